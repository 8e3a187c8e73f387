"""PassOneShot-v0."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from pass_gym.envs.activation.batch import ActivationBatch
from pass_gym.envs.activation.estimated import batch_maker, source_and_knowledge
from pass_gym.envs.core.base import PassEnv
from pass_gym.envs.core.sources import DropsLike
from pass_gym.envs.core.vector import register
from pass_gym.system.arrays import Ints, Mask
from pass_gym.system.config import Config


class OneShotBatch(ActivationBatch):
    """Episodes of one step, whose action is the whole activation."""

    def make_action_space(self) -> spaces.Space[Any]:
        return spaces.MultiBinary(self.config.total_antennas)

    def step(self, rows: Ints, actions: NDArray[Any]) -> None:
        self.begin(rows, actions[rows])
        self.end_step(rows, terminated=True)

    def action_masks(self) -> Mask:
        return np.ones((len(self.active), 2 * self.config.total_antennas), np.bool_)


class PassOneShotEnv(PassEnv):
    """Set all L antennas in one step, for bandit and one-shot methods.

    The action is `MultiBinary(L)`, with 1 for on. The reward is that activation's energy efficiency in
    Gbit/J (or another `objective`), and the episode then terminates.
    `action_masks()` allows both states of every antenna.

    The observation, reset options, info and arguments are those of `PassActivationEnv`, without `reward`
    and `max_steps`.
    """

    def __init__(
        self,
        config: Config | Mapping[str, Any] | None = None,
        *,
        drops: DropsLike | None = None,
        split: str = "train",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        source, knowledge = source_and_knowledge(config, fields, drops, split)
        super().__init__(batch_maker(OneShotBatch, source, knowledge, max_steps=1), render_mode)


make_vec = register("PassOneShot-v0", PassOneShotEnv)
