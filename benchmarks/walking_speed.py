"""EE against walking speed for each tracking policy: python benchmarks/walking_speed.py OUT.png

The reference policies are tuned for each speed. One agent, general-tracking, plays them all.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pass_gym import Config, Tracking, _output, _text
from pass_gym.experiments import Suite, benchmark
from pass_gym.experiments.results.statistics import estimate

SPEEDS_M_PER_S, EPISODES = (0, 0.25, 0.5, 1, 2, 3), 20
METHODS = {"agent": "general-tracking"} | {
    name: name for name in ("slot-optimum", "planner", "lookahead", "hysteresis", "matching", "hold")
}

if __name__ == "__main__":
    suites = [Suite.random(Config(), EPISODES, Tracking(speed_m_per_s=speed)) for speed in SPEEDS_M_PER_S]
    reports = [benchmark(METHODS, suite, jobs=-1) for suite in suites]
    figure = Figure(figsize=(7.2, 4), layout="constrained")
    axes = figure.subplots()
    rows = [["EE (Mbit/J) at m/s", *map(str, SPEEDS_M_PER_S)]]
    for name, marker in zip(METHODS, "o*sD^vx", strict=True):
        # Where the users stand matters more than the policy, so the band is that of the gap to the bound.
        gaps = [estimate(report.values(name) - report.optimum) for report in reports]
        mean, low, high = (np.array(gaps) + [[report.optimum.mean()] for report in reports]).T / 1e6
        dashes = "--" if name == "slot-optimum" else "-"
        axes.plot(SPEEDS_M_PER_S, mean, dashes, marker=marker, label=name)
        axes.fill_between(SPEEDS_M_PER_S, low, high, alpha=0.15)
        rows.append([name, *(f"{value:.1f}" for value in mean)])
    leads = [report.difference("agent", "planner").times(1e-6) for report in reports]
    print(_text.columns([*rows, ["agent - planner", *("{:+.1f} [{:+.1f}, {:+.1f}]".format(*lead) for lead in leads)]]))
    axes.set(xlabel="walking speed (m/s)", ylabel="mean EE (Mbit/J)")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    _output.write_figure(Path(sys.argv[1]), figure)
