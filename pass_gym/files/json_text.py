"""JSON: users as records or columns, in any of pandas' layouts, or arrays as nested lists."""

import collections
import functools
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pass_gym.files import header, limits, variables
from pass_gym.files.number_text import complex_number, is_complex
from pass_gym.files.variables import Array, CellArray, Node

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
    return _node(values[0] if len(values) == 1 else values, limits.SizeCounter(path), 1)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        key = collections.Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {key!r} appears twice")
    return found


def _node(value: Any, counter: limits.SizeCounter, depth: int) -> Node:
    counter.count(depth)
    if isinstance(value, dict):
        return _struct(value, counter, depth)
    if isinstance(value, list) and value and _is_record(value[0]) and all(isinstance(item, dict) for item in value):
        return _table(value)
    if (array := _numbers(value)) is not None:
        return array
    if isinstance(value, list):
        return CellArray((len(value),), [_node(item, counter, depth + 1) for item in value])
    return Array((), "text" if isinstance(value, str) else json.dumps(value), lambda: value)


def _struct(value: dict[str, Any], counter: limits.SizeCounter, depth: int) -> Node:
    """An object: a table in pandas' layout "index", "split" or "columns", or else a struct."""
    if len(value) > 1 and all(map(_is_record, value.values())):
        return _table([{**_levels(name), "name": name, **user} for name, user in value.items()])
    titles, rows = value.get("columns"), value.get("data")
    if isinstance(titles, list) and isinstance(rows, list) and header.find_columns(titles):
        index = [at if isinstance(at, list) else [at] for at in value.get("index") or [[]] * len(rows)]
        return _table([_levels(at) | dict(zip(titles, row, strict=True)) for at, row in zip(index, rows, strict=True)])
    found: dict[str, Node] = {}
    if (key := _value_key(tuple(value))[1]) and (x := _column(value[key])):
        columns = {title: cells for title in value if (cells := _column(value[title])) and cells.keys() == x.keys()}
        if _is_record({title: next(iter(cells.values())) for title, cells in columns.items()}):
            records = [_levels(at) | {title: columns[title][at] for title in columns} for at in x]
            found[",".join(columns)] = _table(records)
            value = {name: item for name, item in value.items() if name not in columns}
    return found | {name: _node(item, counter, depth + 1) for name, item in value.items()}


def _levels(index: Any) -> dict[str, Any]:
    """A row's place in a pandas index, which is a list, or as a key "(0, 1)"."""
    if isinstance(index, str) and re.fullmatch(r"[(\[].*,.*[)\]]", index):
        index = [part.strip(" '\"") for part in index[1:-1].split(",")]
    return {f"level_{level}": at for level, at in enumerate(index)} if isinstance(index, list) else {}


def _is_record(value: Any) -> bool:
    """Whether it is one user or one link."""
    role, key = _value_key(tuple(value)) if isinstance(value, dict) else ("", "")
    return bool(role) and (is_complex(_cell(value[key])) if role == "h" else not isinstance(value[key], list | dict))


@functools.lru_cache(maxsize=64)
def _value_key(keys: tuple[str, ...]) -> tuple[str, str]:
    """The role and key of the column that makes these keys a table, or empty text."""
    roles = header.position_columns(keys) or header.link_columns(keys) or {}
    return next(((role, keys[roles[role][0].place]) for role in ("x", "re", "h") if role in roles), ("", ""))


def _cell(value: Any) -> Any:
    """pandas writes a complex number as an object of its parts."""
    if isinstance(value, dict) and len(value) == 2:
        for real, imag in variables.PART_FIELDS:
            if isinstance(value.get(real), int | float) and isinstance(value.get(imag), int | float):
                return f"{value[real]}{value[imag]:+}j"
    return value


def _table(records: Iterable[dict[str, Any]]) -> Array:
    return variables.table_of([{title: _cell(cell) for title, cell in record.items()} for record in records])


def _column(value: Any) -> dict[Any, Any]:
    """A column's cells by their row, or nothing if this is no column."""
    cells = dict(enumerate(value)) if isinstance(value, list) else value if isinstance(value, dict) else {}
    return {} if any(isinstance(_cell(cell), list | dict) for cell in cells.values()) else cells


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
    if types == {str} and any(is_complex(item) for item in level[:100]):
        numbers = [complex_number(item) for item in level]
        return None if None in numbers else variables.in_memory(np.array(numbers, complex).reshape(shape))
    return None
