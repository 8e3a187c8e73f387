"""The inner problem: the power allocation that a Config asks for, as kernels take it and as users read it."""

import functools

import numpy as np

from pass_gym.system import radio as entries
from pass_gym.system.access import noma
from pass_gym.system.activation import add_up, outcome
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.config import Config
from pass_gym.system.objectives import energy_efficiency
from pass_gym.system.radio import address_of, new_sums, new_work, with_switching
from pass_gym.system.result import Result

__all__ = ["Floats", "allocate", "pack_radio"]

# No budget reaches a target of 2^1000, and a higher one would overflow.
_MOST_BITS = 1000


@functools.lru_cache(maxsize=256)
def pack_radio(config: Config) -> Floats:
    """The `radio` array of a Config. It is shared, so never change it."""
    n_users, rates_bps = config.n_users, config.min_rates_bps
    constants = [
        address_of(energy_efficiency.score),
        address_of(noma.reduce),
        n_users,
        1,
        entries.STREAMS + noma.scratch_size(config) + 2 * (n_users + 1),
        config.measure.reward_unit,
        config.tx_power_w / config.noise_power_w,
        config.bandwidth_hz,
        config.tx_power_w / config.amplifier_efficiency,
        config.static_power_w,
        config.activation_power_w,
    ]
    targets = np.expm1(np.minimum(rates_bps / config.bandwidth_hz, _MOST_BITS) * entries.LN2)
    return np.concatenate([constants, targets, rates_bps])


def allocate(
    config: Config, channel: Complexes, active: Mask, least_power: bool = False, switch_w: float = 0.0
) -> Result:
    """The best allocation for a checked (K, L) `channel` and (L,) `active`.

    Args:
        least_power: send only what the minimum rates need.
        switch_w: the power of a toggle made in this slot.
    """
    radio = with_switching(pack_radio(config), switch_w) if switch_w else pack_radio(config)
    sums, work = new_sums(radio), new_work(radio)
    add_up(channel, active, sums)
    value, rate_bps, power_w, needed = outcome(sums, radio, work)
    alpha, rates_bps = np.zeros((2, config.n_users))
    if needed <= 1:
        if least_power:
            work[entries.STREAMS + entries.SNR] = work[entries.STREAMS + entries.LEAST_SNR]
        alpha, rates_bps = noma.split(sums, radio, work)
        if least_power:
            rate_bps = float(rates_bps.sum())
            power_w = entries.circuit_w(sums, radio) + needed * float(radio[entries.BUDGET_DRAW_W])
            value = energy_efficiency.value(rates_bps, power_w)
    return Result(
        energy_efficiency=rate_bps / power_w if rate_bps else 0.0,
        feasible=needed <= 1,
        alpha=alpha,
        rates_bps=rates_bps,
        sic_order=(sums.real[0, :-1] ** 2 + sums.imag[0, :-1] ** 2).argsort(kind="stable"),
        total_power_w=power_w,
        required_power_w=needed * config.tx_power_w if needed < entries.UNREACHABLE else np.inf,
        value=max(value, 0.0),
    )
