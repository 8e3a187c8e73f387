"""A task that the package has never heard of gets everything from one registering call."""

import json
import pickle
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from support import ROOT, TINY
from toy_task import Dials, DialTask

from pass_gym import Config, Tracking, experiments, tasks
from pass_gym.envs import PassVecEnv
from pass_gym.experiments import Report, Suite, Sweep

SIZES = "--n-users 2 --n-antennas 6 --n-drops 4"


@pytest.fixture(autouse=True)
def registered():
    tasks.register(DialTask)
    yield
    del tasks.TASKS["dials"]


def expected_values(level):
    suite = Suite.random(Config(**TINY), 4)
    problems = [suite.problem(index) for index in range(4)]
    strengths = [abs(problem.channel).max(axis=0) for problem in problems]
    return [problem.evaluate(own > level * own.max()).value for problem, own in zip(problems, strengths, strict=True)]


def test_its_three_forms_agree():
    check_env(gym.make("Dials-v0", **TINY).unwrapped)
    native, sync = (gym.make_vec("Dials-v0", 3, mode, level=0.1, **TINY) for mode in (None, "sync"))
    for_sb3 = PassVecEnv("Dials-v0", 3, level=0.1, **TINY)
    for_sb3.seed(0)
    first = native.reset(seed=0)
    assert data_equivalence(first, sync.reset(seed=0), exact=True)
    np.testing.assert_equal(for_sb3.reset(), first[0])
    for step, actions in enumerate(np.random.default_rng(0).uniform(-2, 2, (9, 3, 6))):
        outcome = native.step(actions)
        assert data_equivalence(outcome, sync.step(actions), exact=True)
        if step < 3:
            np.testing.assert_equal(outcome[4]["dials"], actions.clip(-1, 1))
            np.testing.assert_allclose(for_sb3.step(actions)[1], outcome[1], rtol=1e-6)
            assert outcome[1].any() and outcome[3].all() == (step == 2)


@pytest.mark.parametrize("action", [np.full(6, np.nan), np.zeros(5), 1, "up"])
def test_a_bad_action_is_refused_and_the_episode_goes_on(action):
    env = gym.make("Dials-v0", max_steps=1, **TINY)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="action"):
        env.step(action)
    assert pickle.loads(pickle.dumps(env)).step(np.ones(6))[3]


def test_the_benchmark_takes_its_flags_and_its_results_open_again(cli):
    status, out, _ = cli(f"benchmark --env dials --level 0.8 --max-steps 2 {SIZES} --out result")
    assert status == 0 and "by-strength" in out and "matching" not in out and "best-known" in out
    stored = json.loads(Path("result/results.json").read_text())["suite"]
    assert (stored["task"], stored["settings"]) == ("dials", {"level": 0.8, "max_steps": 2})
    report = Report.load("result")
    assert report.task == DialTask(Dials(level=0.8, max_steps=2)) and not report.tracking
    np.testing.assert_allclose(report.values("by-strength"), [expected_values(0.8)])


def test_a_sweep_varies_its_settings(cli):
    assert cli(f"sweep --vary level=0.6,0.9 {SIZES} --out result")[0] == 0
    in_python = experiments.sweep(None, {"level": [0.6, 0.9]}, config=TINY, env="dials", n_drops=4, jobs=2)
    for sweep in (Sweep.load("result"), in_python):
        np.testing.assert_allclose(sweep.values("by-strength")[:, 0], [expected_values(0.6), expected_values(0.9)])
    # A name that it shares with another task is its own once --env says so.
    assert cli(f"sweep --env dials --vary max_steps=1,2 {SIZES} --out steps")[0] == 0
    assert [point["suite"]["task"] for point in Sweep.load("steps").setup["points"]] == ["dials"] * 2


def test_a_continuous_learner_is_scored():
    from stable_baselines3 import SAC

    SAC("MlpPolicy", gym.make("Dials-v0", **TINY), seed=0, buffer_size=10).save("model.zip")
    report = experiments.benchmark(["model.zip"], Suite.random(Config(**TINY), 2, settings=Dials(level=-1)))
    assert not report.failures and report["model.zip"].n_active == 6


def test_its_flags_are_listed_and_kept_from_other_tasks(cli):
    out = cli("benchmark --env dials --help")[1]
    assert re.search(r"--level.*An antenna is on.*--max-steps.*default: 3\)", out, re.DOTALL)
    assert "--level is for antennas with dials, so add --env dials" in cli("benchmark --level 0.2")[2]
    assert "add --env tracking" in cli("benchmark --env dials --blockage")[2]
    assert "no built-in learner" in cli("train --env dials")[2] and not Path("runs").exists()
    with pytest.raises(ValueError, match="takes a Dials or a dict"):
        Suite.random(Config(), 1, env="dials", settings=Tracking())


def test_shared_code_imports_nothing_of_tracking():
    """Only the released `tracking` argument and field remain, in the functions that take them."""
    shared = [*(ROOT / "pass_gym/envs/core").glob("*.py"), *(ROOT / "pass_gym/experiments").rglob("*.py")]
    for path in [*shared, *(ROOT / "pass_gym/cli").glob("*.py")]:
        assert not re.search(r"import.*Tracking|from \S*\.tracking\b", path.read_text("utf-8")), path
