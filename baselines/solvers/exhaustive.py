"""Every activation, in Gray-code order, so that each differs from the last by one toggle."""

import math

import numpy as np

from pass_gym.baselines.solution import Solution, kernel_inputs, scored
from pass_gym.baselines.solvers.optimal.search import obstacle
from pass_gym.system.activation import add_up, copy_mask, score_against, score_now, toggle
from pass_gym.system.arrays import Complexes, Floats, Mask
from pass_gym.system.compiled.jit import kernel
from pass_gym.system.problem import Problem
from pass_gym.system.radio import new_sums, new_work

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
    _walk(*kernel_inputs(problem), best)
    return scored(problem, best, 2**n_antennas - 1, certified=True)


def _duration(n_antennas: int) -> str:
    log10_s = n_antennas * math.log10(2) + math.log10(_TYPICAL_EVALUATION_S)
    year_s = 31_557_600
    if log10_s > 12:
        return f"10^{log10_s - math.log10(year_s):.0f} years"
    units = {"years": year_s, "days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
    unit = next(unit for unit, length_s in units.items() if 10**log10_s >= 2 * length_s)
    return f"{10**log10_s / units[unit]:,.0f} {unit}"


@kernel
def _walk(channel: Complexes, radio: Floats, best_active: Mask) -> None:
    sums, work, active, best = new_sums(radio), new_work(radio), best_active.copy(), -math.inf
    for index in range(1, 1 << len(active)):
        antenna = 0
        while not index >> antenna & 1:
            antenna += 1
        toggle(channel, active, sums, antenna)
        if index % _RESUM_EVERY == 0:
            add_up(channel, active, sums)  # Millions of toggles would let rounding pile up.
        value = score_against(sums, radio, work, best)
        if value > best:  # Where links cancel, what rounding has left could pass for a gain.
            add_up(channel, active, sums)
            value = score_now(sums, radio, work)
        if value > best:
            best = value
            copy_mask(active, best_active)
