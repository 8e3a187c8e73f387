"""A report's plots."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from pass_gym import _text

if TYPE_CHECKING:
    from pass_gym.experiments.report import Report

# Gaps span five decades and include 0, so the scale is linear below this and logarithmic above.
_LINEAR_BELOW_PERCENT = 0.01
_MARKERS, _DASHES = "osD^vP*X", ("-", "--", ":", "-.")


def gap_distribution(report: "Report") -> Figure:
    """For each method, the share of drops whose gap is at most a given size."""
    figure, axes = _frame(report)
    solvable, lines = report.optimum > 0, []
    for index, row in enumerate(report.summaries):
        gaps = np.sort(100 * (1 - report.values(row.method)[:, solvable] / report.optimum[solvable]).clip(0), axis=None)
        shares = np.linspace(0, 100, len(gaps) + 1)
        style: dict[str, Any] = {"color": f"C{index}", "linestyle": _DASHES[index // 10 % len(_DASHES)]}
        lines += axes.plot([0, *gaps, 100], [*shares, shares[-1]], drawstyle="steps-post", **style)
    axes.set_xscale("symlog", linthresh=_LINEAR_BELOW_PERCENT, linscale=0.5)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel=f"gap to {_target(report)} on a drop (%)", ylabel="drops with at most this gap (%)", xlim=(0, 100))
    return _with_legend(figure, lines, report)


def gap_against_time(report: "Report") -> Figure:
    figure, axes = _frame(report)
    points = []
    for index, row in enumerate(report.summaries):
        mean, low, high = np.clip(row.gap.times(100), 0, None)
        points.append(axes.errorbar(1000 * row.seconds, mean, [[mean - low], [high - mean]], **_point(index)))
    _log_time(axes)
    if "exact" in report.task.columns:
        axes.set_yscale("symlog", linthresh=_LINEAR_BELOW_PERCENT, linscale=0.5)
        axes.set_ylim(-_LINEAR_BELOW_PERCENT / 3, 120)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel=f"time per {report.task.unit} (ms)", ylabel=f"mean gap to {_target(report)} (%)")
    return _with_legend(figure, points, report)


def value_against_time(report: "Report") -> Figure:
    """Each policy's score against its time per decision, beside the slot that a decision must fit into."""
    figure, axes = _frame(report)
    points, scale = [], 1 / report.measure.scale
    for index, row in enumerate(report.summaries):
        # Episodes differ far more than policies do, so the bars are those of the paired difference from the best.
        lead, low, high = report.difference(row.method, report.summaries[0].method).times(scale)
        mean = row.value.mean * scale
        points.append(axes.errorbar(1e6 * row.decision_seconds, mean, [[lead - low], [high - lead]], **_point(index)))
    slot_us = 1e6 * report.task.settings.slot_s
    axes.axvline(slot_us, color="grey", linestyle=":")
    axes.annotate(" one slot", (slot_us, 0.02), xycoords=("data", "axes fraction"), color="grey")
    axes.set(xlabel="time per decision (µs)", ylabel=_text.for_plot(report.measure.label))
    _log_time(axes)
    return _with_legend(figure, points, report)


def share_against_slot(report: "Report") -> Figure:
    """How near each policy is to the bound in each slot, and so what its trials cost and bring."""
    figure, axes = _frame(report)
    lines = []
    for index, row in enumerate(report.summaries):
        shares = 100 * report.slot_values(row.method) / (report.optimum.mean() or 1)
        n_slots = report.task.decisions()
        if not len(shares):  # A solver is at its answer throughout.
            shares = np.full(2, 100 * (1 - row.gap.mean))
        style: dict[str, Any] = {"linestyle": _DASHES[index % len(_DASHES)], "marker": "o" * (n_slots < 2)}
        lines += axes.plot(np.linspace(1, n_slots, len(shares)), shares, color=f"C{index}", **style)
    axes.set(xlabel="slot", ylabel=f"share of {'the bound' if report.certified.all() else 'the best known'} (%)")
    axes.set_ylim(top=101)
    return _with_legend(figure, lines, report)


def _log_time(axes: Axes) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:,g}")
    if np.ptp(np.log10(axes.get_xlim())) < 3:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_minor_formatter("")


def _point(index: int) -> dict[str, Any]:
    return {"color": f"C{index}", "marker": _MARKERS[index % len(_MARKERS)], "linestyle": "", "capsize": 3}


def _target(report: "Report") -> str:
    return "the optimum" if report.certified.all() else "the best known"


def _frame(report: "Report") -> tuple[Figure, Axes]:
    figure = Figure(figsize=(8, max(4.2, 0.22 * len(report.summaries))), layout="constrained")
    axes = figure.subplots()
    axes.set_title(_text.for_plot(f"{report.measure.name} on {report.setup['suite']['name']}"))
    axes.grid(alpha=0.3)
    return figure, axes


def _with_legend(figure: Figure, handles: list[Any], report: "Report") -> Figure:
    # The space keeps a name with a leading underscore, which Matplotlib would hide.
    labels = [" " + _text.for_plot(row.method, 30) for row in report.summaries]
    figure.legend(handles, labels, loc="outside right upper", frameon=False, fontsize=9)
    return figure
