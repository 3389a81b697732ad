"""Rows given their neighbours, by the compiled form of a `Dependence`. Values only."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geosphreg._data import Data
from geosphreg._numerics._kriging import Kriging, kriging
from geosphreg._numerics._memo import remembered
from geosphreg._numerics._row_programs import RowProgram, results, row_program
from geosphreg._numerics._symbols import as_symbol, symbols
from geosphreg._numerics._tape import Tape
from geosphreg._typing import Array
from geosphreg.geometry._groups import Group
from geosphreg.geometry._sphere import direction
from geosphreg.likelihood._dependence import Dependence, agreement, pull, with_own

#: Rows at a time. An odd multiple of the lanes spreads them over the processor's cache.
BLOCK = 127 * 16


def pull_program(p: int, dependence: Dependence) -> RowProgram:
    """A weight times `pull`. Its variables are both means and the weight; then come its data."""
    has_mixture, group = bool(dependence.mixture), dependence.group

    def traced() -> RowProgram:
        tape = Tape()
        variables, y, mixture = map(tape.inputs, (2 * p + 1, p, 3 * has_mixture))
        x = symbols(tape, variables)[:, None]
        settings = symbols(tape, mixture) if mixture else ()
        chord = x[-1] * pull(x[:p], x[p:-1], symbols(tape, y)[:, None], settings, group)
        outputs = [as_symbol(tape, each).node() for each in chord]
        return row_program(tape, outputs, variables, [*y, *mixture], mixture, tape.inputs(p))

    return remembered(("pull", p, has_mixture, group), traced)


def pull_inputs(
    dependence: Dependence, means: Array, y: Array, index: Array, weights: Array
) -> list[Array]:
    """Those of `pull_program`, with a column for each neighbour of each row of `index`."""
    theirs, own = index[:-1].ravel(), np.tile(means.take(index[-1], 1), len(index) - 1)
    mixture = np.broadcast_to(
        np.reshape(dependence.mixture, (-1, 1)), (len(dependence.mixture), len(theirs))
    )
    return [own, means.take(theirs, 1), weights.reshape(1, -1), y.take(theirs, 1), mixture]


def pulls(dependence: Dependence, inputs: list[Array], n: int) -> Array:
    """The outputs (p, m, n) of `pull_program`."""
    program = pull_program(p := len(inputs[0]), dependence)
    return results(program, inputs, 0, program.outputs)[0].reshape(p, -1, n)


def points_of(data: Data) -> Array:
    """What `weights_of` reads of each row."""
    return np.vstack([data.sites[1:], data.known.sum(axis=0)])


def weights_of(
    dependence: Dependence, parameters: Array, points: Array, index: Array, order: int = 0
) -> Kriging:
    def traced() -> RowProgram:
        tape = Tape()
        variables, data = tape.inputs(len(parameters)), tape.inputs(len(points) + 2)
        *steps, both, same, known = symbols(tape, data)
        value = dependence.covariance(symbols(tape, variables), steps, both, same, known)
        return row_program(tape, [as_symbol(tape, value).node()], variables, data, variables)

    program = remembered(("covariance", dependence.key, len(parameters)), traced)
    return kriging(program, parameters, points, index, order)


class Conditional(NamedTuple):
    """What their `neighbours` (m, n) say of some rows."""

    neighbours: Array
    weights: Array
    #: (p, n), and the share (n,) of each one's further variance that is left.
    centres: Array
    unexplained: Array
    group: Group

    def matrix(self, size: int) -> sparse.csr_array:
        """The weights (n, size) on all the rows that the neighbours are among."""
        (m, n), columns = self.weights.shape, np.maximum(self.neighbours, 0).T.ravel()
        return sparse.csr_array((self.weights.T.ravel(), columns, m * np.arange(n + 1)), (n, size))


def conditional(
    dependence: Dependence, parameters: Array, data: Data, means: Array, neighbours: Array
) -> Conditional:
    """That of the last rows of `data`, as many as have `neighbours`. `means` (p, n) are of all."""
    points, n = points_of(data), neighbours.shape[1]
    found = Conditional(
        neighbours,
        np.empty(neighbours.shape),
        np.empty((len(means), n)),
        np.empty(n),
        dependence.group,
    )
    for rows, index in _blocks(neighbours, data.n - n):
        values = weights_of(dependence, parameters, points, index).values
        inputs = pull_inputs(dependence, means, data.y, index, values[:-1])
        sums = means[:, index[-1]] + pulls(dependence, inputs, index.shape[1]).sum(axis=1)
        found.weights[:, rows], found.centres[:, rows] = values[:-1], direction(sums)
        found.unexplained[rows] = values[-1] / agreement(np.sum(sums**2, axis=0))
    return found


def _blocks(neighbours: Array, offset: int) -> Iterator[tuple[slice, Array]]:
    for first in range(0, neighbours.shape[1], BLOCK):
        some = neighbours[:, (rows := slice(first, first + BLOCK))]
        yield rows, with_own(some, offset + first + np.arange(some.shape[1]))
