"""The arrays of a Möbius link: their checks, their order, their means and their recovery from Ω."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import after_first, dot, qr, svd
from geosphreg._typing import Array
from geosphreg.links._base import Link


def checked_block(
    beta_name: str, beta: ArrayLike | None, R_name: str, R: ArrayLike | None, p: int, lead: int
) -> tuple[Array | None, Array | None]:
    """Scales and directions padded to full size; R has `lead` columns without a scale."""
    if beta is None and R is None:
        return None, None
    if beta is None or R is None:
        raise InputError(f"{beta_name} and {R_name} must be given together")
    beta = _checks.vector(beta_name, beta)
    R = _checks.finite(R_name, _checks.table(R_name, R))
    if len(beta) > p - 1:
        raise InputError(f"{beta_name}: expected {p - 1} scales for p = {p}, got {len(beta)}")
    if not len(beta) - np.count_nonzero(beta == 0) + lead <= R.shape[1] <= len(beta) + lead:
        raise InputError(f"{R_name}: expected {len(beta) + lead} columns, got {R.shape[1]}")
    if (beta < 0).any():
        raise InputError(f"{beta_name}: scales cannot be negative; flip the column of {R_name}")
    beta = np.pad(beta, (0, p - 1 - len(beta)))
    R = np.pad(R, ((0, 0), (0, p - 1 + lead - R.shape[1])))
    _checks.orthonormal(R_name, R[:, np.append(np.ones(lead, bool), beta > 0) | R.any(axis=0)])
    return _checks.frozen(beta), _checks.frozen(R)


def rearranged_blocks(link: Link, order: Array, signs: Array) -> dict[str, Array]:
    """The blocks of the same map, with the p - 1 axes permuted and then multiplied by `signs`."""
    blocks, columns, all_signs = dict(link.arrays), after_first(order), np.ones(len(order) + 1)
    all_signs[1:] = signs
    for name, block in blocks.items():
        if name in ("beta_s", "beta_e"):
            blocks[name] = block[order]
        elif block.ndim == 2:
            led = block.shape[1] > len(order)
            blocks[name] = (
                block.take(columns, 1) * all_signs if led else block.take(order, 1) * signs
            )
    return blocks


def projected(b01: Array, rs1: Array | None, M: Array) -> Array:
    """Proj(M)."""
    Omega = M - b01[:, None] * (b01 @ M)
    if rs1 is not None:
        Omega[:, : len(rs1)] -= (Omega[:, : len(rs1)] @ rs1)[:, None] * rs1
    return Omega


def canonical_mean(blocks: Mapping[str, Array], data: Data) -> Array:
    return on_sphere(blocks["B0"][:, 0], *stereographic_term(blocks, data))


def stereographic_term(blocks: Mapping[str, Array], data: Data) -> tuple[Array, Array | None]:
    """t (p, n), and which rows have it infinite in place of that value."""
    B0, at_pole = blocks["B0"], None
    t = np.zeros((len(B0) - 1, data.n))
    if "Rs" in blocks and blocks["beta_s"].any():
        u = blocks["Rs"].T @ data.xs
        # On the sphere 1 + u1 >= |rest|² / (1 - u1), and that bound survives rounding at -rs1.
        denominator = np.maximum(1 + u[0], dot(u[1:], u[1:])[0] / (1 + np.abs(u[0])))
        at_pole = denominator < 1e-100
        t += blocks["beta_s"][:, None] * u[1:] / (denominator + at_pole)
    if "Re" in blocks:
        t += (blocks["Re"] * blocks["beta_e"]).T @ data.xe
    return B0[:, 1:] @ t, at_pole


def omega_mean(b01: Array, rs1: Array | None, Omega: Array, data: Data) -> Array:
    spherical, euclidean = np.hsplit(Omega, [0 if rs1 is None else len(rs1)])
    t, at_pole = euclidean @ data.xe, None
    if rs1 is not None and spherical.any():
        denominator = np.sum((data.xs.T + rs1) ** 2, axis=1) / 2  # 1 + rs1.xs
        at_pole = denominator < 1e-30
        t += spherical @ data.xs / (denominator + at_pole)
    return on_sphere(b01, t, at_pole)


def on_sphere(b01: Array, t: Array, at_pole: Array | None = None) -> Array:
    """Means (n, p) from t (p, n), which is infinite for the rows `at_pole`."""
    weight = 2 / (1 + np.einsum("ij,ij->j", t, t))
    if at_pole is not None:
        weight[at_pole] = 0
    return (weight * (t + b01[:, None]) - b01[:, None]).T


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
    axes = svd(np.concatenate([spherical, euclidean], axis=1))[0]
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
