"""Random effects that are no part of a test, taken out of its columns in linear time."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from geosphreg._numerics._sparse import SparseCholesky
from geosphreg._typing import Array
from geosphreg.links._basis import Basis
from geosphreg.terms._random import Levels
from geosphreg.tuning._linearised import Linearised


class PastLevels:
    """Takes columns to ones whose products are those under V⁻¹, where V = I + Z Zᵀ.

    Z has the `levels` at the rows of `model`, times `shown` (n, 1). A column becomes its residuals
    from a ridge regression on Z, with a further row for each level's coefficient.
    """

    def __init__(self, levels: Sequence[Levels], model: Linearised, shown: Array | float) -> None:
        basis = Basis((), levels=tuple(levels))
        self._Z = Z = model.filtered(basis.level_matrix(model.data, model.scale * shown))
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
