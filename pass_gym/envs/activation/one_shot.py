"""PassOneShot-v0."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from pass_gym import _checks
from pass_gym.envs.core.base import PassEnv, Step
from pass_gym.envs.core.batch import REWARD, SKIP, TERMINATED, VALUE, Batch
from pass_gym.envs.core.sources import DropsLike, make_source
from pass_gym.system.arrays import Mask
from pass_gym.system.config import Config
from pass_gym.system.radio import REWARD_UNIT


class OneShotBatch(Batch):
    """Episodes of one step, whose action is the whole activation."""

    def action_space(self) -> spaces.Space[Any]:
        return spaces.MultiBinary(self.config.total_antennas)

    def checked_actions(self, actions: Any) -> NDArray[Any]:
        return _checks.mask("actions", actions, *self.active.shape).astype(np.int8)

    def step(self, actions: NDArray[Any]) -> None:
        rows = np.flatnonzero(actions[:, 0] != SKIP)
        self.begin(rows, actions[rows] > 0)
        self.status[REWARD, rows] = self.status[VALUE, rows] / self.radio[rows, REWARD_UNIT]
        self.status[TERMINATED, rows] = 1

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
        source = make_source(config, fields, drops, split)
        super().__init__(functools.partial(OneShotBatch, source=source, max_steps=1), render_mode)

    def step(self, action: Any) -> Step:
        return self._apply(_checks.mask("action", action, self.config.total_antennas)[None].view(np.int8))
