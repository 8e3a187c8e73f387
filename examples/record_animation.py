"""A shipped agent at work, as a GIF: python examples/record_animation.py --out agent.gif"""

from pathlib import Path

import gymnasium as gym
import tyro
from PIL import Image

from pass_gym import agents


def in_256_colours(frame):
    """The commonest colours keep the map free of rings, and the most distinct ones keep small marks true."""
    common, distinct = frame.quantize(160), frame.quantize(96, Image.Quantize.MAXCOVERAGE)
    common.putpalette(common.getpalette() + distinct.getpalette())
    return frame.quantize(palette=common, dither=Image.Dither.NONE)


def main(out: Path = Path("agent.gif"), episodes: int = 4):
    room = {"obstacles": "warehouse", "wall_reflection": -0.4, "tx_power_dbm": -5}
    env = gym.make("pass_gym:PassActivation-v0", reward="gain", render_mode="rgb_array", **room)
    agent, frames = agents.load("anywhere"), []
    for seed in range(episodes):
        (obs, _), ended = env.reset(seed=seed), False
        while not ended:
            obs, _, terminated, truncated, _ = env.step(agent.predict(obs, deterministic=True)[0])
            frames.append(env.render())
            ended = terminated or truncated
        # Viewers that do not play a GIF show its first frame, so it opens on an answer.
        frames = frames if seed else frames[-1:]
    first, *rest = (in_256_colours(Image.fromarray(frame)) for frame in frames)
    with out.open("xb") as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=700, loop=0)
    print(f"{len(frames)} frames in {out}")


if __name__ == "__main__":
    tyro.cli(main)
