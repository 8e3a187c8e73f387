"""A learning curve's lines for antennas that slide. No built-in learner trains on them."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from pass_gym.agents.training.recipes import Recipe
from pass_gym.envs.core.base import PassEnv
from pass_gym.system.problem import Problem
from pass_gym.tasks.scores import Progress

_LINES = ("search", "follow", "centre", "conventional", "random")


class PlacementRecipe(Recipe):
    validation_drops = 32

    def references(self, env: PassEnv, problems: Sequence[Problem], report: Progress) -> dict[str, float]:
        levels = {}
        for name in _LINES:
            run = self.task.reference(name, problems[0], {})
            play = functools.partial(run.play, options=run.tune({})) if run.tune else run.play
            levels[name] = float(np.mean([play(case).value for case in self.cases(problems)]))
        return levels

    def mean_value(self, agent: Any, problems: Sequence[Problem]) -> float:
        return float(np.mean([self.task.play(agent, case).value for case in self.cases(problems)]))


RECIPE = PlacementRecipe
