"""Stable-Baselines3 models score in the benchmark as they play in the library's own loop."""

import pickle
import types
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import (
    FilterObservation,
    FlattenObservation,
    NormalizeObservation,
    TimeAwareObservation,
    TransformObservation,
)
from sb3_contrib import ARS, MaskablePPO
from sb3_contrib.common.wrappers import TimeFeatureWrapper
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from support import TINY

from pass_gym import Config, Tracking, agents, baselines
from pass_gym.envs import DictObservation
from pass_gym.experiments import Suite, Wrapped, benchmark, sweep

SMALL = Suite.random(Config(**TINY), 8)


def vector(env_id="PassActivation-v0", wrapper=lambda env: env, **fields):
    return DummyVecEnv([lambda: wrapper(gym.make(env_id, **(TINY | fields)))])


def trained(algorithm, policy, env):
    """A model whose actions vary with what it sees, which a few steps of training alone would not give."""
    sizes = {one: {"buffer_size": 200} for one in (DQN, SAC, TD3)} | {ARS: {"n_delta": 1, "zero_policy": False}}
    sizes = sizes.get(algorithm, {"n_steps": 16})
    sizes |= {"batch_size": 16, "n_epochs": 1} if "n_steps" in sizes else {}
    model = algorithm(policy, env, seed=0, **sizes).learn(16)
    generator = torch.Generator().manual_seed(2)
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


def assert_scores(method, expected, suite=SMALL, **options):
    report = benchmark({"mine": method}, suite, **options)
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
    assert "after 2 of its 4 steps" in report.failures[0][2]


ODD = Suite.random(SMALL.config.replace(n_antennas=7), 8)


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_gymnasiums_normaliser_needs_frozen_statistics(algorithm):
    env = vector(wrapper=NormalizeObservation, n_antennas=7)
    model, normaliser = trained(algorithm, "MlpPolicy", env), env.envs[0]
    Path("obs_rms.pkl").write_bytes(pickle.dumps(normaliser.get_wrapper_attr("obs_rms")))

    def updating(env):
        env = NormalizeObservation(env)
        env.obs_rms = normaliser.obs_rms
        return env

    for method, reason in [
        ("model.zip", r"unbounded.*model\.zip\+obs_rms\.pkl"),
        (model.policy, "unbounded"),
        ("model.zip+gymnasium.wrappers:NormalizeObservation", r"no statistics.*model\.zip\+obs_rms\.pkl"),
        (Wrapped(model.policy, NormalizeObservation, "stack1"), "no statistics"),
        (Wrapped(model, updating), "still updates"),
    ]:
        with pytest.raises(ValueError, match=reason):
            benchmark([method], ODD)
    normaliser.update_running_mean = False
    expected = played(model, env, ODD)
    normaliser.update_running_mean = True
    for method in ("model.zip+obs_rms.pkl", Wrapped(model, normaliser)):
        assert_scores(method, expected, ODD)


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_statistics_that_are_not_the_models_own_are_refused(algorithm):
    env, fresh = VecNormalize(vector()), VecNormalize(vector())
    model = trained(algorithm, "MlpPolicy", env)
    fresh.reset()
    fresh.save("fresh.pkl")
    for method in ("model.zip+fresh.pkl", Wrapped("model.zip", VecNormalize), Wrapped(model.policy, fresh)):
        with pytest.raises(ValueError, match="is fresh"):
            benchmark([method], SMALL)
    with pytest.raises(ValueError, match="trained under VecNormalize"):
        benchmark([Wrapped("model.zip", VecNormalize(vector(), norm_obs=False))], SMALL)
    for plain in (vector(), VecNormalize(vector(), norm_obs=False)):
        trained(algorithm, "MlpPolicy", plain)
        with pytest.raises(ValueError, match="leave out the statistics"):
            benchmark([Wrapped("model.zip", env)], SMALL)


@pytest.mark.parametrize("algorithm", [PPO, DQN])
@pytest.mark.parametrize("wrapper", [TimeFeatureWrapper, TimeAwareObservation])
def test_time_wrappers_know_the_horizon(algorithm, wrapper):
    env = vector(wrapper=wrapper, n_antennas=7)
    assert_scores(Wrapped("model.zip", wrapper), played(trained(algorithm, "MlpPolicy", env), env, ODD), ODD)


@pytest.mark.parametrize(
    ("name", "env_id", "fields"),
    [
        ("activation", "PassActivation-v0", {}),
        ("one-shot", "PassOneShot-v0", {}),
        ("deep-shortlist", "PassShortlist-v0", {"deep": True}),
        ("tracking", "PassTracking-v0", {"max_steps": 3}),
    ],
)
def test_wrappers_see_the_spec_that_make_gives(name, env_id, fields):
    def note_spec(env):
        raise LookupError(specs.append(env.spec))

    specs, made = [], gym.make(env_id, **TINY, **fields)
    suite = Suite.random(SMALL.config, 1, Tracking(**fields) if name == "tracking" else None)
    with pytest.raises(ValueError, match="LookupError"):
        benchmark([Wrapped(type("Mine", (), {"predict": print})(), note_spec)], suite, env=name)
    assert (specs[0].id, specs[0].max_episode_steps) == (env_id, made.spec.max_episode_steps)
    np.testing.assert_equal(gym.make(specs[0]).reset(seed=0)[0], made.reset(seed=0)[0])


def threshold(env):
    space = gym.spaces.Box(-1, 1, (env.unwrapped.config.n_antennas,))
    return gym.wrappers.TransformAction(env, lambda action: action > 0, space)


def test_a_wrapper_around_the_one_shot_environment_is_scored(cli):
    env = vector("PassOneShot-v0", threshold)
    expected = played(trained(SAC, "MlpPolicy", env), env)
    assert_scores(Wrapped("model.zip", threshold), expected, env="one-shot")
    line = "model.zip+test_sb3_methods:threshold --n-users 2 --n-antennas 6 --n-drops 8"
    assert "Add --env one-shot" in cli(f"benchmark {line}")[2]
    status, out, _ = cli(f"sweep {line} --env one-shot --vary tx_power_dbm=20")
    assert status == 0 and f"{np.mean(expected) / 1e6:.1f}" in out
    status, _, errors = cli("train --env one-shot")
    assert status == 2 and "one-shot" in errors and not Path("runs").exists()
    with pytest.raises(ValueError, match="one-shot"):
        agents.train(env="one-shot")


class LikeSbx(PPO):
    """SBX stores its policy among the model's attributes, and no torch weights."""

    def _get_torch_save_params(self):
        return [], []

    def _excluded_save_params(self):
        return [name for name in super()._excluded_save_params() if name != "policy"]

    def _setup_model(self):
        loaded = getattr(self, "policy", None)
        super()._setup_model()
        self.policy = loaded or self.policy


def test_other_intact_files_are_named_and_their_objects_play():
    env = vector(n_antennas=7)
    model = trained(LikeSbx, "MlpPolicy", env)
    expected = played(model, env, ODD)
    with pytest.raises(ValueError, match=r"SBX.*pass that object"):
        benchmark(["model.zip"], ODD)
    assert_scores(LikeSbx.load("model.zip"), expected, ODD)
    for name in ("policy.zip", "policy.pth"):
        model.policy.save(name)
        with pytest.raises(ValueError, match=r"policy\.save\(\).*pass that object"):
            benchmark([name], ODD)
    assert_scores(type(model.policy).load("policy.zip"), expected, ODD)
    Path("model.zip").write_bytes(Path("model.zip").read_bytes()[:-100])
    with pytest.raises(ValueError, match="damaged"):
        benchmark(["model.zip"], ODD)


SLIDING = Suite.random(TINY, 2, env="placement", settings={"max_steps": 3})
CAPTION = "no statistics were applied"


def sliding(wrapper=lambda env: env):
    return vector("PassPlacement-v0", wrapper, max_steps=3)


def scored(method):
    """The mean value, and whether the caption doubts it."""
    result = sweep({"mine": method}, {"n_users": [2]}, suite=SLIDING)
    assert not result.failures
    return result.values("mine").mean(), CAPTION in result.table()


def slid(model, env):
    rewards = []
    for drop in range(len(SLIDING)):
        env.seed(int(SLIDING.scene_seeds[drop]))
        env.set_options({"users": SLIDING.problem(drop).positions_m})
        obs = env.reset()
        for _ in range(3):
            obs, _, _, infos = env.step(model.predict(obs, deterministic=True)[0])
            rewards.append(infos[0]["value"])
    return pytest.approx(np.mean(rewards))


def rescaled(env):
    return gym.wrappers.RescaleAction(env, np.float32(0), np.float32(1))


def few_fields(env):
    return FlattenObservation(FilterObservation(DictObservation(env), ["user_x", "user_y"]))


def unbounded(env):
    return TransformObservation(env, lambda obs: obs[:4], gym.spaces.Box(-np.inf, np.inf, (4,)))


def test_the_spaces_of_anything_that_has_them_are_checked():
    model = trained(PPO, "MlpPolicy", env := sliding(rescaled))
    own = types.SimpleNamespace(predict=model.predict, action_space=model.action_space)
    for policy in (model.policy, own):
        with pytest.raises(ValueError, match="differ in shape or bounds"):
            scored(policy)
        assert scored(Wrapped(policy, rescaled)) == (slid(model, env), policy is not own)


@pytest.mark.parametrize("algorithm", [SAC, TD3])
def test_a_model_that_was_given_an_environment_again_is_scored(algorithm):
    model = trained(algorithm, "MlpPolicy", env := sliding())
    assert scored("model.zip") == (expected := slid(model, env), False)
    model.set_env(env)
    assert scored(model) == scored(algorithm.load("model.zip", env=env)) == (expected, True)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_where_nothing_proves_normalised_training_the_caption_says_so(algorithm):
    for wrapper, outer in [(few_fields, lambda env: VecNormalize(env, norm_obs=False)), (unbounded, VecNormalize)]:
        model = trained(algorithm, "MlpPolicy", env := outer(sliding(wrapper)))
        env.training, is_proven = False, algorithm is SAC and not env.norm_obs  # Its two last observations are equal.
        assert scored(Wrapped("model.zip", wrapper)) == (slid(model, env.venv), not is_proven)
    assert scored(Wrapped("model.zip", unbounded, env)) == (slid(model, env), False)


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_entries_that_were_clipped_to_their_raw_value_prove_nothing(algorithm):
    env = VecNormalize(vector(n_antennas=7), clip_obs=1)
    model, env.training = trained(algorithm, "MlpPolicy", env), False
    model._last_obs[0, 0] = model._last_original_obs[0, 0] = 1
    assert_scores(model, played(model, env, ODD), ODD)


def test_one_function_may_name_the_fields_and_filter_them():
    def chosen(env):
        return FilterObservation(DictObservation(env), ["user_x", "antenna_x"])

    model = trained(PPO, "MultiInputPolicy", env := sliding(chosen))
    assert scored(Wrapped("model.zip", chosen)) == (slid(model, env), False)


def test_the_vector_form_of_gymnasiums_normaliser_gives_its_statistics():
    envs = gym.wrappers.vector.NormalizeObservation(gym.make_vec("PassPlacement-v0", 8, **TINY))
    envs.reset(seed=0)
    model = trained(PPO, "MlpPolicy", env := sliding(NormalizeObservation))
    env.envs[0].obs_rms, env.envs[0].update_running_mean = envs.obs_rms, False
    assert scored(Wrapped("model.zip", envs)) == (slid(model, env), False)


@pytest.mark.parametrize("form", [lambda env: env, lambda env: DummyVecEnv([lambda: env]), gym.wrappers.ClipAction])
def test_a_bound_policy_refuses_other_units(form, caplog):
    def halved(env):
        return gym.wrappers.RescaleObservation(env, np.float32(0), np.float32(0.5))

    for wrapper, what in [(rescaled, "actions"), (halved, "observations")]:
        with pytest.raises(ValueError, match=f"Rescale.* changes the {what}"):
            baselines.as_policy("search", form(wrapper(gym.make("PassPlacement-v0"))))
    with pytest.raises(ValueError, match="changes the observations"):
        agents.load("paper").as_policy(halved(gym.make("PassActivation-v0")))
    baselines.as_policy("search", form(env := gym.make("PassPlacement-v0")))
    assert not caplog.text
    baselines.as_policy("search", form(gym.wrappers.DtypeObservation(env, np.float64)))
    baselines.as_policy("search", form(gym.wrappers.TransformAction(env, np.negative, env.action_space)))
    assert "knows nothing of TransformAction" in caplog.text
