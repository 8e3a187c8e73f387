"""A channel model of your own: the line of sight, and one reflection from each wall, by the image method.

From this folder: pass-gym sweep optimal matching --suite reflecting_walls:channel --vary width_m=4,10,20
"""

import numpy as np

SPEED_OF_LIGHT_M_PER_S = 299_792_458


def channel(rng, config, reflection=-0.5):
    """One drop's complex (K, M L) channel. `reflection` is a wall's amplitude coefficient."""
    room_m = np.array([config.length_m, config.width_m])
    users_m = (rng.random((config.n_users, 2)) - 0.5) * room_m
    antennas_m, wavelength_m = config.antenna_points_m, SPEED_OF_LIGHT_M_PER_S / config.carrier_hz

    def through_air(points_m):
        ground_m = np.linalg.norm(points_m[:, None] - antennas_m, axis=-1)
        distance_m = np.hypot(ground_m, config.height_m)
        return wavelength_m / (4 * np.pi * distance_m) * np.exp(-2j * np.pi * distance_m / wavelength_m)

    links = through_air(users_m)
    for axis in (0, 1):
        for wall_m in (-room_m[axis] / 2, room_m[axis] / 2):
            images_m = users_m.copy()
            images_m[:, axis] = 2 * wall_m - users_m[:, axis]
            links += reflection * through_air(images_m)

    guided_m = np.abs(antennas_m[:, 0] - config.feed_x_m)
    guided_cycles = guided_m * config.refractive_index / wavelength_m
    return links * 10 ** (-config.attenuation_db_per_m * guided_m / 20) * np.exp(-2j * np.pi * guided_cycles)
