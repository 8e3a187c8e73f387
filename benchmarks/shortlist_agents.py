"""The `general` and `waveguides` agents, beyond what `pass-gym benchmark` shows.

python benchmarks/shortlist_agents.py rule paper tight       what the network adds to the best-plan rule
python benchmarks/shortlist_agents.py sweeps                 general against matching on the paper's two sweeps
python benchmarks/shortlist_agents.py time OUT.png           gap against time with several waveguides
"""

import functools
import itertools
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

from pass_gym import Config, _output, agents, baselines, tasks
from pass_gym.envs.batch import SKIP, VALUE
from pass_gym.experiments import Suite, benchmark
from pass_gym.experiments.reproduction import sweeps as paper
from pass_gym.experiments.statistics import estimate

SWEEP_DROPS, TIMED_DROPS = 200, 200
ANNEALING_BUDGETS, SAMPLES = (1500, 3000, 10_000, 30_000), (1, 2, 4)


def values_of(solve, suite):
    return np.array([solve(suite.problem(index), seed=index).value for index in range(len(suite))])


def best_plan_values(suite):
    """The best state that the rule visits, which is at least what an agent's rollout would keep."""
    policy = baselines.as_policy("best-plan", gym.make("PassShortlist-v0", deep=True))
    batch = tasks.named("deep-shortlist").episodes([suite.problem(index) for index in range(len(suite))])
    rows, best, seen = batch.everyone, np.zeros(len(suite)), set()
    while len(rows):
        actions = np.full(len(suite), SKIP)
        actions[rows] = policy.predict(batch.obs[rows])[0]
        seen |= {(row, batch.active[row].tobytes()) for row in rows}
        batch.step(actions)
        best = np.maximum(best, batch.status[VALUE])
        rows = np.array([row for row in rows if (row, batch.active[row].tobytes()) not in seen], int)
    return best


def rule(*names):
    print("| suite | greedy | best-plan rule | agent | agent minus rule (Mbit/J) |\n| :-- | --: | --: | --: | --: |")
    for suite in map(Suite.load, names):
        agent = agents.load("general" if suite.config.n_waveguides == 1 else "waveguides")
        greedy = functools.partial(baselines.solve, "greedy")
        columns = values_of(greedy, suite), best_plan_values(suite), values_of(agent.solve, suite)
        shares = " | ".join(f"{values.mean() / suite.optimum.mean():.3%}" for values in columns)
        lead = "{:+.2f} [{:+.2f}, {:+.2f}]".format(*estimate((columns[2] - columns[1])[None]).times(1e-6))
        print(f"| {suite.name} | {shares} | {lead} |", flush=True)


def sweeps():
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
    agent, matching = agents.load("general"), functools.partial(baselines.solve, "matching")
    for name, settings in points.items():
        suites = (Suite.random(Config(**fields), SWEEP_DROPS) for fields in settings)
        leads = np.array([values_of(agent.solve, one).mean() / values_of(matching, one).mean() - 1 for one in suites])
        print(
            f"{name}, {len(leads)} points: from {leads.min():+.4%} at {settings[leads.argmin()]} to {leads.max():+.4%}"
        )


def anneal(budget, problem, rng):
    return baselines.solve("annealing", problem, rng, max_evaluations=budget)


def time(out):
    curves = {
        "waveguides agent, best of 1, 2, 4": {f"waveguides@{count}": f"waveguides@{count}" for count in SAMPLES},
        "annealing": {f"annealing-{budget}": functools.partial(anneal, budget) for budget in ANNEALING_BUDGETS},
        **{name: {name: name} for name in ("greedy", "matching", "tabu")},
    }
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2), ("two-guides", "four-guides"), strict=True):
        suite = Suite.load(name).part(0, TIMED_DROPS)
        report = benchmark({label: spec for curve in curves.values() for label, spec in curve.items()}, suite)
        print(report.table())
        for label, methods in curves.items():
            rows = [report[method] for method in methods]
            axes.plot([1000 * row.seconds for row in rows], [100 * row.gap.mean for row in rows], "o-", label=label)
        axes.set(
            xscale="log", yscale="log", title=name, xlabel="time per drop (ms)", ylabel="gap to the best known (%)"
        )
        axes.xaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3, which="both")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(curves))
    _output.write_figure(Path(out), figure)


if __name__ == "__main__":
    commands = {"rule": rule, "sweeps": sweeps, "time": time}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        raise SystemExit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])
