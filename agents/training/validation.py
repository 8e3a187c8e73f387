"""Scoring an agent during training, on drops that it does not learn from."""

import functools

import numpy as np

from pass_gym.agents.playing.agent import Agent
from pass_gym.agents.training.curriculum import Curriculum
from pass_gym.agents.training.learners.base import OnPhase
from pass_gym.agents.training.recipes import recipe_for


class Validation:
    """The learner's sets of validation drops, which count equally."""

    def __init__(self, curriculum: Curriculum, on_phase: OnPhase) -> None:
        self._sets, self._on_phase = curriculum.validation_sets(), on_phase
        self._drops = curriculum.source("validation").drops

    def levels(self) -> dict[str, float]:
        """The references' mean values, the yardstick first."""
        levels = []
        for index, (task, problems) in enumerate(self._sets):
            report = functools.partial(self._report, "solving the validation drops", index)
            report(0, len(problems))
            levels.append(recipe_for(task).references(task.env(problems[0].config, self._drops), problems, report))
        # Sets may have different yardsticks, so the levels go by their place.
        names = (" or ".join(dict.fromkeys(names)) for names in zip(*levels, strict=True))
        return dict(zip(names, np.mean([list(level.values()) for level in levels], axis=0).tolist(), strict=True))

    def value(self, agent: Agent) -> float:
        """The mean value of deterministic play."""
        # A copy without the torch network need not look for changed weights at every step.
        player, values = Agent(agent.compiled, agent.config, [], agent.trained_on), []
        for index, (task, problems) in enumerate(self._sets):
            self._report("validating", index, 0, 1)
            values.append(recipe_for(task).mean_value(player, problems))
        return float(np.mean(values))

    def _report(self, phase: str, index: int, done: int, total: int) -> None:
        self._on_phase(phase, index * total + done, len(self._sets) * total)
