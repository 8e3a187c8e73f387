"""What pipelines rely on, over every registered id."""

import copy
import pickle
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common import env_checker
from stable_baselines3.common.vec_env import DummyVecEnv
from support import IDS, SWITCHING_IDS, TINY, start_options

from pass_gym import Config
from pass_gym.envs import DictObservation, PassVecEnv
from pass_gym.system.config import _RANGES


@pytest.fixture(params=IDS, scope="module")
def env_id(request):
    return request.param


switching = pytest.mark.parametrize("env_id", SWITCHING_IDS)


def short(env_id):
    return TINY | ({} if env_id == "PassOneShot-v0" else {"max_steps": 5})


def actions(space, count):
    space.seed(0)
    return [space.sample() for _ in range(count)]


def run(env, moves):
    steps = []
    for action in moves:
        steps.append(env.step(action))
        if any(steps[-1][2:4]):
            steps.append(env.reset())
    return steps


def same(first, second):
    return data_equivalence(first, second, exact=True)


def test_it_is_the_list_of_ids(env_id):
    assert {name for name in gym.registry if name.startswith("Pass")} == {*IDS, env_id, "PassProbing-v0"}


def test_both_checkers_pass_silently(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped)
        env_checker.check_env(gym.make(env_id))


@given(st.fixed_dictionaries({}, optional={name: st.sampled_from(ends) for name, ends in _RANGES.items()}), st.data())
def test_observations_stay_in_bounds_at_the_extremes(env_id, fields, data):
    sizes = {"n_users": data.draw(st.sampled_from([1, 3, 128])), "n_antennas": data.draw(st.sampled_from([1, 5]))}
    if "Tracking" in env_id:
        fields.pop("phase_error_deg", None)
    elif "Placement" in env_id:
        fields.pop("phase_error_deg", None)
        fields["move_energy_j_per_m"] = data.draw(st.sampled_from([0, 1e6]))
        if fields.get("length_m", 20) * fields.get("carrier_hz", 28e9) < 1e9:  # No two antennas fit.
            sizes["n_antennas"] = 1
    elif "Probing" in env_id:
        fields["report_noise_db"] = data.draw(st.sampled_from([0, 100]))
    else:
        for name, ends in {"rician_k_db": 300, "estimate_noise_db": 100}.items():
            fields[name] = data.draw(st.sampled_from([None, -300, ends]))
        fields["position_error_m"] = data.draw(st.sampled_from([None, 0, 1e6]))
    env = gym.make(env_id, **short(env_id) | sizes | fields, min_rate_bps=data.draw(st.sampled_from([0, 1e7, 1e15])))
    for step in [env.reset(seed=0), *run(env, actions(env.action_space, 6))]:
        assert step[0] in env.observation_space
        assert 0 <= step[-1]["energy_efficiency"] < np.inf


@pytest.mark.parametrize("mode", list(gym.vector.AutoresetMode))
@pytest.mark.parametrize("seed", [7, [5, 1, 99]])
def test_vector_equals_sync_vector(env_id, mode, seed):
    kwargs = short(env_id) | ({"reward": "gain"} if env_id == "PassActivation-v0" else {})
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **kwargs)
    sync = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **kwargs)
    assert type(native).__name__ == "PassVectorEnv" and native.metadata["autoreset_mode"] is mode
    np.testing.assert_equal(native.reset(seed=seed), sync.reset(seed=seed))
    for count, action in enumerate(actions(sync.action_space, 40)):
        ours, theirs = native.step(action), sync.step(action)
        finals = [list(step[-1].pop("final_obs", [])) for step in (ours, theirs)]
        np.testing.assert_equal(*finals)
        assert same(ours, theirs)
        chosen = ours[2] | ours[3] if mode is mode.DISABLED else np.array([False, count % 7 == 0, False])
        if chosen.any():
            assert same(*(envs.reset(options={"reset_mask": chosen}) for envs in (native, sync)))


def test_threads_change_nothing(env_id):
    pair = [gym.make_vec(env_id, 7, threads=threads, **short(env_id)) for threads in (1, 3)]
    assert same(*(envs.reset(seed=0) for envs in pair))
    assert all(same(*(envs.step(action) for envs in pair)) for action in actions(pair[0].action_space, 12))


def test_sb3_vec_env_equals_dummy_vec_env(env_id):
    kwargs = short(env_id) | ({"reward": "gain"} if env_id == "PassActivation-v0" else {})
    pair = PassVecEnv(env_id, 3, **kwargs), DummyVecEnv([lambda: gym.make(env_id, **kwargs)] * 3)
    for envs in pair:
        envs.seed(3)
        envs.set_options([{}, start_options(env_id), {}])
    np.testing.assert_equal(*(envs.reset() for envs in pair))
    timed_out = set()
    for action in np.reshape(actions(pair[0].action_space, 90), (30, 3, *pair[0].action_space.shape)):
        ours, theirs = (envs.step(action) for envs in pair)
        np.testing.assert_equal(ours, theirs)
        if env_id in SWITCHING_IDS:
            np.testing.assert_equal(*map(get_action_masks, pair))
        timed_out |= {info["TimeLimit.truncated"] for info in ours[3] if "terminal_observation" in info}
    assert timed_out == {
        "PassOneShot-v0": {False},
        "PassProbing-v1": {False},
        "PassActivation-v0": {False, True},
        "PassShortlist-v0": {False, True},
    }.get(env_id, {True})


def test_a_time_limit_truncates_the_vector_too(env_id):
    pair = [gym.make_vec(gym.make(env_id, max_episode_steps=2, **TINY).spec, 2, mode) for mode in (None, "sync")]
    assert same(*(envs.reset(seed=0) for envs in pair))
    assert all(same(*(envs.step(action) for envs in pair)) for action in actions(pair[1].action_space, 7))


@pytest.mark.parametrize("make", [gym.make, lambda env_id, **kwargs: gym.make_vec(env_id, 2, **kwargs)])
def test_results_never_change_and_info_keeps_its_form(env_id, make):
    env = make(env_id, **short(env_id))
    results = [env.reset(seed=0)]
    copies = [copy.deepcopy(results[0])]
    for action in actions(env.action_space, 12):
        results.append(env.reset() if len(results[-1]) > 2 and np.any(results[-1][2:4]) else env.step(action))
        copies.append(copy.deepcopy(results[-1]))
    assert same(results, copies)
    forms = {tuple((key, type(v), np.shape(v), np.asarray(v).dtype) for key, v in r[-1].items()) for r in results}
    assert len(forms) == 1


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_identically(env_id, clone):
    env, envs = gym.make(env_id, **short(env_id)), gym.make_vec(env_id, 2, **short(env_id))
    env.reset(seed=0)
    envs.reset(seed=0)
    moves, batches = actions(env.action_space, 14), actions(envs.action_space, 14)
    run(env, moves[:2])
    envs.step(batches[0])
    twin, twins = clone(env), clone(envs)
    assert same(run(env, moves), run(twin, moves))
    assert same(list(map(envs.step, batches)), list(map(twins.step, batches)))


def test_spec_survives_json(env_id):
    env = gym.make(env_id, config=Config(n_users=2, min_rate_bps=(1e6, 2e6)), n_antennas=7)
    rebuilt = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert rebuilt.unwrapped.config == env.unwrapped.config
    assert same(rebuilt.reset(seed=1), env.reset(seed=1))


@switching
def test_masks_come_through_wrappers_and_subprocesses(env_id):
    env, envs = (
        gym.wrappers.RecordEpisodeStatistics(gym.make(env_id, **TINY)),
        gym.make_vec(env_id, 2, "async", **TINY),
    )
    options = {"active": np.arange(6) == 2}
    env.reset(seed=0, options=options)
    envs.reset(seed=0, options=options)
    special = {"PassOneShot-v0": np.ones(12, bool), "PassShortlist-v0": np.arange(11) < 6}
    expected = special.get(env_id, np.arange(7) != 2)
    np.testing.assert_equal([get_action_masks(env), *envs.call("action_masks")], [expected] * 3)
    envs.close()


@switching
def test_forms_of_action(env_id):
    env = gym.make(env_id, **TINY)
    mask = np.arange(6) == 3
    if env_id == "PassOneShot-v0":
        good, bad = [mask, mask.tolist(), mask.astype(np.float32)], [3, mask[1:], mask * 2]
    else:
        good, bad = (
            [3, np.int64(3), np.uint8(3), np.array(3)],
            [-1, env.action_space.n, 2**70, 1.5, np.nan, "3", None, [1, 2]],
        )
    steps = [(env.reset(seed=0), env.step(action)) for action in good]
    assert all(same(step, steps[0]) for step in steps)
    envs = gym.make_vec(env_id, 2, **TINY)
    envs.reset(seed=0)
    for action in bad:
        with pytest.raises(ValueError, match="action"):
            env.step(action)
        with pytest.raises(ValueError, match="action"):
            envs.step([action, action])


def test_bad_arguments_are_named(env_id):
    with pytest.raises(ValueError, match="Did you mean 'n_users'"):
        gym.make(env_id, n_user=3)
    env = gym.make(env_id).unwrapped
    with pytest.raises(gym.error.ResetNeeded):
        env.step(env.action_space.sample())
    for name, value in [("users", [[0, 0]]), ("active", [True]), ("activ", None)]:
        with pytest.raises(ValueError, match=name):
            env.reset(options={name: value})


@switching
def test_rendering(env_id):
    text, window = (gym.make(env_id, render_mode=mode, **TINY) for mode in ("ansi", "human"))
    for env in (text, window):
        env.reset(seed=0, options={"active": [0, 1, 0, 0, 1, 0]})
    assert ".#..#." in text.render() and window.render() is None
    window.close()
    kwargs = TINY | ({} if env_id == "PassOneShot-v0" else {"max_steps": 1})
    env = gym.wrappers.RecordVideo(gym.make(env_id, render_mode="rgb_array", **kwargs), "videos", disable_logger=True)
    env.reset(seed=0)
    before = env.unwrapped.render()
    env.step(np.ones(6, np.int8) if env_id == "PassOneShot-v0" else 0)
    assert before.shape == (400, 960, 3) and (before != env.unwrapped.render()).any()
    env.close()
    assert next(Path("videos").glob("*.mp4")).stat().st_size > 1000


def test_dict_observation_holds_the_same_values(env_id):
    named, flat = DictObservation(gym.make(env_id)), gym.make(env_id)
    obs = named.reset(seed=0)[0]
    special = {"PassShortlist-v0": ("versus_now", (10,)), "PassProbing-v1": ("amplitude_change", (4, 40))}
    special["PassPlacement-v0"] = "user_x", (4,)
    name, shape = special.get(env_id, ("channel_re", (4, 40)))
    assert obs in named.observation_space and obs[name].shape == shape
    np.testing.assert_equal(np.concatenate([part.ravel() for part in obs.values()]), flat.reset(seed=0)[0])
