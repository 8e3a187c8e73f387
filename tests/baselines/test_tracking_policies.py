import itertools
import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import TINY, play, problems

from pass_gym import Config, Tracking, baselines, tasks
from pass_gym.baselines.reference import mean_values
from pass_gym.baselines.tracking import filtering, foresight, tuning, values
from pass_gym.experiments import Suite, benchmark

ID = "PassTracking-v0"
ROUGH = {"blockage": True, "estimate_noise_db": -10, "estimate_delay_slots": 2}
MOVERS = ["hysteresis", "lookahead", "matching", "planner"]
QUICK = {"planner": {"width": 3, "horizon": 6, "period": 2}}


def mean_ee(name, settings, episodes=4, **options):
    env = gym.make(ID, **settings).unwrapped
    batch = env.make_batch(episodes)
    batch.reset(batch.everyone, [np.random.default_rng(0)] * episodes)
    return mean_values(batch, baselines.as_policy(name, env, **QUICK.get(name, {}) | options)).mean()


def test_a_wide_beam_finds_the_best_sequence():
    env = gym.make(ID, n_users=2, n_antennas=3, max_steps=4, speed_m_per_s=3, switch_energy_j=1e-6).unwrapped

    def total(sequence):
        env.reset(seed=2, options={"active": [1, 1, 1]})
        return sum(env.step(action)[1] for action in sequence)

    total([])
    planned = foresight.plan(env._batch, 0)
    assert total(planned) == pytest.approx(max(map(total, itertools.product(range(4), repeat=4))))


def test_references_rank_as_their_knowledge_does():
    report = benchmark(["foresight", "planner", "lookahead", "hysteresis", "hold"], Suite.load("tracking").part(0, 3))
    means = [
        report[name].energy_efficiency.mean for name in ("hold", "hysteresis", "lookahead", "planner", "foresight")
    ]
    assert means == sorted(means) and (report.values("foresight") < report.optimum).all()
    assert report["hold"].toggles == 0 < report["matching"].toggles
    assert report["hold"].bits_per_joule == pytest.approx(means[0], rel=0.01)


def test_a_tracking_policy_acts_alike_alone_and_in_a_batch():
    env, envs = gym.make(ID, max_steps=30, **ROUGH), gym.make_vec(ID, 2, max_steps=30, **ROUGH)
    for name, options in [("matching", {"period": 7, "restart": True}), ("lookahead", {}), *QUICK.items()]:
        policy, (obs, _), batched = baselines.as_policy(name, envs, **options), envs.reset(seed=4), []
        for _ in range(30):
            obs, rewards, *_ = envs.step(policy.predict(obs)[0])
            batched.append(rewards[1])
        assert play(env, baselines.as_policy(name, env, **options), seed=5)[0] == batched


def test_tuning_follows_the_switching_cost():
    thresholds = [
        baselines.tune("hysteresis", gym.make(ID, max_steps=40, switch_energy_j=cost), 4) for cost in (0, 1e-4)
    ]
    assert thresholds[0]["threshold"] < thresholds[1]["threshold"]


@given(problems(max_antennas=70), st.integers(0, 2**32), st.sampled_from([0, 0.05, 0.5]))
def test_toggles_scored_side_by_side_equal_their_problems_values(problem, seed, share):
    active = np.random.default_rng(seed).random(problem.config.n_antennas) < share
    scorer, scores = values.new_scorer(problem.config), np.empty(len(active) + 1)
    values.action_values(scorer, np.array(problem.channel), active, 0.0, scores)
    results = [problem.evaluate(active ^ (scorer.antennas == action)) for action in range(len(scores))]
    assert (scores >= 0).tolist() == [result.feasible for result in results]
    np.testing.assert_allclose(scores.clip(0), [result.value for result in results], rtol=1e-7, atol=1e-3)


def test_the_planner_is_optimal_when_its_forecast_is_exact():
    env = gym.make(ID, n_users=2, n_antennas=3, max_steps=4, speed_m_per_s=0, switch_energy_j=1e-6).unwrapped
    start = {"seed": 2, "options": {"active": [1, 1, 1]}}

    def total(sequence):
        env.reset(**start)
        return sum(env.step(action)[1] for action in sequence)

    best = max(map(total, itertools.product(range(4), repeat=4)))
    assert sum(play(env, baselines.as_policy("planner", env), **start)[0]) == pytest.approx(best) != total([3] * 4)


@pytest.mark.parametrize("name", MOVERS)
def test_every_policy_leaves_an_outage_that_no_single_toggle_ends(name):
    env = gym.make(ID, n_users=3, n_antennas=6, speed_m_per_s=0, blockage=True, blockage_time_s=1e9, max_steps=6)
    found = 0
    for seed in range(300):
        start = {"seed": seed, "options": {"active": [0] * 6}}
        env.reset(**start)
        clear = env.unwrapped.problem.channel != 0
        if clear.any(axis=1).all() and not clear.all(axis=0).any() and (found := found + 1) <= 10:
            rewards = play(env, baselines.as_policy(name, env), **start)[0]
            assert rewards[0] == 0 and min(rewards[3:]) > 0
    assert found >= 10


@pytest.mark.parametrize(("settings", "most_rad"), [({"estimate_delay_slots": 2}, 0.05), (ROUGH, 0.2)])
def test_the_forecast_is_near_the_true_channel(settings, most_rad):
    env = gym.make(ID, max_steps=60, **settings).unwrapped

    def error_rad(filtered):
        policy, (obs, _), errors = baselines.as_policy("hysteresis", env, filtered=filtered), env.reset(seed=1), []
        for slot in range(60):
            policy.predict(obs)
            (expected,), *_ = policy.forecast(policy._beliefs[0], 1)
            obs, *_ = env.step(40)
            both = (expected != 0) & (env.problem.channel != 0)
            errors += list(abs(expected[both] / env.problem.channel[both] - 1)) * (slot > 20)
        return np.sqrt(np.mean(np.square(errors)))

    assert error_rad(True) < min(most_rad, 0.7 * error_rad(False))


def test_the_filter_passes_exact_estimates_unchanged():
    env = gym.make(ID, speed_m_per_s=3, blockage=True).unwrapped
    memory, (obs, _) = np.zeros(filtering.memory_size(env.layout), np.float32), env.reset(seed=0)
    for _ in range(20):
        filtering.remember(obs, env.layout.offsets, filtering.Filter(4, np.linspace(-1, 1, 40)), memory)
        _, phase, _, amplitude, *_ = filtering.memory_in(memory, 40)
        obs, *_ = env.step(40)
        scale = (env.config.noise_power_w / env.config.tx_power_w) ** 0.5
        np.testing.assert_allclose(amplitude * np.exp(1j * phase) * scale, env.problem.channel, rtol=1e-4)


@pytest.mark.parametrize("name", MOVERS)
def test_the_filter_pays_under_noise(name):
    noisy = {"estimate_noise_db": -5, "max_steps": 50}
    assert mean_ee(name, noisy, 2) > mean_ee(name, noisy, 2, filtered=False)


def test_matchings_threshold_and_caution_pay():
    assert mean_ee("matching", {"max_steps": 50}, threshold=0.02) > 1.005 * mean_ee("matching", {"max_steps": 50})
    late = {"blockage": True, "estimate_delay_slots": 6, "max_steps": 100}
    assert mean_ee("hysteresis", late, 16) > 1.005 * mean_ee("hysteresis", late, 16, caution=0)


@pytest.mark.parametrize("name", MOVERS)
def test_a_policy_forgets_the_last_episode_and_may_be_asked_twice(name):
    env = gym.make(ID, max_steps=12, **ROUGH)
    policy = baselines.as_policy(name, env, **QUICK.get(name, {}))
    first = play(env, policy, seed=0)[0]
    (obs, _), again = env.reset(seed=0), []
    for _ in range(12):
        policy.predict(obs)
        obs, reward, *_ = env.step(policy.predict(obs)[0])
        again.append(reward)
    assert again == first


@pytest.mark.parametrize("fields", [{"objective": "sum-rate"}, {"access": "tdma"}, {"n_waveguides": 2}])
def test_policies_play_other_systems(fields):
    settings = {"n_users": 2, "n_antennas": 8, "max_steps": 40, "speed_m_per_s": 2, "estimate_noise_db": -20, **fields}
    held = mean_ee("hold", settings)
    assert all(mean_ee(name, settings, **{"threshold": 0.05} if name == "matching" else {}) > held for name in MOVERS)


def test_without_a_certified_optimum_the_table_says_so():
    report = benchmark(
        ["hold"], Suite.random(Config(n_waveguides=2, n_users=2, n_antennas=7), 1, Tracking(max_steps=3))
    )
    assert not report.certified.any() and "best-known" in report.table()


def test_the_suites_play_the_packages_options():
    for name in ("tracking", "tracking-noisy"):
        suite = Suite.load(name)
        (entry,) = (
            one for one in json.loads(tuning.TUNED.read_text()) if Tracking(**one["tracking"]) == suite.tracking
        )
        assert {policy: suite.task.tuned(policy, suite.config, suite.tuned) for policy in MOVERS} == entry["options"]
    assert tasks.named("tracking", {"max_steps": 3}).tuned(
        "hysteresis", Config(), {"hysteresis": {"threshold": 7}}
    ) == {"threshold": 7}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("planner", {"width": 0}),
        ("matching", {"threshold": -1}),
        ("lookahead", {"pooling": 2}),
        ("hold", {"caution": 1}),
        ("hysteresis", {"filtered": "no"}),
        ("planner", {"shared": 1}),
    ],
)
def test_bad_options_are_named(name, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        baselines.as_policy(name, gym.make(ID, **TINY), **options)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_tuning_follows_reconfigure_before_a_reset(make):
    env, changes = make("PassTracking-v0", max_steps=20), {"objective": "max-min", "access": "tdma"}
    before = baselines.tune("lookahead", env, episodes=2)
    env.unwrapped.reconfigure(**changes)
    fresh = baselines.tune("lookahead", gym.make("PassTracking-v0", max_steps=20, **changes), episodes=2)
    assert baselines.tune("lookahead", env, episodes=2) == fresh != before
