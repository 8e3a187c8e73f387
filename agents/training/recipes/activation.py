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
from pass_gym.tasks.episode import play_episode
from pass_gym.tasks.scores import Case, Progress

ON_TRUE_CHANNEL = " on the true channel"


def solved_values(name: str, problems: Sequence[Problem], known: Sequence[Problem], report: Progress) -> list[float]:
    """A solver's value on each problem, when it is given what is `known` of it."""
    options = registry.brief_options(name, problems[0].config)
    solve = functools.partial(baselines.solve, name, seed=rng_for(Purpose.SOLVING), **options)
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

    def played_value(self, env: PassEnv, policy: Any, case: Case) -> float:
        options = {"channel": case.problem.channel, "users": case.problem.points_m}
        return case.problem.evaluate(play_episode(env, policy, case.scene_seed, options).infos[-1]["active"]).value

    def _known(self, problems: Sequence[Problem]) -> list[Problem]:
        """The same estimates at every validation."""
        rng = rng_for(Purpose.VALIDATION, index=3)
        return [problem.estimate(self.task.knowledge, rng) for problem in problems]


RECIPE = ActivationRecipe
