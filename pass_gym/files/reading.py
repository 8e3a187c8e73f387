"""Choosing a reader by what a file contains, and saying what was read."""

import contextlib
import dataclasses
import importlib
import os
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np

from pass_gym import _formats
from pass_gym._text import warn
from pass_gym.files import (
    arrays,
    choosing,
    decoding,
    delimited,
    json_text,
    limits,
    matlab,
    numpy_arrays,
    octave,
    text_matrix,
    text_table,
    unsupported,
)
from pass_gym.files.axes import parse_axes
from pass_gym.files.request import BESIDE_LINKS, SURVEY_AXES, Request
from pass_gym.files.variables import Array, Node
from pass_gym.system.drops import Drops
from pass_gym.system.plausibility import warn_of_positions
from pass_gym.system.survey import Survey

SURVEY_FORMAT = 1
SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".npy", ".npz", ".mat", ".h5", ".hdf5", *json_text.SUFFIXES)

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
    return _read_drops(Request(Path(path), variable, encoding, None if axes is None else parse_axes(axes), over_noise))


def read_survey(
    path: str | os.PathLike[str],
    variable: str | None = None,
    encoding: str | None = None,
    *,
    axes: str | Sequence[str] | None = None,
    over_noise: bool = False,
    through_air: bool = True,
) -> Survey:
    """Read a `Survey`: a complex matrix of points by antennas, and the variable `positions_m` if the file has it.

    The arguments are those of `read_drops` and `Survey`. `axes` are "points,antennas" by default.
    """
    names = SURVEY_AXES if axes is None else parse_axes(axes)
    return cast(
        Survey, _read_drops(Request(Path(path), variable, encoding, names, over_noise, through_air=through_air))
    )


def read_again(origin: Mapping[str, Any], path: str | os.PathLike[str] | None = None) -> Drops:
    """Read a file in the way that a stored `Drops.origin` records, from `path` if it has moved."""
    return _read_drops(Request.from_origin(origin, Path(path or origin["path"])))


def _read_drops(request: Request) -> Drops:
    limits.check_file(request.path, limits.MAX_FILE_BYTES)
    drops, remark = _read(request)
    if request.through_air is None:
        drops = dataclasses.replace(drops, origin=request.origin(), over_noise=request.over_noise)
    else:
        drops = drops if isinstance(drops, Survey) else _survey_of(request, drops, None)
        drops, remark = drops.with_fields(origin=request.origin(), over_noise=request.over_noise), ""
    warn(f"Read {drops.source}: {drops.summary()}. {remark}".rstrip(". "))
    if drops.has_positions:
        warn_of_positions(drops.source, drops.rows)
    return drops


def _read(request: Request) -> tuple[Drops, str]:
    """The drops, and a remark on how they were read."""
    path, suffix = request.path, request.path.suffix.lower()
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    if not start:
        raise ValueError(f"{path} is empty")
    if any(start.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        _require(path, "h5py")
        from pass_gym.files import hdf5

        with _binary(request, "an HDF5 or MATLAB v7.3"), hdf5.opened(path, request.roots) as content:
            return _from_content(request, content)
    if start.startswith(b"\x93NUMPY"):
        with _binary(request, "a NumPy"):
            return _from_content(request, numpy_arrays.read_npy(path))
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with _binary(request, "an xlsx or npz"), zipfile.ZipFile(path) as archive:
            return _from_archive(request, archive)
    if not matlab.has_header(start):
        unsupported.refuse(path, start)
    if matlab.has_header(start) or (suffix == ".mat" and matlab.is_old_or_damaged(start)):
        _require(path, "scipy.io")
        with _binary(request, "a MATLAB"):
            return _from_content(request, matlab.read(path, request.roots))
    if suffix in (".npy", ".npz", ".xlsx", ".h5", ".hdf5"):
        raise ValueError(f"{path} is damaged, or not really a {suffix} file")
    return _from_text(request, decoding.read_text(path, limits.MAX_TEXT_BYTES, request.encoding))


def _from_archive(request: Request, archive: zipfile.ZipFile) -> tuple[Drops, str]:
    unsupported.refuse_archive(request.path, archive.namelist())
    # zipfile never unpacks more than an entry declares.
    limits.SizeCounter(request.path).unpack(sum(entry.file_size for entry in archive.infolist()))
    if "[Content_Types].xml" not in archive.namelist():
        return _from_content(request, numpy_arrays.read_npz(request.path, archive))
    from pass_gym.files import workbook  # openpyxl is slow to import.

    with workbook.opened(request.path, request.variable) as (source, rows):
        if text_matrix.is_matrix(rows(), bool(request.axes)) and request.version > 1:
            return arrays.to_drops(source, text_matrix.read(source, workbook.trimmed(rows()), request.version), request)
        request.refuse_axes(source)
        return text_table.to_drops(source, rows(), request.version, ragged=True)


def _from_text(request: Request, text: str) -> tuple[Drops, str]:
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
        return _from_content(request, text_matrix.read(str(path), text_matrix.rows_of(path, text), request.version))
    request.refuse_variable()
    request.refuse_axes(str(path))
    return text_table.to_drops(str(path), delimited.rows_of(path, text), request.version)


def _from_content(request: Request, content: Node) -> tuple[Drops, str]:
    if isinstance(content, Array):
        request.refuse_variable()
    beside: dict[str, Any] = {}
    if request.through_air is not None and isinstance(content, dict):
        beside = {name: array.load() for name in BESIDE_LINKS if isinstance(array := content.pop(name, None), Array)}
        version = np.ravel(beside.get("format_version", SURVEY_FORMAT))[0]
        _formats.check_version(request.path, int(version), SURVEY_FORMAT)
    name, array = choosing.choose(request, content)
    drops, remark = arrays.to_drops(f"{request.path}, variable {name}" if name else str(request.path), array, request)
    return _survey_of(request, drops, beside["positions_m"]) if "positions_m" in beside else drops, remark


def _survey_of(request: Request, drops: Drops, positions_m: Any) -> Survey:
    """Every user of the drops is a point."""
    if drops.has_positions or drops.min_rates_bps is not None:
        held = "positions" if drops.has_positions else "minimum rates"
        raise ValueError(f"{drops.source} holds {held}, and a survey is a complex matrix of points by antennas")
    if drops.rows.shape[1] > len(drops.rows):
        warn(f"Warning: {drops.source} is read as more antennas than points. If it is not, add --axes antennas,points")
    if positions_m is not None and request.axes and request.axes[0] != "drops" and len(positions_m) != len(drops.rows):
        positions_m = np.transpose(positions_m)  # The points come last, as in the links.
    survey = Survey(drops.rows, positions_m, cast(bool, request.through_air), drops.source)
    return survey.with_fields(n_waveguides=drops.n_waveguides)


def _require(path: Path, name: str) -> None:
    """A library that was built for another NumPy fails on import, which is no fault of the file."""
    try:
        importlib.import_module(name)
    except (ImportError, ValueError) as error:
        raise ValueError(f"{path} needs {name}, which does not load. Upgrade it: {error}") from None


def _binary(request: Request, kind: str) -> contextlib.AbstractContextManager[None]:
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
