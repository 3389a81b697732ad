"""Compiled stages that copy and multiply vectors, and rows of `Lanes`."""

from geosphreg._numerics._compile import stage
from geosphreg._numerics._lanes import WIDTH, Block, Lanes, columns, constant
from geosphreg._typing import ConstVector, Matrix, Vector


@stage
def dot(a: ConstVector, b: ConstVector) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@stage
def add(target: Vector, multiple: float, source: ConstVector) -> None:
    for i in range(len(target)):
        target[i] += multiple * source[i]


@stage
def assign(source: ConstVector, target: Vector) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@stage
def zero(matrix: Matrix) -> None:
    for j in range(len(matrix)):
        for i in range(matrix.shape[1]):
            matrix[j, i] = 0.0


@stage
def copy(source: Block, target: Block, count: int) -> None:
    for j in range(count):
        target[j] = source[j]


@stage
def inner(a: Block, b: Block, length: int) -> Lanes:
    result = constant(0.0)
    for j in range(length):
        result += a[j] * b[j]
    return result


@stage
def load(matrix: Matrix, first: int, block: Matrix) -> None:
    """Copy the columns from `first` to one `block` of lanes. Any spare lanes are zero."""
    width = matrix.shape[1] - first
    for j in range(len(matrix)):
        columns(block, 0)[j] = columns(matrix, first)[j] if width >= WIDTH else constant(0.0)
    for i in range(width if width < WIDTH else 0):
        for j in range(len(matrix)):
            block[j, i] = matrix[j, first + i]


@stage
def store(block: Matrix, matrix: Matrix, first: int) -> None:
    """Copy as many lanes as there is room for."""
    width = matrix.shape[1] - first
    for j in range(len(matrix) if width >= WIDTH else 0):
        columns(matrix, first)[j] = columns(block, 0)[j]
    for i in range(width if width < WIDTH else 0):
        for j in range(len(matrix)):
            matrix[j, first + i] = block[j, i]
