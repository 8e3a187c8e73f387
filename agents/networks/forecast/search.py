"""The search inside the `forecast` network's features: the best way through a few toggles, by dynamic programming.

A *set* is a bit mask of candidates that are toggled, each at most once. Lanes are future times.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from pass_gym.system.compiled.jit import lean
from pass_gym.system.compiled.vector_maths import at_least, filled, group, largest_after, set_group, summed_onward

CANDIDATES, DEPTH = 9, 4
SETS = sorted(chosen for size in range(1, DEPTH + 1) for chosen in itertools.combinations(range(CANDIDATES), size))
"""In an order where each set follows the one without its last member, with no other of that size in between."""
WALK = np.array([(sum(1 << member for member in chosen), len(chosen), chosen[-1]) for chosen in SETS])
"""Each set's mask, size and last member."""

TIMES = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 22, 28], np.float32)
# About five slots for each toggle of DEPTH. With more, the search would hoard its toggles for later.
_HORIZON, _DISCOUNT = 18, 0.975
FADING = (_DISCOUNT**TIMES).astype(np.float32)
WEIGHTS = (np.diff(TIMES.clip(max=_HORIZON), append=_HORIZON) * FADING).astype(np.float32)
_BACKWARDS = np.array([*sorted(WALK[:, :2].tolist(), reverse=True), (0, 0)])


@lean
def search(values: NDArray[np.float32], count: int, stretch: float, cost: float, best: NDArray[np.float32]) -> None:
    """Fill `best` with the most that can be gained from each time on, over never toggling, once a set is toggled.

    Args:
        values: Each set's value at each time, by its mask.
        count: The number of candidates.
        stretch: The slots in one unit of TIMES.
        cost: What a toggle costs.
    """
    weights, costs = group(WEIGHTS, 0) * stretch, group(FADING, 0) * cost
    for index in range(len(_BACKWARDS)):
        mask, size = _BACKWARDS[index, 0], _BACKWARDS[index, 1]
        if mask >> count == 0:
            staying, onward = summed_onward((group(values, mask) - group(values, 0)) * weights), filled(-1e30)
            if size < DEPTH:
                for member in range(count):
                    if not mask >> member & 1:
                        onward = at_least(onward, group(best, mask | 1 << member))
                staying += largest_after(onward - costs - staying)
            set_group(best, mask, staying)
