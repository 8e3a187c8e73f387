"""The inner problem: the power allocation that a Config asks for, as kernels take it and as users read it."""

import functools
import importlib
import math
from typing import Any

import numpy as np

from pass_gym.system import radio as at
from pass_gym.system.access import Shares
from pass_gym.system.activation import add_up, outcome
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.config import ACCESS_SCHEMES, Config, OwnObjective, cached_by_config
from pass_gym.system.lanes import MOST_USERS
from pass_gym.system.objectives import own
from pass_gym.system.objectives import water_filling as water
from pass_gym.system.radio import address_of, new_sums, new_work, with_switching
from pass_gym.system.result import Result

# No budget reaches a target of 2^1000, and a higher one would overflow.
_MOST_BITS = 1000


@functools.cache
def _module(package: str, name: str) -> Any:
    return importlib.import_module(f"pass_gym.system.{package}.{name.replace('-', '_')}")


def _scheme(access: str, n_guides: int) -> Any:
    return _module("access", "beams" if access == "noma" and n_guides > 1 else access)


def pack_radio(config: Config) -> Floats:
    """The `radio` array of a Config. It is shared, so never change it, and holds only while the Config lives."""
    if config.has_own_objective and not isinstance(config.objective, OwnObjective):
        raise ValueError(
            f"the objective {config.objective} is known only by its name, and stored code is never run. Pass the "
            f"function itself as objective, or on the command line --objective {config.objective}"
        )
    radio = pack_constants(config)
    if isinstance(config.objective, OwnObjective):
        radio = radio.copy()
        radio[at.OBJECTIVE], radio[at.OWN_FUNCTION] = own.addresses(config.objective)
    return radio


@cached_by_config
def pack_constants(config: Config) -> Floats:
    """`pack_radio`, without the addresses of a user's objective."""
    n_users, n_guides, rates_bps = config.n_users, config.n_waveguides, config.min_rates_bps
    radio, access = np.zeros(at.TARGETS), _scheme(config.access, n_guides)
    if not config.has_own_objective:
        radio[at.OBJECTIVE] = address_of(_module("objectives", config.objective).score)
        radio[at.ACCESS] = address_of(access.reduce)
    radio[at.N_USERS], radio[at.N_GUIDES], radio[at.REWARD_UNIT] = n_users, n_guides, config.measure.reward_unit
    # The same for every scheme, so that `reconfigure` needs no new arrays. A trial's sums come last.
    scratch = max(_scheme(name, n_guides).scratch_size(n_users, n_guides) for name in ACCESS_SCHEMES)
    radio[at.WORK_SIZE] = at.STREAMS + scratch + 2 * n_guides * (n_users + 1)
    radio[at.BANDWIDTH_HZ], radio[at.STREAM_HZ] = config.bandwidth_hz, config.bandwidth_hz / access.slots(n_users)
    radio[at.BUDGET_W], radio[at.SNR_PER_GAIN] = config.tx_power_w, config.tx_power_w / config.noise_power_w
    radio[at.BUDGET_DRAW_W], radio[at.STATIC_W] = config.tx_power_w / config.amplifier_efficiency, config.static_power_w
    radio[at.ACTIVATION_W], radio[at.CHAIN_W] = config.activation_power_w, config.chain_power_w
    is_papers = (config.objective, config.access, n_guides) == ("energy-efficiency", "noma", 1)
    radio[at.IN_LANES] = is_papers and n_users <= MOST_USERS
    targets = np.expm1(np.minimum(rates_bps / radio[at.STREAM_HZ], _MOST_BITS) * at.LN2)
    return np.concatenate([radio, targets, rates_bps])


def allocate(
    config: Config, channel: Complexes, active: Mask, least_power: bool = False, switch_w: float = 0.0
) -> Result:
    """The best allocation for a checked (K, M L) `channel` and (M L,) `active`.

    Args:
        least_power: send only what the minimum rates need.
        switch_w: the power of a toggle made in this slot.
    """
    radio = with_switching(pack_radio(config), switch_w) if switch_w else pack_radio(config)
    sums, work, n_users = new_sums(radio), new_work(radio), config.n_users
    add_up(channel, active, sums)
    score, rate_bps, power_w, needed = outcome(sums, radio, work)
    if least_power and needed <= 1:
        rate_bps, power_w = water.least(sums, radio, work)
    if needed == math.inf or config.has_own_objective:
        beams = np.zeros((config.n_waveguides, 1), np.complex128)
        shares = Shares(np.zeros(n_users), np.zeros(n_users), np.arange(n_users), beams, np.zeros(n_users, np.int64))
    else:
        shares = _scheme(config.access, config.n_waveguides).split(sums, radio, work, needed <= 1)
    if least_power:
        score = _module("objectives", config.objective).value(shares.rates_bps, power_w)
    required_w = needed * config.tx_power_w if needed < at.UNREACHABLE else math.inf
    return Result(
        energy_efficiency=rate_bps / power_w if rate_bps else 0.0,
        feasible=needed <= 1,
        total_power_w=power_w,
        required_power_w=math.nan if config.has_own_objective else required_w,
        value=max(score, 0.0),
        **shares._asdict(),
    )
