"""What a wider beam adds to `foresight`, on scenes outside the suites: python benchmarks/foresight_width.py"""

import time

import numpy as np

from pass_gym import _text
from pass_gym.baselines.tracking import foresight
from pass_gym.envs import PassTrackingEnv
from pass_gym.experiments import Suite
from pass_gym.system.seeds import Purpose, rng_for

WIDTHS, EPISODES = (32, 128, 512, 2048, 8192), 8


def play(env, width):
    """The mean EE, and the seconds that a plan takes."""
    batch = env.make_batch(EPISODES)
    batch.reset(batch.everyone, [rng_for(Purpose.TUNING)] * EPISODES)
    started = time.process_time()
    plans = np.stack([foresight.plan(batch, row, width) for row in range(EPISODES)], axis=1)
    seconds, total = time.process_time() - started, 0.0
    for actions in plans:
        batch.step(batch.everyone, actions)
        total += batch.status["value"].mean()
    return total / len(plans), seconds / EPISODES


if __name__ == "__main__":
    rows = [["EE in Mbit/J (s/episode) at width", *map(str, WIDTHS)]]
    for name in ("tracking", "tracking-noisy"):
        env = PassTrackingEnv(**vars(Suite.load(name).tracking))
        play(env, 1)
        rows.append([name, *(f"{ee / 1e6:.2f} ({s:.2f})" for ee, s in (play(env, width) for width in WIDTHS))])
    print(_text.columns(rows))
