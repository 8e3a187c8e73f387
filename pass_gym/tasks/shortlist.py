"""Users who stand still, played from a shortlist of the best toggles. Only what a learner sees and does differs."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from pass_gym.envs.core.base import PassEnv
from pass_gym.envs.core.batch import Batch
from pass_gym.envs.core.sources import DropsLike
from pass_gym.envs.shortlist.batch import DeepShortlistBatch, ShortlistBatch
from pass_gym.envs.shortlist.env import PassShortlistEnv
from pass_gym.envs.shortlist.layout import HOLD, ShortlistLayout
from pass_gym.system.arrays import Ints, Mask
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.tasks.activation import Still
from pass_gym.tasks.episode import Episode


class Shortlist(Still):
    """PassShortlist-v0."""

    name, about = "shortlist", "the shortlist of users who stand still"
    companions: ClassVar[tuple[str, ...]] = ("greedy",)
    rules = ("in-phase",)
    _batch: type[ShortlistBatch] = ShortlistBatch

    def layout(self, config: Config) -> Any:
        return ShortlistLayout(deep=self._batch.deep)

    def env(self, config: Config, drops: DropsLike | None = None) -> PassEnv:
        return PassShortlistEnv(config, deep=self._batch.deep, drops=drops, split="all")

    def episodes(self, problems: Sequence[Problem], repeats: int = 1, seeds: Sequence[int] | None = None) -> Batch:
        return self._batch.of(problems, repeats)

    def holds(self, batch: Batch, actions: Ints) -> Mask:
        return np.asarray(actions == HOLD)

    def toward(self, batch: Batch, answers: Mask) -> Mask:
        """The listed toggles that lead to each row's answer. Where there is none, nothing is learned."""
        assert isinstance(batch, ShortlistBatch)
        differs = batch.active != answers
        wanted = np.column_stack([~differs.any(axis=1), np.take_along_axis(differs, batch.listed, axis=1)])
        return np.asarray(wanted & batch.action_masks())

    def env_for(self, policy: Any, config: Config, reward: str) -> PassEnv:
        return self.env(config)

    def spent(self, env: Any, episode: Episode) -> tuple[int, int]:
        return env.spent

    def compared(self, config: Config, has_positions: bool) -> list[str]:
        """What the environment gives away comes with every result."""
        return list(dict.fromkeys([*self.companions, *super().compared(config, has_positions)]))


class DeepShortlist(Shortlist):
    """PassShortlist-v0 with `deep=True`."""

    name, about = "deep-shortlist", "the deep shortlist of users who stand still"
    companions, rules = ("greedy", "best-plan"), ("best-plan",)
    _batch = DeepShortlistBatch
