"""Wrappers."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from pass_gym.envs.core.base import unwrap
from pass_gym.system.arrays import Observations


class DictObservation(gym.ObservationWrapper[Any, Any, Observations], gym.utils.RecordConstructorArgs):
    """Offer the observation as a `Dict` of its named fields, each in its own shape."""

    def __init__(self, env: gym.Env[Observations, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self._layout = unwrap(env).layout
        if env.observation_space != self._layout.space():
            raise ValueError("DictObservation needs the raw observation, so apply it before other wrappers")
        self.observation_space = spaces.Dict(
            [
                (name, spaces.Box(field.low, field.high, field.shape, np.float32))
                for name, field in self._layout.fields.items()
            ]
        )

    def observation(self, observation: Observations) -> dict[str, Observations]:
        return self._layout.split(observation)
