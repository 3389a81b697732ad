"""Recovery of B0, the scales and the directions from the two blocks of Omega."""

from itertools import combinations

import numpy as np

from geosphreg._numerics._linalg import qr, svd
from geosphreg._typing import Array


def common_axes(spherical: Array, euclidean: Array) -> Array:
    """An orthogonal U for which the rows of UᵀΩ_s are orthogonal, and so are those of UᵀΩ_e.

    The paper takes U from the SVD of Ω. That fails where beta_s² + beta_e² is tied but the blocks
    differ, so the SVD only starts Jacobi sweeps that diagonalise both Gram matrices jointly
    (Cardoso and Souloumiac's angles). The sweeps rotate the blocks, not their Gram matrices,
    which keeps the relative accuracy of small scales.
    """
    size = len(spherical)
    if not spherical.size + euclidean.size:
        return np.eye(size)
    axes = svd(np.hstack([spherical, euclidean]))[0]
    if not (spherical.size and euclidean.size):
        return axes
    rows = np.hstack([axes.T @ spherical, axes.T @ euclidean, axes.T])
    qs, qe = spherical.shape[1], euclidean.shape[1]
    noise = 1e-15 * np.abs(rows[:, : qs + qe]).max()
    for _ in range(30):
        settled = True
        for j, k in combinations(range(size), 2):
            pairs = rows[[j, k], :qs], rows[[j, k], qs : qs + qe]
            angle = _jacobi_angle(pairs, noise)
            if abs(angle) > 1e-15:
                cos, sin = np.cos(angle), np.sin(angle)
                rows[[j, k]] = np.array([[cos, sin], [-sin, cos]]) @ rows[[j, k]]
                settled &= abs(angle) < 1e-13
        if settled:
            break
    return rows[:, qs + qe :].T


def _jacobi_angle(pairs: tuple[Array, Array], noise: float) -> float:
    """The rotation of two rows that best makes them orthogonal in both blocks."""
    moment = 0j
    for first, second in pairs:
        a, b = first @ first, second @ second
        if a + b > noise**2:
            # Dividing by the size measures the error in Ω itself, not in its Gram matrix.
            moment += complex(a - b, 2 * first @ second) ** 2 / (a + b)
    return float(np.angle(moment) / 4) if abs(moment) > 100 * noise**2 else 0.0


def split_block(rows: Array) -> tuple[Array, Array]:
    """Scales (k,) and directions (q, k) with rows ≈ diag(scales) directionsᵀ.

    Gram-Schmidt runs from the longest row down, so a zero row gets a spare direction and never
    disturbs the others. Rows beyond the rank q get a zero scale and a zero column.
    """
    k, q = rows.shape
    order = (-np.vecdot(rows, rows)).argsort(kind="stable")[: min(k, q)]
    orthonormal, lengths = qr(rows[order].T)
    scales, directions = np.zeros(k), np.zeros((q, k))
    scales[order] = np.abs(lengths)
    directions[:, order] = orthonormal * np.copysign(1.0, lengths)
    return scales, directions
