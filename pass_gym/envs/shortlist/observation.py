"""Writing PassShortlist-v0's observation.

Nothing in it changes when antennas or users are renumbered, or when a user's phases are rotated.
"""

import math

import numpy as np

from pass_gym.envs.shortlist.layout import MAX_LEVEL, N_LISTED, REACHES, Fields
from pass_gym.envs.shortlist.plans import TINY, Planner, gain_beside, make_plans, weight_of
from pass_gym.envs.shortlist.ranking import Shortlist
from pass_gym.system.activation import NONE, Activation, above
from pass_gym.system.arrays import Complexes, Floats, Observations, Records
from pass_gym.system.compiled import inlined, lean
from pass_gym.system.compiled.records import viewer
from pass_gym.system.sums import count_on, count_on_guide, squared

# The relative difference that shows as 1/2. A good toggle raises the score by about 2%, and a gain by about half.
SCORE_SCALE, _GAIN_SCALE = 0.02, 0.25
# The same for the plans, which often end equal or nearly so.
_TIE_SCALE, _CLOSE_SCALE = 1e-5, 3e-3
_as_fields = viewer(Fields)


@lean
def observe(state: Activation, now: float, shortlist: Shortlist, planner: Planner | None, obs: Observations) -> None:
    """Write the observation of an activation that scores `now`, once it is ranked. A `planner` makes it deep."""
    entries, fields = shortlist.entries, _as_fields(shortlist.entries)
    for entry in range(len(obs)):
        entries[entry] = 0
    _show_system(state, now, fields)
    n_allowed = _show_candidates(state, now, shortlist, fields)
    if planner is not None:
        make_plans(state, shortlist, planner, n_allowed)
        _show_plans(planner.plans[:n_allowed], now, shortlist, fields)
    for entry in range(len(obs)):
        obs[entry] = entries[entry]


@inlined
def relative(score: float, other: float) -> float:
    """The difference over the larger size, from -1 to 1. Feasible against infeasible is 1."""
    if (score < 0) != (other < 0) or math.isinf(score) or math.isinf(other):
        return 0.0 if score == other else 1.0 if score > other else -1.0
    return (score - other) / max(abs(score), abs(other), TINY)


@inlined
def _compare(score: float, other: float, scale: float) -> float:
    """`relative`, magnified so that `scale` shows as 1/2, and still within -1 and 1."""
    difference = relative(score, other)
    return difference / (abs(difference) + scale)


@inlined
def _compare_gains(gain: float, other: float) -> float:
    return (gain - other) / (abs(gain - other) + _GAIN_SCALE * max(gain, other) + TINY)


@inlined
def _level(ratio: float) -> float:
    """A power ratio in units of 20 dB, clipped."""
    return min(MAX_LEVEL, max(-MAX_LEVEL, math.log(ratio) * (0.5 / math.log(10)))) if ratio > 0 else -MAX_LEVEL


@lean
def _show_system(state: Activation, now: float, fields: Fields) -> None:
    """Sizes are shown against the paper's K = 4 and L = 40, and counts are squared to spread them."""
    system, n_guides, n_on, bits = state.system, len(state.sums), count_on(state.sums), 0.0
    for user in range(system.n_users):
        bits += system.users[user].min_rate_bps / system.bandwidth_hz
    fields.n_on, fields.any_on, fields.feasible = _level((1 + n_on / n_guides) ** 2), n_on > 0, now >= 0
    fields.n_users, fields.n_waveguides = _level((system.n_users / 4) ** 2), _level(float(n_guides * n_guides))
    fields.n_antennas = _level((len(state.active) / n_guides / 40) ** 2)
    fields.min_rates = _level(((1 + bits) / 5) ** 4)
    fields.static_power = _level(system.static_w / system.budget_draw_w)
    fields.activation_power = _level(50 * system.activation_w / (system.static_w + TINY))
    fields.value = min(MAX_LEVEL, max(now, 0.0) / system.reward_unit)


@lean
def _show_candidates(state: Activation, now: float, shortlist: Shortlist, fields: Fields) -> int:
    """Returns how many come before the first that is not allowed."""
    active, system, scores = state.active, state.system, shortlist.scores
    for antenna in range(len(active)):
        shortlist.free[antenna] = not active[antenna]
    shortlist.examined += 2 * len(REACHES) * min(N_LISTED, len(active))
    fields.first_helps, n_allowed = 1 if scores[0] > above(now) else -1, 0
    for place, antenna in enumerate(shortlist.antennas):
        if antenna == NONE or (active[antenna] and count_on(state.sums) == 1):
            continue
        if n_allowed == place:
            n_allowed += 1
        strong_gain, margin = _look_ahead(state, shortlist, place)
        fields.allowed[place], fields.is_on[place] = 1, active[antenna]
        fields.versus_first[place] = _compare(scores[place], scores[0], SCORE_SCALE)
        fields.versus_now[place] = _compare(scores[place], now, SCORE_SCALE)
        for role in range(2):
            own, first = shortlist.gains[role, place], shortlist.gains[role, 0]
            fields.gain[role, place] = _compare_gains(own[0], first[0])
            for reach in range(len(REACHES)):
                fields.ahead[role, reach, place] = _compare_gains(own[1 + reach], first[1 + reach])
                if place == 0:
                    fields.first_ahead[role, reach] = relative(own[1 + reach], own[0])
        if place == 0:
            # A system that may draw its budget in full seldom sends more than its circuits draw.
            usable = min(1.0, (system.static_w + system.activation_w) / system.budget_draw_w)
            fields.strong_snr = _level(strong_gain * system.snr_per_gain * usable / 1e3)
            fields.weak_margin = _level(margin * system.snr_per_gain / 1e3)
            reward = (max(scores[0], 0.0) - max(now, 0.0)) / system.reward_unit
            fields.first_reward = min(MAX_LEVEL, max(-MAX_LEVEL, reward))
    return n_allowed


@inlined
def _look_ahead(state: Activation, shortlist: Shortlist, place: int) -> tuple[float, float]:
    """Fill one candidate's `gains`. Returns the strong user's gain, and the weak one's over its target.

    After the toggle, the strong user has the most gain from the antenna's waveguide, and the weak one has the least
    from all waveguides for its target.
    """
    channel, sums, free, antenna = state.channel, state.sums, shortlist.free, shortlist.antennas[place]
    length = channel.shape[1] // len(sums)
    guide, sign = antenna // length, 2 * free[antenna] - 1
    n_before = count_on_guide(sums, guide)
    n_on, per_on = n_before + sign, 1 / max(n_before + sign, 1.0)
    strong, weak, most, least, most_before = 0, 0, -1.0, math.inf, 0.0
    for user in range(len(channel)):
        before, link = sums[guide, user], channel[user, antenna]
        gain = squared(complex(before.real + sign * link.real, before.imag + sign * link.imag)) * per_on
        margin = (gain + gain_beside(sums, guide, user)) / weight_of(state.system, user)
        most_before = max(most_before, squared(before))
        strong, most = (user, gain) if gain > most else (strong, most)
        weak, least = (user, margin) if margin < least else (weak, least)
    # Candidates on different waveguides are compared by what each makes of its own waveguide's present gain.
    unit = most_before / n_before if n_before else most
    unit = 1 / (unit + TINY) if len(sums) > 1 and count_on(sums) else 1.0
    was_free, free[antenna], start = free[antenna], 0.0, guide * length
    for role, user in enumerate((strong, weak)):
        total = sums[guide, user] + sign * channel[user, antenna] if n_on else 0j
        reached = _in_phase(total, channel[user, start : start + length], free[start:])
        for step, added in enumerate((0, *REACHES)):
            gain = reached[step] ** 2 / max(n_on + added, 1.0)
            gain = gain + gain_beside(sums, guide, user) if role else min(gain * unit, 1 / TINY)
            shortlist.gains[role, place, step] = gain
    free[antenna] = was_free
    return most, least


@inlined
def _in_phase(total: complex, links: Complexes, free: Floats) -> tuple[float, float, float, float]:
    """The amplitude along `total`'s phase: now, and with the 1, 3 and 5 free links that project most on it."""
    size = math.sqrt(squared(total))
    cosine, sine = total.real / (size + TINY), total.imag / (size + TINY)
    # The five largest projections, kept sorted without a branch, since their order is as good as random.
    a = b = c = d = e = 0.0
    for antenna in range(len(links)):
        new = (links[antenna].real * cosine + links[antenna].imag * sine) * free[antenna]
        a, new = _sorted(a, new)
        b, new = _sorted(b, new)
        c, new = _sorted(c, new)
        d, new = _sorted(d, new)
        e, new = _sorted(e, new)
    return size, size + a, size + a + b + c, size + a + b + c + d + e


@inlined
def _sorted(first: float, second: float) -> tuple[float, float]:
    return (first if first > second else second), (first if first < second else second)


@lean
def _show_plans(plans: Records, now: float, shortlist: Shortlist, fields: Fields) -> None:
    best = 0
    for place in range(len(plans)):
        best = place if plans[place].end > above(plans[best].end) else best
    for place in range(len(plans)):
        end, length, best_end, n_listed = plans[place].end, plans[place].length, plans[best].end, 0
        fields.plan_versus_best[place] = _compare(end, best_end, _CLOSE_SCALE)
        fields.plan_is_best[place] = 1 - abs(_compare(end, best_end, _TIE_SCALE))
        fields.plan_versus_now[place] = _compare(end, now, _CLOSE_SCALE)
        fields.plan_is_better[place] = _compare(end, now, _TIE_SCALE)
        fields.plan_gain[place] = _compare(end, shortlist.scores[place], SCORE_SCALE)
        weight = _CLOSE_SCALE / (_CLOSE_SCALE + abs(relative(end, best_end))) / (N_LISTED + 1)
        for step in range(length):
            for other in range(len(plans)):
                if shortlist.antennas[other] == plans[place].toggles[step]:
                    n_listed += 1
                    # Rounded as it grows, like a sum in the observation itself.
                    fields.in_good_plans[other] = np.float32(fields.in_good_plans[other] + weight)
                    if place == best:
                        fields.in_best_plan[other] += 1
        fields.plan_length[place], fields.plan_listed[place] = (length - 3) / (length + 1), n_listed / length
