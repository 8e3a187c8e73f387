"""A channel model of your own: small metal objects, new in every drop, scatter the signal toward the users.

From this folder: pass-gym sweep optimal matching --suite scatterers:channel --vary width_m=4,10,20
"""

import numpy as np

from pass_gym import Problem

SPEED_OF_LIGHT_M_PER_S = 299_792_458
N_SCATTERERS, SCATTERER_HEIGHT_M = 8, 1.5


def channel(rng, config, cross_section_m2=1.0):
    """One drop's complex (K, M L) channel. The scattered paths follow the bistatic radar equation."""
    users = Problem.random(config, rng)
    # The link to a scatterer is that to a user in its place.
    among = config.replace(n_users=N_SCATTERERS, min_rate_bps=0)
    places_m = Problem.random(among, rng).positions_m
    lit = Problem.from_positions(among, np.column_stack([places_m, [SCATTERER_HEIGHT_M] * N_SCATTERERS]), rng).channel

    distance_m = np.hypot(np.linalg.norm(users.positions_m[:, None] - places_m, axis=-1), SCATTERER_HEIGHT_M)
    cycles = distance_m * config.carrier_hz / SPEED_OF_LIGHT_M_PER_S
    onward = np.sqrt(cross_section_m2 / (4 * np.pi)) / distance_m * np.exp(-2j * np.pi * cycles)
    return users.channel + onward @ lit
