"""What a run learns from: a task, a system and its drops."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pass_gym.agents.training.options import Training
from pass_gym.envs.base import PassEnv
from pass_gym.envs.sources import Source
from pass_gym.system.config import Config
from pass_gym.system.drops import Drops
from pass_gym.system.problem import Problem
from pass_gym.system.streams import Stream, stream
from pass_gym.tasks import Task

OwnDrops = Drops | Callable[[np.random.Generator], ArrayLike] | None


class Lessons:
    """Hands out environments over the training drops and, apart from them, the validation drops."""

    def __init__(self, config: Config, task: Task, drops: OwnDrops, training: Training) -> None:
        self.config, self.task, self.drops, self.training = config, task, drops, training
        if drops is not None and (training.users_range or training.antennas_range):
            raise ValueError("users_range and antennas_range draw their own drops, so they cannot go with drops")
        self._parts = {
            part: drops.split(part) if isinstance(drops, Drops) else drops for part in ("train", "validation")
        }
        # Per-user rates and given antenna positions fit one size only; Config refuses them here, not mid-run.
        for sizes in zip(
            training.users_range or [config.n_users] * 2,
            training.antennas_range or [config.n_antennas] * 2,
            strict=True,
        ):
            config.replace(n_users=sizes[0], n_antennas=sizes[1])

    def source(self, part: str = "train", rng: np.random.Generator | None = None) -> Source:
        """With `rng`, the sizes and budget are drawn from the training ranges."""
        changes: dict[str, Any] = {}
        if rng is not None and (users := self.training.users_range):
            changes["n_users"] = int(rng.integers(*users, endpoint=True))
        if rng is not None and (antennas := self.training.antennas_range):
            changes["n_antennas"] = round(math.exp(rng.uniform(*np.log(antennas))))
        if rng is not None and (power_dbm := self.training.tx_power_range_dbm):
            changes["tx_power_dbm"] = rng.uniform(*power_dbm)
        return Source(self.config.replace(**changes), self._parts[part])

    def env(self, part: str = "train", rng: np.random.Generator | None = None) -> PassEnv:
        source = self.source(part, rng)
        return self.task.env(source.config, source.drops)

    def validation_problems(self) -> list[Problem]:
        """The drops that pick the best agent. They are the same for every seed."""
        rng, source, size = stream(Stream.VALIDATION), self.source("validation"), self.training.validation_drops or 0
        if isinstance(source.drops, Drops):
            return [source.drops.problem(index, source.config) for index in range(min(size, len(source.drops)))]
        return [source.draw(rng) for _ in range(size)]

    def seen_keys(self) -> NDArray[np.uint64]:
        """The keys of the user's drops that training or validation looks at."""
        keys = [part.keys() for part in self._parts.values() if isinstance(part, Drops)]
        return np.unique(np.concatenate([np.zeros(0, np.uint64), *keys]))
