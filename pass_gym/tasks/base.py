"""What every task answers."""

import abc
import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pass_gym.envs.core.base import PassEnv
from pass_gym.envs.core.batch import Batch
from pass_gym.envs.core.sources import DropsLike, Source
from pass_gym.system.arrays import Ints, Mask
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.tasks.scores import Case, Player, Run, Score

Progress = Callable[[int, int], None]
"""Called with the units done and the units in all."""
Tuned = Mapping[str, dict[str, Any]]
"""Reference policies' options, by name."""


@dataclasses.dataclass(frozen=True)
class Task(abc.ABC):
    """One kind of episode. It holds its own settings, if it has any, and is handed the Config where it needs one."""

    settings: Any = None

    name: ClassVar[str]
    """The value of `--env`."""
    about: ClassVar[str]
    """Completes "trained for ..."."""
    fields: ClassVar[tuple[str, ...]] = ()
    """The names of its settings."""
    hold_ends: ClassVar[bool]
    """Whether holding ends an episode, whose score is then that of its last state."""

    validation_drops: ClassVar[int]
    discount: ClassVar[float]
    rollout_shape: ClassVar[tuple[int, int]]
    """PPO's environments, and the steps of each in one round."""

    suite: ClassVar[str]
    """The built-in suite that the benchmark takes by default."""
    drops_per_part: ClassVar[int]
    """What a worker takes at once: under a second of most methods' time."""
    unit: ClassVar[str]
    """What tables call the play on one drop."""
    bound: ClassVar[str]
    """Completes "Gaps are to ..."."""
    companions: ClassVar[tuple[str, ...]] = ()
    """Methods whose rows must stand beside a policy of this task, since its environment gives their answers away."""
    rules: ClassVar[tuple[str, ...]] = ()
    """Reference policies of its environment that the benchmark takes by name, on any suite whose drops it shares."""
    columns: ClassVar[Mapping[str, str]]
    """The fields of a Summary that tables report for this task alone, or in a number format of its own."""

    @classmethod
    def of(cls, settings: Any) -> "Task":
        """The task with these settings: an object, its fields as a mapping, or None for the defaults."""
        if settings:
            raise ValueError(f"the task {cls.name!r} is for {cls.about}, and takes no tracking settings")
        return cls()

    def record(self) -> dict[str, Any] | None:
        """The settings as stored formats hold them."""
        return self.settings and dataclasses.asdict(self.settings)

    # The environment

    @abc.abstractmethod
    def layout(self, config: Config) -> Any:
        """Where each field of an observation lies."""

    @abc.abstractmethod
    def env(self, config: Config, drops: DropsLike | None = None) -> PassEnv:
        """The environment to train on, over all of `drops`."""

    @abc.abstractmethod
    def episodes(self, problems: Sequence[Problem], repeats: int = 1, seeds: Sequence[int] | None = None) -> Batch:
        """Fresh episodes, `repeats` equal ones in a row for each of some problems of one size.

        `seeds` fixes each problem's scene, if it has one. The default is the validation scenes.
        """

    def episode_bytes(self, config: Config) -> int:
        """About the memory that one episode of a batch takes: its channel, its observations and a little more."""
        return 32 * config.n_users * config.total_antennas + 1000

    def holds(self, batch: Batch, actions: Ints) -> Mask:
        """Which of the actions leave the antennas as they are."""
        return actions == batch.active.shape[1]

    def state_keys(self, batch: Batch, rows: Ints) -> NDArray[np.uint8]:
        """Shape (rows, bytes). Two episodes on one drop have equal keys just when they are in the same state."""
        return np.packbits(batch.active[rows], axis=1)

    def copy_states(self, batch: Batch, sources: Ints) -> None:
        """Put each episode into the state of the episode `sources[row]`, which is on the same drop."""
        batch.begin(batch.everyone, batch.active[sources])

    # Training

    @abc.abstractmethod
    def teacher(self, config: Config) -> str:
        """The method that imitation learns from by default."""

    @abc.abstractmethod
    def check_teacher(self, name: str, source: Source) -> None:
        """Raise ValueError unless an agent can imitate this method on these drops."""

    @abc.abstractmethod
    def references(self, env: PassEnv, problems: Sequence[Problem], report: Progress | None = None) -> dict[str, float]:
        """Mean scores on the validation problems, to draw beside a learning curve. The yardstick comes first."""

    @abc.abstractmethod
    def mean_value(self, agent: Any, problems: Sequence[Problem]) -> float:
        """An agent's mean score on the validation problems, in deterministic play."""

    @abc.abstractmethod
    def test_drops(self, config: Config) -> int:
        """The default size of the table that ends a training run."""

    @abc.abstractmethod
    def compared(self, config: Config, has_positions: bool) -> list[str]:
        """The reference methods in that table."""

    # The benchmark

    @abc.abstractmethod
    def random_drops(self, config: Config) -> int:
        """The default size of a random suite."""

    @abc.abstractmethod
    def names(self) -> list[str]:
        """Every name that `reference` takes."""

    @abc.abstractmethod
    def default_methods(self, config: Config, has_positions: bool) -> list[str]:
        """The built-in methods that can run on such drops in reasonable time."""

    @abc.abstractmethod
    def yardstick(self, config: Config) -> str:
        """The method that gaps are measured to, where a suite stores no optimum."""

    @abc.abstractmethod
    def reference(self, name: str, problem: Problem, stored: Tuned) -> Run:
        """A reference method, for drops like `problem`. `stored` are the options that came with such a suite."""

    def decisions(self) -> float:
        """The decisions in an episode, if each must be made in time; otherwise NaN."""
        return math.nan

    def shipped_agents(self, config: Config) -> list[str]:
        """The general agents that join the default methods on a built-in suite."""
        return []

    def env_for(self, policy: Any, config: Config, reward: str) -> PassEnv:
        """The environment that an object with `predict` plays."""
        return self.env(config)

    @abc.abstractmethod
    def play(self, policy: Any, case: Case, reward: str = "ee") -> Score:
        """Score an object with `predict` on one drop, in the environment with this `reward`."""

    @abc.abstractmethod
    def agent_player(self, agent: Any, samples: int) -> Player:
        """An agent that takes the best of `samples` tries. Raises ValueError if the task has no second try."""

    def function_player(self, function: Any) -> Player:
        """A user's method without `predict`. Raises ValueError if it cannot play this task."""
        raise ValueError("it has no predict method")
