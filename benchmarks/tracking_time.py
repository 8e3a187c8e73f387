"""EE against the time per decision: python benchmarks/tracking_time.py [EPISODES]

`planner` plays with several budgets, so that it can be compared with the agent at equal time. Use an idle machine.
"""

import sys

import numpy as np

from pass_gym import _text, agents, baselines
from pass_gym.experiments import Suite
from pass_gym.experiments.results.statistics import estimate
from pass_gym.tasks.scores import Case

AGENT, RULES = "general-tracking", ("lookahead", "hysteresis", "matching")
SEARCH = "its search alone"
BUDGETS = [
    {"width": 2, "period": 6, "candidates": 6, "horizon": 12},
    {"width": 4, "period": 4, "candidates": 8},
    {"width": 8, "period": 4, "candidates": 10},
    {"period": 4},
    {},
    {"width": 64, "period": 3, "candidates": 20, "horizon": 30},
]


def without_network(agent):
    """The agent with its last layer at zero, which leaves the ratings of its search as they are."""
    network = agent.compiled
    weights = network.weights | {"trunk.last.weight": 0 * network.weights["trunk.last.weight"]}
    return agents.Agent(type(network)(network.architecture, weights), agent.config, [], agent.trained_on)


def measure(suite):
    """For each policy by label, its EE in Mbit/J and its microseconds per decision, in each episode."""
    env, task = suite.task.env(suite.config), suite.task
    tuned = {name: task.tuned(name, suite.config, {}) for name in ("planner", *RULES)}
    policies = {AGENT: agents.load(AGENT)} | {name: baselines.as_policy(name, env, **tuned[name]) for name in RULES}
    policies[SEARCH] = without_network(policies[AGENT])
    for budget in BUDGETS:
        label = " ".join(["planner", *(f"{name}={value}" for name, value in budget.items())])
        policies[label] = baselines.as_policy("planner", env, **tuned["planner"] | budget)
    seen = {label: [] for label in policies}
    # The policies take turns, so a slow moment of the machine hits them alike. The first round only warms up.
    for index in [0, *range(len(suite))]:
        case = Case(suite.problem(index), None, scene_seed=int(suite.scene_seeds[index]))
        for label, policy in policies.items():
            score = task.play(policy, case)
            seen[label].append((score.value / 1e6, 1e6 * score.seconds / task.decisions()))
    return {label: np.array(values[1:]).T for label, values in seen.items()}


if __name__ == "__main__":
    for name in ("tracking", "tracking-noisy"):
        suite = Suite.load(name)
        measured = measure(suite.first(int(sys.argv[1])) if sys.argv[1:] else suite)
        rows = [[name, "EE (Mbit/J)", "us/decision", "the agent's lead"]]
        for label, (values, times_us) in measured.items():
            lead = "{:+.1f} [{:+.1f}, {:+.1f}]".format(*estimate(measured[AGENT][0] - values))
            rows.append([label, f"{values.mean():.1f}", f"{np.median(times_us):.1f}", lead])
        print(_text.columns(rows), flush=True)
