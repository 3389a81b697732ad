"""The compiled likelihood of dependent rows, summed over patches that fit in the cache."""

from functools import partial, reduce
from typing import cast

import numpy as np

from geosphreg._ambient import Ambient
from geosphreg._data import Data
from geosphreg._numerics._neighbours import nearby_order
from geosphreg._numerics._parallel import in_threads
from geosphreg._numerics._row_programs import padded
from geosphreg._typing import Array, Boxed
from geosphreg.likelihood._chain import Pass, Patch, Runs, Stages
from geosphreg.likelihood._compiled import CompiledLikelihood, Evaluation
from geosphreg.likelihood._conditioning import BLOCK, points_of
from geosphreg.likelihood._dependence import Dependence, with_own
from geosphreg.likelihood._readable import kriging_parameters
from geosphreg.likelihood._specification import Specification
from geosphreg.priors._base import Prior

_TASKS = 8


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
        of_errors, of_link = map(Runs.of, np.split(slots.runs, [slots.smooth]))
        count = len(dependence.parameters(dependence.start, 1, bool(len(data.known))))
        self._stages = Stages(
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

    def _of_patches(self, coefficients: Array, order: int, patches: list[Patch]) -> Evaluation:
        """Only the sum of its Hessian and the transpose of that is right."""
        own, size, cost, sigma = self._rows, len(coefficients), 0.0, 0.0
        gradient, hessian = np.zeros(size), np.zeros((size, size) if order == 2 else (0, 0))
        blocks = own.xk, own.xs, own.xe, own.smooth, own.y, own.known, own.y  # the kernel's order
        with np.errstate(all="ignore"):
            for patch in patches:
                rows = [np.ones(len(patch.rows)), *(block.take(patch.rows, 1) for block in blocks)]
                points = self._points.take(patch.rows, 1)
                found = Pass(self._stages, patch, np.vstack(rows), points, coefficients, order)
                cost, sigma = cost + found.cost, max(sigma, found.sigma)
                if order:
                    found.backward(gradient, hessian)
        return Evaluation(cost, 2 / sigma if sigma else np.inf, gradient, hessian)


def _patch(own: Array, neighbours: Array, weights: Array) -> Patch:
    """Rows that only fill the lanes have no weight."""
    count, own = len(own), padded(own[None])[0]
    theirs = neighbours[:, own]
    rows = padded(np.append(own, np.setdiff1d(theirs[theirs >= 0], own))[None])[0]
    order = rows.argsort(kind="stable")
    places = np.where(theirs < 0, -1, order[rows[order].searchsorted(theirs)])
    index = with_own(places, np.arange(len(own))).astype(np.int32)
    return Patch(rows, index, weights[own] * (np.arange(len(own)) < count))
