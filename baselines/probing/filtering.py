"""Choosing each toggle by its expected worth under a particle filter."""

import numpy as np

from pass_gym.baselines.probing.episode import Actions, Episode
from pass_gym.baselines.probing.particles import Particles

# The user to serve is the one with the largest amplitude after this many more of its best links.
_AHEAD = 4


def play(
    episode: Episode,
    *,
    scans: int = 2,
    span: float = 0.3,
    weight: float = 1.6,
    growth: float = 0.02,
    straying: float = 0.05,
    hope: float = 0.9,
    tolerance: float = 0.12,
    draws: int = 64,
) -> Actions:
    """Take the toggle with the largest sum of its own slot's value and its expected improvement over the slots left.

    It need not undo a trial at once, and a later undoing tells it more of the phases. It uses one waveguide.

    Args:
        scans, span: As in `locate`.
        weight: The factor on the improvement.
        growth: The worth of amplitude for the user that it serves, on which later antennas can build.
        straying: The cost of each further toggle away from the best activation, as a share of a slot's value.
        hope: The worth of an activation that is just infeasible, as such a share.
        tolerance: That of the `Particles`.
        draws: The outcomes of each toggle that are scored.
    """
    particles, config = Particles(episode, tolerance, draws), episode.config
    yield from episode.hear_alone(episode.spread(scans, span), particles.update)
    usable = np.isin(np.arange(config.total_antennas), episode.spread(config.n_antennas, 1.0))
    best, best_amplitudes = episode.active, particles.amplitudes
    while True:
        active, left, reach = episode.active, episode.slots_left - 1, particles.belief.amplitudes[:, usable].max(axis=1)
        # The draws of every toggle, and then the present activation and the best one.
        amplitudes = np.vstack([*particles.after_toggles(), particles.amplitudes, best_amplitudes])
        n_on = np.append(np.repeat(active.sum() + 1 - 2 * active, draws), [active.sum(), best.sum()])
        scores = episode.scores_if(amplitudes, n_on)
        scores = np.where(scores > 0, scores / (scores[scores > 0].mean() if scores.max() > 0 else 1), scores)
        served, values = np.argmax(best_amplitudes + _AHEAD * reach), scores.clip(0)
        worths = np.where(scores >= 0, scores, hope / np.maximum(-scores, 1))
        worths += growth * min(left / 64, 1) * (amplitudes[:, served] / reach[served] - n_on / 2)
        if worths[-2] >= worths[-1] or (active == best).all():
            best, best_amplitudes, worths[-1], values[-1] = active, particles.amplitudes, worths[-2], values[-2]
        gains = values[:-2] - values[-1] + weight * left * (worths[:-2] - worths[-1]).clip(0)
        differs = active != best
        merits = gains.reshape(-1, draws).mean(axis=1) - straying * (differs.sum() - 2 * differs).clip(0)
        merits[~usable | (active & (active.sum() == 1))] = -np.inf
        if merits.max() <= 0 and not differs.any():
            return
        yield (action := int(merits.argmax()))
        particles.update(action)
