"""A batch's episodes as kernels take them, and the steps that every task's kernels share."""

from typing import NamedTuple

from pass_gym.system.activation import Activation, score_now
from pass_gym.system.arrays import Complexes, Ints, Mask, Observations, Records
from pass_gym.system.compiled import Record, constructor, inlined, lean
from pass_gym.system.objectives import efficiency
from pass_gym.system.state import Allocation
from pass_gym.system.sums import add_up


class Status(Record):
    """Where one episode stands after its last step. The first three are what `step` returns."""

    reward: float
    terminated: bool
    truncated: bool
    feasible: bool
    steps: int
    value: float
    score: float
    """What searches see: the value, or below -1 if the activation is infeasible."""
    energy_efficiency: float
    sum_rate_bps: float
    total_power_w: float
    needed_share: float


class Episodes(NamedTuple):
    """Each array has one row per episode."""

    channel: Complexes
    active: Mask
    sums: Complexes
    trial_sums: Complexes
    systems: Records
    status: Records
    obs: Observations
    max_steps: int


@constructor
def activation_in(episodes: Episodes, row: int, allocation: Allocation) -> Activation:
    channel, active, sums = episodes.channel[row], episodes.active[row], episodes.sums[row]
    return Activation(channel, active, sums, episodes.trial_sums[row], episodes.systems[row], allocation)


@inlined
def record_score(status: Status, score: float, allocation: Allocation) -> None:
    """Keep a score, with the allocation behind it."""
    status.score, status.value, status.energy_efficiency = score, max(score, 0.0), efficiency(allocation)
    status.sum_rate_bps, status.total_power_w = allocation.sum_rate_bps, allocation.total_power_w
    status.needed_share, status.feasible = allocation.needed_share, allocation.needed_share <= 1


@inlined
def end_step(status: Status, reward: float, terminated: bool, max_steps: int) -> None:
    status.reward, status.terminated, status.steps = reward, terminated, status.steps + 1
    status.truncated = status.steps >= max_steps and not terminated


@lean
def score_afresh(episodes: Episodes, rows: Ints, allocations: Records) -> None:
    for row in rows:
        state = activation_in(episodes, row, allocations[0])
        add_up(state.channel, state.active, state.sums)
        record_score(episodes.status[row], score_now(state), state.allocation)
