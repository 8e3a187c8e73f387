"""Arithmetic on the values of `lanes`: +, -, * and /, and the functions here. Any operand may also be a scalar."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from pass_gym.system.compiled.jit import inlined
from pass_gym.system.compiled.vectors import LANES, VECTOR, lanes_type

Lanes = Any
_INTS, _FUSED = ir.VectorType(ir.IntType(32), LANES), ("contract",)


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == lanes_type:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTS([0] * LANES))


def _generator(build: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return build(builder, *(_widened(context, builder, value, kind) for value, kind in pairs))

    return generate


def _unary(build: Callable[..., Any]) -> Any:
    return intrinsic(lambda context, a: (lanes_type(a), _generator(build)))


def _binary(build: Callable[..., Any]) -> Any:
    return intrinsic(lambda context, a, b: (lanes_type(a, b), _generator(build)))


def _teach(operations: list[Any], instruction: str) -> None:
    compiled = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSED))
    for operation in operations:
        overload(operation)(lambda a, b: (lambda a, b: compiled(a, b)) if lanes_type in (a, b) else None)


_teach([operator.add, operator.iadd], "fadd")
_teach([operator.sub, operator.isub], "fsub")
_teach([operator.mul, operator.imul], "fmul")
_teach([operator.truediv], "fdiv")


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _rint(builder: Any, value: Any) -> Any:
    rint = cgutils.get_or_insert_function(builder.module, ir.FunctionType(VECTOR, [VECTOR]), "llvm.rint.v16f32")
    return builder.call(rint, [value])


def _biased_exponent(builder: Any, value: Any) -> Any:
    return builder.sitofp(builder.lshr(builder.bitcast(value, _INTS), _INTS([23] * LANES)), VECTOR)


def _mantissa(builder: Any, value: Any) -> Any:
    fraction = builder.and_(builder.bitcast(value, _INTS), _INTS([2**23 - 1] * LANES))
    return builder.bitcast(builder.or_(fraction, _INTS([127 << 23] * LANES)), VECTOR)


def _shifted(builder: Any, value: Any, by: int) -> Any:
    """Each lane gets the number `by` lanes further on, or 0 past the end."""
    return builder.shuffle_vector(value, VECTOR([0.0] * LANES), _INTS([lane + by for lane in range(LANES)]))


def _scanned(builder: Any, value: Any, combine: Callable[..., Any]) -> Any:
    for by in (1, 2, 4, 8):
        value = combine(value, _shifted(builder, value, by))
    return value


summed_onward = _unary(lambda builder, value: _scanned(builder, value, builder.fadd))
"""The sum of each lane and those after it."""
largest_after = _unary(
    lambda builder, value: _scanned(builder, _shifted(builder, value, 1), functools.partial(_larger, builder))
)
"""The largest of 0 and the lanes after each."""
filled = _unary(lambda builder, value: value)
at_least = _binary(_larger)
at_most = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_rounded, _exponent_of, _mantissa_of = _unary(_rint), _unary(_biased_exponent), _unary(_mantissa)


@intrinsic
def if_below(context: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, and `otherwise` in the rest."""

    def build(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return lanes_type(a, b, then, otherwise), _generator(build)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, VECTOR.as_pointer()), [arguments[1]])


def _is_plain(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


@intrinsic
def group(context: Any, array: Any, index: Any) -> Any:
    """Group number `index` of a C-ordered float32 array, counted in sixteens through all its axes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4, typ=VECTOR)

    return (lanes_type(array, types.intp), generate) if _is_plain(array) else None


@intrinsic
def set_group(context: Any, array: Any, index: Any, value: Any) -> Any:
    """Write the group that `group` reads."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, lanes_type), generate) if _is_plain(array) else None


@inlined
def log2(value: Lanes) -> Lanes:
    """Of positive numbers, to within 2e-6, by the series of the inverse hyperbolic tangent."""
    mantissa = _mantissa_of(value)
    z = (mantissa - math.sqrt(2)) / (mantissa + math.sqrt(2))
    square = z * z
    return _exponent_of(value) - 126.5 + z * (2 / math.log(2)) * (1 + square * (1 / 3 + square * 0.2))


@inlined
def cos_sin(angle_rad: Lanes) -> tuple[Lanes, Lanes]:
    """To within 1e-5, by the series of the half angle."""
    cycles = angle_rad * (0.5 / math.pi)
    half = (cycles - _rounded(cycles)) * math.pi
    x = half * half
    sine = half * (1 - x * (1 / 6 - x * (1 / 120 - x * (1 / 5040 - x * (1 / 362880)))))
    cosine = 1 - x * (1 / 2 - x * (1 / 24 - x * (1 / 720 - x * (1 / 40320 - x * (1 / 3628800)))))
    return cosine * cosine - sine * sine, 2 * sine * cosine
