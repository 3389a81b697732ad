"""Rows from which to start a model whose responses may be reversed, or outliers."""

import numpy as np

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.families._mixture import Mixing

#: Signs are guessed for this many rows at most.
_ROWS = 300
#: The neighbours whose signs a row should agree with: all, or only the nearest.
_NEIGHBOURS = (_ROWS, 12, 40, 5)


def beside(mixing: Mixing, data: Data, mean: Array) -> tuple[Data, float, float]:
    """The rows on the side of their `mean` (n, p), without the weights of those far from it.

    The shares that were reversed and left out follow.
    """
    cosines = np.vecdot(mean, data.y.T)
    signs = np.where(cosines < 0, -1.0, 1.0) if mixing.symmetry else np.ones(data.n)
    gaps = 1 - signs * cosines
    is_far = (gaps > 12 * np.median(gaps) + 1e-15) & mixing.robust
    shares = (float(np.average(rows, weights=data.weights)) for rows in (signs < 0, is_far))
    return data.with_response(data.y * signs).with_weights(data.weights * ~is_far), *shares  # type: ignore[return-value]


def guesses(data: Data) -> list[Data]:
    """Some of the rows under each of a few guesses at their signs, most of them as they were.

    A guess makes rows with like covariates point the same way. The signs that do so best are near
    those of the leading eigenvector of their cosines, taken between neighbours.
    """
    data = data.head(_ROWS)
    x = np.vstack([data.xs, data.xe, data.xm])
    x = x[np.ptp(x, axis=1) > 0]
    x = x / x.std(axis=1, keepdims=True)
    distances = np.sum(x * x, axis=0) - 2 * x.T @ x
    ranks, cosines, found = distances.argsort(axis=1).argsort(axis=1), data.y.T @ data.y, []
    for count in _NEIGHBOURS if len(x) else _NEIGHBOURS[:1]:
        # The faint links between all rows join up parts that have no neighbours in common.
        links = cosines * (1e-3 + (np.minimum(ranks, ranks.T) < count))
        scale = 1 / np.sqrt(np.abs(links).sum(axis=1))
        signs = np.copysign(1.0, np.linalg.eigh(links * scale * scale[:, None])[1][:, -1])
        lead = signs @ data.weights
        found.append(data.with_response(data.y * signs * (np.sign(lead) or signs[0])))
    return found
