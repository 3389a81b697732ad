"""Small array helpers. Those used by the stages accept batches, complex steps and autograd."""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from geosphreg._typing import Array


def T(matrix: Any) -> Any:
    """Transpose of the last two axes, without conjugation."""
    return matrix.swapaxes(-1, -2)


def dot(a: Any, b: Any) -> Any:
    """Inner products of matching columns: (..., p, n) twice gives (..., 1, n)."""
    return (a * b).sum(axis=-2, keepdims=True)


def total(a: Any) -> Any:
    """Sum over observations: (..., p, n) gives (..., p)."""
    return a.sum(axis=-1)


def unit(vectors: Array, axis: int = -1) -> Array:
    """Vectors scaled to length one."""
    return vectors / np.linalg.norm(vectors, axis=axis, keepdims=True)


def polar(matrix: Array) -> Array:
    """The nearest matrix with orthonormal columns."""
    left, _, right, _ = lapack.dgesvd(matrix, full_matrices=False)  # a third of NumPy's overhead
    return left @ right


def eigh(matrix: Array) -> tuple[Array, Array]:
    """Ascending eigenvalues, and eigenvectors, of a symmetric matrix."""
    return lapack.dsyevd(matrix)[:2]


def complement(columns: Array) -> Array:
    """An orthonormal basis of what orthonormal `columns` do not span."""
    n, k = columns.shape
    reflectors = np.zeros((n, n), order="F")
    if not k:
        return np.eye(n)
    reflectors[:, :k], scales = lapack.dgeqrf(columns)[:2]
    return lapack.dorgqr(reflectors, scales, overwrite_a=True)[0][:, k:]


def triangle(matrix: Array) -> Any:
    """R of the QR decomposition."""
    return np.linalg.qr(matrix, mode="r")


def complete(columns: Array) -> Array:
    """An orthogonal matrix that begins with `columns` (or with one vector)."""
    columns = columns.reshape(len(columns), -1)
    return np.concatenate([columns, complement(columns)], axis=1)


def column_signs(matrix: Array) -> Array:
    """Signs that make the entry of largest magnitude in each column positive."""
    largest = matrix[np.abs(matrix).argmax(axis=0), np.arange(matrix.shape[1])]
    return np.where(largest < 0, -1.0, 1.0)


def rotation_signs(frame: Array) -> Array:
    """Canonical column signs: the first is kept, and the last makes the determinant +1."""
    signs = column_signs(frame)
    signs[0] = 1
    signs[-1] *= np.sign(np.linalg.det(frame * signs))
    return signs


def matching(columns: Array, reference: Array) -> tuple[Array, Array]:
    """The order, and then the signs, that bring `columns` closest to those of `reference`."""
    from scipy.optimize import linear_sum_assignment

    cosines = reference.T @ columns
    rows, order = linear_sum_assignment(cosines**2, maximize=True)
    return order, np.where(cosines[rows, order] < 0, -1.0, 1.0)


def random_frame(rng: np.random.Generator, rows: int, columns: int) -> Array:
    """Orthonormal columns from the uniform distribution."""
    return polar(rng.standard_normal((rows, columns)))
