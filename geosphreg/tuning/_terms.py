"""The terms of the linear model whose evidence is maximised."""

import numpy as np

from geosphreg._typing import Array
from geosphreg.links._basis import Kernel, whitening

#: The standard deviations of the priors on a log variance, and on a log length scale.
_VARIANCE, _LENGTH = 2.5, 1.0


def _variance_prior(count: float) -> list[float]:
    """At its lower bound a term of mean square one has 0.02 degrees of freedom."""
    return [0.0, _VARIANCE, np.log(0.02 / count), 25.0]


class Plane:
    """Fixed `columns` (n, m), in a model of `count` observations."""

    def __init__(self, columns: Array, count: float, kin: bool = False) -> None:
        self.columns, self.kin = columns, kin
        self.prior = np.transpose([_variance_prior(count)])

    def features(self, settings: Array) -> Array:
        return self.columns * np.exp(settings[0] / 2)

    def gradient(self, features: Array, slopes: Array) -> Array:
        return np.array([np.vdot(features, slopes) / 2])


class Curve:
    """The process of `kernel` at `points`, as far as `knots` span it; each row times `scale`.

    Its length scales are multiples of the kernel's own.
    """

    kin = False

    def __init__(
        self, kernel: Kernel, points: Array, knots: Array, scale: Array, count: float
    ) -> None:
        self._kernel, self._points, self.knots, self._scale = kernel, points, knots, scale
        # Inputs that are as far apart as usual are then about as alike, however many they are.
        groups = len(kernel.smooth.inputs) * kernel.smooth.is_curve
        lengths = [[np.log(groups) / 2, _LENGTH, -6.0, 6.0] for _ in range(groups)]
        self.prior = np.transpose([_variance_prior(count), *lengths])

    def features(self, settings: Array) -> Array:
        kernel = stretched(self._kernel, settings)
        self._x, self._u = kernel.scaled(self._points), kernel.scaled(self.knots)
        across, self._across_slopes = kernel.with_slopes(self._x, self._u)
        among, self._among_slopes = kernel.with_slopes(self._u, self._u)
        self._whitening, self._factor = whitening(among), np.exp(settings[0] / 2) * self._scale
        return self._factor * (across @ self._whitening.T)

    def gradient(self, features: Array, slopes: Array) -> Array:
        products, smooth, W = features.T @ slopes, self._kernel.smooth, self._whitening
        if not smooth.is_curve:
            return np.array([products.trace() / 2])
        # The cost depends on K_xu K_uu⁻¹ K_ux alone, and each K on the squared distances.
        across = self._factor * (slopes @ W) * self._across_slopes
        among = W.T @ products @ W * self._among_slopes / -2
        columns = _by_column(across, self._x, self._u) + _by_column(among, self._u, self._u)
        firsts = np.cumsum([0, *map(len, smooth.inputs[:-1])])
        return np.append(products.trace() / 2, -2 * np.add.reduceat(columns[2:], firsts))


def _by_column(weights: Array, a: Array, b: Array) -> Array:
    """Σ weights[i, j] (a[i] - b[j])², for each column of the points."""
    squares = weights.sum(axis=1) @ a**2 + weights.sum(axis=0) @ b**2
    return squares - 2 * np.sum(a * (weights @ b), axis=0)


def stretched(kernel: Kernel, settings: Array) -> Kernel:
    """With the length scales among a curve's `settings`."""
    if not kernel.smooth.is_curve:
        return kernel
    multiples = np.repeat(np.exp(settings[1:]), list(map(len, kernel.smooth.inputs)))
    return kernel._replace(lengths=kernel.lengths * np.append([1, 1], multiples))
