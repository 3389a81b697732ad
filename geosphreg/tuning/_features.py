"""The blocks of a linear mixed model, each with the prior of its hyperparameters.

Those are the logarithms of its variance and of any length scales. A `hyperprior` (4, count) has
their means, their standard deviations and their two bounds.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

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

    def gradient(self, features: Array, slopes: Array) -> Array:
        """Carry these `slopes` in the `features` back to the last hyperparameters."""
        return np.array([np.vdot(features, slopes) / 2])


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
        across, self._across_slopes = kernel.with_slopes(self._x, self._u)
        among, self._among_slopes = kernel.with_slopes(self._u, self._u)
        self._whitening, self._factor = inverse_cholesky(among), np.exp(logs[0] / 2) * self._scale
        features = self._factor * (across @ self._whitening.T)
        return features if self._filter is None else self._filter @ features

    def functions(self, logs: Array) -> Functions:
        """The `features` as functions of any rows."""
        kernel = self._kernel.stretched(np.exp(logs[1:]))
        W = inverse_cholesky(kernel(self.knots, self.knots))
        return Functions(kernel, self.knots, W, np.zeros(len(W)), 1.0).times(np.exp(logs[0]))

    def gradient(self, features: Array, slopes: Array) -> Array:
        products, firsts, W = features.T @ slopes, self._kernel.firsts, self._whitening
        if not len(firsts):
            return np.array([products.trace() / 2])
        # The cost depends on K_xu K_uu⁻¹ K_ux alone, and each K on the squared distances.
        slopes = slopes if self._filter is None else self._filter.T @ slopes
        across = self._factor * (slopes @ W) * self._across_slopes
        among = W.T @ products @ W * self._among_slopes / -2
        columns = _by_column(across, self._x, self._u) + _by_column(among, self._u, self._u)
        return np.append(products.trace() / 2, -2 * np.add.reduceat(columns, firsts))


def _by_column(weights: Array, a: Array, b: Array) -> Array:
    """Σ weights[i, j] (a[i] - b[j])², for each column of the points."""
    squares = weights.sum(axis=1) @ a**2 + weights.sum(axis=0) @ b**2
    return squares - 2 * np.sum(a * (weights @ b), axis=0)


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
