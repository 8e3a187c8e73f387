"""Scoring methods on the same drops."""

import contextlib
import os
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import cloudpickle

from pass_gym import _checks, _formats, _output
from pass_gym.experiments import methods as method_specs
from pass_gym.experiments import saving
from pass_gym.experiments.methods import Methods
from pass_gym.experiments.report import Report
from pass_gym.experiments.suites import Suite, is_built_in
from pass_gym.experiments.unfinished import Key, Parts, has_plan
from pass_gym.experiments.workers import workers
from pass_gym.files import read_drops
from pass_gym.system.drops import Drops
from pass_gym.system.streams import Stream, stream
from pass_gym.tasks.scores import Case, Player, Run, Score

_LONGEST_ERROR = 300


def benchmark(
    methods: Iterable[Any] | Mapping[str, Any] | None = None,
    suite: str | os.PathLike[str] | Suite | Drops = "paper",
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int = 0,
    reward: str = "ee",
    jobs: int = 1,
    scheduler: str | None = None,
    report: Callable[[int, int], None] | None = None,
) -> Report:
    """Score `methods` on a suite: a built-in one's name, a file, or a Suite or Drops.

    A method is a solver's name, a shipped agent's name or a run's folder (add "@8" for the best of 8
    samples), a Stable-Baselines3 zip, "module:name", an object with `predict`, or a function as
    `baselines.register` takes. In a dict of labels, a list of those is pooled as seeds of one method.
    None means every solver that applies. Objects with `predict` play the environment with this `reward`.

    With `out`, results are written there, and a call that was interrupted goes on where it stopped.
    `report` is called with the parts done and the parts in all.
    """
    suite = _as_suite(suite)
    resolved = method_specs.resolve(methods, suite, _checks.choice("reward", reward, ("ee", "gain")))
    return run(resolved, suite, plan_of(resolved, suite, seed, reward), out, jobs, scheduler, report)


def _as_suite(suite: Any) -> Suite:
    if isinstance(suite, str) and is_built_in(suite):
        return Suite.load(suite)
    if isinstance(suite, str | os.PathLike):
        suite = read_drops(suite)
    return suite if isinstance(suite, Suite) else Suite.of(suite)


def plan_of(methods: Methods, suite: Suite, seed: int, reward: str) -> dict[str, Any]:
    """Everything that the scores depend on."""
    return {
        "suite": suite.describe(),
        "seed": _checks.whole("seed", seed, 0),
        "reward": reward,
        "runs": [[label, run.name, run.identity] for label, runs in methods.items() for run in runs],
        "versions": _formats.versions(),
    }


def default_folder(plan: dict[str, Any]) -> Path:
    """An unfinished results/benchmark-N with this plan, or else a new one."""
    for folder in sorted(Path("results").glob("benchmark-*")):
        with contextlib.suppress(ValueError):
            if has_plan(folder, plan):
                return folder
    return _output.new_folder(None, "results/benchmark")


def run(
    methods: Methods,
    suite: Suite,
    plan: dict[str, Any],
    out: str | os.PathLike[str] | None,
    jobs: int,
    scheduler: str | None,
    report: Callable[[int, int], None] | None,
) -> Report:
    runs = [run for method in methods.values() for run in method]
    packed = [_pack(run, jobs != 1 or scheduler is not None) for run in runs]
    size = suite.task.drops_per_part
    keys = [(number, start) for number in range(len(runs)) for start in range(0, len(suite), size)]

    def task(key: Key) -> tuple[Any, ...]:
        return key, packed[key[0]], suite.part(key[1], key[1] + size), plan["seed"]

    with workers(jobs, scheduler) as spread:
        parts = Parts(out, plan)
        for number, one in enumerate(runs):
            if one.identity is not None:
                continue
            # Users' code may have changed since the stop, so a kept part must come out the same again.
            kept = next(((key, part) for key in keys if key[0] == number and (part := parts.read(key))), None)
            if kept and _outcomes(_play_part(*task(kept[0]))[1]) != _outcomes(kept[1]):
                parts.forget(number)
        done = {key: part for key in keys if (part := parts.read(key)) and not any(score.error for score in part)}
        for key, part in spread(_play_part, (task(key) for key in [key for key in keys if key not in done])):
            parts.write(key, part)
            done[key] = part
            if report is not None:
                report(len(done), len(keys))
    scores = (
        [score for start in range(0, len(suite), size) for score in done[number, start]] for number in range(len(runs))
    )
    result = Report.of(suite, methods, {label: [next(scores) for _ in methods[label]] for label in methods}, plan)
    if parts.folder is not None:
        saving.write_into(result, parts.folder)
        parts.clear()
    return result


def _outcomes(scores: list[Score]) -> list[tuple[str, float]]:
    return [(score.active, score.energy_efficiency) for score in scores]


def _pack(run: Run, must: bool) -> bytes | Player:
    """Each part unpacks a fresh copy, so a method with memory scores the same on any number of workers."""
    try:
        return bytes(cloudpickle.dumps(run.player))
    except Exception as error:
        if must:
            raise ValueError(f"{run.name} cannot be sent to other processes ({error}); use one job") from None
        return run.player


def _play_part(key: Key, packed: bytes | Player, suite: Suite, seed: int) -> tuple[Key, list[Score]]:
    def case(index: int) -> Case:
        scene_seed = 0 if suite.scene_seeds is None else int(suite.scene_seeds[index])
        return Case(suite.problem(index), stream(Stream.SOLVING, seed, key[1] + index), scene_seed)

    try:
        spare, player = (pickle.loads(packed) if isinstance(packed, bytes) else packed for _ in range(2))
    except Exception as error:
        return key, [_failure(error)] * len(suite)
    with _one_thread():
        _attempt(spare, case(0))  # Compiling and loading kernels must not count as a drop's time.
        return key, [_attempt(player, case(index)) for index in range(len(suite))]


def _attempt(player: Player, case: Case) -> Score:
    try:
        return player(case)
    except (Exception, SystemExit) as error:
        return _failure(error)


def _failure(error: BaseException) -> Score:
    return Score(error=f"{type(error).__name__}: {error}"[:_LONGEST_ERROR])


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """Times are per core, and torch rounds differently with another number of threads."""
    if "torch" in sys.modules:
        from pass_gym.agents.threads import torch_threads

        with torch_threads(1):
            yield
    else:
        yield
