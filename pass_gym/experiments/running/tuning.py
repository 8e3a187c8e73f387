"""Tuning reference policies on the workers, in short turns, so that the candidates tried are kept and shown."""

import contextlib
import time
from collections.abc import Callable, Sequence
from typing import Any

from pass_gym.experiments.running.unfinished import Unfinished
from pass_gym.experiments.running.workers import Spread
from pass_gym.tasks.scores import Run

_TURN_S = 5.0


def add_options(runs: Sequence[Run], folder: Unfinished, spread: Spread, say: Callable[[str], None]) -> None:
    """Put each tunable run's options into its details."""
    found = {number: folder.note(f"options-{number}") for number, run in enumerate(runs) if run.tune}
    tried = {number: folder.note(f"tried-{number}") or {} for number in found}
    while missing := [number for number in found if found[number] is None]:
        phase = f"tuning {', '.join(dict.fromkeys(runs[number].name for number in missing))}"
        say(f"{phase}, {sum(map(len, tried.values()))} candidates tried")
        for number, options, scores in spread(_take_turn, [(one, runs[one].tune, tried[one]) for one in missing]):
            found[number], tried[number] = options, scores
            folder.write_note(f"tried-{number}", scores)
            folder.write_note(f"options-{number}", options)
            say(f"{phase}, {sum(map(len, tried.values()))} candidates tried")
    for number, options in found.items():
        runs[number].details["options"] = options


class _TurnOver(Exception):
    pass


class _Turn(dict[str, float]):
    """Candidates' scores. The first to arrive after the turn's time ends it."""

    def __init__(self, tried: dict[str, float]) -> None:
        super().__init__(tried)
        self._ends_at = time.monotonic() + _TURN_S

    def __setitem__(self, candidate: str, score: float) -> None:
        super().__setitem__(candidate, score)
        if time.monotonic() >= self._ends_at:
            raise _TurnOver


def _take_turn(number: int, tune: Any, tried: dict[str, float]) -> tuple[int, dict[str, Any] | None, dict[str, float]]:
    """The options, or None if tuning has yet to end, and all that it has tried."""
    turn, options = _Turn(tried), None
    with contextlib.suppress(_TurnOver):
        options = tune(turn)
    return number, options, dict(turn)
