"""Stages that are run from their readable form: the rarer links, and Gram-Schmidt axes.

Such a stage is a `Program` whose inputs are a run of slots, with a lane for each observation.
"""

from typing import NamedTuple

import numpy as np

from geosphreg._numerics import _programs
from geosphreg._numerics._compile import allocator, stage
from geosphreg._numerics._programs import Program, copy, fill
from geosphreg._typing import Matrix, Vector
from geosphreg.likelihood._kernels._axes import Errors
from geosphreg.likelihood._kernels._slots import Slots


class Run(NamedTuple):
    """A program with the arrays of its passes."""

    program: Program
    values: Matrix
    tangents: Matrix
    adjoints: Matrix
    rates: Matrix


@allocator
def new_run(program: Program, width: int) -> Run:
    n, scratch = program.nodes, np.empty((4 * program.nodes, width))
    return Run(program, scratch[:n], scratch[n : 2 * n], scratch[2 * n : 3 * n], scratch[3 * n :])


@stage
def evaluate(run: Run, inputs: Matrix, outputs: Matrix) -> None:
    copy(inputs[: run.program.inputs], run.values[1:])
    _programs.evaluate(run.program, run.values)
    copy(run.values[run.program.nodes - run.program.outputs :], outputs)


@stage
def _add_curvature(run: Run, slots: Slots, first: int, derivatives: Matrix) -> None:
    """Add the Hessian of the outputs, weighted by the adjoints, an input at a time."""
    program = run.program
    for a in range(program.inputs):
        fill(run.tangents[1 : 1 + program.inputs], 0.0)
        fill(run.tangents[1 + a : 2 + a], 1.0)
        fill(run.rates[program.nodes - program.outputs :], 0.0)
        _programs.push_forward(program, run.values, run.tangents)
        _programs.pull_back_rates(program, run.values, run.tangents, run.adjoints, run.rates)
        for b in range(a + 1):
            second = derivatives[slots.cells[first + a, first + b]]
            for i in range(len(second)):
                second[i] += run.rates[1 + b, i]


@stage
def differentiate_link(run: Run, slots: Slots, derivatives: Matrix, order: int) -> None:
    """From the derivatives in the mean to those in the link's slots, as for the Möbius link."""
    program, count, rows = run.program, len(slots.runs), range(derivatives.shape[1])
    for column in range(0 if order == 2 else count, count + 1):
        cells = slots.cells[column]
        for a in range(slots.p):
            for i in rows:
                run.adjoints[program.nodes - slots.p + a, i] = derivatives[cells[a], i]
        _programs.pull_back(program, run.values, run.adjoints)
        for a in range(program.inputs):
            for i in rows:
                derivatives[cells[slots.link + a], i] = run.adjoints[1 + a, i]
    if order == 2:
        _add_curvature(run, slots, slots.link, derivatives)


@stage
def error_slopes(run: Run, errors: Errors) -> None:
    """The gradients of a program whose outputs are the gap and the spread."""
    last = run.program.nodes - 1
    for spread in range(2):
        fill(run.adjoints[last - 1 : last], 1.0 - spread)
        fill(run.adjoints[last:], 1.0 * spread)
        _programs.pull_back(run.program, run.values, run.adjoints)
        copy(run.adjoints[1 : 1 + run.program.inputs], errors.d_spread if spread else errors.d_gap)


@stage
def add_error_curvature(
    run: Run, slots: Slots, by_gap: Vector, by_spread: Vector, derivatives: Matrix
) -> None:
    last = run.program.nodes - 1
    for i in range(len(by_gap)):
        run.adjoints[last - 1, i], run.adjoints[last, i] = by_gap[i], by_spread[i]
    _programs.pull_back(run.program, run.values, run.adjoints)
    _add_curvature(run, slots, 0, derivatives)
