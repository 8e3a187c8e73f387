"""The native vector forms answer as SyncVectorEnv and DummyVecEnv do, or refuse. And curricula."""

import functools
import pickle
import threading

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv
from support import IDS, TINY, play, start_options

from pass_gym import Config, Drops, Problem, baselines
from pass_gym.envs import PassActivationEnv, PassVecEnv, PassVectorEnv
from pass_gym.experiments import Suite, benchmark

ID = "PassActivation-v0"
every_id = pytest.mark.parametrize("env_id", IDS)


def sb3_pair(env_id, **kwargs):
    return PassVecEnv(env_id, 3, **kwargs), DummyVecEnv([lambda: gym.make(env_id, **kwargs)] * 3)


def step_alike(pair, count):
    pair[0].action_space.seed(0)
    for _ in range(count):
        actions = np.array([pair[0].action_space.sample() for _ in range(3)])
        ours, theirs = (envs.step(actions) for envs in pair)
        np.testing.assert_equal(ours, theirs)
    return ours


@pytest.mark.parametrize("given", ["keyword", "wrapper"])
def test_a_time_limit_is_honoured(given):
    pair = sb3_pair(ID, max_episode_steps=5)
    if given == "wrapper":
        pair = PassVecEnv(gym.wrappers.TimeLimit(gym.make(ID), 5), 3), pair[1]
    for envs in pair:
        envs.seed(0), envs.reset()
    assert step_alike(pair, 5)[2].all()


class Scaled(PassActivationEnv):
    def step(self, action):
        obs, reward, *rest = super().step(action)
        return obs, 100 * reward, *rest


@pytest.mark.parametrize("form", [PassVecEnv, PassVectorEnv])
def test_what_the_compiled_step_would_leave_out_is_refused(form):
    for env, name in [
        (gym.wrappers.TransformReward(gym.make(ID), lambda reward: 100 * reward), "TransformReward"),
        (gym.wrappers.TimeLimit(Monitor(gym.make(ID)), 3), "Monitor"),
        (Scaled(), "Scaled's own step"),
    ]:
        with pytest.raises(ValueError, match=name):
            form(env, 2)


@every_id
def test_attributes_are_each_environments_own(env_id):
    vectors = [gym.make_vec(env_id, 3, mode, **TINY) for mode in (None, "sync")]
    sb3 = sb3_pair(env_id, **TINY)
    for envs in vectors:
        envs.reset(seed=5)
    for envs in sb3:
        envs.seed(5), envs.reset()
    for pair in (vectors, sb3):
        for name, read in [
            ("np_random_seed", int),
            ("np_random", lambda rng: rng.random()),
            ("spec", lambda spec: (spec.id, spec.kwargs, spec.max_episode_steps)),
            ("unwrapped", lambda env: env.true_problem.channel),
            ("true_problem" if "Probing" in env_id else "problem", lambda problem: problem.positions_m),
        ]:
            np.testing.assert_equal(*([read(value) for value in envs.get_attr(name)] for envs in pair))
    assert vectors[0].get_attr("np_random_seed") == (5, 6, 7)
    for name in ("action_masks", "reset", "render", "reconfigure", "nothing"):
        assert sb3[0].has_attr(name) == sb3[1].has_attr(name)
    assert sb3[0].env_method("get_wrapper_attr", "np_random_seed", indices=[2, 0]) == [7, 5]
    for call in (lambda: sb3[0].env_method("reset"), lambda: sb3[0].get_attr("unwrapped")[0].reset()):
        with pytest.raises(ValueError, match="native vector environment"):
            call()


@every_id
def test_options_without_a_seed_skip_no_drop(env_id):
    pair = sb3_pair(env_id, **TINY)
    for envs in pair:
        envs.seed(1), envs.reset()
        envs.set_options([{}, start_options(env_id), {}])
    np.testing.assert_equal(*(envs.reset() for envs in pair))


@every_id
@pytest.mark.parametrize("n_antennas", [3, 50])
def test_the_spec_gives_the_horizon(env_id, n_antennas):
    env = gym.make(env_id, n_antennas=n_antennas)
    horizon, steps, ended = env.spec.max_episode_steps, 0, False
    assert gym.make_vec(env_id, 2, n_antennas=n_antennas).spec.max_episode_steps == horizon
    timed = gym.wrappers.TimeAwareObservation(env)
    timed.reset(seed=0)
    while not ended:
        obs, _, terminated, truncated, _ = timed.step(np.ones(env.action_space.shape, np.int8))
        steps, ended = steps + 1, terminated or truncated
    assert steps == horizon == obs[-1]


@every_id
def test_reconfigure_holds_from_the_next_reset(env_id):
    changes = {"tx_power_dbm": 0, "length_m": 5, "min_rate_bps": (1e6, 2e6)}
    env, same, other = gym.make(env_id, **TINY), gym.make(env_id, **TINY), gym.make(env_id, **TINY, **changes)
    action = np.ones(env.action_space.shape, np.int8)
    env.reset(seed=0), same.reset(seed=0)
    env.get_wrapper_attr("reconfigure")(**changes)
    np.testing.assert_equal(env.step(action), same.step(action))
    assert env.unwrapped.config == same.unwrapped.config
    np.testing.assert_equal(*([one.reset(seed=1), one.step(action)] for one in (env, other)))
    assert env.unwrapped.config == env.unwrapped.true_problem.config == other.unwrapped.config
    assert PassVecEnv(env, 2).get_attr("config")[1] == other.unwrapped.config


@every_id
def test_reconfigure_reaches_the_chosen_environments(env_id):
    kwargs = TINY | {"max_episode_steps": 3, "tx_power_dbm": 20}
    pair, vectors = sb3_pair(env_id, **kwargs), [gym.make_vec(env_id, 3, mode, **kwargs) for mode in (None, "sync")]
    for envs in pair:
        envs.seed(0), envs.reset()
        envs.env_method("reconfigure", tx_power_dbm=-3, indices=[1])
        envs.env_method("reconfigure", width_m=2)
    step_alike(pair, 8)
    assert [(one.tx_power_dbm, one.width_m) for one in pair[0].get_attr("config")] == [(20, 2), (-3, 2), (20, 2)]
    for envs in vectors:
        envs.call("reconfigure", tx_power_dbm=-3)
    np.testing.assert_equal(*(envs.reset(seed=0) for envs in vectors))
    vectors[0].unwrapped.reconfigure(tx_power_dbm=7)
    vectors[0].reset()
    assert vectors[0].unwrapped.config.tx_power_dbm == 7


def test_reconfigure_refuses_what_does_not_fit():
    env = gym.make(ID, drops=Drops.from_array([[[9.0, 0.0]]]), split="all").unwrapped
    for fields, message in [({"n_antennas": 5}, "sizes"), ({"length_m": 4}, "outside"), ({"tx_power": 1}, "mean")]:
        with pytest.raises(ValueError, match=message):
            env.reconfigure(**fields)
    env.reset(seed=0)
    assert env.config == Config(n_users=1)


@pytest.mark.parametrize("own_env", [True, False])
def test_a_reference_policy_follows_a_curriculum(own_env):
    env = gym.make(ID, reward="gain")
    policy = baselines.as_policy("optimal", env if own_env else gym.make(ID))
    for fields in ({"tx_power_dbm": -12}, {"activation_power_dbm": 12}, {"static_power_w": 3}):
        env.unwrapped.reconfigure(**fields)
        reached = play(env, policy, seed=0)[1]["value"]
        assert reached == pytest.approx(baselines.solve("optimal", env.unwrapped.problem).value)


def test_recorded_episodes_are_split():
    paths = np.random.default_rng(0).uniform(-4, 4, (20, 3, 2, 2))
    seen = []
    for part in ("train", "validation", "test"):
        env = gym.make("PassTracking-v0", movement=paths, max_steps=3, split=part, **TINY).unwrapped
        seen.append({(env.reset(options={"scene_seed": n}), env.problem.positions_m.max())[1] for n in range(20)})
    assert list(map(len, seen)) == [16, 2, 2] and len(set.union(*seen)) == 20
    with pytest.raises(ValueError, match="at least 3"):
        gym.make("PassTracking-v0", movement=paths[0], max_steps=3, split="test", **TINY)


def test_height_enters_the_channel():
    raised = [[1, 2, 1.5], [-3, 0, 1.5]]
    env = gym.make(ID, **TINY).unwrapped
    env.reset(options={"users": raised})
    lowered = Problem.from_positions(Config(height_m=1.5, **TINY), np.array(raised)[:, :2])
    np.testing.assert_allclose(env.problem.channel, lowered.channel)
    assert env.problem.heights_m.tolist() == [1.5, 1.5]
    for name in ("conventional", "nearest"):
        assert baselines.solve(name, env.problem).value == pytest.approx(baselines.solve(name, lowered).value)
    env.reset()
    assert not env.problem.heights_m.any()
    with pytest.raises(ValueError, match=r"user 1 .* at or above the waveguide"):
        env.reset(options={"users": [[0, 0, 0], [0, 0, 3]]})


VECTORS = {
    "dummy": DummyVecEnv,
    "sync": gym.vector.SyncVectorEnv,
    "subproc": lambda makers: SubprocVecEnv(makers, "fork"),
    "async": lambda makers: gym.vector.AsyncVectorEnv(makers, context="fork"),
}
every_vector = pytest.mark.parametrize("kind", VECTORS)
in_workers = pytest.mark.parametrize("kind", ["subproc", "async"])


def call(envs, *args, **kwargs):
    return (envs.call if isinstance(envs, gym.vector.VectorEnv) else envs.env_method)(*args, **kwargs)


def first_observations(envs):
    if isinstance(envs, gym.vector.VectorEnv):
        return envs.reset(seed=0)[0]
    envs.seed(0)
    return envs.reset()


def best_masks(systems):
    envs = [gym.make("PassOneShot-v0", **fields).unwrapped for fields in systems]
    for seed, env in enumerate(envs):
        env.reset(seed=seed)
    return [baselines.solve("exhaustive", env.problem).active.tolist() for env in envs]


@every_vector
def test_a_policy_follows_each_environment_of_a_vector(kind):
    systems = [{"n_antennas": 12}, {"n_antennas": 12, "objective": "sum-rate"}]
    envs = VECTORS[kind]([functools.partial(gym.make, "PassOneShot-v0", **fields) for fields in systems])
    policy, seen = baselines.as_policy("exhaustive", envs), []
    for changes in ({}, {"access": "tdma"}, {"objective": "max-min", "access": "noma"}):
        call(envs, "reconfigure", **changes)
        obs, best = first_observations(envs), best_masks([fields | changes for fields in systems])
        copy = pickle.loads(pickle.dumps(policy))
        assert policy.predict(obs)[0].tolist() == copy.predict(obs)[0].tolist() == best not in seen
        seen.append(best)
    envs.close()
    assert policy.predict(obs)[0].tolist() == pickle.loads(pickle.dumps(policy)).predict(obs)[0].tolist() == best


@every_vector
def test_a_tracking_policy_follows_each_environment_of_a_vector(kind):
    make, objectives = functools.partial(gym.make, "PassTracking-v0"), ("energy-efficiency", "sum-rate")
    envs = VECTORS[kind]([functools.partial(make, objective=objective) for objective in objectives])
    policy = baselines.as_policy("lookahead", envs)
    call(envs, "reconfigure", access="tdma")
    obs = first_observations(envs)
    own = [baselines.as_policy("lookahead", make(objective=objective, access="tdma")) for objective in objectives]
    for _ in range(10):
        actions = policy.predict(obs)[0]
        assert actions.tolist() == [one.predict(row)[0] for one, row in zip(own, obs, strict=True)]
        obs = envs.step(actions)[0]
    envs.close()


@in_workers
def test_a_lambda_objective_reaches_a_policy_from_a_worker(kind):
    fields = TINY | {"objective": lambda channel, system: 1e6 * abs(channel).min()}
    envs = VECTORS[kind]([functools.partial(gym.make, "PassOneShot-v0", **fields)] * 2)
    policy, obs = baselines.as_policy("exhaustive", envs), first_observations(envs)
    actions = policy.predict(obs)[0]
    assert actions.tolist() == best_masks([fields] * 2)
    envs.step_async(actions)
    policy.predict(obs)
    assert policy.evaluations == 2 * 63 and (envs.step_wait()[1] > 0).all()
    envs.close()


@in_workers
def test_workers_outlive_a_refusal(kind):
    lock = threading.Lock()
    for make, message in [
        (lambda: gym.make("CartPole-v1"), "must be a pass-gym environment"),
        (lambda: gym.make(ID, objective=lambda channel, system: 1.0 + lock.locked()), "cannot be sent.*lock"),
    ]:
        envs = VECTORS[kind]([make])
        with pytest.raises(ValueError, match=message):
            baselines.as_policy("greedy", envs)
        assert len(first_observations(envs)) == 1
        envs.close()


def test_a_policy_tells_two_lambdas_apart():
    env = gym.make("PassOneShot-v0", **TINY)
    policy = baselines.as_policy("exhaustive", env)
    for user in range(2):
        env.unwrapped.reconfigure(objective=lambda channel, system, user=user: abs(channel[user, 0]))
        action = policy.predict(env.reset(seed=0)[0])[0]
        assert action.tolist() == baselines.solve("exhaustive", env.unwrapped.problem).active.tolist()


def test_the_benchmark_binds_a_policy_to_its_own_system():
    suite = Suite.random(Config(n_antennas=12, objective="sum-rate"), 3)
    report = benchmark({"mine": baselines.as_policy("optimal", gym.make(ID, n_antennas=12))}, suite)
    np.testing.assert_allclose(report.values("mine"), report.values("optimal"))
