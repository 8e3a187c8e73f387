"""The paper's problem, played from a shortlist of the best toggles. Only what a learner sees and does differs."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from pass_gym.baselines.shortlist import rules  # noqa: F401  # It registers its policies.
from pass_gym.envs.core.base import PassEnv
from pass_gym.envs.core.sources import DropsLike
from pass_gym.envs.shortlist.batch import DeepShortlistBatch, ShortlistBatch
from pass_gym.envs.shortlist.layout import ShortlistLayout
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.tasks.activation import ActivationTask
from pass_gym.tasks.base import make
from pass_gym.tasks.episode import Episode


class ShortlistTask(ActivationTask):
    name, about, env_id = "shortlist", "the shortlist of users who stand still", "PassShortlist-v0"
    summary = "the same problem as a choice among the ten best toggles. The easiest for a standard learner"
    policies = ("in-phase",)
    summaries: ClassVar[Mapping[str, str]] = {"in-phase": "a one-line rule that prefers toggles with others in phase"}
    companions: ClassVar[tuple[str, ...]] = ("matching", "greedy")  # The observation gives greedy's answer away.
    _batch: type[ShortlistBatch] = ShortlistBatch

    def env(self, config: Config, drops: DropsLike | None = None) -> PassEnv:
        return make(self.env_id, config, drops, deep=self._batch.deep, **self.setting_values())

    def layout(self, config: Config) -> Any:
        return ShortlistLayout(deep=self._batch.deep)

    def episodes(self, problems: Sequence[Problem], repeats: int = 1) -> ShortlistBatch:
        return self._batch.of(problems, repeats)

    def env_for(self, policy: Any, config: Config, reward: str) -> PassEnv:
        return make(self.env_id, config, deep=self._batch.deep)

    def spent(self, env: Any, episode: Episode) -> tuple[int, int]:
        return env.spent


class DeepShortlistTask(ShortlistTask):
    name, about = "deep-shortlist", "the deep shortlist of users who stand still"
    summary = "the shortlist, where each toggle also shows where a short search from it ends"
    policies = ("best-plan",)
    summaries = {  # noqa: RUF012
        "best-plan": "the first toggle of the best of those searches",
    }
    companions = ("matching", "greedy", "best-plan")
    _batch = DeepShortlistBatch
