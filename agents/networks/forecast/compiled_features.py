"""What the `forecast` network sees: how the best few toggles, and short sequences of them, would fare.

The channel is filtered and turned on to 16 future times, one per lane. An activation's *value* at each is its EE after
one Dinkelbach step, over a typical EE, less its risk of outage. networks/forecast.py is the same in torch.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pass_gym.agents.networks.forecast.search import CANDIDATES, DEPTH, TIMES, WALK, search
from pass_gym.agents.networks.layers import new_matrix
from pass_gym.baselines.tracking import filtering as seen
from pass_gym.baselines.tracking.filtering import Memory
from pass_gym.envs.activation.layout import ACTIVATION_POWER, MIN_RATE, STATIC_POWER, SWITCH_POWER, Observations
from pass_gym.system.arrays import Floats, Ints, Mask
from pass_gym.system.compiled.jit import inlined, kernel, lean
from pass_gym.system.compiled.vector_maths import (
    Lanes,
    at_least,
    at_most,
    cos_sin,
    filled,
    group,
    if_below,
    log2,
    set_group,
)
from pass_gym.system.compiled.vectors import LANES, added_up

Singles = NDArray[np.float32]
Work = tuple[Singles, Singles, Floats, Ints, Ints, Singles]

ROWS, GROUPS = CANDIDATES + 1, 5
"""Features have a row for holding and one per candidate, each of four curves over time and one group of scalars."""
PRIOR = 4 * LANES
"""The feature that the network corrects: an action's lead over holding, by the search."""

# TIMES are in slots when phases turn by this much. They stretch or shrink with the users' speed, within these limits.
TYPICAL_STEP_RAD, STRETCHES = 0.35, (0.4, 5.0)
SOON, LATER = (np.gradient(TIMES) * np.exp(-TIMES / slots, dtype=np.float32) for slots in (7, 14))
RANKING, ACTIVE_BONUS, LEAST_ACTIVE_RANK = (SOON + LATER) / (SOON + LATER).sum(), 0.05, 0.03
"""Candidates rank by their gain with these weights. Switching off gets a bonus, since it mostly pays in a swap,
and a floor, since even a user's last clear link may be worth swapping."""
DRAW_PER_IDLE = 1.15
"""The typical total power over that of the circuits."""
LEAST_SNR, LEAST_HAZARD = 1e-3, 1e-6
HAZARD_PER_SLOT, HAZARD_AT_PEAK = 0.012, 0.33
"""A rough chance of blockage, as in the default setting. The network sees enough to correct it."""
CURVE_SCALE, VALUE_SCALE = 25.0, 10.0
"""These bring differences of a few per cent, and a toggle's cost, near to 1."""

# An outlook holds all that does not depend on the activation: these numbers, the lanes that lie within the episode,
# each link's real and imaginary lanes, each link's hazard, and each user's SINR target.
UNIT, STATIC, ACTIVATION, RATE, GROWTH, COST, STRETCH, BLOCKED, NOISE, AGE = range(10)
_LIVE, _LINKS = 1, 2


@lean
def outlook_size(at: Ints) -> int:
    links = at[seen.USERS] * at[seen.ANTENNAS]
    return int((_LINKS + 2 * links) * LANES + links + at[seen.USERS])


@lean
def look_ahead(obs: Observations, at: Ints, memory: Memory, outlook: Singles) -> None:
    """Fill `outlook` from a memory that has taken in `obs`. Powers are in units of the amplifier's full draw."""
    n_users, n_antennas = at[seen.USERS], at[seen.ANTENNAS]
    links = n_users * n_antennas
    phases, steps = memory[seen.HEAD + seen.PHASE * links :], memory[seen.HEAD + seen.STEP * links :]
    amplitudes, hazards = memory[seen.HEAD + seen.AMPLITUDE * links :], outlook[(_LINKS + 2 * links) * LANES :]
    peak, squares, weights, blocked = 1e-15, 0.0, 1e-30, 0
    for link in range(links):
        peak, blocked = max(peak, amplitudes[link]), blocked + (amplitudes[link] == 0)
        squares, weights = squares + amplitudes[link] * steps[link] ** 2, weights + amplitudes[link]
    stretch = min(max(TYPICAL_STEP_RAD / math.sqrt(squares / weights + 1e-12), STRETCHES[0]), STRETCHES[1])
    times, age = group(TIMES, 0) * stretch, memory[seen.AGE]
    set_group(outlook, _LIVE, at_least(at_most(memory[seen.SLOTS_LEFT] - times, 1), 0))
    rate = 0.0
    for user in range(n_users):
        bits = obs[at[MIN_RATE] + user]
        rate, hazards[links + user] = rate + bits, 2.0**bits - 1
        chance = HAZARD_PER_SLOT * (age + 0.5) * HAZARD_AT_PEAK * peak * (blocked > 0)
        for link in range(user * n_antennas, (user + 1) * n_antennas):
            cosine, sine = cos_sin(phases[link] + (times + age) * steps[link])
            set_group(outlook, _LINKS + 2 * link, cosine * amplitudes[link])
            set_group(outlook, _LINKS + 2 * link + 1, sine * amplitudes[link])
            hazard = min(chance / (amplitudes[link] + HAZARD_AT_PEAK * peak), 1.0) if amplitudes[link] > 0 else 1.0
            hazards[link] = max(hazard * (bits > 0), LEAST_HAZARD)
    static, activation = 10 ** (10.0 * obs[at[STATIC_POWER]]), 10 ** (10.0 * obs[at[ACTIVATION_POWER]])
    switch, growth = 10 ** (10.0 * obs[at[SWITCH_POWER]]), 2.0 ** min(rate, 60.0)
    # The typical EE is that of three antennas which give twice the best link's gain.
    idle, slope = static + 3 * activation, growth / (2 * peak**2)
    unit = (rate + 1) / (idle + 1)
    for _ in range(4):
        boost = min(max(1 / (math.log(2) * unit * slope), 1.0), 1 + 1 / slope)
        unit = max((rate + math.log2(boost)) / (idle + slope * (boost - 1)), 1e-15)
    outlook[UNIT], outlook[STATIC], outlook[ACTIVATION], outlook[RATE] = unit, static, activation, rate
    outlook[GROWTH], outlook[COST], outlook[STRETCH] = growth, switch / (DRAW_PER_IDLE * idle + switch), stretch
    outlook[BLOCKED], outlook[NOISE], outlook[AGE] = blocked / links, math.sqrt(memory[seen.VARIANCE]), age


@kernel
def new_work(at: Ints) -> Work:
    """Scratch space for `describe`. Call it from kernels only."""
    n_users, n_antennas = at[seen.USERS], at[seen.ANTENNAS]
    # Sums and risks are kept for each size of set below DEPTH. After them come the gains, and the antennas' ranks.
    sums, risks = new_matrix((2 * DEPTH + 1) * n_users, LANES), np.empty((DEPTH + 1, max(n_users, n_antennas)))
    values, best = new_matrix(2**CANDIDATES, LANES), new_matrix(1, 2**CANDIDATES * LANES)[0]
    return sums, values, risks, np.empty(ROWS, np.int64), np.empty(DEPTH, np.int64), best


@inlined
def _squashed(x: Lanes) -> Lanes:
    """Nearly x up to 1, and never beyond 5."""
    return x / (1 + 0.2 * at_least(x, 0 - x))


@inlined
def _squash(x: float) -> float:
    return x / (1 + 0.2 * abs(x))


@inlined
def _value(outlook: Singles, sums: Singles, n_users: int, targets: int, n_on: int, exposure: float) -> Lanes:
    """The value of the gains in the last n_users groups of `sums`, which are over the noise but not yet over n_on."""
    first, needed, strongest = 2 * DEPTH * n_users, filled(0), filled(0)
    for user in range(n_users):
        gain, cost = group(sums, first + user), filled(outlook[targets + user])
        for other in range(user):
            cost = if_below(gain, group(sums, first + other), cost, cost + cost * outlook[targets + other])
        for other in range(user + 1, n_users):
            cost = if_below(group(sums, first + other), gain, cost + cost * outlook[targets + other], cost)
        needed, strongest = needed + cost / gain, at_least(strongest, gain)
    count = max(n_on, 1)
    needed, reach = at_most(needed * count, 1e30), strongest * (1 / (outlook[GROWTH] * count))
    # The strongest user's 1 + SNR is its least value times `boost`.
    boost = at_least(at_most(reach * (1 / (math.log(2) * outlook[UNIT])), 1 + (1 - needed) * reach), 1)
    power = outlook[STATIC] + n_on * outlook[ACTIVATION] + needed + (boost - 1) / reach
    bits = log2(if_below(1, needed, needed, boost))
    served = (outlook[RATE] + bits) / power * (max(1 - exposure, 0.0) / outlook[UNIT])
    return if_below(1, needed, -0.1 * exposure - 0.02 * bits, served) * group(outlook, _LIVE)


@inlined
def _toggled(
    outlook: Singles, at: Ints, active: Mask, sums: Singles, risks: Floats, base: int, n_on: int, antenna: int
) -> tuple[Lanes, float]:
    """The value and exposure if `antenna`, or none for -1, were toggled in the activation whose sums are at `base`."""
    n_users, n_antennas = at[seen.USERS], at[seen.ANTENNAS]
    hazards, exposure = (_LINKS + 2 * n_users * n_antennas) * LANES, 0.0
    sign = 0 if antenna < 0 else -1 if active[antenna] else 1
    for user in range(n_users):
        link, own = user * n_antennas + max(antenna, 0), 2 * (base * n_users + user)
        real = group(sums, own) + group(outlook, _LINKS + 2 * link) * sign
        imag = group(sums, own + 1) + group(outlook, _LINKS + 2 * link + 1) * sign
        set_group(sums, 2 * DEPTH * n_users + user, real * real + imag * imag + LEAST_SNR)
        risk, hazard = risks[base, user], outlook[hazards + link]
        exposure += risk * hazard if sign > 0 else risk / hazard if sign < 0 else risk
    return _value(outlook, sums, n_users, hazards + n_users * n_antennas, n_on + sign, exposure), exposure


@inlined
def _add(
    outlook: Singles, at: Ints, sums: Singles, risks: Floats, origin: int, base: int, antenna: int, sign: int
) -> None:
    """Write the sums and risks at `origin`, with one antenna added or taken away, at `base`."""
    n_users, n_antennas = at[seen.USERS], at[seen.ANTENNAS]
    for user in range(n_users):
        link = user * n_antennas + antenna
        for part in range(2):
            summed = group(sums, 2 * (origin * n_users + user) + part) + group(outlook, _LINKS + 2 * link + part) * sign
            set_group(sums, 2 * (base * n_users + user) + part, summed)
        hazard = outlook[(_LINKS + 2 * n_users * n_antennas) * LANES + link]
        risks[base, user] = risks[origin, user] * hazard if sign > 0 else risks[origin, user] / hazard


@lean
def describe(
    outlook: Singles,
    at: Ints,
    active: Mask,
    work: Work,
    features: Singles,
) -> int:
    """Fill `features`, (ROWS, GROUPS * LANES), and return the rows used. `work[3]` then holds each row's action."""
    sums, values, risks, actions, counts, best = work
    n_users, n_antennas, n_on, keys = at[seen.USERS], at[seen.ANTENNAS], 0, risks[DEPTH]
    for user in range(n_users):
        set_group(sums, 2 * user, filled(0))
        set_group(sums, 2 * user + 1, filled(0))
        risks[0, user] = 1
    for antenna in range(n_antennas):
        if active[antenna]:
            _add(outlook, at, sums, risks, 0, 0, antenna, 1)
            n_on += 1
    held, exposed = _toggled(outlook, at, active, sums, risks, 0, n_on, -1)
    rows, actions[0] = 1, n_antennas
    for antenna in range(n_antennas):
        value, _ = _toggled(outlook, at, active, sums, risks, 0, n_on, antenna)
        gain = added_up((value - held) * group(RANKING, 0))
        keys[antenna] = max(gain + ACTIVE_BONUS, LEAST_ACTIVE_RANK) if active[antenna] else gain
        place, rows = rows, min(rows + 1, ROWS)
        while place > 1 and keys[actions[place - 1]] < keys[antenna]:
            if place < ROWS:
                actions[place] = actions[place - 1]
            place -= 1
        if place < ROWS:
            actions[place] = antenna
    set_group(values, 0, held)
    features[0, PRIOR + 1], counts[0] = exposed, n_on
    for index in range(len(WALK)):
        mask, size, row = WALK[index, 0], WALK[index, 1], WALK[index, 2] + 1
        if row < rows:
            value, exposure = _toggled(outlook, at, active, sums, risks, size - 1, counts[size - 1], actions[row])
            set_group(values, mask, value)
            if size == 1:
                features[row, PRIOR + 1] = exposure
            if size < DEPTH and row < rows - 1:
                sign = -1 if active[actions[row]] else 1
                _add(outlook, at, sums, risks, size - 1, size, actions[row], sign)
                counts[size] = counts[size - 1] + sign
    search(values, rows - 1, outlook[STRETCH], outlook[COST], best)
    for row in range(rows):
        _fill_row(outlook, active, values, actions, rows, row, n_on, exposed, features)
        lead = best[(1 << row >> 1) * LANES] - best[0] - outlook[COST] * (row > 0)
        features[row, PRIOR] = _squash(lead * VALUE_SCALE)
    for index in range(rows * GROUPS, ROWS * GROUPS):  # With few antennas, the spare rows repeat the first.
        set_group(features, index, group(features, index % GROUPS))
    return rows


@lean
def _fill_row(
    outlook: Singles,
    active: Mask,
    values: Singles,
    actions: Ints,
    rows: int,
    row: int,
    n_on: int,
    exposed: float,
    features: Singles,
) -> None:
    mask = 1 << row >> 1
    held, own, scalars = group(values, 0), group(values, mask), features[row, PRIOR:]
    set_group(features, row * GROUPS, _squashed((own - held) * CURVE_SCALE))
    set_group(features, row * GROUPS + 1, _squashed((held - group(outlook, _LIVE)) * VALUE_SCALE))
    # The best second toggle that switches on, and the best that switches off.
    for off in range(2):
        best, curve = -math.inf, filled(0)
        for other in range(1, rows):
            if other != row and active[actions[other]] == off:
                gain = group(values, mask | 1 << other >> 1) - own
                area = added_up(at_least(gain, 0.1 * gain) * group(LATER, 0))
                best, curve = max(best, area), if_below(best, area, gain, curve)
        set_group(features, row * GROUPS + 2 + off, _squashed(curve * CURVE_SCALE))
        scalars[2 + off] = _squash(added_up(at_least(curve, 0) * group(LATER, 0)) * VALUE_SCALE)
    is_on = row > 0 and active[actions[row]]
    gained = added_up((own - held) * group(SOON, 0)) * outlook[STRETCH] - outlook[COST] * (row > 0)
    scalars[14], scalars[1], scalars[4] = _squash(gained * VALUE_SCALE), _squash(50 * scalars[1]), _squash(50 * exposed)
    scalars[5], scalars[6], scalars[7] = row == 0, is_on, 3 / (n_on + 1)
    scalars[8], scalars[9] = _squash(outlook[COST] * VALUE_SCALE), math.log(outlook[STRETCH])
    scalars[10], scalars[11] = 2 * outlook[BLOCKED], _squash(4 * outlook[NOISE])
    scalars[12], scalars[13] = _squash(outlook[AGE] / 2), added_up(group(outlook, _LIVE)) / LANES
    scalars[15] = _squash(50 * outlook[ACTIVATION] / (outlook[STATIC] + 1e-30))


@lean
def copy_groups(features: Singles, out: Singles) -> None:
    for index in range(ROWS * GROUPS):
        set_group(out, index, group(features, index))
