"""The largest sum of rates that keeps every minimum rate: water-filling with the whole budget.

Under NOMA on one waveguide there is one stream, so the strongest user gets all that the others' minimums leave.
"""

import math

from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.compiled.jit import lean
from pass_gym.system.objectives import outage
from pass_gym.system.objectives.water_filling import lowest_slope, pour
from pass_gym.system.radio import POWER_W, RATE_BPS


def value(rates_bps: Floats, power_w: float) -> float:
    return float(rates_bps.sum())


@lean
def score(sums: Complexes, radio: Floats, work: Floats, level: float) -> float:
    short = outage(sums, radio, work)
    if short < 0:
        return short
    pour(radio, work, work[POWER_W], lowest_slope(work), math.inf)
    return float(work[RATE_BPS])
