"""The environments' speed, as ratios within one run on an idle machine: python benchmarks/speed.py"""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import gymnasium as gym
import numpy as np

from pass_gym import Config, Problem, _text, baselines
from pass_gym.experiments import Suite
from pass_gym.system.channel import channel_at

SHORTLIST = "pass_gym:PassShortlist-v0"
WAREHOUSE = {"obstacles": "warehouse", "wall_reflection": -0.4}
ID, BATCH, REPEATS = "pass_gym:PassActivation-v0", 256, 7


def random_actions(space, *shape):
    rng = np.random.default_rng(0)
    return rng.uniform(-1, 1, (*shape, *space.shape)) if space.shape else rng.integers(space.n, size=shape)


def single(env_id, n_steps=20_000, **kwargs):
    """A function that takes random actions, resets included, and returns its number of steps."""
    env = gym.make(env_id, **kwargs)
    env.reset(seed=0)
    actions = random_actions(env.action_space, n_steps).tolist()

    def run():
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return n_steps

    return run


def vector(env_id, size=BATCH, n_steps=820, **kwargs):
    envs = gym.make_vec(env_id, size, **kwargs)
    envs.reset(seed=0)
    actions = random_actions(envs.single_action_space, n_steps, size)

    def run():
        for action in actions:
            envs.step(action)
        return actions.size

    return run


def copying(n_steps=820):
    obs, _ = gym.make_vec(ID, BATCH).reset(seed=0)
    return lambda: sum(len(obs.copy()) for _ in range(n_steps))


def searching(name, n_drops=10, **fields):
    """A function that solves some drops, and returns its evaluations."""
    problems = [Problem.random(Config(**fields), seed) for seed in range(n_drops)]
    return lambda: sum(baselines.solve(name, problem).evaluations for problem in problems)


def solving(name, suite_name):
    suite = Suite.load(suite_name)
    problems = [suite.problem(index) for index in range(len(suite))]
    return lambda: len([baselines.solve(name, problem) for problem in problems])


def links_among(n_boxes, n_users=500):
    """A function that works out users' 40 links among so many boxes, and returns the number of users."""
    boxes = [(x_m, 2.5, 0.02, 3, 2.5) for x_m in np.linspace(-9, 9, n_boxes)]
    config, points_m = (
        Config(obstacles=boxes, wall_reflection=-0.4),
        np.random.default_rng(0).uniform(-5, 5, (n_users, 2)),
    )
    return lambda: len(channel_at(config, points_m))


def rates(cases, repeats=REPEATS):
    """Median steps per second. The cases take turns, so a slow moment of the machine hits them alike."""
    seen = {name: [] for name in cases}
    for _ in range(repeats + 1):
        for name, run in cases.items():
            started = time.perf_counter()
            seen[name].append(run() / (time.perf_counter() - started))
    return {name: statistics.median(values[1:]) for name, values in seen.items()}


def bytes_per_env():
    tracemalloc.start()
    envs = gym.make_vec(ID, 10 * BATCH)
    envs.reset(seed=0)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return held / envs.num_envs


def start_up():
    """Seconds from import to first step in a new process, with the kernels cached, and its peak memory."""
    code = f"""
import time
started = time.perf_counter()
import gymnasium
env = gymnasium.make({ID!r})
env.reset(seed=0), env.step(0)
seconds = time.perf_counter() - started
print(seconds, next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""
    runs = [subprocess.check_output([sys.executable, "-c", code], text=True).split() for _ in range(REPEATS)]
    return statistics.median(float(seconds) for seconds, _ in runs), int(runs[-1][1]) / 1000


def first_start(code):
    """Seconds that a new process takes over this code, with nothing compiled yet."""

    def run():
        with tempfile.TemporaryDirectory() as cache:
            settings = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", code], env=settings, check=True, capture_output=True)
        return 1

    return 1 / rates({"": run}, repeats=1)[""]


def share_of_ppo(policy_name):
    import torch
    from stable_baselines3 import PPO

    from pass_gym import agents
    from pass_gym.envs import PassVecEnv

    class Timed(PassVecEnv):
        seconds = 0.0

        def step_wait(self):
            started = time.perf_counter()
            result = super().step_wait()
            self.seconds += time.perf_counter() - started
            return result

    torch.set_num_threads(1)
    env, policy = Timed(ID, 128, reward="gain"), getattr(agents, policy_name, policy_name)
    model = PPO(policy, env, n_steps=16, batch_size=128, n_epochs=2, seed=0).learn(2048)
    env.seconds, started = 0.0, time.perf_counter()
    model.learn(20_000)
    return env.seconds / (time.perf_counter() - started)


if __name__ == "__main__":
    measured = rates(
        {
            "CartPole-v1": single("CartPole-v1"),
            "PassActivation-v0": single(ID),
            "  K = 40": single(ID, 5000, n_users=40),
            "  L = 400": single(ID, n_antennas=400),
            "PassShortlist-v0": single(SHORTLIST, 4000),
            "PassTracking-v0": single("PassTracking-v0", 4000),
            "  in the warehouse": single("PassTracking-v0", 2000, **WAREHOUSE),
            "PassProbing-v1": single("PassProbing-v1"),
            "PassPlacement-v0": single("PassPlacement-v0", 1000),
            "256 CartPole-v1, native": vector("CartPole-v1"),
            "256 PassActivation-v0": vector(ID),
            "  256, K = 40": vector(ID, n_steps=82, n_users=40),
            "  256, L = 400": vector(ID, n_steps=401, n_antennas=400),
            "  2,560": vector(ID, 10 * BATCH, 82),
            "  2,560, threads=2": vector(ID, 10 * BATCH, 82, threads=2),
            "256 PassShortlist-v0": vector(SHORTLIST, n_steps=82),
            "256 PassTracking-v0": vector("PassTracking-v0", n_steps=201),
            "256 PassProbing-v1": vector("PassProbing-v1", n_steps=260),
            "256 PassPlacement-v0": vector("PassPlacement-v0", n_steps=66),
            "copying 256 observations": copying(),
        }
    )
    rows = [["", "steps/s", "us/step", "times CartPole-v1"]]
    for name, rate in measured.items():
        rows.append([name, f"{rate:,.0f}", f"{1e6 / rate:.2f}", f"{rate / measured['CartPole-v1']:.2f}"])
    print(_text.columns(rows))
    for n_boxes, rate in rates({n_boxes: links_among(n_boxes) for n_boxes in (0, 8, 32, 256)}).items():
        print(f"one user's links, with walls and {n_boxes} boxes: {1e6 / rate:.1f} us")
    systems = {
        "the paper's": {},
        "K = 12": {"n_users": 12, "min_rate_bps": 1e5},
        "K = 120": {"n_users": 120, "min_rate_bps": 1e5},
        "sum rate": {"objective": "sum-rate"},
        "max-min": {"objective": "max-min"},
        "TDMA": {"access": "tdma"},
        "M = 2": {"n_waveguides": 2},
        "M = 4, K = 8": {"n_waveguides": 4, "n_users": 8},
    }
    for name, rate in rates({name: searching("tabu", 3, **fields) for name, fields in systems.items()}).items():
        print(f"an evaluation, {name}: {1e9 / rate:.0f} ns")
    for suite in ("paper", "tight", "crowded"):
        drops = rates({name: solving(name, suite) for name in ("optimal", "matching")}, repeats=3)
        print(f"optimal on {suite}: {drops['matching'] / drops['optimal']:.2f} of matching's time")
    print("import to first step: {:.2f} s, {:.0f} MB".format(*start_up()))
    first_step = f"import gymnasium; env = gymnasium.make({ID!r}); env.reset(seed=0); env.step(0)"
    example = re.search(
        r"```python\n(.*?)```", (Path(__file__).parents[1] / "README.md").read_text("utf-8"), re.DOTALL
    )[1]
    print(f"with an empty cache, the first step: {first_start(first_step):.1f} s")
    print(f"with an empty cache, the README's example: {first_start(example):.1f} s")
    print(f"memory per environment of a batch: {bytes_per_env() / 1000:.1f} kB")
    for name in ("SharedPolicy", "MlpPolicy"):
        print(f"the environment's share of PPO's time with {name}: {share_of_ppo(name):.1%}")
