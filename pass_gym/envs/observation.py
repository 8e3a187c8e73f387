"""The flat observation: where each field lies, and the kernels that write it."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from pass_gym.system.activation import Complexes, Mask
from pass_gym.system.allocation import (
    ACTIVATION_W,
    BANDWIDTH_HZ,
    BUDGET_DRAW_W,
    SNR_PER_GAIN,
    STATIC_W,
    TARGETS,
    Floats,
)
from pass_gym.system.config import MAX_ANTENNAS, MAX_USERS, Config
from pass_gym.system.jit import kernel

Observations = NDArray[np.float32]

MAX_DELAY_SLOTS = 128
_WIDE = 3.0
_MAX_RATE_LEVEL = 10.0
_LEVELS_PER_NEPER = 0.1 / math.log(10)

_ALTERED = (
    "this is not a raw pass-gym observation. Reference policies and the shared-weight network read physical "
    "quantities from it, so remove wrappers that change observations (NormalizeObservation, DictObservation, "
    "frame stacking), or pass norm_obs=False to VecNormalize"
)


class Field(NamedTuple):
    where: slice
    shape: tuple[int, ...]
    low: float
    high: float


@dataclasses.dataclass(frozen=True)
class Layout:
    """The named parts of a flat observation. The environments' docstrings say what each holds.

    >>> Layout(n_users=2, n_antennas=5).fields["active"].where
    slice(20, 25, None)
    """

    n_users: int
    n_antennas: int
    tracking: bool = False

    @functools.cached_property
    def fields(self) -> dict[str, Field]:
        grid, users = (self.n_users, self.n_antennas), (self.n_users,)
        parts: list[tuple[str, tuple[int, ...], float, float]] = [
            ("channel_re", grid, -1, 1),
            ("channel_im", grid, -1, 1),
            ("active", (self.n_antennas,), 0, 1),
            ("peak_snr", users, -_WIDE, _WIDE),
            ("min_rate", users, 0, _MAX_RATE_LEVEL),
            ("snr", users, -1, _WIDE),
            ("shortfall", (1,), -1, 1),
            ("feasible", (1,), 0, 1),
            ("static_power", (1,), -_WIDE, _WIDE),
            ("activation_power", (1,), -_WIDE, _WIDE),
        ]
        if self.tracking:
            parts += [
                ("phase_step", grid, -1, 1),
                ("switch_power", (1,), -_WIDE, _WIDE),
                ("delay", (1,), 0, 1),
                ("progress", (1,), 0, 1),
            ]
        parts += [
            ("n_users", (1,), 0, self.n_users / MAX_USERS),
            ("n_antennas", (1,), 0, self.n_antennas / MAX_ANTENNAS),
        ]
        fields, start = {}, 0
        for name, shape, low, high in parts:
            fields[name] = Field(slice(start, start + math.prod(shape)), shape, low, high)
            start += math.prod(shape)
        return fields

    @property
    def size(self) -> int:
        return int(self.fields["n_antennas"].where.stop)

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

    @staticmethod
    def of(obs: Any) -> "Layout":
        """The layout of an unaltered observation, or batch of them, which its last two entries give."""
        if getattr(obs, "ndim", 0) not in (1, 2) or obs.shape[-1] < 2 or len(obs) == 0:
            raise ValueError(_ALTERED)
        users, antennas = (obs if obs.ndim == 1 else obs[0])[-2:].tolist()
        return _layout(users * MAX_USERS, antennas * MAX_ANTENNAS, obs.shape[-1])


@functools.lru_cache(maxsize=256)
def _layout(n_users: float, n_antennas: float, size: int) -> Layout:
    if n_users >= 1 and n_antennas >= 1 and n_users % 1 == 0 and n_antennas % 1 == 0:
        for tracking in (False, True):
            layout = Layout(int(n_users), int(n_antennas), tracking)
            if layout.size == size:
                return layout
    raise ValueError(_ALTERED)


def checked_observations(obs: Any) -> tuple[Observations, Layout]:
    """One observation or a batch, as a finite float32 batch, with its layout."""
    if isinstance(obs, dict | tuple):
        raise ValueError(f"obs must be an array, got a {type(obs).__name__}: {_ALTERED}")
    batch = np.asarray(obs, dtype=np.float32)
    layout = Layout.of(batch)
    if not np.isfinite(batch).all():
        raise ValueError("obs must be finite")
    return batch.reshape(-1, layout.size), layout


def seen_channel(parts: dict[str, Any], config: Config) -> Complexes:
    """The channel that split observations show, to float32 precision."""
    peak = 10 ** (5 * parts["peak_snr"].astype(np.float64)) * (config.noise_power_w / config.tx_power_w) ** 0.5
    return np.asarray((parts["channel_re"] + 1j * parts["channel_im"]) * peak[..., None], np.complex128)


def seen_rates_bps(parts: dict[str, Any], config: Config) -> Floats:
    """The minimum rates that split observations show, to float32 precision."""
    return np.asarray((2 ** parts["min_rate"].astype(np.float64) - 1) * config.bandwidth_hz)


@kernel
def level(ratio: float, low: float, high: float) -> float:
    """A power ratio in units of 100 dB, clipped."""
    return min(high, max(low, math.log(ratio) * _LEVELS_PER_NEPER)) if ratio > 0 else low


@kernel
def show_link(n_users: int, n_antennas: int, link: Floats, obs: Observations) -> None:
    """Write the fields that stay the same for a whole episode."""
    start = (2 * n_users + 1) * n_antennas
    for user in range(n_users):
        bits = math.log2(1 + link[TARGETS + n_users + user] / link[BANDWIDTH_HZ])
        obs[start + n_users + user] = min(bits, _MAX_RATE_LEVEL)
    obs[start + 3 * n_users + 2] = level(link[STATIC_W] / link[BUDGET_DRAW_W], -_WIDE, _WIDE)
    obs[start + 3 * n_users + 3] = level(link[ACTIVATION_W] / link[BUDGET_DRAW_W], -_WIDE, _WIDE)
    obs[-2], obs[-1] = n_users / MAX_USERS, n_antennas / MAX_ANTENNAS


@kernel
def show_channel(channel: Complexes, active: Mask, link: Floats, obs: Observations) -> None:
    """Write the channel, each user's peak SNR and the activation."""
    n_users, n_antennas = channel.shape
    grid = n_users * n_antennas
    for user in range(n_users):
        peak = 0.0
        for antenna in range(n_antennas):
            peak = max(peak, channel[user, antenna].real ** 2 + channel[user, antenna].imag ** 2)
        scale = 1 / math.sqrt(peak) if peak > 1e-300 else 0.0
        for antenna in range(n_antennas):
            obs[user * n_antennas + antenna] = channel[user, antenna].real * scale
            obs[grid + user * n_antennas + antenna] = channel[user, antenna].imag * scale
        obs[2 * grid + n_antennas + user] = level(peak * link[SNR_PER_GAIN], -_WIDE, _WIDE)
    for antenna in range(n_antennas):
        obs[2 * grid + antenna] = active[antenna]


@kernel
def show_state(gains: Floats, n_antennas: int, n_on: int, needed: float, link: Floats, obs: Observations) -> None:
    """Write each user's SNR and the distance from feasibility."""
    n_users = gains.shape[0]
    start = (2 * n_users + 1) * n_antennas + 2 * n_users
    snr_per_gain = link[SNR_PER_GAIN] / max(n_on, 1)
    for user in range(n_users):
        obs[start + user] = level(gains[user] * snr_per_gain, -1.0, _WIDE)
    obs[start + n_users] = level(needed, -1.0, 1.0)
    obs[start + n_users + 1] = needed <= 1
