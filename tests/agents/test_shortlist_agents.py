"""Learning on the shortlist, its network, and the two agents that ship for it."""

import gymnasium as gym
import numpy as np
import pytest
from support import play

from pass_gym import Config, Problem, agents, baselines
from pass_gym.agents.networks.network import Network
from pass_gym.agents.playing import rollout
from pass_gym.agents.playing.base import Architecture
from pass_gym.experiments import Suite, benchmark

SYSTEMS = [
    {},
    {"n_users": 1, "n_antennas": 1},
    {"n_users": 3, "n_antennas": 7, "tx_power_dbm": -18, "min_rate_bps": (0, 1e7, 2e7)},
    {"n_waveguides": 3, "n_antennas": 12, "objective": "max-min"},
    {"access": "tdma", "objective": "sum-rate"},
]


def mean_value(solve, problems):
    return np.mean([solve(problem).value for problem in problems])


def solver(name):
    return lambda problem: baselines.solve(name, problem)


@pytest.mark.parametrize("task", ["shortlist", "deep-shortlist"])
@pytest.mark.parametrize("fields", SYSTEMS)
def test_the_compiled_rollout_is_the_network_playing_the_environment(task, fields):
    """Untrained networks wander, cycle and pick actions past the list, which trained ones rarely do."""
    problems = [Problem.random(Config(**fields), seed) for seed in range(4)]
    for seed in range(4):
        network = Network.seeded(Architecture("shared", 7, 2, task, 4, 40, masked=seed > 0), seed)
        compiled = network.compiled()
        obs = compiled.task.episodes(problems).obs
        np.testing.assert_allclose(compiled.logits(obs), network.logits(obs), rtol=1e-4, atol=1e-5)
        stepped = rollout.search(compiled, problems, np.zeros(1), None)
        for problem, ours, theirs in zip(problems, compiled.search(problems, np.zeros(1), None), stepped, strict=True):
            assert problem.evaluate(ours.active).value == pytest.approx(problem.evaluate(theirs.active).value)


def test_every_score_is_counted():
    calls = []

    def weakest_gain(channel, system):
        # The seam may ask twice in a row about one activation: first against a bar, and then exactly.
        calls.extend([] if calls and calls[-1] == channel.tobytes() else [channel.tobytes()])
        return float((abs(channel) ** 2).sum(axis=1).min())

    problem = Problem.random(Config(objective=weakest_gain), 0)
    solution = agents.load("general").solve(problem)
    assert solution.evaluations > 80 and len(calls) == pytest.approx(solution.evaluations, rel=0.02)
    assert solution.value >= baselines.solve("greedy", problem).value


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("general", {}),
        ("general", {"tx_power_dbm": -12, "min_rate_bps": (1e6, 1e7, 1e7, 2e7)}),
        ("waveguides", {"n_waveguides": 2}),
    ],
)
def test_an_agent_ends_alike_in_both_environments_and_in_solve(name, fields):
    agent = agents.load(name)
    for env in (
        gym.make("PassShortlist-v0", deep=True, **fields),
        gym.make("PassActivation-v0", reward="gain", **fields),
    ):
        for seed in range(3):
            rewards, _ = play(env, agent, seed=seed)
            # One that cycles to the episode's end passes the same best state over and over.
            end = np.cumsum(rewards)[-1 if len(rewards) < env.unwrapped.max_steps else -12 :].max() * 1e9
            assert end == pytest.approx(agent.solve(env.unwrapped.problem).value, rel=1e-9)


def test_other_observations_are_refused():
    agent = agents.load("general")
    for env, words in [(gym.make("PassShortlist-v0"), "deep=True"), (gym.make("PassTracking-v0"), "stand still")]:
        with pytest.raises(ValueError, match=words):
            agent.predict(env.reset(seed=0)[0])


@pytest.mark.parametrize(
    ("name", "share"), [("paper", 0.9999), ("tight", 0.995), ("crowded", 0.995), ("dense", 0.9999), ("small", 0.9999)]
)
def test_general_on_the_suites(name, share):
    suite = Suite.load(name)
    values = np.array(
        [one.value for one in agents.load("general").solve_batch([suite.problem(i) for i in range(len(suite))])]
    )
    assert values.mean() >= share * suite.optimum.mean() and np.mean((values == 0) & (suite.optimum > 0)) <= 0.005


@pytest.mark.parametrize("fields", [{"tx_power_dbm": -10}, {"activation_power_dbm": 10}, {"activation_power_dbm": 30}])
def test_general_keeps_up_with_matching_along_the_papers_axes(fields):
    problems = [Problem.random(Config(**fields), seed) for seed in range(60)]
    assert mean_value(agents.load("general").solve, problems) >= 0.999 * mean_value(solver("matching"), problems)


@pytest.mark.parametrize("name", ["two-guides", "four-guides"])
def test_waveguides_beats_greedy_and_matching(name):
    report = benchmark(["waveguides", "greedy"], Suite.load(name).part(0, 30))
    assert all(report.difference("waveguides", other).low > 0 for other in ("greedy", "matching"))


def test_policy_iteration_learns_past_greedy():
    config = Config(n_antennas=20)
    training = agents.Training(algo="policy-iteration", steps=8000, validation_drops=20, validations=1)
    agent = agents.load(agents.train(config, training, env="shortlist"))
    problems = [Problem.random(config, seed) for seed in range(200)]
    assert mean_value(agent.solve, problems) > 1.002 * mean_value(solver("greedy"), problems)


def test_the_benchmark_knows_a_policy_for_the_shortlist_and_charges_it():
    rule = baselines.as_policy("greedy", gym.make("PassShortlist-v0"))
    report = benchmark({"first": rule}, Suite.load("paper").part(0, 10))
    np.testing.assert_equal(report.values("first"), report.values("greedy"))
    np.testing.assert_equal(report.values("first", "evaluations"), report.values("greedy", "evaluations"))


def test_the_benchmark_takes_the_rules_by_name_and_they_stop_in_a_cycle():
    report = benchmark(["in-phase", "best-plan"], Suite.load("four-guides").part(0, 8))
    assert report.difference("best-plan", "greedy").mean > 0 and not report.failures
    # Playing on to the truncation would take 160 lists of 160 toggles, and more for the plans.
    assert report.values("best-plan", "evaluations").max() < 160 * 160
