"""Reference policies by name. Each task's folder registers its own."""

import functools
from typing import Any

from pass_gym import _checks
from pass_gym.baselines.reference import ReferencePolicy
from pass_gym.envs.core.base import PassEnv, unwrap


def as_policy(name: str, env: Any, seed: int = 0, **options: Any) -> ReferencePolicy:
    """A solver or reference policy, as an object with Stable-Baselines3's `predict`.

    Where users stand still, it solves each new drop as `solve(name, problem, seed, **options)` would, toggles
    its way to the answer and then holds.

    Args:
        name: a solver's. On PassShortlist-v0 it is "greedy", "in-phase" or "best-plan", and on PassTracking-v0
            "planner", "lookahead", "hysteresis", "matching" or "hold".
        env: the environment to play: single, wrapped or vectorised. The policy follows each one's `reconfigure`.
        seed: for those that draw random numbers.
        options: the solver's or policy's own.

    Returns:
        A policy for one raw observation or a batch of them. Normalised ones are refused.
    """
    return policy_for(unwrap(env), name, _checks.whole("seed", seed, 0), options).following(env)


@functools.singledispatch
def policy_for(env: PassEnv, name: str, seed: int, options: dict[str, Any]) -> ReferencePolicy:
    """Each environment's class registers its own function with `policy_for.register`."""
    raise ValueError(f"{type(env).__name__} has no reference policies")
