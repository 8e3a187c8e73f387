"""What the users' positions leave open: Rician fading, and each antenna's phase error."""

import math

import numpy as np

from pass_gym.system.arrays import Complexes
from pass_gym.system.config import Config


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    """Circular Gaussian numbers of power 1."""
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0] * math.sqrt(0.5)


def refuse_fading(config: Config, moving: str) -> None:
    """For a task in which users or antennas move. Its links would need a model of how they vary from place to place."""
    if names := config.random_fields:
        raise ValueError(
            f"moving {moving} have no model of {' or '.join(names)}. Leave it out, or keep the {moving} still"
        )


def faded(config: Config, channel: Complexes, rng: np.random.Generator) -> Complexes:
    """g * exp(j phi) * (sqrt(r / (r + 1)) + w / sqrt(r + 1)), for line-of-sight channels g of shape (..., K, M L).

    phi is drawn for each antenna, and w for each link. r is the Rician factor.
    """
    if not config.random_fields:
        return channel
    # Both are drawn if either is set, and w user by user. So a sweep of either field, or of K, keeps its numbers.
    error_rad = math.radians(config.phase_error_deg) * rng.uniform(-1, 1, (*channel.shape[:-2], 1, channel.shape[-1]))
    scattered = complex_normal(rng, channel.shape)
    if config.rician_k_db is not None:
        r = 10 ** (config.rician_k_db / 10)
        channel = channel * (math.sqrt(r / (r + 1)) + scattered / math.sqrt(r + 1))
    return np.asarray(channel * np.exp(1j * error_rad))
