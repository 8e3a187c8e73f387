"""Training for a hidden channel."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pass_gym import baselines
from pass_gym.agents.training.recipes import Recipe
from pass_gym.agents.training.recipes.activation import ON_TRUE_CHANNEL, solved_values
from pass_gym.baselines.reference import mean_values
from pass_gym.baselines.solvers import registry
from pass_gym.envs.core.base import PassEnv
from pass_gym.envs.probing.batch import ProbingBatch
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.system.seeds import Purpose, rng_for
from pass_gym.tasks.scores import Progress

_LINES = ("locate", "matching", "filter")


class ProbingRecipe(Recipe):
    validation_drops, discount, rollout_shape = 300, 0.97, (32, 64)

    def episode_bytes(self, config: Config) -> int:
        errors_bytes = 8 * config.n_users * self.task.settings.max_steps
        return super().episode_bytes(config) + config.total_antennas**2 + errors_bytes

    def references(self, env: PassEnv, problems: Sequence[Problem], report: Progress) -> dict[str, float]:
        values = solved_values(name := registry.strongest(env.config), problems, problems, report)
        # These are only lines beside a curve, so the rules keep their default options.
        rules = {rule: self.mean_value(baselines.as_policy(rule, env), problems) for rule in _LINES}
        return {name + ON_TRUE_CHANNEL: float(np.mean(values)), **rules}

    def mean_value(self, agent: Any, problems: Sequence[Problem]) -> float:
        batch = ProbingBatch.of(problems, self.task.settings, rng_for(Purpose.VALIDATION, index=1))
        return float(mean_values(batch, agent).mean())


RECIPE = ProbingRecipe
