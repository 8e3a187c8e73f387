import csv
from pathlib import Path

import numpy as np
import pytest
from support import TINY

from pass_gym import Config, baselines
from pass_gym.experiments import Suite, Sweep, benchmark, sweep
from pass_gym.experiments.presentation import plots


def mean_value(solver, budget_dbm):
    suite = Suite.random(Config(**TINY, tx_power_dbm=budget_dbm), 6)
    return np.mean([baselines.solve(solver, suite.problem(drop)).value for drop in range(6)])


def test_a_sweeps_gap_is_to_the_optimum(cli):
    line = (
        "sweep best-single --n-users 2 --n-antennas 6 --n-drops 6 --vary tx_power_dbm=-10,20 --quantity gap --out out"
    )
    status, out, _ = cli(line)
    expected = [1 - mean_value("best-single", dbm) / mean_value("exhaustive", dbm) for dbm in (-10, 20)]
    with Path("out/gap.csv").open() as file:
        assert [float(row["mean"]) for row in csv.DictReader(file)] == pytest.approx([*expected, 0, 0])
    assert status == 0 and f"{100 * expected[0]:.3f}" in out and "n_users=2, n_antennas=6" in out
    assert Sweep.load("out").figure("gap").axes[0].get_ylabel() == "gap to the optimum (%)"


def test_a_lead_needs_matching_and_a_gap_says_what_it_is_to():
    arguments = {"config": TINY, "n_drops": 3}
    plain, led = (sweep(["nearest"], {"n_waveguides": [1, 2]}, quantity=one, **arguments) for one in ("value", "lead"))
    leads = led.values("nearest").mean(axis=(1, 2)) - led.values("matching").mean(axis=(1, 2))
    assert led.means("nearest", "lead")[:, 0] == pytest.approx(leads)
    assert led.figure("lead").axes[0].get_ylabel() == "lead over matching (Mbit/J)"
    assert "best known" in led.figure("gap").axes[0].get_ylabel()
    with pytest.raises(ValueError, match="add that to the sweep's methods"):
        plain.figure("lead")
    assert sweep(["nearest"], {"n_waveguides": [1, 2]}, quantity="gap", **arguments).methods == ["nearest", "yardstick"]


@pytest.mark.filterwarnings("error")
def test_a_system_that_is_never_feasible_says_so():
    figure = sweep(["greedy"], {"tx_power_dbm": [-60, 0]}, config=TINY, n_drops=2, quantity="gap").figure("gap")
    figure.savefig("figure.png")
    assert figure.axes[0].get_xlim()[0] < -60
    assert "No method meets" in benchmark(["greedy"], Suite.random(Config(**TINY, tx_power_dbm=-60), 2)).table()


def look(line):
    return line.get_color(), line.get_marker()


def test_a_method_looks_the_same_in_every_figure():
    figures = [plots.gap_against_time(benchmark(["greedy", "tabu"], "small", n_drops=2))]
    figures.append(sweep(["matching", "nearest", "greedy"], {"tx_power_dbm": [0, 9]}, config=TINY, n_drops=2).figure())
    first, second = (
        {text.get_text(): look(line) for text, line in zip(legend.texts, legend.legend_handles, strict=True)}
        for (legend,) in (figure.legends for figure in figures)
    )
    assert first[" matching"] == second[" matching"] != first[" greedy"] == second[" greedy"]


def test_tied_methods_keep_their_own_labels_and_rows():
    report = benchmark({f"same {index}": "greedy" for index in range(8)}, "small", n_drops=3)
    (axes,) = plots.gap_against_time(report).axes
    labels = {line.get_label().strip(): look(line) for line in axes.get_legend_handles_labels()[0]}
    assert labels.keys() == report.scores.keys() and "the suite small" in axes.get_title()
    assert axes.get_ylim()[0] <= 0 and axes.get_ylim()[1] >= 100
    assert len(set(labels.values())) == len(labels)
    assert {text.get_text() for text in plots.gap_distribution(report).axes[0].get_yticklabels()} == labels.keys()
