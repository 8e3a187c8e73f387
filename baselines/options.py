"""A reference policy's options: checking them, and tuning them."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pass_gym import _checks
from pass_gym.baselines.reference import mean_values
from pass_gym.envs.core.base import PassEnv
from pass_gym.system.seeds import Purpose, rng_for

Options = dict[str, Any]
Candidates = Mapping[str, Sequence[Any]]
"""The values among which `tune` chooses for each option, in order."""


def defaults_of(rule: Callable[..., Any]) -> Options:
    """The parameters of a rule after its first."""
    _, *options = inspect.signature(rule).parameters.values()
    return {option.name: option.default for option in options}


def with_options(name: str, rule: Callable[..., Any], options: Options, candidates: Candidates) -> Callable[..., Any]:
    """The rule under these options, which must lie between their first and last candidates."""
    known = defaults_of(rule)
    if options and not known:
        raise ValueError(f"{name} takes no options, got {', '.join(options)}")
    for option, value in options.items():
        low, *_, high = candidates[_checks.choice(f"{name} option", option, known)]
        known[option] = (_checks.whole if isinstance(low, int) else _checks.number)(option, value, low, high)
    return functools.partial(rule, **known)


def climb(
    env: PassEnv,
    make_policy: Callable[[Any, Options], Any],
    start: Options,
    candidates: Candidates,
    episodes: int,
    seed: int,
    tried: dict[str, float],
    reach: int = 1,
) -> Options:
    """Step one option at a time by up to `reach` candidates, until no step raises the mean value of some episodes."""
    batch = env.make_batch(episodes)
    played = env.as_row(batch, 0, env.np_random, seed, True)  # `env` may still play an earlier Config.

    def score(values: tuple[Any, ...]) -> float:
        options = dict(zip(start, values, strict=True))
        if str(options) not in tried:
            batch.reset(batch.everyone, [rng_for(Purpose.TUNING, seed)] * episodes)
            tried[str(options)] = float(mean_values(batch, make_policy(played, options)).mean())
        return tried[str(options)]

    best, before = tuple(start.values()), None
    while best != before:
        before = best
        for index, option in enumerate(start):
            place = candidates[option].index(best[index])
            near = candidates[option][max(place - reach, 0) : place + reach + 1]
            best = max([best, *((*best[:index], value, *best[index + 1 :]) for value in near)], key=score)
    return dict(zip(start, best, strict=True))
