"""A user's channel model: a function of a NumPy generator, and if need be of the Config, that draws one drop."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pass_gym import _checks
from pass_gym._text import warn
from pass_gym.system.channel import checked_channel
from pass_gym.system.config import Config
from pass_gym.system.drops import MAX_DROPS, Drops
from pass_gym.system.problem import Problem
from pass_gym.system.room import checked_positions
from pass_gym.system.seeds import Purpose, rng_for

DropFunction = Callable[..., ArrayLike]


def _required(function: DropFunction) -> list[inspect.Parameter]:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # Some compiled functions have no signature.
        return []
    return [
        one for one in parameters if one.default is one.empty and one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
    ]


def takes_config(function: DropFunction) -> bool:
    return len(_required(function)) == 2


def draw(function: DropFunction, rng: np.random.Generator, config: Config) -> NDArray[Any]:
    """Real positions or a complex channel. The Config goes second, unless the first parameter is called config."""
    if len(required := _required(function)) != 2:
        drawn = function(rng)
    else:
        first, second = (config, rng) if required[0].name == "config" else (rng, config)
        by_name = required[1].kind is required[1].KEYWORD_ONLY
        drawn = function(first, **{required[1].name: second}) if by_name else function(first, second)
    if drawn is None or isinstance(drawn, Problem):
        raise ValueError(
            f"the drops function must return positions or a channel as an array, got {type(drawn).__name__}"
        )
    return _checks.numeric_array("the result of the drops function", drawn, "iufc")


def unused_fields(function: DropFunction, config: Config) -> list[str]:
    """The fields of fading and of the room that are set, and yet do not change the channel that the function gives."""

    def first(system: Config) -> NDArray[Any]:
        return draw(function, rng_for(Purpose.TUNING), system).copy()

    names = [*config.random_fields, *config.room_fields]
    if not names or (drop := first(config)).dtype.kind != "c":
        return []
    without = {name: config.replace(**{name: getattr(Config, name)}) for name in names}
    return [name for name in without if not takes_config(function) or np.array_equal(drop, first(without[name]))]


def warn_of_unused_fields(function: DropFunction, config: Config) -> None:
    if unused := unused_fields(function, config):
        warn(f"The drops function gives the channel itself, and does not apply {' or '.join(unused)}")


def draw_for_test(function: DropFunction, config: Config, count: int, purpose: Purpose = Purpose.TEST) -> Drops:
    """Drops that no seed of training or a reset reaches. Each has its own generator, the same under every Config."""
    name, drops = getattr(function, "__name__", type(function).__name__), list[NDArray[Any]]()
    for index in range(_checks.whole("the number of drops", count, 1, MAX_DROPS)):
        drops.append(drop := draw(function, rng_for(purpose, 1, index), config).copy())
        is_channel = drop.dtype.kind == "c"
        if drop.ndim != 2 or (drop.shape, is_channel) != (drops[0].shape, drops[0].dtype.kind == "c"):
            raise ValueError(
                f"{name} must always return real (K, 2) positions, or always a complex (K, L) channel. "
                f"For drop {index} it returned {drop.dtype} of shape {drop.shape}"
            )
    if takes_config(function):
        (checked_channel if is_channel else checked_positions)(config, drops[0])
    return Drops.from_array(np.array(drops), name)
