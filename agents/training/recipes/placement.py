"""A learning curve's lines for antennas that slide. No built-in learner trains on them."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from pass_gym.agents.training.recipes import Recipe
from pass_gym.baselines.solvers import registry
from pass_gym.envs.core.base import PassEnv
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.tasks import Task
from pass_gym.tasks.scores import Progress

_LINES = ("search", "follow", "centre", "hold", "conventional", "random")


class PlacementRecipe(Recipe):
    validation_drops = 32

    def references(self, env: PassEnv, problems: Sequence[Problem], report: Progress) -> dict[str, float]:
        levels = {}
        for name in (line for line in _LINES if registry.applies(line, env.config)):
            play = self.task.reference(name, problems[0], {}).play
            if name in self.task.tunable:
                play = functools.partial(play, options=_tuned(self.task, name, env.config))
            levels[name] = float(np.mean([play(case).value for case in self.cases(problems)]))
        return levels

    def mean_value(self, agent: Any, problems: Sequence[Problem]) -> float:
        return float(np.mean([self.task.play(agent, case).value for case in self.cases(problems)]))


@functools.lru_cache(maxsize=len(_LINES))
def _tuned(task: Task, name: str, config: Config) -> dict[str, Any]:
    """Tuning takes minutes, so the seeds of one script share it."""
    return task.tuned(name, config, {})


RECIPE = PlacementRecipe
