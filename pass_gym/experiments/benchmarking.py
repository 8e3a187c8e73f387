"""Scoring methods on the same drops."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from pass_gym import _checks, _formats, _interrupts
from pass_gym.experiments.methods import resolve
from pass_gym.experiments.report import RESULTS, Report
from pass_gym.experiments.scoring import Scorer
from pass_gym.experiments.suites import Suite, is_built_in
from pass_gym.experiments.unfinished import Unfinished
from pass_gym.experiments.workers import workers
from pass_gym.files import read_drops
from pass_gym.system.drops import Drops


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
    """Score methods on the same drops.

    Args:
        methods: A list, or a dict by label. A method is a solver's name, a shipped agent's name or a run's folder (add
            "@8" for the best of 8 samples), a Stable-Baselines3 zip, "module:name", an object with `predict`, a
            `Wrapped` policy, or a function as `baselines.register` takes. In a dict, a list of those is pooled as
            seeds of one method. None means every solver that applies.
        suite: A built-in suite's name, a file of drops, a Suite or a Drops.
        out: A folder for the results. A call that was interrupted goes on there from where it stopped.
        seed: For the methods that draw random numbers.
        reward: That of the environment which objects with `predict` play. With "gain", holding ends the episode.
        jobs: Processes to use; -1 is one per core.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        report: Called with the parts done and the parts in all.

    Returns:
        Every score, and each method's summary.
    """
    return run(methods, as_suite(suite), out, seed, reward, jobs, scheduler, report)[0]


def as_suite(suite: Any) -> Suite:
    if isinstance(suite, str) and is_built_in(suite):
        return Suite.load(suite)
    if isinstance(suite, str | os.PathLike):
        suite = read_drops(suite)
    return suite if isinstance(suite, Suite) else Suite.of(suite)


def run(
    specs: Iterable[Any] | Mapping[str, Any] | None,
    suite: Suite,
    out: str | os.PathLike[str] | None,
    seed: int,
    reward: str,
    jobs: int,
    scheduler: str | None,
    report: Callable[[int, int], None] | None,
    default_out: str | None = None,
    say: Callable[[str], None] = lambda phase: None,
) -> tuple[Report, Path | None]:
    """`benchmark` with what its command adds: a folder by default, and the name of each phase."""
    seed = _checks.whole("seed", seed, 0)
    with _interrupts.watched(), workers(jobs, scheduler) as spread:
        say("loading and tuning the methods")
        methods = resolve(specs, suite, reward, spread)
        runs = [[label, one.name, one.identity] for label in methods for one in methods[label]]
        plan = {
            "suite": suite.describe(),
            "seed": seed,
            "reward": reward,
            "runs": runs,
            "versions": _formats.versions(),
        }
        folder = Unfinished(plan, out, default_out, RESULTS)
        say("")
        scorer = Scorer(spread, jobs != 1 or scheduler is not None, seed, report)
        scores = iter(scorer.score([(one, suite) for label in methods for one in methods[label]], folder))
        result = Report.of(suite, methods, {label: [next(scores) for _ in methods[label]] for label in methods}, plan)
        if folder.folder is not None:
            say("writing the results")
            result.write_into(folder.folder)
            folder.clear()
    return result, folder.folder
