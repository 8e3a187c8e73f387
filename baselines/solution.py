"""What a solver returns."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from pass_gym._released import init_again
from pass_gym.system.activation import Activation
from pass_gym.system.allocation import activation_of
from pass_gym.system.problem import Problem
from pass_gym.system.result import Result


@dataclasses.dataclass(frozen=True, eq=False)
class Trace:
    """Matching's state at the start and after each improvement; each field has one entry per state."""

    evaluations: NDArray[np.int64]
    passes: NDArray[np.int64]
    """The pass over all labels in which the state was reached; 0 is the start."""
    energy_efficiency: NDArray[np.float64]
    """In bit/J, whatever the objective."""
    n_active: NDArray[np.int64]
    value: NDArray[np.float64] = None  # type: ignore[assignment]
    """The objective, which never falls. Left out, it is the energy efficiency."""

    def __post_init__(self) -> None:
        if self.value is None:
            object.__setattr__(self, "value", self.energy_efficiency)

    __setstate__ = init_again


@dataclasses.dataclass(frozen=True, eq=False)
class Solution:
    """An activation, its power allocation and what finding it cost."""

    active: NDArray[np.bool_]
    """Which antennas are on, shape (L,)."""
    result: Result
    """Rates, power shares and the rest."""
    evaluations: int
    """Power allocations spent in the search."""
    certified: bool = False
    """Whether it is proven that no activation has a higher value."""
    trace: Trace | None = None
    """How matching got there; None for other solvers."""
    candidates: int = None  # type: ignore[assignment]
    """Activations examined in any way, the evaluations among them. Left out, it is the evaluations."""

    def __post_init__(self) -> None:
        if self.candidates is None:
            object.__setattr__(self, "candidates", self.evaluations)

    __setstate__ = init_again

    @property
    def energy_efficiency(self) -> float:
        """In bit/J; 0 if infeasible."""
        return self.result.energy_efficiency

    @property
    def value(self) -> float:
        """The objective; 0 if infeasible."""
        return self.result.value

    @property
    def feasible(self) -> bool:
        """Whether the budget meets every minimum rate."""
        return self.result.feasible


def all_off(problem: Problem) -> Activation:
    """The state that a search's kernels work on."""
    return activation_of(problem.config, problem.channel)


def scored(
    problem: Problem, active: NDArray[np.bool_], evaluations: int, certified: bool = False, candidates: int = 0
) -> Solution:
    """A Solution whose value is computed afresh from `active`, free of the search's running sums."""
    certified = certified and not problem.knowledge
    return Solution(active, problem.evaluate(active), evaluations, certified, None, max(candidates, evaluations))


def known_positions_m(problem: Problem, solver: str) -> NDArray[np.float64]:
    positions_m = problem.points_m
    if positions_m is None:
        what = "channel estimate" if problem.knowledge else "channel"
        raise ValueError(f"{solver} needs the users' positions, and this problem has only a {what}")
    return positions_m
