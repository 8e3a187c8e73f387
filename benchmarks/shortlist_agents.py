"""The `general` and `waveguides` agents, beyond what `pass-gym benchmark` shows.

python benchmarks/shortlist_agents.py sweeps [AGENT]         general or AGENT against matching, on the paper's sweeps
python benchmarks/shortlist_agents.py range                  general against matching and optimal, over its whole range
python benchmarks/shortlist_agents.py time                   gap against time with several waveguides
"""

import functools
import itertools
import sys

import numpy as np

from pass_gym import Config, Problem, agents, baselines
from pass_gym.experiments import Suite, benchmark
from pass_gym.experiments.reproduction import data as paper
from pass_gym.system.seeds import Purpose, rng_for

SWEEP_DROPS, TIMED_DROPS, RANGE_DROPS = 200, 200, 600
RIVALS = ("matching", "greedy")
ANNEALING_BUDGETS, SAMPLES = (1500, 3000, 10_000, 30_000), (1, 2, 4)


def values_of(solve, suite):
    return np.array([solve(suite.problem(index), seed=index).value for index in range(len(suite))])


def sweeps(agent_name="general"):
    points = {
        "transmit power": [
            {"n_users": n_users, "tx_power_dbm": dbm}
            for n_users, dbm in itertools.product(paper.USER_COUNTS, paper.TX_POWERS_DBM)
        ],
        "activation power": [
            {"tx_power_dbm": budget, "n_antennas": n_antennas, "activation_power_dbm": dbm}
            for budget, n_antennas, dbm in itertools.product(
                paper.BUDGETS_DBM, paper.ANTENNA_COUNTS, paper.ACTIVATION_POWERS_DBM
            )
        ],
    }
    agent, matching = agents.load(agent_name), functools.partial(baselines.solve, "matching")
    for name, settings in points.items():
        suites = (Suite.random(Config(**fields), SWEEP_DROPS) for fields in settings)
        leads = np.array([values_of(agent.solve, one).mean() / values_of(matching, one).mean() - 1 for one in suites])
        print(
            f"{name}, {len(leads)} points: from {leads.min():+.4%} at {settings[leads.argmin()]} to {leads.max():+.4%}",
            f"Behind at {(leads < 0).sum()}",
        )


def whole_range():
    """One drop in each of many settings. `optimal` gets a budget, so its answers are only the best known."""
    rng, agent, rows = rng_for(Purpose.TEST, index=2), agents.load("general"), []
    for _ in range(RANGE_DROPS):
        n_users = int(rng.integers(1, 9))
        config = Config(
            n_users=n_users,
            n_antennas=round(10 * 40 ** rng.random()),
            tx_power_dbm=rng.uniform(-15, 30),
            activation_power_dbm=rng.uniform(-10, 30),
            min_rate_bps=rng.uniform(0, 35e6, n_users if rng.random() < 0.5 else None),
        )
        problem = Problem.random(config, rng)
        best = baselines.solve("optimal", problem, max_evaluations=100_000)
        rows.append(
            [agent.solve(problem).value, *(baselines.solve(name, problem, rng).value for name in RIVALS), best.value]
        )
    values = np.array([row for row in rows if max(row) > 0])
    for name, shares in zip(["general", *RIVALS], (values / values.max(axis=1, keepdims=True)).T, strict=False):
        print(
            f"{name}: {shares.mean():.3%} of the best; outage on {np.sum(shares == 0)} of {len(shares)} with an answer"
        )


def anneal(budget, problem, rng):
    return baselines.solve("annealing", problem, rng, max_evaluations=budget)


def time():
    methods = {f"waveguides@{count}": f"waveguides@{count}" for count in SAMPLES}
    methods |= {f"annealing-{budget}": functools.partial(anneal, budget) for budget in ANNEALING_BUDGETS}
    for name in ("two-guides", "four-guides"):
        print(benchmark(methods | {"greedy": "greedy", "tabu": "tabu"}, name, n_drops=TIMED_DROPS).table())


if __name__ == "__main__":
    commands = {"sweeps": sweeps, "range": whole_range, "time": time}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        raise SystemExit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])
