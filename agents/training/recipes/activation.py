"""Training for the paper's problem, which the shortlists share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pass_gym import baselines
from pass_gym.agents.training.recipes import Recipe
from pass_gym.baselines.solvers import registry
from pass_gym.envs.core.base import PassEnv
from pass_gym.envs.core.sources import Source
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.system.seeds import Purpose, rng_for
from pass_gym.tasks.scores import Progress

# Hard settings would otherwise spend longer on proving optima than on training.
_OPTIONS = {"optimal": {"max_evaluations": 1_000_000}}


class ActivationRecipe(Recipe):
    validation_drops, discount, rollout_shape = 500, 1.0, (128, 16)

    def teacher(self, config: Config) -> str:
        return registry.strongest(config)

    def check_teacher(self, name: str, source: Source) -> None:
        if name in registry.NOT_POLICIES:
            raise ValueError(f"{name} cannot teach: its score is not the environment's reward")
        rng = rng_for(Purpose.TEACHING)
        baselines.solve(name, source.draw(rng), rng)

    def references(self, env: PassEnv, problems: Sequence[Problem], report: Progress) -> dict[str, float]:
        rng, values = rng_for(Purpose.SOLVING), list[float]()
        for name in (names := (registry.strongest(env.config), "matching")):
            for problem in problems:
                values.append(baselines.solve(name, problem, rng, **_OPTIONS.get(name, {})).value)
                report(len(values), 2 * len(problems))
        return dict(zip(names, np.reshape(values, (2, -1)).mean(axis=1).tolist(), strict=True))

    def mean_value(self, agent: Any, problems: Sequence[Problem]) -> float:
        return float(np.mean([solution.value for solution in agent.solve_batch(problems)]))


RECIPE = ActivationRecipe
