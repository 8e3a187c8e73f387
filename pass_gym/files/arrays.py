"""From a chosen array to drops. Its shape is checked before any of its data is read."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pass_gym import _checks
from pass_gym._text import warn
from pass_gym.files import axes, limits, table, variables
from pass_gym.files.request import Request
from pass_gym.files.variables import NUMERIC, TABLE, Array, squeezed
from pass_gym.system.config import MAX_USERS
from pass_gym.system.drops import Drops, check_size

_COMPLEX_BYTES = 16


def to_drops(source: str, array: Array, request: Request) -> tuple[Drops, str]:
    """The drops, and a remark on how the axes or columns were read."""
    given, version = request.axes, request.version
    if array.kind == TABLE:
        request.refuse_axes(source)
        limits.check_count(f"{source} has", array.shape[0], limits.MAX_ROWS, "rows")
        return table.from_columns(source, array.load(), max(version, 2))
    if array.kind not in NUMERIC:
        raise ValueError(f"{source} is neither a channel nor positions, but {array.kind}")
    if array.drops:
        return _ragged_drops(source, array, given)
    names = _checked_axes(source, array, given)
    if array.columns:
        n_drops, n_users, _ = axes.shape_of(array.shape, names)
        columns = {
            title: variables.cells(axes.arranged(np.reshape(column.load(), (*array.shape[:-1], 1)), names))
            for title, column in array.columns.items()
        }
        if n_drops > 1:
            columns.setdefault("drop", np.arange(n_drops).repeat(n_users).tolist())
        drops, remark = table.from_columns(source, columns, version)
        return drops, f"{remark}. {_remark(array.shape, names, given)}"
    if not given and array.kind == "complex" and axes.size_of(array.shape, names, "antennas") == 1:
        meant = "users,antennas" if len(squeezed(array.shape)) > 1 else "antennas"
        warn(f"Warning: {source} is read as one antenna, which leaves nothing to choose. Try --axes {meant}")
    drops = Drops.from_array(_values(source, array, names), source)
    if "waveguides" in names:
        drops = dataclasses.replace(drops, n_waveguides=axes.size_of(array.shape, names, "waveguides"))
    return drops, _remark(array.shape, names, given)


def _checked_axes(source: str, array: Array, given: axes.Names | None) -> axes.Names:
    try:
        names = axes.names_for(array, given)
    except ValueError as error:
        raise ValueError(f"{source} {error}") from None
    shape, remark = axes.shape_of(array.shape, names), _remark(array.shape, names, given)
    if array.kind == "complex" and shape[0] == 1 and shape[1] > MAX_USERS:
        remark += ". For a row of links at each of many points, use --survey or read_survey"
    check_size(source, shape, remark)
    _check_memory(source, array)
    return names


def _check_memory(source: str, array: Array) -> None:
    limits.check_bytes(f"{source}, in memory,", math.prod(array.shape) * _COMPLEX_BYTES, limits.MAX_UNPACKED_BYTES)


def _values(source: str, array: Array, names: axes.Names) -> NDArray[Any]:
    return axes.arranged(_checks.numeric_array(source, array.load(), "iufc").reshape(array.shape), names)


def _remark(shape: tuple[int, ...], names: axes.Names, given: axes.Names | None) -> str:
    certain = given or (len(squeezed(shape)) < 2 and "xy" in names)
    return f"Its shape {shape} is read as {','.join(names)}" + ("" if certain else "; --axes names another order")


def _ragged_drops(source: str, array: Array, given: axes.Names | None) -> tuple[Drops, str]:
    """A cell with one matrix per drop, whose numbers of users differ."""
    _check_memory(source, array)
    check_size(source, (len(array.drops), 1, 1))
    names = _checked_axes(source, array.drops[0], given)
    if "users" not in names or {"drops", "waveguides"} & set(names):
        raise ValueError(f"{source} has one array per drop, so --axes names users and one more axis")
    each = [_values(source, one, _checked_axes(source, one, names))[0] for one in array.drops]
    if len({values.shape[1] for values in each}) > 1:
        raise ValueError(
            f"{source} holds arrays that differ in their {'xy' if 'xy' in names else 'antennas'}, when read as "
            f"{','.join(names)}. Name their axes with --axes, or one of them as in --variable 'NAME{{1}}'"
        )
    rows, starts = np.concatenate(each), np.cumsum([0, *map(len, each)])
    drops = Drops.of_rows(rows, starts, np.arange(len(each)), source)
    return drops, _remark(array.drops[0].shape, names, given).replace("Its", "The first drop's")
