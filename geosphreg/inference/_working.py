"""A fit as a linear model of its residuals, to which a term's columns can be added."""

from typing import NamedTuple

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._linalg import T
from geosphreg._typing import Array


class Working(NamedTuple):
    """`residuals` (n, d) and the model's `slopes` (n, d, k), each already times `scale` (n, 1, 1).

    `noise` (n, d, d) is a square root of each row's covariance.
    """

    residuals: Array
    slopes: Array
    scale: Array
    noise: Array

    def sizes(self, data: Data) -> "Working":
        """The model of the residuals' lengths, which do not depend on how the error axes turn.

        A row with leverage has a shorter residual, and less say. The cube root of a squared length
        is close to normal (Wilson and Hilferty, 1931).
        """
        residuals, slopes = self.residuals, self.slopes
        information = np.tensordot(slopes * data.weights[:, None, None], slopes, ([0, 1], [0, 1]))
        hats = slopes @ np.linalg.pinv(information, 1e-12, hermitian=True) @ T(slopes)
        left = np.maximum(1 - np.trace(hats, axis1=1, axis2=2) / residuals.shape[1], 1e-6)
        sizes, scale = np.cbrt(np.vecdot(residuals, residuals) / left), np.sqrt(left)[:, None, None]
        return Working(
            scale[:, 0] * sizes[:, None], scale * _of_kappa(data), scale, np.ones_like(scale)
        )

    def with_cosines(self, cosines: Array, data: Data) -> "Working":
        """With the part of y along its mean. Only that shows a term that reverses the direction."""
        own = self.scale * _of_kappa(data)
        return Working(
            np.hstack([self.residuals, self.scale[:, 0] * cosines[:, None]]),
            _side_by_side(self.slopes, own),
            self.scale,
            _side_by_side(self.noise, np.ones((data.n, 1, 1))),
        )


def _of_kappa(data: Data) -> Array:
    """The columns (n, 1, 1 + qk) that the size of a residual is known to depend on."""
    return np.vstack([np.ones(data.n), data.xk]).T[:, None]


def _side_by_side(first: Array, second: Array) -> Array:
    """Block-diagonal matrices, one for each row."""
    (_, rows, columns), (_, more_rows, more_columns) = first.shape, second.shape
    both = np.pad(first, ((0, 0), (0, more_rows), (0, more_columns)))
    both[:, rows:, columns:] = second
    return both
