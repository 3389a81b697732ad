"""An interval for the average angle between two sets of predictions.

The upper end is by the delta method. That fails for the lower end: an angle is a length, which
noise alone makes positive. So the estimated chords are scaled down and given simulated noise, until
the observed angle would be a surprise.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtrit

from geosphreg._typing import Array

_DRAWS = 2000


def angle_interval(
    chords: Array, roots: list[Array], weights: Array, df: float, level: float
) -> Array:
    """Its two ends as multiples of the estimate, for `chords` (n, p).

    The noise is from whichever of the `roots` (m, n, p) of their covariance spreads the angle most.
    """
    shares, lengths = weights / weights.sum(), np.linalg.norm(chords, axis=1)
    if not np.isfinite(roots[0]).all() or not lengths.any():
        return np.full(2, np.nan)
    gradient = chords * (shares / (lengths + 1e-300))[:, None]
    errors = [np.linalg.norm(np.tensordot(root, gradient)) for root in roots]
    noisy = _Noisy(chords, _noise(roots[np.argmax(errors)], df), shares)
    observed, tail = noisy.true_angle(1), (1 - level) / 2
    margin = stdtrit(df, 1 - tail) * max(errors) / (shares @ lengths)
    # No upper end is below `margin`, so such small effects can spend both tails on the lower end.
    if observed < noisy.quantile(margin, level):
        lower = noisy.multiple(observed, level)
    else:
        lower = max(min(margin, 1), noisy.multiple(observed, 1 - tail))
    return np.array([noisy.true_angle(lower), noisy.true_angle(1 + margin)]) / observed


def _noise(root: Array, df: float) -> Array:
    """Draws from Student's distribution, in opposite pairs."""
    rng = np.random.default_rng(0)
    draws = rng.standard_normal((_DRAWS // 2, len(root)))
    if df < np.inf:
        draws /= np.sqrt(rng.chisquare(df, (len(draws), 1)) / df)
    return np.tensordot(np.vstack([draws, -draws]), root, 1)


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
