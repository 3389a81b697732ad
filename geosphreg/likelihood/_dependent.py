"""The compiled likelihood of dependent rows. docs/kernels.md derives its chain rule.

It has four traced stages: the link at each row and its neighbours; the kriging weights; each
neighbour's pull; and the errors about the centre that those give. The *inner* slots are those of
the errors that the first three feed, and their slopes in the coefficients are held in full.
"""

from functools import reduce
from typing import NamedTuple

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
from geosphreg.likelihood._dependence import with_own
from geosphreg.likelihood._readable import kriging_parameters
from geosphreg.likelihood._specification import Specification
from geosphreg.priors._base import Prior

_TASKS = 8


class _Patch(NamedTuple):
    """Some `rows` that lie together, and then the others that are their neighbours."""

    rows: Array
    #: (m + 1, n): the places in `rows` of each one's neighbours, and of itself.
    index: Array
    weights: Array


class _Runs(NamedTuple):
    """The coefficients of some slots: where each is among all, its slot, and its feature."""

    places: Array
    slots: Array
    features: Array

    @classmethod
    def of(cls, runs: Array) -> "_Runs":
        slots = np.arange(len(runs)).repeat(runs[:, 1])
        within = np.arange(len(slots)) - slots.searchsorted(slots)
        return cls(runs[slots, 2] + within, slots, runs[slots, 0] + within)

    def values(self, coefficients: Array, x: Array, count: int) -> Array:
        """Each of `count` slots, at the rows where the coefficients have the features `x`."""
        return (self.slots == np.arange(count)[:, None]) * coefficients[self.places] @ x

    def add(self, x: Array, cells: Array, total: Evaluation) -> None:
        """Add the derivatives in the coefficients, given those in the slots."""
        total.gradient[self.places] += np.vecdot(cells[-1, self.slots], x)
        for slot in np.unique(self.slots) if len(total.hessian) else ():
            own = self.slots == slot
            products = x[own] @ (cells[slot, self.slots] * x).T
            total.hessian[self.places[own, None], self.places] += products


class DependentLikelihood(CompiledLikelihood):
    """Its coefficients end with the parameters of the kriging, and then the prior's cost."""

    def __init__(self, spec: Specification, data: Data) -> None:
        super().__init__(spec, data)
        assert spec.dependence
        self._dependence, self._points = spec.dependence, points_of(data)
        neighbours, order = spec.dependence.graph(data.sites)[1], nearby_order(data.sites)
        self._patches = [
            _patch(order[first : first + BLOCK], neighbours, data.weights)
            for first in range(0, data.n, BLOCK)
        ]
        slots = self._layout.slots
        self._of_errors_, self._of_link_ = map(_Runs.of, np.split(slots.runs, [slots.smooth]))
        self._count = len(spec.dependence.metric) + 1 + len(data.known)

    def coefficients(self, at: Ambient, prior: Prior) -> Boxed:
        *own, cost = super().coefficients(at, prior)
        return [*own, *kriging_parameters(self._spec, at, len(self._rows.known)), cost]

    def evaluate(self, coefficients: Array, order: int) -> Evaluation:
        size = len(coefficients)

        def task(patches: list[_Patch]) -> Evaluation:
            total = Evaluation(0.0, np.inf, np.zeros(size), np.zeros((size * (order == 2),) * 2))
            with np.errstate(all="ignore"):
                return reduce(lambda sums, k: self._add(k, coefficients, order, sums), patches, total)

        shares = [self._patches[k::_TASKS] for k in range(min(_TASKS, len(self._patches)))]
        costs, leasts, gradients, hessians = zip(*in_threads(task, shares), strict=True)
        gradient, hessian = reduce(np.add, gradients), reduce(np.add, hessians)
        gradient[-1] = 1
        return Evaluation(
            sum(costs) + coefficients[-1], min(leasts), gradient, (hessian + hessian.T) / 2
        )

    def _features(self, rows: Array) -> Array:
        """All those of some rows, in the kernel's order."""
        own = self._rows
        blocks = own.xk, own.xs, own.xe, own.smooth, own.y, own.known, own.y
        return np.vstack([np.ones(len(rows)), *(block.take(rows, 1) for block in blocks)])

    def _add(self, patch: _Patch, coefficients: Array, order: int, total: Evaluation) -> Evaluation:
        """Add a patch to the `total`. Only the sum of the Hessian and its transpose is right."""
        (slots, link, errors, *_), dependence = self._layout, self._dependence
        index, T = patch.index.astype(np.int64), self._count
        p, (m, n), N = slots.p, index[:-1].shape, len(patch.rows)
        of_link, of_errors, features = self._of_link_, self._of_errors_, self._features(patch.rows)

        # Forward: the link's outputs, the weights, the sums of the pulls, and the cost.
        x, P = features[of_link.features], len(link.program.outputs)
        at_link = [of_link.values(coefficients, x, len(slots.runs) - slots.smooth)]
        at_link.append(features[link.sources])
        tables = [link.program.outputs, *[link.program.jacobian] * bool(order)]
        outputs, *jacobian = results(link.program, [*at_link, 0 * x[:1].repeat(P, 0)], 2 * bool(order), *tables)
        theta, points = coefficients[-1 - T : -1], self._points.take(patch.rows, 1)
        kriged = weights_of(dependence, theta, points, index, order)
        at_pulls = pull_inputs(dependence, outputs[:p], features[-p:], index, kriged.values[:m])
        own, power, left = features[of_errors.features, :n], self._power, kriged.values[m]
        values = of_errors.values(coefficients, own, slots.smooth)
        values[:p] = outputs[:p, :n]
        values[p : 2 * p] = outputs[:p, :n] + pulls(dependence, at_pulls, n).sum(axis=1)
        values[slots.log_kappa] += outputs[p:, :n].sum(axis=0) - power * np.log(left)
        inputs = [values, features[errors.sources, :n], np.full((1, n), self._plan.barrier)]
        tables = [errors.program.outputs, *[errors.program.cells[-1 if order < 2 else 0 :]] * bool(order)]
        (costs, sigmas), *derivatives = results(errors.program, inputs, order, *tables)
        least = min(total.least_normal, 2 / sigmas.max())
        total = total._replace(cost=total.cost + costs @ patch.weights, least_normal=least)
        if not order:
            return total

        # Backward: the gradient in the errors' slots, each pull's variables and the link's outputs.
        cells = derivatives[0] * patch.weights
        of_errors.add(own, cells, total)
        g, by_log_kappa = cells[-1, p : 2 * p], cells[-1, slots.log_kappa]
        program = pull_program(p, bool(dependence.mixture))
        tables = [program.cells[-1]]
        tables += [program.jacobian, program.cells[: 2 * p + 1, : 2 * p]] * (order == 2)
        found = results(program, [*at_pulls, np.tile(g, m)], order, *tables)
        by_pull, *second = (each.reshape(*each.shape[:-1], m, n) for each in found)
        by_outputs = np.zeros((P, N))
        by_outputs[:p] = scattered(by_pull[p:-1], index[:m], N)
        by_outputs[:p, :n] += cells[-1, :p] + g + by_pull[:p].sum(axis=1)
        by_outputs[p:, :n] = by_log_kappa
        by_kriged = np.vstack([by_pull[-1], -power * by_log_kappa / left])
        total.gradient[-1 - T : -1] += np.tensordot(kriged.slopes, by_kriged)
        table = link.program.cells[-1 if order < 2 else 0 :]
        of_link.add(x, results(link.program, [*at_link, by_outputs], order, table)[0], total)
        if order < 2:
            return total

        # The slopes of the link's outputs (N, P, K + T), and then those of the inner slots.
        (E, C), K, dw = second, len(x), kriged.slopes[:, :m]
        U, ends = np.zeros((N, P, K + T + -(K + T) % WIDTH)), slice(K, K + T)
        U[..., :K] = (jacobian[0][:, of_link.slots] * x).transpose(2, 0, 1)
        means, itself = np.ascontiguousarray(U[:, :p]), index[m:]
        of_centre = gathered(E[:, p:-1], index[:m], means)
        of_centre += gathered(E[:, :p].sum(2, keepdims=True) + np.eye(p)[..., None, None], itself, means)
        of_centre[..., ends] = np.einsum("ajn,tjn->nat", E[:, -1], dw)
        of_kappa, logs = U[:n, p:].sum(axis=1, keepdims=True), kriged.slopes[:, m] / left
        of_kappa[:, 0, ends] = -power * logs.T
        first = 0 if self._spec.axes.has_axes else p  # round errors see only the centre
        inner = [*range(first, 2 * p), slots.log_kappa]
        slopes = np.concatenate([means[:n, : p - first], of_centre, of_kappa], axis=1)

        # The curvature of the errors, of the pulls, and of the kriging.
        hessian = _products(slopes, gathered(cells[np.ix_(inner, inner)][:, :, None], itself, slopes))
        among = scattered(C[p:-1, p:], index[:m], N)
        among[..., :n] += C[:p, :p].sum(axis=2)
        curved = gathered(among[:, :, None], np.arange(N)[None], means)
        curved[:n] += 2 * gathered(C[:p, p:], index[:m], means)
        across = scattered(C[-1, p:, None] * dw, index[:m], N)
        across[..., :n] += np.einsum("ajn,tjn->atn", C[-1, :p], dw)
        curved[..., ends] = 2 * across.transpose(2, 0, 1)
        hessian += _products(means, curved)
        hessian[ends, ends] += np.tensordot(kriged.bends, by_kriged) + power * by_log_kappa * logs @ logs.T
        places = np.append(of_link.places, len(coefficients) - 1 - T + np.arange(T))
        total.hessian[places[:, None], places] += hessian[: K + T, : K + T]
        mixed = (cells[np.ix_(of_errors.slots, inner)] * own[:, None]).mT.reshape(len(own), -1)
        total.hessian[of_errors.places[:, None], places] += 2 * (mixed @ slopes.reshape(mixed.shape[1], -1))[:, : K + T]
        return total

    @property
    def _power(self) -> float:
        return self._spec.family._precision_power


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
