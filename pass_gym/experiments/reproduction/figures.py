"""The three figures, each with the table of what it draws."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pass_gym import _text
from pass_gym.experiments.report import Sweep
from pass_gym.experiments.reproduction import data
from pass_gym.experiments.results.statistics import Estimate, estimate
from pass_gym.system.arrays import Floats

COLUMNS = ("quantity", "series", "x_quantity", "x", "mean", "low", "high")
_EE, _ON = "EE (Mbit/J)", "antennas on"
# One light and one dark, so that they differ in grey too.
_BUDGET_COLORS, _DASHES = ("#f08a4b", "#12407a"), (":", "--", "-", "-.")
_OWN_MARKERS = "PXhp<>"

OwnSweeps = Mapping[str, Sequence[Sweep]]
"""By panel's name, a sweep for each of the users' methods that can play there."""


class Drawing:
    """A figure whose curves are also kept as rows of COLUMNS."""

    def __init__(self, x_label: str, y_labels: Sequence[str], height_in: float = 4.4) -> None:
        self.figure = Figure(figsize=(4.4 * len(y_labels), height_in), layout="constrained")
        self.panels: list[Axes] = list(self.figure.subplots(1, len(y_labels)))
        self.rows: list[list[Any]] = []
        for panel, y_label in zip(self.panels, y_labels, strict=True):
            panel.set(xlabel=x_label, ylabel=y_label)
            panel.grid(alpha=0.3)

    def curve(self, index: int, series: str, xs: Any, values: Floats, **style: Any) -> None:
        """The mean over the drops at each x, in its 95% band.

        `values` is (x, drops), or (x, seeds, drops), or (drops,) for a level.
        """
        panel = self.panels[index]
        known = [row[:, ~np.isnan(row[0])] for row in map(np.atleast_2d, np.atleast_2d(values))]
        points = [estimate(row) if row.size else Estimate(np.nan, np.nan, np.nan) for row in known]
        mean, low, high = np.broadcast_to(points, (len(xs), 3)).T
        (line,) = panel.plot(xs, mean, label=" " + _text.for_plot(series, 40), markersize=4, **style)
        panel.fill_between(xs, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
        named = f"{panel.get_title()}, {series}" if panel.get_title() else series
        for row in np.stack([xs, mean, low, high], axis=1).tolist():
            self.rows.append([panel.get_ylabel(), named, panel.get_xlabel(), *row])

    def legends(self) -> "Drawing":
        for panel in self.panels:
            panel.legend(fontsize=8, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.17), frameon=False)
        return self


def _own(own_sweeps: OwnSweeps, panel: data.Panel) -> Iterator[tuple[str, Sweep, dict[str, Any]]]:
    """The users' methods in a panel, each with the style that it has in every figure."""
    everyone = list(dict.fromkeys(sweep.methods[0] for sweeps in own_sweeps.values() for sweep in sweeps))
    for sweep in own_sweeps.get(panel.name, []):
        number = everyone.index(sweep.methods[0])
        style = {"color": ("k", "C5", "C6", "C8", "C9")[number % 5], "marker": _OWN_MARKERS[number % len(_OWN_MARKERS)]}
        yield sweep.methods[0], sweep, style | {"fillstyle": "none", "linewidth": 0.9}


def transmit_power(arrays: data.Data, own_sweeps: OwnSweeps) -> Drawing:
    drawing = Drawing("transmit power budget (dBm)", [_EE, _EE])
    for index, n_users in enumerate(data.USER_COUNTS):
        drawing.panels[index].set_title(f"K = {n_users}")
        for scheme, marker, values in zip(data.SCHEMES, "*osD^", arrays["power"][index], strict=True):
            drawing.curve(index, scheme, data.TX_POWERS_DBM, values / 1e6, marker=marker)
        for method, sweep, style in _own(own_sweeps, data.POWER_PANELS[index]):
            if method not in data.SCHEMES:
                drawing.curve(index, method, data.TX_POWERS_DBM, sweep.values(method) / 1e6, linestyle="--", **style)
    for panel in drawing.panels:
        panel.set_ylim(0, 1.08 * arrays["power"].mean(axis=-1).max() / 1e6 or 1)
    return drawing.legends()


def activation_power(arrays: data.Data, own_sweeps: OwnSweeps) -> Drawing:
    shares = f"share of the budget (L = {data.ANTENNA_COUNTS[-1]})"
    drawing, xs = Drawing("activation power (dBm)", [_EE, _ON, shares], 4.8), data.ACTIVATION_POWERS_DBM
    for budget, (budget_dbm, color) in enumerate(zip(data.BUDGETS_DBM, _BUDGET_COLORS, strict=True)):
        for size, n_antennas in enumerate(data.ANTENNA_COUNTS):
            series, style = f"{budget_dbm} dBm, L = {n_antennas}", {"color": color, "linestyle": _DASHES[size]}
            drawing.curve(0, series, xs, arrays["efficiency"][budget, size] / 1e6, **style)
            drawing.curve(1, series, xs, arrays["n_active"][budget, size], **style)
        for method, sweep, own in _own(own_sweeps, data.ACTIVATION_PANEL):
            series = f"{budget_dbm} dBm, {method}, L = {data.ANTENNA_COUNTS[-1]}"
            for index, values in enumerate([sweep.values(method) / 1e6, sweep.values(method, "n_active")]):
                drawing.curve(index, series, xs, values[budget], **own | {"color": color, "linewidth": 0.5})
        level = arrays["conventional"][budget] / 1e6
        drawing.curve(0, f"{budget_dbm} dBm, conventional", xs, level, color=color, marker="D", linewidth=0.7)
        for place in range(data.ACTIVATION_USERS):
            series = f"{budget_dbm} dBm, SIC position {place + 1}"
            drawing.curve(2, series, xs, arrays["alpha"][budget, :, place], color=color, marker="vs^o"[place])
    return drawing.legends()


def convergence(arrays: data.Data, own_sweeps: OwnSweeps) -> Drawing:
    drawing, xs = Drawing("EE evaluations", [_EE, _ON]), data.EVALUATIONS
    for size, n_antennas in enumerate(data.ANTENNA_COUNTS):
        for panel, (trace, best, unit) in enumerate([("trace", "optimum", 1e6), ("trace_active", "optimum_active", 1)]):
            drawing.curve(panel, f"matching, L = {n_antennas}", xs, arrays[trace][size] / unit, color=f"C{size}")
            level = arrays[best][size] / unit
            drawing.curve(panel, f"optimum, L = {n_antennas}", xs, level, color=f"C{size}", linestyle="--")
            drawing.panels[panel].set(xscale="log")
    for method, sweep, style in _own(own_sweeps, data.CONVERGENCE_PANEL):
        # A method is one point, at the number of candidates that it examined. Its evaluations would flatter an agent.
        series = f"{method}, L = {data.ANTENNA_COUNTS[-1]}, by candidates"
        spent = np.fmax(sweep.means(method, "candidates")[:, 0], 1)
        for panel, values in enumerate([sweep.values(method) / 1e6, sweep.values(method, "n_active")]):
            drawing.curve(panel, series, spent, values, **style | {"fillstyle": "full", "linewidth": 0})
    return drawing.legends()
