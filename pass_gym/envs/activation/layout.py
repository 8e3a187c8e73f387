"""The flat observation: where each field lies, and the kernels that write it."""

import dataclasses
import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from pass_gym.system import lanes
from pass_gym.system.allocation import pack_constants
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.compiled.jit import inlined, lean
from pass_gym.system.config import MAX_ANTENNAS, MAX_USERS, MAX_WAVEGUIDES, Config, cached_by_config
from pass_gym.system.radio import (
    ACTIVATION_W,
    BANDWIDTH_HZ,
    BUDGET_DRAW_W,
    CHAIN_W,
    SNR_PER_GAIN,
    STATIC_W,
    TARGETS,
    gain_of,
)

Observations = NDArray[np.float32]

MAX_DELAY_SLOTS = 128
# 300 dB either way, and a rate of 1,023 times the bandwidth: beyond any real system.
_WIDE, _MAX_RATE_LEVEL = 3.0, 10.0
# Entries are float32, so a smaller difference from what a Config would show is rounding.
_ROUNDING = 1e-6
_LEVELS_PER_NEPER = 0.1 / math.log(10)

# Entries of `Layout.offsets`, through which kernels find the fields.
CHANNEL_RE, CHANNEL_IM, ACTIVE, PEAK_SNR, MIN_RATE, SNR, SHORTFALL, FEASIBLE, STATIC_POWER, ACTIVATION_POWER = range(10)
PHASE_STEP, SWITCH_POWER, DELAY, PROGRESS, CHAIN_POWER = range(10, 15)
_NAMES = (
    *("channel_re", "channel_im", "active", "peak_snr", "min_rate", "snr", "shortfall", "feasible"),
    *("static_power", "activation_power", "phase_step", "switch_power", "delay", "progress", "chain_power"),
)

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
    """On all waveguides together."""
    tracking: bool = False
    n_waveguides: int = 1

    @staticmethod
    def for_config(config: Config, tracking: bool = False) -> "Layout":
        return Layout(config.n_users, config.total_antennas, tracking, config.n_waveguides)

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
        if self.n_waveguides > 1:
            parts += [
                ("chain_power", (1,), -_WIDE, _WIDE),
                ("n_waveguides", (1,), 0, self.n_waveguides / MAX_WAVEGUIDES),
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

    @functools.cached_property
    def offsets(self) -> Ints:
        """Where each field begins, by the constants of this module; -1 for one that is absent."""
        return np.array([self.fields[name].where.start if name in self.fields else -1 for name in _NAMES], np.int64)

    def blank(self, count: int) -> Observations:
        """`count` observations, with only the fields that give the sizes filled in."""
        obs = np.zeros((count, self.size), np.float32)
        for name in {"n_waveguides", "n_users", "n_antennas"} & self.fields.keys():
            obs[:, self.fields[name].where] = self.fields[name].high
        return obs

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
        """The layout of an unaltered observation, or batch of them, which its last entries give."""
        if getattr(obs, "ndim", 0) not in (1, 2) or obs.shape[-1] < 3 or len(obs) == 0:
            raise ValueError(_ALTERED)
        guides, users, antennas = (obs if obs.ndim == 1 else obs[0])[-3:].tolist()
        return _layout(users * MAX_USERS, antennas * MAX_ANTENNAS, guides * MAX_WAVEGUIDES, obs.shape[-1])


@functools.lru_cache(maxsize=256)
def _layout(n_users: float, n_antennas: float, n_guides: float, size: int) -> Layout:
    if n_users >= 1 and n_antennas >= 1 and n_users % 1 == 0 and n_antennas % 1 == 0:
        # With one waveguide, another field lies where their number would. The size tells which it is.
        several = [int(n_guides)] if n_guides > 1 and n_guides % 1 == 0 and n_antennas % n_guides == 0 else []
        for tracking, guides in itertools.product((False, True), [1, *several]):
            layout = Layout(int(n_users), int(n_antennas), tracking, guides)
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


def seen_config(parts: dict[str, Any], config: Config) -> Config:
    """`config`, with the minimum rates and circuit powers that one split observation shows, where they differ."""
    rates, *levels = _shown(config)
    changes: dict[str, Any] = {}
    if (np.abs(parts["min_rate"] - rates) > _ROUNDING * rates).any():
        changes["min_rate_bps"] = (2 ** parts["min_rate"].astype(np.float64) - 1) * config.bandwidth_hz
    draw_w = config.tx_power_w / config.amplifier_efficiency
    static, activation = parts["static_power"].item(), parts["activation_power"].item()
    if abs(static - levels[0]) > _ROUNDING:
        changes["static_power_w"] = draw_w * 10 ** (10 * static)
    if abs(activation - levels[1]) > _ROUNDING:
        changes["activation_power_dbm"] = 100 * activation + 10 * math.log10(1000 * draw_w)
    if "chain_power" in parts and abs(parts["chain_power"].item() - levels[2]) > _ROUNDING:
        changes["chain_power_w"] = draw_w * 10 ** (10 * parts["chain_power"].item())
    return config.replace(**changes) if changes else config


@cached_by_config
def _shown(config: Config) -> tuple[Floats, float, float, float]:
    layout = Layout(config.n_users, 1, n_waveguides=2)
    obs = layout.blank(1)[0]
    show_radio(config.n_users, pack_constants(config), layout.offsets, obs)
    parts = layout.split(obs)
    return parts["min_rate"], *(parts[f"{name}_power"].item() for name in ("static", "activation", "chain"))


@inlined
def level(ratio: float, low: float, high: float) -> float:
    """A power ratio in units of 100 dB, clipped."""
    return min(high, max(low, math.log(ratio) * _LEVELS_PER_NEPER)) if ratio > 0 else low


@lean
def show_radio(n_users: int, radio: Floats, at: Ints, obs: Observations) -> None:
    """Write the fields that stay the same for a whole episode. `at` is `Layout.offsets`, here and below."""
    for user in range(n_users):
        bits = math.log2(1 + radio[TARGETS + n_users + user] / radio[BANDWIDTH_HZ])
        obs[at[MIN_RATE] + user] = min(bits, _MAX_RATE_LEVEL)
    obs[at[STATIC_POWER]] = level(radio[STATIC_W] / radio[BUDGET_DRAW_W], -_WIDE, _WIDE)
    obs[at[ACTIVATION_POWER]] = level(radio[ACTIVATION_W] / radio[BUDGET_DRAW_W], -_WIDE, _WIDE)
    if at[CHAIN_POWER] >= 0:
        obs[at[CHAIN_POWER]] = level(radio[CHAIN_W] / radio[BUDGET_DRAW_W], -_WIDE, _WIDE)


@lean
def show_channel(channel: Complexes, active: Mask, radio: Floats, at: Ints, obs: Observations) -> None:
    """Write the channel, each user's peak SNR and the activation."""
    n_users, n_antennas = channel.shape
    for user in range(n_users):
        links, peak = channel[user], 0.0
        for antenna in range(n_antennas):
            peak = max(peak, links[antenna].real ** 2 + links[antenna].imag ** 2)
        scale = 1 / math.sqrt(peak) if peak > 1e-300 else 0.0
        real, imaginary = obs[at[CHANNEL_RE] + user * n_antennas :], obs[at[CHANNEL_IM] + user * n_antennas :]
        for antenna in range(n_antennas):
            real[antenna], imaginary[antenna] = links[antenna].real * scale, links[antenna].imag * scale
        obs[at[PEAK_SNR] + user] = level(peak * radio[SNR_PER_GAIN], -_WIDE, _WIDE)
    shown = obs[at[ACTIVE] :]
    for antenna in range(n_antennas):
        shown[antenna] = active[antenna]


@inlined
def show_state(sums: Complexes, needed: float, radio: Floats, at: Ints, obs: Observations) -> None:
    """Write each user's SNR and the distance from feasibility."""
    for user in range(sums.shape[1] - 1):
        obs[at[SNR] + user] = level(gain_of(sums, user) * radio[SNR_PER_GAIN], -1.0, _WIDE)
    obs[at[SHORTFALL]], obs[at[FEASIBLE]] = level(needed, -1.0, 1.0), needed <= 1


@lean
def show_lanes(block: Floats, rows: Ints, n_users: int, at: Ints, obs: Observations) -> None:
    """`show_state` for allocated lanes, whose SNRs and needs it turns into levels."""
    for lane in range(len(rows)):
        obs[rows[lane], at[FEASIBLE]] = block[lanes.NEEDED, lane] <= 1
    for user in range(n_users + 1):
        is_user = user < n_users
        values, high = block[lanes.SNRS + user if is_user else lanes.NEEDED], _WIDE if is_user else 1.0
        for lane in range(len(rows)):
            values[lane] = min(high, max(-1.0, lanes.log_of_sum(0.0, values[lane]) * _LEVELS_PER_NEPER))
        place = np.uint64(at[SNR] + user if is_user else at[SHORTFALL])
        for lane in range(len(rows)):
            obs[np.uint64(rows[lane]), place] = values[lane]
