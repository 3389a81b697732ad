"""The stages in order, block by block: link, axes and family; then back through them."""

from typing import NamedTuple

import numpy as np

from geosphreg._numerics._compile import kernel, stage
from geosphreg._numerics._programs import Program, fill
from geosphreg._typing import ConstMatrix, ConstVector, Matrix, Vector
from geosphreg.families._kernel import FamilyKernel
from geosphreg.likelihood._kernels import _axes, _densities, _mobius, _normalisers, _traced
from geosphreg.likelihood._kernels._densities import SS, VALUE, G, Q
from geosphreg.likelihood._kernels._slots import Slots, add_gradient, add_hessian, predict

#: Rows in a block, at most: few enough for its arrays to stay in the processor's cache.
_BLOCK = 128


class Plan(NamedTuple):
    """A model as the kernel sees it."""

    slots: Slots
    family: FamilyKernel
    #: From the link's slots to the mean; with no nodes for the Möbius link.
    link: Program
    #: From the slots of the mean and the axes to the gap and the spread; with no nodes if the
    #: axes are transported, or if there are none.
    axes: Program


class Rows(NamedTuple):
    """The data, with a column for each observation."""

    y: ConstMatrix
    xk: ConstMatrix
    xs: ConstMatrix
    xe: ConstMatrix
    weights: ConstMatrix


@kernel
def accumulate(
    plan: Plan, rows: Rows, start: int, stop: int, coefficients: ConstVector, order: int
) -> tuple[float, float, Vector, Matrix]:
    """Over the rows from `start` to `stop`: minus the log-likelihood, the least |μ + γ01|², and
    the derivatives up to `order`. The others are empty.
    """
    slots, family, p, size = plan.slots, plan.family, plan.slots.p, len(coefficients)
    count, has_axes = len(slots.runs), slots.log_kappa > p
    transports = has_axes and not plan.axes.nodes
    blocks = max(-((start - stop) // _BLOCK), 1)
    width = -((start - stop) // (8 * blocks)) * 8

    # The features are 1, xk, xs, xe, and p more for the axes. The response and weights follow.
    block = np.empty((2 + len(rows.xk) + len(rows.xs) + len(rows.xe) + 2 * p, width))
    y, weights, for_axes = block[-p - 1 : -1], block[-1], block[-2 * p - 1 : -p - 1]
    values, partials = np.empty((count, width)), np.empty((SS + 3, width))
    derivatives = np.empty(((0, count, count + count * (count + 1) // 2)[order], width))
    slopes = np.empty((2 * slots.log_kappa + 2, width))
    errors = _axes.Errors(
        slopes[-2], slopes[-1], slopes[: slots.log_kappa], slopes[slots.log_kappa : -2]
    )
    for_link, transport = np.empty((_mobius.SCRATCH, width)), _axes.new_transport(for_axes)
    link, axes = _traced.new_run(plan.link, width), _traced.new_run(plan.axes, width)
    small = np.empty((slots.link - slots.log_kappa + 4, slots.link - slots.log_kappa))
    weighted = np.empty((size if order == 2 else 0, width))
    gradient = np.empty((1, size if order else 0))
    hessian = np.empty((len(weighted), len(weighted)))
    fill(gradient, 0.0)
    fill(hessian, 0.0)
    fill(errors.d_gap, 0.0)
    if len(small) > 5:  # Kent's shape has no second derivative with the mean or the axes
        fill(derivatives, 0.0)

    cost, sigma = 0.0, 0.0
    for first in range(start, stop, width):
        _load(rows, first, stop, block)
        predict(slots.runs, coefficients, block, values)
        if plan.link.nodes:
            _traced.evaluate(link, values[slots.link :], values)
        else:
            _mobius.mean(slots, values, for_link)
        if plan.axes.nodes:
            _traced.evaluate(axes, values, slopes[-2:])
        else:
            _axes.gap(y, values, errors)
            if transports:
                _axes.transported(slots, coefficients, block, values, errors, transport)
            else:
                _axes.isotropic(errors)
        _densities.costs(family, p, errors, values[slots.log_kappa], weights, partials)
        _normalisers.add_costs(
            family, slots, values, weights, small, partials[VALUE], derivatives, order
        )
        cost += _total(partials[VALUE])
        if transports:
            sigma = max(sigma, _largest(transport.sigma))
        if order == 0:
            continue

        if plan.axes.nodes:
            _traced.error_slopes(axes, errors)
        elif transports:
            _axes.transported_slopes(values, errors.d_spread, transport)
        _densities.chain_gradient(slots, errors, partials, derivatives)
        if order == 2:
            by_gap, by_spread = partials[G], partials[Q]
            _densities.chain_hessian(slots, errors, partials, partials[SS + 1 :], derivatives)
            if plan.axes.nodes:
                _traced.add_error_curvature(axes, slots, by_gap, by_spread, derivatives)
            elif transports:
                _axes.add_transported_curvature(
                    slots, coefficients, values, transport, by_gap, by_spread, derivatives
                )
            else:
                _axes.add_isotropic_curvature(slots, errors, by_gap, by_spread, derivatives)
        if plan.link.nodes:
            _traced.differentiate_link(link, slots, derivatives, order)
        else:
            _mobius.differentiate(slots, values, for_link, derivatives, order)
        add_gradient(slots.runs, block, derivatives, gradient[0])
        if order == 2:
            add_hessian(slots, block, derivatives, weighted, hessian)

    for j in range(len(hessian)):
        for k in range(j):
            hessian[k, j] = hessian[j, k]
    return cost, 2 / sigma if sigma else np.inf, gradient[0], hessian


@stage
def _load(rows: Rows, first: int, stop: int, block: Matrix) -> None:
    """Copy rows into `block`. Its spare columns repeat the last row, with no weight."""
    used, at = min(block.shape[1], stop - first), 1
    fill(block[:1], 1.0)
    # The axes' features begin as the response, and transport overwrites them.
    for source in (rows.xk, rows.xs, rows.xe, rows.y, rows.y, rows.weights):
        for j in range(len(source)):
            entries, target = source[j, first:], block[at + j]
            for i in range(used):
                target[i] = entries[i]
            for i in range(used, len(target)):
                target[i] = entries[used - 1]
        at += len(source)
    for i in range(used, block.shape[1]):
        block[-1, i] = 0.0


@stage
def _total(entries: Vector) -> float:
    total = 0.0
    for i in range(len(entries)):
        total += entries[i]
    return total


@stage
def _largest(entries: Vector) -> float:
    largest = 0.0
    for i in range(len(entries)):
        largest = max(largest, entries[i])
    return largest
