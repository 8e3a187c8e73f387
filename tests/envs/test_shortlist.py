"""PassShortlist-v0 against plain NumPy and the solvers. test_every_env.py holds what it shares with the others."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import play, problems

from pass_gym import Config, Problem, baselines
from pass_gym.envs import PassShortlistEnv

ID = "PassShortlist-v0"
both_depths = pytest.mark.parametrize("deep", [False, True])


def score(problem, active):
    result = problem.evaluate(active)
    return result.value if result.feasible else -result.required_power_w / problem.config.tx_power_w


def weakest_gain(channel, system):
    return float((abs(channel) ** 2).sum(axis=1).min())


def toggled(active, antenna):
    return active ^ (np.arange(len(active)) == antenna)


def against(first, second, scale):
    difference = (first - second) / np.maximum(abs(first), abs(second))
    return difference / (abs(difference) + scale)


def seen_at(problem, active, deep=False):
    env = PassShortlistEnv(problem.config, deep=deep)
    obs, _ = env.reset(seed=0, options={"channel": problem.channel, "active": active})
    return env, env.layout.split(obs)


@given(problems(max_antennas=24), st.integers(0, 2**32))
def test_action_i_takes_the_ith_best_toggle(problem, seed):
    rng, size = np.random.default_rng(seed), problem.config.total_antennas
    active = rng.random(size) < rng.random()
    env, _ = seen_at(problem, active)
    listed, scores = env.shortlist, np.array([score(problem, toggled(active, antenna)) for antenna in range(size)])
    assert len(set(listed[:size])) == min(size, 10) and (listed[size:] == -1).all()
    # Sums that cancel leave only rounding, which says nothing about the power needed.
    np.testing.assert_allclose(scores[listed[:size]].clip(-1e12), np.sort(scores)[::-1][:10].clip(-1e12), rtol=1e-6)
    action = int(rng.integers(1, 11))
    after = toggled(active, listed[action - 1])
    assert env.action_masks()[action] == (listed[action - 1] >= 0 and after.any())
    _, reward, terminated, _, info = env.step(action)
    assert info["active"].tolist() == after.tolist() and not terminated
    gain = problem.evaluate(after).value - problem.evaluate(active).value
    assert reward == pytest.approx(gain / problem.config.measure.reward_unit, abs=1e-6)


def test_the_look_aheads_are_what_the_manual_says():
    problem = Problem.random(Config(min_rate_bps=(1e6, 2e7, 1e7, 1e7)), 3)
    active = np.isin(np.arange(40), [11, 14, 20])
    env, seen = seen_at(problem, active)
    targets, gains = 2 ** (problem.config.min_rates_bps / 1e7) - 1, {"strong": [], "weak": []}
    for antenna in env.shortlist:
        after = toggled(active, antenna)
        sums = problem.channel @ after
        for name, user in [("strong", abs(sums).argmax()), ("weak", (abs(sums) ** 2 / targets).argmin())]:
            along = (problem.channel[user] * np.exp(-1j * np.angle(sums[user]))).real[~after & ~active]
            best = np.sort(along.clip(0))[::-1]
            gains[name].append([(abs(sums[user]) + best[:n].sum()) ** 2 / (after.sum() + n) for n in (0, 1, 3, 5)])
    for name, table in gains.items():
        for suffix, column in zip(["", "_1", "_3", "_5"], np.transpose(table), strict=True):
            np.testing.assert_allclose(seen[name + suffix], against(column, column[0], 0.25), atol=1e-6)
    scores = np.array([score(problem, toggled(active, antenna)) for antenna in env.shortlist])
    np.testing.assert_allclose(seen["versus_first"], against(scores, scores[0], 0.02), atol=1e-6)
    np.testing.assert_allclose(seen["versus_now"], against(scores, score(problem, active), 0.02), atol=1e-6)
    assert seen["is_on"].tolist() == active[env.shortlist].tolist() and seen["is_on"].any()


@both_depths
@pytest.mark.parametrize("tx_power_dbm", [20, -15])
def test_the_symmetries_are_taken_out(deep, tx_power_dbm):
    rng, rates_bps = np.random.default_rng(0), np.array([1e6, 2e7, 1e7, 5e6])
    problem = Problem.random(Config(min_rate_bps=rates_bps, tx_power_dbm=tx_power_dbm), rng)
    active, users, antennas = rng.random(40) < 0.1, rng.permutation(4), rng.permutation(40)
    channel = problem.channel[users][:, antennas] * np.exp(2j * np.pi * rng.random((4, 1)))
    env, seen = seen_at(problem, active, deep)
    other, also = seen_at(
        Problem(problem.config.replace(min_rate_bps=rates_bps[users]), channel), active[antennas], deep
    )
    assert antennas[other.shortlist].tolist() == env.shortlist.tolist()
    for name in seen:
        np.testing.assert_allclose(also[name], seen[name], atol=1e-6, err_msg=name)


@both_depths
def test_the_spaces_are_the_same_for_every_size(deep):
    small, large = (gym.make(ID, deep=deep, n_users=k, n_antennas=n) for k, n in [(1, 1), (8, 400)])
    assert small.observation_space == large.observation_space and small.observation_space.shape == (140 + 90 * deep,)
    assert small.action_space == large.action_space == gym.spaces.Discrete(11)


@given(problems(max_antennas=24), st.booleans())
def test_observations_stay_in_bounds(problem, deep):
    env = PassShortlistEnv(problem.config, deep=deep)
    assert env.reset(seed=0, options={"channel": problem.channel})[0] in env.observation_space
    assert all(env.step(action)[0] in env.observation_space for action in (1, 2, 10, 1, 1))


def test_holding_ends_the_episode_and_each_list_costs_l_evaluations():
    env = PassShortlistEnv()
    env.reset(seed=0)
    rewards = [env.step(action)[1] for action in (2, 1, 4)]
    _, reward, terminated, truncated, info = env.step(0)
    assert (reward, terminated, truncated) == (0, True, False)
    assert sum(rewards) == pytest.approx(info["energy_efficiency"] / 1e9) and env.spent[0] == 4 * 40


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"tx_power_dbm": -20},
        {"n_antennas": 5},
        {"n_antennas": 150},
        {"n_users": 9},
        {"objective": "max-min", "access": "tdma"},
        {"objective": "sum-rate", "n_waveguides": 3},
        {"objective": weakest_gain, "n_antennas": 12},
    ],
)
def test_always_the_first_is_greedy(fields):
    env = gym.make(ID, **fields)
    policy = baselines.as_policy("greedy", env)
    for seed in range(20):
        _, info = play(env, policy, seed=seed)
        assert info["active"].tolist() == baselines.solve("greedy", env.unwrapped.problem).active.tolist()


def test_each_rule_sees_further_than_the_last():
    env = gym.make(ID, deep=True)
    policies = [baselines.as_policy(name, env) for name in ("greedy", "in-phase", "best-plan")]
    means = [np.mean([play(env, policy, seed=seed)[1]["value"] for seed in range(40)]) for policy in policies]
    best = np.mean([baselines.solve("optimal", Problem.random(Config(), seed)).value for seed in range(40)])
    assert means[0] * 1.002 < means[1] < means[2] <= best * (1 + 1e-9) and means[2] > 0.9999 * best


@pytest.mark.parametrize("seed", range(5))
def test_a_plan_ends_where_the_observation_says(seed):
    """On three antennas every toggle is a nominee or there is no better one, so enumeration gives the best end."""
    problem = Problem.random(Config(n_users=1, n_antennas=3, length_m=1.0), seed)
    _, seen = seen_at(problem, np.arange(3) == 0, deep=True)
    best, now = baselines.solve("exhaustive", problem).value, score(problem, np.arange(3) == 0)
    if best > now:
        assert seen["plan_versus_now"][seen["plan_is_best"].argmax()] == pytest.approx(against(best, now, 3e-3))
    else:
        assert (seen["plan_versus_now"][seen["allowed"] > 0] < 0).all()


def test_bad_input_is_named():
    env = gym.make(ID)
    for wrong, words in [
        (lambda: gym.make(ID, reward="ee"), "always 'gain'"),
        (lambda: gym.make(ID, deep="no"), "True or False"),
        (lambda: baselines.as_policy("matching", env), "Choose from: greedy"),
        (lambda: baselines.as_policy("best-plan", env), "deep=True"),
        (lambda: baselines.as_policy("greedy", env, moves=3), "no options"),
        (lambda: baselines.as_policy("greedy", env).predict(env.reset(seed=0)[0] * 0.5), "normalised"),
    ]:
        with pytest.raises(ValueError, match=words):
            wrong()
