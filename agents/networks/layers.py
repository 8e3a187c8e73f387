"""A network's layers as kernels, on C-ordered float32 matrices whose rows are padded with zeros to `padded(width)`."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from pass_gym.system.compiled.jit import kernel, lean
from pass_gym.system.compiled.vectors import LANES, add_product, added_up, larger, load, spread, store

Matrix = NDArray[np.float32]

# `dense` works on 4 rows of 2 vectors at once: 8 independent sums keep a processor's multipliers busy.
_COLUMNS = 2 * LANES


class Layers(NamedTuple):
    """Many layers in two arrays, which a kernel receives far faster than a tuple of them all."""

    values: Matrix
    places: NDArray[np.int64]
    """Each layer's start, rows and columns."""


def padded(width: int) -> int:
    return -(-width // _COLUMNS) * _COLUMNS


def widened(weight: Matrix, width: int, axes: Sequence[int] = (0, 1)) -> Matrix:
    """Pad each run of `width` entries along these axes, for a layer that joins several padded rows."""
    for axis in axes:
        runs = np.moveaxis(weight, axis, -1)
        wide = np.zeros((*runs.shape[:-1], runs.shape[-1] // width, padded(width)), np.float32)
        wide[..., :width] = runs.reshape(*wide.shape[:-1], width)
        weight = np.moveaxis(wide.reshape(*runs.shape[:-1], -1), -1, axis)
    return weight


def pack(layers: Sequence[tuple[Matrix, Matrix | None]]) -> Layers:
    """Pack torch's (weight, bias) pairs. Each becomes a matrix (inputs + 1, padded outputs), with the bias last."""
    shapes = np.array([(weight.shape[1] + 1, padded(len(weight))) for weight, _ in layers])
    ends = shapes.prod(axis=1).cumsum()
    values = new_matrix(1, int(ends[-1]))[0]
    values[:] = 0
    for (weight, bias), shape, end in zip(layers, shapes, ends, strict=True):
        matrix = values[end - shape.prod() : end].reshape(shape)
        matrix[:-1, : len(weight)], matrix[-1, : len(weight)] = weight.T, 0 if bias is None else bias
    return Layers(values, np.column_stack([ends - shapes.prod(axis=1), shapes]))


@register_jitable
def new_matrix(rows: int, columns: int) -> Any:
    """An empty matrix that starts on a cache line, so that no vector lies across two."""
    memory = np.empty(rows * columns + LANES, np.float32)
    start = -np.int64(memory.ctypes.data // 4) % LANES
    return memory[start : start + rows * columns].reshape(rows, columns)


@functools.partial(kernel, inline="always")  # So that lean kernels can call it, though it returns an array.
def layer(layers: Layers, index: int) -> Any:
    """One packed layer's matrix."""
    start, rows, columns = layers.places[index, 0], layers.places[index, 1], layers.places[index, 2]
    return layers.values[start : start + rows * columns].reshape(rows, columns)


@lean
def linear(x: Matrix, matrix: Matrix, out: Matrix, relu: bool) -> None:
    """Apply a packed layer, with its bias, to each row of `x`."""
    dense(x, matrix, matrix[len(matrix) - 1 :], out, relu)


@lean
def dense(x: Matrix, w: Matrix, start: Matrix, out: Matrix, relu: bool) -> None:
    """out = start + x @ w, and then ReLU if asked.

    Args:
        x: (n, inputs). It must not be `out`.
        w: (at least inputs, padded outputs).
        start: (n, padded outputs), which may be `out`, or one row for all.
        out: (n, padded outputs).
    """
    last, step, floor = len(x) - 1, int(len(start) > 1), spread(np.float32(0.0 if relu else -np.inf))
    for a in range(0, len(x), 4):
        # Past the end, the last row is worked out again.
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        for left in range(0, out.shape[1], _COLUMNS):
            right = left + LANES
            a0, a1 = load(start, a * step, left), load(start, a * step, right)
            b0, b1 = load(start, b * step, left), load(start, b * step, right)
            c0, c1 = load(start, c * step, left), load(start, c * step, right)
            d0, d1 = load(start, d * step, left), load(start, d * step, right)
            x_a, x_b, x_c, x_d = x[a], x[b], x[c], x[d]
            for inner in range(x.shape[1]):
                w0, w1 = load(w, inner, left), load(w, inner, right)
                a0, a1 = add_product(a0, spread(x_a[inner]), w0), add_product(a1, spread(x_a[inner]), w1)
                b0, b1 = add_product(b0, spread(x_b[inner]), w0), add_product(b1, spread(x_b[inner]), w1)
                c0, c1 = add_product(c0, spread(x_c[inner]), w0), add_product(c1, spread(x_c[inner]), w1)
                d0, d1 = add_product(d0, spread(x_d[inner]), w0), add_product(d1, spread(x_d[inner]), w1)
            store(out, a, left, larger(a0, floor))
            store(out, a, right, larger(a1, floor))
            store(out, b, left, larger(b0, floor))
            store(out, b, right, larger(b1, floor))
            store(out, c, left, larger(c0, floor))
            store(out, c, right, larger(c1, floor))
            store(out, d, left, larger(d0, floor))
            store(out, d, right, larger(d1, floor))


@lean
def pool(x: Matrix, out: Matrix, at: int) -> None:
    """Write the mean of `x`'s rows and then their maximum into the first row of `out`, from column `at` on."""
    share = spread(np.float32(1 / len(x)))
    for column in range(0, x.shape[1], LANES):
        mean, highest = spread(np.float32(0.0)), load(x, 0, column)
        for row in range(len(x)):
            mean, highest = add_product(mean, share, load(x, row, column)), larger(highest, load(x, row, column))
        store(out, 0, at + column, mean)
        store(out, 0, at + x.shape[1] + column, highest)


@lean
def project(x: Matrix, matrix: Matrix, out: Matrix) -> None:
    """One number per row of `x`, into the vector `out`, by a layer that `single` prepared."""
    for row in range(len(x)):
        total = spread(np.float32(0.0))
        for column in range(0, x.shape[1], LANES):
            total = add_product(total, load(x, row, column), load(matrix, 0, column))
        out[row] = added_up(total) + matrix[1, 0]


def single(weight: Matrix, bias: Matrix | None = None) -> tuple[Matrix, Matrix | None]:
    """A layer with one output, laid along a row for `project`."""
    return weight.T, None if bias is None else np.full(weight.size, bias[0])
