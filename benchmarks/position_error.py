"""Who copes best with wrong positions: python benchmarks/position_error.py FOLDER

It trains a PPO agent for each error and setting, scores every method on the two suites, and prints the gaps.
Repeat the command, and it goes on where it stopped.
"""

import sys
from pathlib import Path

import numpy as np

from pass_gym import Knowledge, _text, agents
from pass_gym.experiments import Report, Suite, benchmark

SUITES = ("paper", "tight")
ERRORS_CM = (0, 0.1, 0.3, 1, 3, 10)
TRAINING = agents.Training(steps=240_000, validations=6)
METHODS = ("optimal", "matching", "best-single", "adjacent", "robust", "PPO")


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
    methods = {method: method for method in METHODS} | {"adjacent": adjacent, "PPO": run}
    return benchmark(methods, name, settings={"position_error_m": error_cm / 100}, out=run / "scores")


def main(folder):
    rows = []
    for name in SUITES:
        reports = [scored(trained(folder, name, error_cm), name, error_cm) for error_cm in ERRORS_CM]
        for method in METHODS:
            rows.append([f"{name}: {method}", *(f"{100 * report[method].gap.mean:.2f}" for report in reports)])
        for other in ("optimal", "best-single", "adjacent", "PPO"):
            leads = (report.difference("robust", other).times(1e-6) for report in reports)
            rows.append([f"{name}: robust - {other}", *("{:+.1f} [{:+.1f}, {:+.1f}]".format(*lead) for lead in leads)])
    print(_text.columns([["gap (%) or lead (Mbit/J)", *(f"{error_cm} cm" for error_cm in ERRORS_CM)], *rows]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
