"""The compiled geometry of a product manifold: tangent basis, retraction and curvature.

`factors` has a row for each factor: its kind, its rows and columns, its first entry in a point,
its first coordinate in a tangent vector, and its dimension. A sphere is a Stiefel manifold with one
column, and SO(p) one with p.
"""

import math

from geosphreg._numerics._compile import kernel, stage
from geosphreg._numerics._lanes import WIDTH, columns, constant, new_rows
from geosphreg._numerics._rows import add, copy, dot, zero
from geosphreg._typing import ConstVector, Matrix, Table, Vector
from geosphreg.geometry._factors import FLAT, ORTHONORMAL, POSITIVE, SCALES


@stage
def _tallest(factors: Table) -> int:
    tallest = 0
    for f in range(len(factors)):
        if factors[f, 0] == ORTHONORMAL:
            tallest = max(tallest, factors[f, 1])
    return tallest


@stage
def _complete(point: ConstVector, n: int, k: int, frame: Matrix) -> None:
    """Turn the orthonormal rows of `frame` so that they begin with the columns of `point`.

    They are reflected, once for each column, so that the next row becomes that column.
    """
    for j in range(k):
        cosine = 0.0
        for i in range(n):
            cosine += frame[j, i] * point[i * k + j]
        for i in range(n):
            frame[j, i] = point[i * k + j] + math.copysign(1.0, cosine) * frame[j, i]
        for later in range(j + 1, n):
            along = 0.0
            for i in range(n):
                along += frame[later, i] * frame[j, i]
            for i in range(n):
                frame[later, i] -= along / (1 + abs(cosine)) * frame[j, i]
        for i in range(n):
            frame[j, i] = point[i * k + j]


@stage
def _turn(column: int, towards: int, k: int) -> tuple[int, float]:
    """The coordinate that moves a column towards another vector of the frame, and at what rate."""
    if towards >= k:
        return k * (k - 1) // 2 + (towards - k) * k + column, 1.0
    low, high = min(column, towards), max(column, towards)
    return high * (high - 1) // 2 + low, math.sqrt(0.5) if column < towards else -math.sqrt(0.5)


@kernel
def basis(
    factors: Table, constants: Vector, x: ConstVector, near: ConstVector, near_basis: Matrix,
    result: Matrix,
) -> None:  # fmt: skip
    """A Stiefel factor has a basis vector for each plane in which its completed frame can turn.

    The frame is carried from the point `near`, unless that is empty, so that a vector which keeps
    its coordinates is transported. The `result` holds zeros, or an earlier basis.
    """
    frame = new_rows(_tallest(factors), _tallest(factors))
    for f in range(len(factors)):
        kind, n, k, entry, at, _ = factors[f]
        if kind != ORTHONORMAL:
            for j in range(n):
                length = 1.0 if kind == FLAT else x[entry + j]
                result[entry + j, at + j] = (
                    math.hypot(length, constants[f]) if kind == SCALES else length
                )
            continue
        for j in range(n):
            for i in range(n):
                if k == n or (j < k and len(near)):
                    frame[j, i] = (x if k == n else near)[entry + i * k + j]
                elif len(near):
                    frame[j, i] = near_basis[entry + i * k, at + _turn(0, j, k)[0]]
                else:
                    frame[j, i] = 1.0 * (i == j)
        if k < n:
            _complete(x[entry:], n, k, frame)
        for towards in range(n):
            for column in range(k):
                coordinate, rate = _turn(column, towards, k)
                for i in range(n if column != towards else 0):
                    result[entry + i * k + column, at + coordinate] = rate * frame[towards, i]


@stage
def _polar(X: Matrix, k: int, gram: Matrix, cube: Matrix) -> None:
    """Replace X by its polar factor, by the iteration X (3 I - XᵀX) / 2 of Newton and Schulz.

    X is a point plus a tangent vector, so its singular values are at least one. Each sweep first
    scales X so that both ends of their range come equally close to one. Beyond its k columns X has
    zeros.
    """
    low = 1.0
    for _ in range(100):
        error = 0.0
        for a in range(k):
            for first in range(0, k, WIDTH):
                entries = constant(0.0)
                for i in range(len(X)):
                    entries += X[i, a] * columns(X, first)[i]
                columns(gram, first)[a] = entries
            excess = 0.0
            for b in range(k):
                excess += abs(gram[a, b] - (a == b))
            error = max(error, excess)
        high = math.sqrt(1 + error) if low == 1 else 1.0
        scale = math.sqrt(3 / (high * high + high * low + low * low)) if error > 1e-8 else 1.0
        for first in range(0, k, WIDTH):
            for i in range(len(X)):
                entries = constant(0.0)
                for b in range(k):
                    entries += X[i, b] * columns(gram, first)[b]
                columns(cube, first)[i] = (
                    scale / 2 * (3 * columns(X, first)[i] - scale * scale * entries)
                )
        for first in range(0, k, WIDTH):
            copy(columns(cube, first), columns(X, first), len(X))
        low = scale * low * (3 - scale * low * scale * low) / 2
        if not error > 1e-8:
            break


@kernel
def retract(
    factors: Table, constants: Vector, basis: Matrix, step: ConstVector, moved: Vector
) -> None:
    """Move a copy of the point along `step`."""
    tallest = _tallest(factors)
    X, gram = new_rows(tallest, tallest), new_rows(tallest, tallest)
    cube = new_rows(tallest, tallest)
    for f in range(len(factors)):
        kind, n, k, entry, at, dim = factors[f]
        for j in range(0 if kind == ORTHONORMAL else n):
            x, change, unit = moved[entry + j], step[at + j], constants[f]
            if kind == POSITIVE:
                moved[entry + j] = x * math.exp(min(change, 50.0))
            elif kind == SCALES:
                moved[entry + j] = unit * math.sinh(math.asinh(x / unit) + change)
            else:
                moved[entry + j] = x + change
        if kind == ORTHONORMAL:
            for i in range(n):
                for first in range(0, k, WIDTH):
                    columns(X, first)[i] = 0.0
                for a in range(k):
                    j = entry + i * k + a
                    X[i, a] = moved[j] + dot(step[at : at + dim], basis[j, at:])
            _polar(X[:n], k, gram, cube)
            for i in range(n):
                for a in range(k):
                    moved[entry + i * k + a] = X[i, a]


@kernel
def in_coordinates(
    factors: Table, x: ConstVector, basis: Matrix, gradient: ConstVector, products: Matrix,
    slopes: Vector, hessian: Matrix,
) -> None:  # fmt: skip
    """The Riemannian gradient and Hessian: the Euclidean ones on the basis, and the curvature.

    Without any `products` the Hessian is left as it is.
    """
    zero(hessian[: len(hessian) * (len(products) > 0)])
    for c in range(len(slopes)):
        slopes[c] = 0.0
    normal = new_rows(_tallest(factors), _tallest(factors))
    for f in range(len(factors)):
        kind, n, k, entry, at, dim = factors[f]
        for j in range(entry, entry + n * k):
            add(slopes[at : at + dim], gradient[j], basis[j, at:])
        if not len(products):
            continue
        for j in range(entry, entry + n * k):
            for c in range(at, at + dim):
                if basis[j, c] != 0:  # most are zero
                    add(hessian[c], basis[j, c], products[j])
        if kind == ORTHONORMAL:
            _add_stiefel_curvature(x[entry:], gradient[entry:], n, k, normal, hessian, at)
        elif kind != FLAT:
            for j in range(n):
                hessian[at + j, at + j] += x[entry + j] * gradient[entry + j]


@stage
def _add_stiefel_curvature(
    point: ConstVector,
    gradient: ConstVector,
    n: int,
    k: int,
    normal: Matrix,
    hessian: Matrix,
    at: int,
) -> None:
    """The curvature term is -⟨U, V sym(XᵀG)⟩ for basis vectors U and V.

    It has a term wherever both move a column of X, a and b, towards one vector of the frame.
    """
    for a in range(k):
        for b in range(k):
            total = 0.0
            for i in range(0, n * k, k):
                total += point[i + a] * gradient[i + b] + point[i + b] * gradient[i + a]
            normal[a, b] = total / 2
    for towards in range(n):
        for a in range(k):
            u, u_rate = _turn(a, towards, k)
            for b in range(k):
                v, v_rate = _turn(b, towards, k)
                if a != towards and b != towards:
                    hessian[at + u, at + v] -= u_rate * v_rate * normal[a, b]


@kernel
def ran_away(factors: Table, constants: Vector, x: ConstVector) -> bool:
    for f in range(len(factors)):
        kind, limit = factors[f, 0], constants[f]
        for j in range(factors[f, 3], factors[f, 3] + factors[f, 1]):
            if kind == POSITIVE and (x[j] * limit < 1 or x[j] > limit):
                return True
            if kind == SCALES and abs(x[j]) > 1e5 * limit:
                return True
    return False
