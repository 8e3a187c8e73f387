"""Writing results so that none is half-written or overwritten unasked."""

import csv
import io
import json
import os
import secrets
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pass_gym import _text

_PARTIAL = ".partial"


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
    figure.savefig(data, format=path.suffix[1:].lower(), dpi=dpi)
    write(path, data.getvalue())


def is_empty(folder: Path) -> bool:
    """Whether the folder holds nothing but what a killed `write` left behind."""
    return all(entry.suffix == _PARTIAL for entry in folder.iterdir())


def new_folder(path: str | os.PathLike[str] | None, default: str, advice: str = "") -> Path:
    """Create `path`, which must be new or empty. Without one, create the first free `default`-N."""
    if path is None:
        Path(default).parent.mkdir(parents=True, exist_ok=True)
        number = 1
        while True:
            try:
                Path(f"{default}-{number}").mkdir()
            except FileExistsError:
                number += 1
            else:
                return Path(f"{default}-{number}")
    folder = Path(path)
    if folder.exists() and not (folder.is_dir() and is_empty(folder)):
        raise FileExistsError(f"{folder} already exists and is never overwritten. Choose another folder{advice}")
    folder.mkdir(parents=True, exist_ok=True)
    return folder
