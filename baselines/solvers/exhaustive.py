"""Every activation, in Gray-code order, so that each differs from the last by one toggle."""

import math

import numpy as np

from pass_gym.baselines.solution import Solution, all_off, scored
from pass_gym.baselines.solvers.optimal.conditions import obstacle
from pass_gym.system.activation import Activation, copy_mask, score_now, score_sums, set_active, toggle
from pass_gym.system.arrays import Mask
from pass_gym.system.compiled import lean
from pass_gym.system.problem import Problem

MAX_ANTENNAS = 26
_TYPICAL_EVALUATION_S = 1.5e-7
_RESUM_EVERY = 4096


def solve(problem: Problem, rng: np.random.Generator) -> Solution:
    """Try all 2^L - 1 activations. Refuses L above 26."""
    n_antennas = problem.config.total_antennas
    if n_antennas > MAX_ANTENNAS:
        advice = "'annealing' comes close" if obstacle(problem.config) else "'optimal' finds the same answer"
        raise ValueError(
            f"exhaustive allows antennas up to {MAX_ANTENNAS}, got {n_antennas}: its 2^{n_antennas} activations "
            f"would take about {_duration(n_antennas)} a drop. The solver {advice}"
        )
    best = np.zeros(n_antennas, np.bool_)
    _walk(all_off(problem), best)
    return scored(problem, best, 2**n_antennas - 1, certified=True)


def _duration(n_antennas: int) -> str:
    log10_s = n_antennas * math.log10(2) + math.log10(_TYPICAL_EVALUATION_S)
    year_s = 31_557_600
    if log10_s > 12:
        return f"10^{log10_s - math.log10(year_s):.0f} years"
    units = {"years": year_s, "days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
    unit = next(unit for unit, length_s in units.items() if 10**log10_s >= 2 * length_s)
    return f"{10**log10_s / units[unit]:,.0f} {unit}"


@lean
def _walk(state: Activation, best_active: Mask) -> None:
    best = -math.inf
    for index in range(1, 1 << len(state.active)):
        antenna = 0
        while not index >> antenna & 1:
            antenna += 1
        toggle(state, antenna)
        if index % _RESUM_EVERY == 0:
            set_active(state, state.active)  # Millions of toggles would let rounding pile up.
        if score_sums(state.sums, state.system, state.allocation, best) > best:
            set_active(state, state.active)  # Where links cancel, what rounding has left could pass for a gain.
            score = score_now(state)
            if score > best:
                best = score
                copy_mask(state.active, best_active)
