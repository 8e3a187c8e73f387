"""Each statement of the paper's results section as a test on the data.

"Higher" means that the paired 95% interval is above 0. The other words get the thresholds written here.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pass_gym.experiments.reproduction import data
from pass_gym.experiments.results.statistics import estimate
from pass_gym.system.arrays import Floats


class Claim(NamedTuple):
    statement: str
    holds: bool
    evidence: str


def check(arrays: data.Data) -> list[Claim]:
    with np.errstate(all="ignore"):  # A setting that is all outage gives NaN, and its claims then fail.
        claims = [*_transmit_power(arrays), *_activation_power(arrays), *_coefficients(arrays), *_convergence(arrays)]
    return [claim._replace(holds=bool(claim.holds)) for claim in claims]


def _higher(statement: str, differences: Floats, unit: str = "Mbit/J") -> Claim:
    """Holds if every point, along all axes but the drops', has its whole interval above 0."""
    scale = 1e-6 if unit == "Mbit/J" else 1
    points = [estimate(row).times(scale) for row in differences.reshape(-1, differences.shape[-1])]
    passed, means = sum(point.low > 0 for point in points), [point.mean for point in points]
    evidence = f"clear at {passed} of {len(points)} points, by {min(means):+.3g} to {max(means):+.3g} {unit}"
    return Claim(statement, passed == len(points), evidence)


def _transmit_power(arrays: data.Data) -> Iterator[Claim]:
    schemes = dict(zip(data.SCHEMES, arrays["power"].swapaxes(0, 1), strict=True))
    matching, knee = schemes["matching"], data.TX_POWERS_DBM.index(10)
    yield _higher("EE rises with transmit power up to 10 dBm", np.diff(matching[:, : knee + 1], axis=1))
    means = matching.mean(axis=-1)
    change = np.abs(means[:, knee:] / means[:, knee, None] - 1).max()
    yield Claim("EE saturates from 10 dBm (within 2%)", change < 0.02, f"it changes by at most {change:.2%}")
    yield _higher("Matching beats conventional", matching - schemes["conventional"])
    yield _higher("EE is higher with 4 users than with 2", matching[1] - matching[0])
    yield _higher("Matching beats nearest", matching - schemes["nearest"])
    share = (schemes["min-power"].mean(axis=-1) / means).max()
    yield Claim("Min power does poorly (under 80% of matching)", share < 0.8, f"it reaches at most {share:.0%}")


def _activation_power(arrays: data.Data) -> Iterator[Claim]:
    efficiency, n_active = arrays["efficiency"], arrays["n_active"]
    means, counts = efficiency.mean(axis=-1), n_active.mean(axis=-1)
    yield _higher("EE falls as activation power rises", -np.diff(efficiency, axis=2))
    lead = means[:, -1] - arrays["conventional"].mean(axis=-1)[:, None]
    behind = " and ".join(
        f"{data.ACTIVATION_POWERS_DBM[np.argmax(row < 0)]} dBm" if row[-1] < 0 else "never" for row in lead
    )
    crosses = (lead[:, 0] > 0).all() and (lead[:, -1] < 0).all()
    yield Claim("Conventional wins past some activation power", crosses, f"first ahead at {behind} for the two budgets")
    density = efficiency[:, -1] - efficiency[:, 0]
    yield _higher("Density matters more at low activation power", density[:, 0] - density[:, -1])
    rise, last = np.diff(counts, axis=2).max(), counts[..., -1].max()
    evidence = f"from at most {counts[..., 0].max():.1f} to at most {last:.2f}; largest step {rise:+.2f}"
    yield Claim("Antennas on fall to one (below 1.1)", rise < 0.05 and last < 1.1, evidence)
    flat = [has_plateau(curve) for curve in n_active.reshape(-1, *n_active.shape[-2:])]
    evidence = f"{sum(flat)} of {len(flat)} curves fall measurably more slowly at 2 than just before and after"
    yield Claim("Antennas on level off near two", all(flat), evidence)
    extra = (n_active[0] - n_active[1]).mean(axis=1)
    yield _higher("More antennas are on at 0 dBm than at 20 dBm", extra, "antennas")
    yield _higher("EE is lower at 0 dBm than at 20 dBm", efficiency[1] - efficiency[0])
    apart = np.abs(1 - means[0, :, -1] / means[1, :, -1]).max()
    absolute = np.abs(means[1] - means[0]).max(axis=0) / 1e6
    evidence = f"{apart:.0%} apart at the highest: {absolute[-1]:.0f} Mbit/J, against {absolute[0]:.0f} at the lowest"
    yield Claim("Both budgets give the same EE at high activation power (within 5%)", apart < 0.05, evidence)


def has_plateau(counts: Floats) -> bool:
    """Whether the (activation powers, drops) counts fall more slowly on the step nearest 2 than on both its neighbours.

    Only that one step is tested, since noise makes some step of any curve slower than its neighbours.
    """
    fall, means = -np.diff(counts, axis=0) / np.diff(data.ACTIVATION_POWERS_DBM)[:, None], counts.mean(axis=1)
    distance = np.abs((means[1:] + means[:-1]) / 2 - 2)
    step = 1 + int(distance[1:-1].argmin())
    return distance[step] < 0.4 and all(estimate(fall[other] - fall[step]).low > 0 for other in (step - 1, step + 1))


def _coefficients(arrays: data.Data) -> Iterator[Claim]:
    alpha = arrays["alpha"]
    tight, loose = np.nansum(alpha, axis=-1) / np.isfinite(alpha).sum(axis=-1)
    moved = np.abs(tight - tight[0]).max()
    yield Claim("At 0 dBm the coefficients stay put (within 0.05)", moved < 0.05, f"they move by at most {moved:.3f}")
    total = loose.sum(axis=-1)
    evidence = f"their sum goes from {total[0]:.3f} to {total[-1]:.3f}"
    yield Claim("At 20 dBm they rise with activation power", (loose[-1] > loose[0]).all(), evidence)
    evidence = f"their sum is at most {total.max():.3f}, against at least {tight.sum(axis=-1).min():.3f}"
    yield Claim("They are smaller at 20 dBm than at 0 dBm", (total < tight.sum(axis=-1)).all(), evidence)


def _convergence(arrays: data.Data) -> Iterator[Claim]:
    trace, counts = arrays["trace"], arrays["trace_active"].mean(axis=-1)
    share = (trace[:, -1].mean(axis=-1) / arrays["optimum"].mean(axis=-1)).min()
    holds = bool((np.diff(trace, axis=1) >= 0).all() and share > 0.97)
    yield Claim("Matching climbs steadily to near the optimum (97%)", holds, f"it ends on at least {share:.1%}")
    sizes = " < ".join(map(str, data.ANTENNA_COUNTS))
    yield _higher(f"More antennas give a higher EE (L = {sizes})", np.diff(trace[:, -1], axis=0))
    yield _higher("More antennas converge more slowly", np.diff(arrays["settled"], axis=0), "evaluations")
    best = arrays["optimum_active"].mean(axis=-1)
    off = np.abs(counts[:, -1] - best).max()
    holds = bool((counts[:, -1] < counts[:, 0]).all() and off < 0.5)
    yield Claim("Antennas on fall to near the optimum's (within 0.5)", holds, f"they end at most {off:.2f} away")
    evidence = f"the optimum uses at most {best.max():.2f} on average for {data.CONVERGENCE_USERS} users"
    yield Claim("Fewer antennas than users suffice", best.max() < data.CONVERGENCE_USERS, evidence)
