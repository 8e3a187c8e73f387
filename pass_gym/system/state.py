"""The records through which searches, objectives and access schemes meet."""

import math
from collections.abc import Sequence

import numpy as np

from pass_gym.system.arrays import Floats, Records
from pass_gym.system.compiled import Record, array_of
from pass_gym.system.config import MAX_USERS

LN2 = math.log(2)
UNREACHABLE = 1e300
"""Stands for an infinite power, yet gives 0 and not NaN when multiplied by 0."""


class User(Record):
    min_rate_bps: float
    target_sinr: float
    """gamma_k, the SINR that gives that rate."""


class Constants(Record):
    """A Config as kernels take it, under the name `system`. It holds addresses, so never store or pickle one."""

    score_address: int
    reduce_address: int
    """Those of the objective's and the access scheme's kernels. So one compiled search serves every system."""
    own_objective_id: int
    """The `id` of a user's objective, or 0."""
    in_lanes: bool
    """Whether `lanes.py` can score this system."""
    n_users: int
    n_waveguides: int
    reward_unit: float
    bandwidth_hz: float
    stream_hz: float
    """A stream's bandwidth, which is less than the whole under orthogonal access."""
    budget_w: float
    """P_t."""
    snr_per_gain: float
    """P_t / sigma^2."""
    budget_draw_w: float
    """P_t / eta, what the amplifier draws at the full budget."""
    static_w: float
    activation_w: float
    chain_w: float
    users: Sequence[User] = array_of(User, MAX_USERS)


class Stream(Record):
    """A user whose power the objective chooses. The others get just their minimum rate."""

    share_per_snr: float
    """The share of the budget that each unit of its SNR takes, the others' extra power included."""
    least_snr: float
    most_snr: float
    snr: float
    """The objective's choice."""


class Allocation(Record):
    """The power allocation of the activation that was scored last. Each thread needs its own."""

    extra_w: float
    """What the caller adds to the circuits' power, such as for a toggle."""
    unchecked_work: int
    """Users scored since the last look for a Ctrl-C."""

    # The access scheme writes these. `access/__init__.py` gives their equations.
    fixed_share: float
    fixed_rate_bps: float
    floor_sinr: float
    n_streams: int

    # The objective writes these.
    needed_share: float
    """The share of the budget that the minimum rates take. Up to 1 is feasible."""
    circuit_w: float
    sum_rate_bps: float
    total_power_w: float

    streams: Sequence[Stream] = array_of(Stream, MAX_USERS)
    scratch: Floats = array_of(float, 70_000)
    """The access scheme's own. Only the largest systems touch much of it."""


def new_allocations(count: int, extra_w: float = 0.0) -> Records:
    allocations = np.empty(count, Allocation.dtype)  # Clearing the scratch space would take longer than a search.
    allocations["extra_w"], allocations["unchecked_work"] = extra_w, 0
    return allocations


def new_allocation(extra_w: float = 0.0) -> Allocation:
    allocation: Allocation = new_allocations(1, extra_w)[0]
    return allocation
