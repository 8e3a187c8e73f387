"""The largest sum of rates that keeps every minimum rate: water-filling with the whole budget.

Under NOMA on one waveguide there is one stream, so the strongest user gets all that the others' minimums leave.
"""

import math

from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.compiled import lean
from pass_gym.system.objectives import reduce_to_streams
from pass_gym.system.objectives.water_filling import fill, lowest_floor
from pass_gym.system.state import Allocation, Constants

GAIN_NEVER_HURTS = True


def value(rates_bps: Floats, power_w: float) -> float:
    return float(rates_bps.sum())


@lean
def score(sums: Complexes, system: Constants, allocation: Allocation, level: float) -> float:
    outage = reduce_to_streams(sums, system, allocation)
    if outage < 0:
        return outage
    fill(system, allocation, lowest_floor(allocation), math.inf)
    return allocation.sum_rate_bps
