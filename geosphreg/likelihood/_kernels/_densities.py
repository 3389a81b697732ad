"""Each family's log density before normalising, as a function of the gap, the spread and log κ."""

import math
from typing import NamedTuple

from geosphreg._numerics._compile import stage
from geosphreg._typing import Matrix, Vector
from geosphreg.families._kernel import ESAG, KENT, SVMF, TANGENT_ELLIPTICAL, FamilyKernel
from geosphreg.likelihood._kernels._axes import Errors
from geosphreg.likelihood._kernels._slots import Slots


class Partials(NamedTuple):
    """A value with its derivatives in the gap g, the spread q and s = log κ."""

    value: float
    g: float
    q: float
    s: float
    gg: float
    gq: float
    qq: float
    gs: float
    qs: float
    ss: float


VALUE, G, Q, S, GG, GQ, QQ, GS, QS, SS = range(10)


class _Radial(NamedTuple):
    """A value with its derivatives in a cosine c and s = log κ."""

    value: float
    c: float
    s: float
    cc: float
    cs: float
    ss: float


@stage
def _kent(gap: float, spread: float, kappa: float, oval: float) -> Partials:
    """κ (spread - gap); with `oval` zero, that is von Mises-Fisher."""
    value = kappa * (oval * spread - gap)
    return Partials(value, -kappa, oval * kappa, value, 0.0, 0.0, 0.0, -kappa, oval * kappa, value)


@stage
def _tangent_elliptical(
    gap: float, spread: float, kappa: float, power: float, smoothing: float
) -> Partials:
    floor, half, d_plain = smoothing / kappa, power / 2, 2 * (1 - gap)
    plain, scaled = 1 / (gap * (2 - gap) + floor), 1 / (spread + floor)
    by_floor = half * floor * (scaled - plain)
    return Partials(
        value=-kappa * gap + half * math.log(scaled / plain),
        g=-kappa + half * d_plain * plain,
        q=-half * scaled,
        s=-kappa * gap + by_floor,
        gg=-half * plain * (2 + d_plain**2 * plain),
        gq=0.0,
        qq=half * scaled**2,
        gs=-kappa + half * floor * d_plain * plain**2,
        qs=-half * floor * scaled**2,
        ss=-kappa * gap + by_floor * (floor * (scaled + plain) - 1),
    )


@stage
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


@stage
def _esag(cosine: float, sine_squared: float, kappa: float, p: int) -> _Radial:
    alpha, across = kappa * cosine, kappa**2 * sine_squared
    value, slope, bend = _log_moment(alpha, p - 1)
    return _Radial(
        value=value - across / 2,
        c=kappa * (slope + alpha),
        s=alpha * slope - across,
        cc=kappa**2 * (bend + 1),
        cs=kappa * (slope + alpha * (bend + 2)),
        ss=alpha * (slope + alpha * bend) - 2 * across,
    )


@stage
def _stretched(gap: float, spread: float, kappa: float, family: FamilyKernel, p: int) -> Partials:
    """SvMF and ESAG: a radial part in the cosine c = x / √J, less power / 2 · log J.

    Here x = z1 / a1 and J = x² + spread.
    """
    x_g, half = -1 / family.constant, family.power / 2
    x = (gap - 1) * x_g
    inverse = 1 / (x * x + spread)
    root, sine_squared = math.sqrt(inverse), spread * inverse
    cosine = x * root
    if family.code == ESAG:
        radial = _esag(cosine, sine_squared, kappa, p)
    else:
        drop = -kappa * (sine_squared / (1 + cosine) if cosine > 0 else 1 - cosine)
        radial = _Radial(drop, kappa, drop, 0.0, kappa, drop)
    c_x, c_q = sine_squared * root, -cosine * inverse / 2
    c_xx, c_qq = -3 * cosine * sine_squared * inverse, 0.75 * cosine * inverse**2
    c_xq = root * inverse * (1 - 1.5 * sine_squared)
    return Partials(
        value=radial.value + half * math.log(inverse),
        g=x_g * (radial.c * c_x - 2 * half * x * inverse),
        q=radial.c * c_q - half * inverse,
        s=radial.s,
        gg=x_g**2 * (radial.cc * c_x**2 + radial.c * c_xx - half * inverse * (2 - 4 * cosine**2)),
        gq=x_g * (radial.cc * c_x * c_q + radial.c * c_xq + 2 * half * x * inverse**2),
        qq=radial.cc * c_q**2 + radial.c * c_qq + half * inverse**2,
        gs=x_g * radial.cs * c_x,
        qs=radial.cs * c_q,
        ss=radial.ss,
    )


@stage
def costs(
    family: FamilyKernel, p: int, errors: Errors, log_kappa: Vector, weights: Vector,
    partials: Matrix,
) -> None:  # fmt: skip
    """Minus the weighted log density, with a row of `partials` for each field of `Partials`."""
    kappa = 0.0
    for i in range(len(weights)):
        if i == 0 or log_kappa[i] != log_kappa[i - 1]:
            kappa = math.exp(log_kappa[i])
        gap, spread = errors.gap[i], errors.spread[i]
        if family.code == SVMF or family.code == ESAG:
            density = _stretched(gap, spread, kappa, family, p)
        elif family.code == TANGENT_ELLIPTICAL:
            density = _tangent_elliptical(gap, spread, kappa, family.power, family.constant)
        else:
            density = _kent(gap, spread, kappa, 1.0 * (family.code == KENT))
        for k in range(len(density)):
            partials[k, i] = -weights[i] * density[k]


@stage
def chain_gradient(slots: Slots, errors: Errors, partials: Matrix, derivatives: Matrix) -> None:
    """The gradient in the slots of the mean, the axes and log κ."""
    rows = range(partials.shape[1])
    for a in range(slots.log_kappa):
        for i in rows:
            derivatives[a, i] = (
                partials[G, i] * errors.d_gap[a, i] + partials[Q, i] * errors.d_spread[a, i]
            )
    for i in rows:
        derivatives[slots.log_kappa, i] += partials[S, i]


@stage
def chain_hessian(
    slots: Slots, errors: Errors, partials: Matrix, scratch: Matrix, derivatives: Matrix
) -> None:
    """The Hessian in those slots, but for the curvature of the gap and the spread."""
    d_gap, d_spread, rows = errors.d_gap, errors.d_spread, range(partials.shape[1])
    by_gap, by_spread, s = scratch[0], scratch[1], slots.log_kappa
    for a in range(s):
        for i in rows:
            by_gap[i] = partials[GG, i] * d_gap[a, i] + partials[GQ, i] * d_spread[a, i]
        for i in rows:
            by_spread[i] = partials[GQ, i] * d_gap[a, i] + partials[QQ, i] * d_spread[a, i]
        for b in range(a + 1):
            second = derivatives[slots.cells[a, b]]
            for i in rows:
                second[i] = by_gap[i] * d_gap[b, i] + by_spread[i] * d_spread[b, i]
        second = derivatives[slots.cells[a, s]]
        for i in rows:
            second[i] = partials[GS, i] * d_gap[a, i] + partials[QS, i] * d_spread[a, i]
    second = derivatives[slots.cells[s, s]]
    for i in rows:
        second[i] += partials[SS, i]
