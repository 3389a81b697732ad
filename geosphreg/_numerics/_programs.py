"""A list of arithmetic instructions, and the four compiled passes that differentiate it twice.

Each pass has a row for every node of the program. Its lanes are independent runs: one for each
direction of a derivative, or for each observation.
"""

from typing import NamedTuple, TypeVar

from geosphreg._numerics._compile import stage
from geosphreg._numerics._lanes import Block, Lanes, exp, log, sqrt
from geosphreg._typing import Table, Vector

#: target += constant · left · right; or target is that function of left.
PRODUCT, RECIPROCAL, SQRT, EXP, LOG = range(5)
#: Values and adjoints need lanes only if those are observations. Directions share one point.
_Nodes = TypeVar("_Nodes", Block, Vector)
_Node = TypeVar("_Node", Lanes, float)


class Program(NamedTuple):
    """Node 0 is the number one. The inputs follow it, and the outputs are the last nodes."""

    #: A row for each instruction: operation, target, left and right.
    code: Table
    constants: Vector
    inputs: int
    outputs: int
    nodes: int


@stage
def clear(rows: _Nodes, start: int, stop: int) -> None:
    for j in range(start, stop):
        rows[j] = 0.0


@stage
def _slopes(operation: int, x: _Node, value: _Node) -> tuple[_Node, _Node]:
    """Two derivatives of a function of one variable, which has this `value` at `x`."""
    if operation == EXP:
        return value, value
    if operation == RECIPROCAL:
        return -value * value, 2 * value * value * value
    over_x = 1 / x
    if operation == LOG:
        return over_x, -over_x * over_x
    return 0.5 * value * over_x, -0.25 * value * over_x * over_x


@stage
def evaluate(program: Program, values: _Nodes) -> None:
    """Every node's value, from those of the inputs."""
    values[0] = 1.0
    clear(values, 1 + program.inputs, program.nodes)
    for k in range(len(program.code)):
        operation, target, left, right = program.code[k]
        if operation == PRODUCT:
            values[target] += program.constants[k] * values[left] * values[right]
        elif operation == RECIPROCAL:
            values[target] = 1 / values[left]
        elif operation == SQRT:
            values[target] = sqrt(values[left])
        else:
            values[target] = exp(values[left]) if operation == EXP else log(values[left])


@stage
def push_forward(program: Program, values: _Nodes, tangents: Block) -> None:
    """Every node's rate of change, from those of the inputs."""
    tangents[0] = 0.0
    clear(tangents, 1 + program.inputs, program.nodes)
    for k in range(len(program.code)):
        operation, target, left, right = program.code[k]
        if operation == PRODUCT:
            change = tangents[left] * values[right] + values[left] * tangents[right]
            tangents[target] += program.constants[k] * change
        else:
            tangents[target] = _slopes(operation, values[left], values[target])[0] * tangents[left]


@stage
def pull_back(program: Program, values: _Nodes, adjoints: _Nodes) -> None:
    """The gradient of some function in every node, from its gradient in the outputs."""
    clear(adjoints, 0, program.nodes - program.outputs)
    for k in range(len(program.code) - 1, -1, -1):
        operation, target, left, right = program.code[k]
        if operation == PRODUCT:
            adjoint = program.constants[k] * adjoints[target]
            adjoints[left] += adjoint * values[right]
            adjoints[right] += adjoint * values[left]
        else:
            adjoints[left] += _slopes(operation, values[left], values[target])[0] * adjoints[target]


@stage
def pull_back_rates(
    program: Program, values: _Nodes, tangents: Block, adjoints: _Nodes, rates: Block
) -> None:
    """The rate of change of every adjoint along the tangents, from those of the outputs."""
    clear(rates, 0, program.nodes - program.outputs)
    for k in range(len(program.code) - 1, -1, -1):
        operation, target, left, right = program.code[k]
        if operation == PRODUCT:
            adjoint = program.constants[k] * adjoints[target]
            rate = program.constants[k] * rates[target]
            rates[left] += rate * values[right] + adjoint * tangents[right]
            rates[right] += rate * values[left] + adjoint * tangents[left]
        else:
            slope, bend = _slopes(operation, values[left], values[target])
            rates[left] += slope * rates[target] + bend * adjoints[target] * tangents[left]
