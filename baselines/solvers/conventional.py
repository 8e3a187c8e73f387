"""The paper's "Conventional" scheme: one fixed antenna at the feed point."""

import numpy as np

from pass_gym.baselines.solution import Solution, known_positions_m
from pass_gym.system.allocation import allocate
from pass_gym.system.arrays import Complexes
from pass_gym.system.channel import channel_at
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem

_NO_POWER_DBM = -1000.0


def solve(problem: Problem, rng: np.random.Generator) -> Solution:
    """Serve everyone from one ordinary antenna at each feed point. No pinching antenna is on."""
    config = problem.config
    result = allocate(_at_origin(config), feed_channel(problem), np.ones(config.n_waveguides, np.bool_))
    return Solution(np.zeros(config.total_antennas, np.bool_), result, evaluations=1)


def _at_origin(config: Config) -> Config:
    """One antenna on each waveguide, at a feed point in the origin. It draws no power."""
    return config.replace(n_antennas=1, antenna_x_m=[0], feed_x_m=0, activation_power_dbm=_NO_POWER_DBM)


def feed_channel(problem: Problem) -> Complexes:
    """The channel from each feed point, shape (K, M). It fades as the drop's links from the nearest antenna do."""
    config, points_m = problem.config, known_positions_m(problem, "conventional")
    from_feed_m = points_m.copy()
    from_feed_m[:, 0] -= config.feed_x_m
    channel = channel_at(_at_origin(config), from_feed_m)
    if config.random_fields:
        nearest = slice(np.abs(config.antenna_positions_m - config.feed_x_m).argmin(), None, config.n_antennas)
        plain = channel_at(config, points_m)[:, nearest]
        channel *= np.divide(problem.channel[:, nearest], plain, out=np.ones_like(plain), where=plain != 0)
    return channel
