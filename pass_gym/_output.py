"""Writing results so that none is half-written or overwritten unasked."""

import contextlib
import csv
import io
import itertools
import json
import os
import secrets
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from pass_gym import _text

_PARTIAL, _LOCK = ".partial", ".pass-gym.lock"
# A command that is about to be refused holds the lock for a moment, and must not turn the rightful one away.
_LOCK_WAIT_S = 0.3


def write(path: Path, data: bytes | str) -> None:
    """Replace `path` in one step: after a crash or a full disk it is the old file or the new one."""
    partial = path.with_name(f".{secrets.token_hex(6)}{_PARTIAL}")
    try:
        with partial.open("xb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def write_json(path: Path, value: Any) -> None:
    write(path, json.dumps(value, indent=2, allow_nan=False) + "\n")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_text.for_csv(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    write(path, text.getvalue())


def write_figure(path: Path, figure: Any, dpi: int = 130) -> None:
    """Save a Matplotlib figure in the format that the suffix names."""
    data = io.BytesIO()
    with missing_glyphs_ignored():
        figure.savefig(data, format=path.suffix[1:].lower(), dpi=dpi)
    write(path, data.getvalue())


@contextlib.contextmanager
def missing_glyphs_ignored() -> Iterator[None]:
    """Matplotlib draws a box for a letter that its font lacks, which says as much as its warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def is_empty(folder: Path) -> bool:
    """Whether the folder holds nothing but a lock, and what a killed `write` left behind."""
    return all(entry.suffix == _PARTIAL or entry.name == _LOCK for entry in folder.iterdir())


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes and threads out of an existing folder. The system frees the lock of a killed process."""
    import filelock  # It is slow to import.

    # The fallback is a marker file, which would outlive a job that was killed on another machine.
    lock = filelock.FileLock(path := folder.absolute() / _LOCK, fallback_to_soft=False)
    try:
        lock.acquire(timeout=_LOCK_WAIT_S)
    except filelock.Timeout:
        raise FileExistsError(
            f"{folder} is in use by another command or call. Let that finish, stop it, or choose another folder"
        ) from None
    except OSError:
        pass  # Some network file systems have no locks. A folder that cannot be written fails at its first write.
    try:
        yield
    finally:
        # Removing it after the release could remove the next holder's. Windows refuses, and there filelock removes it.
        with contextlib.suppress(OSError):
            path.unlink()
        lock.release()


@contextlib.contextmanager
def new_folder(path: str | os.PathLike[str] | None, default: str, advice: str = "") -> Iterator[Path]:
    """Create and lock `path`, which must be new or empty. Without one, take the first free `default`-N."""
    for folder in (Path(f"{default}-{number}") for number in itertools.count(1)) if path is None else [Path(path)]:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            break
    with locked(folder) if folder.is_dir() else contextlib.nullcontext():
        if not (folder.is_dir() and is_empty(folder)):
            raise FileExistsError(f"{folder} already exists and is never overwritten. Choose another folder{advice}")
        yield folder
