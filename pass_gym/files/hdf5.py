"""HDF5: plain, and as MATLAB (v7.3) and Octave save it."""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pass_gym._text import warn
from pass_gym.files import limits, matlab, octave, table, variables
from pass_gym.files.variables import Array, CellArray, Node

_MATLAB_NUMBERS = ("double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))
_MATLAB_KINDS = {"logical": "logical", "function_handle": "a function"}
_MAX_TYPE_BYTES = 100
_REFERENCE_BYTES = 64  # In memory, as h5py's objects.


@contextlib.contextmanager
def opened(path: Path, roots: set[str] | None) -> Iterator[Node]:
    """Yields the file's variables; of its groups only those in `roots`, unless that is None."""
    with h5py.File(path, "r", locking=False) as file:
        reader = _Reader(path, file)
        content = reader.group(file, 1, roots)
        if own := [name for name in [*file.attrs, *reader.attributes] if not re.match("MATLAB_|OCTAVE_|H5PATH", name)]:
            warn(f"{path}: ignoring the attributes {table.listed(list(dict.fromkeys(own)))}")
        yield content


class _Reader:
    def __init__(self, path: Path, file: Any) -> None:
        self._path, self._file, self._counter = path, file, limits.SizeCounter(path)
        self.attributes: list[str] = []

    def group(self, group: Any, depth: int, roots: set[str] | None = None) -> dict[str, Node]:
        found: dict[str, Node] = {}
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                found[name] = Array((), "a link, which is not followed")
            elif roots is not None and variables.root_of(name) not in roots and isinstance(group[name], h5py.Group):
                found[name] = Array((), "a struct or group")
            elif not name.startswith("#"):
                found[name] = self._node(group[name], depth)
        return found

    def _node(self, item: Any, depth: int) -> Node:
        self._counter.count(depth)
        self.attributes += item.attrs
        kind = _text(item.attrs.get("MATLAB_class", ""))
        if "MATLAB_empty" in item.attrs or "OCTAVE_EMPTY_MATRIX" in item.attrs:
            return Array((0,), "empty")
        if "MATLAB_sparse" in item.attrs:
            return Array((), matlab.SPARSE)
        if "pandas_type" in item.attrs:
            return Array((), "a pandas table. Save it with to_csv")
        if kind not in ("", "struct", "cell", "char", *_MATLAB_NUMBERS):
            return Array((), _MATLAB_KINDS.get(kind, matlab.OBJECT))
        if isinstance(item, h5py.Dataset):
            # MATLAB writes its axes in reverse.
            found = self._dataset(item, depth, bool(kind) or self._path.suffix.lower() == ".mat")
            return _characters(found, "<u2", "utf-16-le") if kind == "char" else found
        if not isinstance(item, h5py.Group):
            return Array((), "a type")
        return self._octave(item, depth) if "OCTAVE_NEW_FORMAT" in item.attrs else self.group(item, depth + 1)

    def _dataset(self, dataset: Any, depth: int, reverse: bool) -> Node:
        shape = (0,) if dataset.shape is None else dataset.shape
        if dataset.external or dataset.is_virtual:
            return Array(shape, "stored in another file")

        def load() -> Any:
            size = max(math.prod(shape), math.prod(dataset.chunks or ())) * dataset.dtype.itemsize
            limits.check_bytes(f"{self._path}, {dataset.name},", size, limits.MAX_UNPACKED_BYTES)
            return np.asarray(dataset[()]).T if reverse else np.asarray(dataset[()])

        if h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
            self._counter.unpack(math.prod(shape) * _REFERENCE_BYTES)
            items = [self._node(self._file[each], depth + 1) for each in load().ravel(order="F")]
            return CellArray(shape[::-1], items)
        if h5py.check_string_dtype(dataset.dtype):
            return Array(shape, "text", load)
        return variables.typed(shape[::-1] if reverse else shape, dataset.dtype, load)

    def _octave(self, group: Any, depth: int) -> Node:
        """Octave wraps each variable in a group that holds its type and its value."""
        if not all(isinstance(group.get(name, getlink=True), h5py.HardLink) for name in ("type", "value")):
            return Array((), "an Octave variable without a value")
        named, value = group["type"], group["value"]
        if named.shape or named.external or named.is_virtual or named.dtype.itemsize > _MAX_TYPE_BYTES:
            raise ValueError(f"{group.name} has no proper type")
        kind = _text(named[()])
        if kind in ("struct", "scalar struct"):
            return self.group(value, depth + 1)
        if kind == "cell":
            items: dict[str, Any] = self.group(value, depth + 1)
            dims = items.pop("dims")
            shape = tuple(dims.load().ravel().tolist()[::-1])
            if math.prod(shape) != len(items):
                raise ValueError(f"the cell {group.name} is incomplete")
            return CellArray(shape, [items[name] for name in sorted(items, key=lambda name: int(name[1:]))])
        if kind.endswith("string"):
            return _characters(self._dataset(value, depth, True), "u1", "utf-8")
        if kind.endswith("range") and not (value.shape or value.external or value.is_virtual):
            return octave.range_of(*value[()].tolist())
        return self._dataset(value, depth, True) if octave.NUMBERS.fullmatch(kind) else Array((), kind)


def _characters(codes: Any, dtype: str, encoding: str) -> Array:
    """MATLAB and Octave store text as a matrix of character codes, with one string a row."""

    def load() -> list[str]:
        return [row.astype(dtype).tobytes().decode(encoding, "replace") for row in codes.load()]

    return Array(codes.shape[:1], "text", load)


def _text(value: Any) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)
