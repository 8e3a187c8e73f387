"""A user's own function of (channel, system) as the objective, in plain Python or compiled by Numba."""

import ctypes
import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import cgutils
from numba.core.errors import NumbaError
from numba.extending import is_jitted, register_jitable

from pass_gym.system import radio as at
from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.compiled.jit import lean, lowers
from pass_gym.system.config import OwnObjective
from pass_gym.system.radio import address_of, circuit_w, count_on, effective_channel, object_at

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


def addresses(objective: OwnObjective) -> tuple[float, float]:
    """The entries OBJECTIVE and OWN_FUNCTION of a radio. They hold as long as `objective` lives."""
    function: Any = objective.function
    if not is_jitted(function):
        return address_of(_interpreted), id(objective)
    if "_pass_gym_score" not in vars(function):  # Kept on the function, so that it compiles once and goes with it.
        function._pass_gym_score = _compiled(function)
    try:
        return address_of(function._pass_gym_score), id(objective)
    except NumbaError as error:
        raise ValueError(f"Numba cannot compile the objective {objective}: {error}") from None


@register_jitable
def _system(sums: Complexes, radio: Floats) -> System:
    budget_w = radio[at.BUDGET_W]
    return System(
        count_on(sums),
        circuit_w(sums, radio),
        budget_w,
        budget_w / radio[at.SNR_PER_GAIN],
        radio[at.BANDWIDTH_HZ],
        budget_w / radio[at.BUDGET_DRAW_W],
        radio[at.TARGETS + sums.shape[1] - 1 :].copy(),
    )


def _checked(objective: OwnObjective, sums: Complexes, radio: Floats) -> float:
    """The function's value, with its faults named."""
    try:
        value = objective.function(effective_channel(sums), _system(sums, radio))
    except Exception as error:
        raise ValueError(f"the objective {objective} raised {type(error).__name__}: {error}") from error
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    if not isinstance(value, Real) or not value < math.inf:
        raise ValueError(f"the objective {objective} returned {value!r}, and must return a finite real number")
    return float(value)


def score_at(sums_address: int, radio_address: int) -> float:
    """What kernels call: `_checked`, on the arrays at these addresses."""

    def doubles(address: int, count: int) -> Floats:
        return np.frombuffer(memoryview((ctypes.c_double * count).from_address(address)))

    n_users, n_guides = map(int, doubles(radio_address, at.TARGETS)[[at.N_USERS, at.N_GUIDES]])
    radio = doubles(radio_address, at.TARGETS + 2 * n_users)
    sums = doubles(sums_address, 2 * n_guides * (n_users + 1)).view(np.complex128).reshape(n_guides, -1)
    return _checked(object_at(radio[at.OWN_FUNCTION]), sums, radio)


@lowers(score_at)
def _call_python(typing_context: Any, first: Any, second: Any) -> Any:
    """In a kernel, call `score_at`, and pass on what it raises."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        module = python.import_module(context.insert_const_string(builder.module, __name__))
        boxed = [python.long_from_ulonglong(address) for address in arguments]
        result = python.call_method(module, "score_at", boxed)
        for made in (module, *boxed):
            python.decref(made)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)
        value = python.float_as_double(result)
        python.decref(result)
        python.gil_release(lock)
        return value

    return numba.float64(numba.uint64, numba.uint64), generate


@lean
def _settle(sums: Complexes, radio: Floats, work: Floats, value: float) -> float:
    """Turn the user's value into a score. A negative one is infeasible, the more so the lower it is."""
    needed = 1.0 if value >= 0 else min(1 + max(-value, _BARELY), at.UNREACHABLE)
    work[at.RATE_BPS], work[at.POWER_W], work[at.NEEDED] = 0.0, 0.0, needed if count_on(sums) else math.inf
    return value if work[at.NEEDED] <= 1 else float(-work[at.NEEDED])


@lean
def _interpreted(sums: Complexes, radio: Floats, work: Floats, level: float) -> float:
    value = _call_python(sums.ctypes.data, radio.ctypes.data) if count_on(sums) else 0.0
    return _settle(sums, radio, work, value)


def _compiled(function: Callable[..., Any]) -> Any:
    def score(sums: Complexes, radio: Floats, work: Floats, level: float) -> float:
        work[at.UNCHECKED] += _SLOWER * sums.size
        try:
            value = float(function(effective_channel(sums), _system(sums, radio))) if count_on(sums) else 0.0
        except Exception:
            value = math.nan
        # Compiled code cannot say what went wrong, so Python calls the function again.
        return _settle(sums, radio, work, value) if value < math.inf else _interpreted(sums, radio, work, level)

    return numba.njit(score, nogil=True)
