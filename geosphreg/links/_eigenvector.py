"""The eigenvector link, for axes: the mean is the leading eigenvector of a linear predictor.

An axis ±y is the symmetric matrix y yᵀ - I / p, which has no sign (Mardia and Jupp, 2000). The link
is the projected one in the space of those matrices. So its mean can turn by half a circle and meet
itself, and a field of them can have the singular points that lines have. On the circle it is the
projected link of the doubled angles.
"""

from functools import cache

import autograd.numpy as anp
import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._linalg import dot
from geosphreg._numerics._symbols import held, is_traced
from geosphreg._typing import Array, Boxed, Point
from geosphreg.geometry._frames import principal_axes
from geosphreg.geometry._groups import AXIAL
from geosphreg.geometry._sphere import any_direction, carried_axes, direction, on_side_of
from geosphreg.links._base import Link, Projection
from geosphreg.links._projected import Projected

#: A matrix is squared so many times, which tells apart eigenvalues that differ by 1%.
_SQUARINGS = 12


@cache
def _basis(p: int) -> Array:
    """Orthogonal matrices (p, p, k), of squared norm 2, that span the symmetric trace-free ones."""
    e = np.eye(p)
    diagonal = (np.diag(e[:j].sum(0) - j * e[j]) / np.sqrt(j * (j + 1) / 2) for j in range(1, p))
    others = (np.outer(e[i], e[j]) + np.outer(e[j], e[i]) for j in range(p) for i in range(j))
    return np.stack([*diagonal, *others], axis=-1)


def _matrices(m: Boxed) -> Boxed:
    """The columns (k, n) of a predictor, as matrices (p, p, n)."""
    return anp.tensordot(_basis(round((2 * len(m) + 2.25) ** 0.5 - 0.5)), m, 1)


def _times(M: Boxed, v: Boxed) -> Boxed:
    return anp.sum(M * v, axis=1)


def _inverse(A: Boxed) -> tuple[Boxed, Boxed]:
    """The inverses and determinants of positive matrices (p, p, n), by Gauss and Jordan's steps."""
    identity, determinant = np.eye(len(A))[..., None], 1.0
    inverse = identity
    for j in range(len(A)):
        determinant, multiples = determinant * A[j, j], (A[:, j] - identity[:, j]) / A[j, j]
        A, inverse = (each - multiples[:, None] * each[j] for each in (A, inverse))
    return inverse, determinant


def _gaps(M: Boxed, v: Boxed) -> tuple[Boxed, Boxed]:
    """The mean gap under the eigenvalue of `v`; and λ I - M over that, with 1 along `v`."""
    value = dot(v, _times(M, v))[0]
    gap = value * len(M) / (len(M) - 1)
    return gap, (value * np.eye(len(M))[..., None] - M) / gap + v[:, None] * v


def leading(M: Boxed) -> Boxed:
    """The leading eigenvectors (p, n) of trace-free matrices (p, p, n), in a form that is traced.

    Powers of M give their values, and then two of Newton's steps give their two derivatives.
    """
    fixed, identity = held(M), np.eye(len(M))[..., None]
    power = fixed / anp.sum(fixed * fixed, axis=(0, 1)) ** 0.5 + identity
    for _ in range(_SQUARINGS):
        power = anp.sum(power[:, :, None] * power, axis=1)
        power = power / anp.sum(power * identity, axis=(0, 1))
    v = direction(_times(power, _times(power, any_direction(len(M))[:, None])))
    if is_traced(M):
        gap, shifted = _gaps(fixed, v)
        inverse = _inverse(shifted)[0] / gap
        for _ in range(2):
            moved = _times(M, v)
            v = direction(v + _times(inverse, moved - dot(v, moved) * v))
    return v


class AxialProjection(Projection):
    """The predictor m holds the coordinates of a symmetric matrix."""

    def width(self, p: int) -> int:
        return _basis(p).shape[2]

    def stretch(self, p: int) -> float:
        return float(np.sqrt(2 * p / (p - 1)))

    def embedded(self, y: Array) -> Array:
        return np.tensordot(_basis(len(y)).T, y[:, None] * y) * self.stretch(len(y)) / 2

    def slopes(self, m: Array, mean: Array) -> Array:
        gap, shifted = _gaps(_matrices(m), mean)
        turned = np.einsum("ijk,jn->nik", _basis(len(mean)), mean)
        turned -= mean.T[:, :, None] * (mean.T[:, None] @ turned)
        return np.moveaxis(_inverse(shifted)[0] / gap, -1, 0) @ turned

    def tangents(self, m: Array, data: Data) -> Array:
        frame = principal_axes(data.y, data.weights)
        means = AXIAL.nearest(leading(_matrices(m)).T, frame[:, 0])
        return np.einsum("ijk,ni,naj->nak", _basis(len(frame)), means, carried_axes(frame, means))


class Eigenvector(Projected):
    """``link="eigenvector"``. The gap between its first eigenvalue and the others sets κ.

    That is their mean gap, times the squared product of each one's ratio to it. So the errors fade
    to uniform ones where the mean is not defined, and a fit gains little by narrowing one gap.
    """

    name = "eigenvector"
    _is_axial = True
    _projection = AxialProjection(is_axial=True)

    def _vectors(self, ambient: Point, data: Data, shift: Boxed = None) -> Boxed:
        M = _matrices(self._predictor(ambient, data, shift) + 1e-100)
        gap, shifted = _gaps(M, v := leading(M))
        return on_side_of(v, data.y) * gap * (_inverse(shifted)[1] ** 2 + 1e-100)

    def _opposite(self, link: Link) -> Link | None:
        return None
