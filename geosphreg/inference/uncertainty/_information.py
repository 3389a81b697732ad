"""Fisher information and the spread of the scores, in the tangent coordinates at a fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from autograd import elementwise_grad

from geosphreg._data import Data
from geosphreg._numerics._linalg import T
from geosphreg._typing import Array
from geosphreg.families._base import draw
from geosphreg.likelihood._parameters import Parameters, frames_at, kappa_at
from geosphreg.likelihood._readable import own_kappa
from geosphreg.search._objective import ModelObjective
from geosphreg.solvers._iterate import Iterate

_STEP = 1e-6
#: Simulated errors behind the expected information, for about 0.5% on each of its entries.
_DRAWS = 200_000


class Neighbourhood:
    """A point of the likelihood's manifold, with a step either way along each tangent vector."""

    def __init__(self, objective: ModelObjective, x: Array) -> None:
        self.objective, self.centre = objective, Iterate(objective, x)
        steps = _STEP * np.eye(objective.space.dim)
        self.points = [(self.centre.moved(step).x, self.centre.moved(-step).x) for step in steps]
        self.params = objective.parameters(x)

    def slopes(self, function: Callable[[Array], Array], among: Array | None = None) -> Array:
        """Central differences (dim, ...) of a function of the flat point."""
        pairs = self.points if among is None else [self.points[k] for k in among]
        return np.array([(function(up) - function(down)) / (2 * _STEP) for up, down in pairs])

    def parameter_slopes(self, function: Callable[[Parameters], Array]) -> Array:
        return np.array([(function(up) - function(down)) / (2 * _STEP) for up, down in self._pairs])

    @cached_property
    def _pairs(self) -> list[list[Parameters]]:
        return [list(map(self.objective.parameters, pair)) for pair in self.points]

    def scores(self, data: Data, among: Array | None = None) -> Array:
        """The gradient (dim, n) of each row's log density."""
        return self.slopes(lambda x: self.objective.log_densities(x, data), among)

    def score_products(self, groups: Array | None = None) -> Array:
        """The middle of the sandwich: from each row's score, or from each group's total."""
        blocks = self.objective.data.blocks(4096)
        if groups is None:
            scores = ((self.scores(block), block.weights) for block in blocks)
            return sum((s * weights) @ s.T for s, weights in scores)  # type: ignore[return-value]
        totals = np.zeros((groups.max() + 1, len(self.points)))
        ends = np.cumsum([block.n for block in blocks[:-1]], dtype=int)
        for block, members in zip(blocks, np.split(groups, ends), strict=True):
            np.add.at(totals, members, (self.scores(block) * block.weights).T)
        return totals.T @ totals

    def expected(self) -> Array:
        """The expected information, given the covariates.

        Orientation parameters act only by turning the frame, at a rate A_jk in each plane (j, k),
        so their score is Σ A_jk s_jk with s_jk = z_k ∂_j log f - z_j ∂_k log f. The symmetry of f
        makes the s_jk uncorrelated with one another and with the scores of kappa and shape. Only
        their variances, and the block of kappa and shape, are simulated.
        """
        objective, space, rng = self.objective, self.objective.space, np.random.default_rng(0)
        data, p = objective.data, self.params.errors.p
        names = ["kappa", "kappa_slopes", *self.params.errors.shape]
        shape = np.concatenate(
            [np.arange(space.dim)[space.coordinates.get(k, slice(0))] for k in names]
        )
        planes, information = np.triu_indices(p, 1), np.zeros((space.dim, space.dim))
        is_alike = not len(data.xk) + len(data.known)
        pooled = self._simulated(data.take([0]), _DRAWS, shape, rng) if is_alike else None
        for block in data.blocks(2048):
            variances, products = pooled or self._simulated(block, -(-_DRAWS // data.n), shape, rng)
            frames = frames_at(self.params, block)
            moved = self.parameter_slopes(partial(frames_at, data=block))
            rates = (T(frames) @ moved)[..., planes[0], planes[1]]
            rates = (rates * np.sqrt(variances * block.weights[:, None])).reshape(space.dim, -1)
            information += rates @ rates.T
            information[np.ix_(shape, shape)] += (products * block.weights[:, None, None]).sum(
                axis=0
            )
        return information

    def _simulated(
        self, data: Data, repeats: int, shape: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Simulate each row's variances of the s_jk, and its information in κ and the shape."""
        chart, p = self.objective.chart, self.params.errors.p
        many = replace(data, xk=data.xk.repeat(repeats, 1), known=data.known.repeat(repeats, 1))
        kappa = np.broadcast_to(kappa_at(self.params, many), data.n * repeats)
        z = draw(self.params.errors, kappa, rng)

        def log_density(x: Array) -> Array:
            at = chart.ambient(x)
            own = chart.spec.family._with_known(own_kappa(chart.spec, at, many), many.known)
            return chart.spec.family.log_density(z, own, at.shape)

        d_z = elementwise_grad(chart.spec.family._objective)(
            z, kappa, dict(self.params.errors.shape)
        ).T
        j, k = np.triu_indices(p, 1)
        turning = (z.T[k] * d_z[j] - z.T[j] * d_z[k]).reshape(len(j), data.n, repeats)
        scores = self.slopes(log_density, shape).reshape(len(shape), data.n, repeats).swapaxes(0, 1)
        return np.mean(turning**2, axis=2).T, scores @ T(scores) / repeats
