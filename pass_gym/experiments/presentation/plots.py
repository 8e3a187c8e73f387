"""A report's plots."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from matplotlib.transforms import Bbox

from pass_gym import _output, _text
from pass_gym.experiments.results.of_benchmark import BenchmarkResults
from pass_gym.experiments.results.statistics import Estimate
from pass_gym.experiments.suites import title_of

# Gaps span five decades and include 0, so the scale is linear below this and logarithmic above.
_LINEAR_BELOW_PERCENT = 0.01
_DASHES = ("-", "--", ":", "-.")
_LABEL_PT, _LONGEST_NAME = 9, 30
# Where a point's label is tried, in points from it: beside it first, and then ever further above and below.
_OFFSETS_PT = [(side * 6, step * up) for step in range(0, 130, 10) for side in (1, -1) for up in (1, -1)]


def gap_distribution(report: BenchmarkResults) -> Figure:
    """A row for each method, so that ties hide nothing: a dot for each drop, and a box around the middle half."""
    names, solvable = [row.method for row in report.summaries], report.optimum > 0
    figure, axes = _frame(report, "Each method's gaps", 1.4 + 0.3 * len(names))
    rows = [100 * (1 - report.values(name)[:, solvable] / report.optimum[solvable]).ravel() for name in names]
    for place, (gaps, summary) in enumerate(zip(rows, report.summaries, strict=True)):
        axes.plot(
            gaps,
            place + np.linspace(-0.3, 0.3, len(gaps)),
            ".",
            markersize=4,
            alpha=0.3 if len(gaps) > 100 else 0.8,
            color="C0",
            mew=0,
        )
        if len(gaps) and not np.isnan(summary.exact):
            beside: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "va": "center", "size": _LABEL_PT}
            axes.text(1.01, place, f"{summary.exact:.1%} exact", **beside)
    box: dict[str, Any] = {"showfliers": False, "showcaps": False, "whis": (25, 75), "medianprops": {"color": "C3"}}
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
    return _with_points(figure, {row.method: (1000 * row.seconds, row.gap.times(100)) for row in report.summaries})


def value_against_time(report: BenchmarkResults) -> Figure:
    """Each policy's score against its time per decision, beside the slot that a decision must fit into."""
    figure, axes = _frame(report, "Score against time")
    points, scale = {}, 1 / report.measure.scale
    for row in report.summaries:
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
    lines = []
    for index, row in enumerate(report.summaries):
        shares = 100 * report.slot_values(row.method) / (report.optimum.mean() or 1)
        n_slots = report.task.decisions()
        if not len(shares):  # A solver is at its answer throughout.
            shares = np.full(2, 100 * (1 - row.gap.mean))
        style: dict[str, Any] = {"linestyle": _DASHES[index % len(_DASHES)], "marker": "o" if n_slots < 2 else ""}
        lines += axes.plot(np.linspace(1, n_slots, len(shares)), shares, color=f"C{index}", **style)
    axes.set(xlabel="slot", ylabel=f"share of {'the bound' if report.certified.all() else 'the best known'} (%)")
    axes.set_ylim(top=101)
    # The space keeps a name with a leading underscore, which Matplotlib would hide.
    labels = [" " + _text.for_plot(row.method, _LONGEST_NAME) for row in report.summaries]
    figure.legend(lines, labels, loc="outside right upper", frameon=False, fontsize=_LABEL_PT)
    return figure


def _gap_scale(set_scale: Any, axis: Any, report: BenchmarkResults) -> None:
    if "exact" in report.task.columns:
        set_scale("symlog", linthresh=_LINEAR_BELOW_PERCENT, linscale=0.5)
        # A narrow range could lie between two ticks.
        axis.axes.update_datalim([(0, 0), (100, 100)], updatex=axis.axis_name == "x", updatey=axis.axis_name == "y")
    axis.set_major_formatter("{x:g}")


def _with_points(figure: Figure, points: dict[str, tuple[float, Estimate]]) -> Figure:
    """Draw each method at its time, with its name at the nearest free place."""
    (axes,), points = figure.axes, {name: (x, y) for name, (x, y) in points.items() if x > 0 and np.isfinite(y.mean)}
    for x, (mean, low, high) in points.values():
        axes.errorbar(x, mean, np.abs([[mean - low], [high - mean]]), fmt="o", color="C0", markersize=5, capsize=2)
    axes.set_xscale("log")
    axes.margins(0.1, 0.06)
    axes.xaxis.set_major_formatter("{x:,g}")
    if np.ptp(np.log10(axes.get_xlim())) < 3:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_minor_formatter("")
    with _output.missing_glyphs_ignored():
        FigureCanvasAgg(figure).draw()
        taken = [Bbox([axes.transData.transform((x, y.mean))] * 2).padded(4) for x, y in points.values()]
        for name, (x, y) in points.items():
            taken.append(_label(axes, _text.for_plot(name, _LONGEST_NAME), (x, y.mean), taken))
    return figure


def _label(axes: Axes, text: str, point: tuple[float, float], taken: list[Bbox]) -> Bbox:
    """Returns the box that the label takes."""
    label = axes.annotate(text, point, (0, 0), textcoords="offset points", va="center", size=_LABEL_PT, in_layout=False)
    for offset_pt in _OFFSETS_PT:
        label.set(position=offset_pt, horizontalalignment="left" if offset_pt[0] > 0 else "right")
        box = label.get_window_extent().padded(0.5)
        if not box.count_overlaps(taken) and all(axes.bbox.contains(*corner) for corner in box.corners()):
            break
    if offset_pt[1]:
        line = {"arrowstyle": "-", "color": "0.6", "linewidth": 0.5, "shrinkA": 0}
        axes.annotate("", point, offset_pt, textcoords="offset points", arrowprops=line, in_layout=False)
    return box


def _target(report: BenchmarkResults) -> str:
    return "the optimum" if report.certified.all() else "the best known"


def _frame(report: BenchmarkResults, what: str, height_in: float = 4.6) -> tuple[Figure, Axes]:
    figure, suite = Figure(figsize=(8, height_in), layout="constrained"), report.setup["suite"]
    axes, count = figure.subplots(), _text.counted(suite["drops"], report.task.unit)
    title = _text.for_plot(title_of(suite["name"], suite["version"]), 40)
    axes.set_title(f"{what} on {title} ({_text.for_plot(report.measure.name, 30)}, {count})", size=11)
    axes.grid(alpha=0.3)
    return figure, axes
