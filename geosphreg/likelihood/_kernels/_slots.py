"""The few numbers through which the parameters act on one observation, and the sums over rows.

Each such number has a *slot*. Most are linear predictors: a run of coefficients times a run of the
observation's features. The stages find the derivatives in the slots, one small Hessian for each
observation, and the functions here turn those into derivatives in the coefficients.
"""

from typing import NamedTuple

import numpy as np

from geosphreg._numerics._compile import stage
from geosphreg._typing import ConstVector, Matrix, Table, Vector


class Slots(NamedTuple):
    """The slots in order: the mean, those of the axes, log κ, Kent's shape, those of the link."""

    p: int
    log_kappa: int
    link: int
    #: For each slot: its first feature, its number of features, and its first coefficient.
    runs: Table
    #: The derivative in slots a and b is in row ``cells[a, b]`` of the array of derivatives.
    #: The last row of the table locates the gradient.
    cells: Table


def cells_for(count: int) -> Table:
    """The gradient first, so that it can be had alone; then a triangle of the Hessian."""
    slots = np.arange(count, dtype=np.int64)
    high, low = np.maximum.outer(slots, slots), np.minimum.outer(slots, slots)
    return np.vstack([count + high * (high + 1) // 2 + low, slots])


@stage
def inner(a: Matrix, b: Matrix, result: Vector) -> None:
    """The inner product of two vectors, for each observation."""
    for i in range(len(result)):
        result[i] = a[0, i] * b[0, i]
    for j in range(1, len(a)):
        for i in range(len(result)):
            result[i] += a[j, i] * b[j, i]


@stage
def predict(runs: Table, coefficients: ConstVector, features: Matrix, values: Matrix) -> None:
    """The value of each slot in `runs`."""
    for a in range(len(runs)):
        feature, offset, value = runs[a, 0], runs[a, 2], values[a]
        for i in range(len(value)):
            value[i] = 0.0
        for j in range(runs[a, 1]):
            coefficient = coefficients[offset + j]
            for i in range(len(value)):
                value[i] += coefficient * features[feature + j, i]


@stage
def add_gradient(runs: Table, features: Matrix, derivatives: Matrix, gradient: Vector) -> None:
    for a in range(len(runs)):
        feature, offset = runs[a, 0], runs[a, 2]
        for j in range(runs[a, 1]):
            total = 0.0
            for i in range(features.shape[1]):
                total += derivatives[a, i] * features[feature + j, i]
            gradient[offset + j] += total


@stage
def add_hessian(
    slots: Slots, features: Matrix, derivatives: Matrix, weighted: Matrix, hessian: Matrix
) -> None:
    """Add Σ H_ab x_a x_bᵀ for each pair of slots, to the lower triangle."""
    runs, rows = slots.runs, range(features.shape[1])
    for a in range(len(runs)):
        feature, count, offset = runs[a, 0], runs[a, 1], runs[a, 2]
        if not count:
            continue
        for b in range(len(runs)):
            if runs[b, 2] <= offset:
                second = derivatives[slots.cells[a, b]]
                for j in range(runs[b, 1]):
                    target, x = weighted[runs[b, 2] + j], features[runs[b, 0] + j]
                    for i in rows:
                        target[i] = second[i] * x[i]
        for j in range(count):
            _add_products(features[feature + j], weighted[: offset + j + 1], hessian[offset + j])


@stage
def _add_products(x: Vector, rows: Matrix, result: Vector) -> None:
    """result += rows x. Four sums at a time share each load of x."""
    whole = len(rows) - len(rows) % 4
    for k in range(0, whole, 4):
        a = b = c = d = 0.0
        for i in range(len(x)):
            a += x[i] * rows[k, i]
            b += x[i] * rows[k + 1, i]
            c += x[i] * rows[k + 2, i]
            d += x[i] * rows[k + 3, i]
        result[k] += a
        result[k + 1] += b
        result[k + 2] += c
        result[k + 3] += d
    for k in range(whole, len(rows)):
        a = 0.0
        for i in range(len(x)):
            a += x[i] * rows[k, i]
        result[k] += a
