"""Means with 95% intervals."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pass_gym.system.arrays import Floats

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

    def within(self, lowest: float, highest: float) -> "Estimate":
        """With the interval cut to the values that the quantity can take."""
        low, high = np.clip([self.low, self.high], min(lowest, self.mean), max(highest, self.mean)).tolist()
        return Estimate(self.mean, low, high)


def estimate(values: Floats) -> Estimate:
    """The mean of (drops,) or (seeds, drops) values.

    Drops are bootstrapped. A few seeds are too few for that, so their part of the interval is Student's t.
    """
    table = np.atleast_2d(values)
    return _bootstrapped(np.mean, table.mean(axis=0)).widened(seed_half_width(table))


def paired(first: Floats, second: Floats) -> Estimate:
    """The mean of one method's (seeds, drops) values minus another's on the same drops."""
    return estimate(first - second.mean(axis=0)).widened(seed_half_width(second))


def known_mean(values: Floats) -> float:
    """The mean of the values that are not NaN."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else math.nan


def share(values: Floats, totals: Floats) -> Estimate:
    """The mean of (seeds, drops) values over that of (drops,) totals, with both resampled on the same drops."""
    if not totals.any():
        return Estimate(math.nan, math.nan, math.nan)

    def ratio(parts: Floats, wholes: Floats, axis: int = -1) -> Any:
        # A resample of only infeasible drops says nothing, so it stands at the estimate.
        whole, overall = wholes.mean(axis), values.mean() / totals.mean()
        return np.divide(parts.mean(axis), whole, np.full(np.shape(whole), overall), where=whole > 0)

    return _bootstrapped(ratio, values.mean(axis=0), totals).widened(seed_half_width(values) / totals.mean())


def _bootstrapped(statistic: Callable[..., Any], *per_drop: Floats) -> Estimate:
    from scipy import stats

    mean = low = high = float(statistic(*per_drop))
    if len(per_drop[0]) < 2:
        return Estimate(mean, math.nan, math.nan)
    if any(np.ptp(values) > 0 for values in per_drop):
        low, high = stats.bootstrap(
            per_drop,
            statistic,
            n_resamples=_RESAMPLES,
            batch=max(1, _VALUES_PER_BATCH // len(per_drop[0])),
            paired=len(per_drop) > 1,
            method="percentile",
            rng=np.random.default_rng(0),
        ).confidence_interval
    return Estimate(mean, float(low), float(high))


def seed_half_width(table: Floats) -> float:
    """Half the 95% interval that the spread between the rows' means gives."""
    from scipy import stats

    return float(stats.t.ppf(0.975, len(table) - 1) * stats.sem(table.mean(axis=1))) if len(table) > 1 else 0.0
