"""The certified optimum: heuristic starts for a branch and bound."""

import dataclasses

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.solution import Solution, kernel_inputs, scored
from pass_gym.baselines.solvers.optimal.bounding import branch_and_bound, sector_tables, warm_start
from pass_gym.baselines.solvers.optimal.joint_bounding import fits, joint_search
from pass_gym.baselines.solvers.polished_sweep import polish_prefixes
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem

# With more antennas, the joint search's table costs more than an easy drop's whole proof.
_FEW_ANTENNAS = 64
# A drop that takes longer than this repays a better start.
_QUICK_EVALUATIONS = 200_000
# Where nothing is feasible, this much goes into lowering the power that the answer would need.
_LEAST_POWER_EVALUATIONS = 2_000_000
_POLISHED_DIRECTIONS = 8
# Every feasible activation scores at least 0, and every infeasible one below -1.
_ANY_FEASIBLE = -1.0
# Far above what rounding does to a sound score.
_DRIFT = 1e-7


def obstacle(config: Config) -> str | None:
    """Why the bounds do not hold for this system, if they do not: they need more gain never to hurt."""
    if config.objective not in ("energy-efficiency", "sum-rate", "max-min"):
        return f"the objective {config.objective}"
    if config.access not in ("noma", "tdma"):
        return f"the access scheme {config.access}"
    return f"n_waveguides = {config.n_waveguides}" if config.n_waveguides > 1 else None


def solve(problem: Problem, rng: np.random.Generator, max_evaluations: int = 50_000_000) -> Solution:
    """Search until the answer is proven, or `max_evaluations` evaluations, of bounds too, are spent.

    A heuristic start, once begun, runs to its end, so the count can pass the budget by that much.
    """
    if reason := obstacle(problem.config):
        raise ValueError(f"optimal can prove nothing with {reason}. Use annealing, or exhaustive for a few antennas")
    budget = _checks.whole("max_evaluations", max_evaluations, 1, 2**62)
    channel, radio = kernel_inputs(problem)
    # Narrow sectors bound tightly, but neighbouring ones enumerate the same subsets again.
    few = channel.shape[1] <= _FEW_ANTENNAS
    orders, prefixes, caps = sector_tables(channel, 32 if few else 128)
    active = np.zeros(channel.shape[1], np.bool_)
    best, spent = warm_start(channel, radio, orders, prefixes, caps, active)
    by_lead = problem.config.access == "noma" and problem.config.objective != "max-min"

    def search(floor: float, limit: int, jointly: bool = True) -> bool:
        nonlocal best, spent
        level, limit = max(best, floor), min(limit, budget - spent)
        if jointly and fits(channel):
            found, used, finished = joint_search(channel, radio, caps, active, level, limit, by_lead)
        else:
            found, used, finished = branch_and_bound(channel, radio, orders, prefixes, caps, active, level, limit)
        best, spent = found if found > level else best, spent + used
        return finished

    certified = search(_ANY_FEASIBLE, _QUICK_EVALUATIONS, jointly=few)
    if (not certified or best < 0) and spent < budget:
        polished, value, used = polish_prefixes(channel, radio, _POLISHED_DIRECTIONS)
        spent += used
        if value > best:
            active, best = polished, value
        certified = certified or search(_ANY_FEASIBLE, budget)
    if best < 0:
        search(best, _LEAST_POWER_EVALUATIONS)
    solution = scored(problem, active, spent, certified)
    # Where links cancel, rounding in the running sums can pass for a gain. The proof was then about another answer.
    holds = best < 0 or (solution.feasible and solution.value >= best * (1 - _DRIFT))
    return solution if holds else dataclasses.replace(solution, certified=False)
