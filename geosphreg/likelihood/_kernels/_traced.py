"""Stages that are run from their readable form: the rarer links, and Gram-Schmidt axes.

Such a stage is a `Program` whose inputs are a run of slots, with a lane for each observation.
"""

from geosphreg._numerics import _programs
from geosphreg._numerics._compile import stage
from geosphreg._numerics._lanes import Block, Lanes, constant
from geosphreg._numerics._programs import Program, clear
from geosphreg._numerics._rows import copy
from geosphreg.likelihood._kernels._axes import Errors
from geosphreg.likelihood._kernels._slots import Slots

#: Rows of scratch space for each node: its value, its adjoint, its tangent and its rate.
ROWS = 4


@stage
def evaluate(program: Program, inputs: Block, scratch: Block) -> Block:
    """The outputs."""
    copy(inputs, scratch[1:], program.inputs)
    _programs.evaluate(program, scratch)
    return scratch[program.nodes - program.outputs :]


@stage
def _add_curvature(program: Program, scratch: Block, slots: Slots, first: int, d: Block) -> None:
    """Add the Hessian of the outputs, weighted as in the last pull-back, an input at a time."""
    nodes = program.nodes
    adjoints, tangents, rates = scratch[nodes:], scratch[2 * nodes :], scratch[3 * nodes :]
    for a in range(program.inputs):
        clear(tangents, 1, 1 + program.inputs)
        tangents[1 + a] = 1.0
        _programs.push_forward(program, scratch, tangents)
        clear(rates, nodes - program.outputs, nodes)
        _programs.pull_back_rates(program, scratch, tangents, adjoints, rates)
        for b in range(a + 1):
            d[slots.cells[first + a, first + b]] += rates[1 + b]


@stage
def differentiate_link(
    program: Program, scratch: Block, slots: Slots, d: Block, order: int
) -> None:
    """Carry the derivatives in the mean back to the slots of a traced link."""
    count, adjoints = len(slots.runs), scratch[program.nodes :]
    for column in range(0 if order == 2 else count, count + 1):
        for a in range(slots.p):
            adjoints[program.nodes - slots.p + a] = d[slots.cells[column, a]]
        _programs.pull_back(program, scratch, adjoints)
        for a in range(program.inputs):
            d[slots.cells[column, slots.link + a]] = adjoints[1 + a]
    if order == 2:
        _add_curvature(program, scratch, slots, slots.link, d)


@stage
def _pull_back_errors(program: Program, scratch: Block, by_gap: Lanes, by_spread: Lanes) -> Block:
    """The gradient of a weighted sum of the two outputs, the gap and the spread."""
    adjoints = scratch[program.nodes :]
    adjoints[program.nodes - 2], adjoints[program.nodes - 1] = by_gap, by_spread
    _programs.pull_back(program, scratch, adjoints)
    return adjoints[1:]


@stage
def error_gradients(program: Program, scratch: Block, errors: Errors) -> None:
    one, zero = constant(1.0), constant(0.0)
    copy(_pull_back_errors(program, scratch, one, zero), errors.d_gap, program.inputs)
    copy(_pull_back_errors(program, scratch, zero, one), errors.d_spread, program.inputs)


@stage
def add_error_curvature(
    program: Program, scratch: Block, slots: Slots, by_gap: Lanes, by_spread: Lanes, d: Block
) -> None:
    _pull_back_errors(program, scratch, by_gap, by_spread)
    _add_curvature(program, scratch, slots, 0, d)
