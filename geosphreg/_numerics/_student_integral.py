"""The normaliser of Student's t on the sphere S^d: the integral of (1 + rate · gap)^(-power).

A Möbius map first spreads the density over the sphere, by multiplying tan²(θ / 2) by a scale. One
rule then serves for any concentration: the trapezium rule in u, where log tan(θ / 2) = sinh u.
"""

import math

import numpy as np

from geosphreg._numerics._compile import optional
from geosphreg._typing import Vector

_U = np.arange(-38, 39) / 10
#: tan(θ / 2) at the nodes, and their weights in its logarithm.
TANGENTS, WIDTHS = np.exp(np.sinh(_U)), np.cosh(_U) / 10


@optional
def log_student(d: float, arguments: Vector, results: Vector) -> None:
    """Its logarithm, with the gradient and Hessian in the `arguments`: the rate and the power."""
    rate, power = arguments[0], arguments[1]
    scale = 1 + 2 / d * rate * power
    total = g = h = gg = gh = hh = 0.0
    peak = power * math.log1p(2 * rate / (scale + 1))
    for k in range(len(TANGENTS)):
        square = TANGENTS[k] ** 2
        gap, sine = 2 * square / (scale + square), TANGENTS[k] * (scale + 1) / (scale + square)
        weight = WIDTHS[k]
        for _ in range(int(d)):
            weight *= sine
        if weight > 1e-13:
            slope, height = gap / (1 + rate * gap), math.log1p(rate * gap)
            mass = weight * math.exp(peak - power * height)
            total, g, h = total + mass, g + mass * slope, h + mass * height
            gg, gh, hh = gg + mass * slope**2, gh + mass * slope * height, hh + mass * height**2
    g, h, gg, gh, hh = g / total, h / total, gg / total, gh / total, hh / total
    equator = math.log(2) + d / 2 * math.log(math.pi) - math.lgamma(d / 2)
    results[0] = equator + math.log(total) - peak + d / 2 * math.log(4 * scale / (scale + 1) ** 2)
    results[1], results[2] = -power * g, -h
    results[3], results[6] = power * (gg + power * (gg - g * g)), hh - h * h
    results[4] = results[5] = power * (gh - g * h) - g
