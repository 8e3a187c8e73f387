"""Sums over a row of float32 sectors, each as one vector operation. As loops they take three times as long."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils

from pass_gym.system.compiled.jit import lowers

# The bound's slack is 1 / cos(pi / 32), or 0.5%. Half as many sectors leave a third more subsets to visit.
SECTORS = 32


def _rows(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    pointer = ir.VectorType(ir.FloatType(), SECTORS).as_pointer()
    arrays = (
        context.make_array(kind)(context, builder, row) for kind, row in zip(signature.args, arguments, strict=True)
    )
    return [builder.bitcast(array.data, pointer) for array in arrays]


def _sum(builder: Any, first: Any, second: Any) -> Any:
    return builder.fadd(builder.load(first, align=4), builder.load(second, align=4))


@lowers(lambda out, first, second: np.add(first, second, out=out))
def store_sum(typing_context: Any, out: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, *terms = _rows(context, builder, signature, arguments)
        builder.store(_sum(builder, *terms), target, align=4)
        return context.get_dummy_value()

    return numba.none(out, first, second), generate


@lowers(lambda out, first, second, other: np.maximum(first + second, other, out=out))
def store_greater(typing_context: Any, out: Any, first: Any, second: Any, other: Any) -> Any:
    """out = the greater of first + second and other."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, *terms, rival = _rows(context, builder, signature, arguments)
        total, rival = _sum(builder, *terms), builder.load(rival, align=4)
        builder.store(builder.select(builder.fcmp_ordered(">", total, rival), total, rival), target, align=4)
        return context.get_dummy_value()

    return numba.none(out, first, second, other), generate


@lowers(lambda first, second: (first + second).max())
def highest_sum(typing_context: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total = _sum(builder, *_rows(context, builder, signature, arguments))
        kind = ir.FunctionType(ir.FloatType(), [total.type])
        highest = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fmax.v{SECTORS}f32")
        return builder.call(highest, [total], fastmath=("nnan", "nsz"))

    return numba.float32(first, second), generate
