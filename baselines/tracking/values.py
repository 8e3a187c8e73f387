"""The value of an activation in one slot: its score, less the risk that an unseen blockage has cut a user off."""

import math
from typing import NamedTuple

import numpy as np

from pass_gym.system import lanes
from pass_gym.system.activation import Activation, score_now, score_toggle
from pass_gym.system.allocation import constants_of
from pass_gym.system.arrays import Complexes, Floats, Ints, Mask, Records
from pass_gym.system.compiled import constructor, inlined, lean
from pass_gym.system.config import Config
from pass_gym.system.objectives import EXACT
from pass_gym.system.state import new_allocations
from pass_gym.system.sums import N_ON, add_up, circuit_w, count_on_guide, new_sums

# Above 0, so that switching an antenna off can divide by its hazard.
NO_HAZARD = 1e-12


class Scorer(NamedTuple):
    """What it takes to value activations. It holds addresses, so never pickle one."""

    systems: Records
    """An array of one, like `allocations` and `lanes`."""
    hazards: Floats
    """(K, L): the chance that each link is blocked."""
    antennas: Ints
    """The indices 0 to L - 1."""

    # Scratch space.
    risks: Floats
    """Each user's chance that all its active links are blocked."""
    sums: Complexes
    trial_sums: Complexes
    allocations: Records
    lanes: Records


def new_scorer(config: Config) -> Scorer:
    """With no risk of blockage."""
    system, (n_users, n_antennas) = constants_of(config), (config.n_users, config.total_antennas)
    scratch = np.empty(n_users), new_sums(system), new_sums(system), new_allocations(1), lanes.Lanes.zeros(1)
    return Scorer(np.array([system]), np.full((n_users, n_antennas), NO_HAZARD), np.arange(n_antennas), *scratch)


@lean
def value_of(scorer: Scorer, channel: Complexes, active: Mask) -> float:
    state = _activation(scorer, channel, active, 0.0)
    n_cut_off = 0.0
    for risk in scorer.risks:
        n_cut_off += risk
    return _value(score_now(state), n_cut_off)


@lean
def action_values(scorer: Scorer, channel: Complexes, active: Mask, switch_w: float, out: Floats) -> None:
    """The value after each antenna's toggle, and then that of holding."""
    toggle_values(scorer, channel, active, scorer.antennas, switch_w, out)
    out[len(active)] = value_of(scorer, channel, active)


@lean
def toggle_values(
    scorer: Scorer, channel: Complexes, active: Mask, antennas: Ints, switch_w: float, out: Floats
) -> None:
    """Set the first entries of `out` to the values after toggling each of `antennas`, which draws `switch_w`."""
    state = _activation(scorer, channel, active, switch_w)
    if state.system.in_lanes and len(antennas) > 2:
        for first in range(0, len(antennas), lanes.N_LANES):
            _score_in_lanes(state, scorer.lanes[0], antennas[first : first + lanes.N_LANES], out[first:])
    else:
        for index, antenna in enumerate(antennas):
            out[index] = score_toggle(state, antenna, EXACT)
    for index, antenna in enumerate(antennas):
        n_cut_off = 0.0
        for user, risk in enumerate(scorer.risks):
            hazard = scorer.hazards[user, antenna]
            n_cut_off += risk / hazard if active[antenna] else risk * hazard
        out[index] = _value(out[index], n_cut_off)


@constructor
def _activation(scorer: Scorer, channel: Complexes, active: Mask, switch_w: float) -> Activation:
    add_up(channel, active, scorer.sums)
    _fill_risks(scorer.hazards, active, scorer.risks)
    scorer.allocations[0].extra_w = switch_w
    return Activation(channel, active, scorer.sums, scorer.trial_sums, scorer.systems[0], scorer.allocations[0])


@inlined
def _fill_risks(hazards: Floats, active: Mask, risks: Floats) -> None:
    for user in range(len(risks)):
        risks[user] = 1
    for antenna in range(len(active)):
        if active[antenna]:
            for user in range(len(risks)):
                risks[user] *= hazards[user, antenna]


@inlined
def _value(score: float, n_cut_off: float) -> float:
    """From a score and the number of users expected to be cut off.

    In outage it is a little below 0: the fewer users are cut off the higher, and among equals the nearer to feasible.
    So there is a way out even where no single toggle reaches everyone.
    """
    return score * max(1 - n_cut_off, 0.0) if score >= 0 else -n_cut_off - 0.5 * (1 + 1 / score)


@inlined
def _score_in_lanes(state: Activation, block: lanes.Lanes, antennas: Ints, out: Floats) -> None:
    """`score_toggle` of each antenna, side by side."""
    channel, active, sums, trial, system, allocation = state
    n_users, n_on, block.count = len(channel), count_on_guide(sums, 0), 0
    for lane, antenna in enumerate(antennas):
        sign = -1.0 if active[antenna] else 1.0
        trial[0, N_ON] = max(n_on + sign, 1.0)
        for user in range(n_users):
            total, link = sums[0, user], channel[user, antenna]
            trial[0, user] = complex(total.real + sign * link.real, total.imag + sign * link.imag)
        lanes.load(block, antenna, trial, system)
        block.circuit_w[lane] = circuit_w(trial, system, allocation.extra_w)
    lanes.allocate(block, n_users)
    for lane, antenna in enumerate(antennas):
        needed, rate_bps = block.needed_share[lane], block.rate_bps[lane]
        score = -needed if needed > 1 else rate_bps / block.power_w[lane] if rate_bps > 0 else 0.0
        out[lane] = -math.inf if n_on == 1 and active[antenna] else score
