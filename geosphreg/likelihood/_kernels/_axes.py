"""From the mean and the response to the two numbers on which a built-in density depends.

They are the *gap* |y - μ|² / 2 = 1 - z1, and the *spread* Σ wj zj² over the axes. Both are made
from the chord y - μ, so they keep their digits at any concentration.

The spread is uᵀAu. Here A = Σ wj γ0j γ0jᵀ, and u = chord - ρ n is the chord
reflected in the normal n = μ + γ01. The slots of the axes are γ01 and Au, whose features are u.
"""

from typing import NamedTuple

from geosphreg._numerics._compile import optional, stage
from geosphreg._numerics._lanes import Block, Lanes, constant
from geosphreg._numerics._rows import inner
from geosphreg._typing import ConstVector, Table
from geosphreg.likelihood._kernels._slots import Slots, predict


class Errors(NamedTuple):
    """Room for the gradients of the gap and the spread, in the slots of the mean and the axes."""

    d_gap: Block
    d_spread: Block
    #: n, then the gradient of ρ in μ and γ01, then its partner in the Hessian.
    scratch: Block


@stage
def gap_of(y: Block, mean: Block, d_gap: Block, p: int) -> Lanes:
    """The gap. Its gradient in the mean is minus the chord."""
    for a in range(p):
        d_gap[a] = mean[a] - y[a]
    return 0.5 * inner(d_gap, d_gap, p)


@stage
def chain(
    slots: Slots, cells: Table, work: Block, weight: Lanes, errors: Errors, d: Block, order: int
) -> None:
    """Carry the derivatives of a program whose first variables are the gap and the spread.

    They are in these `cells` of its `work`. The curvature of the two is left out.
    """
    first, last = slots.log_kappa, len(cells) - 1
    for a in range(first):
        g, q = weight * errors.d_gap[a], weight * errors.d_spread[a]
        d[a] = work[cells[last, 0]] * g + work[cells[last, 1]] * q
        if order == 2:
            by_gap = work[cells[0, 0]] * g + work[cells[0, 1]] * q
            by_spread = work[cells[1, 0]] * g + work[cells[1, 1]] * q
            for b in range(a + 1):
                d[slots.cells[a, b]] = by_gap * errors.d_gap[b] + by_spread * errors.d_spread[b]
            for j in range(2, last):
                d[slots.cells[a, first + j - 2]] = work[cells[j, 0]] * g + work[cells[j, 1]] * q


@stage
def transported(
    slots: Slots, coefficients: ConstVector, features: Block, values: Block, errors: Errors
) -> tuple[Lanes, Lanes, Lanes]:
    """The spread along transported axes, with σ = 2 / |n|² and ρ = σ nᵀchord.

    Along the mean δu = -(1 + ρ) δμ - n δρ, and along the base δu = -ρ δγ01 - n δρ.
    """
    p, n, d_spread = slots.p, errors.scratch, errors.d_spread
    u, Au, d_rho = features[slots.runs[2 * p, 0] :], values[2 * p :], errors.scratch[p:]
    for a in range(p):
        n[a] = values[a] + values[p + a]
    sigma = 2 / inner(n, n, p)
    rho = -sigma * inner(n, errors.d_gap, p)
    for a in range(p):
        u[a] = -errors.d_gap[a] - rho * n[a]
    predict(slots.runs[2 * p : 3 * p], coefficients, features, Au)
    alpha = inner(n, Au, p)
    for a in range(p):
        d_rho[a], d_rho[p + a] = sigma * (u[a] - n[a]), sigma * u[a]
        d_spread[a] = -2 * ((1 + rho) * Au[a] + alpha * d_rho[a])
        d_spread[p + a] = -2 * (rho * Au[a] + alpha * d_rho[p + a])
        d_spread[2 * p + a] = u[a]
    return inner(u, Au, p), sigma, rho


@stage
def _partners(A: ConstVector, Au: Block, sigma: Lanes, rho: Lanes, scratch: Block, p: int) -> Lanes:
    """Write the vector v that pairs with the gradient of ρ in the Hessian, and return σ nᵀAu."""
    n, d_rho, v = scratch, scratch[p:], scratch[3 * p :]
    alpha, beta = sigma * inner(n, Au, p), constant(0.0)
    for a in range(p):
        An = constant(0.0)
        for b in range(p):
            An += A[a * p + b] * n[b]
        beta += n[a] * An
        v[p + a] = Au[a] - alpha * n[a] - rho * An
        v[a] = v[p + a] - An
    for j in range(2 * p):
        v[j] -= 0.5 * beta * d_rho[j]
    return alpha


@stage
def add_transported_curvature(
    slots: Slots, coefficients: ConstVector, values: Block, scratch: Block, sigma: Lanes,
    rho: Lanes, by_gap: Lanes, by_spread: Lanes, d: Block,
) -> None:  # fmt: skip
    """Add the axes' second derivatives. Slots j and k run over the mean, and then the base."""
    p = slots.p
    cells = slots.cells
    A = coefficients[slots.runs[2 * slots.p, 2] :]
    weight = 2 * by_spread
    n, r, v = scratch, scratch[p:], scratch[3 * p :]
    alpha = _partners(A, values[2 * p :], sigma, rho, scratch, p)
    for j in range(2 * p):
        a, c_j = (j, 1 + rho) if j < p else (j - p, rho)
        for k in range(j + 1):
            b, c_k = (k, 1 + rho) if k < p else (k - p, rho)
            bend = c_j * c_k * A[a * p + b] - v[j] * r[k] - r[j] * v[k]
            d[cells[j, k]] += weight * (bend + alpha * (c_j + c_k - rho) if a == b else bend)
        for b in range(p):
            d[cells[j, 2 * p + b]] -= weight * r[j] * n[b]
        d[cells[j, 2 * p + a]] -= weight * c_j
    for a in range(p):
        d[cells[a, a]] += by_gap


@optional
def add_barrier(slots: Slots, n: Block, sigma: Lanes, weight: Lanes, d: Block, order: int) -> None:
    """Add the derivatives of `weight` · tan²(θ / 2) = `weight` · (2σ - 1), θ from γ01 to μ."""
    p, slope = slots.p, -2 * weight * sigma * sigma
    for j in range(2 * p):
        d[j] += slope * n[j % p]
        for k in range(j + 1 if order == 2 else 0):
            bend = -2 * sigma * n[j % p] * n[k % p]
            d[slots.cells[j, k]] += slope * (bend + 1 if j % p == k % p else bend)
