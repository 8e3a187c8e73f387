"""Episodes that are played on a channel estimate, and scored on the true channel."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from pass_gym.envs.activation.batch import ActivationBatch
from pass_gym.envs.core.batch import Batch, Draw
from pass_gym.envs.core.sources import DropsLike, Source, make_source, take_settings
from pass_gym.system.arrays import Ints, Mask
from pass_gym.system.config import Config
from pass_gym.system.drops import Drops
from pass_gym.system.knowledge import Knowledge

MakeBatch = Callable[..., ActivationBatch]


class EstimatedBatch(Batch):
    """Holds the true channels. A second batch holds the estimates, takes the actions and writes every observation.

    The two share only the activations and the observations, so nothing of the truth can reach a policy.
    """

    def __init__(self, size: int, source: Source, make_batch: MakeBatch, knowledge: Knowledge) -> None:
        self._known = make_batch(size, source=source)
        super().__init__(size, source, self._known.max_steps)
        self.active, self.obs, self._known.knowledge = self._known.active, self._known.obs, knowledge

    @property
    def known(self) -> ActivationBatch:
        self._known.threads = self.threads
        return self._known

    def make_layout(self) -> Any:
        return self._known.layout

    def make_action_space(self) -> spaces.Space[Any]:
        return self._known.make_action_space()

    def action_masks(self) -> Mask:
        return self._known.action_masks()

    def draw(self, source: Source, rows: Ints, rngs: Sequence[np.random.Generator], given: Draw | None) -> None:
        for row in rows.tolist():
            problem = (given or source.draw)(rngs[row])
            self._known.load(row, problem.estimate(self._known.knowledge, rngs[row]))
            self.load(row, problem)

    def observe(self, rows: Ints) -> None:
        self.known.begin(rows, self.active[rows])

    def step(self, rows: Ints, actions: NDArray[Any]) -> None:
        status, before = self.status, self.status["value"][rows] if self._known.gain_reward else 0.0
        self.known.step(rows, actions)
        self.score(rows)
        status["reward"][rows] = (status["value"][rows] - before) / self.systems["reward_unit"][rows]
        for name in ("steps", "terminated", "truncated"):
            status[name][rows] = self._known.status[name][rows]


def source_and_knowledge(
    config: Config | Mapping[str, Any] | None, fields: dict[str, Any], drops: DropsLike | None, split: str
) -> tuple[Source, Knowledge]:
    """`make_source`, for an environment whose keywords may also be fields of Knowledge."""
    knowledge = take_settings(Knowledge, fields)
    source = make_source(config, fields, drops, split)
    if isinstance(source.drops, Drops):
        knowledge.check_positions(source.drops.has_positions, source.drops.source)
    return source, knowledge


def batch_maker(kind: MakeBatch, source: Source, knowledge: Knowledge, **options: Any) -> Callable[[int], Batch]:
    """What PassEnv takes. With exact knowledge, that is the plain batch."""
    if not knowledge:
        return functools.partial(kind, source=source, **options)
    make_batch = functools.partial(kind, **options)
    return functools.partial(EstimatedBatch, source=source, make_batch=make_batch, knowledge=knowledge)
