"""The three figures, each with the table of what it draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pass_gym.experiments.reproduction import sweeps
from pass_gym.experiments.reproduction.sweeps import Data
from pass_gym.experiments.statistics import Estimate, estimate
from pass_gym.system.arrays import Floats

COLUMNS = ("quantity", "series", "x_quantity", "x", "mean", "low", "high")
_EE, _ON = "EE (Mbit/J)", "antennas on"
_BUDGET_COLORS, _DASHES = ("C3", "C0"), (":", "--", "-", "-.")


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
        """The mean over the drops at each x, in its 95% band. `values` is (x, drops), or (drops,) for a level."""
        panel, known = self.panels[index], [row[~np.isnan(row)] for row in np.atleast_2d(values)]
        points = [estimate(row) if len(row) else Estimate(np.nan, np.nan, np.nan) for row in known]
        mean, low, high = np.broadcast_to(points, (len(xs), 3)).T
        (line,) = panel.plot(xs, mean, label=series, markersize=4, **style)
        panel.fill_between(xs, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
        named = f"{panel.get_title()}, {series}" if panel.get_title() else series
        for row in np.stack([xs, mean, low, high], axis=1).tolist():
            self.rows.append([panel.get_ylabel(), named, panel.get_xlabel(), *row])

    def legends(self) -> "Drawing":
        for panel in self.panels:
            panel.legend(fontsize=8, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.17), frameon=False)
        return self


def transmit_power(data: Data) -> Drawing:
    drawing = Drawing("transmit power budget (dBm)", [_EE, _EE])
    for index, n_users in enumerate(sweeps.USER_COUNTS):
        drawing.panels[index].set_title(f"K = {n_users}")
        for scheme, marker, values in zip(sweeps.SCHEMES, "*osD^", data["power"][index], strict=True):
            drawing.curve(index, scheme, sweeps.TX_POWERS_DBM, values / 1e6, marker=marker)
    for panel in drawing.panels:
        panel.set_ylim(0, 1.08 * data["power"].mean(axis=-1).max() / 1e6 or 1)
    return drawing.legends()


def activation_power(data: Data) -> Drawing:
    shares = f"share of the budget (L = {sweeps.ANTENNA_COUNTS[-1]})"
    drawing, xs = Drawing("activation power (dBm)", [_EE, _ON, shares], 4.8), sweeps.ACTIVATION_POWERS_DBM
    for budget, (budget_dbm, color) in enumerate(zip(sweeps.BUDGETS_DBM, _BUDGET_COLORS, strict=True)):
        for size, n_antennas in enumerate(sweeps.ANTENNA_COUNTS):
            series, style = (f"{budget_dbm} dBm, L = {n_antennas}", {"color": color, "linestyle": _DASHES[size]})
            drawing.curve(0, series, xs, data["efficiency"][budget, size] / 1e6, **style)
            drawing.curve(1, series, xs, data["n_active"][budget, size], **style)
        level = data["conventional"][budget] / 1e6
        drawing.curve(0, f"{budget_dbm} dBm, conventional", xs, level, color=color, marker="D", linewidth=0.7)
        for place in range(sweeps.ACTIVATION_USERS):
            series = f"{budget_dbm} dBm, SIC position {place + 1}"
            drawing.curve(2, series, xs, data["alpha"][budget, -1, :, place], color=color, marker="vs^o"[place])
    return drawing.legends()


def convergence(data: Data) -> Drawing:
    drawing, xs = Drawing("EE evaluations", [_EE, _ON]), sweeps.EVALUATIONS
    for size, n_antennas in enumerate(sweeps.ANTENNA_COUNTS):
        for panel, (trace, best, unit) in enumerate([("trace", "optimum", 1e6), ("trace_active", "optimum_active", 1)]):
            drawing.curve(panel, f"matching, L = {n_antennas}", xs, data[trace][size] / unit, color=f"C{size}")
            level = data[best][size] / unit
            drawing.curve(panel, f"optimum, L = {n_antennas}", xs, level, color=f"C{size}", linestyle="--")
            drawing.panels[panel].set(xscale="log")
    return drawing.legends()
