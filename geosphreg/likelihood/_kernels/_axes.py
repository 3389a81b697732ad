"""From the mean and the response to the two numbers on which a family's density depends.

They are the *gap* |y - μ|² / 2 = 1 - z1, and the *spread* Σ wj zj² over the axes. Both are made
from the chord y - μ, so they keep their digits at any concentration.

Under transport, the spread is uᵀAu. Here A = Σ wj γ0j γ0jᵀ, and u = chord - ρ n is the chord
reflected in the normal n = μ + γ01. The slots of the axes are γ01 and Au, whose features are u.
"""

from typing import NamedTuple

import numpy as np

from geosphreg._numerics._compile import allocator, stage
from geosphreg._typing import ConstVector, Matrix, Vector
from geosphreg.likelihood._kernels._slots import Slots, inner, predict


class Errors(NamedTuple):
    """The gap and the spread, with their gradients in the slots of the mean and the axes."""

    gap: Vector
    spread: Vector
    d_gap: Matrix
    d_spread: Matrix


class Transport(NamedTuple):
    """Intermediates. Those of length 2p have a part for the mean, then one for the base."""

    normal: Matrix
    reflected: Matrix
    #: σ = 2 / |n|², ρ = σ nᵀchord, α = nᵀAu and β = nᵀAn.
    sigma: Vector
    rho: Vector
    alpha: Vector
    beta: Vector
    #: The gradient of ρ, and the vector that it pairs with in the Hessian.
    d_rho: Matrix
    partner: Matrix


@allocator
def new_transport(reflected: Matrix) -> Transport:
    p, width = reflected.shape
    scratch, vectors = np.empty((4, width)), np.empty((5 * p, width))
    return Transport(
        vectors[:p], reflected, scratch[0], scratch[1], scratch[2], scratch[3],
        vectors[p : 3 * p], vectors[3 * p : 5 * p],
    )  # fmt: skip


@stage
def gap(y: Matrix, values: Matrix, errors: Errors) -> None:
    """The gap, and its gradient in the mean, which is minus the chord."""
    for a in range(len(y)):
        for i in range(y.shape[1]):
            errors.d_gap[a, i] = values[a, i] - y[a, i]
    inner(errors.d_gap[: len(y)], errors.d_gap, errors.gap)
    for i in range(y.shape[1]):
        errors.gap[i] /= 2


@stage
def isotropic(errors: Errors) -> None:
    """With no axes, the spread is 1 - z1²."""
    for i in range(len(errors.gap)):
        errors.spread[i] = errors.gap[i] * (2 - errors.gap[i])
    for a in range(len(errors.d_gap)):
        for i in range(len(errors.gap)):
            errors.d_spread[a, i] = 2 * (1 - errors.gap[i]) * errors.d_gap[a, i]


@stage
def add_isotropic_curvature(
    slots: Slots, errors: Errors, by_gap: Vector, by_spread: Vector, derivatives: Matrix
) -> None:
    for a in range(slots.p):
        for b in range(a + 1):
            second, diagonal = derivatives[slots.cells[a, b]], 1.0 * (a == b)
            for i in range(len(second)):
                bend = diagonal * (1 - errors.gap[i]) - errors.d_gap[a, i] * errors.d_gap[b, i]
                second[i] += diagonal * by_gap[i] + 2 * by_spread[i] * bend


@stage
def transported(
    slots: Slots, coefficients: ConstVector, features: Matrix, values: Matrix, errors: Errors,
    at: Transport,
) -> None:  # fmt: skip
    """The spread along axes that are transported from the base."""
    p, rows, n, u = slots.p, range(values.shape[1]), at.normal, at.reflected
    for a in range(p):
        for i in rows:
            n[a, i] = values[a, i] + values[p + a, i]
    inner(n, n, at.sigma)
    inner(n, errors.d_gap, at.rho)
    for i in rows:
        at.sigma[i] = 2 / at.sigma[i]
        at.rho[i] *= -at.sigma[i]
    for a in range(p):
        for i in rows:
            u[a, i] = -errors.d_gap[a, i] - at.rho[i] * n[a, i]
    predict(slots.runs[2 * p : 3 * p], coefficients, features, values[2 * p :])
    inner(u, values[2 * p :], errors.spread)


@stage
def transported_slopes(values: Matrix, d_spread: Matrix, at: Transport) -> None:
    """Along the mean δu = -(1 + ρ) δμ - n δρ, and along the base δu = -ρ δγ - n δρ."""
    p, n, u, Au = len(at.normal), at.normal, at.reflected, values[2 * len(at.normal) :]
    inner(n, Au, at.alpha)
    for j in range(2 * p):
        a, of_mean = j % p, 1.0 * (j < p)
        for i in range(len(at.rho)):
            at.d_rho[j, i] = at.sigma[i] * (u[a, i] - of_mean * n[a, i])
        for i in range(len(at.rho)):
            d_spread[j, i] = -2 * ((of_mean + at.rho[i]) * Au[a, i] + at.alpha[i] * at.d_rho[j, i])
    for a in range(p):
        for i in range(len(at.rho)):
            d_spread[2 * p + a, i] = u[a, i]


@stage
def _partners(A: ConstVector, Au: Matrix, at: Transport) -> None:
    p, rows, n, An = len(at.normal), range(len(at.rho)), at.normal, at.partner[len(at.normal) :]
    for a in range(p):
        for i in rows:
            An[a, i] = 0.0
        for b in range(p):
            entry = A[a * p + b]
            for i in rows:
                An[a, i] += entry * n[b, i]
    inner(n, An, at.beta)
    for j in range(2 * p):  # the part of the base comes last, and overwrites An
        a, of_mean = j % p, 1.0 * (j < p)
        for i in rows:
            at.partner[j, i] = (
                Au[a, i]
                - at.alpha[i] * at.sigma[i] * n[a, i]
                - (of_mean + at.rho[i]) * An[a, i]
                - at.beta[i] / 2 * at.d_rho[j, i]
            )


@stage
def add_transported_curvature(
    slots: Slots, coefficients: ConstVector, values: Matrix, at: Transport, by_gap: Vector,
    by_spread: Vector, derivatives: Matrix,
) -> None:  # fmt: skip
    """Add the Hessians of the gap and the spread, each times the cost's slope in it."""
    p, rows, rho, r, v = slots.p, range(len(at.rho)), at.rho, at.d_rho, at.partner
    A = coefficients[slots.runs[2 * p, 2] :]
    _partners(A, values[2 * p :], at)
    for j in range(2 * p):
        a, mean_j = j % p, 1.0 * (j < p)
        for k in range(j + 1):
            second, mean_k = derivatives[slots.cells[j, k]], 1.0 * (k < p)
            entry = A[a * p + k % p]
            for i in rows:
                turned = (mean_j + rho[i]) * (mean_k + rho[i]) * entry
                second[i] += 2 * by_spread[i] * (turned - v[j, i] * r[k, i] - r[j, i] * v[k, i])
            if a == k % p:
                for i in rows:
                    bend = at.alpha[i] * at.sigma[i] * (mean_j + mean_k + rho[i])
                    second[i] += 2 * by_spread[i] * bend + mean_j * mean_k * by_gap[i]
        for b in range(p):
            second, diagonal = derivatives[slots.cells[j, 2 * p + b]], 1.0 * (a == b)
            for i in rows:
                d_u = -diagonal * (mean_j + rho[i]) - r[j, i] * at.normal[b, i]
                second[i] += 2 * by_spread[i] * d_u
