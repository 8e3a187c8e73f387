"""The certified optimum: heuristic starts for the branch and bound in `bounding`."""

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.bounding import branch_and_bound, sector_tables, warm_start
from pass_gym.baselines.polished_sweep import polish_prefixes
from pass_gym.baselines.solution import Solution, kernel_inputs, scored
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem

_QUICK_EVALUATIONS = 100_000
_LEAST_POWER_EVALUATIONS = 2_000_000
_POLISHED_DIRECTIONS = 8
# Every feasible activation scores at least 0, and every infeasible one below -1.
_ANY_FEASIBLE = -1.0


def obstacle(config: Config) -> str | None:
    """Why the bounds do not hold for this system, if they do not: they need more gain never to hurt."""
    if config.has_own_objective:
        return f"the objective {config.objective}"
    return f"n_waveguides = {config.n_waveguides}" if config.n_waveguides > 1 else None


def solve(problem: Problem, rng: np.random.Generator, max_evaluations: int = 50_000_000) -> Solution:
    """Search until the answer is proven, or `max_evaluations` EE and bound evaluations are spent.

    A heuristic start, once begun, runs to its end, so the count can pass the budget by that much.
    """
    if reason := obstacle(problem.config):
        raise ValueError(f"optimal can prove nothing with {reason}. Use annealing, or exhaustive for a few antennas")
    budget = _checks.whole("max_evaluations", max_evaluations, 1, 2**62)
    channel, radio = kernel_inputs(problem)
    # Narrow sectors bound tightly, but neighbouring ones enumerate the same subsets again.
    tables = sector_tables(channel, 32 if problem.config.total_antennas <= 64 else 128)
    active = np.zeros(channel.shape[1], np.bool_)
    best, spent = warm_start(channel, radio, *tables, active)

    def search(floor: float, limit: int) -> bool:
        nonlocal best, spent
        level = max(best, floor)
        found, used, finished = branch_and_bound(channel, radio, *tables, active, level, min(limit, budget - spent))
        best, spent = found if found > level else best, spent + used
        return finished

    certified = search(_ANY_FEASIBLE, _QUICK_EVALUATIONS)
    if (not certified or best < 0) and spent < budget:
        polished, value, used = polish_prefixes(channel, radio, _POLISHED_DIRECTIONS)
        spent += used
        if value > best:
            active, best = polished, value
        certified = certified or search(_ANY_FEASIBLE, budget)
    if best < 0:
        # The EE is 0 either way; this only lowers the power that the answer would need.
        search(best, _LEAST_POWER_EVALUATIONS)
    return scored(problem, active, spent, certified)
