"""The paper's allocation for many activations at once, in loops that the processor runs several lanes at a time.

It does what `access/noma.py` and `score_one_stream` do, in the same order, and so gives their results to the last bit.
"""

from pass_gym.system.arrays import Complexes, Floats, Ints
from pass_gym.system.compiled import Record, array_of, inlined, lean
from pass_gym.system.objectives.energy_efficiency import MAX_STEPS, Point, Ratio, dinkelbach_step, first_snr, point_at
from pass_gym.system.state import LN2, UNREACHABLE, Constants
from pass_gym.system.sums import count_on_guide, squared

N_LANES = 64
# Lanes compare every pair of users, which stops paying beyond this.
MOST_USERS = 8


class Lanes(Record):
    """Each array ends in an axis with one entry per activation."""

    count: int
    row: Ints = array_of(int, N_LANES)
    """The batch row of each lane."""

    # What `load` writes. The users are then sorted.
    snr_at_budget: Floats = array_of(float, MOST_USERS, N_LANES)
    """In the caller's order, for the caller."""
    gain: Floats = array_of(float, MOST_USERS, N_LANES)
    gamma: Floats = array_of(float, MOST_USERS, N_LANES)
    min_rate_bps: Floats = array_of(float, MOST_USERS, N_LANES)
    cost: Floats = array_of(float, N_LANES)
    circuit_w: Floats = array_of(float, N_LANES)
    budget_draw_w: Floats = array_of(float, N_LANES)

    b_sum: Floats = array_of(float, N_LANES)
    needed_share: Floats = array_of(float, N_LANES)
    rising: Ints = array_of(int, N_LANES)

    # A Ratio, and a Point on it.
    others_bps: Floats = array_of(float, N_LANES)
    per_nat_bps: Floats = array_of(float, N_LANES)
    fixed_w: Floats = array_of(float, N_LANES)
    per_snr_w: Floats = array_of(float, N_LANES)
    least_snr: Floats = array_of(float, N_LANES)
    most_snr: Floats = array_of(float, N_LANES)
    snr: Floats = array_of(float, N_LANES)
    rate_bps: Floats = array_of(float, N_LANES)
    power_w: Floats = array_of(float, N_LANES)


@inlined
def load(lanes: Lanes, row: int, sums: Complexes, system: Constants) -> None:
    """Put an activation, with at least one antenna on, into the next lane."""
    lane, n_on = lanes.count & (N_LANES - 1), count_on_guide(sums, 0)  # `&` tells the compiler that it is >= 0.
    for user in range(system.n_users):
        lanes.gain[user, lane] = gain = squared(sums[0, user])
        lanes.snr_at_budget[user, lane] = gain / n_on * system.snr_per_gain
        lanes.gamma[user, lane] = system.users[user].target_sinr
        lanes.min_rate_bps[user, lane] = system.users[user].min_rate_bps
    lanes.cost[lane], lanes.circuit_w[lane] = n_on / system.snr_per_gain, system.static_w + n_on * system.activation_w
    lanes.per_nat_bps[lane], lanes.budget_draw_w[lane] = system.stream_hz / LN2, system.budget_draw_w
    lanes.b_sum[lane] = lanes.others_bps[lane] = 0.0
    lanes.row[lane], lanes.count = row, lane + 1


@lean
def allocate(lanes: Lanes, n_users: int) -> None:
    """Fill in `needed_share`, `rate_bps` and `power_w`."""
    count, strongest = lanes.count, n_users - 1
    for end in range(strongest, 0, -1):
        for user in range(end):
            _sort_pair(lanes, user)
    for user in range(strongest):
        gains, gammas, rates_bps = lanes.gain[user], lanes.gamma[user], lanes.min_rate_bps[user]
        for lane in range(count):
            gamma, cost, gain, rate_bps = gammas[lane], lanes.cost[lane], gains[lane], rates_bps[lane]
            lanes.b_sum[lane] += gamma * cost / gain if gamma > 0 else 0.0
            lanes.others_bps[lane] += rate_bps if gamma > 0 else 0.0
            lanes.cost[lane] = cost * (1 + gamma)
    gains, gammas = lanes.gain[strongest], lanes.gamma[strongest]
    for lane in range(count):
        _start(lanes, lane, lanes.cost[lane] / gains[lane], gammas[lane])
    for _ in range(MAX_STEPS):
        n_rising = 0
        for lane in range(count):
            point, was_rising = Point(lanes.snr[lane], lanes.rate_bps[lane], lanes.power_w[lane]), lanes.rising[lane]
            better, rising = dinkelbach_step(_ratio_in(lanes, lane), point)
            lanes.snr[lane], lanes.rate_bps[lane], lanes.power_w[lane] = better if was_rising else point
            lanes.rising[lane] = was_rising & rising
            n_rising += was_rising & rising
        if not n_rising:
            break


@inlined
def _sort_pair(lanes: Lanes, user: int) -> None:
    """Swap this user and the next wherever that one is weaker."""
    gains, next_gains = lanes.gain[user], lanes.gain[user + 1]
    for values in (lanes.gamma, lanes.min_rate_bps, lanes.gain):
        own, other = values[user], values[user + 1]
        for lane in range(lanes.count):
            first, second = own[lane], other[lane]
            own[lane], other[lane] = (second, first) if next_gains[lane] < gains[lane] else (first, second)


@inlined
def _start(lanes: Lanes, lane: int, share_per_snr: float, least_snr: float) -> None:
    b_sum, circuit_w, draw_w = lanes.b_sum[lane], lanes.circuit_w[lane], lanes.budget_draw_w[lane]
    needed = b_sum + (share_per_snr * least_snr if least_snr > 0 else 0.0)
    lanes.needed_share[lane] = needed if needed < UNREACHABLE else UNREACHABLE
    lanes.fixed_w[lane], lanes.per_snr_w[lane] = circuit_w + draw_w * b_sum, draw_w * share_per_snr
    lanes.least_snr[lane], lanes.most_snr[lane] = least_snr, (1 - b_sum) / share_per_snr
    ratio, sends = _ratio_in(lanes, lane), (needed <= 1) & (share_per_snr < UNREACHABLE)
    point = point_at(ratio, first_snr(ratio, circuit_w))
    lanes.snr[lane], lanes.rate_bps[lane], lanes.power_w[lane] = point if sends else Point(0.0, 0.0, circuit_w)
    lanes.rising[lane] = sends


@inlined
def _ratio_in(lanes: Lanes, lane: int) -> Ratio:
    return Ratio(
        lanes.others_bps[lane],
        lanes.per_nat_bps[lane],
        lanes.fixed_w[lane],
        lanes.per_snr_w[lane],
        lanes.least_snr[lane],
        lanes.most_snr[lane],
    )
