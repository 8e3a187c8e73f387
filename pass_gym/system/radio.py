"""The three arrays through which searches, objectives and access schemes meet.

`radio` holds a system's constants, flat, which Numba receives faster than a record. It begins with the addresses
of the system's objective and access kernels, so one compiled search serves every system. An address holds only in
its own process: never store or pickle a radio.

`sums` is complex (M, K + 1). Row m has each user's channel summed over waveguide m's active antennas, and then the
number of those antennas.

`work` is scratch space, and keeps the outcome of the last scoring.
"""

import math
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from pass_gym.system.arrays import Complexes, Floats
from pass_gym.system.jit import lean

# Entries of `radio`. From TARGETS on come the K SINR targets, then the K minimum rates in bit/s.
OBJECTIVE, ACCESS, N_USERS, N_GUIDES, WORK_SIZE, REWARD_UNIT = range(6)
SNR_PER_GAIN, BANDWIDTH_HZ, BUDGET_DRAW_W, STATIC_W, ACTIVATION_W, TARGETS = range(6, 12)

# Entries of `work`: the outcome, then what `access` describes. NEEDED is the share of the budget that the minimum
# rates take, and UNCHECKED the work done since the last look for a Ctrl-C.
RATE_BPS, POWER_W, NEEDED, UNCHECKED, BASE, OTHERS_BPS, N_STREAMS, STREAMS = range(8)
# A stream's entries. Stream s begins at STREAMS + s * PER_STREAM.
SLOPE, LEAST_SNR, SNR, PER_STREAM = range(4)

# Stands for an infinite power, yet gives 0 and not NaN when multiplied by 0.
UNREACHABLE = 1e300
LN2 = math.log(2)

_SIGNATURE = numba.float64(numba.complex128[:, ::1], numba.float64[::1], numba.float64[::1], numba.float64)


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
    switching = radio.copy()
    switching[STATIC_W] += power_w
    return switching


@lean
def count_on(sums: Complexes) -> int:
    """N, the number of antennas that are on."""
    total = 0.0
    for guide in range(sums.shape[0]):
        total += sums[guide, sums.shape[1] - 1].real
    return int(total)


@lean
def circuit_w(sums: Complexes, radio: Floats) -> float:
    """P_c in the paper's equation (14): all the power but the amplifier's."""
    return radio[STATIC_W] + count_on(sums) * radio[ACTIVATION_W]


@lean
def gain_of(sums: Complexes, user: int) -> float:
    """G_k / N: the user's power gain when the active antennas share the signal, or 0 if none is on."""
    gain = 0.0
    for guide in range(sums.shape[0]):
        total, n_on = sums[guide, user], sums[guide, sums.shape[1] - 1].real
        gain += (total.real**2 + total.imag**2) / max(n_on, 1.0)
    return gain


def address_of(compiled: Any) -> float:
    """Where `call` finds a kernel of (sums, radio, work, number) that returns a number."""
    if _SIGNATURE.args not in compiled.overloads:
        compiled._compile_for_args(np.zeros((2, 2), np.complex128), np.zeros(2), np.zeros(2), 0.0)
    result = compiled.overloads[_SIGNATURE.args]
    assert result.signature == _SIGNATURE
    return float(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


@intrinsic
def call(typing_context: Any, address: Any, sums: Any, radio: Any, work: Any, number: Any) -> Any:
    """In a kernel, call the kernel at `address`, and pass on what it raises."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention, kinds = context.call_conv, (_SIGNATURE.return_type, _SIGNATURE.args)
        whole = builder.fptoui(arguments[0], cgutils.intp_t)
        function = builder.inttoptr(whole, convention.get_function_type(*kinds).as_pointer())
        status, value = convention.call_function(builder, function, *kinds, arguments[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    return numba.float64(numba.float64, *_SIGNATURE.args), generate


@intrinsic
def spare_sums(typing_context: Any, sums: Any, work: Any) -> Any:
    """In a kernel, the last entries of `work` as an array like `sums`. `view` and `reshape` would cost a call."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        spare = context.make_array(sums)(context, builder, arguments[0])
        scratch = context.make_array(work)(context, builder, arguments[1])
        end = builder.bitcast(builder.gep(scratch.data, [scratch.nitems]), spare.data.type)
        spare.data, spare.meminfo = builder.gep(end, [builder.neg(spare.nitems)]), spare.meminfo.type(None)
        return spare._getvalue()

    return sums(sums, work), generate
