"""Our wrapper, and what a policy must know of the wrappers around its environment."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper

from pass_gym._text import warn
from pass_gym.envs.core.base import PassEnv, unwrap
from pass_gym.envs.core.layout import ALTERED
from pass_gym.system.arrays import Observations

_TRANSFORMS = gym.ActionWrapper | gym.ObservationWrapper | VectorActionWrapper | VectorObservationWrapper


class NotRaw(ValueError):
    """DictObservation met an observation that another wrapper has changed."""


class DictObservation(gym.ObservationWrapper[Any, Any, Observations], gym.utils.RecordConstructorArgs):
    """Offer the observation as a `Dict` of its named fields, each in its own shape."""

    def __init__(self, env: gym.Env[Observations, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self._layout = unwrap(env).layout
        if env.observation_space != self._layout.space():
            raise NotRaw("DictObservation needs the raw observation, so apply it before other wrappers")
        self.observation_space = spaces.Dict(
            [
                (name, spaces.Box(field.low, field.high, field.shape, np.float32))
                for name, field in self._layout.fields.items()
            ]
        )

    def observation(self, observation: Observations) -> dict[str, Observations]:
        return self._layout.split(observation)


def layers(env: Any) -> Iterator[Any]:
    """Every wrapper from the outermost inward, through a vector of environments in this process too."""
    while env is not None:
        yield env
        own = vars(env)
        env = own.get("venv", own.get("env", own.get("envs", [None])[0]))


def check_units(env: Any, single: PassEnv) -> None:
    """Refuse wrappers that give other units to the actions or observations of `single`, which they hold."""
    own: Any = single.observation_space
    clips = any(type(layer).__name__ == "ClipAction" for layer in layers(env))  # It only drops the bounds.
    for layer in reversed(list(layers(env))):
        name, actions = type(layer).__name__, getattr(layer, "single_action_space", layer.action_space)
        seen = getattr(layer, "single_observation_space", layer.observation_space)
        if actions != single.action_space and not (clips and np.isinf(getattr(actions, "high", 0)).all()):
            raise ValueError(
                f"{name} changes the actions, and this policy knows only the environment's own. "
                "Make it for the environment without that wrapper, and play it there"
            )
        if not isinstance(seen, spaces.Box) or seen.shape[-1:] != own.shape:
            continue  # The policy refuses such an observation when it gets one.
        if not (np.allclose(seen.low, own.low, 1e-3) and np.allclose(seen.high, own.high, 1e-3)):
            raise ValueError(f"{name} changes the observations, so {ALTERED}")
        if isinstance(layer, _TRANSFORMS) and name != "ClipAction":
            warn(f"This policy knows nothing of {name}, and takes actions and observations for the environment's own")
