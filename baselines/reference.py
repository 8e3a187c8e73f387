"""What every reference policy shares: Stable-Baselines3's `predict`, on observations alone."""

import abc
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pass_gym.envs.activation.observation import seen_channel, seen_config
from pass_gym.envs.core.actions import checked_actions
from pass_gym.envs.core.base import PassEnv
from pass_gym.envs.core.batch import Batch
from pass_gym.envs.core.following import Follower, of_row
from pass_gym.system.arrays import Complexes, Floats, Observations
from pass_gym.system.config import Config

SETTINGS = ("min_rate", "static_power", "activation_power")
"""The fields of an observation that, with its channel, say which problem it shows."""


class ReferencePolicy(Follower, abc.ABC):
    """Acts on one raw observation or a batch. It takes only constants from the environment."""

    _configs: Sequence[Config] = ()

    def __init__(self, env: PassEnv) -> None:
        self.config, self.layout = env.config, env.layout
        self.evaluations = 0
        """Power allocations spent so far."""
        self._configs = env.live_configs

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[NDArray[Any], Any]:
        batch = self.layout.checked(observation)
        if (layout := self.layout.of(batch)) != self.layout:
            raise ValueError(f"this policy was made for {self.layout}, and the observation has {layout}")
        if self.live is not None:
            self._configs = self.live()
        actions = np.array(self.act_on_batch(batch))
        return (actions if np.ndim(observation) == 2 else actions[0, ...]), state

    def act_on_batch(self, batch: Observations) -> list[Any]:
        """One action for each row of checked observations."""
        fields = self.layout.split(batch).items()
        return [self.act(row, {name: part[row] for name, part in fields}) for row in range(len(batch))]

    @abc.abstractmethod
    def act(self, row: int, seen: dict[str, Any]) -> Any:
        """The action for one environment of the batch, given its observation's fields."""

    def config_of(self, row: int) -> Config:
        """The Config that the environment plays now, which gives what no observation shows."""
        return of_row(self._configs, row) if self._configs else self.config

    def decode(self, seen: dict[str, Any], row: int = 0) -> tuple[Config, Complexes]:
        """The Config and (K, L) channel that an observation shows, which follow `reconfigure` and a file's rates."""
        config = seen_config(seen, self.config_of(row))
        return config, seen_channel(seen, config)


def mean_values(batch: Batch, policy: Any) -> Floats:
    """Play the batch's fresh episodes to their end, and return each one's mean value over the slots."""
    totals, state, space = np.zeros(len(batch.obs)), None, batch.make_action_space()
    for slot in range(batch.max_steps):
        actions, state = policy.predict(batch.obs, state, np.full(len(batch.obs), slot == 0), deterministic=True)
        batch.step(batch.everyone, checked_actions(space, actions, len(totals)))
        totals += batch.status["value"]
    return totals / batch.max_steps
