"""Where an environment's drops come from."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.files import read_drops
from pass_gym.system import drop_functions
from pass_gym.system.allocation import constants_of
from pass_gym.system.config import FIELDS, SIZE_FIELDS, Config, as_config
from pass_gym.system.drop_functions import DropFunction
from pass_gym.system.drops import SPLITS, Drops
from pass_gym.system.plausibility import warn_if_implausible
from pass_gym.system.problem import Problem

DropsLike = Drops | str | os.PathLike[str] | np.ndarray | DropFunction


@dataclasses.dataclass(frozen=True)
class Source:
    """A Config with its drops: uniform over the room (None), from a collection, or from a function."""

    config: Config
    drops: Drops | DropFunction | None = None
    looked_at: bool = dataclasses.field(default=False, compare=False)
    """Whether a function's first drop has been checked for plausibility."""

    def replace(self, fields: Mapping[str, Any]) -> "Source":
        """The same drops under other Config fields, which must keep the sizes."""
        config = self.config.replace(**fields)
        for name in SIZE_FIELDS:
            if getattr(config, name) != getattr(self.config, name):
                raise ValueError(f"{name} cannot be reconfigured, since it sets the sizes. Make a new environment")
        if isinstance(self.drops, Drops):
            if "min_rate_bps" in fields and self.drops.min_rates_bps is not None:
                raise ValueError(f"min_rate_bps cannot be reconfigured, since {self.drops.source} has its own rates")
            self.drops.configure(config, {})
        constants_of(config)  # An objective that cannot run is refused here, and not at some later reset.
        return Source(config, self.drops, self.looked_at and config.random_fields == self.config.random_fields)

    def draw(self, rng: np.random.Generator) -> Problem:
        if self.drops is None:
            return Problem.random(self.config, rng)
        if isinstance(self.drops, Drops):
            return self.drops.problem(int(rng.integers(len(self.drops))), self.config, rng)
        drawn = drop_functions.draw(self.drops, rng, self.config)
        is_channel = drawn.dtype.kind == "c"
        problem = Problem(self.config, drawn) if is_channel else Problem.from_positions(self.config, drawn, rng)
        if not self.looked_at:
            object.__setattr__(self, "looked_at", True)
            warn_if_implausible("the drops function", drawn, self.config)
            drop_functions.warn_of_unused_fields(self.drops, self.config)
        return problem


def take_settings(kind: Any, fields: dict[str, Any]) -> Any:
    """A task's settings, of this dataclass. They are taken out of an environment's keywords, which leaves Config's."""
    names = [field.name for field in dataclasses.fields(kind)]
    _checks.keywords(fields, (*FIELDS, *names))
    return kind(**{name: fields.pop(name) for name in names if name in fields})


def config_or(default: Config | None, config: Any, fields: Mapping[str, Any], drops: Any) -> Any:
    """`config`, with a task's `default` for the fields that it leaves open. A Config leaves none open.

    Drops that hold the whole channel do not get the default's fading, which they would not show.
    """
    if default is None or not isinstance(config, Mapping | None):
        return config
    unused = list(drops.unused_fields) if isinstance(drops, Drops) else []
    if callable(drops):
        unused = drop_functions.unused_fields(drops, default.replace(**{**(config or {}), **fields}))
    return {**vars(default), **{name: getattr(Config, name) for name in unused}, **(config or {})}


def make_source(
    config: Config | Mapping[str, Any] | None,
    fields: Mapping[str, Any],
    drops: DropsLike | None,
    split: str,
    default: Config | None = None,
) -> Source:
    """Combine an environment's arguments. A collection of drops sets K, and L if it holds channels."""
    _checks.choice("split", split, SPLITS)
    if isinstance(drops, str | os.PathLike):
        drops = read_drops(drops)
    elif isinstance(drops, np.ndarray):
        drops = Drops.from_array(drops)
    config = config_or(default, config, fields, drops)
    if isinstance(drops, Drops):
        return Source(drops.configure(config, fields, same_size=True), drops.split(split))
    if drops is not None and not callable(drops):
        raise ValueError(
            "drops must be a file's path, a NumPy array, a pass_gym.Drops or a function of a NumPy generator, "
            f"got {type(drops).__name__}"
        )
    return Source(as_config(config, **fields), drops)
