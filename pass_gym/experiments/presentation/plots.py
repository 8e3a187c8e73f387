"""A report's plots."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from pass_gym import _styles, _text
from pass_gym.experiments.results.of_benchmark import BenchmarkResults
from pass_gym.experiments.results.statistics import Estimate
from pass_gym.experiments.suites import title_of

# Gaps span five decades and include 0, so the scale is linear below this and logarithmic above.
_LINEAR_BELOW_PERCENT = 0.01
_LABEL_PT, _LONGEST_NAME, _LEGEND_ROWS = 9, 30, 22
_UNJOINED: dict[str, Any] = {"linestyle": "", "markeredgewidth": 1.3}


def gap_distribution(report: BenchmarkResults) -> Figure:
    """A row for each method, so that ties hide nothing: a dot for each drop, and a box around the middle half."""
    names, solvable = [row.method for row in report.summaries], report.optimum > 0
    figure, axes = _frame(report, "Each method's gaps", 1.4 + 0.3 * len(names))
    rows = [100 * (1 - report.values(name)[:, solvable] / report.optimum[solvable]).ravel() for name in names]
    styles = _styles.of_methods(report.scores)
    for place, (gaps, summary) in enumerate(zip(rows, report.summaries, strict=True)):
        heights, alpha = place + np.linspace(-0.3, 0.3, len(gaps)), 0.3 if len(gaps) > 100 else 0.8
        axes.plot(gaps, heights, ".", markersize=4, alpha=alpha, color=styles[summary.method]["color"], mew=0)
        if len(gaps) and not np.isnan(summary.exact):
            beside: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "va": "center", "size": _LABEL_PT}
            axes.text(1.01, place, f"{summary.exact:.1%} exact", **beside)
    box: dict[str, Any] = {
        "showfliers": False,
        "showcaps": False,
        "whis": (25, 75),
        "medianprops": {"color": "black", "linewidth": 2},
    }
    vertical = {"orientation": "horizontal"} if matplotlib.__version_info__ >= (3, 10) else {"vert": False}
    axes.boxplot(rows, positions=range(len(names)), widths=0.7, **box, **vertical)
    axes.set_yticks(range(len(names)), [_text.for_plot(name, _LONGEST_NAME) for name in names])
    axes.invert_yaxis()
    _gap_scale(axes.set_xscale, axes.xaxis, report)
    axes.margins(x=0.03)
    axes.set_xlabel(f"gap to {_target(report)} (%): a dot for each {report.task.unit}, with the quartiles and median")
    return figure


def gap_against_time(report: BenchmarkResults) -> Figure:
    figure, axes = _frame(report, "Gap against time")
    _gap_scale(axes.set_yscale, axes.yaxis, report)
    axes.set(xlabel=f"time per {report.task.unit} (ms)", ylabel=f"mean gap to {_target(report)} (%)")
    return _with_points(
        figure, {name: (1000 * report[name].seconds, report[name].gap.times(100)) for name in report.scores}
    )


def value_against_time(report: BenchmarkResults) -> Figure:
    """Each policy's score against its time per decision, beside the slot that a decision must fit into."""
    figure, axes = _frame(report, "Score against time")
    points, scale = {}, 1 / report.measure.scale
    for row in (report[name] for name in report.scores):
        # Episodes differ far more than policies do, so the bars are those of the paired difference from the best.
        lead = report.difference(row.method, report.summaries[0].method)
        score = Estimate(*(row.value.mean + end - lead.mean for end in lead))
        points[row.method] = 1e6 * row.decision_seconds, score.times(scale)
    slot_us = 1e6 * report.task.settings.slot_s
    axes.axvline(slot_us, color="grey", linestyle=":")
    axes.annotate(" one slot", (slot_us, 0.02), xycoords=("data", "axes fraction"), color="grey")
    axes.set(xlabel="time per decision (µs)", ylabel=_text.for_plot(report.measure.label))
    return _with_points(figure, points)


def share_against_slot(report: BenchmarkResults) -> Figure:
    """How near each policy is to the bound in each slot, and so what its trials cost and bring."""
    figure, axes = _frame(report, "Share of the bound in each slot")
    styles = _styles.of_methods(report.scores)
    for row in report.summaries:
        shares = 100 * report.slot_values(row.method) / (report.optimum.mean() or 1)
        n_slots = report.task.decisions()
        if not len(shares):  # A solver is at its answer throughout.
            shares = np.full(2, 100 * (1 - row.gap.mean))
        slots, every = np.linspace(1, n_slots, len(shares)), max(len(shares) // 8, 1)
        axes.plot(slots, shares, label=_entry(row.method), markevery=every, fillstyle="none", **styles[row.method])
    axes.set(xlabel="slot", ylabel=f"share of {'the bound' if report.certified.all() else 'the best known'} (%)")
    axes.set_ylim(top=101)
    return _with_legend(figure)


def _gap_scale(set_scale: Any, axis: Any, report: BenchmarkResults) -> None:
    if "exact" in report.task.columns:
        set_scale("symlog", linthresh=_LINEAR_BELOW_PERCENT, linscale=0.5)
        # A narrow range could lie between two ticks.
        axis.axes.update_datalim([(0, 0), (100, 100)], updatex=axis.axis_name == "x", updatey=axis.axis_name == "y")
    axis.set_major_formatter("{x:g}")


def _with_points(figure: Figure, points: dict[str, tuple[float, Estimate]]) -> Figure:
    """Draw each method at its time. The legend names them from the highest point to the lowest."""
    (axes,), styles = figure.axes, _styles.of_methods(points)
    for name, (x, (mean, low, high)) in sorted(points.items(), key=lambda item: -np.nan_to_num(item[1][1].mean)):
        if x > 0 and np.isfinite(mean):
            axes.plot([x, x], [low, high], color=styles[name]["color"], linewidth=0.7)
            axes.plot(x, mean, label=_entry(name), markersize=8, fillstyle="none", **styles[name] | _UNJOINED)
    axes.set_xscale("log")
    axes.margins(0.1, 0.06)
    axes.xaxis.set_major_formatter("{x:,g}")
    if np.ptp(np.log10(axes.get_xlim())) < 3:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_minor_formatter("")
    return _with_legend(figure)


def _entry(name: str) -> str:
    """The space keeps a name with a leading underscore, which Matplotlib would hide."""
    return " " + _text.for_plot(name, _LONGEST_NAME)


def _with_legend(figure: Figure) -> Figure:
    if count := len(figure.axes[0].get_legend_handles_labels()[0]):
        figure.legend(loc="outside right upper", frameon=False, fontsize=_LABEL_PT, ncols=-(-count // _LEGEND_ROWS))
    return figure


def _target(report: BenchmarkResults) -> str:
    return "the optimum" if report.certified.all() else "the best known"


def _frame(report: BenchmarkResults, what: str, height_in: float = 4.6) -> tuple[Figure, Axes]:
    figure, suite = Figure(figsize=(8, height_in), layout="constrained"), report.setup["suite"]
    axes, count = figure.subplots(), _text.counted(suite["drops"], report.task.unit)
    title = _text.for_plot(title_of(suite["name"], suite["version"]), 40)
    axes.set_title(f"{what} on {title} ({_text.for_plot(report.measure.name, 30)}, {count})", size=11)
    axes.grid(alpha=0.3)
    return figure, axes
