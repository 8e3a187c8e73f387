"""The drops that methods are scored on."""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pass_gym import _checks, _formats, tasks
from pass_gym.agents.storing import locations
from pass_gym.experiments import user_code
from pass_gym.system import drop_functions, prior
from pass_gym.system.config import OWN_MEASURE, ROOM_FIELDS, Config, Measure, as_config
from pass_gym.system.drop_functions import DropFunction
from pass_gym.system.drops import MAX_DROPS, ROOM, Drops
from pass_gym.system.plausibility import warn_of_channel
from pass_gym.system.problem import Problem
from pass_gym.system.room import redraw_in_boxes, room_m
from pass_gym.system.seeds import Purpose, rng_for
from pass_gym.system.survey import Survey, Surveyed
from pass_gym.tasks import Task, released

SUITE_FORMAT = 4
FOLDER = Path(__file__).parent / "suite_data"
SURVEYS = FOLDER / "surveys"


def suite_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.npz"))


def is_built_in(name: str) -> bool:
    """Whether this is meant as a suite's name, perhaps misspelt, rather than a file's or a function's."""
    return name in suite_names() or not (Path(name).suffix or Path(name).exists() or user_code.is_name(name))


@functools.cache
def shipped_survey(name: str) -> Survey:
    with np.load(SURVEYS / f"{name}.npz", allow_pickle=False) as stored:
        return Survey(stored["links"], stored["positions_m"], source=name)


def title_of(name: str, version: int | None) -> str:
    """A built-in suite may share its name with an agent."""
    return f"the suite {name}" if version else name


@dataclasses.dataclass(frozen=True, eq=False)
class Suite:
    """Drops with their Config and task. Get one from `load`, `of` or `random`."""

    name: str
    config: Config
    drops: Drops
    tracking: Any = None
    """The settings if users move. `task` has those of any task."""
    scene_seeds: NDArray[np.int64] | None = None
    """For all that an episode draws besides its drop: fading, estimation errors or movement."""
    version: int | None = None
    """Set for the suites that come with the package, as are the fields below."""
    optimum: NDArray[np.float64] | None = None
    """Each drop's best value, or the best known, or the task's bound."""
    certified: NDArray[np.bool_] | None = None
    tuned: Mapping[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    """The reference policies' options, tuned on other drops."""
    _task: Task | None = None

    def __post_init__(self) -> None:
        if self.scene_seeds is None and (self.task.seeded or self.task.settings or self.config.random_fields):
            places = np.arange(len(self)) if self.drops.places is None else self.drops.places
            seeds = rng_for(Purpose.TEST, index=1).integers(2**32, size=places.max(initial=0) + 1)
            object.__setattr__(self, "scene_seeds", seeds[places])

    @staticmethod
    def load(name: str) -> "Suite":
        """A suite that comes with the package. Positions are stored as whole millimetres, so that they are
        the same on every machine."""
        if isinstance(name, str) and name in locations.shipped() and name not in suite_names():
            raise ValueError(f"{name} is a shipped agent, and no suite. The suites are: {', '.join(suite_names())}")
        path = FOLDER / f"{_checks.choice('suite', name, suite_names())}.npz"
        with np.load(path, allow_pickle=False) as stored:
            card = released.completed(_formats.parse(path, str(stored["card"]), SUITE_FORMAT))
            task = tasks.stored_in(card)
            if "survey" in card:
                drops: Drops = shipped_survey(card["survey"]).drops_at(stored["points"]).with_fields(source=name)
            else:
                drops = Drops.from_array(stored["positions_mm"] / 1000, name).with_fields(drawn_from=ROOM)
            return dataclasses.replace(
                posing(task, drops, as_config(card["config"])),
                scene_seeds=stored["scene_seeds"] if task.seeded else None,
                version=card["version"],
                optimum=stored["optimum"],
                certified=stored["certified"],
                tuned=card["tuned"],
            )

    @staticmethod
    def of(
        drops: Drops | np.ndarray | DropFunction,
        config: Config | Mapping[str, Any] | None = None,
        tracking: Any = None,
        *,
        env: Any = None,
        settings: Any = None,
        n_drops: int | None = None,
    ) -> "Suite":
        """Your own drops.

        Args:
            drops: The users' positions or channels, or a function that draws them, as the environments take it.
                Where users move, that is where they start. Of a Survey, it draws drops of the test points.
            config: The rest of the system. The default is the task's own.
            tracking: Short for `env="tracking"` with these `settings`.
            env: The task, as `--env` names it.
            settings: The task's settings, as an object or a dict.
            n_drops: How many to take. The default is all, or of a function or Survey as many as a benchmark draws.
        """
        task, drawn_for_config = released.chosen(env, settings, tracking), False
        drops = Drops.from_array(drops) if isinstance(drops, np.ndarray) else drops
        config = task.config_or_default(config, {}, drops)
        if isinstance(drops, Survey):
            config = drops.configure(config, {})
            drops = drops.test_drops(config.n_users, task.default_drops(config) if n_drops is None else n_drops)
        elif callable(function := drops):
            config, drawn_for_config = as_config(config), drop_functions.takes_config(function)
            if drawn_for_config:
                drop_functions.warn_of_unused_fields(function, config)
            size = task.default_drops(config) if n_drops is None else n_drops
            drops = drop_functions.draw_for_test(function, config, size)
            if task.has_prior:
                drops = drops.with_fields(drawn_from=prior.sample_of(function, config))
        elif not isinstance(drops, Drops):
            raise ValueError(f"drops must be a pass_gym.Drops, a NumPy array or a function, got {type(drops).__name__}")
        if drawn_for_config and not drops.has_positions:  # Any fading is then the function's own.
            warn_of_channel(drops.source, drops.rows, config := as_config(config), over_noise=False)
        else:
            config = drops.configure(config, {}, same_size=task.seeded)
        task.check(config, drops)
        suite = posing(task, drops, config)
        return suite if n_drops is None else suite.first(n_drops)

    @staticmethod
    def random(config: Any, size: int, tracking: Any = None, *, env: Any = None, settings: Any = None) -> "Suite":
        """`size` uniform drops that no seed of training, validation or a reset reaches. The rest is as in `of`."""
        rng, size = rng_for(Purpose.TEST), _checks.whole("the number of drops", size, 1, MAX_DROPS)
        task = released.chosen(env, settings, tracking)
        config = as_config(task.config_or_default(config, {}))
        positions_m = (rng.random((size, config.n_users, 2)) - 0.5) * room_m(config)
        redraw_in_boxes(config, positions_m, rng_for(Purpose.TEST, index=2))  # So every room has the same other users.
        return Suite.of(Drops.from_array(positions_m, "test drops").with_fields(drawn_from=ROOM), config, env=task)

    def __len__(self) -> int:
        return len(self.drops)

    @property
    def task(self) -> Task:
        return released.chosen(None if self.tracking else self._task, tracking=self.tracking)

    @functools.cached_property
    def stored_options(self) -> Mapping[str, dict[str, Any]]:
        """The tuned options of this suite, over those of a built-in one with the same settings."""
        if not self.task.policies:
            return self.tuned
        same = (one for one in map(Suite.load, suite_names()) if (one.config, one.task) == (self.config, self.task))
        return {name: options for one in (*same, self) for name, options in one.tuned.items()}

    def first(self, size: int | None) -> "Suite":
        """The first `size` drops, which the suite must have, or all of them for None."""
        if size is not None and _checks.whole("the number of drops", size, 1) > len(self):
            name = title_of(self.name, self.version)
            raise ValueError(f"{name} has {len(self):,} drops to score, fewer than the {size:,} asked for")
        return self.part(0, size or len(self))

    def problem(self, index: int) -> Problem:
        """The drop at this index."""
        if self.scene_seeds is None or not self.config.random_fields:
            return self.drops.problem(index, self.config)
        seed = int(self.scene_seeds[_checks.whole("drop index", index, 0, len(self) - 1)])
        return self.drops.problem(index, self.config, rng_for(Purpose.FADING, seed))

    def under(self, settings: Any) -> "Suite":
        """The same drops and optima under other settings of the task, if those leave the optima as they are.

        A dict changes only the fields that it names.
        """
        if not self.task.settings_keep_optimum:
            raise ValueError(f"the suite {self.name} brings its own settings, so leave out any others")
        task = self.task.of({**self.task.setting_values(), **settings} if isinstance(settings, Mapping) else settings)
        return dataclasses.replace(self, _task=task, tuned=self.tuned if task == self.task else {})

    def part(self, start: int, stop: int) -> "Suite":
        """The drops from `start` up to `stop`."""
        return self.take(np.arange(start, min(stop, len(self))))

    def take(self, rows: NDArray[np.int64]) -> "Suite":
        """The drops at these indices, each with its own seed and optimum."""
        per_drop = {name: getattr(self, name) for name in ("scene_seeds", "optimum", "certified")}
        kept: dict[str, Any] = {name: None if values is None else values[rows] for name, values in per_drop.items()}
        return dataclasses.replace(self, drops=self.drops.take(rows), **kept)

    def describe(self) -> dict[str, Any]:
        """What identifies the suite, as JSON values."""
        arrays = (self.drops.rows, self.drops.starts, self.drops.min_rates_bps, self.scene_seeds)
        digest = hashlib.sha256(
            b"".join(array.tobytes() for array in arrays if array is not None) + self.drops.extra_bytes()
        )
        described = {
            "name": self.name,
            "version": self.version,
            "drops": len(self),
            "sha256": digest.hexdigest(),
            "config": dataclasses.asdict(self.config),
            **released.completed(self.task.record()),
        }
        if self.config.has_own_objective and self.config.measure != OWN_MEASURE:
            described["measure"] = self.config.measure._asdict()
        if isinstance(self.drops, Surveyed) and self.config.room_fields:
            described["unused_fields"] = ROOM_FIELDS
        if self.config.declared_monotone:
            described["declared_monotone"] = True
        return dict(json.loads(json.dumps(described)))


def measure_of(described: dict[str, Any]) -> Measure:
    """The objective's name and units, from `Suite.describe`. A stored Config has only the name of a user's function."""
    return Measure(**described["measure"]) if "measure" in described else as_config(described["config"]).measure


def posing(task: Task, drops: Drops, config: Config) -> Suite:
    """A suite for this task. Nothing checks that the drops fit."""
    task = tasks.named(task.scored_as(), task.settings)
    tracking = released.tracking_of(task)
    return Suite(drops.source, config, drops, tracking, _task=None if tracking else task)
