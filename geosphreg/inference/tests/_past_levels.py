"""Random effects that are no part of a test, taken out of its columns in linear time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from geosphreg._data import Data
from geosphreg._numerics._sparse import SparseCholesky
from geosphreg._typing import Array
from geosphreg.links._basis import Basis
from geosphreg.terms._random import Levels


class PastLevels:
    """Takes columns to ones whose products are those under V⁻¹, where V = I + Z Zᵀ.

    Z has the `levels` at the rows of `data`, times `scale` (n, 1) and through any `filter`. A
    column becomes its residuals from a ridge regression on Z, with one more row for each level.
    """

    def __init__(self, levels: Sequence[Levels], data: Data, scale: Array, filter: Any) -> None:
        basis = Basis((), levels=tuple(levels))
        Z = basis.level_matrix(data, scale)
        self._Z = Z = Z if filter is None else filter @ Z
        self._seen, self._counts = np.unique(Z.indices), basis.level_counts
        ridge = Z.T @ Z + sparse.eye_array(Z.shape[1])
        self._factor = SparseCholesky(ridge, basis.level_counts) if levels else None

    def __call__(self, columns: Array) -> Array:
        if self._factor is None:
            return columns
        effects = self._factor.solve(self._Z.T @ columns)
        return np.vstack([columns - self._Z @ effects, effects[self._seen]])

    def shares(self, columns: Array) -> Array:
        """The share that each term has in the variance of the scores of some new `columns`."""
        squares = np.vecdot(columns, columns)
        terms = np.cumsum(self._counts).searchsorted(self._seen, "right")
        return np.bincount(terms, squares[self._Z.shape[0] :], len(self._counts)) / squares.sum()

    def groups(self, of_rows: Array | None) -> Array | None:
        """The group of each of the new rows. A level goes with one of its own rows."""
        if of_rows is None:
            return None
        of_levels, (rows, levels) = np.zeros(self._Z.shape[1], int), self._Z.nonzero()
        of_levels[levels] = of_rows[rows]
        return np.append(of_rows, of_levels[self._seen])
