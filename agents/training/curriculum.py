"""What a run learns from: a task, a system and its drops."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pass_gym.agents.playing.base import Architecture
from pass_gym.agents.training.learners import learner_for
from pass_gym.agents.training.options import RANGES, Training
from pass_gym.agents.training.recipes import recipe_for
from pass_gym.envs.core.base import PassEnv
from pass_gym.envs.core.sources import Source
from pass_gym.system.config import SIZE_FIELDS, Config
from pass_gym.system.drop_functions import DropFunction, takes_config
from pass_gym.system.drops import Drops
from pass_gym.system.problem import Problem
from pass_gym.system.room import room_m
from pass_gym.system.seeds import Purpose, rng_for
from pass_gym.tasks import Task

OwnDrops = Drops | DropFunction | None

# Each option, and the field that it varies.
_SIZE_RANGES = {name: one.field for name, one in RANGES.items() if one.field in SIZE_FIELDS}
_SETTING_RANGES = {"speed_range_m_per_s": "speed_m_per_s", "impairments": "blockage"}
# These lie around the suite tracking-noisy, which has -10 dB and 2 slots.
NOISE_DB, DELAY_SLOTS = (-20.0, -5.0), (1, 4)
BOX_LOSS_DB, OPAQUE_DB, WALL_REFLECTION = (10.0, 50.0), 300.0, (-0.9, 0.0)
# The shortest and longest side of a drawn box, over the room's.
_SHORTEST_BOX, _LONGEST_BOX = 0.03, 0.4
_VALIDATION_ROOMS = 25


class Curriculum:
    """Hands out environments over the training drops and, apart from them, the validation drops."""

    def __init__(
        self, config: Config, task: Task, drops: OwnDrops, training: Training, test_split: str = "test"
    ) -> None:
        self.config, self.task, self.drops, self.training = config, task, drops, training
        self.test_split = test_split
        """The part of the drops that it leaves unseen."""
        self.learner, self.recipe = learner_for(training.algo, task.name), recipe_for(task)
        self._parts = {
            part: drops.split(test_split.replace("test", part)) if isinstance(drops, Drops) else drops
            for part in ("train", "validation")
        }
        self._sizes = {
            field: getattr(training, name) for name, field in _SIZE_RANGES.items() if getattr(training, name)
        }
        self._check_ranges()

    def _check_ranges(self) -> None:
        training, names = self.training, " and ".join(name for name in _SIZE_RANGES if getattr(self.training, name))
        drawing = "obstacles_range" if training.obstacles_range else names
        if drawing and self.drops is not None and not (callable(self.drops) and takes_config(self.drops)):
            raise ValueError(f"with {drawing}, training draws its own drops, so leave out drops or a survey")
        if training.min_rate_range_bps and getattr(self.drops, "min_rates_bps", None) is not None:
            raise ValueError("the drops have their own minimum rates, so leave out min_rate_range_bps")
        for name, field in _SETTING_RANGES.items():
            if getattr(training, name) is not None and field not in self.task.setting_names():
                raise ValueError(f"{name} is about moving users, and the env {self.task.name!r} has none")
        # Per-user rates and given antenna positions fit one size only; Config refuses them here, not mid-run.
        ends = [self._at(0), self._at(1)]
        fixed = training.policy == "mlp" or training.algo == "dqn"
        if fixed and names and any(self.task.layout(end) != self.task.layout(self.config) for end in ends):
            raise ValueError(f"{names}: other sizes need the shared policy, and an algo other than dqn")

    def _at(self, end: int) -> Config:
        rates = self.training.min_rate_range_bps
        changes = {field: ends[end] for field, ends in self._sizes.items()}
        return self.config.replace(**changes, **({"min_rate_bps": rates[end]} if rates else {}))

    def largest(self) -> Config:
        """The system at the upper ends of the ranges of sizes."""
        return self._at(1)

    def architecture(self) -> Architecture:
        """The network that the options ask for. The learner decides on its mask and temperature."""
        training = self.training
        assert training.width and training.depth
        sizes = {field: getattr(self.config, field) for field in SIZE_FIELDS}
        sizes["by_waveguide"] = self.task.name == "probing" and self.largest().n_waveguides > 1
        return Architecture(training.policy, training.width, training.depth, self.task.name, **sizes)

    def source(self, part: str = "train", rng: np.random.Generator | None = None) -> Source:
        """The drops of this part. With `rng`, their system is drawn from the training ranges."""
        return Source(self.config if rng is None else self._draw_config(rng), self._parts[part])

    def _draw_config(self, rng: np.random.Generator) -> Config:
        training, changes = self.training, dict[str, Any]()
        if users := training.users_range:
            changes["n_users"] = int(rng.integers(*users, endpoint=True))
        if antennas := training.antennas_range:
            changes["n_antennas"] = round(math.exp(rng.uniform(*np.log(antennas))))
        if guides := training.waveguides_range:
            changes["n_waveguides"] = int(rng.integers(*guides, endpoint=True))
        if power_dbm := training.tx_power_range_dbm:
            changes["tx_power_dbm"] = rng.uniform(*power_dbm)
        if power_dbm := training.activation_power_range_dbm:
            changes["activation_power_dbm"] = rng.uniform(*power_dbm)
        if rates_bps := training.min_rate_range_bps:
            count = changes.get("n_users", self.config.n_users) if rng.random() < 0.5 else None
            changes["min_rate_bps"] = rng.uniform(*rates_bps, count)
        if counts := training.obstacles_range:
            changes |= _draw_room(self.config, *counts, rng)
        return self.config.replace(**changes) if changes else self.config

    def draw_task(self, rng: np.random.Generator) -> Task:
        """The task, with its settings drawn from the training ranges."""
        changes: dict[str, Any] = {}
        if speeds := self.training.speed_range_m_per_s:
            changes["speed_m_per_s"] = rng.uniform(*speeds)
        if (chance := self.training.impairments) is not None:
            luck = rng.random(3)
            blocked, noisy, late = ((luck if rng.random() < 0.5 else luck[[0, 0, 0]]) < chance).tolist()
            changes["blockage"] = blocked
            changes["estimate_noise_db"] = rng.uniform(*NOISE_DB) if noisy else None
            changes["estimate_delay_slots"] = int(rng.integers(*DELAY_SLOTS, endpoint=True)) if late else 0
        return self.task.of(dataclasses.replace(self.task.settings, **changes)) if changes else self.task

    def env(self, part: str = "train", rng: np.random.Generator | None = None) -> PassEnv:
        """With `rng`, the system and the task's settings are drawn from the training ranges."""
        source, task = self.source(part, rng), self.task if rng is None else self.draw_task(rng)
        return task.env(source.config, source.drops)

    def validation_problems(self) -> list[Problem]:
        """The drops that pick the best agent. They are the same for every seed."""
        return validation_problems(self.source("validation"), self.training.validation_drops or 0)

    def validation_sets(self) -> list[tuple[Task, list[Problem]]]:
        """The validation drops in sets of one setting each: the run's own, or some from the training ranges."""
        count = self.learner.validation_settings or (_VALIDATION_ROOMS if self.training.obstacles_range else 0)
        if not count:
            return [(self.task, self.validation_problems())]
        rng, size = rng_for(Purpose.VALIDATION, index=2), self.training.validation_drops or 0
        sets = []
        for part in np.array_split(np.arange(size), min(count, size)):
            source = self.source("validation", rng)
            sets.append((self.draw_task(rng), [source.draw(rng) for _ in part]))
        return sets

    def seen_keys(self) -> NDArray[np.uint64]:
        """The keys of the user's drops that training or validation looks at."""
        parts = [part for part in self._parts.values() if isinstance(part, Drops)]
        keys = [part.keys(exact=False) for part in parts]
        if self.test_split != "test":
            keys += [part.keys(exact=True) for part in parts]
        return np.unique(np.concatenate([np.zeros(0, np.uint64), *keys]))


def validation_problems(source: Source, size: int) -> list[Problem]:
    rng = rng_for(Purpose.VALIDATION)
    if isinstance(source.drops, Drops):
        return [source.drops.problem(at, source.config, rng) for at in range(min(size, len(source.drops)))]
    return [source.draw(rng) for _ in range(size)]


def _draw_room(config: Config, fewest: int, most: int, rng: np.random.Generator) -> dict[str, Any]:
    """Boxes from pillars to long racks, lower than the waveguides. In half of the rooms they let nothing through."""
    count = fewest + int((most - fewest + 1) * rng.random() ** 2)
    if count == 0:
        return {"obstacles": (), "wall_reflection": 0.0}
    sizes_m = np.exp(rng.uniform(math.log(_SHORTEST_BOX), math.log(_LONGEST_BOX), (count, 2))) * room_m(config)
    centres_m = rng.uniform(-0.5, 0.5, (count, 2)) * (room_m(config) - sizes_m)
    return {
        "obstacles": np.column_stack([centres_m, sizes_m, rng.uniform(0.6, 0.98, count) * config.height_m]),
        "obstacle_loss_db": rng.uniform(*BOX_LOSS_DB) if rng.random() < 0.5 else OPAQUE_DB,
        "wall_reflection": rng.uniform(*WALL_REFLECTION),
    }
