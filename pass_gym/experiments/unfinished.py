"""A benchmark's folder while it runs: finished parts are kept, so that it can go on after a stop."""

import json
import os
import shutil
from pathlib import Path
from typing import Any

from pass_gym import _formats, _output
from pass_gym.experiments.report import RESULTS
from pass_gym.tasks.scores import Score

PLAN_FORMAT = 1
_PLAN, _PARTS = "plan.json", "parts"

Key = tuple[int, int]
"""A run's number, and the part's first drop."""


def has_plan(folder: Path, plan: dict[str, Any]) -> bool:
    """Whether the folder holds an unfinished benchmark with this plan."""
    path = folder / _PLAN
    if not path.is_file() or (folder / RESULTS).exists():
        return False
    return _formats.parse(path, path.read_bytes(), PLAN_FORMAT) == {"format_version": PLAN_FORMAT, **plan}


class Parts:
    """Opens `out` for this plan: a new folder, or an unfinished one with the same plan. None keeps nothing."""

    def __init__(self, out: str | os.PathLike[str] | None, plan: dict[str, Any]) -> None:
        self.folder = None if out is None else Path(out)
        if self.folder is not None and not has_plan(self.folder, plan):
            unfinished = (self.folder / _PLAN).is_file() and not (self.folder / RESULTS).exists()
            _output.new_folder(self.folder, "", ", or repeat the command that began it" if unfinished else "")
            _output.write_json(self.folder / _PLAN, {"format_version": PLAN_FORMAT, **plan})

    def _path(self, key: Key) -> Path:
        assert self.folder is not None
        return self.folder / _PARTS / f"{key[0]}-{key[1]}.json"

    def read(self, key: Key) -> list[Score] | None:
        """A part's scores, or None if it is missing or unreadable and so must be played again."""
        try:
            return self.folder and [Score(*row) for row in json.loads(self._path(key).read_bytes())]  # type: ignore[return-value]
        except (OSError, ValueError, TypeError):
            return None

    def write(self, key: Key, scores: list[Score]) -> None:
        if self.folder is not None:
            self._path(key).parent.mkdir(exist_ok=True)
            _output.write(self._path(key), json.dumps(scores))

    def forget(self, run: int) -> None:
        for path in self.folder.glob(f"{_PARTS}/{run}-*.json") if self.folder else []:
            path.unlink()

    def clear(self) -> None:
        if self.folder is not None:
            shutil.rmtree(self.folder / _PARTS, ignore_errors=True)
            (self.folder / _PLAN).unlink()
