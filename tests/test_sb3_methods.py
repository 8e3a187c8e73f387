"""Stable-Baselines3 models score in the benchmark as they play in the library's own loop."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import ARS, MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from support import TINY

from pass_gym import Config, Tracking, agents
from pass_gym.envs import DictObservation
from pass_gym.experiments import Suite, Wrapped, benchmark

SMALL = Suite.random(Config(**TINY), 8)


def vector(env_id="PassActivation-v0", wrapper=lambda env: env, **fields):
    return DummyVecEnv([lambda: wrapper(gym.make(env_id, **(TINY | fields)))])


def trained(algorithm, policy, env):
    """A model whose actions vary with what it sees, which a few steps of training alone would not give."""
    sizes = {DQN: {"buffer_size": 200}, ARS: {"n_delta": 1, "zero_policy": False}}.get(algorithm, {"n_steps": 16})
    sizes |= {"batch_size": 16, "n_epochs": 1} if "n_steps" in sizes else {}
    model = algorithm(policy, env, seed=0, **sizes).learn(16)
    generator = torch.Generator().manual_seed(1)
    for weights in model.policy.parameters():
        weights.data = torch.randn(weights.shape, generator=generator) * (0.3 if weights.ndim > 1 else 0)
    model.save("model.zip")
    return model


def played(model, env, suite=SMALL):
    values = []
    for index in range(len(suite)):
        env.set_options({"users": suite.problem(index).positions_m})
        obs, ended = env.reset(), [False]
        while not ended[0]:
            masks = {"action_masks": env.env_method("action_masks")[0]} if isinstance(model, MaskablePPO) else {}
            obs, _, ended, infos = env.step(model.predict(obs, deterministic=True, **masks)[0])
        values.append(infos[0]["energy_efficiency"])
    return values


def assert_scores(method, expected, suite=SMALL):
    report = benchmark({"mine": method}, suite)
    assert not report.failures and max(expected) > 0
    np.testing.assert_allclose(report.values("mine")[0], expected)


@pytest.mark.parametrize(
    ("algorithm", "policy", "env_id"),
    [
        (PPO, "MlpPolicy", "PassOneShot-v0"),
        (PPO, agents.SharedPolicy, "PassActivation-v0"),
        (MaskablePPO, agents.MaskableSharedPolicy, "PassActivation-v0"),
        (DQN, agents.SharedDQNPolicy, "PassActivation-v0"),
        (MaskablePPO, "MlpPolicy", "PassShortlist-v0"),
        (ARS, "MlpPolicy", "PassActivation-v0"),
    ],
)
def test_zip_files_score_as_they_play(algorithm, policy, env_id):
    fields = {"n_antennas": 7}  # After an odd number of steps, even a policy that dithers has an antenna on.
    suite, env = Suite.random(SMALL.config.replace(**fields), 8), vector(env_id, **fields)
    assert_scores("model.zip", played(trained(algorithm, policy, env), env, suite), suite)


def test_shared_weights_play_any_size_and_an_mlp_is_refused():
    sizes = {"n_users": 3, "n_antennas": 9}
    suite, env = Suite.random(Config(**sizes), 8), vector(**sizes)
    weights = trained(MaskablePPO, agents.MaskableSharedPolicy, vector()).policy.state_dict()
    other = MaskablePPO(agents.MaskableSharedPolicy, env)
    other.policy.load_state_dict(weights)
    assert_scores("model.zip", played(other, env, suite), suite)
    with pytest.raises(ValueError, match="differ in shape or bounds"):
        benchmark(["model.zip"], Suite.random(Config(**sizes), 2, Tracking(max_steps=2)))
    trained(PPO, "MlpPolicy", vector())
    with pytest.raises(ValueError, match="differ in shape or bounds"):
        benchmark(["model.zip"], suite)


@pytest.mark.parametrize(("policy", "wrapper"), [("MlpPolicy", lambda env: env), ("MultiInputPolicy", DictObservation)])
def test_a_normalised_model_needs_its_statistics(policy, wrapper):
    env = VecNormalize(vector(wrapper=wrapper))
    model = trained(MaskablePPO, policy, env)
    env.training = False
    env.save("stats.pkl")
    with pytest.raises(ValueError, match=r"trained under VecNormalize.*model\.zip\+vecnormalize\.pkl"):
        benchmark(["model.zip"], SMALL)
    expected = played(model, env)
    assert expected != played(model, env.venv)
    for method in ("model.zip+stats.pkl", Wrapped("model.zip", env), model):
        assert_scores(method, expected)
    if policy == "MlpPolicy":
        with pytest.raises(ValueError, match="its statistics are for observations of shape"):
            benchmark(["model.zip+stats.pkl"], "dense")


@pytest.mark.parametrize("env_id", ["PassActivation-v0", "PassShortlist-v0"])
def test_only_normalised_observations_need_statistics(env_id):
    env = VecNormalize(vector(env_id), norm_obs=False)
    assert_scores("model.zip", played(trained(MaskablePPO, "MlpPolicy", env), env))
    env = VecNormalize(vector(env_id))
    model, env.training = trained(MaskablePPO, "MlpPolicy", env), False
    with pytest.raises(ValueError, match="trained under VecNormalize"):
        benchmark(["model.zip"], SMALL)
    assert_scores(Wrapped("model.zip", env), played(model, env))


def test_frames_are_stacked_by_name_or_by_a_users_wrapper(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    env = VecFrameStack(vector(), 3)
    expected = played(trained(MaskablePPO, "MlpPolicy", env), env)
    with pytest.raises(ValueError, match="behind the same wrappers"):
        benchmark(["model.zip"], SMALL)
    assert_scores("model.zip+stack3", expected)
    assert_scores(Wrapped("model.zip", lambda env: VecFrameStack(env, 3)), expected)

    Path("stacking.py").write_text("import gymnasium as gym\nwrap = lambda e: gym.wrappers.FrameStackObservation(e, 2)")
    env = vector(wrapper=lambda env: gym.wrappers.FrameStackObservation(env, 2))
    assert_scores("model.zip+stacking:wrap", played(trained(MaskablePPO, "MlpPolicy", env), env))


def test_a_wrapper_cannot_shorten_a_tracking_episode():
    class Holding:
        def predict(self, obs):
            return 6, None

    suite = Suite.random(SMALL.config, 1, Tracking(max_steps=4))
    report = benchmark({"mine": Wrapped(Holding(), lambda env: gym.wrappers.TimeLimit(env, 2))}, suite)
    assert "after 2 of its 4 slots" in report.failures[0][2]
