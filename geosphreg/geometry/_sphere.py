"""Closed forms on the unit sphere, for points that have been checked."""

from collections.abc import Callable

import autograd.numpy as anp
import numpy as np

from geosphreg._errors import InputError
from geosphreg._numerics._linalg import dot, unit
from geosphreg._typing import Array, Boxed


def chord_angle(a: Array, b: Array) -> Array:
    """`distance` in closed form."""
    return 2 * np.arctan2(np.linalg.norm(a - b, axis=-1), np.linalg.norm(a + b, axis=-1))


def arcs(chords: Array) -> Array:
    """The angle of each of `chords` (n, p). It is quicker than `chord_angle`, but rough near π."""
    return 2 * np.arcsin(np.minimum(np.sqrt(np.einsum("ij,ij->i", chords, chords)) / 2, 1))


def tangent_coordinates(z: Array) -> Array:
    """The tangent vectors (n, p - 1) whose geodesics reach `z` from the first axis."""
    tangent = z[:, 1:] + 1e-150
    length = np.linalg.norm(tangent, axis=1, keepdims=True)
    return tangent * (np.arctan2(length, z[:, :1]) / length)


def reflect(a: Array, b: Array, vector: Array) -> Array:
    """R_{a,b} applied to `vector`: the closed form of `transport`, without a matrix per row."""
    bisector = a + b
    squared = np.vecdot(bisector, bisector)  # 2 (1 + a.b), without cancellation
    if not squared.all():
        raise InputError("parallel transport between antipodal points is not defined")
    return vector - (2 * np.vecdot(bisector, vector) / squared)[..., None] * bisector


def carried_axes(frame: Array, points: Array) -> Array:
    """The tangent axes of `frame`, carried from its first column to `points`: (n, p - 1, p)."""
    # Off that column by a hair, which no fitted mean is exactly opposite.
    return reflect(unit(frame[:, 0] + 1e-9 * frame[:, 1]), points[:, None], frame.T[1:])


def rotated(a: Boxed, b: Boxed, y: Boxed, carry: Callable[..., Boxed] | None = None) -> Boxed:
    """Columns `y` under the least rotations that take `a` to `b`, in autograd.

    That is exp at b, of the log at a transported to b, with no cut at the antipode of a. `carry` is
    parallel transport between rows, if that is not to be in closed form.
    """
    cosine = dot(a, y)
    if len(y) == 2:  # on the circle, even opposite points have one such rotation
        sine = a[:1] * y[1:] - a[1:] * y[:1]
        return cosine * b + sine * anp.concatenate([-b[1:], b[:1]])
    rest = y - cosine * a
    return cosine * b + (carry(a.T, b.T, rest.T).T if carry else reflection(a + b, rest))


def reflection(normal: Boxed, vectors: Boxed) -> Boxed:
    """The paper's R_{a,b} times the columns `vectors`, for `normal` = a + b, in autograd."""
    return vectors - 2 * dot(normal, vectors) / dot(normal, normal) * normal


def direction(vectors: Boxed) -> Boxed:
    """Columns scaled to length one, in autograd."""
    return vectors / dot(vectors, vectors) ** 0.5


def any_direction(p: int) -> Array:
    """A unit vector that no exact example is across, or opposite."""
    return unit(np.sqrt(np.arange(p) + np.pi))


def on_side_of(vectors: Boxed, others: Boxed) -> Boxed:
    """Each column, or its opposite if that is nearer its column of any `others`, in autograd."""
    return vectors * (1 - 2 * (dot(vectors, others) < 0)) if len(others) else vectors


def across(pole: Boxed, vectors: Boxed) -> Boxed:
    """The part of each column that is orthogonal to its `pole`, in autograd."""
    return vectors - pole * dot(pole, vectors)


def onto_sphere(pole: Boxed, t: Boxed) -> Boxed:
    """The inverse stereographic projection of columns `t` across their `pole`, in autograd."""
    return 2 / (1 + dot(t, t)) * (t + pole) - pole


def stretched(z: Boxed, factors: Boxed) -> tuple[Boxed, Boxed]:
    """The directions (p, n) of `z` with its tangent part times `factors`; and the log Jacobian."""
    if factors is None:
        return z, 0.0
    moved = anp.concatenate([z[:1], z[1:] * factors])
    return moved / anp.sqrt(squares := dot(moved, moved)), -len(z) / 2 * anp.log(squares[0])
