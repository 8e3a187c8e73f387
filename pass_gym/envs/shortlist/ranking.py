"""Scoring all toggles of an activation, and listing the best. Those are its candidates."""

import math
from typing import Any

from pass_gym.envs.shortlist.layout import DEEP_SIZE, N_LISTED, REACHES
from pass_gym.system.activation import NONE, Activation, score_toggle
from pass_gym.system.arrays import Floats, Ints
from pass_gym.system.compiled import Record, array_of, inlined, lean
from pass_gym.system.config import MAX_ANTENNAS
from pass_gym.system.lanes import N_LANES, Lanes, allocate, load
from pass_gym.system.sums import count_on_guide


class Shortlist(Record):
    """One activation's candidates, by their `place` in the list. Each thread needs its own."""

    antennas: Ints = array_of(int, N_LISTED)
    """Best first, and then NONE if there are fewer than N_LISTED."""
    scores: Floats = array_of(float, N_LISTED)
    evaluations: int
    examined: int
    """The scores computed so far, and the activations whose gains were."""

    # Scratch space.
    lanes: Any = array_of(Lanes, 1)
    gains: Floats = array_of(float, 2, N_LISTED, 1 + len(REACHES))
    """The strong and the weak user's gain after each candidate, and then at each look-ahead."""
    free: Floats = array_of(float, MAX_ANTENNAS)
    """1 for each antenna that a look-ahead may add, else 0."""
    entries: Floats = array_of(float, DEEP_SIZE)
    """The observation's Fields."""


@lean
def rank(state: Activation, shortlist: Shortlist) -> None:
    """Fill the shortlist. Of equal toggles the lower antenna comes first, as in greedy."""
    _begin(shortlist, len(state.active))
    for antenna in range(len(state.active)):
        _insert(shortlist, antenna, score_toggle(state, antenna, shortlist.scores[N_LISTED - 1]))


@lean
def rank_in_lanes(state: Activation, shortlist: Shortlist) -> None:
    """`rank`, with the paper's system scored side by side. That halves a step's time, and takes longer to compile."""
    channel, active, sums, trial, system, _ = state
    if not system.in_lanes:
        rank(state, shortlist)
        return
    _begin(shortlist, len(active))
    lanes, n_on = shortlist.lanes[0], count_on_guide(sums, 0)
    for start in range(0, len(active), N_LANES):
        lanes.count = 0
        for antenna in range(start, min(start + N_LANES, len(active))):
            sign = -1.0 if active[antenna] else 1.0
            for user in range(len(channel)):
                total, link = sums[0, user], channel[user, antenna]
                trial[0, user] = complex(total.real + sign * link.real, total.imag + sign * link.imag)
            trial[0, len(channel)] = max(n_on + sign, 1.0)
            load(lanes, antenna, trial, system)
        allocate(lanes, len(channel))
        for lane in range(lanes.count):
            antenna, needed, rate_bps = lanes.row[lane], lanes.needed_share[lane], lanes.rate_bps[lane]
            score = -needed if needed > 1 else rate_bps / lanes.power_w[lane] if rate_bps > 0 else 0.0
            _insert(shortlist, antenna, -math.inf if active[antenna] and n_on == 1 else score)


@inlined
def _begin(shortlist: Shortlist, n_antennas: int) -> None:
    for place in range(N_LISTED):
        shortlist.antennas[place], shortlist.scores[place] = NONE, -math.inf
    shortlist.evaluations += n_antennas
    shortlist.examined += n_antennas


@inlined
def _insert(shortlist: Shortlist, antenna: int, score: float) -> None:
    """Put a toggle into the sorted list, if it belongs there. Antennas must come in order, from 0."""
    antennas, scores = shortlist.antennas, shortlist.scores
    if antenna < N_LISTED or score > scores[N_LISTED - 1]:
        place = min(antenna, N_LISTED - 1)
        while place > 0 and scores[place - 1] < score:
            antennas[place], scores[place] = antennas[place - 1], scores[place - 1]
            place -= 1
        antennas[place], scores[place] = antenna, score
