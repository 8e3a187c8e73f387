"""Every activation, in Gray-code order, so that each differs from the last by one toggle."""

import math

import numpy as np

from pass_gym.baselines.solution import Solution, kernel_inputs, scored
from pass_gym.system.activation import Complexes, Mask, add_up, score_now, toggle
from pass_gym.system.allocation import Floats
from pass_gym.system.jit import kernel
from pass_gym.system.problem import Problem

MAX_ANTENNAS = 26
_TYPICAL_EVALUATION_S = 1.5e-7
_RESUM_EVERY = 4096


def solve(problem: Problem, rng: np.random.Generator) -> Solution:
    """Try all 2^L - 1 activations. Refuses L above 26."""
    n_antennas = problem.config.n_antennas
    if n_antennas > MAX_ANTENNAS:
        raise ValueError(
            f"exhaustive allows n_antennas up to {MAX_ANTENNAS}, got {n_antennas}: its 2^{n_antennas} activations "
            f"would take about {_duration(n_antennas)} a drop. The solver 'optimal' finds the same answer"
        )
    return scored(problem, _walk(*kernel_inputs(problem)), 2**n_antennas - 1, certified=True)


def _duration(n_antennas: int) -> str:
    log10_s = n_antennas * math.log10(2) + math.log10(_TYPICAL_EVALUATION_S)
    year_s = 31_557_600
    if log10_s > 12:
        return f"10^{log10_s - math.log10(year_s):.0f} years"
    units = {"years": year_s, "days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
    unit = next(unit for unit, length_s in units.items() if 10**log10_s >= 2 * length_s)
    return f"{10**log10_s / units[unit]:,.0f} {unit}"


@kernel
def _walk(channel: Complexes, link: Floats) -> Mask:
    n_users, n_antennas = channel.shape
    sums, gains = np.zeros(n_users, np.complex128), np.empty(n_users)
    active = np.zeros(n_antennas, np.bool_)
    n_on, best, best_active = 0, -math.inf, active.copy()
    for index in range(1, 1 << n_antennas):
        antenna = 0
        while not index >> antenna & 1:
            antenna += 1
        n_on = toggle(channel, active, sums, n_on, antenna)
        if index % _RESUM_EVERY == 0:
            add_up(channel, active, sums)  # Millions of toggles would let rounding pile up.
        value = score_now(sums, n_on, link, gains)
        if value > best:
            best, best_active = value, active.copy()
    return best_active
