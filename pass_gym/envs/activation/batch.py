"""The kernels that begin and step a batch's episodes."""

from typing import Any

import numpy as np

from pass_gym.envs.activation import layout as observation
from pass_gym.envs.activation.layout import ACTIVE, Observations, show_channel, show_radio, show_state
from pass_gym.system import lanes
from pass_gym.system.activation import add_up, outcome, toggle
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.compiled.jit import inlined, lean
from pass_gym.system.radio import IN_LANES, REWARD_UNIT, table

# Rows of `status`, which has one column per episode. SCORE is what searches see: VALUE, or below -1 if infeasible.
REWARD, EFFICIENCY, RATE_BPS, POWER_W, FEASIBLE, TERMINATED, TRUNCATED, VALUE, STEPS, SCORE = range(10)
SKIP = -1


@inlined
def record(sums: Complexes, radio: Floats, work: Floats, status: Floats, row: int) -> float:
    """Allocate power and write the outcome into `status`. Returns the share of the budget needed."""
    score, rate_bps, power_w, needed = outcome(sums, radio, work)
    status[SCORE, row], status[VALUE, row] = score, max(score, 0.0)
    status[EFFICIENCY, row] = rate_bps / power_w if rate_bps > 0 else 0.0
    status[RATE_BPS, row], status[POWER_W, row], status[FEASIBLE, row] = rate_bps, power_w, needed <= 1
    return needed


@lean
def begin_rows(
    rows: Ints,
    work: Floats,
    channel: Complexes,
    radio: Floats,
    sums: Complexes,
    active: Mask,
    status: Floats,
    at: Ints,
    obs: Observations,
) -> None:
    """`Batch.begin`, once `active` is set."""
    for row in rows:
        for entry in range(status.shape[0]):
            status[entry, row] = 0
        add_up(channel[row], active[row], sums[row])
        needed = record(sums[row], radio[row], work, status, row)
        show_radio(channel.shape[1], radio[row], at, obs[row])
        show_channel(channel[row], active[row], radio[row], at, obs[row])
        show_state(sums[row], needed, radio[row], at, obs[row])


@lean
def step_rows(
    start: int,
    stop: int,
    actions: Ints,
    work: Floats,
    channel: Complexes,
    radio: Floats,
    sums: Complexes,
    active: Mask,
    status: Floats,
    at: Ints,
    obs: Observations,
    max_steps: int,
    gain_reward: bool,
) -> None:
    """`Batch.step`, for the rows from `start` up to `stop`."""
    for row in range(start, stop):
        action, before = actions[row], status[VALUE, row]
        if action == SKIP:
            continue
        if action < channel.shape[2]:
            toggle(channel[row], active[row], sums[row], action)
            obs[row, at[ACTIVE] + action] = active[row, action]
            show_state(sums[row], record(sums[row], radio[row], work, status, row), radio[row], at, obs[row])
        _close_step(status, row, before, radio[row, REWARD_UNIT], action == channel.shape[2], max_steps, gain_reward)


@inlined
def _close_step(
    status: Floats, row: int, before: float, unit: float, holds: bool, max_steps: int, gain_reward: bool
) -> None:
    terminated = gain_reward and holds
    status[REWARD, row] = (status[VALUE, row] - (before if gain_reward else 0.0)) / unit
    status[STEPS, row] += 1
    status[TERMINATED, row] = terminated
    status[TRUNCATED, row] = status[STEPS, row] >= max_steps and not terminated


def new_scratch(work: Floats) -> Floats:
    """Room for the lanes, the row in each, and `work`."""
    return np.zeros((lanes.N_ROWS + 1) * lanes.WIDTH + len(work))


@lean
def step_in_lanes(
    start: int,
    stop: int,
    actions: Ints,
    scratch: Floats,
    channel: Complexes,
    radio: Floats,
    sums: Complexes,
    active: Mask,
    status: Floats,
    at: Ints,
    obs: Observations,
    max_steps: int,
    gain_reward: bool,
) -> None:
    """`step_rows`, with the toggles of the paper's system gathered so that they are scored side by side."""
    block, row_of = (
        table(scratch, 0, lanes.N_ROWS, lanes.WIDTH, 0.0),
        table(scratch, lanes.N_ROWS * lanes.WIDTH, 1, lanes.WIDTH, 0)[0],
    )
    work, count, (_, n_users, hold) = scratch[(lanes.N_ROWS + 1) * lanes.WIDTH :], 0, channel.shape
    for row in range(start, stop):
        action = actions[row]
        if radio[row, IN_LANES] and 0 <= action < hold and sums[row, 0, n_users].real > 2 * active[row, action] - 1:
            toggle(channel[row], active[row], sums[row], action)
            obs[row, at[ACTIVE] + action] = active[row, action]
            lanes.load(sums[row], radio[row], block, count)
            row_of[count], count = row, count + 1
        elif action != SKIP:
            step_rows(
                row, row + 1, actions, work, channel, radio, sums, active, status, at, obs, max_steps, gain_reward
            )
        if count == lanes.WIDTH or (count and row == stop - 1):
            lanes.allocate(scratch, count, n_users)
            for lane in range(count):
                own: Any = np.uint64(row_of[lane])  # An unsigned index needs no test for counting from the end.
                needed = block[lanes.NEEDED, lane]
                before, rate_bps, power_w = status[VALUE, own], block[lanes.RATE_BPS, lane], block[lanes.POWER_W, lane]
                status[VALUE, own] = status[EFFICIENCY, own] = value = rate_bps / power_w if rate_bps > 0 else 0.0
                status[RATE_BPS, own], status[POWER_W, own] = rate_bps, power_w
                status[FEASIBLE, own], status[SCORE, own] = needed <= 1, value if needed <= 1 else -needed
                _close_step(status, own, before, radio[own, REWARD_UNIT], False, max_steps, gain_reward)
            observation.show_lanes(block, row_of[:count], n_users, at, obs)
            count = 0
