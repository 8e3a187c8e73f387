"""Argument checks. Kernels check no bounds, so everything passes through here first."""

import difflib
import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray


def whole(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return `value` as an int, if it is one between `low` and `high`."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if is_whole and low <= int(value) and (high is None or int(value) <= high):
        return int(value)
    allowed = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise ValueError(f"{name} must be a whole number {allowed}, got {value!r}")


def number(name: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float, if it is one between the finite `low` and `high`."""
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    if is_real and low <= value <= high and math.isfinite(value):
        return float(value)
    raise ValueError(f"{name} must be a finite number from {low:g} to {high:g}, got {value!r}")


def choice(name: str, value: Any, allowed: Iterable[str]) -> str:
    """Return `value` if it is allowed; otherwise name the nearest that is."""
    names = list(allowed)
    if isinstance(value, str) and value in names:
        return value
    raise ValueError(f"unknown {name} {value!r}. {_advice(value, names)}")


class UnexpectedKeyword(TypeError, ValueError):
    """TorchRL probes an environment's keywords, and relies on Python's own type and wording for this."""


def keywords(given: Iterable[str], allowed: Sequence[str]) -> None:
    for name in given:
        if name not in allowed:
            raise UnexpectedKeyword(f"got an unexpected keyword argument {name!r}. {_advice(name, allowed)}")


def _advice(value: Any, names: Sequence[str]) -> str:
    nearest = difflib.get_close_matches(str(value), names, n=1)
    return (f"Did you mean {nearest[0]!r}? " if nearest else "") + f"Choose from: {', '.join(names)}"


def numeric_array(name: str, value: Any, kinds: str = "iuf") -> NDArray[Any]:
    """Return `value` as an array of finite numbers whose dtype kind is one of `kinds`."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise ValueError(f"{name} must hold {wanted}, got dtype {array.dtype}")
    if not np.isfinite(array).all():
        where = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0]) if array.ndim else ()
        raise ValueError(f"{name} must be finite, got {array[where]} at index {where}")
    return array


def mask(name: str, value: Any, *shape: int) -> NDArray[np.bool_]:
    """Return a new boolean array from booleans, or zeros and ones, of exactly this shape."""
    array = numeric_array(name, value, "biuf")
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, one on/off entry each, got shape {array.shape}")
    result = array.astype(np.bool_, order="C")
    if array.dtype.kind != "b" and (result != array).any():
        raise ValueError(f"{name} must hold booleans, or only 0 and 1, got {array[result != array][0]}")
    return result


def generator(seed: int | np.random.Generator) -> np.random.Generator:
    """Return a generator for a seed, or the generator that was passed."""
    return seed if isinstance(seed, np.random.Generator) else np.random.default_rng(whole("seed", seed, 0))
