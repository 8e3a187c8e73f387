"""Record a solver's episodes as a local Minari data set: python examples/minari_dataset.py --episodes 100

Minari stores it under MINARI_DATASETS_PATH, and refuses a name that is already there.
"""

import gymnasium as gym
import minari
import tyro

from pass_gym import baselines


def main(episodes: int = 100, name: str = "pass-gym/optimal-v0"):
    env = minari.DataCollector(gym.make("pass_gym:PassActivation-v0", reward="gain"), record_infos=True)
    policy = baselines.as_policy("optimal", env)
    for seed in range(episodes):
        (obs, _), ended = env.reset(seed=seed), False
        while not ended:
            obs, _, terminated, truncated, _ = env.step(policy.predict(obs)[0])
            ended = terminated or truncated
    env.create_dataset(name, algorithm_name="optimal", description="Certified optimal activations")

    dataset = minari.load_dataset(name)
    episode, replay = dataset[0], dataset.recover_environment()
    replay.reset(seed=0)
    print(f"recorded: {episode.rewards.sum():.6f} Gbit/J")
    print(f"replayed: {sum(replay.step(action)[1] for action in episode.actions):.6f} Gbit/J")


if __name__ == "__main__":
    tyro.cli(main)
