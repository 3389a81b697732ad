"""Cholesky factors and their inverses, by the routines that know a matrix to be triangular."""

import numpy as np
from scipy.linalg import blas, lapack

from geosphreg._typing import Array

#: LAPACK inverts a larger triangle than this more slowly than it multiplies its halves.
_SMALL = 64


def inverse_root(matrix: Array, shift: Array | float = 0.0) -> Array:
    """L⁻¹, where L is lower triangular and L Lᵀ is `matrix` with `shift` added to its diagonal."""
    shifted = matrix.copy()
    shifted.flat[:: len(matrix) + 1] += shift
    lower, failed = lapack.dpotrf(shifted.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    return _inverse(lower)


def times_lower(matrix: Array, lower: Array, transposed: bool = False) -> Array:
    """`matrix` times a `lower` triangle, or times its transpose. Fortran's order is the quicker."""
    return blas.dtrmm(1.0, lower, matrix, side=True, lower=True, trans_a=transposed)


def _inverse(lower: Array) -> Array:
    if len(lower) <= _SMALL:
        return lapack.dtrtri(lower, lower=True)[0]
    k = len(lower) // 2
    first, last = _inverse(lower[:k, :k]), _inverse(lower[k:, k:])
    lower[k:, :k] = blas.dtrmm(-1.0, last, times_lower(lower[k:, :k], first), lower=True)
    lower[:k, :k], lower[k:, k:] = first, last
    return lower
