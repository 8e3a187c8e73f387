"""Reference policies by name. Each task's folder registers its own."""

import functools
from typing import Any

from pass_gym import _checks
from pass_gym.baselines.reference import ReferencePolicy
from pass_gym.envs.core.base import PassEnv, unwrap
from pass_gym.envs.core.wrappers import check_units


def as_policy(name: str, env: Any, seed: int = 0, **options: Any) -> ReferencePolicy:
    """A solver or reference policy, as an object with Stable-Baselines3's `predict`.

    Where users stand still, it solves each new drop as `solve(name, problem, seed, **options)` would, toggles
    its way to the answer and then holds.

    Args:
        name: a solver's. On PassShortlist-v0 it is "greedy", "in-phase" or "best-plan", and on PassTracking-v0
            "planner", "lookahead", "hysteresis", "matching" or "hold". On PassProbing-v1 it is "filter", "locate",
            "scan", "matching" or "hold", and on PassPlacement-v0 "search", "swarm", "follow", "centre" or "hold".
        env: the environment to play: single, wrapped or vectorised. The policy follows each one's `reconfigure`.
            Wrappers that rescale actions or observations are refused.
        seed: for those that draw random numbers.
        options: the solver's or policy's own.

    Returns:
        A policy for one raw observation or a batch of them. Normalised ones are refused.
    """
    single = unwrap(env)
    check_units(env, single)
    return policy_for(single, name, _checks.whole("seed", seed, 0), options).following(env)


@functools.singledispatch
def policy_for(env: PassEnv, name: str, seed: int, options: dict[str, Any]) -> ReferencePolicy:
    """Each environment's class registers its own function with `policy_for.register`."""
    raise ValueError(f"{type(env).__name__} has no reference policies")


def tune(
    name: str, env: Any, episodes: int = 32, seed: int = 0, tried: dict[str, float] | None = None
) -> dict[str, Any]:
    """The options for `as_policy(name, env)` that do best on episodes which no reset seed or suite gives.

    Args:
        name: a reference policy's.
        env: the environment whose settings and drops the options are to suit.
        episodes: how many each candidate plays. Probing, where luck counts for more, plays ten times as many.
        seed: for those episodes.
        tried: a dict in which tracking and placement keep each candidate's score. After a stop, the same call with
            the same dict goes on from there. Probing tries its candidates all at once, and keeps nothing.
    """
    episodes = _checks.whole("episodes", episodes, 1, 100_000)
    return tuning_for(unwrap(env), name, episodes, seed, {} if tried is None else tried)


@functools.singledispatch
def tuning_for(env: PassEnv, name: str, episodes: int, seed: int, tried: dict[str, float]) -> dict[str, Any]:
    """An environment's class registers its function with `tuning_for.register`, if its policies have options."""
    raise ValueError(f"the policies of {type(env).__name__} have no options to tune")
