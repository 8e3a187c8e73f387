"""The picture of a drop, shared by the environments and `pass-gym solve --plot`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from pass_gym import _text
from pass_gym.system.activation import Mask
from pass_gym.system.channel import SPEED_OF_LIGHT_M_PER_S, channel_at
from pass_gym.system.problem import Problem, Result

SIZE_IN, DPI = (9.6, 4.0), 100
_MAP_POINTS = (160, 80)
_SPAN_DB = 30
_MAX_LABELS = 24
_ON, _USER = "#ff3b30", "#1f77b4"


def new_figure(rows: int = 1) -> Figure:
    return Figure(figsize=(SIZE_IN[0], rows * SIZE_IN[1]), dpi=DPI)


def draw(
    figure: Figure | SubFigure,
    problem: Problem,
    active: Mask,
    result: Result,
    title: str,
    names: Sequence[str] | None = None,
) -> None:
    """Draw the room, or the channel if positions are unknown, with the rates beside it."""
    given = names or [str(user) for user in range(problem.config.n_users)]
    labels = [_text.for_plot(name, 14) for name in given]
    # Fixed boxes keep an animation's frames from jumping.
    left, bar = figure.add_axes((0.065, 0.2, 0.55, 0.68)), figure.add_axes((0.625, 0.2, 0.012, 0.68))
    if problem.positions_m is None:
        left.set_position((0.13, 0.2, 0.485, 0.68))
        _draw_channel(left, bar, problem, active, labels)
    else:
        _draw_room(left, bar, problem, active, labels)
    _draw_rates(figure.add_axes((0.82, 0.2, 0.165, 0.68)), problem, result, labels)
    figure.suptitle(_text.for_plot(title, 110), fontsize=11)
    figure.legend(loc="lower center", ncols=6, frameon=False, fontsize=9, facecolor="0.8")


def _draw_room(axes: Axes, bar: Axes, problem: Problem, active: Mask, labels: list[str]) -> None:
    config, users_m = problem.config, np.asarray(problem.positions_m)
    x_m, y_m = config.length_m / 2, max(config.width_m, config.length_m / 20) / 2
    antennas_m = config.antenna_positions_m
    gain = np.zeros(_MAP_POINTS[::-1])
    if active.any():
        lit = config.replace(n_antennas=int(active.sum()), antenna_x_m=antennas_m[active])
        xs_m, ys_m = np.linspace(-x_m, x_m, _MAP_POINTS[0]), np.linspace(-y_m, y_m, _MAP_POINTS[1])
        for row, points_m in enumerate(np.stack(np.meshgrid(xs_m, ys_m), axis=-1)):
            gain[row] = np.abs(channel_at(lit, points_m).sum(axis=-1)) ** 2 / active.sum()
    # One scale for every frame: a little above the gain straight below an antenna.
    top_db = 20 * np.log10(SPEED_OF_LIGHT_M_PER_S / config.carrier_hz / (4 * np.pi * config.height_m)) + 5
    image = axes.imshow(
        10 * np.log10(gain + 1e-300),
        extent=(-x_m, x_m, -y_m, y_m),
        origin="lower",
        vmin=top_db - _SPAN_DB,
        vmax=top_db,
        aspect="equal" if 0.2 <= y_m / x_m <= 1 else "auto",
    )
    axes.figure.colorbar(image, cax=bar, label="channel gain / antennas on (dB)")
    axes.plot([-x_m, x_m], [0, 0], color="0.75", lw=1.5, label="waveguide")
    off_m, on_m = antennas_m[~active], antennas_m[active]
    axes.scatter(off_m, 0 * off_m, s=10, c="white", edgecolors="0.3", lw=0.5, zorder=3, clip_on=False, label="off")
    axes.scatter(on_m, 0 * on_m, s=60, c=_ON, edgecolors="white", zorder=5, clip_on=False, label="on")
    axes.scatter([config.feed_x_m], [0], marker="s", s=25, c="black", edgecolors="white", zorder=4, label="feed")
    axes.scatter(
        users_m[:, 0],
        users_m[:, 1],
        marker="^",
        s=70,
        c="white",
        edgecolors="black",
        zorder=6,
        clip_on=False,
        label="user",
    )
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.85, "lw": 0}
    for label, (x, y) in zip(labels if len(labels) <= _MAX_LABELS else [], users_m, strict=False):
        above = (y > 0) == (abs(y) < 0.7 * y_m)  # Away from the waveguide, unless a wall is near.
        offset = (-7 if x > 0 else 7, 8 if above else -14)
        align = "right" if x > 0 else "left"
        axes.annotate(label, (x, y), offset, textcoords="offset points", ha=align, fontsize=8, bbox=box, zorder=7)
    axes.set(xlim=(-x_m, x_m), ylim=(-y_m, y_m), xlabel="x (m)", ylabel="y (m)")


def _draw_channel(axes: Axes, bar: Axes, problem: Problem, active: Mask, labels: list[str]) -> None:
    gain_db = 20 * np.log10(np.abs(problem.channel) + 1e-150)
    low_db = max(gain_db.min(), gain_db.max() - _SPAN_DB)
    image = axes.imshow(gain_db, aspect="auto", interpolation="nearest", vmin=low_db)
    axes.figure.colorbar(image, cax=bar, label="channel gain (dB)")
    on = np.flatnonzero(active)
    axes.scatter(on, 0 * on - 0.5, s=60, c=_ON, edgecolors="white", zorder=3, clip_on=False, label="on")
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set(xlabel="antenna")
    _label_users(axes, labels)


def _draw_rates(axes: Axes, problem: Problem, result: Result, labels: list[str]) -> None:
    users, minimum_mbps = np.arange(len(labels)), problem.config.min_rates_bps / 1e6
    axes.barh(users, result.rates_bps / 1e6, color=_USER)
    axes.vlines(minimum_mbps, users - 0.48, users + 0.48, color="black", lw=1.2, label="minimum rate")
    widest_mbps = max(result.rates_bps.max() / 1e6, minimum_mbps.max(), 1e-9)
    axes.set(xlabel="rate (Mbit/s)", xlim=(0, 1.1 * widest_mbps), ylim=(len(labels) - 0.4, -0.6))
    _label_users(axes, labels)


def _label_users(axes: Axes, labels: list[str]) -> None:
    if max(map(len, labels)) < 6:  # Longer names need the room, and speak for themselves.
        axes.set_ylabel("user")
    if len(labels) <= _MAX_LABELS:
        axes.set_yticks(range(len(labels)), labels, fontsize=8)
