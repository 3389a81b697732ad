"""Sums of many small matrix products, where a `Block` of lanes runs along the long side."""

import numpy as np

from geosphreg._numerics._compile import kernel
from geosphreg._numerics._lanes import WIDTH, columns, constant
from geosphreg._typing import Array, Matrix, Table


def gathered(matrices: Array, index: Array, stack: Array) -> Array:
    """Σ_j matrices[:, :, j, i] @ stack[index[j, i]], for each i: (n, r, K).

    `matrices` is (r, c, m, n), and `stack` is (N, c, K), with K a multiple of the lanes' width.
    """
    (r, *_, n), K = matrices.shape, stack.shape[2]
    found = np.empty((n, r, K))
    flat = np.ascontiguousarray(matrices).reshape(-1, n)
    _gather(flat, np.ascontiguousarray(index), stack.reshape(-1, K), r, found.reshape(-1, K))
    return found


@kernel
def _gather(matrices: Matrix, index: Table, stack: Matrix, r: int, found: Matrix) -> None:
    m, n = index.shape
    c = len(matrices) // (r * m)
    for i in range(n):
        for first in range(0, stack.shape[1], WIDTH):
            rows = columns(stack, first)
            for a in range(r):
                total = constant(0.0)
                for j in range(m):
                    for b in range(c):
                        total += matrices[(a * c + b) * m + j, i] * rows[index[j, i] * c + b]
                columns(found, first)[i * r + a] = total


def scattered(values: Array, index: Array, size: int) -> Array:
    """The sums (..., size) of the `values` (..., m, n) that have each entry of `index` (m, n)."""
    flat = np.ascontiguousarray(values).reshape(-1, index.size)
    found = np.zeros((len(flat), size))
    _scatter(flat, np.ascontiguousarray(index).reshape(1, -1), found)
    return found.reshape(*values.shape[:-2], size)


@kernel
def _scatter(values: Matrix, index: Table, found: Matrix) -> None:
    for k in range(len(values)):
        for i in range(values.shape[1]):
            found[k, index[0, i]] += values[k, i]
