"""Solvers by name."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pass_gym import _checks
from pass_gym.baselines.solution import Solution, scored
from pass_gym.baselines.solvers import (
    annealing,
    best_single,
    conventional,
    exhaustive,
    greedy,
    matching,
    min_power,
    nearest,
    phase_sweep,
    polished_sweep,
    random,
    robust,
    tabu,
)
from pass_gym.baselines.solvers.optimal import search as optimal
from pass_gym.system.allocation import allocate
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.system.result import Result

Solver = Callable[..., Solution]

BUILT_IN: dict[str, Solver] = {
    "optimal": optimal.solve,
    "polished-sweep": polished_sweep.solve,
    "phase-sweep": phase_sweep.solve,
    "annealing": annealing.solve,
    "tabu": tabu.solve,
    "greedy": greedy.solve,
    "random": random.solve,
    "best-single": best_single.solve,
    "matching": matching.solve,
    "exhaustive": exhaustive.solve,
    "nearest": nearest.solve,
    "conventional": conventional.solve,
    "min-power": min_power.solve,
    "robust": robust.solve,
}
# Programs written for release 0.2 may have given a later solver's name to one of their own, which then goes first.
RESERVED = tuple(name for name in BUILT_IN if name != "robust")
NEED_POSITIONS = ("nearest", "conventional")
# Their EE is not the environment's reward for any activation.
NOT_POLICIES = ("conventional", "min-power")

_registered: dict[str, Solver] = {}


def names() -> list[str]:
    """The names that `solve` takes."""
    return list(BUILT_IN | _registered)


def applies(name: str, config: Config) -> bool:
    """Whether the solver serves this kind of system. Most need only a score, and so serve all."""
    if name == "optimal":
        return optimal.obstacle(config) is None
    if name == "conventional":
        return not conventional.is_walled_off(config)
    return name != "min-power" or not config.has_own_objective


def strongest(config: Config, evaluations: int = annealing.EVALUATIONS) -> str:
    """The solver whose answers stand for the best: `optimal` where it has a proof, and otherwise `annealing`.

    `exhaustive` takes its place where that needs no more than these `evaluations`.
    """
    if applies("optimal", config):
        return "optimal"
    return "exhaustive" if 2**config.total_antennas - 1 <= evaluations else "annealing"


def brief_options(name: str, config: Config) -> dict[str, Any]:
    """For callers that solve drops by the hundred, and would spend most of their time on a few hard proofs."""
    return {"max_evaluations": optimal.default_budget(config) // 50} if name == "optimal" else {}


def solve_step(problem: Problem, rng: np.random.Generator) -> Solution:
    """`strongest`'s answer for one of an episode's many steps. With a user's objective, it is a brief one."""
    name = strongest(config := problem.config)
    return solve(name, problem, rng, **(brief_options(name, config) if config.has_own_objective else {}))


def summary(name: str) -> str:
    """The first line of the solver's module."""
    line = (inspect.getdoc(inspect.getmodule(find(name))) or " ").splitlines()[0]
    return line[0].lower() + line[1:].rstrip(".")


def find(name: str) -> Solver:
    return _registered.get(_checks.choice("solver", name, names())) or BUILT_IN[name]


def solve(name: str, problem: Problem, seed: int | np.random.Generator = 0, **options: Any) -> Solution:
    """Choose the antennas for one drop.

    Args:
        name: one of `names()`.
        problem: the drop.
        seed: for the solvers that draw random numbers.
        options: the solver's own, which the manual's page on solvers lists.

    Returns:
        The (L,) activation, its power allocation and the cost of the search.
    """
    solver = find(name)
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a pass_gym.Problem, got {type(problem).__name__}")
    if options and name not in _registered:
        allowed = list(inspect.signature(solver).parameters)[2:]
        if not allowed:
            raise ValueError(f"{name} takes no options, got {', '.join(options)}")
        for option in options:
            _checks.choice(f"{name} option", option, allowed)
    return solver(problem, _checks.generator(seed), **options)


def decide(name: str, solver: Callable[[Problem], Solution], problem: Problem, known: Problem) -> Solution:
    """The activation that a solver chooses for what is `known`, with its score on the true problem."""
    if known is problem or name == "conventional":  # That one chooses nothing.
        return solver(problem)
    chosen = solver(known)
    result = allocate(problem.config, problem.channel, chosen.active, least_power=name == "min-power")
    return Solution(chosen.active, result, chosen.evaluations, candidates=chosen.candidates)


def register(name: str, function: Callable[..., ArrayLike | Solution]) -> None:
    """Make your own solver available wherever a solver is named.

    Args:
        name: letters, digits, "_" and "-".
        function: takes (problem, rng), and returns an (M L,) boolean mask or another solver's Solution. The value is
            recomputed from the mask, and its calls to `problem.evaluate` are counted as its evaluations.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[\w-]+", name):
        raise ValueError(f"a solver's name must be letters, digits, '_' and '-', got {name!r}")
    if name in RESERVED:
        raise ValueError(f"{name!r} is a built-in solver; choose another name")
    if not callable(function):
        raise ValueError(f"a solver must be a function of (problem, rng), got {function!r}")
    _registered[name] = checked_solver(function)


def checked_solver(function: Callable[..., ArrayLike | Solution]) -> Solver:
    """Wrap a user's function so that only its activation is believed."""
    return functools.partial(_run_counted, function)


class _CountingProblem(Problem):
    evaluations = 0

    def evaluate(self, mask: ArrayLike) -> Result:
        self.evaluations += 1
        return super().evaluate(mask)


def _run_counted(
    function: Callable[..., ArrayLike | Solution], problem: Problem, rng: np.random.Generator, **options: Any
) -> Solution:
    counting = _CountingProblem(problem.config, problem.channel, problem.points_m, problem.knowledge)
    answer = function(counting, rng, **options)
    active = answer.active if isinstance(answer, Solution) else answer
    active = _checks.mask("the solver's answer", active, problem.config.total_antennas)
    spent, seen = (answer.evaluations, answer.candidates) if isinstance(answer, Solution) else (0, 0)
    return scored(problem, active, counting.evaluations + spent, candidates=counting.evaluations + seen)
