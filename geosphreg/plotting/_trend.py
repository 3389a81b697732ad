"""The trend of residuals along a covariate, to show what a model has missed."""

from typing import NamedTuple

import numpy as np

from geosphreg._numerics._linalg import group_sums
from geosphreg._typing import Array

#: A covariate with no more values than this gets a mean at each of them.
FEW_VALUES = 8


class Trend(NamedTuple):
    """A trend of the residuals: a `mean` and a standard `error` (m, k) at the `places` (m,)."""

    places: Array
    mean: Array
    error: Array


def group_means(x: Array, values: Array, weights: Array, groups: Array | None) -> Trend:
    """The mean of `values` (n, k) at each distinct `x`."""
    places = np.unique(x[weights > 0])
    shares = [(x == place) / weights[x == place].sum() for place in places]
    return _averages(places, np.array(shares), values, weights, groups)


def local_lines(x: Array, values: Array, weights: Array, groups: Array | None) -> Trend:
    """Local linear regression with tricube weights (Cleveland, 1979).

    A window holds three quarters of 50 rows, and that share falls as n^(-1/5).
    """
    counted = x[weights > 0]
    places = np.linspace(counted.min(), counted.max(), 60)
    span = min(0.75 * (50 / weights.sum()) ** 0.2, 1)
    least = 1.5 * np.diff(np.unique(counted)).max()  # so that a window holds two values
    shares = []
    for place in places:
        reach = np.quantile(np.abs(x - place), span, weights=weights, method="inverted_cdf")
        offset = (x - place) / max(reach, least)
        kernel = np.maximum(1 - np.abs(offset) ** 3, 0) ** 3
        total, first, second = ((kernel * weights) @ offset**power for power in range(3))
        shares.append(kernel * (second - first * offset) / (total * second - first**2))
    return _averages(places, np.array(shares), values, weights, groups)


def _averages(
    places: Array, shares: Array, values: Array, weights: Array, groups: Array | None
) -> Trend:
    """`shares` (m, n) are those of one observation. Rows of a group err together."""
    centred = values - np.average(values, axis=0, weights=weights)
    if groups is None:
        degrees = max(weights.sum() - 1, weights.sum() / 2)
        variance = np.outer(shares**2 @ weights, weights @ centred**2 / degrees)
    else:
        sums = (group_sums((own * weights)[:, None] * centred, groups) for own in shares)
        variance = np.array([np.sum(each**2, axis=0) for each in sums])
    return Trend(places, (shares * weights) @ values, np.sqrt(variance))
