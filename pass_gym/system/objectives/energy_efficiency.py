"""Energy efficiency, by Dinkelbach's method: the paper's problem (10).

With x the strongest user's SNR, maximise f / g of equations (13) and (14):

    f(x) = OTHERS_BPS + B log2(1 + x)
    g(x) = P_c + (P_t / eta) (BASE + SLOPE x)

Each step maximises f - beta g for the present ratio beta, equation (15). Its stationary point (16) is clipped to
the minimum rate and the budget (17), and the new ratio is the next beta (19). With several streams, that
point is one water level for them all.
"""

from pass_gym.system import radio as at
from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.compiled.jit import lean
from pass_gym.system.objectives import nats, outage
from pass_gym.system.objectives.water_filling import lowest_slope, pour

# A relative gain: the paper's absolute 1e-6 is lost in rounding when the ratio is near 1e9.
STOP = 1e-10
# Only a guard, since the steps converge superlinearly.
MAX_STEPS = 200
# Any feasible start converges. At the optimum the amplifier tends to draw this share of what the circuits do.
TYPICAL_DRAW = 0.1


def value(rates_bps: Floats, power_w: float) -> float:
    return float(rates_bps.sum() / power_w) if rates_bps.any() else 0.0


@lean
def score(sums: Complexes, radio: Floats, work: Floats, level: float) -> float:
    short = outage(sums, radio, work)
    if short < 0:
        return short
    if work[at.N_STREAMS] != 1:
        return _many_streams(radio, work, level)
    slope, least_snr, work[at.STREAMS + at.SNR] = work[at.STREAMS + at.SLOPE], work[at.STREAMS + at.LEAST_SNR], 0.0
    if slope >= at.UNREACHABLE:
        return 0.0
    most_snr = min(work[at.STREAMS + at.MOST_SNR], (1 - work[at.BASE]) / slope)
    per_nat_bps = radio[at.STREAM_HZ] / at.LN2
    fixed_w, per_snr_w = work[at.POWER_W] + radio[at.BUDGET_DRAW_W] * work[at.BASE], radio[at.BUDGET_DRAW_W] * slope
    scale = per_nat_bps / per_snr_w
    # One step from beta = level settles on which side of it the optimum lies.
    start = scale / level - 1 if level >= 0 else max(TYPICAL_DRAW * work[at.POWER_W] / per_snr_w, 1.0)
    snr = max(least_snr, min(most_snr, start))
    rate_bps, power_w = work[at.OTHERS_BPS] + per_nat_bps * nats(snr), fixed_w + per_snr_w * snr
    for _ in range(0 if level >= 0 else MAX_STEPS):
        update = max(least_snr, min(most_snr, scale * power_w / rate_bps - 1))
        if update == snr or (update == 0 and work[at.OTHERS_BPS] == 0):  # Only rounding leads to sending nothing.
            break
        snr, before_bps, before_w = update, rate_bps, power_w
        rate_bps, power_w = work[at.OTHERS_BPS] + per_nat_bps * nats(snr), fixed_w + per_snr_w * snr
        if rate_bps * before_w <= before_bps * power_w * (1 + STOP):
            break
    work[at.RATE_BPS], work[at.POWER_W], work[at.STREAMS + at.SNR] = rate_bps, power_w, snr
    return rate_bps / power_w if rate_bps > 0 else 0.0


@lean
def _many_streams(radio: Floats, work: Floats, level: float) -> float:
    lowest, circuits_w = lowest_slope(work), work[at.POWER_W]
    scale = radio[at.STREAM_HZ] / (at.LN2 * radio[at.BUDGET_DRAW_W])
    typical = TYPICAL_DRAW * circuits_w / (radio[at.BUDGET_DRAW_W] * work[at.N_STREAMS])
    ratio = pour(radio, work, circuits_w, lowest, scale / level - lowest if level >= 0 else max(typical, lowest))
    for _ in range(0 if level >= 0 or ratio == 0 else MAX_STEPS):
        before, depth = ratio, scale / ratio - lowest
        if depth <= 0 and work[at.NEEDED] == 0:
            break  # Sending ever less gains nothing that rounding would keep.
        ratio = pour(radio, work, circuits_w, lowest, depth)
        if ratio <= before * (1 + STOP):
            break
    return ratio
