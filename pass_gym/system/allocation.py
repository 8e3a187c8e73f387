"""The inner problem: the power allocation that a Config asks for, as kernels take it and as users read it."""

import functools
import importlib
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pass_gym.system.access import Shares
from pass_gym.system.activation import Activation, new_activation, score_now, set_active
from pass_gym.system.arrays import Complexes, Mask
from pass_gym.system.compiled import lean
from pass_gym.system.config import Config, OwnObjective, cached_by_config
from pass_gym.system.lanes import MOST_USERS
from pass_gym.system.objectives import address_of_score, own, reduce_to_streams, water_filling
from pass_gym.system.result import Result
from pass_gym.system.state import LN2, UNREACHABLE, Allocation, Constants, new_allocation

# No budget reaches a target of 2^1000, and a higher one would overflow.
_MOST_BITS = 1000


@functools.cache
def _module(package: str, name: str) -> Any:
    return importlib.import_module(f"pass_gym.system.{package}.{name.replace('-', '_')}")


def objective_of(config: Config) -> Any:
    """The module in `objectives/`."""
    return own if config.has_own_objective else _module("objectives", config.objective)


def access_of(config: Config) -> Any:
    """The module in `access/`."""
    return _module("access", "beams" if config.access == "noma" and config.n_waveguides > 1 else config.access)


def constants_of(config: Config) -> Constants:
    """The Config as kernels take it. It is shared, so never change it, and it holds only while the Config lives."""
    if not config.has_own_objective:
        return shared_constants(config)
    if not isinstance(config.objective, OwnObjective):
        raise ValueError(
            f"the objective {config.objective} is known only by its name, and stored code is never run. Pass the "
            f"function itself as objective, or on the command line --objective {config.objective}"
        )
    system: Constants = np.array([shared_constants(config)])[0]
    system.score_address, system.own_objective_id = own.address(config.objective), id(config.objective)
    return system


@cached_by_config
def shared_constants(config: Config) -> Constants:
    """`constants_of`, but for a user's objective."""
    system, access, objective = Constants.new(), access_of(config), objective_of(config)
    if objective is not own:
        one_stream = access.ONE_STREAM and hasattr(objective, "score_one_stream")
        system.score_address = address_of_score(objective.score_one_stream if one_stream else objective.score)
        system.reduce_address = address_of_score(access.reduce)
    is_papers = (config.objective, config.access, config.n_waveguides) == ("energy-efficiency", "noma", 1)
    system.in_lanes = is_papers and config.n_users <= MOST_USERS
    system.n_users, system.n_waveguides = config.n_users, config.n_waveguides
    system.reward_unit, system.bandwidth_hz = config.measure.reward_unit, config.bandwidth_hz
    system.stream_hz = config.bandwidth_hz / (config.n_users if access.ORTHOGONAL else 1)
    system.budget_w, system.snr_per_gain = config.tx_power_w, config.tx_power_w / config.noise_power_w
    system.budget_draw_w, system.static_w = config.tx_power_w / config.amplifier_efficiency, config.static_power_w
    system.activation_w, system.chain_w = config.activation_power_w, config.chain_power_w
    users: NDArray[Any] = np.asarray(system.users)[: config.n_users]
    users["min_rate_bps"] = config.min_rates_bps
    users["target_sinr"] = np.expm1(np.minimum(config.min_rates_bps / system.stream_hz, _MOST_BITS) * LN2)
    return system


def activation_of(config: Config, channel: Complexes, extra_w: float = 0.0) -> Activation:
    """The state for a search on a checked (K, M L) channel, with all antennas off."""
    return new_activation(channel, constants_of(config), new_allocation(extra_w))


def allocate(
    config: Config, channel: Complexes, active: Mask, least_power: bool = False, extra_w: float = 0.0
) -> Result:
    """The best allocation for a checked (K, M L) `channel` and (M L,) `active`.

    Args:
        least_power: send only what the minimum rates need.
        extra_w: power that is drawn on top of the circuits', such as for a toggle.
    """
    state, n_users = activation_of(config, channel, extra_w), config.n_users
    score, (_, _, sums, _, system, allocation) = _score(state, active), state
    needed = float(allocation.needed_share)
    if least_power and needed <= 1:
        _send_least(sums, system, allocation)
    if needed == math.inf or config.has_own_objective:
        beams = np.zeros((config.n_waveguides, 1), np.complex128)
        shares = Shares(np.zeros(n_users), np.zeros(n_users), np.arange(n_users), beams, np.zeros(n_users, np.int64))
    else:
        shares = access_of(config).split(sums, system, allocation)
    rate_bps, power_w = float(allocation.sum_rate_bps), float(allocation.total_power_w)
    required_w = needed * config.tx_power_w if needed < UNREACHABLE else math.inf
    return Result(
        energy_efficiency=rate_bps / power_w if rate_bps else 0.0,
        feasible=needed <= 1,
        total_power_w=power_w,
        required_power_w=math.nan if config.has_own_objective else required_w,
        value=objective_of(config).value(shares.rates_bps, power_w) if least_power else max(float(score), 0.0),
        **shares._asdict(),
    )


@lean
def _score(state: Activation, active: Mask) -> float:
    set_active(state, active)
    return score_now(state)


@lean
def _send_least(sums: Complexes, system: Constants, allocation: Allocation) -> None:
    reduce_to_streams(sums, system, allocation)  # The objective may have raised the minimum rates.
    water_filling.send_least(system, allocation)
