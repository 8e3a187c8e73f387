"""MATLAB's files up to v7, which SciPy reads. It trusts their sizes and nesting, so those are checked first."""

import functools
import io
import math
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from pass_gym.files import decoding, limits, variables
from pass_gym.files.variables import Array, CellArray, Node

SPARSE = "sparse. Save full(...) of it"
OBJECT = "a MATLAB object, such as a table or string. Save its numbers as an array, or use writetable"

# The codes of MathWorks' "MAT-File Format": types of element, classes of array, and an array's flags.
_MATRIX, _COMPRESSED, _DATA_TYPES = 14, 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _NUMBERS, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, range(6, 16), 16, 17
_COMPLEX, _LOGICAL = 0x800, 0x200
_OTHER_KINDS = {_SPARSE: SPARSE, _FUNCTION: "a function"}
_HEADER_BYTES = 128
_PEEK_BYTES = 4096  # Enough for a variable's flags, shape and name.


def has_header(start: bytes) -> bool:
    return start[124:_HEADER_BYTES] in (b"\0\1IM", b"\1\0MI")


def is_old_or_damaged(start: bytes) -> bool:
    """Whether a .mat file without a whole header is still no text. Version 4 starts with a small integer."""
    return start.startswith(b"MATLAB") or (start[:4].count(0) > 1 and not decoding.has_byte_order_mark(start))


def read(path: Path, roots: set[str] | None) -> Node:
    """The file's variables. Structs and cells are opened only if they are among `roots`, or if that is None."""
    data = memoryview(path.read_bytes())
    if 0 in data[:4]:  # Version 4 has neither compression nor nesting.
        return {name: _node(values) for name, values in _loadmat(data).items()}
    order = {b"IM": "<", b"MI": ">"}[bytes(data[126:_HEADER_BYTES])]
    found: dict[str, Node] = {}
    start, counter = _HEADER_BYTES, limits.SizeCounter(path)
    while start < len(data):
        end = start + 8 + struct.unpack_from(order + "I", data, start + 4)[0]
        if end > len(data):
            raise ValueError("it ends in the middle of a variable")
        counter.count(1)
        flags, shape, name = _ElementChecker(_unpacked(data[start:end], order, _PEEK_BYTES), order, counter).head()
        load = functools.partial(_load, data[:_HEADER_BYTES], data[start:end], order, counter)
        if (kind := flags & 0xFF) in _NUMBERS:
            numbers = "logical" if flags & _LOGICAL else "complex" if flags & _COMPLEX else "real"
            found[name] = Array(shape, numbers, load)
        elif kind == _CHAR:
            found[name] = Array(shape[:-1], "text", load)
        elif kind not in (_CELL, _STRUCT):
            found[name] = Array(shape, _OTHER_KINDS.get(kind, OBJECT))
        elif roots is None or name in roots:
            found[name] = _node(load())
        else:
            found[name] = Array(shape, "a struct or cell")
        start = end
    found.pop("", None)  # MATLAB keeps the insides of objects under no name.
    return found


def _unpacked(element: memoryview, order: str, most_bytes: int) -> bytes | memoryview:
    if struct.unpack_from(order + "I", element)[0] != _COMPRESSED:
        return element
    return zlib.decompressobj().decompress(element[8:], most_bytes)


def _load(header: memoryview, element: memoryview, order: str, counter: limits.SizeCounter) -> Any:
    size = 8 + struct.unpack_from(order + "I", _unpacked(element, order, 8), 4)[0]
    counter.unpack(size)
    data = _unpacked(element, order, size + _PEEK_BYTES)
    _ElementChecker(data, order, counter).matrix(1)
    # SciPy gets the element as it is stored, so that it also verifies the checksum.
    return _loadmat(b"".join([header, element])).popitem()[1]


def _loadmat(data: bytes | memoryview) -> dict[str, Any]:
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern objects, which are not read.
        return {name: values for name, values in loadmat(io.BytesIO(data)).items() if not name.startswith("__")}


def _node(values: Any) -> Node:
    if type(values) is not np.ndarray:
        return Array((), SPARSE if hasattr(values, "nnz") else OBJECT)
    if values.dtype.names:
        fields = {name: _node(values[name]) for name in values.dtype.names}
        return {
            name: cell.items[0] if isinstance(cell, CellArray) and values.size == 1 else cell
            for name, cell in fields.items()
        }
    if values.dtype.hasobject:
        return CellArray(values.shape, [_node(item) for item in values.ravel(order="F")])
    return variables.in_memory(values)


class _ElementChecker:
    """Checks one variable's elements, in the order that SciPy will read them."""

    def __init__(self, data: bytes | memoryview, order: str, counter: limits.SizeCounter) -> None:
        self._data, self._order, self._counter, self._at = memoryview(data), order, counter, 0

    def _words(self) -> tuple[int, int]:
        self._at += 8
        return struct.unpack_from(self._order + "II", self._data, self._at - 8)

    def _element(self) -> memoryview:
        kind, size = self._words()
        start = self._at
        if kind >> 16:  # Up to four bytes lie in the tag itself.
            kind, size, start = kind & 0xFFFF, kind >> 16, start - 4
        else:
            self._at += size + -size % 8
        if kind not in _DATA_TYPES or start + size > len(self._data):
            raise ValueError("a variable is cut short or garbled")
        return self._data[start : start + size]

    def _integers(self) -> list[int]:
        return list(np.frombuffer(self._element(), self._order + "u4").tolist())

    def head(self) -> tuple[int, tuple[int, ...], str]:
        """An array's flags, shape and name. The flags are 0 for an empty one."""
        kind, size = self._words()
        if kind != _MATRIX:
            raise ValueError("a variable is garbled")
        if not size:
            return 0, (0, 0), ""
        self._words()
        flags = self._words()[0]
        if not flags & 0xFF:
            raise ValueError("a variable has no class")
        shape = () if flags & 0xFF == _OPAQUE else tuple(self._integers())
        if not shape and flags & 0xFF != _OPAQUE:  # SciPy crashes on text without one.
            raise ValueError("a variable has no shape")
        return flags, shape, bytes(self._element()).decode("latin-1")

    def matrix(self, depth: int) -> None:
        self._counter.count(depth)
        flags, shape, _ = self.head()
        kind, size = flags & 0xFF, math.prod(shape)
        parts = 2 if flags & _COMPLEX else 1
        elements = parts if kind in _NUMBERS else {_CHAR: 1, _SPARSE: 2 + parts, _OBJECT: 1, _OPAQUE: 2}.get(kind, 0)
        for _element in range(elements):
            self._element()
        inner = {_CELL: size, _FUNCTION: 1, _OPAQUE: 1}.get(kind, 0)
        if kind in (_STRUCT, _OBJECT):
            name_bytes = self._integers()[0]
            inner = size * (len(self._element()) // max(name_bytes, 1))
        if kind in (_CHAR, _STRUCT, _OBJECT):  # SciPy makes room for these even if nothing is stored.
            self._counter.unpack(8 * size)
            self._counter.count(depth, 0 if kind == _CHAR or inner else size)
        for _item in range(inner):
            self.matrix(depth + 1)
