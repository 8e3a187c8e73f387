"""The search inside the `forecast` network's features: the best way through a few toggles, by dynamic programming.

A *set* is a choice of up to DEPTH of the candidate antennas, each of which is toggled once.
"""

import itertools

import numpy as np

from pass_gym.system.arrays import Singles
from pass_gym.system.compiled import lean

CANDIDATES, DEPTH = 9, 4
SETS = [chosen for size in range(DEPTH + 1) for chosen in itertools.combinations(range(CANDIDATES), size)]
"""By size, so the empty set comes first and then each candidate alone."""
MEMBERS = np.array([[candidate in chosen for chosen in SETS] for candidate in range(CANDIDATES)], np.float32)
_PLACES = {frozenset(chosen): place for place, chosen in enumerate(SETS)}
UNIONS = np.array([[_PLACES.get(one | {new}, own) for new in range(CANDIDATES)] for one, own in _PLACES.items()], "u2")
"""(sets, CANDIDATES): the set that one more toggle leads to. A full set stays as it is."""
N_SETS, _N_OPEN = len(SETS), sum(len(chosen) < DEPTH for chosen in SETS)

TIMES = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 22, 28], np.float32)
"""The future times that the channel is predicted for. They are slots at a typical speed."""
# About five slots for each toggle of DEPTH. With more, the search would hoard its toggles for later.
_HORIZON, _DISCOUNT = 18, 0.975
FADING = (_DISCOUNT**TIMES).astype(np.float32)
WEIGHTS = (np.diff(TIMES.clip(max=_HORIZON), append=_HORIZON) * FADING).astype(np.float32)
N_TIMES, N_SEARCHED_TIMES = len(TIMES), int((TIMES < _HORIZON).sum())


@lean
def search(values: Singles, stretch: float, toggle_cost: float, best: Singles) -> None:
    """Fill `best` with the most that can be gained over never toggling, for each set that is toggled by now.

    Args:
        values: (times, sets).
        stretch: The slots in one unit of TIMES.
    """
    for chosen in range(N_SETS):
        best[chosen] = 0
    for time in range(N_SEARCHED_TIMES - 1, -1, -1):
        weight, held, cost = WEIGHTS[time] * stretch, values[time, 0], FADING[time] * toggle_cost
        for chosen in range(N_SETS):
            best[chosen] += (values[time, chosen] - held) * weight
        # A set may have grown by one toggle at this time. Smaller sets come first, so none grows twice.
        if time:
            for chosen in range(_N_OPEN):
                onward = best[chosen]
                for candidate in range(CANDIDATES):
                    onward = max(onward, best[UNIONS[chosen, candidate]] - cost)
                best[chosen] = onward
