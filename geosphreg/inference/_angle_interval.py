"""An interval for the average angle between two sets of predictions.

An angle is a length, so noise makes it too long, and the delta method fails near zero. Instead,
the estimated chords are scaled by a multiple and given simulated noise. The interval holds each
multiple under which the observed angle would be no surprise.
"""

import numpy as np
from scipy.optimize import brentq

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
    root = max(roots, key=lambda root: np.linalg.norm(np.tensordot(root, gradient)))
    noisy = _Noisy(chords, _noise(root, df), shares)
    observed, tail = noisy.true_angle(1), (1 - level) / 2

    # An angle smaller than noise usually gives is no evidence of a smaller effect still. So the
    # multiples up to `weak` are never too large, and can spend both tails on being too small.
    typical = noisy.quantile(0, 0.5)
    weak = noisy.multiple(typical, tail)
    upper = noisy.multiple(observed, tail) if observed > typical else weak
    if observed < noisy.quantile(weak, level):
        lower = noisy.multiple(observed, level)
    else:
        lower = max(weak, noisy.multiple(observed, 1 - tail))
    return np.array([noisy.true_angle(min(lower, 1)), noisy.true_angle(max(upper, 1))]) / observed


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
        self._reach = 3 * np.sqrt(self._noise.mean(axis=1).max() / self._squares.mean()) + 1e-9

    def _angle(self, squared_chords: Array) -> Array:
        return 2 * np.arcsin(np.sqrt(np.clip(squared_chords / 4, 0, 1))) @ self._shares

    def true_angle(self, multiple: float) -> float:
        return float(self._angle(multiple**2 * self._squares))

    def quantile(self, multiple: float, share: float) -> float:
        squares = multiple**2 * self._squares + multiple * self._cross + self._noise
        return float(np.quantile(self._angle(squares), share))

    def multiple(self, angle: float, share: float) -> float:
        """The one that has `angle` as that quantile, or the nearest that there is."""
        if self.quantile(0, share) >= angle:
            return 0.0
        if self.quantile(most := 1 + self._reach, share) <= angle:
            return most
        tolerance = 1e-4 * self._reach
        return brentq(lambda m: self.quantile(m, share) - angle, 0, most, xtol=tolerance)
