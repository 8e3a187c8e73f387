"""Playing runs on suites: in parts, on any workers, and on from what a folder has kept."""

import contextlib
import dataclasses
import functools
import math
import os
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import cloudpickle

from pass_gym import _checks, _formats, _interrupts
from pass_gym.experiments.running import tuning
from pass_gym.experiments.running.unfinished import Plan, Unfinished
from pass_gym.experiments.running.workers import Spread, workers
from pass_gym.experiments.suites import Suite
from pass_gym.system.seeds import Purpose, rng_for
from pass_gym.tasks.scores import ALLOCATED, Case, Play, Progress, Run, Score

_LONGEST_ERROR = 300
# With more users than this, proving an optimum can take seconds, so parts shrink to keep progress visible and saved.
_FEW_USERS, _SHRINK = 8, 20


class Entry(NamedTuple):
    """One run on one suite."""

    label: str
    run: Run
    suite: Suite


@dataclasses.dataclass(frozen=True)
class Execution:
    """The arguments that `benchmark`, `sweep` and `reproduce` share, and two that their commands add."""

    out: str | os.PathLike[str] | None = None
    seed: int = 0
    reward: str = "ee"
    env: str | None = None
    jobs: int = 1
    scheduler: str | None = None
    report: Progress | None = None
    default_out: str | None = None
    """Without `out`, the results go to the first such folder, numbered, that is free or holds this work unfinished."""
    say: Callable[[str], None] = lambda phase: None
    """Called with the name of each phase that has nothing to count."""

    @contextlib.contextmanager
    def started(self) -> Iterator["Scorer"]:
        _checks.whole("seed", self.seed, 0)
        with _interrupts.watched(), workers(self.jobs, self.scheduler) as spread, contextlib.ExitStack() as locks:
            self.say("loading the methods")
            yield Scorer(spread, self, locks)


@dataclasses.dataclass(frozen=True)
class Scorer:
    spread: Spread
    how: Execution
    locks: contextlib.ExitStack

    def open(self, entries: Sequence[Entry], about: Plan, last_file: str) -> Unfinished:
        """The folder for these entries, locked until the work ends. `about` identifies their drops."""
        how, runs = self.how, [[label, run.name, run.identity] for label, run, _ in entries]
        plan = about | {"seed": int(how.seed), "reward": how.reward, "runs": runs, "versions": _formats.versions()}
        return Unfinished(plan, how.out, how.default_out, last_file, self.locks)

    def score(self, entries: Sequence[Entry], folder: Unfinished) -> list[list[Score]]:
        """Each entry's score on each drop of its suite. Tuned options are added to the runs' details."""
        tuning.add_options([entry.run for entry in entries], folder, self.spread, self.how.say)
        packed = [self._pack(entry.run) for entry in entries]
        self.how.say("")
        parts = [(number, drops) for number, entry in enumerate(entries) for drops in _parts_of(entry.suite)]

        def play(chosen: Sequence[tuple[int, range]]) -> Iterator[tuple[int, int, list[Score]]]:
            def arguments(number: int, drops: range) -> tuple[Any, ...]:
                _, run, suite = entries[number]
                part = suite.part(drops.start, drops.stop)
                part = dataclasses.replace(part, drops=part.drops.with_fields(drawn_from=None))  # It may be large.
                return number, drops.start, run.name, packed[number], part, self.how.seed

            return self.spread(_play_part, (arguments(*part) for part in chosen))

        known = folder.read()
        kept = [(number, drops) for number, drops in parts if all(drop in known[number] for drop in drops)]
        # Users' code or the software may have changed since the stop, so a kept part must come out the same again.
        doubted = {number: drops for number, drops in kept[::-1] if folder.inherited or _may_change(entries[number])}
        changed = [
            number
            for number, start, scores in play(list(doubted.items()))
            if not all(_agree(score, known[number][drop]) for drop, score in enumerate(scores, start))
        ]
        folder.forget(changed)
        kept = [part for part in kept if part[0] not in changed]
        if folder.inherited:
            for number, drops in kept:
                folder.write(number, drops.start, [known[number][drop] for drop in drops])
        skipped = set(kept)
        for done, (number, start, scores) in enumerate(play([p for p in parts if p not in skipped]), len(kept) + 1):
            folder.write(number, start, scores)
            known[number].update(enumerate(scores, start))
            if self.how.report is not None:
                self.how.report(done, len(parts))
        self.how.say("summarising and writing the results")
        return [
            [scores[drop] for drop in range(len(entry.suite))] for scores, entry in zip(known, entries, strict=True)
        ]

    def _pack(self, run: Run) -> bytes | Play:
        """Each part unpacks a fresh copy, so a method with memory scores the same on any number of workers."""
        player = functools.partial(run.play, options=run.details["options"]) if run.tune else run.play
        try:
            return bytes(cloudpickle.dumps(player))
        except Exception as error:
            _interrupts.check(error)
            if self.how.jobs != 1 or self.how.scheduler:
                raise ValueError(f"{run.name} cannot be sent to other processes ({error}); use one job") from None
            return player


def _may_change(entry: Entry) -> bool:
    """Whether the scores depend on users' code, as a method or as the objective."""
    return entry.run.identity is None or entry.suite.config.has_own_objective


def _parts_of(suite: Suite) -> list[range]:
    size = max(1, suite.task.drops_per_part // (1 if suite.config.n_users <= _FEW_USERS else _SHRINK))
    return [range(start, min(start + size, len(suite))) for start in range(0, len(suite), size)]


def _agree(new: Score, old: Score) -> bool:
    return new.active == old.active and math.isclose(new.value, old.value)


def _play_part(
    number: int, start: int, name: str, packed: bytes | Play, suite: Suite, seed: int
) -> tuple[int, int, list[Score]]:
    def case(index: int) -> Case:
        scene_seed = 0 if suite.scene_seeds is None else int(suite.scene_seeds[index])
        return Case(suite.problem(index), rng_for(Purpose.SOLVING, seed, start + index), scene_seed)

    try:
        spare, player = (pickle.loads(packed) if isinstance(packed, bytes) else packed for _ in range(2))
    except Exception as error:
        _interrupts.check(error)
        raise ValueError(f"{name} cannot be loaded where it is to run: {type(error).__name__}: {error}") from None
    with _one_thread():
        _attempt(spare, case(0))  # Compiling and loading kernels must not count as a drop's time.
        return number, start, [_attempt(player, case(index)) for index in range(len(suite))]


def _attempt(player: Play, case: Case) -> Score:
    """A method's errors are its failures. Ctrl-C is none, however it surfaces, and nor is a fault of the objective."""
    config = case.problem.config
    try:
        score = player(case)
    except (Exception, SystemExit) as error:
        _interrupts.check(error)
        if isinstance(error, ValueError) and config.has_own_objective and f"objective {config.objective}" in str(error):
            raise
        score = Score(error=f"{type(error).__name__}: {error}"[:_LONGEST_ERROR]).completed()
    _interrupts.check()
    unknown: Any = dict.fromkeys(ALLOCATED, math.nan)
    return score._replace(**unknown) if config.has_own_objective else score


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Times are per core, and torch rounds differently with another number of threads."""
    if sys.modules.get("torch") is None:
        yield
    else:
        from pass_gym.agents.networks.threads import torch_threads

        with torch_threads(1):
            yield
