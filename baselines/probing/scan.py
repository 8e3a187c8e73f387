"""Channel estimation as the literature does it: measure first, then solve."""

import itertools
from typing import Any

import numpy as np

from pass_gym.baselines.probing.episode import Actions, Episode
from pass_gym.system.arrays import Complexes, Floats

# Amplitudes leave each phase's sign open, so every activation is scored under this many draws of the signs.
_DRAWS = 16


def play(episode: Episode, *, pairs: int = 2, span: float = 0.6) -> Actions:
    """Measure some antennas alone and against the middle one, go to the best of their subsets, and hold.

    Args:
        pairs: Antennas are measured in pairs, which takes six slots, and also compares the two.
        span: The middle share of the waveguide over which they are spread.
    """
    (reference,) = episode.spread(1, 0)
    others = [antenna for antenna in episode.spread(2 * pairs, span) if antenna != reference]
    yield from episode.toggles_to([reference])
    antennas, first = [reference], episode.amplitudes
    links = [np.tile(first + 0j, (_DRAWS, 1))]
    for one, other in zip(others[::2], others[1::2], strict=False):
        heard = []
        for wanted in ([reference, one], [one], [one, other], [other], [reference, other], [reference]):
            yield from episode.toggles_to(wanted)
            heard.append(episode.amplitudes)
        link = _link(first, heard[1], heard[0], episode.rng.choice([-1, 1], (_DRAWS, len(first))))
        up, down = (_link(first, heard[3], heard[4], sign) for sign in (1, -1))
        fits_up = np.abs(np.abs(link + up) - heard[2]) <= np.abs(np.abs(link + down) - heard[2])
        antennas, links = [*antennas, one, other], [*links, link, np.where(fits_up, up, down)]
    subsets = np.array(list(itertools.product([False, True], repeat=len(antennas)))[1:])
    is_used = np.arange(episode.config.n_waveguides) == episode.guides[reference]
    amplitudes = np.abs(np.tensordot(subsets, links, 1))[:, :, None] * is_used[:, None]
    scores = episode.scores_if(amplitudes, subsets.sum(axis=1)[:, None, None] * is_used)
    best = np.lexsort([scores.mean(axis=1), scores.clip(0).mean(axis=1)])[-1]
    yield from episode.toggles_to(np.array(antennas)[subsets[best]])


def _link(reference: Floats, alone: Floats, together: Floats, sign: Any) -> Complexes:
    """A link in the reference's frame, by the law of cosines."""
    cosine = (together**2 - reference**2 - alone**2) / (2 * reference * alone + 1e-300)
    return np.asarray(alone * np.exp(1j * sign * np.arccos(cosine.clip(-1, 1))))
