"""The points of a sweep: one suite for each combination of values, on the same drops wherever the fields allow."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pass_gym import _checks, tasks
from pass_gym._text import warn
from pass_gym.experiments.suites import Suite, posing
from pass_gym.system import boxes, drop_functions
from pass_gym.system.config import FADING_FIELDS, FIELDS, MAX_USERS, Config, OwnObjective, changes_of
from pass_gym.system.drop_functions import DropFunction
from pass_gym.system.drops import CHANNEL_FIELDS, Drops
from pass_gym.system.survey import GUIDE_FIELDS, Surveyed
from pass_gym.tasks import Task

# Far more than a figure can show, and few enough to check them all before any work starts.
_MAX_POINTS = 10_000
_BESIDE_THE_AIR = (*FADING_FIELDS, *GUIDE_FIELDS)


class Points(NamedTuple):
    vary: dict[str, list[Any]]
    """Each field's values, as the Config or the task's settings hold them."""
    suites: list[Suite]
    """One for each point, with the last field changing fastest."""
    whole_drops: Drops | None = None
    """Those of which the points have only the first users."""


def combinations(vary: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]


def shown(value: Any) -> str:
    """A value as `--vary` takes it."""
    if isinstance(value, tuple | list):
        return ":".join(map(shown, value)) if np.ndim(value) == 1 and value else boxes.text_of(value)
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def name_of(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{field}={shown(value)}" for field, value in point.items())


def on_random_drops(vary: Any, config: Config, task: Task, n_drops: int) -> Points:
    """Users keep their place in the room unless a box is there. Those of a smaller K are the first of the largest."""
    vary, systems = _systems(vary, config, task)
    most, drawn = max(one.n_users for one, _ in systems), dict[Config, Drops]()
    suites = []
    for one, own in systems:
        room = Config(n_users=most, length_m=one.length_m, width_m=one.width_m)
        if one.obstacles:
            room = room.replace(obstacles=one.obstacles, height_m=one.height_m, n_waveguides=one.n_waveguides)
        if room not in drawn:
            drawn[room] = Suite.random(room, n_drops).drops
        suites.append(Suite.of(_first_users(drawn[room], one.n_users), one, env=own))
    return Points(vary, suites)


def on_function(vary: Any, function: DropFunction, config: Config, task: Task, n_drops: int) -> Points:
    """A function that takes the Config draws anew for each point, from the same random numbers."""
    vary, systems = _systems(vary, config, task)
    for one, _ in systems:
        for field in vary.keys() & drop_functions.unused_fields(function, one):
            raise ValueError(
                f"the drops function gives the channel itself, and does not apply {field}, so that cannot vary"
            )
    return Points(vary, [Suite.of(function, one, env=own, n_drops=n_drops) for one, own in systems])


def on_drops(vary: Any, drops: Drops, config: Any, given: Mapping[str, Any], task: Task, n_drops: int | None) -> Points:
    """Drops that need to fit only the points' systems. `config` and `given` are as in `Drops.configure`."""
    first, users = first_point(vary := checked(vary)), drops
    _refuse_fixed(vary, drops, drops.source)
    if "n_users" in first:
        users = _first_users(drops, _checks.whole("n_users", first["n_users"], 1, MAX_USERS))
    config = users.configure({**config, **first} if isinstance(config, Mapping) else config, {**given, **first})
    return on_suite(vary, posing(task, drops, config).first(n_drops))


def on_suite(vary: Any, suite: Suite, preferred: Task | None = None) -> Points:
    """The suite's own drops at every point. A field that they fix is refused."""
    drops = suite.drops
    vary, systems = _systems(vary, suite.config, with_varied(suite.task, checked(vary), preferred))
    _refuse_fixed(vary, drops, suite.name)
    _warn_of_other_task(suite, systems[0][1], vary)
    suites = []
    for config, task in systems:
        point = Suite.of(_first_users(drops, config.n_users) if "n_users" in vary else drops, config, env=task)
        seeds = point.scene_seeds if suite.scene_seeds is None else suite.scene_seeds
        suites.append(dataclasses.replace(point, name=suite.name, version=suite.version, scene_seeds=seeds))
    return Points(vary, suites, drops if "n_users" in vary else None)


def _warn_of_other_task(suite: Suite, task: Task, vary: Mapping[str, Any]) -> None:
    """A varied setting can choose a task whose usual system is not the suite's."""
    changes = changes_of(suite.config, task.default_config, vary)
    if task.name != suite.task.name and task.default_config and changes:
        warn(
            f"This sweep is on {task.about}, and {suite.name} gives it {changes}. "
            f"For that task's usual system, take the suite {task.suite}"
        )


def _refuse_fixed(vary: Mapping[str, Any], drops: Drops, name: str) -> None:
    fixed = {} if drops.has_positions else dict.fromkeys([*CHANNEL_FIELDS, "n_antennas", "n_waveguides"], "channels")
    if isinstance(drops, Surveyed):
        fixed = {name: "links" for name in fixed if name in drops.unused_fields or name not in _BESIDE_THE_AIR}
    if drops.over_noise:
        fixed["noise_dbm_per_hz"] = "SNRs"
    if drops.min_rates_bps is not None:
        fixed["min_rate_bps"] = "minimum rates"
    if clashes := [field for field in vary if field in fixed]:
        raise ValueError(f"{name} holds its own {fixed[clashes[0]]}, so {clashes[0]} cannot vary")


def checked(vary: Any) -> dict[str, list[Any]]:
    """Known fields, each with a list of values."""
    if not isinstance(vary, Mapping) or not vary:
        raise ValueError(f'vary must give a field and its values, as in {{"n_users": [2, 4]}}, got {vary!r}')
    return {
        _checks.choice("field", field, (*FIELDS, *tasks.setting_names())): _listed(field, vary[field]) for field in vary
    }


def first_point(vary: Mapping[str, list[Any]]) -> dict[str, Any]:
    """The first value of each varied field of Config."""
    return {field: values[0] for field, values in vary.items() if field in FIELDS}


def with_varied(task: Task, vary: Mapping[str, Any], preferred: Task | None = None) -> Task:
    """The task that has the varied settings. The default task gives way to a `preferred` one, or to their own."""
    task = preferred if preferred and task == tasks.named(tasks.DEFAULT) else task
    varied = [field for field in vary if field not in FIELDS]
    if set(varied) <= set(task.setting_names()):
        return task
    if task != tasks.named(tasks.DEFAULT):
        owner = tasks.first_with(varied)
        raise ValueError(f"the varied field is for {owner.about}, and cannot go with --env {task.name}")
    return tasks.first_with(varied).of(None)


def _systems(vary: Any, config: Config, task: Task) -> tuple[dict[str, list[Any]], list[tuple[Config, Task]]]:
    """The checked values, and each point's Config and task."""
    lists = checked(vary)
    _checks.whole("the number of points", math.prod(map(len, lists.values())), 1, _MAX_POINTS)
    task, systems, clean = with_varied(task, lists), [], []
    for point in combinations(lists):
        settings = {field: point.pop(field) for field in task.setting_names() if field in point}
        systems.append((config.replace(**point), own := task.of(task.setting_values() | settings)))
        clean.append(vars(systems[-1][0]) | settings | own.setting_values())
    for field, values in lists.items():
        different = list(dict.fromkeys(point[field] for point in clean))
        if len(set(map(shown, different))) < len(values):
            raise ValueError(f"the values of {field} must differ from each other, got {', '.join(map(shown, values))}")
        lists[field] = different
    return lists, systems


def _listed(field: str, values: Any) -> list[Any]:
    listed = values.tolist() if isinstance(values, np.ndarray) else values
    if isinstance(listed, str | Mapping) or not isinstance(listed, Iterable) or not (listed := list(listed)):
        raise ValueError(f"{field} needs a list of values, got {values!r}")
    return _told_apart(listed) if field == "objective" else listed


def _told_apart(objectives: list[Any]) -> list[Any]:
    """Functions that share a name, as lambdas and partials do, get their place in the list after it."""
    named = [OwnObjective.of(one) if callable(one) else one for one in objectives]
    for place, one in enumerate(first := list(named)):
        if isinstance(one, OwnObjective) and any(str(other) == str(one) and other != one for other in first):
            named[place] = OwnObjective.of(one.function, f"{one}<{place}>")
    return named


def _first_users(drops: Drops, count: int) -> Drops:
    if (fewest := int(np.diff(drops.starts).min())) < count:
        raise ValueError(f"{drops.source} has drops of {fewest} users, so n_users cannot be {count}")
    rows = (drops.starts[:-1, None] + np.arange(count)).ravel()
    starts = np.arange(len(drops) + 1) * count
    return drops.of_users(rows, starts).with_fields(labels=drops.labels, places=drops.places)
