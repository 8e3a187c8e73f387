"""Calculations that share no code with the package, and helpers for several test files."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from pass_gym import Config, Problem
from pass_gym.envs.probing.batch import ProbingBatch
from pass_gym.envs.tracking.batch import TrackingBatch

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
SWITCHING_IDS = ["PassActivation-v0", "PassOneShot-v0", "PassTracking-v0", "PassShortlist-v0", "PassProbing-v1"]
IDS = [*SWITCHING_IDS, "PassPlacement-v0"]
TINY = {"n_users": 2, "n_antennas": 6}


def start_options(env_id):
    """Reset options for a TINY system."""
    return {"active": np.ones(6, bool)} if env_id in SWITCHING_IDS else {"users": [[1, 2], [3, 4]]}


def reference_cases(name):
    return json.loads((DATA / f"{name}.json").read_text())


def watts(dbm):
    return 10 ** ((dbm - 30) / 10)


def plain_channel(config, users):
    wavelength = 299_792_458 / config.carrier_hz
    x = config.antenna_positions_m
    antennas = np.stack([x, 0 * x, 0 * x + config.height_m], axis=1)
    air = np.linalg.norm(np.pad(users, [(0, 0), (0, 1)])[:, None] - antennas, axis=2)
    guided = abs(x - config.feed_x_m)
    loss = np.sqrt(10 ** (-config.attenuation_db_per_m * guided / 10))
    phase = np.exp(-2j * np.pi * (guided * config.refractive_index + air) / wavelength)
    return loss * phase * wavelength / (4 * np.pi * air)


def plain_rates(problem, active, alpha):
    config = problem.config
    gains = abs(problem.channel[:, active].sum(axis=1)) ** 2
    received = watts(config.tx_power_dbm) / active.sum() * gains
    order = np.argsort(gains, kind="stable")
    stronger = np.array([alpha[order[list(order).index(user) + 1 :]].sum() for user in range(len(gains))])
    noise = watts(config.noise_dbm_per_hz) * config.bandwidth_hz
    return config.bandwidth_hz * np.log2(1 + received * alpha / (received * stronger + noise))


def plain_power(config, active, alpha):
    amplifier = watts(config.tx_power_dbm) * alpha.sum() / config.amplifier_efficiency
    return config.static_power_w + amplifier + active.sum() * watts(config.activation_power_dbm)


@st.composite
def problems(draw, max_antennas=10):
    """Loose to hopeless budgets, free to costly antennas, unequal rates, and channels that no model gives."""
    n_users, n_antennas = draw(st.integers(1, 5)), draw(st.integers(1, max_antennas))
    rates = st.sampled_from([0.0, 1e6, 10e6, 25e6])
    config = Config(
        n_users=n_users,
        n_antennas=n_antennas,
        tx_power_dbm=draw(st.sampled_from([-30, -20, -15, -10, 0, 20])),
        activation_power_dbm=draw(st.sampled_from([-300, -10, 3, 15])),
        static_power_w=draw(st.sampled_from([0.001, 0.1])),
        min_rate_bps=draw(rates | st.lists(rates, min_size=n_users, max_size=n_users)),
    )
    rng, kind = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(0, 3))
    if kind < 2:
        return Problem.random(config, rng)
    shape = (n_users, n_antennas, 2)
    parts = rng.normal(size=shape) if kind == 2 else rng.integers(-1, 2, shape)
    return Problem(config, 2e-4 * parts @ [1, 1j])


def episodes(task, problems, seeds=None):
    """A batch with one fresh episode of the task on each problem."""
    if task.name == "tracking":
        return TrackingBatch.of(problems, task.settings, list(range(len(problems)) if seeds is None else seeds))
    if task.name == "probing":
        return ProbingBatch.of(problems, task.settings, np.random.default_rng(0))
    return task.episodes(problems)


def python(*words, **kwargs):
    """Run Python in a new process, and return its output."""
    done = subprocess.run([sys.executable, *map(str, words)], capture_output=True, text=True, timeout=500, **kwargs)
    assert done.returncode == 0, done.stderr
    return done.stdout


def start_command(line):
    words = [sys.executable, "-m", "pass_gym", *line.split()]
    return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_for(condition):
    deadline = time.monotonic() + 400
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def play(env, policy, **reset):
    """One episode's rewards and last info."""
    (obs, info), rewards, ended = env.reset(**reset), [], False
    while not ended:
        obs, reward, terminated, truncated, info = env.step(policy.predict(obs, deterministic=True)[0])
        rewards.append(reward)
        ended = terminated or truncated
    return rewards, info
