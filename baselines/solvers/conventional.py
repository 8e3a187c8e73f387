"""The paper's "Conventional" scheme."""

import numpy as np

from pass_gym.baselines.solution import Solution, known_positions_m
from pass_gym.system.allocation import allocate
from pass_gym.system.channel import channel_at
from pass_gym.system.problem import Problem

_NO_POWER_DBM = -1000.0


def solve(problem: Problem, rng: np.random.Generator) -> Solution:
    """Serve everyone from one ordinary antenna at each feed point. No pinching antenna is on."""
    config = problem.config
    from_feed_m = known_positions_m(problem, "conventional")
    from_feed_m[:, 0] -= config.feed_x_m
    single = config.replace(n_antennas=1, antenna_x_m=[0], feed_x_m=0, activation_power_dbm=_NO_POWER_DBM)
    result = allocate(single, channel_at(single, from_feed_m), np.ones(config.n_waveguides, np.bool_))
    return Solution(np.zeros(config.total_antennas, np.bool_), result, evaluations=1)
