"""A user's own function of (channel, system) as the objective, in plain Python or compiled by Numba."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numba
import numpy as np

from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.compiled import inlined, jitable, lean
from pass_gym.system.compiled.calls import array_at, object_at, python_caller
from pass_gym.system.config import OwnObjective
from pass_gym.system.objectives import address_of_score
from pass_gym.system.state import UNREACHABLE, Allocation, Constants
from pass_gym.system.sums import circuit_w, count_on, effective_channel

# The least by which a negative score counts as over the budget, so that rounding never makes it feasible.
_BARELY = 1e-12
# A user's function may take this many times as long as ours, so searches look for a Ctrl-C that much sooner.
_SLOWER = 100


class System(NamedTuple):
    """The second argument of a user's objective."""

    n_active: int
    circuit_power_w: float
    """Everything but the amplifier: static, activation, radio chain and switching power."""
    tx_power_w: float
    noise_power_w: float
    bandwidth_hz: float
    amplifier_efficiency: float
    min_rates_bps: Floats


def is_compiled(objective: Any) -> bool:
    return bool(numba.extending.is_jitted(objective.function))


def address(objective: OwnObjective) -> int:
    """That of the kernel which scores with this objective."""
    function: Any = objective.function
    if not is_compiled(objective):
        return address_of_score(_score_in_python)
    if "_pass_gym_score" not in vars(function):  # Kept on the function, so that it compiles once.
        function._pass_gym_score = _compiled(function)
    try:
        return address_of_score(function._pass_gym_score)
    except numba.NumbaError as error:
        raise ValueError(f"Numba cannot compile the objective {objective}: {error}") from None


@jitable
def _described(sums: Complexes, system: Constants, circuits_w: float) -> System:
    budget_w, min_rates_bps = system.budget_w, np.empty(sums.shape[1] - 1)
    users = system.users
    for user in range(len(min_rates_bps)):
        min_rates_bps[user] = users[user].min_rate_bps
    noise_w, efficiency = budget_w / system.snr_per_gain, budget_w / system.budget_draw_w
    return System(count_on(sums), circuits_w, budget_w, noise_w, system.bandwidth_hz, efficiency, min_rates_bps)


def _checked_value(sums: Complexes, system: Constants, circuits_w: float) -> float:
    """The function's value, with its faults named."""
    objective = object_at(system.own_objective_id)
    try:
        value = objective.function(effective_channel(sums), _described(sums, system, circuits_w))
    except Exception as error:
        raise ValueError(f"the objective {objective} raised {type(error).__name__}: {error}") from error
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    if not isinstance(value, Real) or not value < math.inf:
        raise ValueError(f"the objective {objective} returned {value!r}, and must return a finite real number")
    return float(value)


def _value_at(sums_address: int, system_address: int, circuits_w: float) -> float:
    (system,) = array_at(system_address, Constants.dtype, 1)
    sums = array_at(sums_address, np.complex128, system.n_waveguides * (system.n_users + 1))
    return _checked_value(sums.reshape(system.n_waveguides, -1), system, circuits_w)


_value_in_python = python_caller(_value_at, twin=_checked_value)


@inlined
def _as_score(value: float, sums: Complexes, allocation: Allocation) -> float:
    """A negative value is infeasible, the more so the lower it is."""
    needed = 1.0 if value >= 0 else min(1 + max(-value, _BARELY), UNREACHABLE)
    allocation.needed_share = needed = needed if count_on(sums) else math.inf
    allocation.sum_rate_bps = allocation.total_power_w = 0.0
    return value if needed <= 1 else -needed


@lean
def _score_in_python(sums: Complexes, system: Constants, allocation: Allocation, level: float) -> float:
    value = _value_in_python(sums, system, circuit_w(sums, system, allocation.extra_w)) if count_on(sums) else 0.0
    return _as_score(value, sums, allocation)


def _compiled(function: Callable[..., Any]) -> Any:
    def score(sums: Complexes, system: Constants, allocation: Allocation, level: float) -> float:
        allocation.unchecked_work += _SLOWER * sums.size
        described = _described(sums, system, circuit_w(sums, system, allocation.extra_w))
        try:
            value = float(function(effective_channel(sums), described)) if count_on(sums) else 0.0
        except Exception:
            value = math.nan
        if value < math.inf:
            return _as_score(value, sums, allocation)
        # Compiled code cannot say what went wrong, so Python calls the function again.
        return _score_in_python(sums, system, allocation, level)

    return numba.njit(score, nogil=True)
