"""The chain rule of dependent rows, over one patch of them. docs/kernels.md derives it.

It has four traced stages: the link at each row and its neighbours; the kriging weights; each
neighbour's pull; and the errors about the centre that those give. The *inner* slots are those of
the errors that the first three feed, and their slopes in the coefficients are held in full.
"""

from typing import NamedTuple

import numpy as np

from geosphreg._numerics._lanes import WIDTH
from geosphreg._numerics._row_programs import results
from geosphreg._numerics._stacks import gathered, scattered
from geosphreg._typing import Array
from geosphreg.likelihood._conditioning import (
    pull_inputs,
    pull_program,
    pulls,
    weights_of,
)
from geosphreg.likelihood._dependence import Dependence
from geosphreg.likelihood._kernels._traced import Stage


class Patch(NamedTuple):
    """Some `rows` that lie together, and then the others that are their neighbours."""

    rows: Array
    #: (m + 1, n): the places in `rows` of each one's neighbours, and of itself.
    table: Array
    weights: Array


class Runs(NamedTuple):
    """The coefficients of some slots: where each is among all, its slot, and its feature."""

    places: Array
    slots: Array
    features: Array
    #: The number of slots, of which some may have no coefficients.
    size: int

    @classmethod
    def of(cls, runs: Array) -> "Runs":
        slots = np.arange(len(runs)).repeat(runs[:, 1])
        within = np.arange(len(slots)) - slots.searchsorted(slots)
        return cls(runs[slots, 2] + within, slots, runs[slots, 0] + within, len(runs))

    def values(self, coefficients: Array, x: Array) -> Array:
        """Each slot, at the rows where the coefficients have the features `x`."""
        return (self.slots == np.arange(self.size)[:, None]) * coefficients[self.places] @ x

    def add(self, x: Array, cells: Array, gradient: Array, hessian: Array) -> None:
        """Add the derivatives in the coefficients, given those in the slots."""
        gradient[self.places] += np.vecdot(cells[-1, self.slots], x)
        for slot in np.unique(self.slots) if len(hessian) else ():
            own, others = self.slots == slot, self.slots <= slot
            products = x[own] @ (cells[slot, self.slots[others]] * x[others]).T
            twice = 2 - own[others]  # for the transpose
            hessian[np.ix_(self.places[own], self.places[others])] += twice * products


class Stages(NamedTuple):
    link: Stage
    of_link: Runs
    dependence: Dependence
    n_parameters: int
    errors: Stage
    of_errors: Runs
    #: The errors' slots that the other stages feed: any mean, the centre, and log κ.
    inner: Array
    power: float
    barrier: float


class Pass:
    """The stages of one patch. It has n rows with m neighbours each, and N rows in all."""

    def __init__(
        self, stages: Stages, patch: Patch, features: Array, points: Array, coefficients: Array,
        order: int,
    ) -> None:  # fmt: skip
        link, of_link, dependence, T, errors, of_errors, inner, power, barrier = stages
        self._stages, self._order, self._index = stages, order, patch.table.astype(np.int64)
        n, self._theta = len(patch.weights), len(coefficients) - 1 - T + np.arange(T)
        p = self._p = (inner[-2] + 1) // 2

        self._x, P = features[of_link.features], len(link.program.outputs)
        self._at_link = [of_link.values(coefficients, self._x), features[link.sources]]
        inputs = [*self._at_link, np.zeros((P, len(patch.rows)))]
        tables = link.program.outputs, link.program.jacobian[: P * (order == 2)]
        outputs, self._jacobian = results(link.program, inputs, 2 * (order == 2), *tables)

        self._kriged = weights_of(dependence, coefficients[self._theta], points, self._index, order)
        weights, self._left = self._kriged.values[:-1], self._kriged.values[-1]
        self._at_pulls = pull_inputs(dependence, outputs[:p], features[-p:], self._index, weights)

        self._own = features[of_errors.features, :n]
        values = of_errors.values(coefficients, self._own)
        values[:p] = outputs[:p, :n]
        values[p : 2 * p] = outputs[:p, :n] + pulls(dependence, self._at_pulls, n).sum(axis=1)
        values[inner[-1]] += outputs[p:, :n].sum(axis=0) - power * np.log(self._left)
        inputs = [values, features[errors.sources, :n], np.full((1, n), barrier)]
        cells = errors.program.cells
        tables = errors.program.outputs, cells[[len(cells), -1, 0][order] :]
        (costs, sigmas), self._cells = results(errors.program, inputs, order, *tables)
        self._cells *= patch.weights
        self.cost, self.sigma = costs @ patch.weights, sigmas.max()

    def backward(self, gradient: Array, hessian: Array) -> None:
        """Carry the gradient back to the pulls, the kriging and the link, and add all that up."""
        (link, of_link, dependence, *_), stages = self._stages, self._stages
        p, by_slots, theirs, N = self._p, self._cells[-1], self._index[:-1], self._x.shape[1]
        m, n = theirs.shape
        by_centre, by_log_kappa = by_slots[p : 2 * p], by_slots[stages.inner[-1]]
        stages.of_errors.add(self._own, self._cells, gradient, hessian)

        pull = pull_program(p, dependence)
        tables = [pull.cells[-1]]
        if self._order == 2:
            near, far = pull.cells[:p, : 2 * p], pull.cells[p:-1, p : 2 * p]
            tables += [pull.jacobian, near, far, pull.cells[2 * p, :p]]
        found = results(pull, [*self._at_pulls, np.tile(by_centre, m)], self._order, *tables)
        by_pull, *of_pulls = (each.reshape(*each.shape[:-1], m, n) for each in found)

        by_kriged = np.vstack([by_pull[-1], -stages.power * by_log_kappa / self._left])
        gradient[self._theta] += np.tensordot(self._kriged.slopes, by_kriged)

        by_outputs = np.zeros((len(link.program.outputs), N))
        by_outputs[:p] = scattered(by_pull[p:-1], theirs, N)
        by_outputs[:p, :n] += by_slots[:p] + by_centre + by_pull[:p].sum(axis=1)
        by_outputs[p:, :n] = by_log_kappa
        table = link.program.cells[0 if self._order == 2 else -1 :]
        (cells,) = results(link.program, [*self._at_link, by_outputs], self._order, table)
        of_link.add(self._x, cells, gradient, hessian)

        if self._order == 2:
            logs = self._kriged.slopes[:, m] / self._left
            own = np.tensordot(self._kriged.bends, by_kriged)
            own += stages.power * by_log_kappa * logs @ logs.T
            hessian[np.ix_(self._theta, self._theta)] += own
            self._add_products(hessian, logs, of_pulls)

    def _add_products(self, hessian: Array, logs: Array, of_pulls: list[Array]) -> None:
        """Add the curvature of the errors and of the pulls, between the slopes of their inputs.

        Those are in the link's K coefficients, and then the kriging's T. `logs` are the slopes of
        the log of what is unexplained. Of a pull's Hessian, `near` has the row's own mean against
        both, `far` the neighbour's mean against itself and the weight, and `by_weight` the rest.
        """
        jacobian, near, far, by_weight = of_pulls
        (_, of_link, _, T, _, of_errors, inner, power, _), p = self._stages, self._p
        (K, N), theirs, itself = self._x.shape, self._index[:-1], self._index[-1:]
        n, of_weights, ends = itself.size, self._kriged.slopes[:, :-1], slice(K, K + T)
        outputs = np.zeros((N, len(self._jacobian), K + T + -(K + T) % WIDTH))
        outputs[..., :K] = (self._jacobian[:, of_link.slots] * self._x).transpose(2, 0, 1)
        means = np.ascontiguousarray(outputs[:, :p])

        slopes = np.empty((n, len(inner), outputs.shape[2]))
        slopes[:, : -p - 1] = means[:n, : len(inner) - p - 1]
        centre, log_kappa = slopes[:, -p - 1 : -1], slopes[:, -1]
        own = jacobian[:, :p].sum(axis=2, keepdims=True) + np.eye(p)[..., None, None]
        centre[:] = gathered(np.dstack([jacobian[:, p:-1], own]), self._index, means)
        centre[..., ends] = np.einsum("ajn,tjn->nat", jacobian[:, -1], of_weights)
        log_kappa[:] = outputs[:n, p:].sum(axis=1)
        log_kappa[:, ends] = -power * logs.T

        among = scattered(far[:p], theirs, N)
        among[..., :n] += near[:, :p].sum(axis=2)
        curved = gathered(among[:, :, None], np.arange(N)[None], means)
        curved[:n] += gathered(2 * near[:, p:], theirs, means)
        across = scattered(far[p, :, None] * of_weights, theirs, N)
        across[..., :n] += np.einsum("ajn,tjn->atn", by_weight, of_weights)
        curved[..., ends] = 2 * across.transpose(2, 0, 1)

        rows = np.append(inner, of_errors.slots)[:, None]
        second = self._cells[rows, inner]
        second[len(inner) :] *= 2 * self._own[:, None]
        products = _products(slopes, gathered(second[: len(inner), :, None], itself, slopes))
        mixed = (second[len(inner) :].swapaxes(0, 1) @ slopes.swapaxes(0, 1)).sum(axis=0)
        places = np.append(of_link.places, self._theta)
        hessian[np.ix_(places, places)] += (products + _products(means, curved))[: K + T, : K + T]
        hessian[np.ix_(of_errors.places, places)] += mixed[:, : K + T]


def _products(a: Array, b: Array) -> Array:
    return a.reshape(-1, a.shape[2]).T @ b.reshape(-1, b.shape[2])
