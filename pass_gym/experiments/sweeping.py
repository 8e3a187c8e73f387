"""Scoring methods while one or two fields vary."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pass_gym import _checks, tasks
from pass_gym._text import warn
from pass_gym.experiments import points
from pass_gym.experiments.benchmarking import given_suite, opened
from pass_gym.experiments.methods.resolving import Methods, by_label, resolve
from pass_gym.experiments.points import Points
from pass_gym.experiments.presentation import saving
from pass_gym.experiments.report import Sweep
from pass_gym.experiments.results.of_sweep import COMPARISONS, SWEEP
from pass_gym.experiments.running.scoring import Entry, Execution, Scorer
from pass_gym.experiments.running.unfinished import Unfinished
from pass_gym.experiments.suites import Suite
from pass_gym.system import drop_functions
from pass_gym.system.config import Config, as_config
from pass_gym.system.drop_functions import DropFunction
from pass_gym.system.drops import Drops
from pass_gym.system.survey import Survey
from pass_gym.tasks import Task, released
from pass_gym.tasks.scores import ALLOCATED, NUMBERS, described_runs

# Enough for intervals of about 1% of the mean on the paper's system.
_DEFAULT_DROPS = 200


def sweep(
    methods: Iterable[Any] | Mapping[str, Any] | None,
    vary: Mapping[str, Iterable[Any]],
    *,
    config: Config | Mapping[str, Any] | None = None,
    settings: Any = None,
    tracking: Any = None,
    suite: str | os.PathLike[str] | Suite | Drops | np.ndarray | DropFunction | None = None,
    n_drops: int | None = None,
    out: str | os.PathLike[str] | None = None,
    seed: int = 0,
    reward: str = "ee",
    env: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    report: Callable[[int, int], None] | None = None,
    quantity: str = "value",
) -> Sweep:
    """Score methods at each value of a field, on the same drops wherever that field allows.

    Args:
        methods: As `benchmark` takes them, except that only `quantity` adds any. None means the paper's schemes,
            or another task's reference policies.
        vary: One or two fields of the Config or of a task's settings, each with its values. The first is the figure's
            axis, and the second gives its panels. Without `env`, varying a task's setting chooses that task.
            `estimate_noise_db` chooses moving users if the methods can play them.
        config: The rest of the system.
        settings: The rest of the task's settings, as an object or a dict.
        tracking: Short for `env="tracking"` with these `settings`.
        suite: Drops to use instead of random ones, as `benchmark` takes them. A Suite brings its own Config.
        n_drops: Drops behind each point. The default is all of a suite, or else 200, or fewer where they are slow.
        out: A folder for the scores, summary and figure. A call that was interrupted goes on there.
        env: The task, as `--env` names it.
        quantity: What the figure in `out` shows, as `Sweep.means` names it. With "gap" the task's yardstick, such as
            `optimal`, joins the methods, and with "lead" matching does.
        seed, reward, jobs, scheduler, report: As in `benchmark`.

    Returns:
        Every score, with their table and figure.
    """
    how = Execution(out, seed, reward, env, jobs, scheduler, report)
    found, vary = None if suite is None else opened(suite), points.checked(vary)
    if isinstance(found, Suite) and tracking is not None:
        raise ValueError(f"the suite {found.name} brings its own settings, so leave out tracking")

    def points_for(preferred: Task | None) -> Points:
        if isinstance(found, Suite):
            return points.on_suite(vary, given_suite(found, config, settings).first(n_drops), preferred)
        task = points.with_varied(released.chosen(env, settings, tracking), vary, preferred)
        return points_of(vary, config, task, found, n_drops)

    return run(methods, playable(points_for, methods, vary, how), how, quantity)[0]


def playable(points_for: Callable[[Task | None], Points], specs: Any, vary: Any, how: Execution) -> Points:
    """The points of the task that earlier releases chose for these fields, if the methods can play those."""
    where = None
    if preferred := released.swept_task(vary, how.env):
        with contextlib.suppress(ValueError):
            where = prepare(specs, points_for(preferred), how).points
            if points_for(None).suites[0].task.name != where.suites[0].task.name:  # Nothing else chose that task.
                warn(f"This sweep is on {preferred.about}. For users who stand still, add --env {tasks.DEFAULT}")
    return where or points_for(None)


def points_of(
    vary: Any,
    config: Any,
    task: Task,
    drops: Drops | DropFunction | None,
    n_drops: int | None,
    given: Mapping[str, Any] | None = None,
) -> Points:
    """The points on these drops, or on random ones. `given` are Config fields that must agree with the drops."""
    task, given = points.with_varied(task, vary := points.checked(vary)), given or {}
    config = task.config_or_default(config, {**given, **points.first_point(vary)}, drops)
    if isinstance(drops, Survey):
        most = max(_checks.whole("n_users", count, 1) for count in vary.get("n_users", [1]))
        system = drops.configure(config, {**given, "n_users": most} if "n_users" in vary else given)
        size = min(_DEFAULT_DROPS, task.main_drops(system)) if n_drops is None else n_drops
        drops = drops.test_drops(system.n_users, size)
    if isinstance(drops, Drops):
        return points.on_drops(vary, drops, config, given, task, n_drops)
    try:
        system = as_config(config, **given)
    except ValueError:  # The other fields may fit only the varied values.
        system = as_config(config, **{**given, **points.first_point(vary)})
    size = min(_DEFAULT_DROPS, task.main_drops(system)) if n_drops is None else n_drops
    if drops is None:
        return points.on_random_drops(vary, system, task, size)
    if drop_functions.takes_config(drops):
        return points.on_function(vary, drops, system, task, size)
    return points.on_drops(vary, drop_functions.draw_for_test(drops, system, size), config, given, task, None)


class Prepared(NamedTuple):
    """A sweep that is ready to be scored."""

    points: Points
    methods: list[Methods]
    """For each point."""


def prepare(
    specs: Iterable[Any] | Mapping[str, Any] | None, where: Points, how: Execution, field: str = "value"
) -> Prepared:
    """Load the methods for every point. One that cannot play some point is refused, with that point's name."""
    if specs is None:
        usual = [suite.task.main_methods(suite.config, suite.drops.has_positions) for suite in where.suites]
        specs = [name for name in usual[0] if all(name in names for names in usual)]
    if not (labelled := by_label(specs)):
        raise ValueError("a sweep needs at least one method")
    methods, compared = [], [_compared_with(suite, field) for suite in where.suites]
    for point, suite, other in zip(points.combinations(where.vary), where.suites, compared, strict=True):
        joining = {other if len(set(compared)) == 1 else "yardstick": other} if other else {}
        try:
            all_specs = {**labelled, **joining, **labelled}
            methods.append(resolve(all_specs, suite, how.reward, how.env, alone=True, whole_drops=where.whole_drops))
        except ValueError as error:
            raise ValueError(f"at {points.name_of(point)}: {error}") from None
    return Prepared(where, methods)


def _compared_with(suite: Suite, field: str) -> str:
    """The method that a quantity needs, if any."""
    task = suite.task
    return {"gap": task.yardstick(suite.config) or task.rivals[0], "lead": task.rivals[-1]}.get(field, "")


def score(sweeps: Sequence[Prepared], scorer: Scorer, last_file: str) -> tuple[list[Sweep], Unfinished]:
    """Score several sweeps as one piece of work, in one folder that is finished once it holds `last_file`."""
    every_point = [point for one in sweeps for point in zip(one.points.suites, one.methods, strict=True)]
    entries = [
        Entry(f"{number}: {label}", one, suite)
        for number, (suite, methods) in enumerate(every_point)
        for label in methods
        for one in methods[label]
    ]
    described = [[suite.describe() for suite in one.points.suites] for one in sweeps]
    identity = json.dumps([list(map(released.shortened, suites)) for suites in described])
    folder = scorer.open(entries, {"points": hashlib.sha256(identity.encode()).hexdigest()}, last_file)
    played, results = iter(scorer.score(entries, folder)), []
    for (where, methods), suites in zip(sweeps, described, strict=True):
        scores = [{label: [next(played) for _ in runs] for label, runs in point.items()} for point in methods]
        setup = {"vary": json.loads(json.dumps(where.vary))}
        setup |= {key: folder.plan[key] for key in ("seed", "reward", "versions")}
        setup["points"] = [
            {"suite": suite, "runs": described_runs(own)} for suite, own in zip(suites, methods, strict=True)
        ]
        results.append(Sweep(setup, scores, [str(label) for label in where.suites[0].drops.labels]))
    return results, folder


def run(
    specs: Iterable[Any] | Mapping[str, Any] | None, where: Points, how: Execution, field: str = "value"
) -> tuple[Sweep, Path | None]:
    """`sweep`, with the folder that it wrote. The figure there shows `field`."""
    if len(vary := where.vary) > 2:
        raise ValueError(f"a sweep varies one field along its axis and one across its panels, got {', '.join(vary)}")
    _checks.choice("quantity", field, (*COMPARISONS, *NUMBERS))
    if field in ALLOCATED and all(suite.config.has_own_objective for suite in where.suites):
        raise ValueError(f"your own objective gives only a score, so there is no {field} to draw")
    if field in ("toggles", "last_value", "moved_m") and field not in (task := where.suites[0].task).columns:
        raise ValueError(f"the task {task.name!r} does not report {field}. Draw n_active or evaluations instead")
    with how.started() as scorer:
        (result,), folder = score([prepare(specs, where, how, field)], scorer, SWEEP)
        if folder.path is not None:
            saving.write_sweep(result, folder.path, field)
            folder.clear()
    return result, folder.path
