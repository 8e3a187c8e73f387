"""Stable-Baselines3's learners at their defaults on PassPlacement-v0: python benchmarks/placement.py FOLDER

Each is trained with and without alignment, and saved for `pass-gym benchmark`.
"""

import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import stable_baselines3
import torch
import tyro
from stable_baselines3.common.noise import NormalActionNoise

STEPS = {"PPO": 200_000, "SAC": 30_000, "TD3": 30_000}


def main(folder: Path, /, seed: int = 0):
    torch.set_num_threads(1)
    for align in (True, False):
        for name, steps in STEPS.items():
            env, started = gym.make("pass_gym:PassPlacement-v0", align=align), time.perf_counter()
            # TD3 explores only if it is given noise.
            noise = NormalActionNoise(np.zeros(4), np.full(4, 0.1))
            own = {"action_noise": noise} if name == "TD3" else {}
            model = getattr(stable_baselines3, name)("MlpPolicy", env, seed=seed, **own).learn(steps)
            model.save(path := folder / f"{name.lower()}{'' if align else '-unaligned'}-{seed}.zip")
            print(f"{path}: {steps:,} steps in {time.perf_counter() - started:.0f} s", flush=True)


if __name__ == "__main__":
    tyro.cli(main)
