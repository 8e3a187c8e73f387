"""What a task shows: the named fields of its flat observation, its action mask and its info keys."""

import abc
import functools
import math
from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium import spaces

from pass_gym.system.arrays import Observations
from pass_gym.system.config import MAX_ANTENNAS, MAX_USERS, MAX_WAVEGUIDES

Part = tuple[str, tuple[int, ...], float, float]
"""A field's name, shape, and lower and upper bound."""

ALTERED = (
    "this is not a raw pass-gym observation. Reference policies and the shared-weight network read physical "
    "quantities from it, so remove wrappers that change observations (NormalizeObservation, DictObservation, "
    "frame stacking), or pass norm_obs=False to VecNormalize. If there are none, the policy is for another environment"
)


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
        obs = np.zeros((count, self.size), np.float32)
        for name in {"n_waveguides", "n_users", "n_antennas"} & self.fields.keys():
            obs[:, self.fields[name].where] = self.fields[name].high
        return obs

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


class SizedLayout(BaseLayout):
    """A layout whose observations end with their sizes. So `of(obs).split(obs)` names the fields of any of them."""

    n_users: int
    n_antennas: int
    """On all waveguides together."""
    n_waveguides: int

    def size_parts(self: Any) -> list[Part]:
        limits = {"n_waveguides": MAX_WAVEGUIDES, "n_users": MAX_USERS, "n_antennas": MAX_ANTENNAS}
        return [(name, (1,), 0, getattr(self, name) / most) for name, most in limits.items()]

    def split(self, obs: Any) -> dict[str, Any]:
        if obs.shape[-1] != self.size:
            raise ValueError(
                f"this layout is for {self.size} entries, and obs has {obs.shape[-1]}. "
                f"For a raw observation of any sizes, use {type(self).__name__}.of(obs)"
            )
        return super().split(obs)

    @classmethod
    def of(cls, obs: Any) -> Self:
        """The layout of an unaltered observation, or of a batch of them."""
        sizes = stated_sizes(obs)
        if all(size >= 1 and size % 1 == 0 for size in sizes):
            for variant in cls.variants():
                layout: Self = _sized(cls, *map(int, sizes), **variant)
                if layout.size == obs.shape[-1]:
                    return layout
        raise ValueError(f"for {cls.__name__}, {ALTERED}")

    @classmethod
    def variants(cls) -> list[dict[str, bool]]:
        """The further fields of each form that the layout has. An observation's length tells them apart."""
        return [{}]


@functools.lru_cache(maxsize=256)
def _sized(kind: Any, n_waveguides: int, n_users: int, n_antennas: int, **variant: bool) -> Any:
    return kind(n_users, n_antennas, n_waveguides=n_waveguides, **variant)


def stated_sizes(obs: Any) -> tuple[float, float, float]:
    """M, K and M L, if those are an observation's last entries."""
    if getattr(obs, "ndim", 0) not in (1, 2) or obs.shape[-1] < 3 or len(obs) == 0:
        raise ValueError(ALTERED)
    guides, users, antennas = (obs if obs.ndim == 1 else obs[0])[-3:].tolist()
    return guides * MAX_WAVEGUIDES, users * MAX_USERS, antennas * MAX_ANTENNAS


def uncached(owner: Any, state: dict[str, Any]) -> dict[str, Any]:
    """An object's attributes without its cached properties, which another process or release works out anew."""
    kind = type(owner)
    return {key: one for key, one in state.items() if not isinstance(getattr(kind, key, 0), functools.cached_property)}
