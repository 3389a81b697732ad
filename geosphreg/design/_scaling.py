"""The standardising of the Euclidean covariates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geosphreg._typing import Array
from geosphreg.terms._parametric import LinearTerm


class Scaling(NamedTuple):
    """A block x becomes (x - centre) / scale, and then each row is multiplied by any `mixing`."""

    centre: Array
    scale: Array
    mixing: Array | None = None

    @classmethod
    def learn(
        cls, x: Array, weights: Array, centres: bool, scales: bool, whitened: Sequence[LinearTerm]
    ) -> "Scaling":
        """The columns of each of the `whitened` terms are also replaced by its own effect."""
        total, size = weights.sum(), np.abs(x).max(axis=0) + 1e-300
        mean = weights @ x / total
        # Whole weights act as repeated rows with ddof=1; small ones as reliability weights.
        degrees = max(total - min(1, weights @ weights / total), 1e-300)
        spread = size * np.sqrt(weights @ ((x - mean) / size) ** 2 / degrees)
        plain = cls(mean * centres, np.where((spread > 1e-13 * size) & scales, spread, 1.0))
        if not (scales and whitened):
            return plain
        mixing, columns = np.eye(x.shape[1]), plain(x).T
        for term in whitened:
            mixing[term.span] = term.whitening(columns, weights) * np.sqrt(degrees / total)
        return plain._replace(mixing=mixing)

    def __call__(self, x: Array) -> Array:
        x = (x - self.centre) / self.scale
        return x if self.mixing is None else x @ self.mixing.T
