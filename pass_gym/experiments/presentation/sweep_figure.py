"""A sweep's figure: a line per method, sized for a journal's column and legible in grey."""

import io
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pass_gym import _styles, _text
from pass_gym.experiments import points
from pass_gym.experiments.results.of_sweep import SweepResults
from pass_gym.system.arrays import Floats

# IEEE's widths for one column and for two, and the type size of its captions.
_COLUMN_IN, _PAGE_IN, _TYPE_PT = 3.5, 7.16, 8
_PANEL_HEIGHT_IN, _LEGEND_ROW_IN = 2.2, 0.17
_MOST_STACKED = 3
_CHARACTERS_ACROSS = 42  # What fits under a panel. Longer names are slanted.
# Hollow markers leave a method visible where another ties with it.
_HOLLOW: dict[str, Any] = {"markersize": 4.5, "fillstyle": "none", "markeredgewidth": 0.7}

# A field's name on an axis, its unit there, and that unit in the field's own.
_AXES = {
    "n_users": ("users, K", "", 1),
    "n_antennas": ("antennas on a waveguide, L", "", 1),
    "n_waveguides": ("waveguides, M", "", 1),
    "length_m": ("room length", "m", 1),
    "width_m": ("room width", "m", 1),
    "height_m": ("waveguide height", "m", 1),
    "feed_x_m": ("feed position", "m", 1),
    "tx_power_dbm": ("transmit power budget", "dBm", 1),
    "chain_power_w": ("radio chain power", "mW", 1e-3),
    "min_rate_bps": ("minimum rate", "Mbit/s", 1e6),
    "carrier_hz": ("carrier frequency", "GHz", 1e9),
    "noise_dbm_per_hz": ("noise density", "dBm/Hz", 1),
    "rician_k_db": ("Rician K-factor", "dB", 1),
    "phase_error_deg": ("largest phase error", "°", 1),
    "position_error_m": ("position error", "cm", 0.01),
    "speed_m_per_s": ("walking speed", "m/s", 1),
    "turn_rad_per_sqrt_s": ("turning", "rad/√s", 1),
    "slot_s": ("slot length", "ms", 1e-3),
    "switch_energy_j": ("switching energy", "µJ", 1e-6),
    "max_steps": ("episode length", "steps", 1),
    "blockage_time_s": ("mean blockage time", "ms", 1e-3),
    "estimate_noise_db": ("estimation error", "dB", 1),
    "estimate_delay_slots": ("estimation delay", "slots", 1),
    "report_noise_db": ("report error", "dB", 1),
    # Fields of a Score.
    "energy_efficiency": ("EE", "Mbit/J", 1e6),
    "outage": ("outage", "%", 0.01),
    "n_active": ("antennas on", "", 1),
    "seconds": ("time", "ms", 1e-3),
    "certified": ("certified", "%", 0.01),
}
_UNITS = {"_j_per_m": "J/m", "_db_per_m": "dB/m", "_m_per_s": "m/s", "_dbm": "dBm", "_db": "dB", "_m": "m", "_s": "s"}
_UNITS |= {"_j": "J", "_w": "mW", "_bps": "Mbit/s", "_hz": "MHz"}
_SCALES = {"mW": 1e-3, "Mbit/s": 1e6, "MHz": 1e6}
_COSTS = ("evaluations", "candidates", "seconds")


class _Shown(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show it, which otherwise takes pyplot."""
        self.savefig(data := io.BytesIO(), format="png", dpi=150)
        return data.getvalue()


def draw(sweep: SweepResults, field: str) -> Figure:
    """The first varied field runs along the axis, and each value of the second has a panel."""
    (x_field, xs), *rest = sweep.vary.items()
    titles = [_title(name, value) for name, values in rest for value in values] or [""]
    columns = 1 if len(titles) <= _MOST_STACKED else 2 if len(titles) <= 2 * _MOST_STACKED else 3
    rows, labels = math.ceil(len(titles) / columns), [_text.for_plot(method, 40) for method in sweep.methods]
    width_in = _COLUMN_IN if columns == 1 else _PAGE_IN
    # A legend's entry takes about 0.6 inches for its line, and 0.06 for each character.
    per_row = max(1, min(len(labels), int(width_in / (0.6 + 0.06 * max(map(len, labels))))))
    height_in = _PANEL_HEIGHT_IN * rows + _LEGEND_ROW_IN * math.ceil(len(labels) / per_row) + 0.2
    figure = _Shown(figsize=(width_in, height_in), layout="constrained")
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(len(titles))]
    for index, (panel, title) in enumerate(zip(panels, titles, strict=True)):
        drawn, (name, unit, scale) = _quantity(sweep, field, slice(index, None, len(titles)))
        places, joined = _x_axis(panel, x_field, xs)
        means = [sweep.means(method, drawn).reshape(len(xs), -1, 3)[:, index] / scale for method in sweep.methods]
        # Where there is nothing between two values, the methods stand side by side.
        shifts = np.zeros(len(means)) if joined else 0.6 * ((np.arange(len(means)) + 0.5) / len(means) - 0.5)
        styles = [
            style if joined else style | {"linestyle": ""} for style in _styles.of_methods(sweep.methods).values()
        ]
        handles = [
            _line(panel, places + shift, one, style) for shift, one, style in zip(shifts, means, styles, strict=True)
        ]
        for place in places[np.isnan(means)[..., 0].all(axis=0)]:  # Such as the EE under a user's own objective.
            panel.update_datalim([(place, 0)], updatey=False)
            panel.text(place, 0.5, "not known", transform=panel.get_xaxis_transform(), ha="center", size=_TYPE_PT)
        if drawn in _COSTS and any((one[:, 0] > 0).any() for one in means):
            panel.set_yscale("log", nonpositive="mask")
        heights = np.array(means)[..., 0]
        # Small gaps must stay apart beside a large one.
        if drawn == "gap" and (heights > 10).any() and ((heights > 0) & (heights < 3)).any():
            panel.set_yscale("symlog", linthresh=1)
            panel.yaxis.set_major_formatter("{x:g}")
        panel.set_ylabel(_text.for_plot(_label(name, unit)), fontsize=_TYPE_PT)
        panel.set_title(title, fontsize=_TYPE_PT)
        panel.tick_params(which="both", labelsize=_TYPE_PT, direction="in")
        panel.grid(color="0.88", linewidth=0.4)
        panel.yaxis.get_offset_text().set_fontsize(_TYPE_PT)
    # The space keeps a name with a leading underscore, which Matplotlib would hide.
    labels = [" " + label for label in labels]
    gaps: dict[str, Any] = {"handlelength": 3.2, "handletextpad": 0.2, "columnspacing": 0.9}
    figure.legend(handles, labels, loc="outside upper center", ncols=per_row, frameon=False, fontsize=_TYPE_PT, **gaps)
    return figure


def _axis(field: str) -> tuple[str, str, float]:
    """A field without an entry is named by its own words, the last of which give its unit."""
    suffix = next((suffix for suffix in _UNITS if field.endswith(suffix)), "")
    unit = _UNITS.get(suffix, "")
    return _AXES.get(field, (field.removesuffix(suffix).replace("_", " "), unit, _SCALES.get(unit, 1)))


def _label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _scaled(value: Any, scale: float) -> str:
    numbers = _is_number(value) or isinstance(value, list)
    return _text.for_plot(points.shown((np.array(value) / scale).tolist() if numbers else value), 30)


def _title(field: str, value: Any) -> str:
    name, unit, scale = _axis(field)
    return f"{name.rpartition(', ')[2]} = {_scaled(value, scale)} {'' if value is None else unit}".rstrip()


def _quantity(sweep: SweepResults, field: str, in_panel: slice) -> tuple[str, tuple[str, str, float]]:
    """The field to draw at a panel's points, and its axis. Different objectives share only their EE."""
    measure, *others = dict.fromkeys(sweep.measures[in_panel])
    if field == "gap":
        return field, (sweep.comparison_name(field), "%", 0.01)
    if field == "lead":
        unit = " or ".join(dict.fromkeys(one.shown_unit or one.name for one in (measure, *others)))
        return field, (sweep.comparison_name(field), unit, max(one.scale for one in (measure, *others)))
    if field in ("value", "last_value") and not others:
        name = measure.name if field == "value" else f"{measure.name} in the last slot"
        return field, (name, measure.shown_unit, measure.scale)
    field = "energy_efficiency" if field == "value" else field
    return field, _axis(field)


def _x_axis(panel: Axes, field: str, values: list[Any]) -> tuple[Floats, bool]:
    """Label the axis. Returns each value's place on it, and whether there is anything between two values."""
    name, unit, scale = _axis(field)
    panel.set_xlabel(_label(name, unit), fontsize=_TYPE_PT)
    if not all(map(_is_number, values)):
        labels = [_scaled(value, scale) for value in values]
        slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
        crowded = len(labels) * max(map(len, labels)) > _CHARACTERS_ACROSS
        panel.set_xticks(range(len(values)), labels, **(slant if crowded else {}))
        panel.set_xlim(-0.5, len(values) - 0.5)
        return np.arange(len(values), dtype=float), False
    places = np.array(values) / scale
    ordered = np.sort(places)
    # Values that span more than a decade, and are spaced more evenly in ratio than in difference.
    if len(places) > 2 and 0 < 10 * ordered[0] < ordered[-1] and "dB" not in unit:
        unevenness = [np.diff(one).std() / np.diff(one).mean() for one in (np.log(ordered), ordered)]
        panel.set_xscale("log" if unevenness[0] < unevenness[1] else "linear")
    spread_out = panel.get_xscale() == "log" or np.diff(ordered).min(initial=np.inf) > np.ptp(ordered) / 12
    if len(places) <= 9 and spread_out:
        panel.set_xticks(ordered, [f"{place:g}" for place in ordered])
        panel.set_xticks([], minor=True)
    elif panel.get_xscale() == "linear" and all(isinstance(value, int) for value in values):
        panel.locator_params("x", integer=True)
    return places, True


def _line(panel: Axes, places: Floats, means: Floats, style: dict[str, Any]) -> Any:
    """One method's (points, 3) means and intervals. Returns its entry for the legend."""
    xs, (mean, low, high) = np.sort(places), means[places.argsort()].T
    errors = [mean - low, high - mean]
    panel.errorbar(xs, mean, errors, fmt="none", ecolor=style["color"], elinewidth=0.5, capsize=1.5, capthick=0.5)
    return panel.plot(xs, mean, linewidth=0.9, **style, **_HOLLOW)[0]
