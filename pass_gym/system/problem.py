"""One drop of users, and the result of an activation on it."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pass_gym import _checks
from pass_gym.system import allocation
from pass_gym.system.activation import add_up, fill_gains
from pass_gym.system.channel import channel_at, checked_channel, checked_positions, draw_positions
from pass_gym.system.config import Config, as_config


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """An activation with its power allocation. If it is infeasible, nothing is sent and the EE is 0."""

    energy_efficiency: float
    """Sum rate over total power, in bit/J."""
    feasible: bool
    """Whether the budget meets every minimum rate."""
    alpha: NDArray[np.float64]
    """Each user's share of the power budget, shape (K,), in the caller's user order."""
    rates_bps: NDArray[np.float64]
    """Each user's rate, shape (K,), in the caller's user order."""
    sic_order: NDArray[np.int64]
    """User indices from the weakest, decoded first, to the strongest. Ties go by index."""
    total_power_w: float
    """Static, activation and amplifier power together."""
    required_power_w: float
    """The least transmit power that meets every minimum rate; infinite if none would."""


class Problem:
    """A Config and a complex (K, L) channel: modelled, measured or ray-traced.

    `channel[k, l]` is the linear amplitude gain from the feed point to user k through antenna l.

    >>> problem = Problem.from_positions(Config(n_users=2), [[1.0, 2.0], [-6.5, 0.3]])
    >>> problem.evaluate(np.arange(40) == 7).feasible
    True
    """

    def __init__(self, config: Config, channel: ArrayLike) -> None:
        self._config = as_config(config)
        self._channel = checked_channel(self._config, channel)
        self._positions_m: NDArray[np.float64] | None = None

    @classmethod
    def from_positions(cls, config: Config, positions: ArrayLike) -> "Problem":
        """The problem for users at (K, 2) positions, in metres from the room's centre."""
        config = as_config(config)
        positions_m = checked_positions(config, positions)
        problem = cls(config, channel_at(config, positions_m))
        problem._positions_m = positions_m
        return problem

    @classmethod
    def random(cls, config: Config, seed: int | np.random.Generator) -> "Problem":
        """The problem for users drawn uniformly over the room."""
        config = as_config(config)
        return cls.from_positions(config, draw_positions(config, _checks.generator(seed)))

    @property
    def config(self) -> Config:
        return self._config

    @property
    def channel(self) -> NDArray[np.complex128]:
        """A copy of the channel, shape (K, L)."""
        return self._channel.copy()

    @property
    def positions_m(self) -> NDArray[np.float64] | None:
        """A copy of the users' positions, shape (K, 2), or None if only the channel is known."""
        return None if self._positions_m is None else self._positions_m.copy()

    def evaluate(self, mask: ArrayLike) -> Result:
        """Allocate power for the antennas that are on in the (L,) boolean `mask`."""
        active = _checks.mask("mask", mask, self._config.n_antennas)
        return result_of(self._config, self._channel, active)


def result_of(
    config: Config, channel: NDArray[np.complex128], active: NDArray[np.bool_], least_power: bool = False
) -> Result:
    """Allocate for the best EE, or with `least_power` just enough for the minimum rates."""
    link = allocation.pack_link(config)
    sums, gains = np.empty(config.n_users, np.complex128), np.empty(config.n_users)
    n_on = add_up(channel, active, sums)
    fill_gains(sums, gains)
    order = gains.argsort(kind="stable")
    rate_bps, power_w, snr, needed = allocation.allocate(gains, n_on, link)
    if needed > 1:
        alpha, rates_bps = np.zeros(config.n_users), np.zeros(config.n_users)
    elif least_power:
        alpha, rates_bps = allocation.split_power(gains, order, n_on, link, link[allocation.TARGETS + order[-1]])
        rate_bps = float(rates_bps.sum())
        idle_w = config.static_power_w + n_on * config.activation_power_w
        power_w = idle_w + needed * float(link[allocation.BUDGET_DRAW_W])
    else:
        alpha, rates_bps = allocation.split_power(gains, order, n_on, link, snr)
    return Result(
        energy_efficiency=rate_bps / power_w if rate_bps else 0.0,
        feasible=needed <= 1,
        alpha=alpha,
        rates_bps=rates_bps,
        sic_order=order,
        total_power_w=power_w,
        required_power_w=needed * config.tx_power_w if needed < allocation.UNREACHABLE else np.inf,
    )
