"""The picture of a drop, shared by the environments and `pass-gym solve --plot`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Rectangle

from pass_gym import _text
from pass_gym.envs.core import gain_maps, task_marks
from pass_gym.envs.core.batch import Marks
from pass_gym.envs.core.task_marks import ON
from pass_gym.system.arrays import Floats, Mask, Records
from pass_gym.system.channel import antennas_of, unit_amplitude
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.system.result import Result

SIZE_IN, DPI = (9.6, 4.0), 100
# Left, bottom, width and height. Fixed boxes keep an animation's frames from jumping.
_ROOM, _CLOSE_UP, _SCALE = (0.06, 0.2, 0.475, 0.64), (0.6, 0.444, 0.165, 0.396), (0.6, 0.27, 0.165, 0.025)
_CHANNEL, _CHANNEL_SCALE, _USERS = (0.13, 0.2, 0.55, 0.64), (0.69, 0.2, 0.012, 0.64), (0.865, 0.2, 0.12, 0.64)
_SPAN_DB, _SPAN_WITH_BOXES_DB = 24, 48
# Four antennas in phase give this much more than one.
_HEADROOM_DB = 6
_MAX_LABELS = 24
_NO_MARKS = Marks()
_MARK: dict[str, Any] = {"edgecolors": "white", "clip_on": False}
_OFF: dict[str, Any] = {"s": 10, "c": "white", "edgecolors": "0.3", "lw": 0.5, "zorder": 3, "clip_on": False}
_USER: dict[str, Any] = {"marker": "^", "c": "white", "edgecolors": "black", "zorder": 6, "clip_on": False}


def new_figure(rows: int = 1) -> Figure:
    return Figure(figsize=(SIZE_IN[0], rows * SIZE_IN[1]), dpi=DPI)


def draw(
    figure: Figure | SubFigure,
    problem: Problem,
    active: Mask,
    result: Result,
    title: str,
    names: Sequence[str] | None = None,
    marks: Marks = _NO_MARKS,
) -> None:
    """Draw the room, a detail that suits the task, and the users' rates.

    The channel takes the place of the first two if the model did not give it.
    """
    config, antennas = problem.config, antennas_of(problem.config) if marks.antennas is None else marks.antennas
    labels = [_text.for_plot(name, 12) for name in names or [str(user) for user in range(config.n_users)]]
    gains = gain_maps.gains(config, problem.channel, active)
    # Fading leaves the room's mean gain as it is, though not a close-up.
    faded = config.random_fields and problem.positions_m is not None and not problem.surveyed
    if (faded and marks.value_changes is not None) or gain_maps.follows_model(problem, antennas):
        height_m, strongest = float(np.mean(np.asarray(problem.heights_m))), int(gains.argmax())
        # One scale for every frame, set by the gain straight below an antenna.
        top_db = 20 * np.log10(unit_amplitude(config, height_m)) + _HEADROOM_DB
        span_db = _SPAN_WITH_BOXES_DB if config.obstacles else _SPAN_DB
        scale, room = Normalize(top_db - span_db, top_db), figure.add_axes(_ROOM)
        _draw_room(room, config, antennas, active, height_m, scale)
        _draw_users(room, problem, labels, strongest if active.any() else None)
        detail = figure.add_axes(_CLOSE_UP)
        if marks.came_from_m is not None:
            task_marks.draw_slides(room, detail, antennas, marks.came_from_m)
        elif marks.value_changes is not None:
            task_marks.draw_trials(room, detail, antennas, active, marks.value_changes)
        else:
            _draw_close_up(detail, problem, antennas, active, strongest, labels[strongest], scale)
        if marks.trails_m is not None:
            task_marks.draw_trails(room, detail, marks.trails_m, strongest)
        bar, label = figure.add_axes(_SCALE), "gain (dB)" if detail.images else "gain in the room (dB)"
        figure.colorbar(room.images[0], bar, orientation="horizontal", extend="both", label=label)
    else:
        _draw_channel(links := figure.add_axes(_CHANNEL), figure.add_axes(_CHANNEL_SCALE), problem, active, labels)
        if marks.value_changes is not None:
            task_marks.draw_veil(links, active, np.isnan(marks.value_changes), config.n_users)
    beside = figure.add_axes(_USERS)
    if config.has_own_objective:
        _draw_gains(beside, gains)
    else:
        _draw_rates(beside, config, result)
    beside.set_ylim(len(labels) - 0.4, -0.6)
    _label_users(beside, labels)
    for axes in figure.axes:
        axes.tick_params(labelsize=8)
        for text in (axes.title, axes.xaxis.label, axes.yaxis.label):
            text.set_fontsize(9)
    figure.suptitle(_text.for_plot(title, 120), fontsize=11 if len(title) < 100 else 9)
    figure.legend(loc="lower center", ncols=9, frameon=False, fontsize=9, columnspacing=1.2)


def _db(gain: Floats) -> Floats:
    return 10 * np.log10(gain + 1e-300)


def _draw_room(axes: Axes, config: Config, antennas: Records, active: Mask, height_m: float, scale: Normalize) -> None:
    x_m, y_m = config.length_m / 2, max(config.width_m, config.length_m / 20) / 2
    axes.imshow(
        _db(gain_maps.local_mean(config, antennas, active, x_m, y_m, height_m)),
        norm=scale,
        extent=(-x_m, x_m, -y_m, y_m),
        origin="lower",
        interpolation="bilinear",
        aspect="equal" if 0.2 <= y_m / x_m <= 1 else "auto",
    )
    for index, (box_x_m, box_y_m, along_m, across_m, _) in enumerate(config.boxes_m):
        corner_m, label = (box_x_m - along_m / 2, box_y_m - across_m / 2), None if index else "box"
        axes.add_patch(Rectangle(corner_m, along_m, across_m, facecolor="0.6", edgecolor="0.2", lw=0.5, label=label))
    xs_m, ys_m, guides_m = antennas["x_m"], antennas["y_m"], config.waveguide_y_m
    axes.hlines(guides_m, -x_m, x_m, color="0.75", lw=1.5, label="waveguide")
    axes.scatter(xs_m[~active], ys_m[~active], label=None if active.all() else "off", **_OFF)
    axes.scatter(xs_m[active], ys_m[active], s=40, c=ON, zorder=8, label="on", **_MARK)
    feeds_m = np.full_like(guides_m, config.feed_x_m)
    axes.scatter(feeds_m, guides_m, marker="s", s=25, c="black", edgecolors="white", zorder=4, label="feed")
    where = f"at the users' mean height, {height_m:.3g} m" if height_m else "on the floor"
    axes.set(xlim=(-x_m, x_m), ylim=(-y_m, y_m), xlabel="x (m)", ylabel="y (m)", title=f"local mean gain {where}")


def _draw_users(axes: Axes, problem: Problem, labels: list[str], strongest: int | None) -> None:
    users_m, heights_m, wall_m = np.asarray(problem.positions_m), np.asarray(problem.heights_m), axes.get_ylim()[1]
    axes.scatter(users_m[:, 0], users_m[:, 1], s=70, label="user", **_USER)
    ringed_m = users_m[[] if strongest is None else [strongest]]
    ring: dict[str, Any] = {"s": 210, "facecolors": "none", "edgecolors": ON, "zorder": 6, "clip_on": False}
    axes.scatter(*ringed_m.T, label="strongest user", **ring)
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.85, "lw": 0}
    if len(labels) > _MAX_LABELS:
        return
    for label, (x, y), z in zip(labels, users_m, heights_m, strict=True):
        above = (y > 0) == (abs(y) < 0.7 * wall_m)  # Away from the middle, unless a wall is near.
        offset, align = (-8 if x > 0 else 8, 8 if above else -14), "right" if x > 0 else "left"
        text = f"{label} (z = {z:.3g} m)" if heights_m.any() else label
        axes.annotate(text, (x, y), offset, textcoords="offset points", ha=align, fontsize=8, bbox=box, zorder=7)


def _draw_close_up(
    axes: Axes, problem: Problem, antennas: Records, active: Mask, user: int, label: str, scale: Normalize
) -> None:
    gain, half_m = gain_maps.close_up(problem, antennas, active, user)
    unit, half = ("m", half_m) if half_m >= 1 else ("cm", 100 * half_m)
    axes.imshow(_db(gain), norm=scale, extent=(-half, half, -half, half), origin="lower", interpolation="bilinear")
    axes.set(xlabel=f"x from the user ({unit})", ylabel=f"y ({unit})")
    axes.yaxis.labelpad = 0
    if not active.any():
        axes.set_title("every antenna is off")
        return
    axes.scatter([0], [0], s=30, **_USER)
    blocked = (problem.channel[user, active] == 0).sum()
    title = f"true gain around user {label}"
    axes.set_title(f"{blocked} of {active.sum()} links blocked\n{title}" if blocked else title)


def _draw_channel(axes: Axes, bar: Axes, problem: Problem, active: Mask, labels: list[str]) -> None:
    config, gain_db = problem.config, _db(np.abs(problem.channel) ** 2)
    low_db = max(gain_db.min(), gain_db.max() - (_SPAN_WITH_BOXES_DB if config.obstacles else _SPAN_DB))
    image = axes.imshow(gain_db, aspect="auto", interpolation="nearest", vmin=low_db)
    axes.figure.colorbar(image, cax=bar, label="channel gain (dB)")
    on = np.flatnonzero(active)
    axes.scatter(on, 0 * on - 0.5, s=50, c=ON, zorder=3, label="on", **_MARK)
    for guide in range(1, config.n_waveguides):
        axes.axvline(guide * config.n_antennas - 0.5, color="white", lw=2)
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
    axes.set(xlabel="antenna, waveguide after waveguide" if config.n_waveguides > 1 else "antenna")
    _label_users(axes, labels)


def _draw_rates(axes: Axes, config: Config, result: Result) -> None:
    users, minimum_mbps, rates_mbps = np.arange(config.n_users), config.min_rates_bps / 1e6, result.rates_bps / 1e6
    in_beams = config.access == "noma" and config.n_waveguides > 1 and result.feasible
    axes.barh(users, rates_mbps, color=[f"C{beam}" for beam in result.beam_of] if in_beams else "C0")
    axes.vlines(minimum_mbps, users - 0.48, users + 0.48, color="black", lw=1.2, label="minimum rate")
    widest_mbps = max(rates_mbps.max(), minimum_mbps.max(), 1e-9)
    title = "NOMA, by beam" if in_beams else config.access.upper()
    axes.set(xlabel="rate (Mbit/s)", xlim=(0, (1.3 if in_beams else 1.1) * widest_mbps), title=title)
    if in_beams and len(users) <= _MAX_LABELS:
        for user in range(len(users)):
            axes.text(1.27 * widest_mbps, user, str(result.beam_of[user]), ha="right", va="center", fontsize=8)


def _draw_gains(axes: Axes, gains: Floats) -> None:
    """A user's own objective gives no rates."""
    (heard,) = gains.nonzero()
    axes.plot(_db(gains[heard]), heard, "o")
    axes.margins(x=0.2)
    axes.grid(alpha=0.3)
    axes.set(xlabel="gain (dB)", **({} if len(heard) else {"xticks": []}))


def _label_users(axes: Axes, labels: list[str]) -> None:
    if max(map(len, labels)) < 6:  # Longer names need the room, and speak for themselves.
        axes.set_ylabel("user")
    if len(labels) <= _MAX_LABELS:
        axes.set_yticks(range(len(labels)), labels)
