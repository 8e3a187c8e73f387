"""NumPy and MATLAB arrays. Shapes are checked from the headers, before any data is read."""

import logging
import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from pass_gym import _text
from pass_gym.files import limits
from pass_gym.system.drops import Drops, check_size

_LOG = logging.getLogger("pass_gym")
_MATLAB_NUMBERS = ("double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))
_COMPLEX_BYTES = 16


class _Entry(NamedTuple):
    shape: tuple[int, ...]
    kind: str
    """"complex", "real", or what else it is."""
    load: Callable[[], Any]


def read_npy(path: Path) -> Drops:
    return _load(str(path), _npy_entry(lambda: path.open("rb")))


def read_npz(path: Path, archive: zipfile.ZipFile, variable: str | None) -> Drops:
    limits.check_archive(path, archive, limits.MAX_UNPACKED_BYTES)
    names = [name for name in archive.namelist() if name.endswith(".npy")]
    entries = {name[:-4]: _npy_entry(lambda name=name: archive.open(name)) for name in names}  # type: ignore[misc]
    return _choose(path, entries, variable)


def read_mat(path: Path, variable: str | None) -> Drops:
    import h5py

    if not h5py.is_hdf5(path):
        return _choose(path, _mat5_entries(path, variable), variable)
    with h5py.File(path, "r") as file:
        entries: dict[str, _Entry] = {}

        def visit(name: str, item: Any) -> None:
            if isinstance(item, h5py.Dataset) and not name.startswith("#"):
                entries[name.replace("/", ".")] = _hdf5_entry(item)

        file.visititems(visit)
        return _choose(path, entries, variable)


def _npy_entry(opener: Callable[[], IO[bytes]]) -> _Entry:
    with opener() as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)

    def load() -> Any:
        with opener() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    return _Entry(shape, _kind(dtype), load)


def _kind(dtype: np.dtype[Any]) -> str:
    if dtype.hasobject:
        return "Python objects, which are never unpickled"
    return "complex" if dtype.kind == "c" else "real" if dtype.kind in "iuf" else str(dtype)


def _hdf5_entry(dataset: Any) -> _Entry:
    paired = dataset.dtype.names == ("real", "imag")
    kind = "complex" if paired else _kind(dataset.dtype)
    matlab_class = np.bytes_(dataset.attrs.get("MATLAB_class", "double")).decode()
    if matlab_class not in _MATLAB_NUMBERS or "MATLAB_empty" in dataset.attrs:
        kind = "empty" if "MATLAB_empty" in dataset.attrs else matlab_class
    if dataset.external or dataset.is_virtual:
        kind = "stored in another file"
    if dataset.chunks and math.prod(dataset.chunks) * dataset.dtype.itemsize > limits.MAX_UNPACKED_BYTES:
        kind = "too large"

    def load() -> Any:
        values = dataset[()]
        return (values["real"] + 1j * values["imag"] if paired else values).T

    # MATLAB writes its axes in reverse.
    return _Entry((dataset.shape or ())[::-1], kind, load)


def _mat5_entries(path: Path, variable: str | None) -> dict[str, _Entry]:
    from scipy import io

    entries, unpacked_bytes = {}, 0
    for name, shape, kind in io.whosmat(path):
        entries[name] = _Entry(shape, kind, lambda: None)
        if kind in _MATLAB_NUMBERS and len(shape) in (2, 3) and variable in (None, name):
            # The listing does not say which arrays are complex, so each one that could serve is read.
            unpacked_bytes += math.prod(shape) * _COMPLEX_BYTES
            limits.check_bytes(f"{path}, unpacked up to {name},", unpacked_bytes, limits.MAX_UNPACKED_BYTES)
            values = io.loadmat(path, variable_names=[name])[name]
            entries[name] = _Entry(shape, _kind(values.dtype), lambda values=values: values)  # type: ignore[misc]
    return entries


def _usable(entry: _Entry) -> bool:
    return len(entry.shape) in (2, 3) and (entry.kind == "complex" or (entry.kind == "real" and entry.shape[-1] == 2))


def _choose(path: Path, entries: dict[str, _Entry], variable: str | None) -> Drops:
    def listed(names: Any) -> str:
        return "; ".join(f"{name} {entries[name].shape} {entries[name].kind}" for name in list(names)[:30]) or "nothing"

    if variable is None:
        usable = [name for name, entry in entries.items() if _usable(entry) and math.prod(entry.shape) > 1]
        candidates = [name for name in usable if entries[name].kind == "complex"] or usable
        if len(candidates) > 1:
            raise ValueError(f"{path} holds several candidates: {listed(candidates)}. Choose one with --variable")
        if not candidates:
            raise ValueError(f"{path} holds no complex (K, L) or (drops, K, L) array. It holds: {listed(entries)}")
        variable = candidates[0]
    if variable not in entries:
        raise ValueError(f"{path} has no variable {variable!r}. It holds: {listed(entries)}")
    return _load(f"{path}, variable {variable}", entries[variable])


def _load(source: str, entry: _Entry) -> Drops:
    if not _usable(entry):
        raise ValueError(
            f"{source} must be a complex channel of shape (K, L) or (drops, K, L), or real positions of shape "
            f"(K, 2) or (drops, K, 2). It has shape {entry.shape} and is {entry.kind}"
        )
    n_drops, n_users, n_columns = check_size(source, entry.shape)
    limits.check_bytes(f"{source}, in memory,", math.prod(entry.shape) * _COMPLEX_BYTES, limits.MAX_UNPACKED_BYTES)
    if entry.kind == "real":
        _LOG.warning(_text.printable(f"{source} is real, so it is read as x and y in metres, not as a channel"))
    elif n_users > n_columns or 1 < n_drops < n_users:
        sizes = f"{n_drops} drop(s), {n_users} users and {n_columns} antennas"
        _LOG.warning(_text.printable(f"{source} is read as {sizes}. If that is wrong, reorder its axes"))
    return Drops.from_array(entry.load(), source)
