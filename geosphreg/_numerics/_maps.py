"""A smooth map between vectors, with what the chain rule needs of it to second order."""

from collections.abc import Callable, Hashable
from typing import TypeAlias

import numpy as np

from geosphreg._numerics import _programs
from geosphreg._numerics._compile import kernel, stage
from geosphreg._numerics._lanes import WIDTH, Block, columns, constant, new_rows, new_vector, total
from geosphreg._numerics._memo import remembered
from geosphreg._numerics._programs import Program
from geosphreg._numerics._rows import assign, load, store, zero
from geosphreg._numerics._tracing import trace
from geosphreg._typing import Array, Boxed, ConstVector, Matrix, Vector

VectorFunction: TypeAlias = Callable[[Boxed], Boxed]
_NOTHING = np.empty((0, 0))


def program_for(
    key: Hashable, function: Callable[..., Boxed], inputs: int, settings: Array | None = None
) -> Program:
    """`function` traced, once for each `key`; and with these `settings`, if it takes any."""
    count = None if settings is None else len(settings)
    program = remembered(("map", key), lambda: trace(function, inputs, count))
    if settings is None or not len(settings):
        return program
    return program._replace(constants=np.append(settings, program.constants[len(settings) :]))


class Expansion:
    """A traced map φ around the point `x`. Every array must be `packed`.

    Directions are the columns of a matrix, and each has a lane in the compiled passes.
    """

    __slots__ = ("_program", "_values", "value")

    def __init__(self, program: Program, x: Array) -> None:
        self._program, self._values = program, np.empty(program.nodes)
        evaluate(program, x, self._values)
        self.value = self._values[program.nodes - program.outputs :]

    def slopes(self, directions: Array) -> Array:
        """The derivative of φ along each direction."""
        slopes = np.empty((len(self.value), directions.shape[1]))
        _slopes(self._program, self._values, directions, slopes)
        return slopes

    def gradient(self, outer: Array) -> Array:
        """The gradient of f∘φ, given the gradient `outer` of f."""
        return self.second_order(_NOTHING, outer, _NOTHING)[0]

    def second_order(self, directions: Array, outer: Array, hessian: Array) -> tuple[Array, Array]:
        """That gradient, and the Hessian of f∘φ times each direction, given that of f."""
        adjoints, products = np.empty(self._program.nodes), np.empty(directions.shape)
        chain(self._program, self._values, outer, hessian, directions, adjoints, products)
        return adjoints[1 : 1 + self._program.inputs], products


@kernel
def evaluate(program: Program, x: ConstVector, values: Vector) -> None:
    assign(x[: program.inputs], values[1:])
    _programs.evaluate(program, values)


@kernel
def _slopes(program: Program, values: Vector, directions: Matrix, slopes: Matrix) -> None:
    tangents = new_rows(program.nodes, WIDTH)
    zero(tangents)
    for first in range(0, directions.shape[1], WIDTH):
        load(directions, first, tangents[1:])
        _programs.push_forward(program, values, columns(tangents, 0))
        store(tangents[program.nodes - program.outputs :], slopes, first)


@kernel
def chain(
    program: Program, values: Vector, outer: ConstVector, hessian: Matrix, directions: Matrix,
    adjoints: Vector, products: Matrix,
) -> None:  # fmt: skip
    """Forward over reverse: each node's adjoint, and the inputs' rates along each direction."""
    outputs, moving = program.nodes - program.outputs, new_vector(program.outputs)
    assign(outer[: program.outputs], adjoints[outputs:])
    _programs.pull_back(program, values, adjoints)
    if not len(directions):
        return
    forward, backward = new_rows(program.nodes, WIDTH), new_rows(program.nodes, WIDTH)
    tangents, rates = columns(forward, 0), columns(backward, 0)
    zero(forward)
    for first in range(0, directions.shape[1], WIDTH):
        load(directions, first, forward[1:])
        _programs.push_forward(program, values, tangents)
        _multiply(hessian, tangents[outputs:], moving, rates[outputs:])
        _programs.pull_back_rates(program, values, tangents, adjoints, rates)
        store(backward[1:], products, first)


@stage
def _multiply(matrix: Matrix, vectors: Block, moving: Vector, result: Block) -> None:
    """Zero rows of `vectors` are passed over. Four sums at once keep the processor busy."""
    count, last = 0, len(matrix) - 1
    for i in range(len(matrix)):
        moving[count] = i
        count += total(vectors[i] * vectors[i]) != 0
    for j in range(0, len(matrix), 4):
        j1, j2, j3 = min(j + 1, last), min(j + 2, last), min(j + 3, last)
        a, b, c, d = constant(0.0), constant(0.0), constant(0.0), constant(0.0)
        for k in range(count):
            i = int(moving[k])
            a += matrix[j, i] * vectors[i]
            b += matrix[j1, i] * vectors[i]
            c += matrix[j2, i] * vectors[i]
            d += matrix[j3, i] * vectors[i]
        result[j], result[j1], result[j2], result[j3] = a, b, c, d
