import numpy as np
import pytest
from scipy import optimize
from support import play

from pass_gym import baselines
from pass_gym.envs import PassPlacementEnv

USERS = [[-6.0, 4.0], [2.0, -0.5], [7.5, 2.0], [0.3, -3.0]]
ONE_STEP = {"move_energy_j_per_m": 0, "max_steps": 1}


def mean_reward(name, episodes=3, options=(), **keywords):
    env = PassPlacementEnv(**keywords)
    policy = baselines.as_policy(name, env, **dict(options))
    return np.mean([play(env, policy, seed=seed)[0] for seed in range(episodes)])


@pytest.mark.parametrize(
    ("name", "options", "x_m"),
    [
        ("hold", {}, [-7.5, -2.5, 2.5, 7.5]),
        ("centre", {}, 0),
        ("follow", {}, 2),
        ("follow", {"slack_m": 0.5}, 1.5),
        ("follow", {"db_per_m": 5}, 0.3),
    ],
)
def test_where_the_simple_rules_go(name, options, x_m):
    env = PassPlacementEnv(max_steps=1)
    _, info = play(env, baselines.as_policy(name, env, **options), seed=0, options={"users": USERS})
    np.testing.assert_allclose(info["antenna_x_m"], x_m, atol=0.05)


def test_follow_is_in_phase_without_alignment():
    assert mean_reward("follow", align=False, **ONE_STEP) > 0.99 * mean_reward("follow", **ONE_STEP)


@pytest.mark.parametrize("align", [True, False])
@pytest.mark.parametrize(
    "fields", [{}, {"objective": "max-min"}, {"access": "tdma", "min_rate_bps": (0, 3e7, 1e6, 0)}, {"n_waveguides": 2}]
)
def test_the_searches_beat_the_simple_rules(fields, align):
    means = {name: mean_reward(name, align=align, **ONE_STEP, **fields) for name in ("hold", "centre", "follow")}
    assert mean_reward("search", align=align, **ONE_STEP, **fields) > max(means.values())
    assert mean_reward("swarm", align=align, **ONE_STEP, **fields) > max(means["hold"], means["centre"])


@pytest.mark.parametrize("fields", [{"objective": "max-min"}, {"access": "tdma"}])
def test_search_is_near_differential_evolution_where_one_cluster_is_not_the_answer(fields):
    env = PassPlacementEnv(**ONE_STEP, **fields, relocation_chance=0)
    (found,), _ = play(env, baselines.as_policy("search", env), seed=0, options={"users": USERS})
    evolved = optimize.differential_evolution(
        lambda action: -env.step(action)[1], [(-1, 1)] * 4, maxiter=30, tol=0, seed=0
    )
    assert found > -0.99 * evolved.fun


def test_a_search_weighs_the_motors():
    env = PassPlacementEnv(move_energy_j_per_m=1000, max_steps=1)
    assert play(env, baselines.as_policy("search", env), seed=0)[1]["moved_m"] < 0.05


def test_a_policy_meets_each_users_own_minimum_rate():
    env = PassPlacementEnv(n_users=2, min_rate_bps=(4e7, 0), tx_power_dbm=-17, **ONE_STEP)
    _, info = play(env, baselines.as_policy("search", env), seed=0, options={"users": [[-8, 2], [8, 0]]})
    assert info["feasible"] and info["antenna_x_m"].mean() < 0


def test_tuning_makes_follow_better_on_other_episodes():
    options = baselines.tune("follow", PassPlacementEnv(), 4)
    assert mean_reward("follow", 10, options) > mean_reward("follow", 10) + 0.02


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [("center", {}, "centre"), ("hold", {"payback": 2}, "no options"), ("swarm", {"particles": 0}, "particles")],
)
def test_bad_names_and_options(name, options, message):
    with pytest.raises(ValueError, match=message):
        baselines.as_policy(name, PassPlacementEnv(), **options)
