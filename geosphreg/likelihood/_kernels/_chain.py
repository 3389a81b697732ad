"""The stages in order: the link, any transport, and the errors; then back through them."""

from typing import NamedTuple

import numpy as np

from geosphreg._numerics._compile import kernel, stage
from geosphreg._numerics._lanes import (
    WIDTH,
    Block,
    Lanes,
    columns,
    constant,
    largest,
    new_rows,
    new_vector,
    total,
)
from geosphreg._numerics._programs import clear
from geosphreg._numerics._row_programs import run
from geosphreg._numerics._rows import zero
from geosphreg._typing import ConstMatrix, ConstVector, Matrix, Vector
from geosphreg.likelihood._kernels import _axes, _levels, _mobius, _smooths, _traced
from geosphreg.likelihood._kernels._slots import Slots, add_gradient, add_hessian, predict

#: Rows whose derivatives are summed at once. They stay in the processor's cache, and an odd
#: multiple spreads them over all of its sets.
_BATCH = 7 * WIDTH


class Plan(NamedTuple):
    """A model as the kernel sees it."""

    slots: Slots
    #: With no outputs for the Möbius link.
    link: _traced.Stage
    errors: _traced.Stage
    #: 1 if the first variables of the errors' program are the gap and the spread.
    has_transport: int
    #: What each unit of weight pays for tan²(θ / 2), θ being the angle from the base to its mean.
    barrier: float


class Rows(NamedTuple):
    """The data, with a column for each observation."""

    y: ConstMatrix
    xk: ConstMatrix
    xs: ConstMatrix
    xe: ConstMatrix
    smooth: ConstMatrix
    #: The sums of each row's random effects, which are p more features of the smooths.
    effects: ConstMatrix
    known: ConstMatrix
    weights: ConstMatrix


class _Room(NamedTuple):
    """Scratch space for the stages."""

    #: The value of each slot.
    values: Matrix
    axes: Matrix
    link: Matrix
    errors: Matrix
    spare: Vector


@kernel
def accumulate(
    plan: Plan, rows: Rows, start: int, stop: int, coefficients: ConstVector, gradient: Vector,
    hessian: Matrix, sums: _levels.LevelSums,
) -> tuple[float, float]:  # fmt: skip
    """Minus the log-likelihood of the rows from `start` to `stop`, and their least |μ + γ01|².

    Its derivatives go to `gradient`, `hessian` and `sums`, unless those are empty.
    """
    slots, width, count = plan.slots, min(stop - start, _BATCH), len(plan.slots.runs)
    room = _Room(
        new_rows(count, WIDTH),
        new_rows(11 * slots.p, WIDTH),
        new_rows(plan.link.program.size, WIDTH),
        new_rows(plan.errors.program.size, WIDTH),
        new_vector((slots.p + 3) * (slots.p + 3)),
    )
    _prepare(plan, room)
    zero(hessian)
    # The last coefficient is the prior's cost.
    prior = len(coefficients) - 1
    for j in range(len(gradient)):
        gradient[j] = 1.0 * (j == prior and start == 0)
    order = 2 if len(hessian) + len(sums.by_row) else 1 if len(gradient) else 0
    # The features are 1, the covariates, and p more for the axes. Then come any known variance,
    # y and the weight.
    covariates = len(rows.xk) + len(rows.xs) + len(rows.xe) + len(rows.smooth) + len(rows.effects)
    batch = new_rows(2 + covariates + len(rows.known) + 2 * slots.p, width)
    derivatives = new_rows(count + (count * (count + 1) // 2 if order == 2 else 0), width)
    weighted, cost, sigma = new_rows(len(hessian), width), 0.0, 0.0
    for first in range(start, stop, _BATCH):
        used = min(stop - first, _BATCH)
        _load(rows, first, used, batch)
        for i in range(0, used, WIDTH):
            d, is_first = columns(derivatives, i), int(first + i == start)
            costs, sigmas = _observe(plan, coefficients, batch, i, room, d, order, is_first)
            cost, sigma = cost + total(costs), max(sigma, largest(sigmas))
        if len(gradient):
            add_gradient(slots.runs, batch, derivatives, used, gradient)
        if len(hessian):
            add_hessian(slots, batch, derivatives, used, weighted, hessian)
        if len(sums.by_row):
            _levels.write_rows(slots, derivatives, first, used, sums.by_row)
        if len(sums.across):
            _levels.add_across(slots, batch, derivatives, first, used, sums)
    for j in range(len(hessian)):
        for k in range(j):
            hessian[k, j] = hessian[j, k]
    return cost if start else cost + coefficients[prior], 2 / sigma if sigma else np.inf


@stage
def _observe(
    plan: Plan, coefficients: ConstVector, batch: Matrix, column: int, room: _Room, d: Block,
    order: int, is_first: int,
) -> tuple[Lanes, Lanes]:  # fmt: skip
    """Each observation's cost and 2 / |μ + γ01|², with the derivatives in the slots in `d`."""
    slots, p, features, program = (
        plan.slots,
        plan.slots.p,
        columns(batch, column),
        plan.errors.program,
    )
    y, weight = features[len(batch) - p - 1 :], features[len(batch) - 1]
    values, work, scratch = columns(room.values, 0), columns(room.errors, 0), columns(room.axes, 0)
    errors, link = _axes.Errors(scratch, scratch[3 * p :], scratch[6 * p :]), plan.link.program
    w = sigma = rho = constant(0.0)
    first, has_smooths = (slots.log_kappa - 2) * plan.has_transport, slots.smooth < slots.link

    predict(slots.runs, coefficients, features, values)
    if len(link.outputs):
        _traced.load(plan.link, values[slots.smooth :], features, columns(room.link, 0))
        run(link, 0 if is_first else link.stops[0], link.stops[1], room.link, room.spare)
        _traced.mean(link, slots, columns(room.link, 0), values)
    else:
        if has_smooths:
            _smooths.add(slots, values, slots.link + p)
        w = _mobius.mean(slots, values)
    _traced.load(plan.errors, values[first:], features, work)
    if plan.has_transport:
        work[1] = _axes.gap_of(y, values, errors.d_gap, p)
        work[2], sigma, rho = _axes.transported(slots, coefficients, features, values, errors)
    run(
        program,
        0 if is_first else program.stops[0],
        program.stops[1 + order],
        room.errors,
        room.spare,
    )
    cost = weight * work[program.outputs[0]]
    if not plan.has_transport:
        sigma = work[program.outputs[1]]
    elif plan.barrier:
        cost = cost + plan.barrier * weight * (2 * sigma - 1)
    if order == 0:
        return cost, sigma

    _traced.write_derivatives(program, work, weight, slots, first, 2 * plan.has_transport, d, order)
    if plan.has_transport:
        _axes.chain(slots, program.cells, work, weight, errors, d, order)
        if order == 2:
            slopes = program.cells[len(program.cells) - 1]
            by_gap, by_spread = work[slopes[0]], work[slopes[1]]
            _axes.add_transported_curvature(
                slots, coefficients, values, errors.scratch, sigma, rho, weight * by_gap,
                weight * by_spread, d,
            )  # fmt: skip
        if plan.barrier:
            _axes.add_barrier(slots, errors.scratch, sigma, plan.barrier * weight, d, order)
    if len(link.outputs):
        _traced.differentiate_link(plan.link, slots, room.link, room.spare, d, order)
    else:
        _mobius.differentiate(slots, values, w, d, order)
        if has_smooths:
            _smooths.share(slots, d, slots.link + p, order)
    return cost, sigma


@stage
def _prepare(plan: Plan, room: _Room) -> None:
    p, (program, sources) = plan.slots.p, plan.errors
    clear(columns(room.axes, 0), p, 3 * p)  # the gap depends on the mean alone
    columns(room.link, 0)[0] = columns(room.errors, 0)[0] = 1.0
    columns(room.errors, 0)[len(program.cells) + len(sources)] = plan.barrier


@stage
def _load(rows: Rows, first: int, used: int, batch: Matrix) -> None:
    """Copy rows into `batch`. Spare lanes repeat the last row, with no weight."""
    whole, at = used - used % WIDTH, 1
    # The axes' features begin as the response, and transport overwrites them.
    for source in (
        rows.xk, rows.xs, rows.xe, rows.smooth, rows.effects, rows.y, rows.known, rows.y,
        rows.weights,
    ):  # fmt: skip
        for j in range(len(source)):
            for i in range(0, whole, WIDTH):
                columns(batch, i)[at + j] = columns(source, first + i)[j]
            if used > whole:
                spare = source[j, first + used - 1] if at + j < len(batch) - 1 else 0.0
                columns(batch, whole)[at + j] = spare
            for i in range(whole, used):
                batch[at + j, i] = source[j, first + i]
        at += len(source)
    for i in range(0, used, WIDTH):
        columns(batch, i)[0] = 1.0
