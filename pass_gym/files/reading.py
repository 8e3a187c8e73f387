"""Choosing a reader by what a file contains, and saying what was read."""

import contextlib
import dataclasses
import importlib
import os
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pass_gym._text import warn
from pass_gym.files import (
    arrays,
    choosing,
    decoding,
    delimited,
    hdf5,
    json_text,
    limits,
    matlab,
    numpy_arrays,
    octave,
    table,
    text_matrix,
    text_table,
    unsupported,
    variables,
    workbook,
)
from pass_gym.files import axes as axis_names
from pass_gym.files.variables import Array, Node
from pass_gym.system.drops import Drops
from pass_gym.system.plausibility import warn_of_positions

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".npy", ".npz", ".mat", ".h5", ".hdf5", *json_text.SUFFIXES)

VERSION = 3
"""The rules of reading. A `Drops.origin` records them, so that a run resumes on the drops that it began with.

1: text and sheets have no heights, and only a column called `drop` numbers their drops.
2: x and y among named arrays have no units and no other column than the drop. pandas' index means nothing, and
   NaN can name a drop.
"""

_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048)  # MATLAB and others put their own header first.
_START_BYTES = 4096


def read_drops(
    path: str | os.PathLike[str],
    variable: str | None = None,
    encoding: str | None = None,
    *,
    axes: str | Sequence[str] | None = None,
    over_noise: bool = False,
) -> Drops:
    """Read positions or channels from a table, or a MATLAB, Octave, NumPy, HDF5 or JSON file. It never unpickles.

    What was read, and any doubt about it, goes to the logger "pass_gym", and so by default to standard error.

    Args:
        path: The file. Its contents decide the format.
        variable: The array or sheet, if there are several: "H", "data.H", "runs{2}", or "H_re,H_im" for two parts.
        encoding: For text that is neither Unicode nor Windows-1252.
        axes: The array's axes in their order, such as "antennas,users,drops" or "users,drops,xy". The default is
            drops, users, and then antennas or xy.
        over_noise: Whether the channel was divided by the noise amplitude, as in h / sigma.

    Returns:
        The drops, for an environment's `drops=`, for training or for a benchmark.

    Raises:
        ValueError: With the file, the place and the cause, if something is wrong or ambiguous.
    """
    return _read_drops(
        _Request(Path(path), variable, encoding, None if axes is None else axis_names.parse(axes)), over_noise
    )


def read_again(origin: Mapping[str, Any], path: str | os.PathLike[str] | None = None) -> Drops:
    """Read a file in the way that a stored `Drops.origin` records, from `path` if it has moved."""
    version = origin.get("reader_version", 2 if "axes" in origin else 1)
    names = axis_names.parse(origin["axes"]) if origin.get("axes") else None
    file = Path(path or origin["path"])
    # Version 1 had fewer candidates to choose from, and names its choice only in the source.
    chosen = str(origin.get("source")).partition(", variable ")[2] if version == 1 else ""
    request = _Request(file, origin.get("variable") or chosen or None, origin.get("encoding"), names, version)
    return _read_drops(request, origin.get("over_noise", False))


@dataclasses.dataclass(frozen=True)
class _Request:
    path: Path
    variable: str | None
    encoding: str | None
    axes: axis_names.Names | None
    version: int = VERSION

    @property
    def roots(self) -> set[str] | None:
        """The variables at the top of the file that need opening, or None for all."""
        return None if self.variable is None else set(map(variables.root_of, self.variable.split(",")))


def _read_drops(request: _Request, over_noise: bool) -> Drops:
    for name in ("variable", "encoding"):
        if not isinstance(getattr(request, name), str | None):
            raise ValueError(f"{name} must be text, got {getattr(request, name)!r}")
    if not isinstance(over_noise, bool):
        raise ValueError(f"over_noise must be True or False, got {over_noise!r}")
    limits.check_file(request.path, limits.MAX_FILE_BYTES)
    drops, remark = _read(request)
    origin: dict[str, Any] = {
        "path": str(request.path.resolve()),
        "variable": request.variable,
        "encoding": request.encoding,
    }
    if request.version > 1:
        origin |= {"axes": request.axes and ",".join(request.axes), "over_noise": over_noise}
    if request.version > 2:
        origin["reader_version"] = request.version
    drops = dataclasses.replace(drops, origin=origin, over_noise=over_noise)
    warn(f"Read {drops.source}: {drops.summary()}. {remark}".rstrip(". "))
    if drops.has_positions:
        warn_of_positions(drops.source, drops.rows)
    return drops


def _read(request: _Request) -> tuple[Drops, str]:
    """The drops, and a remark on how they were read."""
    path, suffix = request.path, request.path.suffix.lower()
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    if not start:
        raise ValueError(f"{path} is empty")
    if any(start.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        h5py = _library(path, "h5py")
        with _binary(request, "an HDF5 or MATLAB v7.3"), h5py.File(path, "r", locking=False) as opened:
            return _from_content(request, hdf5.read(path, opened, request.roots))
    if start[124:128] in (b"\0\1IM", b"\1\0MI"):
        _library(path, "scipy.io")
        with _binary(request, "a MATLAB"):
            return _from_content(request, matlab.read(path, request.roots))
    if start.startswith(b"\x93NUMPY"):
        with _binary(request, "a NumPy"):
            return _from_content(request, numpy_arrays.read_npy(path))
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with _binary(request, "an xlsx or npz"), zipfile.ZipFile(path) as archive:
            return _from_archive(request, archive)
    unsupported.refuse(path, start)
    if suffix == ".mat" and (
        start.startswith(b"MATLAB") or (start[:4].count(0) > 1 and not decoding.has_byte_order_mark(start))
    ):
        with _binary(request, "a MATLAB"):
            return _from_content(request, matlab.read(path, request.roots))
    if suffix in (".npy", ".npz", ".xlsx", ".h5", ".hdf5"):
        raise ValueError(f"{path} is damaged, or not really a {suffix} file")
    return _from_text(request, decoding.read_text(path, limits.MAX_TEXT_BYTES, request.encoding))


def _from_archive(request: _Request, archive: zipfile.ZipFile) -> tuple[Drops, str]:
    unsupported.refuse_archive(request.path, archive.namelist())
    # zipfile never unpacks more than an entry declares.
    limits.SizeCounter(request.path).unpack(sum(entry.file_size for entry in archive.infolist()))
    if "[Content_Types].xml" not in archive.namelist():
        return _from_content(request, numpy_arrays.read_npz(request.path, archive))
    with workbook.opened(request.path, request.variable) as (source, rows):
        if text_matrix.is_matrix(rows(), bool(request.axes)) and request.version > 1:
            return arrays.to_drops(
                source, text_matrix.read(source, workbook.trimmed(rows())), request.axes, request.version
            )
        table.refuse_axes(source, request.axes)
        return text_table.to_drops(source, rows(), request.version, ragged=True)


def _from_text(request: _Request, text: str) -> tuple[Drops, str]:
    path = request.path
    if request.version == 1:
        return text_table.to_drops(str(path), delimited.rows_of(path, text), 1)
    if octave.matches(text):
        with _as_damaged(path, "an Octave text"):
            return _from_content(request, octave.read(path, text))
    if json_text.matches(path, text):
        with _as_damaged(path, "a JSON"):
            return _from_content(request, json_text.read(path, text))
    if text_matrix.is_matrix(text_matrix.rows_of(path, text), bool(request.axes)):
        return _from_content(request, text_matrix.read(str(path), text_matrix.rows_of(path, text)))
    _refuse_variable(request)
    table.refuse_axes(str(path), request.axes)
    return text_table.to_drops(str(path), delimited.rows_of(path, text), request.version)


def _from_content(request: _Request, content: Node) -> tuple[Drops, str]:
    if isinstance(content, Array):
        _refuse_variable(request)
    name, array = choosing.choose(request.path, content, request.variable, request.axes, request.version)
    return arrays.to_drops(
        f"{request.path}, variable {name}" if name else str(request.path), array, request.axes, request.version
    )


def _refuse_variable(request: _Request) -> None:
    if request.variable is not None:
        raise ValueError(
            f"{request.path} holds no named arrays or sheets, so leave out the variable {request.variable!r}"
        )


def _library(path: Path, name: str) -> Any:
    """A library that was built for another NumPy fails on import, which is no fault of the file."""
    try:
        return importlib.import_module(name)
    except (ImportError, ValueError) as error:
        raise ValueError(f"{path} needs {name}, which does not load. Upgrade it: {error}") from None


def _binary(request: _Request, kind: str) -> contextlib.AbstractContextManager[None]:
    if request.encoding is not None:
        warn(f"{request.path} is not text, so the encoding does not apply to it")
    return _as_damaged(request.path, kind)


@contextlib.contextmanager
def _as_damaged(path: Path, kind: str) -> Iterator[None]:
    """Libraries raise almost any type for a broken file. Errors that start with the path are ours, and pass."""
    try:
        yield
    except Exception as error:
        if isinstance(error, MemoryError) or str(error).startswith(str(path)):
            raise
        raise ValueError(f"{path} is damaged, or not {kind} file: {error}") from None
