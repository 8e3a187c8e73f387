"""The paper's "Conventional" scheme: one fixed antenna at the feed point."""

import numpy as np

from pass_gym.baselines.solution import Solution, known_positions_m
from pass_gym.system.allocation import allocate
from pass_gym.system.arrays import Complexes
from pass_gym.system.channel import antennas_at, channel_at
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem

_NO_POWER_DBM = -1000.0


def solve(problem: Problem, rng: np.random.Generator) -> Solution:
    """Serve everyone from one ordinary antenna at each feed point. No pinching antenna is on."""
    config = problem.config
    result = allocate(_one_antenna(config), feed_channel(problem), np.ones(config.n_waveguides, np.bool_))
    return Solution(np.zeros(config.total_antennas, np.bool_), result, evaluations=1)


def is_walled_off(config: Config) -> bool:
    """Whether the feed is behind a reflecting wall, where the model has no links."""
    return bool(config.wall_reflection) and abs(config.feed_x_m) > config.length_m / 2


def _one_antenna(config: Config) -> Config:
    """One antenna on each waveguide, which draws no power."""
    return config.replace(n_antennas=1, antenna_x_m=None, activation_power_dbm=_NO_POWER_DBM)


def feed_channel(problem: Problem) -> Complexes:
    """The channel from each feed point, shape (K, M). It fades as the drop's links from the nearest antenna do."""
    config, points_m = problem.config, known_positions_m(problem, "conventional")
    if problem.surveyed:
        raise ValueError("conventional needs the links of an antenna at the feed, and a survey has none")
    if is_walled_off(config):
        raise ValueError("conventional sends from feed_x_m, so with wall_reflection that must be inside the room")
    feeds = antennas_at(_one_antenna(config), np.full(config.n_waveguides, config.feed_x_m))
    channel = channel_at(config, points_m, feeds)
    if config.random_fields:
        nearest = slice(np.abs(config.antenna_positions_m - config.feed_x_m).argmin(), None, config.n_antennas)
        plain = channel_at(config, points_m)[:, nearest]
        channel *= np.divide(problem.channel[:, nearest], plain, out=np.ones_like(plain), where=plain != 0)
    return channel
