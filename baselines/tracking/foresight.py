"""Two yardsticks that no policy can be: one knows the future, the other switches for free."""

import numpy as np
from numpy.typing import NDArray

from pass_gym.baselines import optimal
from pass_gym.baselines.solution import Solution
from pass_gym.baselines.tracking.lookahead import WORST_SCORE
from pass_gym.envs.batch import STEPS
from pass_gym.envs.tracking_batch import TrackingBatch
from pass_gym.system.activation import add_up, score_now, score_toggled
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask
from pass_gym.system.jit import kernel
from pass_gym.system.problem import Problem
from pass_gym.system.radio import new_sums, new_work, with_switching

BEAM_WIDTH = 128
# A toggle pays later than it costs, so candidates are ranked with a sample of what follows.
_PEEK_SLOTS, _PEEK_WEIGHT = 3, 3.0


def slot_optima(batch: TrackingBatch, row: int) -> list[Solution]:
    """The best activation of each slot on its own. No policy's EE in that slot is higher."""
    config, rng = batch.problem(row).config, np.random.default_rng(0)
    return [optimal.solve(Problem(config, channel), rng) for channel in batch.scenes[row].channel[:-1]]


def plan(batch: TrackingBatch, row: int, width: int = BEAM_WIDTH, horizon: int | None = None) -> NDArray[np.int64]:
    """Beam search over the true future: actions for the rest of the episode, or for `horizon` slots."""
    future = batch.scenes[row].channel[int(batch.status[STEPS, row]) : batch.max_steps][:horizon]
    keys = np.random.RandomState(0).randint(2**62, size=batch.config.total_antennas + 1, dtype=np.int64)
    keys[-1] = 0
    actions = np.empty(len(future), np.int64)
    _beam(future, batch.radio[row], batch.active[row], batch.settings.switch_power_w, width, keys, actions)
    return actions


@kernel
def _beam(
    future: Complexes, radio: Floats, start: Mask, switch_w: float, width: int, keys: Ints, actions: Ints
) -> None:
    """An activation's hash is the XOR of `keys` over the toggles that lead to it."""
    n_slots, _, n_antennas = future.shape
    n_actions = n_antennas + 1
    sums, work, switching = new_sums(radio), new_work(radio), with_switching(radio, switch_w)
    states, hashes, earned = start.copy().reshape(1, n_antennas), np.zeros(1, np.int64), np.zeros(1)
    chosen = np.zeros((n_slots, width), np.int64)
    for slot in range(n_slots):
        totals, ranks = np.empty(len(states) * n_actions), np.empty(len(states) * n_actions)
        peek, weight = min(slot + _PEEK_SLOTS, n_slots - 1), min(_PEEK_WEIGHT, n_slots - 1 - slot)
        for state in range(len(states)):
            own = slice(state * n_actions, (state + 1) * n_actions)
            _score_actions(future[slot], states[state], switching, radio, sums, work, totals[own])
            _score_actions(future[peek], states[state], radio, radio, sums, work, ranks[own])
            for index in range(own.start, own.stop):
                totals[index] += earned[state]
                ranks[index] = -totals[index] - weight * ranks[index]
        new_states, new_hashes = np.empty((width, n_antennas), np.bool_), np.empty(width, np.int64)
        new_earned, kept = np.empty(width), 0
        for index in np.argsort(ranks):
            state, action = divmod(index, n_actions)
            new_hashes[kept], first = hashes[state] ^ keys[action], 0
            while new_hashes[first] != new_hashes[kept]:
                first += 1
            if first < kept:
                continue
            for antenna in range(n_antennas):
                new_states[kept, antenna] = states[state, antenna] != (antenna == action)
            new_earned[kept], chosen[slot, kept] = totals[index], index
            kept += 1
            if kept == width:
                break
        states, hashes, earned = new_states[:kept], new_hashes[:kept], new_earned[:kept]
    state = 0
    for slot in range(n_slots - 1, -1, -1):
        state, actions[slot] = divmod(chosen[slot, state], n_actions)


@kernel
def _score_actions(
    channel: Complexes, active: Mask, toggling: Floats, holding: Floats, sums: Complexes, work: Floats, out: Floats
) -> None:
    add_up(channel, active, sums)
    for antenna in range(channel.shape[1]):
        out[antenna] = max(score_toggled(channel, active, sums, toggling, work, antenna), WORST_SCORE)
    out[-1] = max(score_now(sums, holding, work), WORST_SCORE)
