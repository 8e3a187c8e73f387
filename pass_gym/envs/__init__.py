"""The Gymnasium environments. Importing `pass_gym` registers them."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym

from pass_gym.envs.activation.env import PassActivationEnv
from pass_gym.envs.activation.layout import Layout
from pass_gym.envs.activation.one_shot import PassOneShotEnv
from pass_gym.envs.core.vector import PassVectorEnv
from pass_gym.envs.core.wrappers import DictObservation
from pass_gym.envs.shortlist.env import PassShortlistEnv
from pass_gym.envs.tracking.env import PassTrackingEnv

if TYPE_CHECKING:
    from pass_gym.envs.core.sb3 import PassVecEnv

__all__ = [
    "DictObservation",
    "Layout",
    "PassActivationEnv",
    "PassOneShotEnv",
    "PassShortlistEnv",
    "PassTrackingEnv",
    "PassVecEnv",
    "PassVectorEnv",
]

for _name, _vector in [
    ("Activation", "activation"),
    ("OneShot", "one_shot"),
    ("Tracking", "tracking"),
    ("Shortlist", "shortlist"),
]:
    gym.register(
        f"Pass{_name}-v0",
        entry_point=f"pass_gym.envs:Pass{_name}Env",
        vector_entry_point=f"pass_gym.envs.core.vector:make_{_vector}",
    )


def __getattr__(name: str) -> Any:
    if name == "PassVecEnv":  # Stable-Baselines3 loads torch, so wait until it is asked for.
        from pass_gym.envs.core.sb3 import PassVecEnv

        return PassVecEnv
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
