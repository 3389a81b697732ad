"""The normaliser of Kent's distribution, by the contour integral of `families._kent_normaliser`."""

import cmath
import math

import numpy as np

from geosphreg._numerics._compile import optional, stage
from geosphreg._typing import Vector

_STEP = 0.08
_SLOPE = np.tan(np.pi / 8)  # bends the path left, yet keeps it clear of the singularity at 0
_U = _STEP * np.arange(80)
#: The upper half of the path, in widths from the saddle point, and the weights of its nodes.
PATH = 1j * np.sinh(_U) - _SLOPE * (np.cosh(_U) - 1)
WEIGHTS = _STEP * (np.cosh(_U) + 1j * _SLOPE * np.sinh(_U)) * np.where(_U == 0, 0.5, 1)


@stage
def _saddle(kappa: float, lambdas: Vector) -> tuple[float, float]:
    """The saddle point of Kent's integrand, and its width there."""
    s, curvature = kappa / 2, 1.0
    for j in range(len(lambdas)):
        s = max(s, lambdas[j] + 0.5)
    for _ in range(50):
        level = (kappa / (2 * s)) ** 2
        curvature = 2 * level / s
        for j in range(len(lambdas)):
            level += 0.5 / (s - lambdas[j])
            curvature += 0.5 / (s - lambdas[j]) ** 2
        step = (level - 1) * level / curvature
        s += step
        if not step**2 * curvature > 1e-2:
            break
    return s, 1 / math.sqrt(curvature)


@stage
def _reciprocal(z: complex) -> complex:
    """1 / z; NaN at zero, where numba's own division raises."""
    scale = 1 / (z.real**2 + z.imag**2)
    return complex(z.real * scale, -z.imag * scale)


@optional
def log_kent(arguments: Vector, results: Vector) -> None:
    """log c - κ, with its gradient and Hessian in the `arguments`: log κ, and then λ / κ.

    The path is taken to grow with κ, so that nothing cancels. The derivatives are moments of the
    integrand's own logarithmic ones, the scores.
    """
    p, kappa = len(arguments), math.exp(arguments[0])
    gradient, hessian, spare = results[1:], results[1 + p :], results[1 + p + p * p :]
    real, imaginary, lambdas = spare, spare[p:], spare[2 * p : 3 * p]
    for j in range(p * (p + 1)):
        gradient[j] = 0.0
    for j in range(p):
        lambdas[j] = kappa * arguments[j] if j else 0.0
    centre, width = _saddle(kappa, lambdas)
    total, peak = 0.0, (centre - kappa / 2) ** 2 / centre
    for node in range(len(PATH)):
        offset = width * PATH[node]
        excess = centre - kappa / 2 + offset
        exponent = excess * excess * _reciprocal(centre + offset) - peak
        mass = WEIGHTS[node] * cmath.exp(exponent)
        for j in range(p):
            inverse = _reciprocal(centre - lambdas[j] + offset)
            mass *= cmath.sqrt((centre - lambdas[j]) * inverse)
            score = kappa / 2 * inverse if j else exponent
            real[j], imaginary[j] = score.real, score.imag
        total += mass.real
        for j in range(p):
            score = complex(real[j], imaginary[j])
            gradient[j] += (mass * score).real
            hessian[j * p + j] += (mass * (2 * score * score if j else exponent + peak)).real
            for k in range(j + 1):
                hessian[j * p + k] += (mass * score * complex(real[k], imaginary[k])).real
        if abs(mass.real) + abs(mass.imag) < 1e-17 * total:
            break
    results[0] = peak + math.log(2 * total * width) + (p / 2 - 1) * math.log(math.pi)
    for j in range(p):
        gradient[j] /= total
        results[0] -= math.log(centre - lambdas[j]) / 2
        for k in range(j + 1):
            second = hessian[j * p + k] / total - gradient[j] * gradient[k]
            hessian[j * p + k] = hessian[k * p + j] = second
    gradient[0] += peak + 1 - p / 2
