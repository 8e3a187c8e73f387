"""The `general` agent at other K and L, and time per drop against L: python benchmarks/other_sizes.py OUT.png"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from pass_gym import Config, _output, _text
from pass_gym.experiments import Suite, benchmark

SIZES = [(4, 10, 300), (4, 40, 300), (4, 100, 200), (4, 400, 60), (1, 40, 300), (8, 40, 300)]
METHODS = ["general", "paper", "greedy", "matching", "optimal"]

if __name__ == "__main__":
    rows = [["K", "L", "drops", *(f"{name}: gap (%), ms" for name in METHODS), "general - matching (Mbit/J)"]]
    curves = {}
    for n_users, n_antennas, n_drops in SIZES:
        report = benchmark(METHODS, Suite.random(Config(n_users=n_users, n_antennas=n_antennas), n_drops))
        cells = [f"{100 * report[name].gap.mean:z.3f}, {1000 * report[name].seconds:.2f}" for name in METHODS]
        lead = "{:+.1f} [{:+.1f}, {:+.1f}]".format(*report["general"].versus_matching.times(1e-6))
        rows.append([str(n_users), str(n_antennas), str(n_drops), *cells, lead])
        if n_users == 4:
            curves[n_antennas] = [1000 * report[name].seconds for name in METHODS]
    print(_text.columns(rows))
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for index, (name, marker) in enumerate(zip(METHODS, "osD^*", strict=True)):
        axes.loglog(list(curves), [times_ms[index] for times_ms in curves.values()], marker=marker, label=name)
    axes.set_xticks(list(curves), map(str, curves))
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="antennas, L", ylabel="time per drop (ms)")
    axes.grid(alpha=0.3)
    axes.legend()
    _output.write_figure(Path(sys.argv[1]), figure)
