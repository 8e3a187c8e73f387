"""JSON: users as records or columns, in any of pandas' layouts, or arrays as nested lists."""

import collections
import functools
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from pass_gym.files import grid, header, limits, variables
from pass_gym.files.variables import Array, Cell, Node

SUFFIXES = (".json", ".jsonl", ".ndjson")
_START = re.compile(r'\s*(?:\[\s*)*(?:\{\s*"|\[\s*-?[0-9][0-9.eE+-]*\s*,|\[\s*"[^"\n]*[ij]\)?"\s*,)')
_SPACE = re.compile(r"\s*")


def matches(path: Path, text: str) -> bool:
    return path.suffix.lower() in SUFFIXES or _START.match(text, 0, 4096) is not None


def read(path: Path, text: str) -> Node:
    """One JSON value, or one on each line."""
    decoder, values, at = json.JSONDecoder(object_pairs_hook=_object), [], 0
    try:
        while (space := _SPACE.match(text, at)) and space.end() < len(text):
            value, at = decoder.raw_decode(text, space.end())
            values.append(value)
    except RecursionError:
        raise limits.too_deep(path) from None
    except ValueError as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None
    return _node(values[0] if len(values) == 1 else values, limits.Budget(path), 1)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        key = collections.Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {key!r} appears twice")
    return found


def _node(value: Any, budget: limits.Budget, depth: int) -> Node:
    budget.count(depth)
    if isinstance(value, dict):
        return _struct(value, budget, depth)
    if isinstance(value, list) and value and _is_user(value[0]) and all(isinstance(item, dict) for item in value):
        return variables.table_of(value)
    if (array := _numbers(value)) is not None:
        return array
    if isinstance(value, list):
        return Cell((len(value),), [_node(item, budget, depth + 1) for item in value])
    return Array((), "text" if isinstance(value, str) else json.dumps(value))


def _struct(value: dict[str, Any], budget: limits.Budget, depth: int) -> Node:
    if len(value) > 1 and all(map(_is_user, value.values())):
        return variables.table_of([{"name": name, **user} for name, user in value.items()])
    titles, rows = value.get("columns"), value.get("data")
    if isinstance(titles, list) and isinstance(rows, list) and header.find_columns(titles):
        return variables.table_of([dict(zip(titles, row, strict=True)) for row in rows])
    found: dict[str, Node] = {}
    if (key := _x_key(tuple(value))) and (x := _column(value[key])):
        columns = {title: cells for title in value if (cells := _column(value[title])) and cells.keys() == x.keys()}
        if header.find_columns(list(columns)):
            found[",".join(columns)] = variables.table_of(
                [{title: columns[title][at] for title in columns} for at in x]
            )
            value = {name: item for name, item in value.items() if name not in columns}
    return found | {name: _node(item, budget, depth + 1) for name, item in value.items()}


def _is_user(value: Any) -> bool:
    x = _x_key(tuple(value)) if isinstance(value, dict) else None
    return x is not None and not isinstance(value[x], list | dict)


@functools.lru_cache(maxsize=64)
def _x_key(keys: tuple[str, ...]) -> str | None:
    roles = header.find_columns(keys)
    return keys[roles["x"][0].place] if roles else None


def _column(value: Any) -> dict[Any, Any]:
    """A column's cells by their row, or nothing if this is no column."""
    cells = dict(enumerate(value)) if isinstance(value, list) else value if isinstance(value, dict) else {}
    return {} if any(isinstance(cell, list | dict) for cell in cells.values()) else cells


def _numbers(value: Any) -> Array | None:
    """A number or nested lists of them, as an array. Complex numbers come as text."""
    shape, level = list[int](), [value]
    while level and all(isinstance(item, list) and len(item) == len(level[0]) for item in level):
        if len(shape) == limits.MAX_DEPTH:
            return None
        shape.append(len(level[0]))
        level = [inner for item in level for inner in item]
    types = set(map(type, level))
    if types <= {int, float} or (shape and types - {type(None)} <= {int, float}):
        return variables.in_memory(np.array(level, float).reshape(shape))  # MATLAB writes NaN as null.
    if types == {str} and any(grid.is_complex(item) for item in level[:100]):
        numbers = [grid.number(item) for item in level]
        return None if None in numbers else variables.in_memory(np.array(numbers, complex).reshape(shape))
    return None
