"""An interval for the average angle between two sets of predictions.

The upper end is by the delta method. That fails for the lower end: an angle is a length, which
noise alone makes positive. So the estimated chords are scaled down and given simulated noise, until
the observed angle would be a surprise.
"""

import numpy as np
from scipy.optimize import brentq

from geosphreg._data import Data
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array
from geosphreg.inference.uncertainty._base import Uncertainty
from geosphreg.inference.uncertainty._posterior import Posterior

_DRAWS = 2000


def angle_interval(
    ends: tuple[Data, Data], uncertainty: Uncertainty, weights: Array, level: float
) -> tuple[float, Array]:
    """The average angle between the means at two sets of rows, and its interval."""
    both, group = Data.joined(*ends), uncertainty.fit.design.group
    low, fitted = np.split(uncertainty.fit.mean(both), 2)
    high = group.nearest(fitted, low)
    own, shares = high - low, weights / weights.sum()
    lengths = np.linalg.norm(own, axis=1)
    gradient = own * (shares / (lengths + 1e-300))[:, None]
    middle, back = unit(low + high + 1e-150), group.carried(gradient[None], high, fitted)[0]
    low, errors = np.split(uncertainty.root_of_means(both, np.vstack([-gradient, back])), 2, 1)
    high = group.carried(errors, fitted, high)
    # An error that both ends share only tilts their chord towards its middle, and keeps its length.
    root = bounded(high - low - np.vecdot(high - low, middle)[..., None] * middle)
    if not np.isfinite(root).all():
        return np.nan, np.full(2, np.nan)
    noisy = _Noisy(own, uncertainty.draws(root, _DRAWS), shares)
    observed, tail = noisy.true_angle(1), (1 - level) / 2
    error = np.linalg.norm(np.tensordot(root, gradient))
    margin = uncertainty.radius(level) * error / (shares @ lengths + 1e-300)
    # No upper end is below `margin`, so such small effects can spend both tails on the lower end.
    if observed <= noisy.quantile(margin, level):
        lower = noisy.multiple(observed, level)
    else:
        lower = max(min(margin, 1), noisy.multiple(observed, 1 - tail))
    # A shrunk estimate may be far below the truth, of which a posterior's draws are samples.
    drawn = noisy.quantile(1, level) if Posterior.of(uncertainty.fit) else 0
    return observed, np.array([noisy.true_angle(lower), max(noisy.true_angle(1 + margin), drawn)])


def bounded(root: Array) -> Array:
    """A mean errs by about a radian at most. The delta method has no bound where a vector fades."""
    return root / np.maximum(np.linalg.norm(root, axis=(0, 2), keepdims=True), 1)


class _Noisy:
    """The average angle of a multiple of `chords`, with each draw of `noise` added."""

    def __init__(self, chords: Array, noise: Array, shares: Array) -> None:
        self._squares, self._shares = np.vecdot(chords, chords), shares
        self._cross = 2 * np.einsum("ijk,jk->ij", noise, chords)
        self._noise = np.einsum("ijk,ijk->ij", noise, noise)

    def _angle(self, squared_chords: Array) -> Array:
        return 2 * np.arcsin(np.sqrt(np.clip(squared_chords / 4, 0, 1))) @ self._shares

    def true_angle(self, multiple: float) -> float:
        return float(self._angle(multiple**2 * self._squares))

    def quantile(self, multiple: float, share: float) -> float:
        squares = multiple**2 * self._squares + multiple * self._cross + self._noise
        return float(np.quantile(self._angle(squares), share))

    def multiple(self, angle: float, share: float) -> float:
        """The one from 0 to 1 that has `angle` as that quantile, or comes nearest."""
        if self.quantile(0, share) >= angle:
            return 0.0
        if self.quantile(1, share) <= angle:
            return 1.0
        return brentq(lambda multiple: self.quantile(multiple, share) - angle, 0, 1, xtol=1e-6)
