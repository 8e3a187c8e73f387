"""Showing how far training has come, in this process or in others."""

import abc
import contextlib
import json
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from pass_gym.cli.progress import Bar
from pass_gym.system.config import Measure

# Other processes, a cluster's too, share the run's folder with this one, and so report through a file there.
_FILE = ".progress.partial"
_EVERY_S = 0.5


class Status(abc.ABC):
    """Has the two callbacks of `agents.resume`, and shows the steps done with the latest validation or the phase."""

    def __init__(self, measure: Measure) -> None:
        self._measure, self._done, self._total, self._result = measure, 0, 0, ""

    def report(self, done: int, total: int, value: float) -> None:
        name, scaled, unit = self._measure.name, value / self._measure.scale, self._measure.shown_unit
        result, self._done, self._total = f"validation {name} {scaled:.5g} {unit}".rstrip(), min(done, total), total
        is_new_result, self._result = result != self._result, result
        self.show(result, is_new_result)

    def on_phase(self, phase: str, done: int, total: int) -> None:
        self.show(f"{phase}, {done / total:.0%}" if total > 1 else phase, False)

    @abc.abstractmethod
    def show(self, text: str, is_new_result: bool) -> None: ...


class OnBar(Status):
    def __init__(self, measure: Measure, bar: Bar) -> None:
        super().__init__(measure)
        self._bar = bar

    def show(self, text: str, is_new_result: bool) -> None:
        if self._total:
            self._bar(self._done, self._total, text if is_new_result else "")
        self._bar.say(text)


class InFile(Status):
    def __init__(self, measure: Measure, folder: Path) -> None:
        super().__init__(measure)
        self._path, self._due = folder / _FILE, 0.0

    def show(self, text: str, is_new_result: bool) -> None:
        if is_new_result or self._done >= self._total > 0 or time.monotonic() >= self._due:
            self._due = time.monotonic() + _EVERY_S
            with contextlib.suppress(OSError):
                self._path.write_text(json.dumps([self._done, self._total, text]))


@contextlib.contextmanager
def following(runs: Sequence[Path], bar: Bar) -> Iterator[None]:
    """Keep the bar at the steps of all runs together, beside what the first unfinished one is doing."""
    ended, states = threading.Event(), dict.fromkeys(runs, (0, 0, "starting"))

    def follow() -> None:
        while not ended.wait(_EVERY_S):
            for run in runs:
                with contextlib.suppress(OSError, ValueError):  # It is not there yet, or half written.
                    states[run] = json.loads((run / _FILE).read_text())
            if each := max(total for _, total, _ in states.values()):
                bar(sum(min(done, each) for done, _, _ in states.values()), each * len(runs))
            first = next((run for run in runs if not states[run][0] >= each > 0), runs[-1])
            bar.say(f"{first.name}: {states[first][2]}")

    thread = threading.Thread(target=follow, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        for run in runs:
            with contextlib.suppress(OSError):
                (run / _FILE).unlink()
