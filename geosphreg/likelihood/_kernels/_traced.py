"""Stages that are run from their readable form: any link but the Möbius one, and the errors.

Each is a `RowProgram` whose variables are a run of slots.
"""

from typing import NamedTuple

from geosphreg._numerics._compile import optional, stage
from geosphreg._numerics._lanes import Block, Lanes, columns, constant
from geosphreg._numerics._row_programs import RowProgram, run
from geosphreg._numerics._rows import copy
from geosphreg._typing import Indices, Matrix, Vector
from geosphreg.likelihood._kernels._slots import Slots


class Stage(NamedTuple):
    program: RowProgram
    #: The features that are its data.
    sources: Indices


@stage
def load(own: Stage, variables: Block, features: Block, work: Block) -> None:
    count = len(own.program.cells) - 1
    copy(variables, work[1:], count)
    for j in range(len(own.sources)):
        work[1 + count + j] = features[own.sources[j]]


@stage
def write_derivatives(
    program: RowProgram, work: Block, weight: Lanes, slots: Slots, first: int, skipped: int,
    d: Block, order: int,
) -> None:  # fmt: skip
    """Those in the variables past the `skipped` ones, which are the slots from `first`."""
    count = len(program.cells) - 1
    for a in range(skipped, count):
        d[first + a] = weight * work[program.cells[count, a]]
        for b in range(skipped, a + 1 if order == 2 else 0):
            d[slots.cells[first + a, first + b]] = weight * work[program.cells[a, b]]


@stage
def mean(program: RowProgram, slots: Slots, work: Block, values: Block) -> None:
    """Write a link's outputs to their slots."""
    for a in range(slots.p):
        values[a] = work[program.outputs[a]]
    if len(program.outputs) > slots.p:
        values[slots.log_kappa] += work[program.outputs[slots.p]]


@optional
def differentiate_link(
    own: Stage, slots: Slots, room: Matrix, spare: Vector, d: Block, order: int
) -> None:
    """Carry the derivatives in a link's outputs back to its slots: JᵀHJ, and its own curvature."""
    program, work, first, p = own.program, columns(room, 0), slots.smooth, slots.p
    for a in range(len(program.outputs)):
        work[len(program.cells) + len(own.sources) + a] = d[a if a < p else slots.log_kappa]
    run(program, program.stops[1], program.stops[1 + order], room, spare)
    write_derivatives(program, work, constant(1.0), slots, first, 0, d, order)
    for column in range(len(slots.runs) if order == 2 else 0):
        for j in range(len(slots.runs) - first if column < first else column - first + 1):
            total = constant(0.0) if column < first else d[slots.cells[column, first + j]]
            for a in range(len(program.outputs)):
                second = d[slots.cells[column, a if a < p else slots.log_kappa]]
                total = total + second * work[program.jacobian[a, j]]
            d[slots.cells[column, first + j]] = total
