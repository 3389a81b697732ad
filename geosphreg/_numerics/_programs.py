"""A list of arithmetic instructions, and the four compiled passes that differentiate it twice.

Every array has a row for each node of the program and a column for each *lane*. Lanes are
independent runs: one for each direction of a derivative, or for each observation.
"""

from typing import NamedTuple

import numpy as np

from geosphreg._numerics._compile import stage
from geosphreg._typing import Matrix, Table, Vector

#: target += constant · left · right;  target = left ** constant;  exp(left);  log(left).
PRODUCT, POWER, EXP, LOG = range(4)


class Program(NamedTuple):
    """Node 0 is the number one. The inputs follow it, and the outputs are the last nodes."""

    #: A row for each instruction: operation, target, left and right.
    code: Table
    constants: Vector
    inputs: int
    outputs: int
    nodes: int


@stage
def fill(rows: Matrix, value: float) -> None:
    for j in range(len(rows)):
        for i in range(rows.shape[1]):
            rows[j, i] = value


@stage
def copy(source: Matrix, target: Matrix) -> None:
    for j in range(len(source)):
        for i in range(source.shape[1]):
            target[j, i] = source[j, i]


@stage
def _slopes(operation: int, constant: float, x: float, value: float) -> tuple[float, float]:
    """Two derivatives of a function of one variable, which has this `value` at `x`."""
    if operation == EXP:
        return value, value
    if operation == LOG:
        return 1 / x, -1 / (x * x)
    slope = constant * value / x
    return slope, (constant - 1) * slope / x


@stage
def evaluate(program: Program, values: Matrix) -> None:
    """Every node's value, from those of the inputs."""
    code, lanes = program.code, range(values.shape[1])
    fill(values[:1], 1.0)
    fill(values[1 + program.inputs :], 0.0)
    for k in range(len(code)):
        operation, constant = code[k, 0], program.constants[k]
        target, left, right = values[code[k, 1]], values[code[k, 2]], values[code[k, 3]]
        if operation == PRODUCT:
            for i in lanes:
                target[i] += constant * left[i] * right[i]
        elif operation == POWER:
            for i in lanes:
                target[i] = 1 / left[i] if constant == -1 else left[i] ** constant
        else:
            for i in lanes:
                target[i] = np.exp(left[i]) if operation == EXP else np.log(left[i])


@stage
def push_forward(program: Program, values: Matrix, tangents: Matrix) -> None:
    """Every node's rate of change, from those of the inputs."""
    code, lanes = program.code, range(values.shape[1])
    fill(tangents[:1], 0.0)
    fill(tangents[1 + program.inputs :], 0.0)
    for k in range(len(code)):
        operation, constant = code[k, 0], program.constants[k]
        target, left, right = code[k, 1], code[k, 2], code[k, 3]
        if operation == PRODUCT:
            for i in lanes:
                tangents[target, i] += constant * (
                    tangents[left, i] * values[right, i] + values[left, i] * tangents[right, i]
                )
        else:
            for i in lanes:
                slope, _ = _slopes(operation, constant, values[left, i], values[target, i])
                tangents[target, i] = slope * tangents[left, i]


@stage
def pull_back(program: Program, values: Matrix, adjoints: Matrix) -> None:
    """The gradient of some function in every node, from its gradient in the outputs."""
    code, lanes = program.code, range(values.shape[1])
    fill(adjoints[: program.nodes - program.outputs], 0.0)
    for k in range(len(code) - 1, -1, -1):
        operation, constant = code[k, 0], program.constants[k]
        target, left, right = code[k, 1], code[k, 2], code[k, 3]
        if operation == PRODUCT:
            for i in lanes:
                adjoints[left, i] += constant * adjoints[target, i] * values[right, i]
            for i in lanes:
                adjoints[right, i] += constant * adjoints[target, i] * values[left, i]
        else:
            for i in lanes:
                slope, _ = _slopes(operation, constant, values[left, i], values[target, i])
                adjoints[left, i] += slope * adjoints[target, i]


@stage
def pull_back_rates(
    program: Program, values: Matrix, tangents: Matrix, adjoints: Matrix, rates: Matrix
) -> None:
    """The rate of change of every adjoint along the tangents, from those of the outputs."""
    code, lanes = program.code, range(values.shape[1])
    fill(rates[: program.nodes - program.outputs], 0.0)
    for k in range(len(code) - 1, -1, -1):
        operation, constant = code[k, 0], program.constants[k]
        target, left, right = code[k, 1], code[k, 2], code[k, 3]
        if operation == PRODUCT:
            for one, other in ((left, right), (right, left)):
                if one:
                    for i in lanes:
                        rates[one, i] += constant * (
                            rates[target, i] * values[other, i]
                            + adjoints[target, i] * tangents[other, i]
                        )
        else:
            for i in lanes:
                slope, bend = _slopes(operation, constant, values[left, i], values[target, i])
                rates[left, i] += (
                    slope * rates[target, i] + bend * adjoints[target, i] * tangents[left, i]
                )
