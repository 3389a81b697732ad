"""Kriging weights and variances with two derivatives, for sixteen rows at a time.

Let K be the covariance of a row's m neighbours and then itself, w its weights, and z = (-w, 1).
Then K z = (0, ..., 0, v), where v is the variance that the neighbours leave. Each derivative of
that equation has the same matrix, so one Cholesky factor serves for all.
"""

from typing import NamedTuple

import numpy as np

from geosphreg._numerics._compile import kernel, stage
from geosphreg._numerics._lanes import WIDTH, Block, columns, constant, new_rows, new_vector, sqrt
from geosphreg._numerics._row_programs import RowProgram, padded, run
from geosphreg._numerics._rows import copy, inner
from geosphreg._typing import Array, Matrix, Table, Vector


class Kriging(NamedTuple):
    """Each array has m + 1 rows for a site: its weights, and then the variance that they leave."""

    values: Array
    #: (T, m + 1, n) and (T, T, m + 1, n): the derivatives in the T parameters, if they are wanted.
    slopes: Array
    bends: Array


def kriging(
    covariance: RowProgram, parameters: Array, points: Array, index: Array, order: int = 0
) -> Kriging:
    """Krige each column of `index` (m + 1, n), which has the `points` of some neighbours and a row.

    A neighbour that is the row itself is absent. The last entry of a point is its known noise. The
    `covariance` takes the `parameters`, the differences of two points, whether both are present,
    whether they are one, and any noise.
    """
    T, cells = len(parameters), covariance.cells
    pairs = [(a, b) for a in range(T * (order == 2)) for b in range(a + 1)]
    # For each derivative: its row of the program's work, and the two of which it is a second one.
    table = [(covariance.outputs[0], 0, 0), *((cells[T, a], 0, 0) for a in range(T * (order > 0)))]
    table += [(cells[a, b], 1 + a, 1 + b) for a, b in pairs]
    whole = padded(index.astype(np.int64, copy=False))
    found = np.empty((len(table), *whole.shape))
    _krige(
        covariance, covariance.stops[1 + order], np.array(parameters, float),
        np.array(points, order="C"), whole, np.array(table, np.int64),
        found.reshape(-1, whole.shape[1]),
    )  # fmt: skip
    found = found[..., : index.shape[1]]
    places = [
        [pairs.index((max(a, b), min(a, b))) for a in range(T)] for b in range(T * bool(pairs))
    ]
    return Kriging(found[0], found[1 : 1 + T], found[1 + T :][np.array(places, int)])


@kernel
def _krige(
    program: RowProgram, stop: int, parameters: Vector, points: Matrix, index: Table, cells: Table,
    found: Matrix,
) -> None:  # fmt: skip
    size, q, count = len(index), len(points), len(cells)
    work, sites = new_rows(program.size, WIDTH), new_rows(size * (q + 1), WIDTH)
    matrices, spare = new_rows(count * size * size, WIDTH), new_vector(16)
    factor, vectors = new_rows(size * size, WIDTH), new_rows(count * size, WIDTH)
    K, L, z = columns(matrices, 0), columns(factor, 0), columns(vectors, 0)
    columns(work, 0)[0] = 1.0
    for j in range(len(sites)):
        columns(sites, 0)[j] = np.nan
    for a in range(len(parameters)):
        columns(work, 0)[1 + a] = parameters[a]
    run(program, 0, program.stops[0], work, spare)
    for first in range(0, index.shape[1], WIDTH):
        if not _gather(points, index, first, sites):  # as in most of a regular series
            copy(columns(found, first - WIDTH), columns(found, first), len(found))
            continue
        _covariances(program, stop, cells, columns(sites, 0), size, q, work, spare, K)
        _factorise(K, size, L)
        for c in range(count):
            _differentiate(K, L, size, cells, c, z, columns(found, first)[c * size :])


@stage
def _gather(points: Matrix, index: Table, first: int, sites: Matrix) -> bool:
    """Write each point as seen from its row, and whether it is present. Has anything changed?"""
    q, last, is_new = len(points), len(index) - 1, False
    for j in range(last + 1):
        for i in range(WIDTH):
            row, own = index[j, first + i], index[last, first + i]
            for a in range(q + 1):
                if a < q:
                    value = points[a, row] - points[a, own] * (a < q - 1)
                else:
                    value = 1.0 * (j == last or row != own)
                if not abs(value - sites[j * (q + 1) + a, i]) <= 1e-9 * abs(value):
                    sites[j * (q + 1) + a, i], is_new = value, True
    return is_new


@stage
def _covariances(
    program: RowProgram, stop: int, cells: Table, sites: Block, size: int, q: int, work: Matrix,
    spare: Vector, K: Block,
) -> None:  # fmt: skip
    rows = columns(work, 0)
    data = rows[len(program.cells) :]
    for j in range(size):
        for k in range(j + 1):
            one, other = sites[j * (q + 1) :], sites[k * (q + 1) :]
            for a in range(q - 1):
                data[a] = one[a] - other[a]
            data[q - 1], data[q] = one[q] * other[q], constant(1.0 * (j == k))
            data[q + 1] = one[q - 1] * (1.0 * (j == k and j < size - 1))
            run(program, program.stops[0], stop, work, spare)
            for c in range(len(cells)):
                K[(c * size + j) * size + k] = K[(c * size + k) * size + j] = rows[cells[c, 0]]


@stage
def _factorise(K: Block, size: int, L: Block) -> None:
    """Cholesky's factor among the neighbours, with the reciprocals of its diagonal."""
    for j in range(size - 1):
        for k in range(j + 1):
            left = K[j * size + k]
            for i in range(k):
                left = left - L[j * size + i] * L[k * size + i]
            L[j * size + k] = 1 / sqrt(left) if j == k else left * L[k * size + k]


@stage
def _differentiate(
    K: Block, L: Block, size: int, cells: Table, c: int, z: Block, found: Block
) -> None:
    """Derivative number `c` of z, given those before it; and so of the weights and the variance."""
    own, m, a, b = z[c * size :], size - 1, cells[c, 1], cells[c, 2]
    for j in range(size):
        own[j] = K[m * size + j] if c == 0 else inner(K[(c * size + j) * size :], z, size)
        if a:
            own[j] += inner(K[(a * size + j) * size :], z[b * size :], size)
            own[j] += inner(K[(b * size + j) * size :], z[a * size :], size)
    if c:
        found[m] = inner(own, z, size)
    for j in range(m):
        own[j] = (own[j] - inner(L[j * size :], own, j)) * L[j * size + j]
    for j in range(m - 1, -1, -1):
        left = own[j]
        for k in range(j + 1, m):
            left = left + L[k * size + j] * own[k]
        found[j] = left * L[j * size + j]
        own[j] = constant(0.0) - found[j]
    own[m] = constant(1.0 * (c == 0))
    if c == 0:
        found[m] = inner(K[m * size :], z, size)
