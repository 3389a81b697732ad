"""Drawing dependent rows, each after its neighbours."""

import numpy as np

from geosphreg._numerics._compile import kernel, stage
from geosphreg._numerics._lanes import WIDTH, columns
from geosphreg._numerics._row_programs import RowProgram, run
from geosphreg._numerics._rows import new_rows
from geosphreg._typing import Array, Indices, Matrix, Table, Vector
from geosphreg.likelihood._conditioning import Conditional, pull_program
from geosphreg.likelihood._dependence import Dependence


def in_turn(
    dependence: Dependence, order: Array, given: Conditional, means: Array, innovations: Array
) -> Array:
    """The responses (n, p) that have these `innovations` about their `means`, both (n, p)."""
    y, p = np.array(innovations, order="C"), means.shape[1]
    _in_turn(
        pull_program(p, bool(dependence.mixture)), pull_program(p, False),
        np.array(dependence.mixture, float), order, np.array(given.neighbours, np.int64, order="C"),
        given.weights, np.array(means, order="C"), y,
    )  # fmt: skip
    return y / np.linalg.norm(y, axis=1, keepdims=True)


@kernel
def _in_turn(
    pull: RowProgram, plain: RowProgram, mixture: Vector, order: Indices, neighbours: Table,
    weights: Matrix, means: Matrix, y: Matrix,
) -> None:  # fmt: skip
    """A plain pull of weight one carries an innovation from its mean to its centre."""
    p, spare = y.shape[1], np.empty(16)
    work, other, centre = new_rows(pull.size, WIDTH), new_rows(plain.size, WIDTH), np.empty(p)
    work[:], other[:] = 1.0, 1.0
    for k in range(len(mixture)):
        columns(work, 0)[2 + 3 * p + k] = mixture[k]
    for i in order:
        centre[:] = means[i]
        for first in range(0, len(neighbours), WIDTH):
            count = min(WIDTH, len(neighbours) - first)
            for lane in range(count):
                j = i if neighbours[first + lane, i] < 0 else neighbours[first + lane, i]
                _load(means[i], means[j], weights[first + lane, i], y[j], work, lane)
            _add(pull, work, spare, count, centre)
        centre /= np.sqrt(np.sum(centre**2))
        _load(centre, means[i], 1.0, y[i], other, 0)
        _add(plain, other, spare, 1, centre)
        y[i] = centre / np.sqrt(np.sum(centre**2))


@stage
def _load(mean: Vector, theirs: Vector, weight: float, y: Vector, work: Matrix, lane: int) -> None:
    p = len(y)
    work[1 + 2 * p, lane] = weight
    for a in range(p):
        work[1 + a, lane], work[1 + p + a, lane], work[2 + 2 * p + a, lane] = (
            mean[a],
            theirs[a],
            y[a],
        )


@stage
def _add(program: RowProgram, work: Matrix, spare: Vector, count: int, total: Vector) -> None:
    run(program, 0, program.stops[1], work, spare)
    for a in range(len(total)):
        for lane in range(count):
            total[a] += work[program.outputs[a], lane]
