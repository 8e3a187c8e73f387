"""Choosing a reader by what a file contains."""

import contextlib
import dataclasses
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path

from pass_gym.files import arrays, delimited, limits, workbook
from pass_gym.system.drops import Drops

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".npy", ".npz", ".mat")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
}


def read_drops(path: str | os.PathLike[str], variable: str | None = None, encoding: str | None = None) -> Drops:
    """Read positions (CSV, TSV, text, xlsx) or channels (.npy, .npz, .mat). It never unpickles.

    `variable` names the array or sheet if there are several. `encoding` is for text that is neither
    Unicode nor Windows-1252. What is wrong or ambiguous raises ValueError with the file, line and cause.
    """
    file = Path(path)
    limits.check_file(file, limits.MAX_FILE_BYTES)
    origin = {"path": str(file.resolve()), "variable": variable, "encoding": encoding}
    return dataclasses.replace(_read(file, variable, encoding), origin=origin)


def _read(path: Path, variable: str | None, encoding: str | None) -> Drops:
    with path.open("rb") as file:
        start = file.read(8)
    suffix = path.suffix.lower()
    if not start:
        raise ValueError(f"{path} is empty")
    for magic, description in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise ValueError(f"{path} is {description}")
    if suffix == ".mat":
        with _damage(path, "MATLAB"):
            return arrays.read_mat(path, variable)
    if start.startswith(b"PK\x03\x04"):
        with _damage(path, "xlsx or npz"), zipfile.ZipFile(path) as archive:
            if "[Content_Types].xml" not in archive.namelist():
                return arrays.read_npz(path, archive, variable)
            limits.check_archive(path, archive, limits.MAX_UNPACKED_BYTES)
            return workbook.read(path, variable)
    is_npy = start.startswith(b"\x93NUMPY")
    if not is_npy and suffix in (".npy", ".npz", ".xlsx"):
        raise ValueError(f"{path} is damaged, or not really a {suffix} file")
    if variable is not None:
        raise ValueError(f"{path} holds no named arrays or sheets, so leave out the variable {variable!r}")
    if is_npy:
        with _damage(path, "NumPy"):
            return arrays.read_npy(path)
    return delimited.read(path, encoding)


@contextlib.contextmanager
def _damage(path: Path, kind: str) -> Iterator[None]:
    """The libraries raise almost any type for a broken file. Our own messages begin with its path."""
    try:
        yield
    except Exception as error:
        if isinstance(error, MemoryError) or str(error).startswith(str(path)):
            raise
        raise ValueError(f"{path} is damaged, or not a {kind} file: {error}") from None
