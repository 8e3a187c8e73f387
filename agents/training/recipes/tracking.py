"""Training for users who move."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pass_gym import _checks, baselines
from pass_gym.agents.training.recipes import Recipe
from pass_gym.baselines.reference import mean_values
from pass_gym.baselines.tracking import foresight
from pass_gym.baselines.tracking.tuning import first_options, stored_options
from pass_gym.envs.core.base import PassEnv
from pass_gym.envs.core.sources import Source
from pass_gym.envs.tracking.batch import TrackingBatch, scene_bytes
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.tasks.scores import Progress


class TrackingRecipe(Recipe):
    validation_drops, discount, rollout_shape = 32, 0.9, (32, 64)

    def episode_bytes(self, config: Config) -> int:
        return super().episode_bytes(config) + scene_bytes(config, self.task.settings)

    def teacher(self, config: Config) -> str:
        return "lookahead"

    def check_teacher(self, name: str, source: Source) -> None:
        _checks.choice("teacher", name, [*self.task.policies, "foresight"])

    def references(self, env: PassEnv, problems: Sequence[Problem], report: Progress) -> dict[str, float]:
        batch, names, optima = self._episodes(problems), ("lookahead", "matching"), list[float]()
        for row in range(len(problems)):
            optima += [best.value for best in foresight.slot_optima(batch, row)]
            report(row + 1, len(problems) + len(names))
        levels = {"optimal": float(np.mean(optima))}
        for done, name in enumerate(names, len(problems) + 1):
            options = stored_options(name, env.config, self.task.settings)
            if options is None:  # These are only lines beside a curve, and tuning matching takes many seconds.
                options = first_options(name) if name == "matching" else baselines.tune(name, env, episodes=3)
            levels[name] = self.mean_value(baselines.as_policy(name, env, **options), problems)
            report(done, len(problems) + len(names))
        return levels

    def mean_value(self, agent: Any, problems: Sequence[Problem]) -> float:
        return float(mean_values(self._episodes(problems), agent).mean())

    def _episodes(self, problems: Sequence[Problem]) -> TrackingBatch:
        return TrackingBatch.of(problems, self.task.settings, [case.scene_seed for case in self.cases(problems)])


RECIPE = TrackingRecipe
