"""The points of a sweep: one suite for each combination of values, on the same drops wherever the fields allow."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pass_gym import _checks, tasks
from pass_gym.envs.tracking.scene import TRACKING_FIELDS, Tracking
from pass_gym.experiments.suites import Suite
from pass_gym.system.config import FIELDS, MAX_USERS, Config, OwnObjective
from pass_gym.system.drops import CHANNEL_FIELDS, Drops

# Far more than a figure can show, and few enough to check them all before any work starts.
_MAX_POINTS = 10_000


class Grid(NamedTuple):
    vary: dict[str, list[Any]]
    """Each field's values, as Config or Tracking holds them."""
    suites: list[Suite]
    """One for each point, with the last field changing fastest."""


def points(vary: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]


def shown(value: Any) -> str:
    """A value as `--vary` takes it."""
    if isinstance(value, tuple | list):
        return ":".join(map(shown, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def name_of(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{field}={shown(value)}" for field, value in point.items())


def on_random_drops(vary: Any, config: Config, tracking: Tracking | None, n_drops: int) -> Grid:
    """Users keep their place relative to the room, and those of a smaller K are the first of the largest."""
    vary, systems = _systems(vary, config, tracking)
    most, rooms = max(one.n_users for one, _ in systems), dict[tuple[float, float], Drops]()
    for one, _ in systems:
        if (room := (one.length_m, one.width_m)) not in rooms:
            rooms[room] = Suite.random(Config(n_users=most, length_m=room[0], width_m=room[1]), n_drops).drops
    suites = [
        Suite.of(_first_users(rooms[one.length_m, one.width_m], one.n_users), one, moving) for one, moving in systems
    ]
    return Grid(vary, suites)


def on_drops(
    vary: Any, drops: Drops, config: Any, given: Mapping[str, Any], tracking: Tracking | None, n_drops: int | None
) -> Grid:
    """Drops that need to fit only the points' systems. `config` and `given` are as in `Drops.configure`."""
    first, users = first_point(vary := checked(vary)), drops
    _refuse_fixed(vary, drops, drops.source)
    if "n_users" in first:
        users = _first_users(drops, _checks.whole("n_users", first["n_users"], 1, MAX_USERS))
    config = users.configure({**config, **first} if isinstance(config, Mapping) else config, {**given, **first})
    return on_suite(vary, Suite(drops.source, config, drops, tracking).first(n_drops))


def on_suite(vary: Any, suite: Suite) -> Grid:
    """The suite's own drops at every point. A field that they fix is refused."""
    drops = suite.drops
    vary, systems = _systems(vary, suite.config, suite.tracking)
    _refuse_fixed(vary, drops, suite.name)
    suites = []
    for config, tracking in systems:
        point = Suite.of(_first_users(drops, config.n_users) if "n_users" in vary else drops, config, tracking)
        seeds = point.scene_seeds if suite.scene_seeds is None else suite.scene_seeds
        suites.append(dataclasses.replace(point, name=suite.name, version=suite.version, scene_seeds=seeds))
    return Grid(vary, suites)


def _refuse_fixed(vary: Mapping[str, Any], drops: Drops, name: str) -> None:
    fixed = [] if drops.has_positions else [*CHANNEL_FIELDS, "n_antennas", "n_waveguides"]
    fixed += ["noise_dbm_per_hz"] * drops.over_noise
    for field in vary.keys() & {*fixed, *["min_rate_bps"] * (drops.min_rates_bps is not None)}:
        holds = {"min_rate_bps": "minimum rates", "noise_dbm_per_hz": "SNRs"}.get(field, "channels")
        raise ValueError(f"{name} holds its own {holds}, so {field} cannot vary")


def checked(vary: Any) -> dict[str, list[Any]]:
    """Known fields, each with a list of values."""
    if not isinstance(vary, Mapping) or not vary:
        raise ValueError(f'vary must give a field and its values, as in {{"n_users": [2, 4]}}, got {vary!r}')
    return {_checks.choice("field", field, (*FIELDS, *TRACKING_FIELDS)): _listed(field, vary[field]) for field in vary}


def first_point(vary: Mapping[str, list[Any]]) -> dict[str, Any]:
    """The first value of each varied field of Config."""
    return {field: values[0] for field, values in vary.items() if field in FIELDS}


def _systems(
    vary: Any, config: Config, tracking: Tracking | None
) -> tuple[dict[str, list[Any]], list[tuple[Config, Tracking | None]]]:
    """The checked values, and each point's settings. Varying a field of Tracking makes the users move."""
    lists = checked(vary)
    _checks.whole("the number of points", math.prod(map(len, lists.values())), 1, _MAX_POINTS)
    systems, clean = [], []
    for point in points(lists):
        moving = {field: point.pop(field) for field in TRACKING_FIELDS if field in point}
        settings = dataclasses.replace(tracking or Tracking(), **moving) if moving else tracking
        systems.append((config.replace(**point), settings))
        clean.append(vars(systems[-1][0]) | (tasks.of(settings).record() or {}))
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
    per_user = {name: getattr(drops, name) for name in ("rows", "names", "min_rates_bps", "lines", "heights_m")}
    kept: dict[str, Any] = {name: None if values is None else values[rows] for name, values in per_user.items()}
    return dataclasses.replace(drops, starts=np.arange(len(drops) + 1) * count, **kept)
