"""Stereographic projection from -e1, extended to the unit disc.

The point at infinity is a vector with an infinite entry.
"""

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array


def stereographic(x: ArrayLike) -> Array:
    """The stereographic projection S(x) = (x2, ..., xp) / (1 + x1). It takes -e1 to infinity.

    Parameters
    ----------
    x : (..., p)
        Points of the unit sphere, or inside it.

    Returns
    -------
    ndarray (..., p - 1)

    Examples
    --------
    >>> stereographic([[0, 1, 0], [-1, 0, 0]])
    array([[ 1.,  0.],
           [inf, inf]])
    """
    x = _checks.finite("x", np.atleast_1d(_checks.numbers("x", x)))
    first, rest = x[..., :1], x[..., 1:]
    across = np.sum(rest**2, axis=-1, keepdims=True)
    outside = np.flatnonzero(first**2 + across > 1 + 1e-6)
    if outside.size:
        raise InputError(f"x: row {outside[0]} lies outside the unit disc")
    # Inside the disc 1 + x1 >= |rest|² / (1 - x1), and that bound survives rounding next to -e1.
    denominator = np.maximum(1 + first, across / (1 + np.abs(first)))
    return np.divide(rest, denominator, out=np.full_like(rest, np.inf), where=denominator > 0)


def inverse_stereographic(t: ArrayLike) -> Array:
    """The unit vectors (1 - |t|², 2t) / (1 + |t|²). Infinity goes to -e1.

    Parameters
    ----------
    t : (..., p - 1)

    Returns
    -------
    ndarray (..., p)
    """
    t = np.atleast_1d(_checks.numbers("t", t))
    with np.errstate(over="ignore"):
        weight = 2 / (1 + np.sum(t**2, axis=-1, keepdims=True))
    return np.concatenate([weight - 1, weight * np.where(np.isinf(t), 0, t)], axis=-1)
