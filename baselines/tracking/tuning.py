"""Fitting a reference policy's options to an environment's settings."""

from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.tracking.policies import POLICIES, tracking_policy
from pass_gym.envs.base import unwrap
from pass_gym.envs.batch import VALUE, Batch
from pass_gym.envs.tracking import PassTrackingEnv
from pass_gym.system.streams import Stream, stream

# Each option's candidates in order, with the one that the search starts from.
_CANDIDATES: dict[str, dict[str, tuple[list[Any], Any]]] = {
    "hold": {},
    "hysteresis": {"threshold": ([0, 0.002, 0.005, 0.01, 0.02, 0.03, 0.04, 0.06, 0.08, 0.12, 0.2, 0.4, 1], 0.03)},
    "lookahead": {
        "horizon": ([1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 48, 64], 8),
        "threshold": ([-0.06, -0.04, -0.02, 0, 0.02, 0.04, 0.07, 0.1, 0.15, 0.25, 0.4, 0.7, 1.5], 0.02),
    },
    "matching": {
        "period": ([1, 2, 3, 5, 8, 12, 20, 30, 45, 70, 100, 200, 10**6], 20),
        "restart": ([False, True], False),
    },
}


def tune(name: str, env: Any, episodes: int = 32, seed: int = 0) -> dict[str, Any]:
    """The options for `as_policy(name, env)` that do best on scenes which no reset seed or suite gives.

    It moves one option at a time, up to two candidates either way, until no move raises the mean EE.
    """
    single = unwrap(env)
    if not isinstance(single, PassTrackingEnv):
        raise ValueError("only the policies of PassTracking-v0 have options to tune")
    candidates = _CANDIDATES[_checks.choice("tracking policy", name, POLICIES)]
    batch = single.make_batch(_checks.whole("episodes", episodes, 1, 100_000))
    scores: dict[tuple[Any, ...], float] = {}

    def score(values: tuple[Any, ...]) -> float:
        if values not in scores:
            batch.reset(batch.everyone, [stream(Stream.TUNING, seed)] * episodes)
            policy = tracking_policy(name, single, seed, dict(zip(candidates, values, strict=True)))
            scores[values] = mean_efficiency(batch, policy)
        return scores[values]

    best, before = tuple(start for _, start in candidates.values()), None
    while best != before and candidates:
        before = best
        for index, (values, _) in enumerate(candidates.values()):
            place = values.index(best[index])
            near = [(*best[:index], value, *best[index + 1 :]) for value in values[max(place - 2, 0) : place + 3]]
            best = max([best, *near], key=score)
    return dict(zip(candidates, best, strict=True))


def mean_efficiency(batch: Batch, policy: Any) -> float:
    """Play the batch's fresh episodes to their end, and return the mean EE over slots and episodes."""
    total = 0.0
    for _ in range(batch.max_steps):
        batch.step(np.asarray(policy.predict(batch.obs, deterministic=True)[0], np.int64))
        total += batch.status[VALUE].mean()
    return total / batch.max_steps
