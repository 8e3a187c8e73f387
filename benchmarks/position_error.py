"""Who copes best with wrong positions: python benchmarks/position_error.py FOLDER

It trains a PPO agent for each error and setting, scores every method on the two suites, and draws the gaps.
Repeat the command, and it goes on where it stopped.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pass_gym import Knowledge, _output, _text, agents
from pass_gym.experiments import Report, Suite, benchmark

SUITES = ("paper", "tight")
ERRORS_CM = (0, 0.1, 0.3, 1, 3, 10)
TRAINING = agents.Training(steps=240_000, validations=6)
MARKERS = {"optimal": "o", "matching": "s", "best-single": "^", "adjacent": "x", "robust": "D", "PPO": "v"}


def adjacent(problem, rng):
    """The best run of one to four adjacent antennas for the estimate."""
    index = np.arange(problem.config.total_antennas)
    runs = [
        (first <= index) & (index < first + length)
        for length in range(1, 5)
        for first in index[: len(index) - length + 1]
    ]
    results = [problem.evaluate(run) for run in runs]
    return runs[max(range(len(runs)), key=lambda at: (results[at].value, -results[at].required_power_w))]


def trained(folder, name, error_cm):
    run = folder / f"{name}-{error_cm}cm"
    if run.exists():
        return agents.resume(run)
    return agents.train(Suite.load(name).config, TRAINING, settings=Knowledge(position_error_m=error_cm / 100), out=run)


def scored(run, name, error_cm):
    if (run / "scores" / "results.json").exists():
        return Report.load(run / "scores")
    methods = {method: method for method in MARKERS} | {"adjacent": adjacent, "PPO": run}
    return benchmark(methods, name, settings={"position_error_m": error_cm / 100}, out=run / "scores")


def main(folder):
    figure, rows = Figure(figsize=(8, 3.8), layout="constrained"), []
    for axes, name in zip(figure.subplots(1, 2), SUITES, strict=True):
        reports = [scored(trained(folder, name, error_cm), name, error_cm) for error_cm in ERRORS_CM]
        for method, marker in MARKERS.items():
            mean, low, high = zip(*(report[method].gap.times(100) for report in reports), strict=True)
            (line,) = axes.plot(ERRORS_CM, mean, marker=marker, fillstyle="none", label=method)
            axes.fill_between(ERRORS_CM, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
            rows.append([f"{name}: {method}", *(f"{gap:.2f}" for gap in mean)])
        for other in ("optimal", "best-single", "adjacent", "PPO"):
            leads = (report.difference("robust", other).times(1e-6) for report in reports)
            rows.append([f"{name}: robust - {other}", *("{:+.1f} [{:+.1f}, {:+.1f}]".format(*lead) for lead in leads)])
        axes.set_xscale("symlog", linthresh=0.1, linscale=0.4)
        axes.set_xticks(ERRORS_CM, map(str, ERRORS_CM))
        axes.set(xlabel="position error (cm)", ylabel="gap to the true optimum (%)", title=f"the suite {name}")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(MARKERS))
    _output.write_figure(folder / "position_error.png", figure)
    print(_text.columns([["gap (%) or lead (Mbit/J)", *(f"{error_cm} cm" for error_cm in ERRORS_CM)], *rows]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
