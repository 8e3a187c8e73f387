"""Obstacles: boxes that stand on the floor, each given as (x, y, length, width, height) with (x, y) its centre."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.system.arrays import Floats, Records
from pass_gym.system.compiled import Record, array_of

MAX_BOXES = 256
Boxes = tuple[tuple[float, ...], ...]
LAYOUTS: dict[str, Boxes] = {"warehouse": tuple((x, y, 0.8, 3, 2.5) for x in (-6, -2, 2, 6) for y in (-2.75, 2.75))}
MARGIN_M = 1e-9
"""Forgives rounding: a user may stand at a wall or at a box's face, and a path may graze it."""
# A gap this narrow is what rounding leaves between boxes that touch.
_NARROWEST_M = 1e-6


class Box(Record):
    """What is strictly between these corners is inside."""

    low_m: Floats = array_of(float, 2)
    high_m: Floats = array_of(float, 2)
    top_m: float


def cleaned(value: Any) -> str | Boxes:
    """A layout's name, or the boxes as tuples. Text such as "2:3:0.8:3:2.5+-2:3:1:1:2" gives boxes too."""
    if isinstance(value, str):
        if ":" not in value and "," not in value and not value[:1].isdigit():
            return () if _checks.choice("obstacles", value.lower(), ["none", *LAYOUTS]) == "none" else value.lower()
        for name, layout in LAYOUTS.items():
            value = value.replace(name, text_of(layout))
        try:
            boxes = [[float(number) for number in box.replace(",", ":").split(":")] for box in value.split("+")]
        except ValueError:
            raise ValueError(f"obstacles must be boxes such as 2:3:0.8:3:2.5, with + between, got {value!r}") from None
        value = boxes
    array = _checks.numeric_array("obstacles", () if value is None else value).astype(np.float64)
    if array.size and (array.ndim != 2 or array.shape[1] != 5):
        raise ValueError(
            "obstacles must list boxes of five numbers, (x, y, length, width, height) in metres, such as "
            f"[(2, 3, 0.8, 3, 2.5)], or 2:3:0.8:3:2.5 as a flag. Got shape {array.shape}"
        )
    if len(array) > MAX_BOXES:
        raise ValueError(f"obstacles can hold at most {MAX_BOXES} boxes, got {len(array)}")
    return tuple(map(tuple, array.tolist())) if array.size else ()


def text_of(boxes: Sequence[Sequence[float]]) -> str:
    """As `cleaned` reads it."""
    return "+".join(":".join(f"{number:.12g}" for number in box) for box in boxes) or "none"


def summary(boxes: Sequence[Any]) -> str:
    return f"{len(boxes)} boxes" if len(boxes) > 1 else text_of(boxes)


def name_of(index: int, box: Sequence[float]) -> str:
    return f"box {index} ({', '.join(f'{number:g}' for number in box)})"


@functools.lru_cache(maxsize=256)
def check_fit(boxes: Boxes, length_m: float, width_m: float, height_m: float, guides_y_m: tuple[float, ...]) -> None:
    """Raise ValueError unless the boxes fit a room with these waveguides. Configs are copied often, so it is cached."""
    for index, (x_m, y_m, along_m, across_m, top_m) in enumerate(boxes):
        name = f"obstacles: {name_of(index, boxes[index])}"
        if min(along_m, across_m, top_m) <= 0:
            raise ValueError(f"{name} needs a positive length, width and height")
        if abs(x_m) + along_m / 2 > length_m / 2 + MARGIN_M or abs(y_m) + across_m / 2 > width_m / 2 + MARGIN_M:
            raise ValueError(
                f"{name} reaches outside the room of {length_m:g} by {width_m:g} m. "
                "A box's x and y are its centre, measured from the room's centre"
            )
        for guide_y_m in guides_y_m:
            if top_m >= height_m and abs(y_m - guide_y_m) <= across_m / 2:
                raise ValueError(f"{name} goes through the waveguide at y = {guide_y_m:g} m, {height_m:g} m high")
    if not len(free_floor(boxes, length_m, width_m)[0]):
        raise ValueError("obstacles: the boxes cover the whole floor, and leave no place for a user")


@functools.lru_cache(maxsize=8)
def records_of(boxes: Boxes) -> Records:
    records, numbers_m = Box.zeros(len(boxes)), np.reshape(boxes, (-1, 5))
    centres_m, halves_m = numbers_m[:, :2], numbers_m[:, 2:4] / 2 - MARGIN_M
    records["low_m"], records["high_m"] = centres_m - halves_m, centres_m + halves_m
    records["top_m"] = numbers_m[:, 4] - MARGIN_M
    return records


@functools.lru_cache(maxsize=8)
def free_floor(boxes: Boxes, length_m: float, width_m: float) -> tuple[Floats, Floats]:
    """The low and high corners, each (n, 2), of rectangles that together make up the floor outside the boxes."""
    numbers_m, half_m = np.array(boxes), np.array([length_m, width_m]) / 2
    lows_m, highs_m = numbers_m[:, :2] - numbers_m[:, 2:4] / 2, numbers_m[:, :2] + numbers_m[:, 2:4] / 2
    edges_m = np.vstack([-half_m, half_m, lows_m, highs_m]).clip(-half_m, half_m)
    xs_m, ys_m = np.unique(edges_m[:, 0]), np.unique(edges_m[:, 1])
    free = np.outer(np.diff(xs_m) > _NARROWEST_M, np.diff(ys_m) > _NARROWEST_M)
    for (low_x_m, low_y_m), (high_x_m, high_y_m) in zip(lows_m, highs_m, strict=True):
        free[slice(*xs_m.searchsorted([low_x_m, high_x_m])), slice(*ys_m.searchsorted([low_y_m, high_y_m]))] = False
    columns, rows = free.nonzero()
    return np.column_stack([xs_m[columns], ys_m[rows]]), np.column_stack([xs_m[columns + 1], ys_m[rows + 1]])
