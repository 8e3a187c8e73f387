"""What each axis of an array stands for."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pass_gym import _checks
from pass_gym.files.variables import Array, squeezed

Names = tuple[str, ...]

SINGLETON = "1"
_ORDER = ("drops", "users", "waveguides", "antennas", "xy", SINGLETON, "parts")
_ALIASES = {
    "points": "drops",
    "drop": "drops",
    "user": "users",
    "waveguide": "waveguides",
    "antenna": "antennas",
    "xyz": "xy",
}
_SIZES = {"xy": (2, 3), "parts": (2,), SINGLETON: (1,)}
_MAX_AXES = 12  # Ray tracers export up to eight. Trying every way to leave some out must stay quick.


def parse_axes(given: str | Sequence[str]) -> Names:
    """The names in "antennas,users,drops", or in a list of them."""
    words = re.findall(r"[^\s,]+", given) if isinstance(given, str) else [str(word) for word in given]
    names = tuple(_checks.choice("axis", _ALIASES.get(word.lower(), word.lower()), _ORDER) for word in words)
    for name in names:
        if names.count(name) > 1 and name not in ("drops", SINGLETON):
            raise ValueError(f"--axes names {name} twice")
    if ("antennas" in names) == ("xy" in names) or ("xy" in names and {"parts", "waveguides"} & set(names)):
        raise ValueError(
            "--axes must name either antennas, for a channel, or xy, for positions. "
            "Only a channel has parts or waveguides"
        )
    return names


def names_for(array: Array, given: Names | None) -> Names:
    """One name for each axis of the array. The caller puts the array's name before an error's message."""
    if len(array.shape) > _MAX_AXES:
        raise ValueError(f"has {len(array.shape)} axes, and the limit is {_MAX_AXES}")
    if given and array.last_axis and array.last_axis not in given:
        given = (*given, array.last_axis)
    names = _fitted(array.shape, given) if given else _default_names(array)
    if array.last_axis not in (None, *names[-1:]):
        raise ValueError(f"was stacked from several variables, so its last axis is {array.last_axis}")
    if array.kind == "complex" and ("xy" in names or "parts" in names):
        raise ValueError("is complex, so it has no axis xy or parts")
    if array.kind == "real" and "xy" not in names and "parts" not in names:
        raise ValueError("is real, and a channel needs its phases. Add the axis parts, or give --variable REAL,IMAG")
    return names


def refuse_polar(source: object, name: object) -> None:
    """Raise ValueError if what would be taken for an imaginary part is called a phase."""
    if re.search("phase|angle|^(arg|phi|theta)$", str(name), re.I):
        raise ValueError(
            f"{source}: {str(name)[:40]!r} would be read as an imaginary part. Save amplitude * exp(1j * phase)"
        )


def arranged(values: NDArray[Any], names: Names) -> NDArray[Any]:
    """The values as complex (drops, K, M L) channels, or real (drops, K, 2 or 3) positions."""
    shape = shape_of(values.shape, names)
    values = values.transpose(sorted(range(len(names)), key=lambda axis: _ORDER.index(names[axis])))
    return np.reshape(values[..., 0] + 1j * values[..., 1] if "parts" in names else values, shape)


def shape_of(shape: Sequence[int], names: Names) -> tuple[int, int, int]:
    """The shape that `arranged` gives."""
    width = size_of(shape, names, "waveguides", "antennas", "xy")
    return size_of(shape, names, "drops"), size_of(shape, names, "users"), width


def size_of(shape: Sequence[int], names: Names, *wanted: str) -> int:
    return math.prod(size for size, name in zip(shape, names, strict=True) if name in wanted)


def _default_names(array: Array) -> Names:
    """Drops, then users, then antennas or coordinates. Axes of length 1 are left out if there are too many."""
    for shape in (array.shape, squeezed(array.shape)):
        if array.kind == "complex":
            names: Names = ("drops", "users", "antennas")
        elif shape[-1:] == (2,) and (array.last_axis == "parts" or (len(squeezed(shape)) == 4 and not array.last_axis)):
            names = ("drops", "users", "antennas", "parts")
        else:
            names = ("drops", "users", "xy") if shape[-1:] in ((2,), (3,)) else ()
        if 0 < len(shape) <= len(names):
            left = list(names[-len(shape) :])
            return tuple(SINGLETON if size == 1 and shape != array.shape else left.pop(0) for size in array.shape)
    raise ValueError(
        f"has shape {array.shape} and is {array.kind}. A channel is complex, (K, L) or (drops, K, L), and positions "
        "are real, (K, 2 or 3) or (drops, K, 2 or 3). Name other axes, as in --axes antennas,users,drops or "
        "--axes xy,users, or --axes parts,users,antennas for real and imaginary parts"
    )


def _fitted(shape: tuple[int, ...], given: Names) -> Names:
    """The given names, with "1" added for unnamed axes of length 1, if that can be done in one way only."""
    # MATLAB leaves out a last axis of length 1, so one drop may come without its axis.
    names = tuple(name for name in given if name != "drops") if len(given) > len(shape) else given
    readings = {}
    ones = [axis for axis, size in enumerate(shape) if size == 1]
    if len(shape) >= len(names):
        for singletons in itertools.combinations(ones, len(shape) - len(names)):
            left = list(names)
            reading = tuple(SINGLETON if axis in singletons else left.pop(0) for axis in range(len(shape)))
            if all(size in _SIZES.get(name, (size,)) for size, name in zip(shape, reading, strict=True)):
                readings[tuple(name for size, name in zip(shape, reading, strict=True) if size != 1)] = reading
    if len(readings) == 1:
        return readings.popitem()[1]
    start = f"has shape {shape}, which --axes {','.join(given)}"
    if readings:
        raise ValueError(f"{start} fits in several ways. Write one of: {' or '.join(map(','.join, readings.values()))}")
    raise ValueError(f"{start} does not fit. Name every axis longer than 1; xy has length 2 or 3, and parts 2")
