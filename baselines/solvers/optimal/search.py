"""The certified optimum: heuristic starts for a branch and bound."""

import dataclasses

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.solution import Solution, all_off, scored
from pass_gym.baselines.solvers import annealing, exhaustive
from pass_gym.baselines.solvers.optimal.bounding import Progress, Search, branch_and_bound, sector_tables, warm_start
from pass_gym.baselines.solvers.optimal.conditions import obstacle, try_declaration
from pass_gym.baselines.solvers.optimal.joint_bounding import fits, joint_search
from pass_gym.baselines.solvers.polished_sweep import polish_prefixes
from pass_gym.system.allocation import access_of
from pass_gym.system.config import Config
from pass_gym.system.objectives import own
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


def default_budget(config: Config) -> int:
    """About what takes ten seconds. Compiled, a user's function is ten times slower than ours, and plain far more."""
    if not config.has_own_objective:
        return 50_000_000
    return 5_000_000 if own.is_compiled(config.objective) else 500_000


def solve(problem: Problem, rng: np.random.Generator, max_evaluations: int | None = None) -> Solution:
    """Search until the answer is proven, or `max_evaluations` evaluations, of bounds too, are spent.

    A heuristic start, once begun, runs to its end, so the count can pass the budget by that much. For a user's
    objective, so does the search that stands in for a proof that was not finished.
    """
    config = problem.config
    if reason := obstacle(config):
        raise ValueError(f"optimal can prove nothing with {reason}. Use annealing, or exhaustive for a few antennas")
    budget = default_budget(config) if max_evaluations is None else max_evaluations
    budget = _checks.whole("max_evaluations", budget, 1, 2**62)
    state, n_antennas = all_off(problem), config.total_antennas
    # Narrow sectors bound tightly, but neighbouring ones enumerate the same subsets again.
    few = n_antennas <= _FEW_ANTENNAS
    tables = sector_tables(state.channel, 32 if few else 128)
    best, spent = warm_start(state, tables, active := np.zeros(n_antennas, np.bool_))
    if config.declared_monotone:
        spent += try_declaration(config, state, active)
    by_lead = access_of(config).ONE_STREAM and config.objective != "max-min" and not config.has_own_objective

    def search(floor: float, limit: int, jointly: bool = True) -> bool:
        """Look for scores above `floor` with at most `limit` evaluations, and return whether none is left."""
        nonlocal best, spent
        level, progress = max(best, floor), Progress.new()
        progress.best, progress.budget = level, min(limit, budget - spent)
        if jointly and fits(state.channel):
            finished = joint_search(Search(state, tables, progress, active), by_lead)
        else:
            finished = branch_and_bound(Search(state, tables, progress, active))
        best, spent = float(progress.best) if progress.best > level else best, spent + int(progress.spent)
        return bool(finished)

    certified = search(_ANY_FEASIBLE, _QUICK_EVALUATIONS, jointly=few)
    if (not certified or best < 0) and spent < budget:
        polished, value, used = polish_prefixes(state, _POLISHED_DIRECTIONS)
        spent += used
        if value > best:
            active, best = polished, value
        certified = certified or search(_ANY_FEASIBLE, budget)
    if best < 0:
        search(best, _LEAST_POWER_EVALUATIONS)
    solution = scored(problem, active, spent, certified)
    # Where links cancel, rounding in the running sums can pass for a gain. The proof was then about another answer.
    holds = best < 0 or (solution.feasible and solution.value >= best * (1 - _DRIFT))
    if config.declared_monotone and not (certified and holds):
        other = (exhaustive if 2**n_antennas - 1 <= annealing.EVALUATIONS else annealing).solve(problem, rng)
        better = other if (other.feasible, other.value) > (solution.feasible, solution.value) else solution
        return scored(problem, better.active, spent + other.evaluations)
    return solution if holds else dataclasses.replace(solution, certified=False)
