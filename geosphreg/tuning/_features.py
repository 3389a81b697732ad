"""The blocks of a linear mixed model, each with the prior of its hyperparameters.

Those are the logarithms of its variance and of any length scales. A `hyperprior` (4, count) has
their means, their standard deviations and their two bounds.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from geosphreg._numerics._triangular import times_lower
from geosphreg._typing import Array
from geosphreg.terms._process import Functions, Kernel, inverse_cholesky

#: The standard deviations of the priors on a log variance, and on a log length scale.
_VARIANCE, _LENGTH = 2.5, 1.0


def _variance_prior(count: float) -> list[float]:
    """At its lower bound, a block of mean square one has 0.02 degrees of freedom."""
    return [0.0, _VARIANCE, np.log(0.02 / count), 25.0]


class FixedFeatures:
    """Some `columns` (n, m) with one variance, in a model of `count` observations.

    The variances of all the `pooled` blocks are drawn together. One that is `held` is not chosen.
    """

    def __init__(
        self, columns: Array, count: float, pooled: bool = False, held: float | None = None
    ) -> None:
        self.columns, self.pooled = columns, pooled and held is None
        self.hyperprior = np.transpose([_variance_prior(count)])
        if held is not None:
            self.hyperprior[[0, 2, 3]] = np.log(held)

    def features(self, logs: Array) -> Array:
        return self.columns * np.exp(logs[0] / 2)


class KernelFeatures:
    """The process of `kernel` at `points`, as far as `knots` span it; each row times `scale`.

    Its length scales are multiples of the kernel's own. Dependent rows then pass their `filter`.
    """

    pooled = False

    def __init__(
        self,
        kernel: Kernel,
        points: Array,
        knots: Array,
        scale: Array,
        count: float,
        filter: Any = None,
    ) -> None:
        self._kernel, self._points, self.knots, self._scale = kernel, points, knots, scale
        self._filter = filter
        # Inputs that are as far apart as usual are then about as alike, however many they are.
        groups = kernel.term.n_lengths
        lengths = [
            [np.clip(np.log(groups) / 2, *ends), _LENGTH, *ends] for ends in kernel.log_bounds()
        ]
        self.hyperprior = np.transpose([_variance_prior(count), *lengths])

    def features(self, logs: Array) -> Array:
        kernel = self._kernel.stretched(np.exp(logs[1:]))
        self._x, self._u = kernel.scaled(self._points), kernel.scaled(self.knots)
        across, self._across_slopes = (each.T for each in kernel.with_slopes(self._u, self._x))
        among, self._among_slopes = kernel.with_slopes(self._u, self._u)
        self._whitening, self._factor = inverse_cholesky(among), np.exp(logs[0] / 2) * self._scale
        across *= self._factor
        features = times_lower(across, self._whitening, transposed=True)
        return features if self._filter is None else self._filter @ features

    def functions(self, logs: Array) -> Functions:
        """The `features` as functions of any rows."""
        kernel = self._kernel.stretched(np.exp(logs[1:]))
        W = inverse_cholesky(kernel(self.knots, self.knots))
        return Functions(kernel, self.knots, W, np.zeros(len(W)), 1.0).times(np.exp(logs[0]))

    def gradient(self, columns: Array, mixing: Array, products: Array) -> Array:
        """That of a cost in the last log length scales.

        Its slopes in the features are `columns` times `mixing`, and have these `products` with
        them. It depends on K_xu K_uu⁻¹ K_ux alone, and each K on the squared distances.
        """
        W = self._whitening
        across = self._unfiltered((times_lower(mixing, W).T @ columns.T).T)
        across *= self._across_slopes
        among = times_lower(times_lower(products, W).T, W) * self._among_slopes
        own = _spread(across, self._x, self._u, np.ones((len(W), 1)))[..., 0] @ self._factor[:, 0]
        shared = _spread(among, self._u, self._u, np.ones((len(W), 1))).sum(axis=(1, 2))
        return np.add.reduceat(shared - 2 * own, self._kernel.firsts)

    def tangents(self, features: Array, coefficients: Array, residuals: Array) -> Array:
        """The slopes (lengths, n, k) of F Fᵀ in the last log length scales, times `residuals`.

        The `coefficients` are Fᵀ times those.
        """
        W, x, u = self._whitening, self._x, self._u
        weights, residuals = W.T @ coefficients, self._factor * self._unfiltered(residuals)
        direct = self._factor * _spread(self._across_slopes, x, u, weights)
        direct = direct if self._filter is None else np.array([self._filter @ k for k in direct])
        at_knots = _spread(self._across_slopes.T, u, x, residuals)
        at_knots -= _spread(self._among_slopes, u, u, weights)
        through = np.tensordot(W @ at_knots, features, (1, 1)).mT
        return -2 * np.add.reduceat(direct + through, self._kernel.firsts)

    def _unfiltered(self, slopes: Array) -> Array:
        return slopes if self._filter is None else self._filter.T @ slopes


def _spread(matrix: Array, a: Array, b: Array, vectors: Array) -> Array:
    """Σⱼ matrix[i, j] (a[i] - b[j])² vectors[j], as (columns of the points, i, k)."""
    powers = np.vstack([np.ones(len(b)), b.T, b.T**2])[:, None] * vectors.T.copy()
    sums = (powers.reshape(-1, len(b)) @ matrix.T).reshape(len(powers), -1, len(a))
    a, q = a.T.copy()[:, None], b.shape[1]
    return ((a * sums[0] - 2 * sums[1 : 1 + q]) * a + sums[1 + q :]).mT


class LevelFeatures(NamedTuple):
    """The sparse `columns` (n, levels) of a random effect, among so many `observations`.

    `across` is their transpose, times the orthonormal columns that any compressed rows stand for.
    """

    columns: Any
    across: Any
    observations: float
    pooled: bool = False

    @property
    def hyperprior(self) -> Array:
        return np.transpose([_variance_prior(self.observations)])


Features: TypeAlias = FixedFeatures | KernelFeatures | LevelFeatures
