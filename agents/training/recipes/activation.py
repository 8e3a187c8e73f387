"""Training for the paper's problem, which the shortlists share."""

import functools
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
from pass_gym.tasks.activation import ActivationTask
from pass_gym.tasks.scores import Progress

# Hard settings would otherwise spend longer on proving optima than on training.
_OPTIONS: dict[str, Any] = {"optimal": {"max_evaluations": 1_000_000}}

ON_TRUE_CHANNEL = " on the true channel"


def solved_values(name: str, problems: Sequence[Problem], known: Sequence[Problem], report: Progress) -> list[float]:
    """A solver's value on each problem, when it is given what is `known` of it."""
    solve = functools.partial(baselines.solve, name, seed=rng_for(Purpose.SOLVING), **_OPTIONS.get(name, {}))
    values = []
    for problem, given in zip(problems, known, strict=True):
        values.append(registry.decide(name, solve, problem, given).value)
        report(len(values), len(problems))
    return values


class ActivationRecipe(Recipe):
    task: ActivationTask
    validation_drops, discount, rollout_shape = 500, 1.0, (128, 16)

    def teacher(self, config: Config) -> str:
        return "robust" if self.task.knowledge else registry.strongest(config)

    def check_teacher(self, name: str, source: Source) -> None:
        if name in registry.NOT_POLICIES:
            raise ValueError(f"{name} cannot teach: its score is not the environment's reward")
        rng = rng_for(Purpose.TEACHING)
        baselines.solve(name, source.draw(rng).estimate(self.task.knowledge, rng), rng)

    def references(self, env: PassEnv, problems: Sequence[Problem], report: Progress) -> dict[str, float]:
        strongest = registry.strongest(env.config)
        best = solved_values(strongest, problems, problems, lambda done, total: report(done, 2 * total))
        known = self._known(problems)
        matched = solved_values("matching", problems, known, lambda done, total: report(total + done, 2 * total))
        name = strongest + ON_TRUE_CHANNEL if self.task.knowledge else strongest
        return {name: float(np.mean(best)), "matching": float(np.mean(matched))}

    def mean_value(self, agent: Any, problems: Sequence[Problem]) -> float:
        pairs = zip(problems, agent.solve_batch(self._known(problems)), strict=True)
        return float(np.mean([problem.evaluate(solution.active).value for problem, solution in pairs]))

    def _known(self, problems: Sequence[Problem]) -> list[Problem]:
        """The same estimates at every validation."""
        rng = rng_for(Purpose.VALIDATION, index=3)
        return [problem.estimate(self.task.knowledge, rng) for problem in problems]


RECIPE = ActivationRecipe
