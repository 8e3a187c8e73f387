"""What a method is given for one drop, and what it scored there."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pass_gym.baselines.solution import Solution
from pass_gym.system.problem import Problem


class Case(NamedTuple):
    problem: Problem
    rng: np.random.Generator
    scene_seed: int = 0
    """For all that the episode draws besides its drop."""


class Score(NamedTuple):
    """One method on one drop. Where the score is a mean over the slots, so are the first five and `value`."""

    energy_efficiency: float = 0.0
    outage: float = 1.0
    n_active: float = 0.0
    sum_rate_bps: float = 0.0
    total_power_w: float = 0.0
    toggles: float = math.nan
    evaluations: float = math.nan
    seconds: float = math.nan
    certified: bool = False
    active: str = ""
    """The antennas that are on at the end."""
    error: str = ""
    value: float = math.nan
    """The objective, which is the EE unless the Config names another."""
    candidates: float = math.nan
    """Activations examined in any way, the evaluations among them."""
    last_value: float = math.nan
    """The value in the last slot, if the task reports it."""
    slot_values: str = ""
    """The value in each slot, or in evenly spaced ones of a long episode, with spaces between."""
    moved_m: float = math.nan
    """How far all antennas together slid in the episode."""

    def completed(self) -> "Score":
        """With a value, which a failure and a score of format version 1 lack: theirs is the EE."""
        return self._replace(value=self.energy_efficiency) if math.isnan(self.value) else self


NUMBERS = tuple(field for field in Score._fields if field not in ("active", "error", "slot_values"))
ALLOCATED = ("energy_efficiency", "sum_rate_bps", "total_power_w")
"""The fields that need a power allocation, and so are unknown under a user's own objective."""

Play = Callable[..., Score]
"""Takes a Case, and the keyword `options` if its Run has `tune`."""
Progress = Callable[[int, int], None]
"""Called with the units done and the units in all."""


@dataclasses.dataclass
class Run:
    """One solver, or one trained instance of a method."""

    name: str
    play: Play
    identity: str | None = None
    """Changes whenever the behaviour could; None for users' code, where that cannot be known."""
    details: dict[str, Any] = dataclasses.field(default_factory=dict)
    tune: Callable[[dict[str, float]], dict[str, Any]] | None = None
    """Finds the options of `play`, as JSON values, given `baselines.tune`'s `tried`. It runs on the workers."""


def described_runs(methods: dict[str, list[Run]]) -> dict[str, list[dict[str, Any]]]:
    """Each run's name and details, as results store them."""
    return {label: [{"name": run.name, **run.details} for run in runs] for label, runs in methods.items()}


def indices(active: Any) -> str:
    return " ".join(map(str, np.flatnonzero(active).tolist()))


def score_of(solution: Solution, seconds: float = 0.0) -> Score:
    result = solution.result
    return Score(
        energy_efficiency=result.energy_efficiency,
        outage=float(not result.feasible),
        n_active=float(solution.active.sum()),
        sum_rate_bps=float(result.rates_bps.sum()),
        total_power_w=result.total_power_w,
        evaluations=solution.evaluations,
        seconds=seconds,
        certified=solution.certified,
        active=indices(solution.active),
        value=solution.value,
        candidates=solution.candidates,
    )


def mean_of(solutions: Sequence[Solution], seconds: float) -> Score:
    """The Score of an episode in which a solver answers for each step."""
    return Score(*np.mean([score_of(one)[:5] for one in solutions], axis=0).tolist())._replace(
        evaluations=sum(one.evaluations for one in solutions),
        candidates=sum(one.candidates for one in solutions),
        value=float(np.mean([one.value for one in solutions])),
        seconds=seconds,
        certified=all(one.certified for one in solutions),
        active=indices(solutions[-1].active),
    )
