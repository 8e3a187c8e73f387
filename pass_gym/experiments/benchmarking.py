"""Scoring methods on the same drops."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from pass_gym.experiments import user_code
from pass_gym.experiments.methods.resolving import resolve
from pass_gym.experiments.report import Report
from pass_gym.experiments.results.of_benchmark import RESULTS
from pass_gym.experiments.running.scoring import Entry, Execution
from pass_gym.experiments.suites import Suite, is_built_in
from pass_gym.files import read_drops
from pass_gym.system.config import Config, as_config
from pass_gym.system.drop_functions import DropFunction
from pass_gym.system.drops import Drops
from pass_gym.tasks import Task, released


class _Unnamed(str):
    """The default suite, as opposed to the same name given by the caller."""


_PAPER = _Unnamed("paper")


def benchmark(
    methods: Iterable[Any] | Mapping[str, Any] | None = None,
    suite: str | os.PathLike[str] | Suite | Drops | np.ndarray | DropFunction = _PAPER,
    *,
    out: str | os.PathLike[str] | None = None,
    seed: int = 0,
    reward: str = "ee",
    jobs: int = 1,
    scheduler: str | None = None,
    report: Callable[[int, int], None] | None = None,
    env: str | None = None,
    config: Config | Mapping[str, Any] | None = None,
    settings: Any = None,
    n_drops: int | None = None,
) -> Report:
    """Score methods on the same drops.

    Args:
        methods: A list, or a dict by label. A method is a solver's name, a shipped agent's name or a run's folder (add
            "@8" for the best of 8 samples), a Stable-Baselines3 zip, "module:name", an object with `predict`, a
            `Wrapped` policy, or a function as `baselines.register` takes. In a dict, a list of those is pooled as
            seeds of one method. None means every solver that applies.
        suite: A built-in suite's name, a Suite, or your own drops: a file, an array, a Drops, or a function as the
            environments take it, or its "module:name". Left out, it is the task's own suite. If `config` or another
            task's `settings` change that, it is random test drops.
        out: A folder for the results. A call that was interrupted goes on there from where it stopped.
        seed: For the methods that draw random numbers.
        reward: That of the environment which objects with `predict` play. With "gain", holding ends the episode.
        jobs: Processes to use; -1 is one per core.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        report: Called with the parts done and the parts in all.
        env: The task, as `--env` names it, for drops that bring none. On a suite of the paper's problem, it is the
            form that objects with `predict` play if their spaces do not say: they have none, or wrappers changed them.
        config: The system, for your own or random drops.
        settings: The task's settings, as an object or a dict, such as {"position_error_m": 0.01}. A dict changes
            only the fields that it names.
        n_drops: How many drops to take, as in `Suite.of`.

    Returns:
        Every score, and each method's summary.
    """
    if suite is _PAPER:
        suite = _default_suite(released.chosen(env, settings), config, settings, n_drops)
    elif isinstance(found := opened(suite), Suite):
        suite = given_suite(found, config, settings).first(n_drops)
    else:
        suite = Suite.of(found, config, env=env, settings=settings, n_drops=n_drops)
    return run(methods, suite, Execution(out, seed, reward, env, jobs, scheduler, report))[0]


def _default_suite(task: Task, config: Any, settings: Any, n_drops: int | None) -> Suite:
    if task.suite and config is None and (not settings or task.suite == _PAPER):
        return given_suite(Suite.load(task.suite), None, settings or None).first(n_drops)
    config = as_config(task.config_or_default(config, {}))
    return Suite.random(config, task.default_drops(config) if n_drops is None else n_drops, env=task)


def opened(suite: Any) -> Suite | Drops | DropFunction:
    """What a `suite` argument stands for."""
    if isinstance(suite, str) and is_built_in(suite):
        return Suite.load(suite)
    if isinstance(suite, str) and user_code.is_name(suite):
        suite = user_code.find_drops(suite)
    if isinstance(suite, np.ndarray):
        return Drops.from_array(suite)
    if isinstance(suite, str | os.PathLike):
        return read_drops(suite)
    if isinstance(suite, Suite | Drops) or callable(suite):
        return cast(Suite | Drops | DropFunction, suite)
    raise ValueError(
        f"suite must be a name, a file, a Suite, a Drops, an array or a function, got {type(suite).__name__}"
    )


def given_suite(suite: Suite, config: Any, settings: Any) -> Suite:
    """A Suite under the arguments that were given with it."""
    if config is not None:
        raise ValueError(f"the suite {suite.name} brings its own settings, so leave out config")
    return suite if settings is None else suite.under(settings)


def run(specs: Iterable[Any] | Mapping[str, Any] | None, suite: Suite, how: Execution) -> tuple[Report, Path | None]:
    """`benchmark`, with the folder that it wrote."""
    with how.started() as scorer:
        methods = resolve(specs, suite, how.reward, how.env)
        entries = [Entry(label, one, suite) for label in methods for one in methods[label]]
        folder = scorer.open(entries, {"suite": suite.describe()}, RESULTS)
        scores = iter(scorer.score(entries, folder))
        by_label = {label: [next(scores) for _ in methods[label]] for label in methods}
        result = Report.of(suite, methods, by_label, folder.plan)
        if folder.path is not None:
            result.write_into(folder.path)
            folder.clear()
    return result, folder.path
