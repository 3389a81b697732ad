"""The compiled likelihood of dependent rows. docs/kernels.md derives its chain rule.

It has four traced stages: the link at each row and its neighbours; the kriging weights; each
neighbour's pull; and the errors about the centre that those give. The *inner* slots are those of
the errors that the first three feed, and their slopes in the coefficients are held in full.
"""

from functools import partial, reduce
from typing import NamedTuple, cast

import numpy as np

from geosphreg._ambient import Ambient
from geosphreg._data import Data
from geosphreg._numerics._lanes import WIDTH
from geosphreg._numerics._neighbours import nearby_order
from geosphreg._numerics._parallel import in_threads
from geosphreg._numerics._row_programs import padded, results
from geosphreg._numerics._stacks import gathered, scattered
from geosphreg._typing import Array, Boxed
from geosphreg.likelihood._compiled import CompiledLikelihood, Evaluation
from geosphreg.likelihood._conditioning import (
    BLOCK,
    points_of,
    pull_inputs,
    pull_program,
    pulls,
    weights_of,
)
from geosphreg.likelihood._dependence import Dependence, with_own
from geosphreg.likelihood._kernels._traced import Stage
from geosphreg.likelihood._readable import kriging_parameters
from geosphreg.likelihood._specification import Specification
from geosphreg.priors._base import Prior

_TASKS = 8


class _Patch(NamedTuple):
    """Some `rows` that lie together, and then the others that are their neighbours."""

    rows: Array
    #: (m + 1, n): the places in `rows` of each one's neighbours, and of itself.
    table: Array
    weights: Array


class _Runs(NamedTuple):
    """The coefficients of some slots: where each is among all, its slot, and its feature."""

    places: Array
    slots: Array
    features: Array
    #: The number of slots, of which some may have no coefficients.
    size: int

    @classmethod
    def of(cls, runs: Array) -> "_Runs":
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


class DependentLikelihood(CompiledLikelihood):
    """Its coefficients end with the parameters of the kriging, and then the prior's cost."""

    def __init__(self, spec: Specification, data: Data) -> None:
        super().__init__(spec, data)
        dependence, (slots, link, errors, *_) = cast(Dependence, spec.dependence), self._layout
        neighbours, order = dependence.graph(data.sites)[1], nearby_order(data.sites)
        self._patches = [
            _patch(order[first : first + BLOCK], neighbours, data.weights)
            for first in range(0, data.n, BLOCK)
        ]
        self._points, p = points_of(data), slots.p
        # Round errors see only the centre, and oval ones the mean too, for their axes.
        inner = [*range(0 if spec.axes.has_axes else p, 2 * p), slots.log_kappa]
        of_errors, of_link = map(_Runs.of, np.split(slots.runs, [slots.smooth]))
        count = len(dependence.parameters(dependence.start, 1, bool(len(data.known))))
        self._stages = _Stages(
            link, of_link, dependence, count, errors, of_errors, np.array(inner),
            spec.family._precision_power, self._plan.barrier,
        )  # fmt: skip

    def coefficients(self, at: Ambient, prior: Prior) -> Boxed:
        *own, cost = super().coefficients(at, prior)
        return [*own, *kriging_parameters(self._spec, at, len(self._rows.known)), cost]

    def evaluate(self, coefficients: Array, order: int) -> Evaluation:
        shares = [self._patches[k::_TASKS] for k in range(min(_TASKS, len(self._patches)))]
        parts = in_threads(partial(self._of_patches, coefficients, order), shares)
        costs, leasts, gradients, hessians = zip(*parts, strict=True)
        gradient, hessian = reduce(np.add, gradients), reduce(np.add, hessians)
        gradient[-1] = 1
        cost = sum(costs) + coefficients[-1]
        return Evaluation(cost, min(leasts), gradient, (hessian + hessian.T) / 2)

    def _of_patches(self, coefficients: Array, order: int, patches: list[_Patch]) -> Evaluation:
        """Only the sum of its Hessian and the transpose of that is right."""
        own, size, cost, sigma = self._rows, len(coefficients), 0.0, 0.0
        gradient, hessian = np.zeros(size), np.zeros((size, size) if order == 2 else (0, 0))
        blocks = own.xk, own.xs, own.xe, own.smooth, own.y, own.known, own.y  # the kernel's order
        with np.errstate(all="ignore"):
            for patch in patches:
                rows = [np.ones(len(patch.rows)), *(block.take(patch.rows, 1) for block in blocks)]
                points = self._points.take(patch.rows, 1)
                found = _Pass(self._stages, patch, np.vstack(rows), points, coefficients, order)
                cost, sigma = cost + found.cost, max(sigma, found.sigma)
                if order:
                    found.backward(gradient, hessian)
        return Evaluation(cost, 2 / sigma if sigma else np.inf, gradient, hessian)


class _Stages(NamedTuple):
    link: Stage
    of_link: _Runs
    dependence: Dependence
    n_parameters: int
    errors: Stage
    of_errors: _Runs
    #: The errors' slots that the other stages feed: any mean, the centre, and log κ.
    inner: Array
    power: float
    barrier: float


class _Pass:
    """The stages of one patch. It has n rows with m neighbours each, and N rows in all."""

    def __init__(
        self, stages: _Stages, patch: _Patch, features: Array, points: Array, coefficients: Array,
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
        inputs, cells = (
            [values, features[errors.sources, :n], np.full((1, n), barrier)],
            errors.program.cells,
        )
        tables = errors.program.outputs, cells[[len(cells), -1, 0][order] :]
        (costs, sigmas), self._cells = results(errors.program, inputs, order, *tables)
        self._cells *= patch.weights
        self.cost, self.sigma = costs @ patch.weights, sigmas.max()

    def backward(self, gradient: Array, hessian: Array) -> None:
        """Carry the gradient back to the pulls, the kriging and the link, and add all that up."""
        (link, of_link, dependence, *_), stages = self._stages, self._stages
        p, by_slots, theirs, N = self._p, self._cells[-1], self._index[:-1], self._x.shape[1]
        (m, n), by_centre, by_log_kappa = (
            theirs.shape,
            by_slots[p : 2 * p],
            by_slots[stages.inner[-1]],
        )
        stages.of_errors.add(self._own, self._cells, gradient, hessian)

        pull = pull_program(p, bool(dependence.mixture))
        tables = [
            pull.cells[-1],
            pull.jacobian,
            pull.cells[:p, : 2 * p],
            pull.cells[p:-1, p : 2 * p],
        ]
        tables = [*tables, pull.cells[2 * p, :p]] if self._order == 2 else tables[:1]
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
            own = (
                np.tensordot(self._kriged.bends, by_kriged)
                + stages.power * by_log_kappa * logs @ logs.T
            )
            hessian[np.ix_(self._theta, self._theta)] += own
            self._add_products(hessian, logs, *of_pulls)

    def _add_products(
        self,
        hessian: Array,
        logs: Array,
        jacobian: Array,
        near: Array,
        far: Array,
        by_weight: Array,
    ) -> None:
        """Add the curvature of the errors and of the pulls, between the slopes of their inputs.

        Those are in the link's K coefficients, and then the kriging's T. `logs` are the slopes of
        the log of what is unexplained. Of a pull's Hessian, `near` has the row's own mean against
        both, `far` the neighbour's mean against itself and the weight, and `by_weight` the rest.
        """
        (_, of_link, _, T, _, of_errors, inner, power, _), p = self._stages, self._p
        (K, N), theirs, itself = self._x.shape, self._index[:-1], self._index[-1:]
        n, of_weights, ends = itself.size, self._kriged.slopes[:, :-1], slice(K, K + T)
        outputs = np.zeros((N, len(self._jacobian), K + T + -(K + T) % WIDTH))
        outputs[..., :K] = (self._jacobian[:, of_link.slots] * self._x).transpose(2, 0, 1)
        means = np.ascontiguousarray(outputs[:, :p])

        slopes = np.empty((n, len(inner), outputs.shape[2]))
        slopes[:, : -p - 1], centre, log_kappa = (
            means[:n, : len(inner) - p - 1],
            slopes[:, -p - 1 : -1],
            slopes[:, -1],
        )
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


def _patch(own: Array, neighbours: Array, weights: Array) -> _Patch:
    """Rows that only fill the lanes have no weight."""
    count, own = len(own), padded(own[None])[0]
    theirs = neighbours[:, own]
    rows = padded(np.append(own, np.setdiff1d(theirs[theirs >= 0], own))[None])[0]
    order = rows.argsort(kind="stable")
    places = np.where(theirs < 0, -1, order[rows[order].searchsorted(theirs)])
    index = with_own(places, np.arange(len(own))).astype(np.int32)
    return _Patch(rows, index, weights[own] * (np.arange(len(own)) < count))


def _products(a: Array, b: Array) -> Array:
    return a.reshape(-1, a.shape[2]).T @ b.reshape(-1, b.shape[2])
