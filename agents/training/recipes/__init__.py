"""What only training needs to know of a task. Each task has a file here, under its name."""

import abc
import dataclasses
import importlib
from collections.abc import Sequence
from typing import Any, ClassVar

from pass_gym.envs.core.base import PassEnv
from pass_gym.envs.core.sources import Source
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.system.seeds import Purpose, rng_for
from pass_gym.tasks import Task
from pass_gym.tasks.episode import mean_score, play_episode
from pass_gym.tasks.scores import Case, Progress


@dataclasses.dataclass(frozen=True)
class Recipe(abc.ABC):
    task: Task

    validation_drops: ClassVar[int]
    discount: ClassVar[float]
    rollout_shape: ClassVar[tuple[int, int]]
    """PPO's environments, and the steps of each in one round."""

    def episode_bytes(self, config: Config) -> int:
        """About the memory that one episode of a batch takes: its channel, its observations and its constants."""
        return 32 * config.n_users * config.total_antennas + 3000

    def teacher(self, config: Config) -> str | None:
        """The method that imitation learns from by default, if the task has imitation."""
        return None

    def check_teacher(self, name: str, source: Source) -> None:
        """Raise ValueError unless an agent can imitate this method on these drops."""
        raise ValueError(f"the env {self.task.name!r} has no teachers")

    def cases(self, problems: Sequence[Problem]) -> list[Case]:
        """The validation episodes, which are the same every time."""
        rng = rng_for(Purpose.VALIDATION, index=1)
        seeds = rng.integers(2**32, size=len(problems)).tolist()
        return [Case(problem, rng, seed) for problem, seed in zip(problems, seeds, strict=True)]

    def played_value(self, env: PassEnv, policy: Any, case: Case) -> float:
        """The score of any object with `predict` in one episode of this environment."""
        return mean_score(play_episode(env, policy, case.scene_seed, self.task.reset_options(case))).value

    @abc.abstractmethod
    def references(self, env: PassEnv, problems: Sequence[Problem], report: Progress) -> dict[str, float]:
        """Mean scores on the validation problems, to draw beside a learning curve. The yardstick comes first."""

    @abc.abstractmethod
    def mean_value(self, agent: Any, problems: Sequence[Problem]) -> float:
        """An agent's mean score on the validation problems, in deterministic play."""


def recipe_for(task: Task) -> Recipe:
    recipe: Recipe = importlib.import_module(f"{__name__}.{task.scored_as()}").RECIPE(task)
    return recipe
