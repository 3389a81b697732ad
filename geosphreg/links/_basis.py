"""The basis functions of all the Gaussian processes of a mean, side by side."""

from dataclasses import dataclass

import numpy as np

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.terms._process import Functions

#: The features of at most so many rows are found at once, and are kept with the rows.
_BLOCK = 8192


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
