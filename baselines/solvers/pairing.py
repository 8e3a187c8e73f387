"""Activations under which two users can share a beam, for NOMA with more users than waveguides.

A user in another's beam also hears the other beams, unless the two users' rows of H are nearly parallel. Under
`max-min` that leak sets the rate, and under high minimum rates it decides what is feasible. Such activations are rare,
and one toggle undoes them, so local search passes them by.

Rows are parallel when the ratio of the two users' channels is the same on every waveguide, and each ratio depends on
one waveguide alone. So each waveguide's subsets can be listed on their own, and matched by ratio.
"""

import itertools
import math

import numpy as np

from pass_gym.baselines.solution import all_off
from pass_gym.baselines.solvers import exhaustive
from pass_gym.system.activation import NONE, Activation, copy_mask, score_move, set_active
from pass_gym.system.arrays import Mask
from pass_gym.system.compiled import lean
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem

# A subset of the first waveguide is tried with this many nearest matches on each other one, in every combination.
_MATCHES = 12
# For each pair of users. It lets two waveguides of 13 antennas list all their subsets. Larger ones list random ones.
_MOST_TRIES = 100_000
# With up to this many users, on two to four waveguides, annealing comes within 1% of the optimum without a match.
_FEW_USERS = 8


def evaluations(config: Config) -> int:
    """What `best_match` spends on this system, or 0 if it has nothing to offer there."""
    # A leak hurts once a user's SINR target passes 1, which is a rate of B, or once many users share the beams.
    crowded = config.n_users > _FEW_USERS
    leak_matters = config.objective == "max-min" or config.min_rates_bps.max() > config.bandwidth_hz or crowded
    if not leak_matters or config.access != "noma" or not 1 < config.n_waveguides < config.n_users:
        return 0
    n_subsets = _n_subsets(config)
    tries = math.comb(config.n_users, 2) * n_subsets * min(_MATCHES, n_subsets) ** (config.n_waveguides - 1)
    return int(min(tries, 2**config.total_antennas - 1))


def _n_subsets(config: Config) -> int:
    return int(min(2**config.n_antennas - 1, _MOST_TRIES // _MATCHES ** (config.n_waveguides - 1)))


def best_match(problem: Problem, rng: np.random.Generator) -> tuple[Mask, float]:
    """The best of the matches for every pair of users, and its score. It tries all activations if those are fewer."""
    from scipy.spatial import KDTree  # It is slow to import, and few systems need it.

    config, state = problem.config, all_off(problem)
    size, n_subsets = config.n_antennas, _n_subsets(config)
    best, record = np.zeros(config.total_antennas, np.bool_), -math.inf
    if evaluations(config) == 2 ** len(best) - 1:
        return best, _keep_best(state, exhaustive.solve(problem, rng).active[None], best, record)
    if n_subsets == 2**size - 1:
        subsets = np.arange(1, 2**size)[:, None] >> np.arange(size) & 1 > 0
    else:
        subsets = rng.random((n_subsets, size)) < 0.5
    ranks = np.indices([min(_MATCHES, n_subsets)] * (config.n_waveguides - 1)).reshape(config.n_waveguides - 1, -1)
    for one, other in itertools.combinations(state.channel.reshape(config.n_users, -1, size) @ subsets.T, 2):
        # The ratios as points on the Riemann sphere, where large ones are as near to each other as small ones.
        angle, phase = 2 * np.arctan2(np.abs(one), np.abs(other)), np.angle(one) - np.angle(other)
        first, *rest = np.stack([np.sin(angle) * np.cos(phase), np.sin(angle) * np.sin(phase), np.cos(angle)], axis=-1)
        chosen = [np.arange(n_subsets).repeat(ranks.shape[1])]
        for points, rank in zip(rest, ranks, strict=True):
            chosen.append(KDTree(points).query(first, _MATCHES)[1][:, rank].ravel())
        record = _keep_best(state, subsets[np.column_stack(chosen)].reshape(-1, len(best)), best, record)
    return best, record


@lean
def _keep_best(state: Activation, candidates: Mask, best: Mask, record: float) -> float:
    for row in range(len(candidates)):
        set_active(state, candidates[row])
        score = score_move(state, NONE, NONE, record)
        if score > record:
            record = score
            copy_mask(state.active, best)
    return record
