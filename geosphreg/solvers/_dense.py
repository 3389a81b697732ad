"""Compiled linear algebra for one iteration: a shifted Cholesky factor, truncated CG and L-BFGS."""

import math

import numpy as np
from pymanopt.optimizers import TrustRegions
from scipy.linalg import blas, lapack

from geosphreg._numerics._compile import kernel
from geosphreg._numerics._lanes import WIDTH, columns, constant, new_rows, new_vector
from geosphreg._numerics._rows import add, assign, dot, zero
from geosphreg._typing import Array, Matrix, Vector

#: The least shift. A direction with less curvature than this is damped in the preconditioner.
LEAST_SHIFT = 2.0
#: From this many parameters, LAPACK's factorisation is the quicker.
LARGE = 512
NEGATIVE_CURVATURE, EXCEEDED = TrustRegions.NEGATIVE_CURVATURE, TrustRegions.EXCEEDED_TR
_LINEAR, _SUPERLINEAR = TrustRegions.REACHED_TARGET_LINEAR, TrustRegions.REACHED_TARGET_SUPERLINEAR
_MAX_INNER, _MODEL_INCREASED = TrustRegions.MAX_INNER_ITER, TrustRegions.MODEL_INCREASED


@kernel
def _cholesky(matrix: Matrix, shift: float, upper: Matrix) -> bool:
    """U with UᵀU = matrix + shift I, if there is one. Its diagonal is stored as reciprocals.

    It has been widened to whole lanes. What is left below the diagonal means nothing.
    """
    for j in range(len(matrix)):
        columns(upper, upper.shape[1] - WIDTH)[j] = 0.0
        for i in range(j - j % WIDTH, len(matrix)):
            upper[j, i] = matrix[j, i]
        reciprocal = 0.0
        for first in range(j - j % WIDTH, len(matrix), WIDTH):
            above = columns(upper, first)
            row, other = above[j] + 0.0, constant(0.0)
            for k in range(0, j - 1, 2):  # two sums keep the processor busy
                row, other = row - upper[k, j] * above[k], other - upper[k + 1, j] * above[k + 1]
            row = row + other - upper[j - 1, j] * above[j - 1] if j % 2 else row + other
            if first <= j:
                above[j] = row
                if not upper[j, j] + shift > 0:
                    return False
                reciprocal = 1 / math.sqrt(upper[j, j] + shift)
            above[j] = row * reciprocal
        upper[j, j] = reciprocal
    return True


@kernel
def solve(upper: Matrix, vector: Vector, result: Vector) -> float:
    """Write (UᵀU)⁻¹ times the `vector` to the `result`, and return the product of the two."""
    size, total = len(vector), 0.0
    room = new_rows(1, size)
    zero(room)
    assign(vector, room[0])
    for j in range(size):
        result[j] = room[0, j] * upper[j, j]
        total += result[j] * result[j]
        for first in range(j - j % WIDTH, size, WIDTH):
            columns(room, first)[0] = columns(room, first)[0] - result[j] * columns(upper, first)[j]
    for j in range(size - 1, -1, -1):
        result[j] = (result[j] - dot(result[j + 1 :], upper[j, j + 1 :])) * upper[j, j]
    return total


def decrement(hessian: Array, shift: float, gradient: Array) -> float:
    """gᵀ(H + shift I)⁻¹g / 2; or -1 if that matrix is not positive definite."""
    if len(hessian) < LARGE:
        return _decrement(hessian, shift, gradient)
    return _by_lapack(hessian, shift, gradient)[0]


def _by_lapack(hessian: Array, shift: float, gradient: Array) -> tuple[float, Array]:
    """The `decrement`, and U. LAPACK sees the transposes, so nothing is put in another order."""
    shifted = hessian.copy()
    shifted.flat[:: len(shifted) + 1] += shift
    lower, failed = lapack.dpotrf(shifted.T, lower=True, clean=False, overwrite_a=True)
    if failed or not np.isfinite(lower[-1, -1]):
        return -1.0, shifted
    return float(np.sum(blas.dtrsv(lower, gradient, lower=True) ** 2) / 2), lower.T


@kernel
def _decrement(hessian: Matrix, shift: float, gradient: Vector) -> float:
    upper = new_rows(len(hessian), len(hessian))
    if not _cholesky(hessian, shift, upper):
        return -1.0
    return solve(upper, gradient, new_vector(len(gradient))) / 2


def precondition(
    hessian: Array, gradient: Array, previous: float, upper: Array
) -> tuple[float, float, float]:
    """Factorise H + shift I. Return the shift, the decrement under it, and the norm of H.

    The shift is a quarter of the `previous` one, so that the trust region changes its shape
    slowly. If that is too little, trials bracket the most negative eigenvalue, and the shift is
    1.5 to 3 times its size. A Hessian that is not finite is set to zero.
    """
    if len(hessian) < LARGE or not math.isfinite(size := float(np.linalg.norm(hessian))):
        return factorise(hessian, gradient, previous, upper)
    shift = max(LEAST_SHIFT, previous / 4)
    if (found := _by_lapack(hessian, shift, gradient))[0] == -1:
        while decrement(hessian, 4 * shift, gradient) == -1:
            shift *= 4
        shift *= 6 if decrement(hessian, 2 * shift, gradient) == -1 else 3
        found = _by_lapack(hessian, shift, gradient)
    upper[:, : len(upper)] = found[1]
    np.fill_diagonal(upper, 1 / upper.diagonal())
    return shift, found[0], size


@kernel
def factorise(
    hessian: Matrix, gradient: Vector, previous: float, upper: Matrix
) -> tuple[float, float, float]:
    """`precondition`, without LAPACK."""
    size = 0.0
    for j in range(len(hessian)):
        size += dot(hessian[j], hessian[j])
    if not size < math.inf:
        size = 0.0
        zero(hessian)
    shift = max(LEAST_SHIFT, previous / 4)
    if not _cholesky(hessian, shift, upper):
        while not _cholesky(hessian, 4 * shift, upper):
            shift *= 4
        shift *= 3 if _cholesky(hessian, 2 * shift, upper) else 6
        _cholesky(hessian, shift, upper)
    return shift, solve(upper, gradient, new_vector(len(gradient))) / 2, math.sqrt(size)


@kernel
def truncated_cg(
    hessian: Matrix, upper: Matrix, gradient: Vector, radius: float, theta: float, kappa: float,
    most: int, step: Vector, H_step: Vector,
) -> tuple[int, int]:  # fmt: skip
    """The method of Steihaug and Toint, with the radius measured in the norm of UᵀU.

    It fills in the step and H times it. As pymanopt's, it returns the last iteration's number and
    why that was the last.
    """
    residual, solved = new_vector(len(gradient)), new_vector(len(gradient))
    direction, H_direction = new_vector(len(gradient)), new_vector(len(gradient))
    for i in range(len(gradient)):
        step[i], H_step[i], residual[i], direction[i] = 0.0, 0.0, gradient[i], 0.0
    first = math.sqrt(dot(gradient, gradient))
    # Inner products in the preconditioner's norm: step with step, step with direction, and so on.
    step_step = step_direction = direction_direction = length = product = 0.0
    for iteration in range(most):
        previous, product = product, solve(upper, residual, solved)
        share = product / previous if iteration else 0.0
        step_direction = share * (step_direction + length * direction_direction)
        direction_direction = product + share * share * direction_direction
        for i in range(len(gradient)):
            direction[i] = share * direction[i] - solved[i]
        for i in range(len(gradient)):
            H_direction[i] = dot(hessian[i], direction)
        curvature = dot(direction, H_direction)
        length = product / curvature
        reach = step_step + length * (2 * step_direction + length * direction_direction)
        at_edge = curvature <= 0 or reach >= radius * radius
        if at_edge:
            room = step_direction * step_direction + direction_direction * (
                radius * radius - step_step
            )
            length = (math.sqrt(room) - step_direction) / direction_direction
        elif not length * (dot(residual, direction) + length * curvature / 2) < 0:
            return iteration, _MODEL_INCREASED
        add(step, length, direction)
        add(H_step, length, H_direction)
        if at_edge:
            return iteration, NEGATIVE_CURVATURE if curvature <= 0 else EXCEEDED
        add(residual, length, H_direction)
        step_step = reach
        if math.sqrt(dot(residual, residual)) <= first * min(first**theta, kappa):
            return iteration, _LINEAR if kappa < first**theta else _SUPERLINEAR
    return most - 1, _MAX_INNER


@kernel
def two_loops(steps: Matrix, changes: Matrix, count: int, upper: Matrix, vector: Vector) -> None:
    """Multiply `vector` by the L-BFGS estimate of the inverse Hessian.

    Of `count` steps so far, with the changes of the gradient along them, the rows hold the latest
    in turn. It sets out from (UᵀU)⁻¹; or, if `upper` is empty, from a multiple of the identity.
    """
    memory, shares = len(steps), new_vector(len(steps))
    oldest = max(0, count - memory)
    for k in range(count - 1, oldest - 1, -1):
        j = k % memory
        shares[j] = dot(steps[j], vector) / dot(steps[j], changes[j])
        add(vector, -shares[j], changes[j])
    if len(upper):
        solve(upper, vector, vector)
    else:
        j = (count - 1) % memory
        scale = dot(steps[j], changes[j]) / dot(changes[j], changes[j])
        for i in range(len(vector)):
            vector[i] *= scale
    for k in range(oldest, count):
        j = k % memory
        add(vector, shares[j] - dot(changes[j], vector) / dot(steps[j], changes[j]), steps[j])
