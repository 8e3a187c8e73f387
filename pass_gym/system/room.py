"""Where users can be: inside the walls, and outside the boxes."""

from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.system import boxes
from pass_gym.system.arrays import Floats, Ints, Mask
from pass_gym.system.config import Config

NO_BOX = -1


def room_m(config: Config) -> Floats:
    return np.array([config.length_m, config.width_m])


def draw_positions(config: Config, rng: np.random.Generator, count: int | None = None) -> Floats:
    """K users, or `count`, uniform over the free floor."""
    positions_m = (rng.random((count or config.n_users, 2)) - 0.5) * room_m(config)
    redraw_in_boxes(config, positions_m, rng)
    return positions_m


def redraw_in_boxes(config: Config, positions_m: Floats, rng: np.random.Generator) -> None:
    """Make uniform positions, (..., 2), uniform over the free floor. Those outside the boxes stay as they are."""
    if config.obstacles and (inside := box_at(config, positions_m) != NO_BOX).any():
        lows_m, highs_m = boxes.free_floor(config.boxes_m, config.length_m, config.width_m)
        areas_m2, uniform = (highs_m - lows_m).prod(axis=1).cumsum(), rng.random((inside.sum(), 3))
        chosen = areas_m2.searchsorted(uniform[:, 2] * areas_m2[-1])
        positions_m[inside] = lows_m[chosen] + uniform[:, :2] * (highs_m - lows_m)[chosen]


def nearest_places(config: Config, points_m: Floats) -> Floats:
    """The nearest that a user can be to each of some points, (..., 2 or 3), at the same height."""
    points_m, half_m = np.array(points_m), room_m(config) / 2
    points_m[..., :2] = points_m[..., :2].clip(-half_m, half_m)
    if config.obstacles:
        free_m = boxes.free_floor(config.boxes_m, config.length_m, config.width_m)
        for index in np.argwhere(box_at(config, points_m) != NO_BOX):
            point_m = points_m[tuple(index)][:2]
            places_m = point_m.clip(*free_m)
            point_m[:] = places_m[np.linalg.norm(places_m - point_m, axis=1).argmin()]
    return points_m


def box_at(config: Config, points_m: Floats) -> Ints:
    """The index of a box that holds each point, (..., 2 or 3), or NO_BOX. A point on top of a box is outside it."""
    found, heights_m = np.full(points_m.shape[:-1], NO_BOX), points_m[..., 2:].sum(axis=-1)
    for index, (low_m, high_m, top_m) in enumerate(boxes.records_of(config.boxes_m)):
        found[((low_m < points_m[..., :2]) & (points_m[..., :2] < high_m)).all(axis=-1) & (heights_m < top_m)] = index
    return found


def outside_room(config: Config, positions_m: Floats) -> Mask:
    """Whether each point, (..., 2 or 3), is beyond the walls, the floor or the waveguide's height, or in a box."""
    outside = (np.abs(positions_m[..., :2]) > room_m(config) / 2 + boxes.MARGIN_M).any(axis=-1)
    if positions_m.shape[-1] > 2:
        outside |= (positions_m[..., 2] < 0) | (positions_m[..., 2] >= config.height_m)
    if config.obstacles:
        outside |= box_at(config, positions_m) != NO_BOX
    return np.asarray(outside)


def outside_room_message(config: Config, position_m: Floats) -> str:
    (x_m, y_m), index = room_m(config) / 2, int(box_at(config, position_m))
    if index != NO_BOX:
        box = boxes.name_of(index, config.boxes_m[index])
        return f"({position_m[0]:g}, {position_m[1]:g}) m is inside {box} of the obstacles"
    if len(position_m) > 2 and not 0 <= position_m[2] < config.height_m:
        where = "below the floor" if position_m[2] < 0 else "at or above the waveguide"
        return (
            f"a height of {position_m[2]:g} m is {where}. Heights are in metres above the floor, "
            f"and the waveguide hangs at {config.height_m:g} m (set by height_m)"
        )
    return (
        f"({position_m[0]:g}, {position_m[1]:g}) m is outside the room. The origin is the room's centre, so "
        f"x runs from {-x_m:g} to {x_m:g} m and y from {-y_m:g} to {y_m:g} m (set by length_m and width_m)"
    )


def checked_positions(config: Config, value: Any, name: str = "positions") -> Floats:
    """A new (K, 2) or (K, 3) array of positions inside the room."""
    positions_m = _checks.numeric_array(name, value).astype(np.float64, order="C")
    if positions_m.shape not in ((config.n_users, 2), (config.n_users, 3)):
        raise ValueError(
            f"{name} must have shape (n_users, 2) = {(config.n_users, 2)}, or a third column of heights, "
            f"got shape {positions_m.shape}"
        )
    outside = outside_room(config, positions_m)
    if outside.any():
        user = int(outside.argmax())
        raise ValueError(f"{name}: user {user} at {outside_room_message(config, positions_m[user])}")
    return positions_m
