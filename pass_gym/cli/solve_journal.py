"""The finished answers of a long `solve`, kept so that the same command goes on after a stop."""

import contextlib
import hashlib
import json
import secrets
import time
from pathlib import Path
from typing import Any

from pass_gym import _formats
from pass_gym._text import note
from pass_gym.cli.solve_output import Record
from pass_gym.system.drops import Drops

JOURNAL_FORMAT = 1
_ANSWERS_SINCE = "0.2.0"  # The oldest release whose answers still hold. An upgrade keeps its unfinished work.
SAVE_EVERY_S = 5.0  # What a killed process can lose. A quicker solve writes nothing.


class Journal:
    """A file in the working folder, named by a hash of all that the answers depend on.

    Each command writes a file of its own. It starts from the other files of that hash, whose commands may still run.
    A line holds the number of a record, and the records from there on. A line that a crash cut short is skipped.
    """

    def __init__(self, drops: Drops, plan: dict[str, Any]) -> None:
        texts = [None if each is None else each.tolist() for each in (drops.labels, drops.names)]
        versions = _formats.versions() | {"pass-gym": _ANSWERS_SINCE}
        digest = hashlib.sha256(json.dumps([JOURNAL_FORMAT, versions, plan, texts]).encode())
        for array in (drops.rows, drops.starts, drops.min_rates_bps):
            digest.update(b"" if array is None else array.tobytes())
        digest.update(drops.extra_bytes())
        stem = f"solve-{digest.hexdigest()[:16]}"
        self.path = Path(f"{stem}-{secrets.token_hex(4)}.unfinished")
        self.records: list[Record] = []
        self.earlier: dict[Path, int] = {}
        """The files that it started from, and their sizes then."""
        for path in sorted(Path().glob(f"{stem}*.unfinished")):
            with contextlib.suppress(OSError), path.open("rb") as file:
                for line in file:
                    self._read_line(line)
                self.earlier[path] = file.tell()
        self.n_saved, self._saved_at, self._writable = 0, time.monotonic(), True

    def _read_line(self, line: bytes) -> None:
        with contextlib.suppress(ValueError, TypeError):
            start, records = json.loads(line)
            if start <= len(self.records):
                self.records += records[len(self.records) - start :]

    def add(self, record: Record) -> None:
        self.records.append(record)
        if time.monotonic() - self._saved_at >= SAVE_EVERY_S:
            self.save()

    def save(self) -> None:
        if self.n_saved and not self.path.exists():  # Another command took it over.
            self.n_saved = 0
        if self._writable and self.n_saved < len(self.records):
            try:
                with self.path.open("a", encoding="ascii") as file:
                    file.write("\n" + json.dumps([self.n_saved, self.records[self.n_saved :]]))
                self.n_saved = len(self.records)
                self._remove_earlier()
            except OSError as error:
                self._writable = False
                note(f"{self.path} cannot be written ({error.strerror}), so answers from here on are lost on a stop")
        self._saved_at = time.monotonic()

    def remove(self) -> None:
        self._remove_earlier()
        with contextlib.suppress(OSError):
            self.path.unlink()

    def _remove_earlier(self) -> None:
        """A file that has grown since belongs to a command that still needs it."""
        while self.earlier:
            path, size = self.earlier.popitem()
            with contextlib.suppress(OSError):
                if path.stat().st_size == size:
                    path.unlink()
