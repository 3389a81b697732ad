"""The Möbius link: μ = w (t + b01) - b01, with w = 2 / (1 + |t|²).

Its slots are b01 and Ω_e xe; then, with a spherical covariate, Ω_s xs and rs1ᵀxs. The second is
overwritten with t = Ω_e xe + Ω_s xs / (1 + rs1ᵀxs), and the third with its share of t.

A stage's Hessian is JᵀHJ plus its own curvature. The pull-back multiplies by Jᵀ, so JᵀHJ is the
gradient's pull-back applied to each column of H, and then to each row of the result.
"""

from geosphreg._numerics._compile import stage
from geosphreg._typing import Indices, Matrix, Vector
from geosphreg.likelihood._kernels._slots import Slots, inner

#: Rows of scratch space.
SCRATCH = 3


@stage
def mean(slots: Slots, values: Matrix, scratch: Matrix) -> None:
    p, link, rows = slots.p, values[slots.link :], range(values.shape[1])
    b01, t, w, reciprocal = link[:p], link[p : 2 * p], scratch[0], scratch[1]
    if len(link) > 2 * p:
        spherical, along = link[2 * p : 3 * p], link[3 * p]
        for i in rows:
            reciprocal[i] = 1 / (1 + along[i])
        for a in range(p):
            for i in rows:
                spherical[a, i] *= reciprocal[i]
                t[a, i] += spherical[a, i]
    inner(t, t, w)
    for i in rows:
        w[i] = 2 / (1 + w[i])
    for a in range(p):
        for i in rows:
            values[a, i] = w[i] * (t[a, i] + b01[a, i]) - b01[a, i]


@stage
def differentiate(
    slots: Slots, values: Matrix, scratch: Matrix, derivatives: Matrix, order: int
) -> None:
    """From the derivatives in the mean to those in the link's slots."""
    cells, count, spherical = slots.cells, len(values), slots.link + 2 * slots.p
    w, reciprocal, along = scratch[0], scratch[1], scratch[2]
    for column in range(spherical if order == 2 else 0):
        _through_projection(slots, values, w, along, derivatives, cells[column])
    _through_projection(slots, values, w, along, derivatives, cells[count])
    if order == 2:
        _add_projection_curvature(slots, values, w, along, derivatives)
    if count > spherical:
        for column in range(count if order == 2 else 0):
            _through_quotient(slots, values, reciprocal, derivatives, cells[column])
        _through_quotient(slots, values, reciprocal, derivatives, cells[count])
        if order == 2:
            _add_quotient_curvature(slots, reciprocal, derivatives)


@stage
def _through_projection(
    slots: Slots, values: Matrix, w: Vector, along: Vector, derivatives: Matrix, cells: Indices
) -> None:
    """Pull a vector v back from μ to b01 and t. `along` is left holding vᵀ(μ + b01)."""
    p, b01, t, rows = slots.p, slots.link, slots.link + slots.p, range(len(w))
    for i in rows:
        along[i] = 0.0
    for a in range(p):
        v = derivatives[cells[a]]
        for i in rows:
            along[i] += v[i] * w[i] * (values[t + a, i] + values[b01 + a, i])
    for a in range(p):
        v, d_b01, d_t = (
            derivatives[cells[a]],
            derivatives[cells[b01 + a]],
            derivatives[cells[t + a]],
        )
        for i in rows:
            d_b01[i] = (w[i] - 1) * v[i]
            d_t[i] = w[i] * (v[i] - along[i] * values[t + a, i])


@stage
def _add_projection_curvature(
    slots: Slots, values: Matrix, w: Vector, along: Vector, derivatives: Matrix
) -> None:
    p, b01, first, rows = slots.p, slots.link, slots.link + slots.p, range(len(w))
    t, d_mean, d_t = values[first:], derivatives, derivatives[first:]
    for a in range(p):
        for b in range(p):
            second = derivatives[slots.cells[b01 + a, first + b]]
            for i in rows:
                second[i] -= w[i] * w[i] * d_mean[a, i] * t[b, i]
        for b in range(a + 1):
            second, diagonal = derivatives[slots.cells[first + a, first + b]], 1.0 * (a == b)
            for i in rows:
                second[i] -= w[i] * (
                    t[a, i] * d_t[b, i] + d_t[a, i] * t[b, i] + diagonal * along[i]
                )


@stage
def _through_quotient(
    slots: Slots, values: Matrix, reciprocal: Vector, derivatives: Matrix, cells: Indices
) -> None:
    """Pull a vector back from t to the numerator and denominator of its spherical term."""
    p, t, numerator = slots.p, slots.link + slots.p, slots.link + 2 * slots.p
    d_denominator, rows = derivatives[cells[numerator + p]], range(len(reciprocal))
    for i in rows:
        d_denominator[i] = 0.0
    for a in range(p):
        d_t, d_numerator = derivatives[cells[t + a]], derivatives[cells[numerator + a]]
        for i in rows:
            d_numerator[i] = d_t[i] * reciprocal[i]
            d_denominator[i] -= d_numerator[i] * values[numerator + a, i]


@stage
def _add_quotient_curvature(slots: Slots, reciprocal: Vector, derivatives: Matrix) -> None:
    denominator = slots.link + 3 * slots.p
    for a in range(denominator - slots.p, denominator + 1):
        second, times = derivatives[slots.cells[denominator, a]], 2.0 if a == denominator else 1.0
        for i in range(len(reciprocal)):
            second[i] -= times * derivatives[a, i] * reciprocal[i]
