"""A smooth map between vectors, with what the chain rule needs of it to second order."""

from collections.abc import Callable, Hashable
from typing import TypeAlias

import numpy as np

from geosphreg._numerics import _programs
from geosphreg._numerics._compile import allocator, kernel, stage
from geosphreg._numerics._lanes import WIDTH, Block, columns, constant, new_rows, pad, total, trim
from geosphreg._numerics._linalg import packed
from geosphreg._numerics._programs import Program
from geosphreg._numerics._tracing import trace
from geosphreg._typing import Array, Boxed, ConstVector, Indices, Matrix, Vector

VectorFunction: TypeAlias = Callable[[Boxed], Boxed]
_PROGRAMS: dict[Hashable, Program] = {}
_MOST_PROGRAMS = 256
_NOTHING = np.empty((0, 0))


def program_for(key: Hashable, function: VectorFunction, inputs: int) -> Program:
    """`function` traced, once for each `key`."""
    program = _PROGRAMS.get(key)
    if program is None:
        if len(_PROGRAMS) >= _MOST_PROGRAMS:
            _PROGRAMS.clear()
        program = _PROGRAMS[key] = trace(function, inputs)
    return program


class Expansion:
    """A traced map φ around the `packed` point `x`.

    Directions are the columns of a matrix, and each has a lane in the compiled passes.
    """

    __slots__ = ("_program", "_values", "value")

    def __init__(self, program: Program, x: Array) -> None:
        self._program = program
        self._values, self.value = np.empty(program.nodes), np.empty(program.outputs)
        _evaluate(program, x, self._values, self.value)

    def slopes(self, directions: Array) -> Array:
        """The derivative of φ along each direction."""
        slopes = np.empty((len(self.value), directions.shape[1]))
        _slopes(self._program, self._values, packed(directions), slopes)
        return slopes

    def gradient(self, outer: Array) -> Array:
        """The gradient of f∘φ, given the gradient `outer` of f."""
        return self.second_order(_NOTHING, outer, _NOTHING)[0]

    def second_order(self, directions: Array, outer: Array, hessian: Array) -> tuple[Array, Array]:
        """That gradient, and the Hessian of f∘φ times each direction, given that of f."""
        gradient, products = np.empty(self._program.inputs), np.array(directions, float, order="C")
        outer, hessian = packed(outer), packed(hessian)
        _chain(self._program, self._values, outer, hessian, gradient, products)
        return gradient, products


@kernel
def _evaluate(program: Program, x: ConstVector, values: Vector, outputs: Vector) -> None:
    rows = _in_every_lane(x, 1, program.nodes)
    _programs.evaluate(program, columns(rows, 0))
    for k in range(program.nodes):
        values[k] = rows[k, 0]
    for k in range(program.outputs):
        outputs[k] = values[program.nodes - program.outputs + k]


@kernel
def _slopes(program: Program, values: ConstVector, directions: Matrix, slopes: Matrix) -> None:
    rows = _in_every_lane(values, 0, program.nodes)
    tangents = new_rows(program.nodes, slopes.shape[1])
    pad(directions, tangents[1:])
    for first in range(0, tangents.shape[1], WIDTH):
        _programs.push_forward(program, columns(rows, 0), columns(tangents, first))
    trim(tangents[program.nodes - program.outputs :], slopes)


@kernel
def _chain(
    program: Program, at: ConstVector, outer: ConstVector, hessian: Matrix, gradient: Vector,
    directions: Matrix,
) -> None:  # fmt: skip
    """Forward over reverse. Each of `directions` is replaced by the gradient's rate along it."""
    nodes, outputs = program.nodes, program.nodes - program.outputs
    rows, wide = _in_every_lane(at, 0, 4 * nodes), new_rows(program.inputs, directions.shape[1])
    values, moving = columns(rows, 0), np.empty(program.outputs, np.int64)
    adjoints, tangents, rates = values[nodes:], values[2 * nodes :], values[3 * nodes :]
    for k in range(program.outputs):
        adjoints[outputs + k] = outer[k]
    _programs.pull_back(program, values, adjoints)
    pad(directions, wide)
    for first in range(0, directions.shape[1], WIDTH):
        _programs.copy(columns(wide, first), tangents[1:], program.inputs)
        _programs.push_forward(program, values, tangents)
        _multiply(hessian, tangents[outputs:], moving, rates[outputs:])
        _programs.pull_back_rates(program, values, tangents, adjoints, rates)
        _programs.copy(rates[1:], columns(wide, first), program.inputs)
    trim(wide, directions)
    for k in range(program.inputs):
        gradient[k] = rows[nodes + 1 + k, 0]


@allocator
def _in_every_lane(numbers: ConstVector, first: int, count: int) -> Matrix:
    """`count` rows, with `numbers` in those from `first` on."""
    rows = new_rows(count, WIDTH)
    for k in range(len(numbers)):
        columns(rows, 0)[first + k] = numbers[k]
    return rows


@stage
def _multiply(matrix: Matrix, vectors: Block, moving: Indices, result: Block) -> None:
    """Zero rows of `vectors` are passed over. Four sums at once keep the processor busy."""
    count, last = 0, len(matrix) - 1
    for i in range(len(matrix)):
        moving[count] = i
        count += total(vectors[i] * vectors[i]) != 0
    for j in range(0, len(matrix), 4):
        j1, j2, j3 = min(j + 1, last), min(j + 2, last), min(j + 3, last)
        a, b, c, d = constant(0.0), constant(0.0), constant(0.0), constant(0.0)
        for k in range(count):
            i = moving[k]
            a += matrix[j, i] * vectors[i]
            b += matrix[j1, i] * vectors[i]
            c += matrix[j2, i] * vectors[i]
            d += matrix[j3, i] * vectors[i]
        result[j], result[j1], result[j2], result[j3] = a, b, c, d
