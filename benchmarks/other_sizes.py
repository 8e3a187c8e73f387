"""The `paper` agent at other K and L, and time per drop against L: python benchmarks/other_sizes.py OUT.png"""

import sys
import time
from pathlib import Path

from matplotlib.figure import Figure

from pass_gym import Config, _output, _text, agents
from pass_gym.agents.threads import torch_threads
from pass_gym.experiments import Suite, benchmark

SIZES = [(4, 20, 300), (4, 40, 300), (4, 80, 300), (4, 200, 100), (4, 400, 40), (2, 40, 300), (8, 40, 300)]


def batched_ms(suite):
    agent, problems = agents.load("paper"), [suite.problem(index) for index in range(len(suite))]
    with torch_threads(1):
        agent.solve_batch(problems[:2])
        started = time.perf_counter()
        agent.solve_batch(problems)
    return 1000 * (time.perf_counter() - started) / len(problems)


if __name__ == "__main__":
    timed = ["agent", "agent, batched", "matching", "optimal"]
    rows = [
        ["K", "L", "drops", "agent's gap (%)", "matching's gap (%)", "lead (Mbit/J)", *(f"{n} (ms)" for n in timed)]
    ]
    curves = {}
    for n_users, n_antennas, n_drops in SIZES:
        suite = Suite.random(Config(n_users=n_users, n_antennas=n_antennas), n_drops)
        report = benchmark({"agent": "paper"}, suite)
        times_ms = [1000 * report[name].seconds if name in report.scores else batched_ms(suite) for name in timed]
        gaps = [f"{100 * report[name].gap.mean:.3f}" for name in ("agent", "matching")]
        lead = "{:+.1f} [{:+.1f}, {:+.1f}]".format(*report["agent"].versus_matching.times(1e-6))
        rows.append([str(n_users), str(n_antennas), str(n_drops), *gaps, lead, *(f"{ms:.2f}" for ms in times_ms)])
        if n_users == 4:
            curves[n_antennas] = times_ms
    print(_text.columns(rows))
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.loglog(list(curves), list(curves.values()), marker="o", label=timed)
    axes.set_xticks(list(curves), map(str, curves))
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="antennas, L", ylabel="time per drop (ms)")
    axes.grid(alpha=0.3)
    axes.legend()
    _output.write_figure(Path(sys.argv[1]), figure)
