"""A list of arithmetic instructions, and the four compiled passes that differentiate it twice.

Each pass has an entry for every node of the program. Those of the tangents and the rates have a
lane for each direction of a derivative.
"""

from typing import NamedTuple

import numpy as np

from geosphreg._numerics._compile import stage
from geosphreg._numerics._lanes import Block, constant
from geosphreg._numerics._operations import (
    EXP,
    GATE,
    HOLD,
    LOG,
    OFFSET,
    RECIPROCAL,
    SIN,
    SQRT,
    STEP,
    SUM,
)
from geosphreg._numerics._special import special
from geosphreg._typing import Table, Vector


class Program(NamedTuple):
    """Node 0 is the number one. The inputs follow it, and the outputs are the last nodes."""

    #: A row for each instruction; see `_operations`.
    code: Table
    constants: Vector
    inputs: int
    outputs: int
    nodes: int


@stage
def clear(rows: Block, start: int, stop: int) -> None:
    for j in range(start, stop):
        rows[j] = 0.0


@stage
def _instruction(code: Table, k: int) -> tuple[int, int, int, int]:
    return code[k, 0], code[k, 1], code[k, 2], code[k, 3]


@stage
def _value(operation: int, x: float, right: float) -> float:
    if operation == RECIPROCAL:
        return 1 / x
    if operation == SQRT:
        return np.sqrt(x)
    if operation == EXP:
        return np.exp(x)
    if operation == LOG:
        return np.log(x)
    if operation == STEP:
        return 1.0 if x > 0 else 0.0
    return x if operation == HOLD or (operation == GATE and right > 0) else 0.0


@stage
def _slopes(operation: int, x: float, right: float, value: float) -> tuple[float, float]:
    """Two derivatives of a function of one variable, which has this `value` at `x`."""
    if operation == EXP:
        return value, value
    if operation == RECIPROCAL:
        return -value * value, 2 * value * value * value
    if operation == LOG:
        return 1 / x, -1 / (x * x)
    if operation == SQRT:
        return 0.5 / value, -0.25 / (value * x)
    return 1.0 if operation == OFFSET or right > 0 else 0.0, 0.0


@stage
def evaluate(program: Program, values: Vector) -> None:
    """Every node's value, from those of the inputs."""
    values[0], total = 1.0, 0.0
    for k in range(len(program.code)):
        operation, target, left, right = _instruction(program.code, k)
        if operation <= SUM:
            total += program.constants[k] * values[left] * values[right]
            if operation == SUM:
                values[target], total = total, 0.0
        elif operation < SIN:
            values[target] = _value(operation, values[left], values[right])
        else:
            special(operation, program.constants[k], values[left:target], values[target:])


@stage
def push_forward(program: Program, values: Vector, tangents: Block) -> None:
    """Every node's rate of change, from those of the inputs. A constant's is left as it is."""
    total = constant(0.0)
    for k in range(len(program.code)):
        operation, target, left, right = _instruction(program.code, k)
        if operation <= SUM:
            total = total + program.constants[k] * values[right] * tangents[left]
            total = total + program.constants[k] * values[left] * tangents[right]
            if operation == SUM:
                tangents[target], total = total, constant(0.0)
        elif operation < HOLD:
            slope = _slopes(operation, values[left], values[right], values[target])[0]
            if slope:
                tangents[target] = slope * tangents[left]


@stage
def pull_back(program: Program, values: Vector, adjoints: Vector) -> None:
    """The gradient of some function in every node, from its gradient in the outputs."""
    for j in range(program.nodes - program.outputs):
        adjoints[j] = 0.0
    for k in range(len(program.code) - 1, -1, -1):
        operation, target, left, right = _instruction(program.code, k)
        if operation <= SUM:
            adjoint = program.constants[k] * adjoints[target]
            adjoints[left] += adjoint * values[right]
            adjoints[right] += adjoint * values[left]
        elif operation < HOLD:
            slope = _slopes(operation, values[left], values[right], values[target])[0]
            adjoints[left] += slope * adjoints[target]


@stage
def pull_back_rates(
    program: Program, values: Vector, tangents: Block, adjoints: Vector, rates: Block
) -> None:
    """The rate of change of every adjoint along the tangents, from those of the outputs."""
    clear(rates, 0, program.nodes - program.outputs)
    for k in range(len(program.code) - 1, -1, -1):
        operation, target, left, right = _instruction(program.code, k)
        if operation <= SUM:
            adjoint = program.constants[k] * adjoints[target]
            rate = program.constants[k] * rates[target]
            rates[left] += rate * values[right] + adjoint * tangents[right]
            if right:
                rates[right] += rate * values[left] + adjoint * tangents[left]
        elif operation < HOLD:
            slope, bend = _slopes(operation, values[left], values[right], values[target])
            rates[left] += slope * rates[target] + bend * adjoints[target] * tangents[left]
