"""From a smooth term and some rows to its kernel, its knots and its basis."""

import numpy as np

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.data._smooth import Smooth
from geosphreg.links._basis import Functions, Kernel, whitening

#: No more knots are taken once they leave this share of the kernel's variance.
_LEFT = 1e-6


def standard_kernel(smooth: Smooth, data: Data) -> Kernel:
    """Each input is measured by its own spread; a direction by that of all its coordinates."""
    points, shares = smooth.points(data), data.weights / data.weights.sum()
    centre = np.append([0, 0], shares @ points[:, 2:])
    squares, sizes = shares @ (points - centre) ** 2, [1, 1, *map(len, smooth.inputs)]
    spreads = np.repeat(np.sqrt(np.add.reduceat(squares, np.cumsum([0, *sizes[:-1]]))), sizes)
    varies = spreads > 1e-13 * np.abs(centre)
    return Kernel(smooth, centre, np.append(1, np.where(varies, spreads, 1)[1:]))


def chosen_knots(kernel: Kernel, points: Array, most: int) -> Array:
    """Each is drawn in proportion to the variance that those before leave unexplained.

    That is the randomly pivoted Cholesky factorisation of Chen, Epperly, Tropp and Webber (2025).
    """
    scaled, left = kernel.scaled(points), kernel.variances(points)
    factor, chosen, enough = np.empty((most, len(points))), [], _LEFT * left.sum()
    for k, draw in enumerate(np.random.default_rng(0).random(most)):
        cumulative = left.cumsum()
        chosen.append(row := int(cumulative.searchsorted(draw * cumulative[-1])))
        column = kernel.with_slopes(scaled[[row]], scaled)[0][0] - factor[:k, row] @ factor[:k]
        factor[k] = column / np.sqrt(left[row] + 1e-300)
        left = np.maximum(left - factor[k] ** 2, 0)
        if left.sum() <= enough:
            break
    return points[chosen]


def level_knots(smooth: Smooth, data: Data) -> Array:
    """One for each level of a random intercept or slope."""
    levels = np.unique(smooth.points(data)[data.weights > 0, 0])
    return np.column_stack([levels, np.ones(len(levels))])


def principal_functions(kernel: Kernel, knots: Array, data: Data, rank: int) -> Functions:
    """The `rank` combinations of the knots that vary most over `data`, centred, largest first."""
    W, shares = whitening(kernel(knots, knots)), data.weights / data.weights.sum()
    features = W @ kernel(knots, kernel.smooth.points(data))
    means = features @ shares
    centred = features - means[:, None]
    axes = np.linalg.eigh(centred * shares @ centred.T)[1].T[::-1][:rank]
    return Functions(kernel, knots, axes @ W, axes @ means, 1.0)
