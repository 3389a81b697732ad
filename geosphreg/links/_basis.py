"""The basis functions of smooth terms.

A smooth is a Gaussian process of low rank: a combination of its kernel at a few of the rows, the
*knots*. The basis is scaled so that its coefficients are independent, with the variance of one
error. Every smooth's penalty is then the same ridge.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.data._smooth import Smooth

#: Matérn's orders: continuous, once differentiable, and the Gaussian kernel.
ORDERS = (0.5, 1.5, np.inf)
#: The features of at most so many rows are found at once, and are kept with the rows.
_BLOCK = 8192
#: Added to the kernel among the knots, as a share of its diagonal.
_JITTER = 1e-7


def matern(squares: Array, order: float) -> tuple[Array, Array]:
    """The correlation at these squared distances, and its derivative in them."""
    if order == np.inf:
        return (values := np.exp(-squares / 2)), -values / 2
    distances = np.sqrt(2 * order * squares)
    decay = np.exp(-distances)
    if order == 0.5:
        return decay, -decay / (2 * distances + 1e-5)
    return (1 + distances) * decay, -1.5 * decay


def whitening(among: Array) -> Array:
    """The inverse of the Cholesky factor of a kernel's matrix."""
    identity = np.eye(len(among))
    factor = np.linalg.cholesky(among + (_JITTER * among.diagonal().max() + 1e-300) * identity)
    return solve_triangular(factor, identity, lower=True, check_finite=False)


class Kernel(NamedTuple):
    """The covariance of `smooth` between points, which are first moved by `centre` and `lengths`.

    Both have an entry for each column of `Smooth.points`.
    """

    smooth: Smooth
    centre: Array
    lengths: Array
    order: float = 1.5

    def scaled(self, points: Array) -> Array:
        return (points - self.centre) / self.lengths

    def with_slopes(self, a: Array, b: Array) -> tuple[Array, Array]:
        """The matrix between two sets of scaled points, and its slope in the squared distance."""
        u, v = a[:, 2:], b[:, 2:]
        if self.smooth.is_curve:
            squares = np.vecdot(u, u)[:, None] + np.vecdot(v, v) - 2 * u @ v.T
            values, slopes = matern(np.maximum(squares, 0, out=squares), self.order)
        else:
            values = u @ v.T if self.smooth.linear else np.ones((len(a), len(b)))
            slopes = np.zeros(())
        if self.smooth.level is None and self.smooth.by is None:
            return values, slopes
        factor = (a[:, :1] == b[:, 0]) * (a[:, 1:2] * b[:, 1])
        return values * factor, slopes * factor

    def __call__(self, a: Array, b: Array) -> Array:
        return self.with_slopes(self.scaled(a), self.scaled(b))[0]

    def variances(self, points: Array) -> Array:
        scaled = self.scaled(points)
        sizes = np.vecdot(scaled[:, 2:], scaled[:, 2:]) if self.smooth.linear else 1
        return scaled[:, 1] ** 2 * sizes


class Functions(NamedTuple):
    """One term's basis: `mixing` (m, knots) times its kernel at the `knots`, less `offsets`."""

    kernel: Kernel
    knots: Array
    mixing: Array
    offsets: Array
    #: The term's variance, as a multiple of the kernel and of the variance of an error.
    amplitude: float

    def __call__(self, data: Data) -> Array:
        points = self.kernel.smooth.points(data)
        return self.mixing @ self.kernel(self.knots, points) - self.offsets[:, None]

    def unseen(self, data: Data) -> Array:
        """The variance (n,) that the knots do not account for: all of it, at a new level."""
        kernel, points = self.kernel, self.kernel.smooth.points(data)
        seen = whitening(kernel(self.knots, self.knots)) @ kernel(self.knots, points)
        return self.amplitude * np.maximum(kernel.variances(points) - np.sum(seen**2, axis=0), 0)


@dataclass(frozen=True, eq=False)
class Basis:
    """The functions of all the `terms`. They are added to t, unless they act `outside` the link."""

    terms: tuple[Functions, ...]
    outside: bool = False

    @property
    def size(self) -> int:
        return sum(len(term.mixing) for term in self.terms)

    def features(self, data: Data) -> Array:
        """The value (size, n) of each function at each row."""
        if data.n > _BLOCK:
            features = np.empty((self.size, data.n))
            for first in range(0, data.n, _BLOCK):
                rows = slice(first, first + _BLOCK)
                features[:, rows] = self.features(data.take(rows))
            return features
        return data.derived(self, lambda: np.vstack([term(data) for term in self.terms]))

    def sums(self, coefficients: Array, data: Data) -> Array:
        """`coefficients` (p, size) times the features, without holding those of many rows."""
        if data.n <= _BLOCK:
            return coefficients @ self.features(data)
        rows = (slice(i, i + _BLOCK) for i in range(0, data.n, _BLOCK))
        return np.hstack([self.sums(coefficients, data.take(some)) for some in rows])
