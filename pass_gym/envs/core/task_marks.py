"""What placement, tracking and probing add to the picture of the room, and to the detail beside it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pass_gym.system.arrays import Floats, Mask, Records

ON = "#ff3b30"
_TRAIL, _HEADING_OF_ROOM = "magenta", 0.06


def draw_slides(room: Axes, detail: Axes, antennas: Records, from_m: Floats) -> None:
    """Gathered antennas are one dot in the room, so each has a row of its own in the detail."""
    to_m, rows = antennas["x_m"], np.arange(len(from_m))
    before: dict[str, Any] = {"s": 30, "c": "white", "edgecolors": ON, "clip_on": False}
    room.hlines(antennas["y_m"], from_m, to_m, color=ON, lw=2, zorder=3)
    room.scatter(from_m, antennas["y_m"], label="came from", zorder=7, **before)
    detail.hlines(rows, from_m, to_m, color=ON, lw=1.2)
    detail.scatter(from_m, rows, zorder=3, **before)
    detail.scatter(to_m, rows, s=30, c=ON, zorder=4, clip_on=False)
    detail.set(
        xlim=room.get_xlim(), ylim=(len(rows) - 0.5, -0.5), xlabel="x (m)", ylabel="antenna", title="the last move"
    )
    detail.locator_params("y", integer=True, min_n_ticks=1)
    detail.grid(alpha=0.3)


def draw_trails(room: Axes, close_up: Axes, trails_m: Floats, user: int) -> None:
    """At a walk, an episode covers centimetres. So the room also gets an arrow for each user's heading."""
    room.plot(trails_m[..., 0], trails_m[..., 1], color=_TRAIL, lw=1.5)[0].set_label("trail, heading")
    strides_m = trails_m[-1] - trails_m[max(len(trails_m) - 3, 0)]
    lengths_m = np.linalg.norm(strides_m, axis=1, keepdims=True).clip(1e-300)
    headings_m = strides_m / lengths_m * _HEADING_OF_ROOM * np.ptp(room.get_xlim())
    for place_m, heading_m in zip(trails_m[-1], headings_m, strict=True):
        arrow = {"arrowstyle": "->", "color": _TRAIL, "lw": 1.5, "shrinkB": 0}
        room.annotate("", place_m + heading_m, place_m, arrowprops=arrow, annotation_clip=False, zorder=8)
    per_m = 100 if close_up.get_xlabel().endswith("(cm)") else 1
    close_up.set_autoscale_on(False)
    close_up.plot(*(per_m * (trails_m[:, user] - trails_m[-1, user])).T, color=_TRAIL, lw=2)


def draw_trials(room: Axes, detail: Axes, antennas: Records, active: Mask, value_changes: Floats) -> None:
    tried = np.flatnonzero(~np.isnan(value_changes))
    off = antennas[tried[~active[tried]]]
    room.scatter(
        off["x_m"], off["y_m"], s=30, marker="X", c="black", edgecolors="white", lw=0.5, zorder=7, label="tried"
    )
    detail.bar(tried, 100 * value_changes[tried], color=np.where(active[tried], ON, "black"), width=1)
    detail.axhline(0, color="0.5", lw=0.5)
    detail.set_yscale("symlog", linthresh=1)
    detail.set_yticks([-100, -10, 0, 10, 100], ["-100", "-10", "0", "10", "100"])
    detail.set(xlim=(-1, len(active)), ylim=(-150, 150), title="trials: score, on vs off (%)")
    detail.set_xlabel("antenna (red: on now)")


def draw_veil(axes: Axes, active: Mask, untried: Mask, n_users: int) -> None:
    veil, off = np.ones((n_users, len(active), 4)), np.flatnonzero(~untried & ~active)
    veil[..., 3] = 0.85 * untried
    axes.imshow(veil, aspect="auto", interpolation="nearest")
    axes.scatter(off, 0 * off - 0.5, s=25, c="white", edgecolors="0.3", label="tried, and off", zorder=3, clip_on=False)
    axes.set_title("The links of antennas that were never tried are pale.", pad=10)
