"""The arrays of a Möbius link: checking them, rearranging them, and the means that they give."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import after_first, dot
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
