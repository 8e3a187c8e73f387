"""A network's layers as kernels, in loops that Numba vectorises. All arrays are C-ordered float32.

A layer is one matrix (inputs + 1, outputs), whose last row is the bias. A network is a NamedTuple of layers, in which
those that repeat with its depth are stacked along a first axis.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pass_gym.system.compiled import inlined, kernel

Matrix = NDArray[np.float32]
Vector = NDArray[np.float32]

# The inputs that `dense` adds up in one pass over a row of outputs. One at a time takes four times as long.
_INPUTS_PER_PASS = 8
_CACHE_LINE_BYTES = 64
# A lean kernel that may add in any order, without which a sum cannot be vectorised.
_summing = functools.partial(kernel, _nrt=False, fastmath={"contract", "reassoc"})


def new_matrix(*shape: int) -> Matrix:
    """Zeros that start on a cache line. Layers take half as long again on arrays that do not."""
    size = 4 * math.prod(shape)
    memory = np.zeros(size + _CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES
    return memory[start : start + size].view(np.float32).reshape(shape)


def as_layer(weight: Matrix, bias: Any = 0) -> Matrix:
    """From torch's weight (..., outputs, inputs) and bias (..., outputs)."""
    *stack, n_outputs, n_inputs = weight.shape
    layer = new_matrix(*stack, n_inputs + 1, n_outputs)
    layer[..., :-1, :], layer[..., -1, :] = weight.swapaxes(-1, -2), bias
    return layer


@inlined
def linear(x: Matrix, layer: Matrix, out: Matrix, relu: bool) -> None:
    """Apply a layer, with its bias, to each row of `x`."""
    dense(x, layer, layer[len(layer) - 1 :], out, relu)


@_summing
def dense(x: Matrix, weight: Matrix, start: Matrix, out: Matrix, relu: bool) -> None:
    """out = start + x @ weight, and then ReLU if asked.

    Args:
        x: (n, inputs). It must not be `out`.
        weight: (at least inputs, outputs). So it may be a layer, whose bias is then not used.
        start: (n, outputs), which may be `out`, or one row for all.
        out: (n, outputs).
    """
    (n_rows, n_inputs), n_outputs = x.shape, out.shape[1]
    for row in range(n_rows):
        own = row if len(start) > 1 else 0
        for column in range(n_outputs):
            out[row, column] = start[own, column]
    n_in_passes = n_inputs - n_inputs % _INPUTS_PER_PASS
    for first in range(0, n_in_passes, _INPUTS_PER_PASS):
        weights = weight[first:]
        for row in range(n_rows):
            inputs = x[row, first:]
            for column in range(n_outputs):
                total = out[row, column]
                for index in range(_INPUTS_PER_PASS):
                    total += inputs[index] * weights[index, column]
                out[row, column] = total
    for index in range(n_in_passes, n_inputs):
        for row in range(n_rows):
            for column in range(n_outputs):
                out[row, column] += x[row, index] * weight[index, column]
    if relu:
        for row in range(n_rows):
            for column in range(n_outputs):
                out[row, column] = max(out[row, column], np.float32(0))


@_summing
def project(x: Matrix, layer: Matrix, out: Vector) -> None:
    """Apply a layer with one output to each row of `x`."""
    n_rows, n_inputs = x.shape
    for row in range(n_rows):
        total = layer[n_inputs, 0]
        for index in range(n_inputs):
            total += x[row, index] * layer[index, 0]
        out[row] = total


@_summing
def pool(x: Matrix, out: Vector) -> None:
    """Write the mean of `x`'s rows into the start of `out`, and their maximum after it."""
    (n_rows, width), share = x.shape, np.float32(1 / len(x))
    highest = out[width:]
    for column in range(width):
        out[column], highest[column] = 0, x[0, column]
    for row in range(n_rows):
        for column in range(width):
            value = x[row, column]
            out[column], highest[column] = out[column] + share * value, max(highest[column], value)
