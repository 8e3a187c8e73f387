import random
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecEnvWrapper, VecFrameStack, VecNormalize
from support import TINY

from pass_gym import Config, Drops, agents, baselines, tasks
from pass_gym.agents.training.curriculum import validation_problems
from pass_gym.agents.training.recipes import recipe_for
from pass_gym.envs import PassVecEnv
from pass_gym.envs.core.sources import Source
from pass_gym.experiments import Suite, Wrapped, benchmark

ON_POLICY, OFF_POLICY = {"n_steps": 16, "batch_size": 16, "seed": 0}, {"learning_starts": 8, "batch_size": 8, "seed": 0}


@pytest.fixture(autouse=True)
def untuned(monkeypatch):
    monkeypatch.setattr(baselines, "tune", lambda *_, **__: {})


def curve(folder):
    return np.genfromtxt(Path(folder, "curve.csv"), delimiter=",", names=True, ndmin=1)


def learned(model, folder="run", steps=64, **options):
    return model.learn(
        steps, callback=agents.CurveCallback(folder, **{"validations": 2, "validation_drops": 3} | options)
    )


def validation_score(method, task, config):
    """By the benchmark, which shares no code with the callback's copying of wrappers."""
    problems = validation_problems(Source(config), 3)
    seeds = np.array([case.scene_seed for case in recipe_for(task).cases(problems)])
    suite = Suite.of(
        np.array([one.positions_m if task.needs_positions else one.channel for one in problems]), config, env=task
    )
    object.__setattr__(suite, "scene_seeds", seeds)
    return benchmark({"best": method}, suite)["best"].value.mean


@pytest.mark.parametrize(
    ("algo", "task", "settings", "line"),
    [
        (MaskablePPO, "activation", {}, "optimal"),
        (PPO, "one-shot", {}, "matching"),
        (DQN, "shortlist", {}, "optimal"),
        (PPO, "tracking", {"max_steps": 4}, "lookahead"),
        (DQN, "probing", {"max_steps": 4}, "filter"),
        (SAC, "placement", {"max_steps": 4, "speed_m_per_s": 1}, "conventional"),
    ],
)
def test_the_best_model_scores_in_the_benchmark_as_on_its_curve(algo, task, settings, line):
    task, config = tasks.named(task, settings), Config(**TINY)
    env = gym.make(task.env_id, config=config, **settings)
    learned(algo("MlpPolicy", env, **(ON_POLICY if "PPO" in algo.__name__ else OFF_POLICY)))
    points = curve("run")
    assert points["steps"].tolist() == [0, 32, 64] and points[f"{line}_energy_efficiency"][0] > 0
    assert points["energy_efficiency"][1:].max() == pytest.approx(validation_score("run/best.zip", task, config))
    assert {path.name for path in Path("run").iterdir()} == {"curve.csv", "curve.png", "best.zip"}


def positions(env):
    """Its lambda holds the very environment that it was made for."""
    space = gym.spaces.Box(-10, 10, (4,))
    return gym.wrappers.TransformObservation(env, lambda _: env.unwrapped.next_positions_m.astype("f").ravel(), space)


class Mirrored(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        self.venv.step_async(-actions)

    def step_wait(self):
        return self.venv.step_wait()


def test_the_model_plays_behind_its_wrappers_and_statistics():
    task, config = tasks.named("placement", {"max_steps": 4}), Config(**TINY)
    envs = make_vec_env(lambda: task.env(config), 2, monitor_dir="logs", wrapper_class=positions)
    learned(SAC("MlpPolicy", VecNormalize(Mirrored(VecFrameStack(envs, 2))), learning_rate=0.03, **OFF_POLICY))
    values = curve("run")["energy_efficiency"][1:]
    best = Wrapped("run/best.zip", positions, "stack2", Mirrored, "run/vecnormalize.pkl")
    assert values.max() == pytest.approx(validation_score(best, task, config))
    assert len(Path("logs/0.monitor.csv").read_text().splitlines()) == 2 + 64 // 2 // 4


def test_training_is_the_same_with_and_without_it():
    def noisy(obs):
        return obs + np.float32(np.random.rand() + random.random() + torch.rand(1).item())  # noqa: NPY002

    def weights(train):
        env = gym.wrappers.TransformObservation(gym.make("PassShortlist-v0", **TINY), noisy, None)
        return train(
            DQN("MlpPolicy", gym.wrappers.NormalizeObservation(env), **OFF_POLICY)
        ).policy.parameters_to_vector()

    np.testing.assert_equal(weights(learned), weights(lambda model: model.learn(64)))
    assert Path("run/obs_rms.pkl").exists()


def test_nothing_is_overwritten_and_a_second_call_goes_on():
    first, second = (PPO("MlpPolicy", PassVecEnv("PassShortlist-v0", 2, **TINY), **ON_POLICY) for _ in range(2))
    callback = agents.CurveCallback("run", 1, 2)
    first.learn(32, callback).learn(32, callback)
    kept = Path("run/curve.csv").read_bytes()
    with pytest.raises(ValueError, match="another model"):
        second.learn(32, callback)
    with pytest.raises(FileExistsError):
        learned(second)
    assert curve("run")["steps"].tolist() == [0, 32, 64] and Path("run/curve.csv").read_bytes() == kept


def test_a_files_validation_part_is_used(caplog):
    drops = Drops.from_array(np.random.default_rng(0).uniform(-4, 4, (30, 2, 2)))
    learned(PPO("MlpPolicy", gym.make("PassActivation-v0", drops=drops, n_antennas=6), **ON_POLICY), steps=16)
    optimum = benchmark(["optimal"], drops.split("validation"), config=TINY)["optimal"].value.mean
    assert curve("run")["optimal_energy_efficiency"][0] == pytest.approx(optimum) and not caplog.text
    learned(PPO("MlpPolicy", gym.make("PassActivation-v0", drops=drops, split="all"), **ON_POLICY), "all", 16)
    assert "training sees too" in caplog.text


def test_what_it_cannot_copy_is_refused():
    def make():
        return gym.wrappers.ClipReward(gym.make("pass_gym:PassShortlist-v0", **TINY), 0, 1)

    workers = SubprocVecEnv([make], "fork")
    walking = gym.make("PassTracking-v0", movement=np.zeros((4, 2, 2)), max_steps=4, **TINY)
    for env, message in [(workers, "ClipReward out of a SubprocVecEnv"), (walking, "own movement")]:
        with pytest.raises(ValueError, match=message):
            learned(PPO("MlpPolicy", env, **ON_POLICY))
    workers.close()


def test_seeds_make_one_line_in_a_band():
    for seed, dbm in enumerate([20, 20, 0]):
        env = gym.make("PassActivation-v0", tx_power_dbm=dbm, **TINY)
        learned(PPO("MlpPolicy", env, **ON_POLICY | {"seed": seed}), "other" if dbm == 0 else f"runs/seed-{seed}")
    (axes,) = agents.curve_figure({"PPO": "runs"}).axes
    values = np.array([curve(f"runs/seed-{seed}")["energy_efficiency"] for seed in range(2)]) / 1e6
    np.testing.assert_allclose(axes.lines[0].get_ydata(), values.mean(axis=0))
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == set(values.ravel()) and np.ptp(values, 0).any()
    with pytest.raises(ValueError, match="different baselines"):
        agents.curve_figure(["runs", "other"])
