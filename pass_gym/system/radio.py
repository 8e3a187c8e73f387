"""The three arrays through which searches, objectives and access schemes meet.

`radio` holds a system's constants, flat, which Numba receives faster than a record. It begins with the addresses
of the system's objective and access kernels, so one compiled search serves every system. An address holds only in
its own process: never store or pickle a radio.

`sums` is complex (M, K + 1). Row m has each user's channel summed over waveguide m's active antennas, and then the
number of those antennas.

`work` is scratch space, and keeps the outcome of the last scoring.
"""

import ctypes
import math
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import register_jitable
from numba.np.arrayobj import populate_array

from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.compiled.jit import ENABLED, inlined, lowers

# Entries of `radio`. IN_LANES is 1 if `lanes.py` can score the system.
# From TARGETS on come the K SINR targets, then the K minimum rates in bit/s.
OBJECTIVE, ACCESS, OWN_FUNCTION, N_USERS, N_GUIDES, WORK_SIZE, REWARD_UNIT, BANDWIDTH_HZ, STREAM_HZ = range(9)
BUDGET_W, SNR_PER_GAIN, BUDGET_DRAW_W, STATIC_W, ACTIVATION_W, CHAIN_W, IN_LANES, TARGETS = range(9, 17)

# Entries of `work`: the outcome, then what `access` describes. NEEDED is the share of the budget that the minimum
# rates take, and UNCHECKED the work done since the last look for a Ctrl-C.
RATE_BPS, POWER_W, NEEDED, UNCHECKED, FLOOR_SNR, BASE, OTHERS_BPS, N_STREAMS, STREAMS = range(9)
# A stream's entries. Stream s begins at STREAMS + s * PER_STREAM.
SLOPE, LEAST_SNR, MOST_SNR, SNR, PER_STREAM = range(5)

# Stands for an infinite power, yet gives 0 and not NaN when multiplied by 0.
UNREACHABLE = 1e300
LN2 = math.log(2)

SIGNATURE = numba.float64(numba.complex128[:, ::1], numba.float64[::1], numba.float64[::1], numba.float64)


@register_jitable
def new_sums(radio: Floats) -> Complexes:
    """The sums with all antennas off."""
    return np.zeros((int(radio[N_GUIDES]), int(radio[N_USERS]) + 1), np.complex128)


@register_jitable
def new_work(radio: Floats) -> Floats:
    return np.zeros(int(radio[WORK_SIZE]))


@register_jitable
def with_switching(radio: Floats, power_w: float) -> Floats:
    """The radio of a slot in which a toggle draws `power_w` on top of the circuits."""
    switching = np.empty_like(radio)
    fill_switching(radio, power_w, switching)
    return switching


@register_jitable
def fill_switching(radio: Floats, power_w: float, out: Floats) -> None:
    """`with_switching`, for kernels that allocate nothing."""
    for entry in range(len(radio)):
        out[entry] = radio[entry]
    out[STATIC_W] += power_w


@inlined
def count_on(sums: Complexes) -> int:
    """N, the number of antennas that are on."""
    total = 0.0
    for guide in range(sums.shape[0]):
        total += sums[guide, sums.shape[1] - 1].real
    return int(total)


@inlined
def circuit_w(sums: Complexes, radio: Floats) -> float:
    """P_c in the paper's equation (14): all the power but the amplifier's."""
    n_on, n_chains = 0.0, 0
    for guide in range(sums.shape[0]):
        n_on += sums[guide, sums.shape[1] - 1].real
        n_chains += sums[guide, sums.shape[1] - 1].real > 0
    return float(radio[STATIC_W] + n_on * radio[ACTIVATION_W] + max(n_chains - 1, 0) * radio[CHAIN_W])


@register_jitable
def effective_channel(sums: Complexes) -> Complexes:
    """H, shape (K, M): each waveguide's sum over the root of its antennas that are on, or 0 if it is off."""
    channel = np.empty((sums.shape[1] - 1, sums.shape[0]), np.complex128)
    for guide in range(sums.shape[0]):
        scale = 1 / math.sqrt(max(sums[guide, -1].real, 1.0))
        for user in range(len(channel)):
            channel[user, guide] = sums[guide, user] * scale
    return channel


@inlined
def gain_of(sums: Complexes, user: int) -> float:
    """The squared norm of the user's row of H, which with one waveguide is G_k / N."""
    gain = 0.0
    for guide in range(sums.shape[0]):
        total, n_on = sums[guide, user], sums[guide, sums.shape[1] - 1].real
        gain += (total.real**2 + total.imag**2) / max(n_on, 1.0)
    return gain


def address_of(compiled: Any) -> float:
    """Where `call` finds a kernel of (sums, radio, work, number) that returns a number."""
    if not ENABLED:
        return id(compiled)
    if SIGNATURE.args not in compiled.overloads:
        compiled._compile_for_args(np.zeros((2, 2), np.complex128), np.zeros(2), np.zeros(2), 0.0)
    result = compiled.overloads[SIGNATURE.args]
    assert result.signature == SIGNATURE
    return float(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def object_at(address: float) -> Any:
    """The living Python object with this `id`."""
    return ctypes.cast(int(address), ctypes.py_object).value


@lowers(lambda address, *arguments: object_at(address)(*arguments))
def call(typing_context: Any, address: Any, sums: Any, radio: Any, work: Any, number: Any) -> Any:
    """In a kernel, call the kernel at `address`, and pass on what it raises."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention, kinds = context.call_conv, (SIGNATURE.return_type, SIGNATURE.args)
        whole = builder.fptoui(arguments[0], cgutils.intp_t)
        function = builder.inttoptr(whole, convention.get_function_type(*kinds).as_pointer())
        status, value = convention.call_function(builder, function, *kinds, arguments[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    return numba.float64(numba.float64, *SIGNATURE.args), generate


def _table(work: Floats, start: int, n_rows: int, n_columns: int, like: complex) -> Any:
    size = n_rows * n_columns * (2 if isinstance(like, complex) else 1)
    return work[start : start + size].view(type(like)).reshape(n_rows, n_columns)


@lowers(_table)
def table(typing_context: Any, work: Any, start: Any, n_rows: Any, n_columns: Any, like: Any) -> Any:
    """In a kernel, `work[start:]` as a matrix of numbers like `like`. `view` and `reshape` would cost a call."""
    kind = numba.types.Array(like, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        matrix = context.make_array(kind)(context, builder)
        first = builder.gep(context.make_array(work)(context, builder, arguments[0]).data, [arguments[1]])
        size = cgutils.intp_t(like.bitwidth // 8)
        strides = [builder.mul(arguments[3], size), size]
        populate_array(matrix, builder.bitcast(first, matrix.data.type), list(arguments[2:4]), strides, size, None)
        return matrix._getvalue()

    return kind(work, numba.intp, numba.intp, numba.intp, like), generate
