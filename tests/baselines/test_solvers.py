import itertools
from unittest import mock

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize
from support import plain_channel, play, problems, reference_cases

from pass_gym import Config, Problem, baselines, tasks
from pass_gym.agents.training.recipes import recipe_for
from pass_gym.baselines.solvers import registry
from pass_gym.baselines.solvers.optimal import search
from pass_gym.experiments import Suite, benchmark

POLICIES = [
    "matching",
    "optimal",
    "nearest",
    "greedy",
    "tabu",
    "annealing",
    "random",
    "phase-sweep",
    "polished-sweep",
    "best-single",
]


def rank(problem, antennas):
    result = problem.evaluate(np.isin(np.arange(problem.config.n_antennas), list(antennas)))
    return result.energy_efficiency if result.feasible else -result.required_power_w


@pytest.mark.parametrize("case", reference_cases("optimum"))
def test_reference_optimum(case):
    problem = Problem.from_positions(Config(**case["config"]), case["users"])
    for name in ["optimal"] + ["exhaustive"] * (problem.config.n_antennas <= 20):
        solution = baselines.solve(name, problem)
        assert solution.certified
        assert solution.energy_efficiency == pytest.approx(case["energy_efficiency"], rel=1e-9)


@given(problems(max_antennas=6))
def test_exhaustive_equals_plain_enumeration(problem):
    masks = itertools.product([False, True], repeat=problem.config.n_antennas)
    best = max(problem.evaluate(mask).energy_efficiency for mask in masks)
    assert baselines.solve("exhaustive", problem).energy_efficiency == pytest.approx(best, rel=1e-9, abs=1e-6)


@settings(max_examples=400)
@given(problems(max_antennas=13))
@pytest.mark.parametrize("jointly", [True, False])
def test_optimal_equals_exhaustive(jointly, problem):
    with mock.patch.object(search, "fits", return_value=jointly):
        found, best = baselines.solve("optimal", problem), baselines.solve("exhaustive", problem)
    assert found.certified and found.feasible == best.feasible
    assert found.energy_efficiency == pytest.approx(best.energy_efficiency, rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_optimal_gives_one_user_the_gain_of_an_exact_sweep(seed):
    """The best n links project most on some direction, and their ranking changes only where two project alike."""
    problem = Problem.random(Config(n_users=1, n_antennas=100, objective="sum-rate"), seed)
    (links,) = problem.channel
    ties = np.angle((links[:, None] - links)[~np.eye(100, dtype=bool)]) + np.pi / 2
    ranked = links[np.argsort(-(links * np.exp(-1j * (ties[:, None] + 1e-9))).real)]
    best = baselines.solve("optimal", problem)
    gain = abs(links[best.active].sum()) ** 2 / best.active.sum()
    assert best.certified and gain == pytest.approx((abs(ranked.cumsum(axis=1)) ** 2 / np.arange(1, 101)).max())


def test_optimal_out_of_budget_is_not_certified():
    problem = Problem.random(Config(tx_power_dbm=-15), 3)
    cut, full = baselines.solve("optimal", problem, max_evaluations=10), baselines.solve("optimal", problem)
    assert full.certified and not cut.certified
    assert 0 < cut.energy_efficiency <= full.energy_efficiency and cut.evaluations < full.evaluations


def test_exhaustive_refuses_with_a_time():
    with pytest.raises(ValueError, match=r"up to 26, got 40.* \d+ (hours|days)"):
        baselines.solve("exhaustive", Problem.random(Config(), 0))


@pytest.mark.parametrize("tx_power_dbm", [20, -15, -40])
@pytest.mark.parametrize("seed", range(3))
def test_matching_is_algorithm_one(tx_power_dbm, seed):
    problem = Problem.random(Config(n_antennas=10, tx_power_dbm=tx_power_dbm), seed)
    start = np.random.default_rng(seed).random(10) < 0.5
    held, updates, changed = {label: label for label in np.flatnonzero(start)}, 0, True
    while changed:
        changed = False
        for label, position in itertools.product(range(10), repeat=2):
            if position not in held.values():
                trial = {**held, label: position}
            elif held.get(label) == position:
                trial = {other: place for other, place in held.items() if other != label}
            else:
                continue
            if rank(problem, trial.values()) > rank(problem, held.values()):
                held, updates, changed = trial, updates + 1, True
    solution = baselines.solve("matching", problem, start=start)
    assert np.flatnonzero(solution.active).tolist() == sorted(held.values())
    trace = solution.trace.energy_efficiency
    assert len(trace) == updates + 1 and (np.diff(trace) >= 0).all()
    assert trace[-1] == pytest.approx(solution.energy_efficiency)


@given(problems())
def test_heuristics_are_repeatable_and_never_beat_the_optimum(problem):
    best = baselines.solve("optimal", problem).energy_efficiency
    for name in set(POLICIES) - {"optimal", "nearest"}:
        first, second = (baselines.solve(name, problem, seed=4) for _ in range(2))
        assert (first.active == second.active).all() and first.evaluations > 0 and not first.certified
        assert first.energy_efficiency <= best * (1 + 1e-9) + 1e-6


@pytest.mark.parametrize("name", ["greedy", "polished-sweep", "matching"])
def test_no_toggle_improves_a_local_search(name):
    problem = Problem.random(Config(tx_power_dbm=-15), 1)
    on = set(np.flatnonzero(baselines.solve(name, problem).active))
    assert all(rank(problem, on ^ {antenna}) < rank(problem, on) for antenna in range(40))


def test_stronger_searches_do_better():
    drops = [Problem.random(Config(tx_power_dbm=-15), seed) for seed in range(30)]
    names = ["best-single", "random", "greedy", "tabu", "polished-sweep"]
    totals = [sum(baselines.solve(name, drop).energy_efficiency for drop in drops) for name in names]
    assert totals == sorted(totals)


def test_simple_schemes():
    config = Config(n_users=2, n_antennas=21, feed_x_m=-4)
    problem = Problem.from_positions(config, [[2.2, 1], [-6.9, -3]])
    assert np.flatnonzero(baselines.solve("nearest", problem).active).tolist() == [3, 12]
    assert baselines.solve("best-single", problem).energy_efficiency == max(rank(problem, [one]) for one in range(21))
    least, matched = baselines.solve("min-power", problem), baselines.solve("matching", problem)
    assert (least.active == matched.active).all() and least.energy_efficiency < matched.energy_efficiency
    np.testing.assert_allclose(least.result.rates_bps, 10e6)
    alone = config.replace(n_antennas=1, antenna_x_m=[-4], activation_power_dbm=-300)
    expected = Problem(alone, plain_channel(alone, problem.positions_m)).evaluate([True])
    assert baselines.solve("conventional", problem).energy_efficiency == pytest.approx(expected.energy_efficiency)


def test_a_registered_solver_is_scored_and_counted(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    baselines.register(
        "first-three", lambda problem, rng: max(np.eye(40)[:3], key=lambda m: problem.evaluate(m).energy_efficiency)
    )
    problem = Problem.random(Config(), 0)
    solution = baselines.solve("first-three", problem)
    assert (solution.evaluations, solution.energy_efficiency) == (3, max(rank(problem, [one]) for one in range(3)))
    with pytest.raises(ValueError, match="built-in"):
        baselines.register("matching", print)


def test_unknown_names_get_the_nearest():
    problem = Problem.random(Config(), 0)
    with pytest.raises(ValueError, match="Did you mean 'matching'"):
        baselines.solve("matchng", problem)
    with pytest.raises(ValueError, match="Did you mean 'moves'"):
        baselines.solve("tabu", problem, move=3)
    with pytest.raises(ValueError, match="positions"):
        baselines.solve("nearest", Problem(problem.config, problem.channel))
    with pytest.raises(ValueError, match="not a policy"):
        baselines.as_policy("conventional", gym.make("PassActivation-v0"))


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize("env_id", ["PassActivation-v0", "PassOneShot-v0"])
def test_a_policy_ends_on_its_solvers_answer(name, env_id):
    env = gym.make(env_id, tx_power_dbm=-10, min_rate_bps=(1e6, 5e6, 10e6, 0))
    policy = baselines.as_policy(name, env)
    for seed in range(3):
        _, info = play(env, policy, seed=seed, options={"active": np.arange(40) < seed})
        assert (info["active"] == baselines.solve(name, env.unwrapped.problem).active).all()


def test_a_policy_plays_batches_episode_after_episode():
    envs = gym.make_vec("PassActivation-v0", 5, reward="gain")
    policy, (obs, _), finished = baselines.as_policy("optimal", envs), envs.reset(seed=0), 0
    for _ in range(25):
        obs, _, terminated, _, info = envs.step(policy.predict(obs)[0])
        for row in np.flatnonzero(terminated):
            best = baselines.solve("optimal", envs.get_attr("problem")[row])
            assert info["energy_efficiency"][row] == pytest.approx(best.energy_efficiency)
            finished += 1
    assert finished > 10


@pytest.mark.parametrize("env_id", ["PassActivation-v0", "PassOneShot-v0", "PassTracking-v0"])
def test_a_policy_refuses_normalised_observations(env_id):
    single = gym.wrappers.NormalizeObservation(gym.make(env_id))
    vector = VecNormalize(make_vec_env(lambda: gym.make(env_id), 2))
    for env, obs in [(single, single.reset(seed=0)[0]), (vector, vector.reset())]:
        with pytest.raises(ValueError, match="norm_obs=False"):
            baselines.as_policy("matching", env).predict(obs)


@pytest.mark.parametrize("fields", [{"tx_power_dbm": -15}, {"n_users": 8, "tx_power_dbm": -6}, {"access": "tdma"}])
def test_both_searches_prove_the_same_optimum(fields, monkeypatch):
    drops = [Problem.random(Config(n_antennas=30, **fields), seed) for seed in range(12)]
    joint = [baselines.solve("optimal", drop) for drop in drops]
    monkeypatch.setattr(search, "fits", lambda channel: False)
    by_sector = [baselines.solve("optimal", drop) for drop in drops]
    assert all(solution.certified for solution in joint + by_sector)
    np.testing.assert_allclose(*([solution.value for solution in one] for one in (joint, by_sector)), rtol=1e-9)
    assert sum(solution.evaluations for solution in joint) < sum(solution.evaluations for solution in by_sector)


def mean_values(config, names, count):
    drops = [Problem.random(config, seed) for seed in range(count)]
    return [np.mean([baselines.solve(name, drop).value for drop in drops]) for name in names]


@pytest.mark.parametrize("access", ["noma", "tdma"])
@pytest.mark.parametrize("objective", ["energy-efficiency", "sum-rate", "max-min"])
@pytest.mark.parametrize(("n_waveguides", "n_antennas"), [(1, 14), (2, 6), (2, 8), (3, 5)])
def test_annealing_comes_within_a_percent_of_exhaustive(n_waveguides, n_antennas, objective, access):
    config = Config(n_waveguides=n_waveguides, n_antennas=n_antennas, objective=objective, access=access)
    found, best = mean_values(config, ["annealing", "exhaustive"], 6)
    assert 0.99 * best < found <= best * (1 + 1e-9)


@pytest.mark.parametrize(("n_users", "min_rate_bps"), [(6, 35e6), (6, 40e6), (12, 6.5e6)])
def test_annealing_finds_the_rare_states_that_crowded_beams_need(n_users, min_rate_bps):
    config = Config(n_waveguides=2, n_antennas=9, n_users=n_users, min_rate_bps=min_rate_bps)
    found, best = mean_values(config, ["annealing", "exhaustive"], 6)
    assert 0.99 * best < found <= best * (1 + 1e-9)


@pytest.mark.parametrize("fields", [{"objective": "max-min"}, {"objective": "sum-rate", "access": "tdma"}, {}])
def test_annealing_and_the_yardstick_do_not_lose_to_polished_sweep(fields):
    report = benchmark(["annealing", "polished-sweep"], Suite.random(Config(n_waveguides=2, **fields), 1))
    least = report.values("polished-sweep") * (1 - 1e-9)
    assert report.values("annealing") >= least and report.values("long-annealing") >= least


@pytest.mark.parametrize("budget", [4000, 40_000])
def test_annealings_further_starts_keep_to_a_given_budget(budget):
    problem = Problem.random(Config(n_waveguides=2, n_antennas=8, objective="max-min"), 0)
    assert baselines.solve("annealing", problem, max_evaluations=budget).evaluations == budget


@pytest.mark.parametrize(
    ("fields", "solver", "yardstick"),
    [
        ({"n_antennas": 6}, "optimal", "optimal"),
        ({"n_antennas": 6, "n_waveguides": 2}, "exhaustive", "exhaustive"),
        ({"n_antennas": 9, "n_waveguides": 2}, "annealing", "exhaustive"),
        ({"n_antennas": 10, "n_waveguides": 2}, "annealing", "long-annealing"),
        ({"n_antennas": 13, "objective": "my:score"}, "exhaustive", "exhaustive"),
        ({"n_antennas": 14, "objective": "my:score"}, "annealing", "annealing"),
    ],
)
def test_exhaustive_is_the_default_where_it_is_cheaper(fields, solver, yardstick):
    task, config = tasks.named("activation"), Config(**fields)
    assert (recipe_for(task).teacher(config), task.yardstick(config)) == (solver, yardstick)


def test_greedy_serves_users_whom_no_two_antennas_reach():
    problem = Problem(Config(n_users=4, n_antennas=6), 1e-4 * np.eye(4, 6) + 0j)
    assert baselines.solve("greedy", problem).value == pytest.approx(baselines.solve("exhaustive", problem).value)
