"""A folder while its work runs: finished parts are kept, so that the work can go on after a stop."""

import contextlib
import json
import os
import shutil
from pathlib import Path
from typing import Any

from pass_gym import _formats, _output
from pass_gym.tasks import released
from pass_gym.tasks.scores import Score

PLAN_FORMAT = 4
PLAN, _PARTS = "plan.json", "parts"

Plan = dict[str, Any]
"""Everything that the scores depend on. Its "runs" list each run's label, name and identity."""
Kept = list[dict[int, Score]]
"""For each run of the plan, the scores that are known, by drop."""


def _earlier_plan(folder: Path, plan: Plan, last_file: str) -> Plan | None:
    """The plan of the unfinished work in `folder`, if that is the same work, perhaps begun with other versions."""
    path = folder / PLAN
    if not path.is_file() or (folder / last_file).exists():
        return None
    earlier = _formats.parse(path, path.read_bytes(), PLAN_FORMAT)
    with _formats.damage_in(path):
        if (version := earlier.pop("format_version")) < PLAN_FORMAT:
            earlier["versions"] = earlier["versions"] | {"plan format": version}
        if "suite" in earlier:
            earlier["suite"] = released.with_later_fields(earlier["suite"])
        if earlier == plan:
            return earlier
        # A release can add to the default methods, and tune or identify them in another way.
        covered = {tuple(run[:2]) for run in earlier["runs"]} <= {tuple(run[:2]) for run in plan["runs"]}
        same = earlier | {key: plan[key] for key in ("runs", "versions")} == plan
        return earlier if covered and same and earlier["versions"] != plan["versions"] else None


class Unfinished:
    """Opens a folder for a plan: a new one, or one with the same work unfinished.

    Args:
        out: The folder. With None, it is the first `default`-N that fits, and without a `default` nothing is kept.
        last_file: The file that marks the work as finished.
        locks: Holds the folder's lock until the work ends.
    """

    def __init__(
        self,
        plan: Plan,
        out: str | os.PathLike[str] | None,
        default: str | None,
        last_file: str,
        locks: contextlib.ExitStack,
    ) -> None:
        self.plan = self._begun_as = plan = json.loads(json.dumps(plan))
        self.path = None if out is None else Path(out)
        if self.path is None and default is None:
            return
        # A damaged plan matters only in the folder that was asked for.
        passed_over = (FileNotFoundError,) if self.path else (FileNotFoundError, ValueError)
        for folder in [self.path] if self.path else sorted(Path().glob(f"{default}-*")):
            with contextlib.suppress(*passed_over):
                if not _earlier_plan(folder, plan, last_file):
                    continue
                locks.enter_context(_output.locked(folder))
                if earlier := _earlier_plan(folder, plan, last_file):  # Another command may just have finished it.
                    self.path, self._begun_as = folder, earlier
                    return
        other_work = self.path and (self.path / PLAN).is_file() and not (self.path / last_file).exists()
        advice = ", or repeat the command that began it" if other_work else ""
        self.path = locks.enter_context(_output.new_folder(out, default or "", advice))
        self._write_plan(self.path)

    @property
    def inherited(self) -> bool:
        """Whether other versions of the software began the work."""
        return self._begun_as != self.plan

    def _write_plan(self, folder: Path) -> None:
        _output.write_json(folder / PLAN, {"format_version": PLAN_FORMAT, **self.plan})

    def read(self) -> Kept:
        """What was kept. Unreadable parts and failed drops are left out, and so played again."""
        found: Kept = [{} for _ in self._begun_as["runs"]]
        if self.path is None:
            return found
        for path in self.path.glob(f"{_PARTS}/*.json"):
            with contextlib.suppress(OSError, ValueError, TypeError, IndexError):
                run, start = map(int, path.stem.split("-"))
                scores = [Score(*row).completed() for row in json.loads(path.read_bytes())]
                found[run] |= {drop: score for drop, score in enumerate(scores, start) if not score.error}
        by_name: dict[tuple[str, ...], Kept] = {}
        for run, kept in zip(self._begun_as["runs"], found, strict=True):
            by_name.setdefault(tuple(run[:2]), []).append(kept)
        return [(by_name.get(tuple(run[:2])) or [{}]).pop(0) for run in self.plan["runs"]]

    def forget(self, runs: list[int]) -> None:
        """Remove the parts of these runs. Inherited parts all go, since the plan may number them differently."""
        if self.path is not None:
            for run in ["*"] if self.inherited else runs:
                for path in self.path.glob(f"{_PARTS}/{run}-*.json"):
                    path.unlink()
            self._write_plan(self.path)

    def note(self, name: str) -> dict[str, Any] | None:
        """What `write_note` kept, such as a run's tuned options."""
        with contextlib.suppress(OSError, ValueError, TypeError):
            if self.path is not None and not self.inherited:
                return dict(json.loads((self.path / _PARTS / f"{name}.json").read_bytes()))
        return None

    def write_note(self, name: str, content: dict[str, Any] | None) -> None:
        if content is not None and not self.inherited:
            self._write_part(name, content)

    def write(self, run: int, start: int, scores: list[Score]) -> None:
        self._write_part(f"{run}-{start}", scores)

    def _write_part(self, name: str, content: Any) -> None:
        if self.path is not None:
            (self.path / _PARTS).mkdir(exist_ok=True)
            _output.write(self.path / _PARTS / f"{name}.json", json.dumps(content))

    def clear(self) -> None:
        if self.path is not None:
            shutil.rmtree(self.path / _PARTS, ignore_errors=True)
            (self.path / PLAN).unlink()
