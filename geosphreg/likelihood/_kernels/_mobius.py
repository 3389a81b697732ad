"""The Möbius link: μ = w (t + b01) - b01, with w = 2 / (1 + |t|²).

Its slots are b01 and Ω_e xe; then, with a spherical covariate, Ω_s xs and rs1ᵀxs. The second is
overwritten with t = Ω_e xe + Ω_s xs / (1 + rs1ᵀxs), and the third with its share of t.

A stage's Hessian is JᵀHJ plus its own curvature. The pull-back multiplies by Jᵀ, so JᵀHJ is the
gradient's pull-back applied to each column of H, and then to each row of the result.
"""

from geosphreg._numerics._compile import stage
from geosphreg._numerics._lanes import Block, Lanes, constant
from geosphreg._numerics._rows import inner
from geosphreg.likelihood._kernels._slots import Slots


@stage
def _has_quotient(slots: Slots) -> bool:
    return len(slots.runs) > slots.link + 2 * slots.p


@stage
def mean(slots: Slots, values: Block) -> Lanes:
    """Write μ to its slots, and return w."""
    p, b01 = slots.p, values[slots.link :]
    t, spherical = b01[p:], b01[2 * p :]
    if _has_quotient(slots):
        reciprocal = 1 / (1 + spherical[p])
        for a in range(p):
            spherical[a] *= reciprocal
            t[a] += spherical[a]
    w = 2 / (1 + inner(t, t, p))
    for a in range(p):
        values[a] = w * (t[a] + b01[a]) - b01[a]
    return w


@stage
def differentiate(slots: Slots, values: Block, w: Lanes, derivatives: Block, order: int) -> None:
    """Carry the derivatives in the mean back to the link's slots."""
    _through_projection(slots, values, w, derivatives, order)
    if _has_quotient(slots):
        _through_quotient(slots, values, derivatives, order)


@stage
def _through_projection(slots: Slots, values: Block, w: Lanes, d: Block, order: int) -> None:
    """Carry the derivatives in μ back to b01 and t."""
    p, cells, b01, t = slots.p, slots.cells, slots.link, slots.link + slots.p
    along = constant(0.0)
    for step in range(0 if order == 2 else t + p, t + p + 1):
        column = step if step < t + p else len(slots.runs)  # the gradient comes last
        along = constant(0.0)
        for a in range(p):
            along += d[cells[column, a]] * w * (values[t + a] + values[b01 + a])
        for a in range(p):
            d[cells[column, b01 + a]] = (w - 1) * d[cells[column, a]]
            d[cells[column, t + a]] = w * (d[cells[column, a]] - along * values[t + a])
    for a in range(p if order == 2 else 0):
        for b in range(p):
            d[cells[b01 + a, t + b]] -= w * w * d[a] * values[t + b]
        for b in range(a + 1):
            d[cells[t + a, t + b]] -= w * (values[t + a] * d[t + b] + d[t + a] * values[t + b])
        d[cells[t + a, t + a]] -= w * along


@stage
def _through_quotient(slots: Slots, values: Block, d: Block, order: int) -> None:
    """Carry the derivatives in t back to the numerator and denominator of its spherical term."""
    p, cells, count = slots.p, slots.cells, len(slots.runs)
    t, numerator, denominator = slots.link + p, slots.link + 2 * p, slots.link + 3 * p
    reciprocal = 1 / (1 + values[denominator])
    for column in range(0 if order == 2 else count, count + 1):
        d_denominator = constant(0.0)
        for a in range(p):
            d_numerator = d[cells[column, t + a]] * reciprocal
            d[cells[column, numerator + a]] = d_numerator
            d_denominator -= d_numerator * values[numerator + a]
        d[cells[column, denominator]] = d_denominator
    if order == 2:
        for a in range(numerator, denominator):
            d[cells[denominator, a]] -= d[a] * reciprocal
        d[cells[denominator, denominator]] -= 2 * d[denominator] * reciprocal
