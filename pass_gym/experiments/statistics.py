"""Means with 95% intervals."""

import math
from typing import NamedTuple

import numpy as np

from pass_gym.system.allocation import Floats

_RESAMPLES = 2000
_VALUES_PER_BATCH = 4_000_000


class Estimate(NamedTuple):
    """A mean and its 95% interval. One drop gives no interval, and the ends are then NaN."""

    mean: float
    low: float
    high: float

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.mean * factor, self.low * factor, self.high * factor)

    def widened(self, half_width: float) -> "Estimate":
        """With an independent source of error added in quadrature."""
        below, above = (math.hypot(self.mean - self.low, half_width), math.hypot(self.high - self.mean, half_width))
        return Estimate(self.mean, self.mean - below, self.mean + above)


def estimate(values: Floats) -> Estimate:
    """The mean of (drops,) or (seeds, drops) values.

    Drops are bootstrapped. A few seeds are too few for that, so their part of the interval is Student's t.
    """
    from scipy import stats

    table = np.atleast_2d(values)
    per_drop = table.mean(axis=0)
    mean = low = high = float(per_drop.mean())
    if len(per_drop) < 2:
        return Estimate(mean, math.nan, math.nan)
    if np.ptp(per_drop) > 0:
        low, high = stats.bootstrap(
            (per_drop,),
            np.mean,
            n_resamples=_RESAMPLES,
            batch=max(1, _VALUES_PER_BATCH // len(per_drop)),
            method="percentile",
            rng=np.random.default_rng(0),
        ).confidence_interval
    return Estimate(mean, float(low), float(high)).widened(seed_half_width(table))


def seed_half_width(table: Floats) -> float:
    """Half the 95% interval that the spread between the rows' means gives."""
    from scipy import stats

    return float(stats.t.ppf(0.975, len(table) - 1) * stats.sem(table.mean(axis=1))) if len(table) > 1 else 0.0
