"""NUMBA_DISABLE_JIT=1 runs the kernels as plain Python, for debuggers and coverage."""

import os

from support import ROOT, python


def test_environments_and_solvers_give_their_released_numbers():
    solvers = "solvers_and_shipped and (v2-optimal or v2-matching or v2-greedy or v2-exhaustive or v2-phase)"
    chosen = f"v2 and (seeded_episodes or reference_policies or ({solvers}))"
    output = python(
        *("-m", "pytest", ROOT / "tests" / "test_released.py", "-q", "-p", "no:cacheprovider", "-k", chosen),
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    assert " passed" in output


def test_every_environment_steps_under_every_system():
    code = """
import gymnasium as gym, pass_gym
for env_id in [name for name in gym.registry if name.startswith("Pass")]:
    for objective in ("energy-efficiency", "sum-rate", "max-min"):
        for fields in ({}, {"access": "tdma"}, {"n_waveguides": 2}, {"tx_power_dbm": -60}):
            env = gym.make(env_id, n_users=3, n_antennas=5, objective=objective, **fields)
            env.reset(seed=0), env.action_space.seed(0)
            print(min(env.step(env.action_space.sample())[-1]["value"] for _ in range(3)))
"""
    values = [float(line) for line in python("-c", code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}).split()]
    assert len(values) >= 48 and min(values) == 0 < max(values)
