"""Scoring methods while one or two fields vary."""

import hashlib
import json
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pass_gym import _checks, tasks
from pass_gym.envs.tracking.scene import TRACKING_FIELDS, Tracking
from pass_gym.experiments import points as grid
from pass_gym.experiments import saving
from pass_gym.experiments.benchmarking import opened
from pass_gym.experiments.curves import SWEEP, Sweep
from pass_gym.experiments.methods import Methods, by_label, resolve
from pass_gym.experiments.points import Grid
from pass_gym.experiments.scoring import Entry, Execution, Scorer
from pass_gym.experiments.suites import Suite
from pass_gym.experiments.unfinished import Unfinished
from pass_gym.system.config import Config, as_config
from pass_gym.system.drops import Drops
from pass_gym.tasks.scores import ALLOCATED, NUMBERS

# Enough for intervals of about 1% of the mean on the paper's system.
_DEFAULT_DROPS = 200


def sweep(
    methods: Iterable[Any] | Mapping[str, Any] | None,
    vary: Mapping[str, Iterable[Any]],
    *,
    config: Config | Mapping[str, Any] | None = None,
    tracking: Tracking | None = None,
    suite: str | os.PathLike[str] | Suite | Drops | None = None,
    n_drops: int | None = None,
    out: str | os.PathLike[str] | None = None,
    seed: int = 0,
    reward: str = "ee",
    env: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    report: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Score methods at each value of a field, on the same drops wherever that field allows.

    Args:
        methods: As `benchmark` takes them, except that none is added. None means the paper's schemes, or where users
            move the reference policies.
        vary: One or two fields of Config or Tracking, each with its values. The first is the figure's axis, and the
            second gives its panels. Varying a field of Tracking makes the users move.
        config: The rest of the system.
        tracking: Its settings for moving users.
        suite: Drops to use instead of random ones, as `benchmark` takes them. A Suite brings its own Config.
        n_drops: Drops behind each point. The default is all of a suite, or else 200, or fewer where they are slow.
        out: A folder for the scores, summary and figure. A call that was interrupted goes on there.
        seed, reward, env, jobs, scheduler, report: As in `benchmark`.

    Returns:
        Every score, with their table and figure.
    """
    how = Execution(out, seed, reward, env, jobs, scheduler, report)
    return run(methods, points_of(vary, config, tracking, suite, n_drops), how)[0]


def points_of(
    vary: Any,
    config: Any,
    tracking: Tracking | None,
    suite: Any,
    n_drops: int | None,
    given: Mapping[str, Any] | None = None,
) -> Grid:
    """The grid for `sweep`'s arguments. `given` are Config fields that must agree with a file's drops."""
    if len(vary := grid.checked(vary)) > 2:
        raise ValueError(f"a sweep varies one field along its axis and one across its panels, got {', '.join(vary)}")
    if suite is None:
        task = tasks.of(tracking or (None if vary.keys().isdisjoint(TRACKING_FIELDS) else Tracking()))
        try:
            config = as_config(config)
        except ValueError:  # The other fields may fit only the varied values.
            config = as_config(config, **grid.first_point(vary))
        size = min(_DEFAULT_DROPS, task.test_drops(config)) if n_drops is None else n_drops
        return grid.on_random_drops(vary, config, task.settings, size)
    if isinstance(suite := opened(suite), Drops):
        return grid.on_drops(vary, suite, config, given or {}, tracking, n_drops)
    if config is not None or tracking is not None:
        raise ValueError(f"the suite {suite.name} brings its own settings, so leave out config and tracking")
    return grid.on_suite(vary, suite.first(n_drops))


class Prepared(NamedTuple):
    """A sweep that is ready to be scored."""

    grid: Grid
    methods: list[Methods]
    """For each point."""


def prepare(specs: Iterable[Any] | Mapping[str, Any] | None, points: Grid, how: Execution) -> Prepared:
    """Load the methods for every point. One that cannot play some point is refused, with that point's name."""
    if specs is None:
        usual = [suite.task.compared(suite.config, suite.drops.has_positions) for suite in points.suites]
        specs = [name for name in usual[0] if all(name in names for names in usual)]
    if not (labelled := by_label(specs)):
        raise ValueError("a sweep needs at least one method")
    methods = []
    for point, suite in zip(grid.points(points.vary), points.suites, strict=True):
        try:
            methods.append(resolve(labelled, suite, how.reward, how.env, alone=True))
        except ValueError as error:
            raise ValueError(f"at {grid.name_of(point)}: {error}") from None
    return Prepared(points, methods)


def score(sweeps: Sequence[Prepared], scorer: Scorer, last_file: str) -> tuple[list[Sweep], Unfinished]:
    """Score several sweeps as one piece of work, in one folder that is finished once it holds `last_file`."""
    points = [point for one in sweeps for point in zip(one.grid.suites, one.methods, strict=True)]
    entries = [
        Entry(f"{number}: {label}", one, suite)
        for number, (suite, methods) in enumerate(points)
        for label in methods
        for one in methods[label]
    ]
    described = [[suite.describe() for suite in one.grid.suites] for one in sweeps]
    folder = scorer.open(entries, {"points": hashlib.sha256(json.dumps(described).encode()).hexdigest()}, last_file)
    played, results = iter(scorer.score(entries, folder)), []
    for (points_of_one, methods), suites in zip(sweeps, described, strict=True):
        scores = [{label: [next(played) for _ in runs] for label, runs in point.items()} for point in methods]
        runs = [
            {label: [{"name": one.name, **one.details} for one in own] for label, own in m.items()} for m in methods
        ]
        setup = {"vary": json.loads(json.dumps(points_of_one.vary))}
        setup |= {key: folder.plan[key] for key in ("seed", "reward", "versions")}
        setup["points"] = [{"suite": suite, "runs": own} for suite, own in zip(suites, runs, strict=True)]
        results.append(Sweep(setup, scores, [str(label) for label in points_of_one.suites[0].drops.labels]))
    return results, folder


def run(
    specs: Iterable[Any] | Mapping[str, Any] | None, points: Grid, how: Execution, field: str = "value"
) -> tuple[Sweep, Path | None]:
    """`sweep`, with the folder that it wrote. The figure there shows `field`."""
    _checks.choice("quantity", field, NUMBERS)
    if field in ALLOCATED and all(suite.config.has_own_objective for suite in points.suites):
        raise ValueError(f"your own objective gives only a score, so there is no {field} to draw")
    if field == "toggles" and math.isnan(points.suites[0].task.decisions()):
        raise ValueError("toggles are counted only where users move. Draw n_active or evaluations instead")
    with how.started() as scorer:
        (result,), folder = score([prepare(specs, points, how)], scorer, SWEEP)
        if folder.path is not None:
            saving.write_sweep(result, folder.path, field)
            folder.clear()
    return result, folder.path
