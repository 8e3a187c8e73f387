"""Trying the antennas that are likely to be near the users who matter."""

import numpy as np

from pass_gym.baselines.probing.belief import Belief
from pass_gym.baselines.probing.episode import Actions, Episode

# In an outage the weakest user counts this much more than the strongest.
_URGENCY = 10.0


def play(
    episode: Episode,
    *,
    scans: int = 2,
    span: float = 0.3,
    stop: float = 0.4,
    margin: float = -0.005,
    prune: int = 2,
    weak: float = 0.2,
    loyalty: float = 0.1,
    retry: float = 0.3,
) -> Actions:
    """Place the users from single antennas. Then try the likeliest antennas, keep what helps, and prune.

    Args:
        scans: The antennas that are first heard alone.
        span: The middle share of the waveguide over which those are spread.
        stop: The share of the slots after which it only prunes, unless it is in an outage.
        margin: The share of the score that an antenna must add to stay on.
        prune: After this many new antennas, it tries the least likely one off.
        weak: The weight of the weakest user's links against those of the user that it serves.
        loyalty: In choosing whom to serve, the weight of a user's present gain against its best link's.
        retry: The factor by which each trial lowers an antenna's merit.
    """
    belief, n_antennas, guides = Belief(episode), episode.config.total_antennas, np.arange(episode.config.n_waveguides)
    yield from episode.hear_alone(episode.spread(scans, span), belief.update)
    # An antenna is checked for pruning again once enough toggles have been kept since its last trial.
    trials, checked_at, n_kept, unpruned = episode.seen["tried"].copy(), np.full(n_antennas, -1), 0, 0
    while True:
        active, gains, before = episode.active, episode.amplitudes**2, episode.score
        exploring, n_on = episode.progress < stop or not episode.feasible, episode.n_on
        # Each waveguide serves a user of its own.
        powers = belief.amplitudes.reshape(len(gains), len(guides), -1) ** 2
        served = np.argmax(powers.max(axis=2) + loyalty * belief.heard.T**2 / n_on.clip(1), axis=0)
        shares = powers / powers.max(axis=2, keepdims=True)
        merits = np.ravel(shares[served, guides] + (weak if episode.feasible else _URGENCY) * shares[gains.argmin()])
        doubtful = active & (checked_at < (n_kept - 1 if exploring else n_kept)) & (active.sum() > 1)
        if doubtful.any() and (unpruned >= prune or not exploring or active.all()):
            action, unpruned = int(np.where(doubtful, merits, np.inf).argmin()), 0
        elif exploring and not active.all():
            action, unpruned = int(np.where(active, -1, merits * retry**trials).argmax()), unpruned + 1
            trials[action] += 1
        else:
            return
        yield action
        belief.update(action)
        if episode.score < before + margin * abs(before) * (-1 if active[action] else 1):
            yield action
            belief.update(action)
        else:
            n_kept += 1
        checked_at[action] = n_kept
