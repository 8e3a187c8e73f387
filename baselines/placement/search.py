"""A local search: move all antennas toward a user, then each waveguide's, then one antenna at a time."""

import numpy as np

from pass_gym.baselines.placement import follow
from pass_gym.baselines.placement.frame import Frame
from pass_gym.system.arrays import Floats

_SHARES = np.array([0.1, 0.25, 0.5, 0.75, 1.0])
"""Of the way to a goal."""
_N_SHIFTS = 12


def play(frame: Frame, payback: float = 4.5, homing: float = 0.01, rounds: int = 2) -> Floats:
    """`payback` and `homing` weigh the motors' energy, as `Frame.outcomes` says. Each of the `rounds` refines all."""
    now_m, geometry, n_guides = frame.antenna_x_m, frame.geometry, frame.config.n_waveguides
    users_x_m, antennas = np.sort(frame.users_m[:, 0]), np.arange(len(now_m)).reshape(n_guides, -1)
    # The goals are each user, the middle, and the antennas dealt out over the users.
    dealt_m = users_x_m[((np.arange(antennas.shape[1]) + 0.5) / antennas.shape[1] * len(users_x_m)).astype(int)]
    goals_m = np.vstack([np.tile(np.append(users_x_m, 0)[:, None], len(now_m)), np.tile(dealt_m, n_guides)])
    if frame.config.obstacles:  # A box may hide a user from the place above it.
        goals_m = np.vstack([goals_m, follow.play(frame)])
    toward_m = np.vstack([now_m, *(now_m + share * (goals_m - now_m) for share in _SHARES)])
    sizes_m = np.geomspace(geometry.wavelength_m / 16, geometry.half_length_m / 4, _N_SHIFTS)
    shifts_m = np.concatenate([[0], sizes_m, -sizes_m])[:, None]
    groups = [antennas.ravel(), *(antennas if n_guides > 1 else []), *antennas.reshape(-1, 1)]

    best_m = now_m
    # Where the environment does not align, the search first does so itself, and then refines the places as they are.
    for align in dict.fromkeys([True, frame.settings.align]):
        for _ in range(rounds):
            before_m = best_m
            for group in groups:
                trials_m = np.tile(best_m, (len(shifts_m) + len(toward_m), 1))
                trials_m[:, group] = np.vstack([best_m[group] + shifts_m, toward_m[:, group]])
                scores, places_m = frame.outcomes(trials_m, align, payback, homing)
                best_m, placed_m = trials_m[scores.argmax()], places_m[scores.argmax()]
            if (best_m == before_m).all():
                break
        best_m = best_m if frame.settings.align else placed_m
    return best_m
