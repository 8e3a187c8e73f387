"""What every reference policy shares: Stable-Baselines3's `predict`, on observations alone."""

import abc
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pass_gym.envs.base import PassEnv
from pass_gym.envs.observation import checked_observations, seen_channel, seen_rates_bps
from pass_gym.system.activation import Complexes
from pass_gym.system.config import Config


class ReferencePolicy(abc.ABC):
    """Acts on one raw observation or a batch. It takes only constants from the environment."""

    def __init__(self, env: PassEnv) -> None:
        self.config, self.layout = env.config, env.layout
        self.evaluations = 0
        """EE evaluations spent so far."""
        self._rates = np.log2(1 + self.config.min_rates_bps / self.config.bandwidth_hz)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[NDArray[Any], Any]:
        batch, layout = checked_observations(observation)
        if layout != self.layout:
            raise ValueError(f"this policy was made for {self.layout}, and the observation has {layout}")
        fields = layout.split(batch).items()
        actions = np.array([self.act(row, {name: part[row] for name, part in fields}) for row in range(len(batch))])
        return (actions if np.ndim(observation) == 2 else actions[0, ...]), state

    @abc.abstractmethod
    def act(self, row: int, seen: dict[str, Any]) -> Any:
        """The action for one environment of the batch, given its observation's fields."""

    def decode(self, seen: dict[str, Any]) -> tuple[Config, Complexes]:
        """The Config and channel that an observation shows. Drops from a file bring their own rates."""
        config = self.config
        if (np.abs(seen["min_rate"] - self._rates) > 1e-6 * self._rates).any():
            config = config.replace(min_rate_bps=seen_rates_bps(seen, config))
        return config, seen_channel(seen, config)
