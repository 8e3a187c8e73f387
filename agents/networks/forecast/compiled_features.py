"""What the `forecast` network sees: how the best few toggles, and short sequences of them, would fare.

Features have a row for holding and one per candidate. A row is four curves over the predicted times, and then as many
single numbers as there are times.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32

from pass_gym.agents.networks.forecast.prediction import (
    LEAST_SNR,
    Predictions,
    Summary,
    Trials,
    fill_values,
    fused,
    new_trials,
)
from pass_gym.agents.networks.forecast.search import CANDIDATES, MEMBERS, N_SETS, N_TIMES, TIMES, UNIONS, search
from pass_gym.system.arrays import Floats, Ints, Mask, Singles
from pass_gym.system.compiled import inlined, jitable, lean

ROWS, INPUTS = CANDIDATES + 1, 5 * N_TIMES
PRIOR = 4 * N_TIMES
"""The feature that the network corrects: an action's lead over holding, by the search."""

SOON, LATER = (np.gradient(TIMES) * np.exp(-TIMES / slots, dtype=float32) for slots in (7, 14))
RANKING, ACTIVE_BONUS, LEAST_ACTIVE_RANK = (SOON + LATER) / (SOON + LATER).sum(), 0.05, 0.03
"""Candidates rank by their gain with these weights. Switching off gets a bonus, since it mostly pays in a swap,
and a floor, since even a user's last clear link may be worth swapping."""
CURVE_SCALE, VALUE_SCALE = 25.0, 10.0
"""These bring differences of a few per cent, and a toggle's cost, near to 1."""


class Description(NamedTuple):
    """What `describe` writes about one activation. The first two are its result."""

    features: Singles
    """(ROWS, INPUTS)."""
    actions: Ints
    """Each row's action. With few antennas, the spare rows hold, as the first does."""

    signs: Singles
    """What each action adds to the number of active antennas."""
    risks: Floats
    """Each user's chance that all its active links are blocked."""
    sums: Singles
    """(times, K, 2): the real and imaginary sum of each user's active links."""
    toggles: Trials
    """One for each action."""
    ranks: Floats
    sets: Trials
    """One for each of the search's sets."""
    set_risks: Floats
    """One user's risk after each set."""
    changes: Singles
    """(2, CANDIDATES): what each candidate adds to one of the `sums`."""
    best: Singles
    """The search's answer."""


@jitable
def new_description(n_users: int, n_antennas: int) -> Description:
    return Description(
        features=np.empty((ROWS, INPUTS), float32),
        actions=np.empty(ROWS, np.int64),
        signs=np.zeros(n_antennas + 1, float32),
        risks=np.empty(n_users),
        sums=np.empty((N_TIMES, n_users, 2), float32),
        toggles=new_trials(n_users, n_antennas + 1),
        ranks=np.empty(n_antennas + 1),
        sets=new_trials(n_users, N_SETS),
        set_risks=np.empty(N_SETS),
        changes=np.empty((2, CANDIDATES), float32),
        best=np.empty(N_SETS, float32),
    )


@lean
def describe(predictions: Predictions, slot: int, active: Mask, out: Description) -> None:
    summary = predictions.summary[slot]
    _value_toggles(predictions, slot, active, out)
    _choose_candidates(active, out)
    _value_sets(predictions, slot, out)
    search(out.sets.values, summary.stretch, summary.toggle_cost, out.best)
    for row in range(ROWS):
        _fill_row(summary, row if row <= len(active) else 0, out, out.features[row])


@fused
def _value_toggles(predictions: Predictions, slot: int, active: Mask, out: Description) -> None:
    hazards, signs, trials, n_users, n_on = predictions.hazards[slot], out.signs, out.toggles, len(out.risks), 0
    out.risks[:], out.sums[:] = 1, 0
    for antenna in range(len(active)):
        signs[antenna], n_on = -1 if active[antenna] else 1, n_on + active[antenna]
        if active[antenna]:
            for user in range(n_users):
                out.risks[user] *= hazards[user, antenna]
                for time in range(N_TIMES):
                    out.sums[time, user, 0] += predictions.real[slot, time, user, antenna]
                    out.sums[time, user, 1] += predictions.imag[slot, time, user, antenna]
    for action in range(len(signs)):
        n_cut_off = 0.0
        for user in range(n_users):
            n_cut_off += out.risks[user] * _risk_factor(hazards[user, action], signs[action])
        trials.n_on[action], trials.n_cut_off[action] = n_on + signs[action], n_cut_off
    for time in range(N_TIMES):
        for user in range(n_users):
            reals, imags = predictions.real[slot, time, user], predictions.imag[slot, time, user]
            real_sum, imag_sum, gains = out.sums[time, user, 0], out.sums[time, user, 1], trials.gains[user]
            for action in range(len(signs)):
                real, imag = real_sum + signs[action] * reals[action], imag_sum + signs[action] * imags[action]
                gains[action] = real * real + imag * imag + float32(LEAST_SNR)
        fill_values(predictions.summary[slot], predictions.target_sinrs[slot], trials, time)


@lean
def _choose_candidates(active: Mask, out: Description) -> None:
    """Put holding into `actions`, and then the toggles that rank highest. Among equals, the lower antenna is first."""
    hold, values, ranks = len(active), out.toggles.values, out.ranks
    for antenna in range(hold):
        gain = 0.0
        for time in range(N_TIMES):
            gain += (values[time, antenna] - values[time, hold]) * RANKING[time]
        ranks[antenna] = max(gain + ACTIVE_BONUS, LEAST_ACTIVE_RANK) if active[antenna] else gain
    out.actions[0] = hold
    for row in range(1, ROWS):
        best, highest = hold, -math.inf
        for antenna in range(hold):
            if ranks[antenna] > highest:
                best, highest = antenna, ranks[antenna]
        out.actions[row], ranks[best] = best, -math.inf


@fused
def _value_sets(predictions: Predictions, slot: int, out: Description) -> None:
    candidates, trials, changes, risks = out.actions[1:], out.sets, out.changes, out.set_risks
    trials.n_on[:], trials.n_cut_off[:] = out.toggles.n_on[-1], 0
    for member, action in enumerate(candidates):
        for chosen in range(N_SETS):
            trials.n_on[chosen] += MEMBERS[member, chosen] * out.signs[action]
    for user in range(len(out.risks)):
        risks[:] = out.risks[user]
        for member, action in enumerate(candidates):
            factor = _risk_factor(predictions.hazards[slot, user, action], out.signs[action])
            for chosen in range(N_SETS):
                risks[chosen] *= factor if MEMBERS[member, chosen] else 1.0
        for chosen in range(N_SETS):
            trials.n_cut_off[chosen] += risks[chosen]
    for time in range(N_TIMES):
        for user in range(len(out.risks)):
            for member, action in enumerate(candidates):
                changes[0, member] = out.signs[action] * predictions.real[slot, time, user, action]
                changes[1, member] = out.signs[action] * predictions.imag[slot, time, user, action]
            real_sum, imag_sum, gains = out.sums[time, user, 0], out.sums[time, user, 1], trials.gains[user]
            for chosen in range(N_SETS):
                real, imag = real_sum, imag_sum
                for member in range(CANDIDATES):
                    real += MEMBERS[member, chosen] * changes[0, member]
                    imag += MEMBERS[member, chosen] * changes[1, member]
                gains[chosen] = real * real + imag * imag + float32(LEAST_SNR)
        fill_values(predictions.summary[slot], predictions.target_sinrs[slot], trials, time)


@inlined
def _risk_factor(hazard: float, sign: float) -> float:
    return 1.0 * hazard if sign > 0 else 1.0 / hazard


@inlined
def _squash(x: float) -> float:
    """Nearly x up to 1, and never beyond 5."""
    return x / (1 + 0.2 * abs(x))


@lean
def _fill_row(summary: Summary, row: int, out: Description, features: Singles) -> None:
    """The set with a row's toggle alone has that row's number."""
    values, n_cut_off, cost = out.sets.values, out.sets.n_cut_off, summary.toggle_cost if row else 0.0
    and_on, and_off = _best_pair(row, 1.0, out), _best_pair(row, -1.0, out)
    soon = later_on = later_off = live = 0.0
    for time in range(N_TIMES):
        held, own = values[time, 0], values[time, row]
        gain_on, gain_off = values[time, and_on] - own, values[time, and_off] - own
        features[time] = _squash((own - held) * CURVE_SCALE)
        features[N_TIMES + time] = _squash((held - summary.live[time]) * VALUE_SCALE)
        features[2 * N_TIMES + time] = _squash(gain_on * CURVE_SCALE)
        features[3 * N_TIMES + time] = _squash(gain_off * CURVE_SCALE)
        soon, live = soon + (own - held) * SOON[time], live + summary.live[time]
        later_on, later_off = later_on + max(gain_on, 0) * LATER[time], later_off + max(gain_off, 0) * LATER[time]
    numbers = (
        _squash((out.best[row] - out.best[0] - cost) * VALUE_SCALE),
        _squash(50 * n_cut_off[row]),
        _squash(later_on * VALUE_SCALE),
        _squash(later_off * VALUE_SCALE),
        _squash(50 * n_cut_off[0]),
        1.0 if row == 0 else 0.0,
        1.0 if out.signs[out.actions[row]] < 0 else 0.0,
        3 / (out.sets.n_on[0] + 1),
        _squash(summary.toggle_cost * VALUE_SCALE),
        math.log(1.0 * summary.stretch),
        2 * summary.blocked_share,
        _squash(4 * summary.noise_rad),
        _squash(summary.age_slots / 2),
        live / N_TIMES,
        _squash((soon * summary.stretch - cost) * VALUE_SCALE),
        _squash(50 * summary.activation_power / (summary.static_power + 1e-30)),
    )
    for index, number in enumerate(numbers):
        features[PRIOR + index] = number


@lean
def _best_pair(row: int, sign: float, out: Description) -> int:
    """The set of a row's toggle and the best second one with this sign. Without a second, it is the row's own set."""
    values, best, highest = out.sets.values, row, -math.inf
    for other in range(1, ROWS):
        if other != row and out.signs[out.actions[other]] == sign:
            pair, area = int(UNIONS[row, other - 1]), 0.0
            for time in range(N_TIMES):
                gain = values[time, pair] - values[time, row]
                area += max(gain, 0.1 * gain) * LATER[time]
            if area > highest:
                best, highest = pair, area
    return best
