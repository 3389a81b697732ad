"""The randomly pivoted Cholesky factorisation of Chen, Epperly, Tropp and Webber (2025).

Pivots are proposed many at a time, and rejection sampling leaves them with the same distribution.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from geosphreg._typing import Array

_PROPOSALS = 48
#: No more pivots are drawn once this share of the trace is left.
_ENOUGH = 1e-6


def random_pivots(
    entries: Callable[[Array, Array | slice], Array], diagonal: Array, most: int
) -> list[int]:
    """At `most` so many rows of a kernel's matrix, of which `entries` gives rows and columns."""
    rng, left, enough = np.random.default_rng(0), diagonal, _ENOUGH * diagonal.sum()
    factor, chosen = np.empty((most, len(diagonal))), list[int]()
    while (k := len(chosen)) < most:
        cumulative, draws = left.cumsum(), rng.random((2, _PROPOSALS))
        rows = cumulative.searchsorted(draws[0] * cumulative[-1])
        known = factor[:k, rows]
        among = entries(rows, rows) - known.T @ known
        np.fill_diagonal(among, left[rows] + 1e-300)
        kept, lower = _accepted(among, draws[1] * left[rows], most - k)
        columns = entries(rows[kept], slice(None)) - known.T[kept] @ factor[:k]
        new = blas.dtrsm(1.0, lower, columns.T, side=True, lower=True, trans_a=True).T
        factor[k : k + len(new)], squares = new, new**2
        is_short = left.sum() - squares.sum(axis=1).cumsum() > enough
        chosen += rows[kept][: is_short.sum() + 1].tolist()
        if not is_short.all():
            break
        left = np.maximum(left - squares.sum(axis=0), 0)
    return chosen


def _accepted(among: Array, thresholds: Array, most: int) -> tuple[list[int], Array]:
    """The proposals that those before leave with more than their thresholds, and their factor."""
    kept, upper = list[int](), np.zeros_like(among)
    for j, threshold in enumerate(thresholds.tolist()):
        row = among[j] - upper[:, j] @ upper
        if row[j] > threshold and len(kept) < most:
            upper[j] = row / row[j] ** 0.5
            kept.append(j)
    return kept, upper[np.ix_(kept, kept)].T
