"""When the bounds hold: more gain must never hurt."""

import numpy as np

from pass_gym.system.activation import Activation, score_each
from pass_gym.system.allocation import access_of, objective_of
from pass_gym.system.arrays import Complexes, Mask
from pass_gym.system.config import Config
from pass_gym.system.seeds import Purpose, rng_for
from pass_gym.system.sums import N_ON

_TRIED_ACTIVATIONS = 32
# An objective with a numerical solver inside is not exact.
_TOLERANCE = 1e-6


def obstacle(config: Config) -> str | None:
    """Why the bounds do not hold for this system, if they do not."""
    if config.n_waveguides > 1:
        return f"n_waveguides = {config.n_waveguides}"
    if config.has_own_objective:
        return None if config.declared_monotone else f"the objective {config.objective}, unless it is pass_gym.monotone"
    if not objective_of(config).GAIN_NEVER_HURTS:
        return f"the objective {config.objective}"
    return None if access_of(config).GAIN_NEVER_HURTS else f"the access scheme {config.access}"


def try_declaration(config: Config, state: Activation, good: Mask) -> int:
    """Raise ValueError if a sample of this drop's gains shows that the objective is not monotone.

    The sample has random activations, and `good` with a few toggles. Returns the evaluations spent.
    """
    rng, (n_users, n_antennas), users = rng_for(Purpose.TUNING), state.channel.shape, np.arange(config.n_users)
    masks = rng.random((_TRIED_ACTIVATIONS, n_antennas)) < n_antennas ** -rng.random((_TRIED_ACTIVATIONS, 1))
    masks[::2] = good ^ (rng.random(masks[::2].shape) < 1 / n_antennas)
    masks[~masks.any(axis=1)] = good
    # For each activation: its own sums, then those with one user's raised at a time, and last with other phases.
    sums = np.empty((len(masks), n_users + 2, n_users + 1), np.complex128)
    sums[..., :N_ON], sums[..., N_ON] = (masks @ state.channel.T)[:, None], masks.sum(axis=1, keepdims=True)
    sums[:, 1 + users, users] *= 1 + 10 ** rng.uniform(-2, 1, (len(masks), n_users))
    sums[:, -1, :N_ON] *= np.exp(2j * np.pi * rng.random((len(masks), n_users)))
    score_each(state, sums.reshape(-1, 1, n_users + 1), (scores := np.empty(sums.shape[:2])).reshape(-1))
    losses = scores[:, :1] - scores
    losses[:, -1] = np.abs(losses[:, -1])
    for row, change in np.argwhere(losses > _TOLERANCE * np.abs(scores).max(axis=1, keepdims=True)):
        before, after = (_case(sums[row, at], scores[row, at]) for at in (0, change))
        what = "other phases change" if change > n_users else f"more gain for user {change - 1} lowers"
        raise ValueError(
            f"the objective {config.objective} is declared monotone, but {what} its score. With n_active = "
            f"{masks[row].sum()}, {before}, and {after}. Remove the declaration, and use annealing or exhaustive"
        )
    return scores.size


def _case(sums: Complexes, score: float) -> str:
    """As the user's function saw and answered it. An infeasible score is 1 below what that returned."""
    channel = ", ".join(f"{entry:.6g}" for entry in sums[:N_ON] / np.sqrt(sums[N_ON].real))
    return f"the channel [{channel}] scores {score if score >= 0 else score + 1:.8g}"
