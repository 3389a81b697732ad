"""The few numbers through which the parameters act on one observation, and the sums over rows.

Each such number has a *slot*. Most are linear predictors: a run of coefficients times a run of the
observation's features. The stages find the derivatives in the slots, one small Hessian for each
observation, and the functions here turn those into derivatives in the coefficients.
"""

from typing import NamedTuple

import numpy as np

from geosphreg._numerics._compile import stage
from geosphreg._numerics._lanes import WIDTH, Block, columns, constant, total
from geosphreg._typing import ConstVector, Matrix, Table, Vector


class Slots(NamedTuple):
    """The slots in order: the mean, those of the axes, log κ, the
    shape, the smooths, and those of the link. Each field is where its slots begin.
    """

    p: int
    log_kappa: int
    smooth: int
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
def predict(runs: Table, coefficients: ConstVector, features: Block, values: Block) -> None:
    """The value of each slot in `runs`."""
    for a in range(len(runs)):
        feature, count, offset = runs[a]
        value = constant(0.0)
        for j in range(count):
            value += coefficients[offset + j] * features[feature + j]
        values[a] = value


@stage
def add_gradient(
    runs: Table, features: Matrix, derivatives: Matrix, used: int, gradient: Vector
) -> None:
    """Add Σ g_a x_a for each slot, over the first `used` columns."""
    for a in range(len(runs)):
        feature, count, offset = runs[a]
        for j in range(count):
            terms = constant(0.0)
            for i in range(0, used, WIDTH):
                terms += columns(derivatives, i)[a] * columns(features, i)[feature + j]
            gradient[offset + j] += total(terms)


@stage
def add_hessian(
    slots: Slots, features: Matrix, derivatives: Matrix, used: int, weighted: Matrix,
    hessian: Matrix,
) -> None:  # fmt: skip
    """Add Σ H_ab x_a x_bᵀ for each pair of slots, to the lower triangle."""
    for a in range(len(slots.runs)):
        feature, count, offset = slots.runs[a]
        for b in range(slots.p, len(slots.runs) if count else 0):
            other, others, place = slots.runs[b]
            for i in range(0, used if place <= offset else 0, WIDTH):
                second, x = columns(derivatives, i)[slots.cells[a, b]], columns(features, i)
                for j in range(others):
                    columns(weighted, i)[place + j] = second * x[other + j]
        for j in range(offset, offset + count):
            _add_products(features[feature + j - offset :], weighted[: j + 1], used, hessian[j])


@stage
def _add_products(x: Matrix, rows: Matrix, used: int, result: Vector) -> None:
    """result += rows x[0]. Four sums at a time share each load of x."""
    last = len(rows) - 1
    for k in range(0, len(rows), 4):
        k1, k2, k3 = min(k + 1, last), min(k + 2, last), min(k + 3, last)
        a, b, c, d = constant(0.0), constant(0.0), constant(0.0), constant(0.0)
        for i in range(0, used, WIDTH):
            factor, block = columns(x, i)[0], columns(rows, i)
            a += factor * block[k]
            b += factor * block[k1]
            c += factor * block[k2]
            d += factor * block[k3]
        # In the last round a place may be written more than once, with the same number.
        sums = (
            result[k] + total(a),
            result[k1] + total(b),
            result[k2] + total(c),
            result[k3] + total(d),
        )
        result[k], result[k1], result[k2], result[k3] = sums
