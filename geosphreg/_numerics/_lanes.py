"""Sixteen numbers at a time: the vocabulary in which kernels are vectorised.

A kernel's formulas are written for one observation, or one direction, but each name in them holds
`Lanes`: sixteen independent cases. Read them as NumPy code on rows of length sixteen, which is what
they are with ``NUMBA_DISABLE_JIT=1``. Compiled, a row is a value in the processor's vector
registers (see `_lanes_llvm`). So there is no inner loop to run or to compile.

Rows are values: assign to ``block[j]``, and never update in place a name that was read from one.
"""

from typing import Annotated, TypeAlias

import numpy as np

from geosphreg._typing import Array

WIDTH = 16

#: One row. It has the operators +, -, * and /, also with a plain number.
Lanes: TypeAlias = Annotated[Array, "lanes"]
#: Rows of `Lanes`. It has ``block[j]`` and ``block[j:]``, but no length and no check of bounds.
Block: TypeAlias = Annotated[Array, "block"]


def new_vector(size: int) -> Array:
    """Room that begins on a line of the cache, and lasts until the function that asks returns."""
    return np.empty(size)


def new_matrix(count: int, width: int) -> Array:
    return np.empty((count, width))


def new_rows(count: int, width: int) -> Array:
    """A matrix that is widened to whole `Lanes`."""
    return np.empty((count, width + -width % WIDTH))


def columns(matrix: Array, first: int) -> Block:
    """A view of `WIDTH` columns."""
    return matrix[:, first : first + WIDTH]


def constant(value: float) -> Lanes:
    return np.full(WIDTH, value)


def total(lanes: Lanes) -> float:
    return lanes.sum()


def largest(lanes: Lanes) -> float:
    return np.fmax.reduce(lanes)


def sqrt(lanes: Lanes) -> Lanes:
    return np.sqrt(lanes)


def exp(lanes: Lanes) -> Lanes:
    return np.exp(lanes)


def log(lanes: Lanes) -> Lanes:
    return np.log(lanes)


def if_positive(test: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(test > 0, then, otherwise)
