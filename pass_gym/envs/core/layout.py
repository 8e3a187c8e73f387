"""What a task shows: the named fields of its flat observation, its action mask and its info keys."""

import abc
import functools
import math
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from pass_gym.system.arrays import Observations

Part = tuple[str, tuple[int, ...], float, float]
"""A field's name, shape, and lower and upper bound."""


class Field(NamedTuple):
    where: slice
    shape: tuple[int, ...]
    low: float
    high: float


class BaseLayout(abc.ABC):
    """Each task has a frozen dataclass that derives from this and lists its `parts`."""

    info_keys: ClassVar[tuple[str, ...]] = (
        *("energy_efficiency", "feasible", "active", "sum_rate_bps", "total_power_w", "value"),
    )
    """Each is a field of the batch's `status`, or else one of the batch's arrays."""
    size_fields: ClassVar[tuple[str, ...]] = ()
    """The fields by which an observation gives its own sizes. Without any, one layout serves every system."""

    @abc.abstractmethod
    def parts(self) -> Iterable[Part]:
        """The fields of an observation, in their order."""

    def allowed(self, obs: Any, join: Any = np.concatenate) -> Any:
        """The action masks that a batch of observations shows. For tensors, join by `cat`."""
        raise ValueError("this environment has no action mask")

    @property
    def has_mask(self) -> bool:
        return type(self).allowed is not BaseLayout.allowed

    def of(self, obs: Any) -> Any:
        """The layout of the task's observations, which may come from a system of other sizes."""
        return self

    @functools.cached_property
    def fields(self) -> dict[str, Field]:
        fields, start = {}, 0
        for name, shape, low, high in self.parts():
            fields[name] = Field(slice(start, start + math.prod(shape)), shape, low, high)
            start += math.prod(shape)
        return fields

    @property
    def size(self) -> int:
        return int(next(reversed(self.fields.values())).where.stop)

    def blank(self, count: int) -> Observations:
        """`count` observations, with only the fields that never change filled in."""
        return np.zeros((count, self.size), np.float32)

    def space(self) -> spaces.Space[Any]:
        low, high = np.empty((2, self.size), np.float32)
        for field in self.fields.values():
            low[field.where], high[field.where] = field.low, field.high
        return spaces.Box(low, high)

    def split(self, obs: Any) -> dict[str, Any]:
        """Views of each field of an array or tensor whose last axis is the observation."""
        return {
            name: obs[..., field.where].reshape(*obs.shape[:-1], *field.shape) for name, field in self.fields.items()
        }

    def checked(self, obs: Any) -> Observations:
        """One observation or a batch, as a finite float32 batch."""
        batch = np.zeros(0) if isinstance(obs, dict | tuple) else np.asarray(obs, np.float32)
        if batch.ndim not in (1, 2) or batch.shape[-1] != self.size or not np.isfinite(batch).all():
            raise ValueError(f"obs must be {self.size} finite numbers, which no wrapper has stacked or named")
        return np.ascontiguousarray(batch.reshape(-1, self.size), np.float32)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(uncached(self, state))


def uncached(owner: Any, state: dict[str, Any]) -> dict[str, Any]:
    """An object's attributes without its cached properties, which another process or release works out anew."""
    kind = type(owner)
    return {key: one for key, one in state.items() if not isinstance(getattr(kind, key, 0), functools.cached_property)}
