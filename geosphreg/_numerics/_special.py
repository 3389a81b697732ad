"""The special functions that a traced program may call, each with its first two derivatives."""

import math

from geosphreg._numerics._compile import optional, stage
from geosphreg._numerics._kent_integral import log_kent
from geosphreg._numerics._operations import (
    ANGLE,
    ARCSIN,
    ARCTAN,
    COS,
    ERFC,
    EXPM1,
    LOG_BESSEL,
    LOG_GAMMA,
    LOG_KENT,
    LOG_STUDENT,
    SIN,
    TANH,
)
from geosphreg._numerics._student_integral import log_student
from geosphreg._typing import Vector


@optional
def special(operation: int, order: float, arguments: Vector, results: Vector) -> None:
    """Write the value, the gradient and the Hessian. An `ANGLE` has a value alone."""
    if operation == LOG_KENT:
        log_kent(arguments, results)
    elif operation == LOG_STUDENT:
        log_student(order, arguments, results)
    elif operation == ANGLE:
        for j in range(7):
            results[j] = 0.0 if j else math.atan2(arguments[0], arguments[1])
    else:
        results[0], results[1], results[2] = _of_one(operation, order, arguments[0])


@stage
def _of_one(operation: int, order: float, x: float) -> tuple[float, float, float]:
    if operation in (SIN, COS):
        sine, cosine = math.sin(x), math.cos(x)
        return (sine, cosine, -sine) if operation == SIN else (cosine, -sine, -cosine)
    if operation == ARCSIN:
        slope = 1 / math.sqrt(1 - x * x) if abs(x) < 1 else math.inf
        return math.asin(x) if abs(x) <= 1 else math.nan, slope, x * slope * slope * slope
    if operation == ARCTAN:
        slope = 1 / (1 + x * x)
        return math.atan(x), slope, -2 * x * slope * slope
    if operation == TANH:
        value = math.tanh(x)
        return value, 1 - value * value, -2 * value * (1 - value * value)
    if operation == EXPM1:
        return math.expm1(x), math.exp(x), math.exp(x)
    if operation == ERFC:
        slope = -2 / math.sqrt(math.pi) * math.exp(-x * x)
        return math.erfc(x), slope, -2 * x * slope
    if operation == LOG_GAMMA:
        return _log_gamma(x)
    return (
        _log_bessel(math.exp(x), order) if operation == LOG_BESSEL else _log_moment(x, int(order))
    )


@optional
def _log_gamma(x: float) -> tuple[float, float, float]:
    """For a positive x. Its derivatives are Stirling's series, after a recurrence up to 20."""
    if not x > 0:
        return math.nan, math.nan, math.nan
    value, slope, bend = math.lgamma(x), 0.0, 0.0
    while x < 20:
        slope, bend, x = slope - 1 / x, bend + 1 / (x * x), x + 1
    r = 1 / (x * x)
    slope += math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))
    return value, slope, bend + r / 2 + (1 + r * (1 / 6 - r * (1 / 30 - r * (1 / 42 - r / 30)))) / x


@stage
def _log_bessel(kappa: float, p: float) -> tuple[float, float, float]:
    """log c_p(κ) - κ of von Mises and Fisher, by a power series or by an expansion in 1 / κ.

    Each term is a power of κ, so derivatives in log κ are the moments of the exponents.
    """
    order, term, total, mean, variance, k = p / 2 - 1, 1.0, 1.0, 0.0, 0.0, 0
    large, value = not kappa < 25 + order**2 / 2, 0.0
    while abs(term) > 1e-17 * total and k < 1_000_000:
        k += 1
        if large:
            term *= ((k - 0.5) ** 2 - order**2) / (2 * k * kappa)
        else:
            term *= kappa**2 / (4 * k * (k + order))
        total += term
        share, step = term / total, k - mean
        mean, variance = mean + share * step, (1 - share) * (variance + share * step**2)
        if total > 1e200:
            value, term, total = value + math.log(total), share, 1.0
    value += math.log(total)
    if large:
        return value + (p - 1) / 2 * math.log(2 * math.pi / kappa), -(p - 1) / 2 - mean, variance
    area = math.log(2) + p / 2 * math.log(math.pi) - math.lgamma(p / 2)
    return value + area - kappa, 2 * mean - kappa, 4 * variance - kappa


@optional
def _log_moment(alpha: float, k: int) -> tuple[float, float, float]:
    """log M_k(α) and two derivatives, by the recurrence of `geosphreg.families._esag`."""
    log_normal, total = -(alpha**2) / 2 - math.log(2 * math.pi) / 2, 0.0
    if not alpha < -3 / math.sqrt(k):
        mass = math.erfc(-alpha / math.sqrt(2)) / 2
        total, slope, before = math.log(mass), math.exp(log_normal) / mass, 0.0
        for j in range(1, k + 1):
            total += math.log(alpha + slope)
            before, slope = slope, j / (alpha + slope)
        return total, slope, slope * (before - slope)
    ratio = last = beyond = 0.0
    for j in range(int((math.sqrt(k) - 19 / alpha) ** 2) + 10, 0, -1):
        if j == k:
            beyond, last = ratio, j / (ratio - alpha)
        ratio = j / (ratio - alpha)
        if j <= k:
            total += math.log(ratio)
    return total + log_normal - math.log(ratio - alpha), k / last, k * (1 - beyond / last)
