"""A smooth map between vectors, with what the chain rule needs of it to second order."""

from collections.abc import Callable, Hashable
from typing import Protocol, TypeAlias

import numpy as np
from autograd import grad, jacobian, make_vjp

from geosphreg._numerics import _programs
from geosphreg._numerics._compile import kernel, stage
from geosphreg._numerics._programs import Program, copy
from geosphreg._numerics._tracing import trace
from geosphreg._typing import Array, Boxed, ConstVector, Matrix

VectorFunction: TypeAlias = Callable[[Boxed], Boxed]
_PROGRAMS: dict[Hashable, Program] = {}
_MOST_PROGRAMS = 256


class Expansion(Protocol):
    """A map φ around one point. Directions are the columns of a matrix."""

    value: Array

    def slopes(self, directions: Array) -> Array:
        """The derivative of φ along each direction."""

    def gradient(self, outer: Array) -> Array:
        """The gradient of f∘φ, given the gradient `outer` of f."""

    def second_order(
        self, directions: Array, outer: Array, outer_hessian: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        """That gradient, and the Hessian of f∘φ times each direction.

        `outer_hessian` multiplies a matrix by the Hessian of f.
        """


def program_for(key: Hashable, function: VectorFunction, inputs: int) -> Program:
    """`function` traced, once for each `key`."""
    program = _PROGRAMS.get(key)
    if program is None:
        if len(_PROGRAMS) >= _MOST_PROGRAMS:
            _PROGRAMS.clear()
        program = _PROGRAMS[key] = trace(function, inputs)
    return program


class CompiledExpansion:
    """An `Expansion` by the compiled passes over a program."""

    __slots__ = ("_program", "_values", "value")

    def __init__(self, program: Program, x: Array) -> None:
        self._program, self._values = program, _values(program, x)
        self.value = self._values[program.nodes - program.outputs :, 0]

    def slopes(self, directions: Array) -> Array:
        tangents = _tangents(self._program, self._values, np.ascontiguousarray(directions))[1]
        return tangents[len(tangents) - len(self.value) :]

    def gradient(self, outer: Array) -> Array:
        return _adjoints(self._program, self._values, outer)[1 : 1 + self._program.inputs, 0]

    def second_order(
        self, directions: Array, outer: Array, outer_hessian: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        program, inputs = self._program, slice(1, 1 + self._program.inputs)
        adjoints = _adjoints(program, self._values, outer)
        values, tangents = _tangents(program, self._values, directions)
        bent = outer_hessian(tangents[program.nodes - program.outputs :])
        return adjoints[inputs, 0], _rates(program, values, tangents, adjoints, bent)[inputs]


class AutogradExpansion:
    """An `Expansion` by autograd."""

    def __init__(self, function: VectorFunction, x: Array) -> None:
        self._function, self._x, self.value = function, x, function(x)

    def slopes(self, directions: Array) -> Array:
        return jacobian(self._function)(self._x) @ directions

    def gradient(self, outer: Array) -> Array:
        return make_vjp(self._function)(self._x)[0](outer)

    def second_order(
        self, directions: Array, outer: Array, outer_hessian: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        gradient, products = second_order(lambda x: self._function(x) @ outer, self._x, directions)
        slopes = jacobian(self._function)(self._x)
        return gradient, products + slopes.T @ outer_hessian(slopes @ directions)


def second_order(cost: VectorFunction, x: Array, directions: Array) -> tuple[Array, Array]:
    """The gradient of a scalar function, and its Hessian times each direction, by autograd."""
    product, gradient = make_vjp(grad(cost))(x)
    return gradient, np.column_stack([product(direction) for direction in directions.T])


@stage
def _repeat(column: Matrix, lanes: Matrix) -> None:
    for j in range(len(column)):
        value = column[j, 0]
        for i in range(lanes.shape[1]):
            lanes[j, i] = value


@kernel
def _values(program: Program, x: ConstVector) -> Matrix:
    values = np.empty((program.nodes, 1))
    for k in range(program.inputs):
        values[1 + k, 0] = x[k]
    _programs.evaluate(program, values)
    return values


@kernel
def _adjoints(program: Program, values: Matrix, outer: ConstVector) -> Matrix:
    adjoints = np.empty((program.nodes, 1))
    for k in range(program.outputs):
        adjoints[program.nodes - program.outputs + k, 0] = outer[k]
    _programs.pull_back(program, values, adjoints)
    return adjoints


@kernel
def _tangents(program: Program, column: Matrix, directions: Matrix) -> tuple[Matrix, Matrix]:
    """The values and the tangents, with a lane for each direction."""
    shape = (program.nodes, directions.shape[1])
    values, tangents = np.empty(shape), np.empty(shape)
    _repeat(column, values)
    copy(directions, tangents[1:])
    _programs.push_forward(program, values, tangents)
    return values, tangents


@kernel
def _rates(
    program: Program, values: Matrix, tangents: Matrix, column: Matrix, outer: Matrix
) -> Matrix:
    adjoints, rates = np.empty(values.shape), np.empty(values.shape)
    _repeat(column, adjoints)
    copy(outer, rates[program.nodes - program.outputs :])
    _programs.pull_back_rates(program, values, tangents, adjoints, rates)
    return rates
