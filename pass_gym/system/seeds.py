"""Random generators that keep each purpose's drops apart, whatever seeds are chosen."""

import enum

import numpy as np

from pass_gym import _checks

# Plain seeds have no spawn key, and `Generator.spawn` counts from 0, so neither reaches this one.
_PROJECT_KEY = 0x50415353


class Purpose(enum.IntEnum):
    TRAINING = 1
    TEACHING = 2
    VALIDATION = 3
    TEST = 4
    TUNING = 5
    SUITE = 6
    SOLVING = 7
    REPRODUCTION = 8
    FADING = 9
    ESTIMATING = 10


def rng_for(purpose: Purpose, seed: int = 0, index: int = 0) -> np.random.Generator:
    """The generator for one purpose, seed and position within that purpose."""
    key = (_PROJECT_KEY, int(purpose), int(index))
    return np.random.default_rng(np.random.SeedSequence(_checks.whole("seed", seed, 0), spawn_key=key))
