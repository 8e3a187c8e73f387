"""Checking actions against a Discrete, MultiBinary or Box space. Kernels check no bounds."""

import operator
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from pass_gym import _checks


def checked_action(space: Any, action: Any) -> Any:
    if not isinstance(space, spaces.Discrete):
        return _checked_array("action", space, action, space.shape)
    try:
        index = operator.index(action)
    except TypeError:
        index = -1
    if not 0 <= index < space.n or action is True or action is False:
        raise ValueError(f"action must be a whole number from 0 to {space.n - 1}, got {action!r}")
    return index


def checked_actions(space: Any, actions: Any, count: int) -> NDArray[Any]:
    """A new array with one action for each of `count` episodes."""
    if not isinstance(space, spaces.Discrete):
        return _checked_array("actions", space, actions, (count, *space.shape))
    array = np.asarray(actions)
    if array.shape != (count,) or array.dtype.kind not in "iu":
        raise ValueError(f"actions must be {count} whole numbers, got {array.dtype} of shape {array.shape}")
    checked = array.astype(np.int64)
    wrong = checked.view(np.uint64).argmax()  # Without its sign, a negative number is the largest.
    if not 0 <= checked[wrong] < space.n:
        raise ValueError(f"actions must be from 0 to {space.n - 1}, got {array[wrong]} at index {wrong}")
    return checked


def _checked_array(name: str, space: Any, value: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    """A mask, or else numbers that are clipped to the Box."""
    if isinstance(space, spaces.MultiBinary):
        return _checks.mask(name, value, *shape)
    array = _checks.numeric_array(name, value)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got shape {array.shape}")
    return np.ascontiguousarray(array.clip(space.low, space.high), np.float64)
