"""The Gymnasium environments. Importing `pass_gym` registers them."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym

from pass_gym.envs.activation import PassActivationEnv
from pass_gym.envs.observation import Layout
from pass_gym.envs.one_shot import PassOneShotEnv
from pass_gym.envs.shortlist import PassShortlistEnv
from pass_gym.envs.tracking import PassTrackingEnv
from pass_gym.envs.vector import PassVectorEnv
from pass_gym.envs.wrappers import DictObservation

if TYPE_CHECKING:
    from pass_gym.envs.sb3 import PassVecEnv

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
        vector_entry_point=f"pass_gym.envs.vector:make_{_vector}",
    )


def __getattr__(name: str) -> Any:
    if name == "PassVecEnv":  # Stable-Baselines3 loads torch, so wait until it is asked for.
        from pass_gym.envs.sb3 import PassVecEnv

        return PassVecEnv
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
