"""Adaptive regularisation with cubics."""

import math

import numpy as np

from geosphreg._numerics._compile import kernel
from geosphreg._typing import Array, Vector
from geosphreg.solvers._base import Monitor, Solver
from geosphreg.solvers._corrector import corrected
from geosphreg.solvers._dense import LEAST_SHIFT
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._trust_region import gain_ratio

#: About the length of the first step.
_FIRST = 3.0
#: A step is accepted above the first ratio of gains, and σ is lowered above the second.
_ENOUGH, GOOD = 0.1, 0.75
_RAISE, _LOWER, _LEAST = 8.0, 4.0, 1e-8


class CubicRegularisation(Solver):
    """ARC (Cartis, Gould and Toint, 2011; on manifolds, Agarwal, Boumal, Bullins and Cartis, 2020).

    Each step minimises gᵀs + sᵀHs / 2 + σ |s|³ / 3 exactly, and σ adapts as the inverse of a trust
    region's radius would. The norm is that of |H| + 2 I, in which all directions are about equally
    curved.
    """

    name, _is_corrected = "arc", True

    def run(self, point: Iterate, monitor: Monitor) -> None:
        sigma = max(math.hypot(*_diagonal_form(point)[1]), 1) / _FIRST**2
        while monitor.running:
            axes, slopes, curvatures = _diagonal_form(point)
            step = np.empty(len(slopes))
            promised = cubic_minimum(slopes, curvatures, sigma, step)
            trial = corrected(point, axes @ step, monitor.tolerance)
            rho = gain_ratio(point.cost, trial.cost, promised)
            if accepted := rho > _ENOUGH:
                point, _ = trial, trial.hessian  # the stopping test looks for that
            monitor.report(point, sigma=sigma, rho=rho, accepted=accepted)
            if not accepted:
                sigma *= _RAISE
            elif rho > GOOD:
                sigma = max(sigma / _LOWER, _LEAST)


def _diagonal_form(point: Iterate) -> tuple[Array, Array, Array]:
    """Axes that are orthonormal in the norm, and the cost's slope and curvature along each."""
    values, vectors = point.spectrum
    sizes = np.abs(values) + LEAST_SHIFT
    axes = vectors / np.sqrt(sizes)
    return axes, point.gradient @ axes, values / sizes


@kernel
def cubic_minimum(slopes: Vector, curvatures: Vector, sigma: float, step: Vector) -> float:
    """The global minimum s of Σ (g_i s_i + h_i s_i² / 2) + σ |s|³ / 3. Returns the fall to it.

    It has s_i = -g_i / (h_i + λ), where λ = σ |s| and no h_i + λ is negative. The excess of λ over
    its least value is found by bisection on a logarithmic scale.
    """
    lowest, size = 0, 0.0
    for i in range(len(slopes)):
        lowest = i if curvatures[i] < curvatures[lowest] else lowest
        size += slopes[i] * slopes[i]
    least = max(0.0, -curvatures[lowest])
    high = math.sqrt(sigma * math.sqrt(size)) + 1e-100
    low, squared = 1e-14 * high, 0.0
    for _ in range(40):
        excess, squared = math.sqrt(low * high), 0.0
        for i in range(len(slopes)):
            step[i] = -slopes[i] / (max(curvatures[i] + least, 0.0) + excess)
            squared += step[i] * step[i]
        if sigma * math.sqrt(squared) > least + excess:
            low = excess
        else:
            high = excess
    # If the gradient has no part along the most negative curvature, the step is still too short.
    lack = max((least / sigma) ** 2 - squared, 0.0)
    step[lowest] = math.copysign(math.sqrt(step[lowest] ** 2 + lack), step[lowest])
    change = sigma * (squared + lack) * math.sqrt(squared + lack) / 3
    for i in range(len(slopes)):
        change += step[i] * (slopes[i] + curvatures[i] * step[i] / 2)
    return -change
