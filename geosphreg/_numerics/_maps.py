"""A smooth map between vectors, with what the chain rule needs of it to second order."""

from collections.abc import Callable, Hashable
from typing import Protocol, TypeAlias

import numpy as np
from autograd import grad, jacobian, make_vjp

from geosphreg._numerics import _programs
from geosphreg._numerics._compile import unchecked_kernel
from geosphreg._numerics._lanes import WIDTH, columns, new_rows, pad
from geosphreg._numerics._programs import Program
from geosphreg._numerics._tracing import trace
from geosphreg._typing import Array, Boxed, ConstVector, Matrix, Vector

VectorFunction: TypeAlias = Callable[[Boxed], Boxed]
_PROGRAMS: dict[Hashable, Program] = {}
_MOST_PROGRAMS = 256
_NOTHING = np.empty((0, 0))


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


def _packed(array: Array) -> Array:
    return np.ascontiguousarray(array, float)


class CompiledExpansion:
    """An `Expansion` by the compiled passes over a program, with a lane for each direction."""

    __slots__ = ("_program", "_values", "value")

    def __init__(self, program: Program, x: Array) -> None:
        self._program = program
        self._values, self.value = _evaluate(program, _packed(x))

    def slopes(self, directions: Array) -> Array:
        tangents = _push_forward(self._program, self._values, _packed(directions))
        return tangents[len(tangents) - len(self.value) :, : directions.shape[1]]

    def gradient(self, outer: Array) -> Array:
        return _pull_back(self._program, self._values, _packed(outer), _NOTHING, _NOTHING)[0]

    def second_order(
        self, directions: Array, outer: Array, outer_hessian: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        tangents = _push_forward(self._program, self._values, _packed(directions))
        bent = outer_hessian(tangents[len(tangents) - len(outer) :])
        gradient, products = _pull_back(
            self._program, self._values, _packed(outer), tangents, _packed(bent)
        )
        return gradient, products[:, : directions.shape[1]]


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


@unchecked_kernel
def _evaluate(program: Program, x: ConstVector) -> tuple[Matrix, Vector]:
    """The value of each node, in every lane; and the outputs."""
    values, outputs = new_rows(program.nodes, WIDTH), np.empty(program.outputs)
    for k in range(program.inputs):
        columns(values, 0)[1 + k] = x[k]
    _programs.evaluate(program, columns(values, 0))
    for k in range(program.outputs):
        outputs[k] = values[program.nodes - program.outputs + k, 0]
    return values, outputs


@unchecked_kernel
def _push_forward(program: Program, values: Matrix, directions: Matrix) -> Matrix:
    tangents = new_rows(program.nodes, directions.shape[1])
    pad(directions, tangents[1:])
    for first in range(0, tangents.shape[1], WIDTH):
        _programs.push_forward(program, columns(values, 0), columns(tangents, first))
    return tangents


@unchecked_kernel
def _pull_back(
    program: Program, values: Matrix, outer: ConstVector, tangents: Matrix, bent: Matrix
) -> tuple[Vector, Matrix]:
    """The gradient in the inputs, and its rates of change along `tangents`."""
    adjoints, rates = new_rows(program.nodes, WIDTH), new_rows(program.nodes, tangents.shape[1])
    outputs, gradient = program.nodes - program.outputs, np.empty(program.inputs)
    for k in range(program.outputs):
        columns(adjoints, 0)[outputs + k] = outer[k]
    _programs.pull_back(program, columns(values, 0), columns(adjoints, 0))
    for first in range(0, rates.shape[1], WIDTH):
        own = columns(rates, first)
        _programs.copy(columns(bent, first), own[outputs:], program.outputs)
        _programs.pull_back_rates(
            program, columns(values, 0), columns(tangents, first), columns(adjoints, 0), own
        )
    for k in range(program.inputs):
        gradient[k] = adjoints[1 + k, 0]
    return gradient, rates[1 : 1 + program.inputs]
