"""What a file of named arrays holds, whatever its format: arrays, in structs and cells."""

import dataclasses
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pass_gym.files import header, limits

NUMERIC = ("real", "complex")
TABLE = "table"
PART_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))


@dataclasses.dataclass(frozen=True, slots=True)
class Array:
    """An array as its header describes it. Its values are read only once it is chosen and within the limits."""

    shape: tuple[int, ...]
    kind: str
    """Either "complex", "real", "text" or "table" (which loads as a dict of columns), or words for a message."""
    load: Callable[[], Any] = lambda: None
    last_axis: str | None = None
    """"xy" or "parts", if it was stacked from variables whose names say so."""
    drops: Sequence["Array"] = ()
    """One array per drop, if their shapes differ. There is then nothing to load."""
    columns: dict[str, "Array"] | None = None
    """For stacked x and y that have a unit or come with more, such as min_rate: all of them by title."""


class CellArray(NamedTuple):
    """A MATLAB cell or a JSON list. The first index runs fastest through `items`, as in MATLAB."""

    shape: tuple[int, ...]
    items: list["Node"]


Node = Array | CellArray | dict[str, "Node"]
"""A dict is a struct, and a struct array is a dict of cells."""


def typed(shape: tuple[int, ...], dtype: np.dtype[Any], load: Callable[[], Any]) -> Array:
    """An array of a NumPy type, whose fields may be a table's columns, or real and imaginary parts."""
    names = dtype.names or ()
    if header.find_columns(names):
        kind = TABLE if len(squeezed(shape)) < 2 else "records with several axes"
        return Array((math.prod(shape),), kind, lambda: _fields(load()))
    if names in PART_FIELDS:
        return Array(shape, "complex", lambda: (stored := load())[names[0]] + 1j * stored[names[1]])
    kinds = {"c": "complex"} | dict.fromkeys("iuf", "real") | dict.fromkeys("SU", "text")
    return Array(shape, kinds.get(dtype.kind, str(dtype)), load)


def _fields(records: Any) -> dict[str, list[Any]]:
    return {
        name: cells(records[name]) if records[name].size == records.size else [""] * records.size
        for name in records.dtype.names
    }


def cells(values: Any) -> list[Any]:
    """An array's values as a table's cells."""
    return [cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in np.ravel(values).tolist()]


def in_memory(values: Any) -> Array:
    return typed(values.shape, values.dtype, lambda: values)


def table_of(records: list[dict[str, Any]]) -> Array:
    def load() -> dict[str, list[Any]]:
        titles = dict.fromkeys(title for record in records for title in record)
        limits.check_count("it has", len(titles), limits.MAX_COLUMNS, "different keys")
        return {title: [record.get(title) for record in records] for title in titles}

    return Array((len(records),), TABLE, load)


def squeezed(shape: Sequence[int]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)


def arrays_in(node: Node, name: str = "") -> Iterator[tuple[str, Array]]:
    """Every array with its name as MATLAB writes it. A cell of like arrays counts as one array."""
    node = _merged(node) if isinstance(node, CellArray) else node
    if isinstance(node, Array):
        yield name, node
    elif isinstance(node, CellArray):
        for index, item in enumerate(node.items, 1):
            yield from arrays_in(item, f"{name}{{{index}}}")
    else:
        for field, item in node.items():
            yield from arrays_in(item, f"{name}.{field}" if name else field)


def root_of(variable: str) -> str:
    """The variable at the top of a path such as data.runs{2}.H."""
    return re.split(r"[./({]", variable.strip("/ "))[0]


def find(node: Node, path: str) -> Node | None:
    """What a path such as data.runs{2}.H, runs(2).H or /group/H leads to. Indices count from 1."""
    for index, field in re.findall(r"[({]([0-9]{1,9})[)}]|([^./]+?(?=[./({]|$))", path):
        if index:
            found = _item(node, int(index) - 1)
        else:
            fields = _merged(node)
            # Release 0.1 called H in an Octave HDF5 file H.value, and stored runs may still do so.
            found = fields.get(field) if isinstance(fields, dict) else None
            found = node if found is None and field == "value" else found
        if found is None:
            return None
        node = found
    return node


def _item(node: Node, index: int) -> Node | None:
    if isinstance(node, dict):
        fields = {name: _item(each, index) for name, each in node.items() if isinstance(each, CellArray)}
        return {name: each for name, each in fields.items() if each is not None} or (node if index == 0 else None)
    return node.items[index] if isinstance(node, CellArray) and 0 <= index < len(node.items) else None


def _merged(node: Node) -> Node:
    """A cell of like structs as one struct, and a cell of like arrays as one array. Anything else stays."""
    if not isinstance(node, CellArray):
        return node
    items: list[Any] = [_merged(item) for item in node.items]
    if len(items) < 2:
        return items[0] if items else Array((0,), "empty")
    if all(isinstance(item, dict) and item.keys() == items[0].keys() for item in items):
        return {field: CellArray(node.shape, [item[field] for item in items]) for field in items[0]}
    if not all(isinstance(item, Array) and not item.drops for item in items):
        return node
    kinds, shapes = {item.kind for item in items}, {item.shape for item in items}
    if kinds == {TABLE}:
        return Array((sum(item.shape[0] for item in items),), TABLE, lambda: _as_drops(items))
    if kinds == {"text"} and all(math.prod(shape) < 2 for shape in shapes):
        return Array(node.shape, "text", lambda: np.reshape([*map(_string, items)], node.shape, order="F"))
    if not kinds <= set(NUMERIC):
        return Array(node.shape, f"a list of {items[0].kind}") if len(kinds) == 1 else node
    if len(shapes) == 1:
        outer, inner = squeezed(node.shape), squeezed(items[0].shape)
        order = np.arange(len(items)).reshape(outer, order="F").ravel()
        shape = (*outer, *inner)
        return Array(shape, min(kinds), lambda: np.array([items[at].load() for at in order]).reshape(shape))
    matrices = len(kinds) == 1 and all(len(shape) == 2 and math.prod(shape) for shape in shapes)
    if matrices and any(len({shape[axis] for shape in shapes}) == 1 for axis in (0, 1)):
        return Array((len(items), *max(shapes)), items[0].kind, drops=items)
    return node


def _string(text: Array) -> str:
    return "".join(cells(text.load()))


def _as_drops(tables: list[Array]) -> Any:
    """The tables as one, each a drop unless it holds the links of one user."""
    loaded = [each.load() for each in tables]
    records = [[dict(zip(each, row, strict=True)) for row in zip(*each.values(), strict=True)] for each in loaded]
    user = (header.link_columns(titles := list(loaded[0])) or {}).get("user")
    by_user = user and all(len(set(map(str, each.get(titles[user[0].place], ())))) == 1 for each in loaded)
    joined = [row if by_user else {"drop": drop, **row} for drop, rows in enumerate(records) for row in rows]
    return table_of(joined).load()
