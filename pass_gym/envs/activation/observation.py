"""Writing PassActivation-v0's observation, and reading the problem back from one."""

import math
from typing import Any

import numpy as np

from pass_gym.envs.activation.layout import MAX_LEVEL, MAX_RATE_LEVEL, Layout, Offsets
from pass_gym.system.activation import Activation
from pass_gym.system.allocation import shared_constants
from pass_gym.system.arrays import Complexes, Floats, Observations
from pass_gym.system.compiled import inlined, lean
from pass_gym.system.config import Config, cached_by_config
from pass_gym.system.lanes import Lanes
from pass_gym.system.logarithm import log_of_sum
from pass_gym.system.state import Constants
from pass_gym.system.sums import gain_of, squared

# Entries are float32, so a smaller difference from what a Config would show is rounding.
_ROUNDING = 1e-6
_LEVELS_PER_NEPER = 0.1 / math.log(10)


@inlined
def level(ratio: float, low: float, high: float) -> float:
    """A power ratio in units of 100 dB, clipped."""
    return min(high, max(low, log_of_sum(0.0, ratio) * _LEVELS_PER_NEPER)) if ratio > 0 else low


@inlined
def power_level(power_w: float, system: Constants) -> float:
    """The level of a power over the amplifier's draw at full budget."""
    return level(power_w / system.budget_draw_w, -MAX_LEVEL, MAX_LEVEL)


@lean
def show_system(system: Constants, at: Offsets, obs: Observations) -> None:
    """Write the fields that stay the same for a whole episode."""
    for user in range(system.n_users):
        bits = math.log2(1 + system.users[user].min_rate_bps / system.bandwidth_hz)
        obs[at.min_rate + user] = min(bits, MAX_RATE_LEVEL)
    obs[at.static_power] = power_level(system.static_w, system)
    obs[at.activation_power] = power_level(system.activation_w, system)
    if at.chain_power >= 0:
        obs[at.chain_power] = power_level(system.chain_w, system)


@lean
def show_channel(state: Activation, at: Offsets, obs: Observations) -> None:
    """Write the channel, each user's peak SNR and the activation."""
    n_users, n_antennas = state.channel.shape
    for user in range(n_users):
        links, peak = state.channel[user], 0.0
        for antenna in range(n_antennas):
            peak = max(peak, squared(links[antenna]))
        scale = 1 / math.sqrt(peak) if peak > 1e-300 else 0.0
        real, imaginary = obs[at.channel_re + user * n_antennas :], obs[at.channel_im + user * n_antennas :]
        for antenna in range(n_antennas):
            real[antenna], imaginary[antenna] = links[antenna].real * scale, links[antenna].imag * scale
        obs[at.peak_snr + user] = level(peak * state.system.snr_per_gain, -MAX_LEVEL, MAX_LEVEL)
    shown = obs[at.active :]
    for antenna in range(n_antennas):
        shown[antenna] = state.active[antenna]


@inlined
def show_state(state: Activation, needed_share: float, at: Offsets, obs: Observations) -> None:
    """Write each user's SNR and the distance from feasibility."""
    for user in range(state.system.n_users):
        obs[at.snr + user] = level(gain_of(state.sums, user) * state.system.snr_per_gain, -1.0, MAX_LEVEL)
    obs[at.shortfall], obs[at.feasible] = level(needed_share, -1.0, 1.0), needed_share <= 1


@lean
def show_lanes(lanes: Lanes, n_users: int, at: Offsets, obs: Observations) -> None:
    """`show_state` for allocated lanes, whose SNRs and needed shares it turns into levels."""
    count = lanes.count
    for lane in range(count):
        obs[lanes.row[lane], at.feasible] = lanes.needed_share[lane] <= 1
    for user in range(n_users + 1):
        is_user = user < n_users
        ratios, high = lanes.snr_at_budget[user] if is_user else lanes.needed_share[:], MAX_LEVEL if is_user else 1.0
        for lane in range(count):
            ratios[lane] = level(ratios[lane], -1.0, high)
        place = np.uint64(at.snr + user if is_user else at.shortfall)  # Unsigned, it cannot count from the end.
        for lane in range(count):
            obs[np.uint64(lanes.row[lane]), place] = ratios[lane]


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
    show_system(shared_constants(config), layout.offsets[0], obs)
    parts = layout.split(obs)
    return parts["min_rate"], *(parts[f"{name}_power"].item() for name in ("static", "activation", "chain"))
