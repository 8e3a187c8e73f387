"""The kernels of PassTracking-v0: playing a slot, and working out the channel and estimate of the next."""

from typing import NamedTuple

from pass_gym.envs.activation.observation import power_level, show_channel, show_state, show_system
from pass_gym.envs.core.episodes import Episodes, activation_in, end_step, record_score
from pass_gym.envs.tracking.layout import show_tracking
from pass_gym.system.activation import Activation, climb, score_now, score_sums, toggle
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask, Records
from pass_gym.system.channel import fill_channel
from pass_gym.system.compiled import constructor, inlined, lean
from pass_gym.system.state import UNREACHABLE, Allocation
from pass_gym.system.sums import add_up

# The running average of each link's phase change keeps this share each slot: a memory of about eight slots.
_SMOOTHING = 0.875


class SceneRows(NamedTuple):
    """What a batch holds of its scenes. Each array has one row per episode."""

    geometries: Records
    antennas: Records

    # The present Block, with slot s at s modulo its length. Without blockage or noise, their arrays have no slots.
    points_m: Floats
    clear: Mask
    errors: Complexes

    positions_m: Floats
    toggled: Mask
    """These two belong to the slot last played. They are the batch's own arrays."""
    next_positions_m: Floats
    next_channel: Complexes
    """These two belong to the slot that comes next."""
    estimates: Complexes
    """(rows, slots, K, L): enough of the latest to span the delay, with slot s at s modulo their number."""
    turns: Complexes
    """(rows, K, L): a running sum of each shown estimate times the conjugate of the one before."""

    delay_slots: int
    switch_w: float


@lean
def step(
    episodes: Episodes, rows: Ints, allocations: Records, actions: Ints, scenes: SceneRows, offsets: Records
) -> None:
    """Play a slot on its true channel, and observe the next."""
    for row in rows:
        state, status = activation_in(episodes, row, allocations[0]), episodes.status[row]
        _copy(scenes.next_positions_m[row], scenes.positions_m[row])
        _copy(scenes.next_channel[row], state.channel)
        add_up(state.channel, state.active, state.sums)
        scenes.toggled[row] = actions[row] < len(state.active)
        if scenes.toggled[row]:
            toggle(state, actions[row])
            state.allocation.extra_w = scenes.switch_w
        record_score(status, score_now(state), state.allocation)
        state.allocation.extra_w = 0.0
        end_step(status, status.value / state.system.reward_unit, False, episodes.max_steps)
        measure(scenes, row, status.steps)
        _show(episodes, row, state.allocation, scenes, offsets)


@lean
def measure(scenes: SceneRows, row: int, slot: int) -> None:
    """Make `slot` the one that comes next. Slots are measured in their order."""
    place, channel, estimate = slot % scenes.points_m.shape[1], scenes.next_channel[row], _estimate(scenes, row, slot)
    points_m = scenes.points_m[row, place]
    fill_channel(scenes.geometries[row], scenes.antennas[row], points_m, channel)
    _copy(points_m, scenes.next_positions_m[row])
    if scenes.clear.size:
        _multiply(channel, scenes.clear[row, place])
    _copy(channel, estimate)
    if scenes.errors.size:
        _multiply(estimate, scenes.errors[row, place])
    shown = slot - scenes.delay_slots
    if shown > 0:
        _average_turns(_estimate(scenes, row, shown - 1), _estimate(scenes, row, shown), scenes.turns[row])


@lean
def start_greedily(episodes: Episodes, rows: Ints, allocations: Records, scenes: SceneRows) -> None:
    """From all off, climb to greedy's activation for the first estimate."""
    for row in rows:
        climb(_estimated(episodes, row, allocations[0], scenes, 0), False)


@lean
def observe(episodes: Episodes, rows: Ints, allocations: Records, scenes: SceneRows, offsets: Records) -> None:
    for row in rows:
        system, at, obs = episodes.systems[row], offsets[0], episodes.obs[row]
        show_system(system, at, obs)
        obs[at.switch_power] = power_level(scenes.switch_w, system)
        _show(episodes, row, allocations[0], scenes, offsets)


@inlined
def _show(episodes: Episodes, row: int, allocation: Allocation, scenes: SceneRows, offsets: Records) -> None:
    """Write the fields that change from slot to slot."""
    slot, at, obs = episodes.status[row].steps, offsets[0], episodes.obs[row]
    age_slots = min(slot, scenes.delay_slots)
    state = _estimated(episodes, row, allocation, scenes, slot - age_slots)
    score_sums(state.sums, state.system, allocation, UNREACHABLE)  # Only the share of the budget needed is wanted.
    show_channel(state, at, obs)
    show_state(state, allocation.needed_share, at, obs)
    show_tracking(scenes.turns[row], age_slots, slot / episodes.max_steps, at, obs)


@constructor
def _estimated(episodes: Episodes, row: int, allocation: Allocation, scenes: SceneRows, slot: int) -> Activation:
    """The row's activation, on a recent slot's estimate."""
    estimate, active, sums = _estimate(scenes, row, slot), episodes.active[row], episodes.sums[row]
    add_up(estimate, active, sums)
    return Activation(estimate, active, sums, episodes.trial_sums[row], episodes.systems[row], allocation)


@constructor
def _estimate(scenes: SceneRows, row: int, slot: int) -> Complexes:
    estimate: Complexes = scenes.estimates[row, slot % scenes.estimates.shape[1]]
    return estimate


@lean
def _copy(values: Complexes | Floats, out: Complexes | Floats) -> None:
    for user in range(out.shape[0]):
        for column in range(out.shape[1]):
            out[user, column] = values[user, column]


@lean
def _multiply(links: Complexes, factors: Complexes | Mask) -> None:
    for link in range(links.size):
        links.flat[link] *= factors.flat[link]


@lean
def _average_turns(before: Complexes, after: Complexes, turns: Complexes) -> None:
    for link in range(turns.size):
        old, new = turns.flat[link], after.flat[link] * before.flat[link].conjugate()
        turns.flat[link] = complex(_SMOOTHING * old.real + new.real, _SMOOTHING * old.imag + new.imag)
