"""Fitting a probing rule's options to an environment's settings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pass_gym.baselines.policy import tuning_for
from pass_gym.baselines.probing.policies import CANDIDATES, RULES, ProbingPolicy, default_options, sample_for
from pass_gym.baselines.reference import mean_values
from pass_gym.envs.probing.batch import ProbingBatch
from pass_gym.envs.probing.env import PassProbingEnv
from pass_gym.system.arrays import Floats
from pass_gym.system.drops import Drops
from pass_gym.system.problem import Problem
from pass_gym.system.seeds import Purpose, rng_for

_DROPS_PER_EPISODE, _ROUNDS = 10, 6
# An option moves only for a gain of this many standard errors.
_SURE = 1.5


@tuning_for.register
def tune(env: PassProbingEnv, name: str, episodes: int, seed: int, tried: dict[str, float]) -> dict[str, Any]:
    """Try every option's two neighbouring candidates at once, on new drops in each round.

    Each drop is played three times, and each option takes its three values in a random order of its own. So the other
    options' effects average out, and the drop's own cancels.
    """
    options, rng, count = default_options(name), rng_for(Purpose.TUNING, seed), episodes * _DROPS_PER_EPISODE
    if not options:
        return options
    source, sample = env.source, sample_for(env, name)
    for _ in range(_ROUNDS):
        near = {option: _neighbours(CANDIDATES[option], value) for option, value in options.items()}
        orders = {option: rng.permuted(np.tile(np.arange(3), (count, 1)), axis=1) for option in options}
        plays = [{key: near[key][order.flat[row]] for key, order in orders.items()} for row in range(3 * count)]
        problems = [problem for _ in range(count) for problem in [source.draw(rng)] * 3]
        values, before = _values(env, sample, name, problems, plays, rng).reshape(count, 3), dict(options)
        for option, order in orders.items():
            by_value = np.take_along_axis(values, order.argsort(axis=1), axis=1)
            gains = by_value - by_value[:, :1]
            options[option] = near[option][np.argmax(gains.mean(axis=0) - _SURE * gains.std(axis=0) / count**0.5)]
        if options == before:
            break
    return options


def _neighbours(candidates: Sequence[Any], value: Any) -> list[Any]:
    place = candidates.index(value)
    return [value, candidates[max(place - 1, 0)], candidates[min(place + 1, len(candidates) - 1)]]


def _values(
    env: PassProbingEnv,
    sample: Drops | None,
    name: str,
    problems: list[Problem],
    plays: list[dict[str, Any]],
    rng: np.random.Generator,
) -> Floats:
    """Each problem's mean value under its own options."""
    batch, remaining = ProbingBatch.of(problems, env.settings, rng), iter(plays)
    played: Any = env.as_row(batch, 0, rng, 0, True)
    policy = ProbingPolicy(played, lambda episode: RULES[name](episode, **next(remaining)), int(rng.integers(2**63)))
    policy.sample = sample
    return mean_values(batch, policy)
