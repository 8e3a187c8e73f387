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
    value_tolerance: float = 0.01,
) -> Actions:
    """Take the toggle with the largest sum of its own slot's value and its expected improvement over the slots left.

    It need not undo a trial at once, and a later undoing tells it more of the phases.

    Args:
        scans, span: As in `locate`.
        weight: The factor on the improvement.
        growth: The worth of amplitude for the user that it serves, on which later antennas can build.
        straying: The cost of each further toggle away from the best activation, as a share of a slot's value.
        hope: The worth of an activation that is just infeasible, as such a share.
        tolerance, value_tolerance: Those of the `Particles`.
        draws: The outcomes of each toggle that are scored.
    """
    particles, config = Particles(episode, tolerance, draws, value_tolerance), episode.config
    yield from episode.hear_alone(episode.spread(scans, span), particles.update)
    best, best_amplitudes, best_n_on = episode.active, particles.amplitudes, episode.n_on
    guides = np.arange(config.n_waveguides)
    reported: dict[bytes, float] = {}
    while True:
        active, left = episode.active, episode.slots_left - 1
        reach = particles.belief.amplitudes.reshape(config.n_users, len(guides), -1).max(axis=2).T
        # The draws of every toggle, and then the present activation and the best one.
        sums, n_on = particles.after_toggles()
        sums = np.vstack([*sums, [particles.amplitudes, best_amplitudes]])
        n_on = np.vstack([n_on.repeat(draws, axis=0), episode.n_on, best_n_on])
        scores = episode.scores_if(sums, n_on)
        if len(guides) > 1:  # Amplitudes do not fix the score, so a report counts wherever there has been one.
            reported[active.tobytes()] = episode.solver_score
            scores[-2:] = episode.solver_score, reported[best.tobytes()]
            for antenna, toggled in enumerate(active ^ np.eye(len(active), dtype=bool)):
                if toggled.tobytes() in reported:
                    scores[antenna * draws : (antenna + 1) * draws] = reported[toggled.tobytes()]
        scores = np.where(scores > 0, scores / (scores[scores > 0].mean() if scores.max() > 0 else 1), scores)
        served, values = np.argmax(best_amplitudes + _AHEAD * reach, axis=1), scores.clip(0)
        worths = np.where(scores >= 0, scores, hope / np.maximum(-scores, 1))
        built_up = np.abs(sums[:, guides, served]) / reach[guides, served] - n_on / 2
        worths += growth * min(left / 64, 1) * built_up.sum(axis=1)
        if worths[-2] >= worths[-1] or (active == best).all():
            best, best_amplitudes, best_n_on = active, particles.amplitudes, episode.n_on
            worths[-1], values[-1] = worths[-2], values[-2]
        gains = values[:-2] - values[-1] + weight * left * (worths[:-2] - worths[-1]).clip(0)
        differs = active != best
        merits = gains.reshape(-1, draws).mean(axis=1) - straying * (differs.sum() - 2 * differs).clip(0)
        merits[active & (active.sum() == 1)] = -np.inf
        if merits.max() <= 0 and not differs.any():
            return
        yield (action := int(merits.argmax()))
        particles.update(action)
