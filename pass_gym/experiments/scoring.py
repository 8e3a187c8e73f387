"""Playing runs on suites: in parts, on any workers, and on from what a folder has kept."""

import contextlib
import dataclasses
import math
import pickle
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import cloudpickle

from pass_gym import _interrupts
from pass_gym.experiments.suites import Suite
from pass_gym.experiments.unfinished import Unfinished
from pass_gym.experiments.workers import Spread
from pass_gym.system.streams import Stream, stream
from pass_gym.tasks.base import Progress
from pass_gym.tasks.scores import Case, Player, Run, Score

_LONGEST_ERROR = 300
# With more users than this, proving an optimum can take seconds, so parts shrink to keep progress visible and saved.
_FEW_USERS, _SHRINK = 8, 20


@dataclasses.dataclass(frozen=True)
class Scorer:
    """Where and how runs are played."""

    spread: Spread
    parallel: bool
    """Whether `spread` reaches other processes."""
    seed: int
    report: Progress | None = None

    def score(self, entries: Sequence[tuple[Run, Suite]], folder: Unfinished) -> list[list[Score]]:
        """Each run's score on each drop of its suite. The entries are in the order of the folder's plan."""
        packed = {id(run): self._pack(run) for run in {id(run): run for run, _ in entries}.values()}
        parts = [(number, drops) for number, (_, suite) in enumerate(entries) for drops in _parts_of(suite)]

        def play(chosen: Sequence[tuple[int, range]]) -> Iterator[tuple[int, int, list[Score]]]:
            def arguments(number: int, drops: range) -> tuple[Any, ...]:
                run, suite = entries[number]
                return number, drops.start, run.name, packed[id(run)], suite.part(drops.start, drops.stop), self.seed

            return self.spread(_play_part, (arguments(*part) for part in chosen))

        known = folder.read()
        kept = [(number, drops) for number, drops in parts if all(drop in known[number] for drop in drops)]
        # Users' code or the software may have changed since the stop, so a kept part must come out the same again.
        doubted = {number: drops for number, drops in kept[::-1] if folder.inherited or not entries[number][0].identity}
        changed = [
            number
            for number, start, scores in play(list(doubted.items()))
            if not all(_agree(score, known[number][drop]) for drop, score in enumerate(scores, start))
        ]
        folder.forget(changed)
        kept = [part for part in kept if part[0] not in changed]
        for number, drops in kept if folder.inherited else []:
            folder.write(number, drops.start, [known[number][drop] for drop in drops])
        skipped = set(kept)
        for done, (number, start, scores) in enumerate(play([p for p in parts if p not in skipped]), len(kept) + 1):
            folder.write(number, start, scores)
            known[number].update(enumerate(scores, start))
            if self.report is not None:
                self.report(done, len(parts))
        return [[scores[drop] for drop in range(len(suite))] for scores, (_, suite) in zip(known, entries, strict=True)]

    def _pack(self, run: Run) -> bytes | Player:
        """Each part unpacks a fresh copy, so a method with memory scores the same on any number of workers."""
        try:
            return bytes(cloudpickle.dumps(run.player))
        except Exception as error:
            _interrupts.check(error)
            if self.parallel:
                raise ValueError(f"{run.name} cannot be sent to other processes ({error}); use one job") from None
            return run.player


def _parts_of(suite: Suite) -> list[range]:
    size = max(1, suite.task.drops_per_part // (1 if suite.config.n_users <= _FEW_USERS else _SHRINK))
    return [range(start, min(start + size, len(suite))) for start in range(0, len(suite), size)]


def _agree(new: Score, old: Score) -> bool:
    return new.active == old.active and math.isclose(new.energy_efficiency, old.energy_efficiency)


def _play_part(
    number: int, start: int, name: str, packed: bytes | Player, suite: Suite, seed: int
) -> tuple[int, int, list[Score]]:
    def case(index: int) -> Case:
        scene_seed = 0 if suite.scene_seeds is None else int(suite.scene_seeds[index])
        return Case(suite.problem(index), stream(Stream.SOLVING, seed, start + index), scene_seed)

    try:
        spare, player = (pickle.loads(packed) if isinstance(packed, bytes) else packed for _ in range(2))
    except Exception as error:
        _interrupts.check(error)
        raise ValueError(f"{name} cannot be loaded where it is to run: {type(error).__name__}: {error}") from None
    with _one_thread():
        _attempt(spare, case(0))  # Compiling and loading kernels must not count as a drop's time.
        return number, start, [_attempt(player, case(index)) for index in range(len(suite))]


def _attempt(player: Player, case: Case) -> Score:
    """A method's errors are its failures. Ctrl-C is none, however it surfaces and even if the method swallows it."""
    try:
        score = player(case)
    except (Exception, SystemExit) as error:
        _interrupts.check(error)
        return Score(error=f"{type(error).__name__}: {error}"[:_LONGEST_ERROR])
    _interrupts.check()
    return score


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Times are per core, and torch rounds differently with another number of threads."""
    if sys.modules.get("torch") is None:
        yield
    else:
        from pass_gym.agents.networks.threads import torch_threads

        with torch_threads(1):
            yield
