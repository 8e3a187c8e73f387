"""The three figures, each with the table of what it draws."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pass_gym import _styles, _text
from pass_gym.experiments.report import Sweep
from pass_gym.experiments.reproduction import data
from pass_gym.experiments.results.statistics import Estimate, estimate
from pass_gym.system.arrays import Floats

COLUMNS = ("quantity", "series", "x_quantity", "x", "mean", "low", "high")
_EE, _ON = "EE (Mbit/J)", "antennas on"
# The lines of one method at the three sizes.
_DASHES = (":", "--", "-")
_HOLLOW: dict[str, Any] = {"markersize": 5, "fillstyle": "none", "linewidth": 1.2}
_SCHEME_STYLES = _styles.of_methods(data.SCHEMES)

OwnSweeps = Mapping[str, Sequence[Sweep]]
"""By panel's name, a sweep for each of the users' methods that can play there."""


class Drawing:
    """A figure whose curves are also kept as rows of COLUMNS."""

    def __init__(self, x_label: str, y_labels: Sequence[str], titles: Sequence[str] = ("",)) -> None:
        """A row of panels for each title."""
        self.figure = Figure(figsize=(9, 1 + 2.8 * len(titles)), layout="constrained")
        self.panels: list[Axes] = list(np.ravel(self.figure.subplots(len(titles), len(y_labels), sharey="col")))
        self.rows: list[list[Any]] = []
        for panel, (title, y_label) in zip(self.panels, itertools.product(titles, y_labels), strict=True):
            panel.set(xlabel=x_label, ylabel=y_label, title=title)
            panel.grid(alpha=0.3)

    def curve(self, index: int, series: str, xs: Any, values: Floats, label: str = "", **style: Any) -> None:
        """The mean over the drops at each x, in its 95% band. `label` is for the legend, if that is not `series`.

        `values` is (x, drops), or (x, seeds, drops), or (drops,) for a level.
        """
        panel = self.panels[index]
        known = [row[:, ~np.isnan(row[0])] for row in map(np.atleast_2d, np.atleast_2d(values))]
        points = [estimate(row) if row.size else Estimate(np.nan, np.nan, np.nan) for row in known]
        mean, low, high = np.broadcast_to(points, (len(xs), 3)).T
        (line,) = panel.plot(xs, mean, label=" " + _text.for_plot(label or series, 40), **(_HOLLOW | style))
        panel.fill_between(xs, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
        named = f"{panel.get_title()}, {series}" if panel.get_title() else series
        for row in np.stack([xs, mean, low, high], axis=1).tolist():
            self.rows.append([panel.get_ylabel(), named, panel.get_xlabel(), *row])

    def legends(self) -> "Drawing":
        lines = {str(line.get_label()): line for panel in self.panels for line in panel.lines}
        self.figure.legend(lines.values(), lines, loc="outside lower center", ncols=4, frameon=False)
        return self


def _own(own_sweeps: OwnSweeps, panel: data.Panel) -> Iterator[tuple[str, Sweep, dict[str, Any]]]:
    """The users' methods in a panel, each with the style that it has in every figure."""
    styles = _styles.of_methods(dict.fromkeys(sweep.methods[0] for sweeps in own_sweeps.values() for sweep in sweeps))
    for sweep in own_sweeps.get(panel.name, []):
        yield sweep.methods[0], sweep, styles[sweep.methods[0]]


def transmit_power(arrays: data.Data, own_sweeps: OwnSweeps) -> Drawing:
    drawing = Drawing("transmit power budget (dBm)", [_EE, _EE])
    for index, n_users in enumerate(data.USER_COUNTS):
        drawing.panels[index].set_title(f"K = {n_users}")
        for scheme, values in zip(data.SCHEMES, arrays["power"][index], strict=True):
            drawing.curve(index, scheme, data.TX_POWERS_DBM, values / 1e6, **_SCHEME_STYLES[scheme])
        for method, sweep, style in _own(own_sweeps, data.POWER_PANELS[index]):
            if method not in data.SCHEMES:
                drawing.curve(index, method, data.TX_POWERS_DBM, sweep.values(method) / 1e6, **style)
    for panel in drawing.panels:
        panel.set_ylim(0, 1.08 * arrays["power"].mean(axis=-1).max() / 1e6 or 1)
    return drawing.legends()


def activation_power(arrays: data.Data, own_sweeps: OwnSweeps) -> Drawing:
    shares = f"share of the budget (L = {data.ANTENNA_COUNTS[-1]})"
    titles, xs = [f"{budget_dbm} dBm" for budget_dbm in data.BUDGETS_DBM], data.ACTIVATION_POWERS_DBM
    drawing, largest = Drawing("activation power (dBm)", [_EE, _ON, shares], titles), data.ANTENNA_COUNTS[-1]
    style: dict[str, Any]
    for budget in range(len(titles)):
        first = 3 * budget
        for size, n_antennas in enumerate(data.ANTENNA_COUNTS):
            style = _SCHEME_STYLES["matching"] | {"linestyle": _DASHES[size], "markevery": 4}
            for index, values in enumerate(
                [arrays["efficiency"][budget, size] / 1e6, arrays["n_active"][budget, size]]
            ):
                drawing.curve(first + index, f"L = {n_antennas}", xs, values, f"matching, L = {n_antennas}", **style)
        for method, sweep, style in _own(own_sweeps, data.ACTIVATION_PANEL):
            for index, values in enumerate([sweep.values(method) / 1e6, sweep.values(method, "n_active")]):
                drawing.curve(first + index, f"{method}, L = {largest}", xs, values[budget], markevery=(2, 4), **style)
        level = arrays["conventional"][budget] / 1e6
        drawing.curve(first, "conventional", xs, level, markevery=4, **_SCHEME_STYLES["conventional"])
        for place in range(data.ACTIVATION_USERS):
            style = {"color": str(0.2 * place), "marker": "vD^p"[place], "markevery": (place, 4)}
            drawing.curve(first + 2, f"SIC position {place + 1}", xs, arrays["alpha"][budget, :, place], **style)
    for panel in drawing.panels:  # Only now, since the table's series are named after the titles.
        panel.set_title(f"transmit budget {panel.get_title()}")
    return drawing.legends()


def convergence(arrays: data.Data, own_sweeps: OwnSweeps) -> Drawing:
    drawing, xs = Drawing("EE evaluations", [_EE, _ON]), data.EVALUATIONS
    for size, n_antennas in enumerate(data.ANTENNA_COUNTS):
        for panel, (trace, best, unit) in enumerate([("trace", "optimum", 1e6), ("trace_active", "optimum_active", 1)]):
            own: dict[str, Any] = {"linestyle": _DASHES[size], "markevery": 12}
            for name, values, scheme in [("matching", arrays[trace], "matching"), ("optimum", arrays[best], "optimal")]:
                drawing.curve(
                    panel, f"{name}, L = {n_antennas}", xs, values[size] / unit, **_SCHEME_STYLES[scheme] | own
                )
            drawing.panels[panel].set(xscale="log")
    for method, sweep, style in _own(own_sweeps, data.CONVERGENCE_PANEL):
        # A method is one point, at the number of candidates that it examined. Its evaluations would flatter an agent.
        series = f"{method}, L = {data.ANTENNA_COUNTS[-1]}, by candidates"
        spent = np.fmax(sweep.means(method, "candidates")[:, 0], 1)
        for panel, values in enumerate([sweep.values(method) / 1e6, sweep.values(method, "n_active")]):
            drawing.curve(panel, series, spent, values, fillstyle="full", linewidth=0, **style)
    return drawing.legends()
