"""Drawing dependent rows, each after its neighbours."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from geosphreg._numerics._compile import kernel, stage
from geosphreg._numerics._lanes import WIDTH, columns, new_rows, new_vector
from geosphreg._numerics._row_programs import RowProgram, run
from geosphreg._typing import Array, Indices, Matrix, Table, Vector
from geosphreg.geometry._groups import DIRECTIONS
from geosphreg.likelihood._conditioning import Conditional, pull_program
from geosphreg.likelihood._dependence import SHORT, Dependence, agreement


def in_turn(
    dependence: Dependence, order: Array, given: Conditional, means: Array,
    draw: Callable[[Any, Array], Array],
) -> Array:  # fmt: skip
    """Responses (n, p) about the `means` (n, p).

    `draw` gives the innovations of some rows, which have those shares of their variances.
    """
    y, p = np.array(draw(slice(None), given.unexplained), order="C"), means.shape[1]
    plain = replace(dependence, mixture=(), group=DIRECTIONS)
    advance = partial(
        _in_turn, pull_program(p, dependence), pull_program(p, plain),
        np.array(dependence.mixture, float), np.array(given.neighbours, np.int64, order="C"),
        given.weights, np.array(means, order="C"), y,
    )  # fmt: skip
    done, squares = advance(order, 0)
    while done < len(order):  # this row's neighbours disagree, so its innovation is a wider one
        row = order[[done]]
        y[row] = draw(row, given.unexplained[row] / agreement(squares))
        count, squares = advance(order[done:], 1)
        done += count
    return y


@kernel
def _in_turn(
    pull: RowProgram, plain: RowProgram, mixture: Vector, neighbours: Table, weights: Matrix,
    means: Matrix, y: Matrix, order: Indices, redrawn: int,
) -> tuple[int, float]:  # fmt: skip
    """Carry each innovation from its mean to its centre, which a plain pull of weight one does.

    Past the first `redrawn` rows it stops at a short sum, and gives the count and that square.
    """
    p, spare = y.shape[1], new_vector(16)
    work, other, centre = new_rows(pull.size, WIDTH), new_rows(plain.size, WIDTH), new_vector(p)
    for k in range(2 + 3 * p):
        columns(work, 0)[k] = columns(other, 0)[k] = 1.0
    for k in range(len(mixture)):
        columns(work, 0)[2 + 3 * p + k] = mixture[k]
    for done in range(len(order)):
        i = order[done]
        for a in range(p):
            centre[a] = means[i, a]
        for first in range(0, len(neighbours), WIDTH):
            count = min(WIDTH, len(neighbours) - first)
            for lane in range(count):
                j = i if neighbours[first + lane, i] < 0 else neighbours[first + lane, i]
                _load(means[i], means[j], weights[first + lane, i], y[j], work, lane)
            _add(pull, work, spare, count, centre)
        squares = _normalise(centre, centre)
        if squares < SHORT and done >= redrawn:
            return done, squares
        _load(centre, means[i], 1.0, y[i], other, 0)
        _add(plain, other, spare, 1, centre)
        _normalise(centre, y[i])
    return len(order), 1.0


@stage
def _normalise(vector: Vector, direction: Vector) -> float:
    squares = 0.0
    for a in range(len(vector)):
        squares += vector[a] * vector[a]
    for a in range(len(vector)):
        direction[a] = vector[a] / np.sqrt(squares)
    return squares


@stage
def _load(mean: Vector, theirs: Vector, weight: float, y: Vector, work: Matrix, lane: int) -> None:
    p = len(y)
    work[1 + 2 * p, lane] = weight
    for a in range(p):
        work[1 + a, lane], work[1 + p + a, lane] = mean[a], theirs[a]
        work[2 + 2 * p + a, lane] = y[a]


@stage
def _add(program: RowProgram, work: Matrix, spare: Vector, count: int, total: Vector) -> None:
    run(program, 0, program.stops[1], work, spare)
    for a in range(len(total)):
        for lane in range(count):
            total[a] += work[program.outputs[a], lane]
