"""The Gymnasium environments. Importing `pass_gym` registers them."""

from typing import TYPE_CHECKING, Any

from pass_gym.envs.activation.env import PassActivationEnv
from pass_gym.envs.activation.layout import Layout
from pass_gym.envs.activation.one_shot import PassOneShotEnv
from pass_gym.envs.core.vector import PassVectorEnv
from pass_gym.envs.core.wrappers import DictObservation
from pass_gym.envs.placement.env import PassPlacementEnv
from pass_gym.envs.placement.layout import PlacementLayout
from pass_gym.envs.probing.env import PassProbingEnv, PassProbingV1Env
from pass_gym.envs.probing.layout import ProbingLayout
from pass_gym.envs.shortlist.env import PassShortlistEnv
from pass_gym.envs.tracking.env import PassTrackingEnv

if TYPE_CHECKING:
    from pass_gym.envs.core.sb3 import PassVecEnv

__all__ = [
    "DictObservation",
    "Layout",
    "PassActivationEnv",
    "PassOneShotEnv",
    "PassPlacementEnv",
    "PassProbingEnv",
    "PassProbingV1Env",
    "PassShortlistEnv",
    "PassTrackingEnv",
    "PassVecEnv",
    "PassVectorEnv",
    "PlacementLayout",
    "ProbingLayout",
]


def __getattr__(name: str) -> Any:
    if name == "PassVecEnv":  # Stable-Baselines3 loads torch, so wait until it is asked for.
        from pass_gym.envs.core.sb3 import PassVecEnv

        return PassVecEnv
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
