"""Fisher information and the spread of the scores, in the tangent coordinates at a fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from geosphreg._data import Data
from geosphreg._linalg import T
from geosphreg._typing import Array
from geosphreg.fitting._iterate import Iterate
from geosphreg.fitting._likelihood import Likelihood
from geosphreg.fitting._parameters import Parameters

KINDS = ("observed", "expected", "sandwich")
_STEP = 1e-6
#: Simulated errors behind the expected information, for about 0.5% on each of its entries.
_DRAWS = 200_000


def _frames(data: Data, params: Parameters) -> Array:
    return params._frames(params.link._mean(data))


class Neighbourhood:
    """A point of the likelihood's manifold, with a step either way along each tangent vector."""

    def __init__(self, likelihood: Likelihood, x: Array, axes: str) -> None:
        self.likelihood, self.centre, self._axes = likelihood, Iterate(likelihood, x), axes
        steps = _STEP * np.eye(likelihood.space.dim)
        self.points = [(self.centre.moved(step).x, self.centre.moved(-step).x) for step in steps]
        self.params = likelihood.parameters(x, axes)

    def slopes(self, function: Callable[[Array], Array], among: Array | None = None) -> Array:
        """Central differences (dim, ...) of a function of the flat point."""
        pairs = self.points if among is None else [self.points[k] for k in among]
        return np.array([(function(up) - function(down)) / (2 * _STEP) for up, down in pairs])

    def parameter_slopes(self, function: Callable[[Parameters], Array]) -> Array:
        return self.slopes(lambda x: function(self.likelihood.parameters(x, self._axes)))

    def scores(self, data: Data, among: Array | None = None) -> Array:
        """The gradient (dim, n) of each row's log density."""
        return self.slopes(lambda x: self.likelihood.rows(x, data), among)

    def score_products(self) -> Array:
        """The middle of the sandwich."""
        scores = (
            (self.scores(block), block.weights) for block in self.likelihood.data.blocks(4096)
        )
        return sum((s * weights) @ s.T for s, weights in scores)  # type: ignore[return-value]

    def expected(self) -> Array:
        """The expected information, given the covariates.

        Orientation parameters act only by turning the frame, at a rate A_jk in each plane (j, k),
        so their score is Σ A_jk s_jk with s_jk = z_k ∂_j log f - z_j ∂_k log f. The symmetry of f
        makes the s_jk uncorrelated with one another and with the scores of kappa and shape. Only
        their variances, and the block of kappa and shape, are simulated.
        """
        likelihood, space, rng = self.likelihood, self.likelihood.space, np.random.default_rng(0)
        data, names = (
            likelihood.data,
            ["kappa", "kappa_slopes", *likelihood.family.manifolds(likelihood.p)],
        )
        shape = np.concatenate(
            [np.arange(space.dim)[space.coordinates.get(k, slice(0))] for k in names]
        )
        planes, information = np.triu_indices(likelihood.p, 1), np.zeros((space.dim, space.dim))
        pooled = None if len(data.xk) else self._simulated(data.take([0]), _DRAWS, shape, rng)
        for block in data.blocks(2048):
            variances, products = pooled or self._simulated(block, -(-_DRAWS // data.n), shape, rng)
            frames, moved = (
                _frames(block, self.params),
                self.parameter_slopes(partial(_frames, block)),
            )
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
        """For each row, the variances of the s_jk and the information in kappa and shape."""
        likelihood, family, p = self.likelihood, self.likelihood.family, self.likelihood.p
        many = replace(data, xk=np.repeat(data.xk, repeats, axis=1))
        kappa = np.broadcast_to(self.params._kappa(many), data.n * repeats)
        z = self.params.errors._sample(kappa, rng).T

        def log_density(x: Array) -> Array:
            point = likelihood.space.unpack(x)
            return family._value(z, likelihood._kappa(point, many), point, p)[0]

        point = likelihood.space.unpack(self.centre.x)
        d_z = family._gradient(z, likelihood._kappa(point, many), point, p, np.ones(len(kappa)))[0]
        j, k = np.triu_indices(p, 1)
        turning = (z[k] * d_z[j] - z[j] * d_z[k]).reshape(len(j), data.n, repeats)
        scores = self.slopes(log_density, shape).reshape(len(shape), data.n, repeats).swapaxes(0, 1)
        return np.mean(turning**2, axis=2).T, scores @ T(scores) / repeats
