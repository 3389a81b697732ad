"""Each family's log density before normalising, as a function of the gap, the spread and log κ."""

import math
from typing import NamedTuple

from geosphreg._numerics._compile import stage
from geosphreg._numerics._lanes import (
    WIDTH,
    Block,
    Lanes,
    columns,
    constant,
    if_positive,
    log,
    sqrt,
)
from geosphreg._typing import Matrix
from geosphreg.families._kernel import ESAG, KENT, SVMF, TANGENT_ELLIPTICAL, FamilyKernel
from geosphreg.likelihood._kernels._axes import Errors
from geosphreg.likelihood._kernels._slots import Slots


class Partials(NamedTuple):
    """A value with its derivatives in the gap g, the spread q and s = log κ."""

    value: Lanes
    g: Lanes
    q: Lanes
    s: Lanes
    gg: Lanes
    gq: Lanes
    qq: Lanes
    gs: Lanes
    qs: Lanes
    ss: Lanes


class _Radial(NamedTuple):
    """A value with its derivatives in a cosine c and s = log κ."""

    value: Lanes
    c: Lanes
    s: Lanes
    cc: Lanes
    cs: Lanes
    ss: Lanes


@stage
def log_density(
    family: FamilyKernel, p: int, gap: Lanes, spread: Lanes, kappa: Lanes, scratch: Matrix
) -> Partials:
    """`scratch` has three rows."""
    if family.code == SVMF or family.code == ESAG:
        return _stretched(family, p, gap, spread, kappa, scratch)
    if family.code == TANGENT_ELLIPTICAL:
        return _tangent_elliptical(family, gap, spread, kappa)
    # Kent's is κ (spread - gap), and that of von Mises and Fisher has no spread.
    zero = constant(0.0)
    by_spread = kappa if family.code == KENT else zero
    value = by_spread * spread - kappa * gap
    return Partials(value, -kappa, by_spread, value, zero, zero, zero, -kappa, by_spread, value)


@stage
def _stretched(
    family: FamilyKernel, p: int, gap: Lanes, spread: Lanes, kappa: Lanes, scratch: Matrix
) -> Partials:
    """SvMF and ESAG: a radial part in the cosine c = x / √J, less power / 2 · log J.

    Here x = z1 / a1 and J = x² + spread.
    """
    x_g, half = -1 / family.constant, family.power / 2
    x = (gap - 1) * x_g
    over_J = 1 / (x * x + spread)
    root, sine_squared = sqrt(over_J), spread * over_J
    c = x * root
    if family.code == ESAG:
        radial = _esag(c, sine_squared, kappa, p, scratch)
    else:
        drop = -kappa * if_positive(c, sine_squared / (1 + c), 1 - c)
        radial = _Radial(drop, kappa, drop, constant(0.0), kappa, drop)
    c_x, c_q = sine_squared * root, -0.5 * c * over_J
    c_xx, c_qq = -3 * c * sine_squared * over_J, 0.75 * c * over_J * over_J
    c_xq = root * over_J * (1 - 1.5 * sine_squared)
    return Partials(
        value=radial.value + half * log(over_J),
        g=x_g * (radial.c * c_x - 2 * half * x * over_J),
        q=radial.c * c_q - half * over_J,
        s=radial.s,
        gg=x_g * x_g * (radial.cc * c_x * c_x + radial.c * c_xx - half * over_J * (2 - 4 * c * c)),
        gq=x_g * (radial.cc * c_x * c_q + radial.c * c_xq + 2 * half * x * over_J * over_J),
        qq=radial.cc * c_q * c_q + radial.c * c_qq + half * over_J * over_J,
        gs=x_g * radial.cs * c_x,
        qs=radial.cs * c_q,
        ss=radial.ss,
    )


@stage
def _esag(cosine: Lanes, sine_squared: Lanes, kappa: Lanes, p: int, scratch: Matrix) -> _Radial:
    alpha, across, moment = kappa * cosine, kappa * kappa * sine_squared, columns(scratch, 0)
    moment[0] = alpha
    for i in range(WIDTH):
        scratch[0, i], scratch[1, i], scratch[2, i] = _log_moment(scratch[0, i], p - 1)
    slope, bend = moment[1], moment[2]
    return _Radial(
        value=moment[0] - 0.5 * across,
        c=kappa * (slope + alpha),
        s=alpha * slope - across,
        cc=kappa * kappa * (bend + 1),
        cs=kappa * (slope + alpha * (bend + 2)),
        ss=alpha * (slope + alpha * bend) - 2 * across,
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
def _tangent_elliptical(family: FamilyKernel, gap: Lanes, spread: Lanes, kappa: Lanes) -> Partials:
    floor, half, d_plain = family.constant / kappa, family.power / 2, 2 * (1 - gap)
    plain, scaled = 1 / (gap * (2 - gap) + floor), 1 / (spread + floor)
    by_floor = half * floor * (scaled - plain)
    return Partials(
        value=-kappa * gap + half * log(scaled / plain),
        g=-kappa + half * d_plain * plain,
        q=-half * scaled,
        s=-kappa * gap + by_floor,
        gg=-half * plain * (2 + d_plain * d_plain * plain),
        gq=constant(0.0),
        qq=half * scaled * scaled,
        gs=-kappa + half * floor * d_plain * plain * plain,
        qs=-half * floor * scaled * scaled,
        ss=-kappa * gap + by_floor * (floor * (scaled + plain) - 1),
    )


@stage
def chain(slots: Slots, f: Partials, weight: Lanes, errors: Errors, d: Block, order: int) -> None:
    """The derivatives of `weight` · f in the slots of the mean, the axes and log κ.

    The curvature of the gap and the spread is left out.
    """
    s, cells, d_gap, d_spread = slots.log_kappa, slots.cells, errors.d_gap, errors.d_spread
    d[s] += weight * f.s
    for a in range(s):
        g, q = weight * d_gap[a], weight * d_spread[a]
        d[a] = f.g * g + f.q * q
        if order == 2:
            by_gap, by_spread = f.gg * g + f.gq * q, f.gq * g + f.qq * q
            for b in range(a + 1):
                d[cells[a, b]] = by_gap * d_gap[b] + by_spread * d_spread[b]
            d[cells[a, s]] = f.gs * g + f.qs * q
    if order == 2:
        d[cells[s, s]] += weight * f.ss
