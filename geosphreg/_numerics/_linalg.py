"""Small array helpers. LAPACK is called directly where NumPy's own checks would take longer."""

import math

import numpy as np
from scipy.linalg import lapack

from geosphreg._typing import Array, Boxed


def packed(array: Array) -> Array:
    """Floats in C order, as a kernel needs them."""
    return np.ascontiguousarray(array, float)


def T(matrix: Array) -> Array:
    """Transpose of the last two axes."""
    return matrix.swapaxes(-1, -2)


def dot(a: Boxed, b: Boxed) -> Boxed:
    """Inner products of matching columns: (..., p, n) twice gives (..., 1, n)."""
    return (a * b).sum(axis=-2, keepdims=True)


def shaped(array: Boxed, *shape: int) -> Boxed:
    """`array.reshape`, without a step for autograd to follow where nothing changes."""
    return array if array.shape == shape else array.reshape(shape)


def unit(vectors: Array, axis: int = -1) -> Array:
    """Vectors scaled to length one."""
    return vectors / np.sqrt((vectors * vectors).sum(axis=axis, keepdims=True))


def polar(matrix: Array) -> Array:
    """The nearest matrix with orthonormal columns."""
    left, _, right, _ = lapack.dgesvd(matrix, full_matrices=False)
    return left @ right


def polished(frame: Array) -> Array:
    """`polar` for columns that are orthonormal to 1e-6 already: one step of Newton's method."""
    return 1.5 * frame - 0.5 * frame.dot(frame.T.dot(frame))


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The result of `numpy.linalg.svd`, with less overhead."""
    *factors, failed = lapack.dgesvd(matrix)
    if failed:
        raise np.linalg.LinAlgError("SVD did not converge")
    return tuple(factors)


def eigh(matrix: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues, and eigenvectors, of a symmetric matrix."""
    return lapack.dsyevd(matrix)[:2]


def complement(columns: Array) -> Array:
    """An orthonormal basis of what orthonormal `columns` do not span."""
    n, k = columns.shape
    if not k:
        return np.eye(n)
    reflectors = np.zeros((n, n), order="F")
    reflectors[:, :k], scales = lapack.dgeqrf(columns)[:2]
    return lapack.dorgqr(reflectors, scales, overwrite_a=True)[0][:, k:]


def triangle(matrix: Array) -> Array:
    """R of the QR decomposition, by the routine that works in blocks at any size."""
    block = min(32, *matrix.shape)
    return np.triu((lapack.dgeqrt(block, matrix)[0] if block else matrix)[: matrix.shape[1]])


def qr(matrix: Array) -> tuple[Array, Array]:
    """Q and the diagonal of R, for a matrix that is not wide."""
    reflectors, scales = lapack.dgeqrf(matrix)[:2]
    return lapack.dorgqr(reflectors, scales)[0], reflectors.diagonal()


def complete(columns: Array) -> Array:
    """An orthogonal matrix that begins with `columns` (or with one vector)."""
    columns = columns.reshape(len(columns), -1)
    if len(columns) == columns.shape[1]:
        return columns.copy()
    return np.concatenate([columns, complement(columns)], axis=1)


def after_first(order: Array) -> list[int]:
    """The columns of a frame whose first stays, and whose others are put in `order`."""
    return [0] + [j + 1 for j in order.tolist()]


def orientation(frame: Array) -> float:
    """The sign of the determinant."""
    factors, pivots, _ = lapack.dgetrf(frame)
    swaps = sum(j != pivot for j, pivot in enumerate(pivots.tolist()))
    return -1.0 if (swaps + sum(entry < 0 for entry in factors.diagonal().tolist())) % 2 else 1.0


def rotation_signs(frame: Array) -> Array:
    """Canonical column signs: the largest entry is positive, but the first column is kept, and the
    last makes the determinant +1.
    """
    inner = [math.copysign(1, max(column, key=abs)) for column in frame.T[1:-1].tolist()]
    return np.array([1.0, *inner, math.prod(inner) * orientation(frame)])


def matching(columns: Array, reference: Array) -> tuple[Array, Array]:
    """The order, and then the signs, that bring `columns` closest to those of `reference`."""
    from scipy.optimize import linear_sum_assignment

    cosines = reference.T @ columns
    rows, order = linear_sum_assignment(cosines**2, maximize=True)
    return order, np.copysign(1.0, cosines[rows, order])


def random_frame(rng: np.random.Generator, rows: int, columns: int) -> Array:
    """Orthonormal columns from the uniform distribution."""
    return polar(rng.standard_normal((rows, columns)))


def positive_root(covariances: Array) -> Array:
    """A root (..., k, k) of their positive part. NaN counts as 0."""
    variances, axes = np.linalg.eigh(np.nan_to_num(covariances))
    return axes * np.sqrt(np.maximum(variances, 0))[..., None, :]


def column_numbers(block: Array) -> Array:
    """A number for each column, from 0. Equal columns share one."""
    order, numbers = np.lexsort(block), np.empty(block.shape[1], int)
    numbers[order] = np.append(0, np.diff(block[:, order]).any(axis=0).cumsum())
    return numbers


def group_sums(values: Array, groups: Array | None) -> Array:
    """The rows of `values` added up by group; without groups, the rows themselves."""
    if groups is None:
        return values
    order = groups.argsort(kind="stable")
    firsts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    return np.add.reduceat(values[order], firsts, axis=0)
