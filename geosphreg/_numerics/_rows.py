"""Compiled stages that copy and multiply rows of `Lanes`."""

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
def pad(source: Matrix, target: Matrix) -> None:
    """Copy `source` into rows that have been widened, with zeros in their spare columns."""
    for j in range(len(source)):
        if target.shape[1]:
            columns(target, target.shape[1] - WIDTH)[j] = 0.0
    trim(source, target[: len(source)])


@stage
def trim(source: Matrix, target: Matrix) -> None:
    """Copy as many columns as both have, to each row of `target`."""
    width = min(source.shape[1], target.shape[1])
    if width < WIDTH:
        for j in range(len(target)):
            for i in range(width):
                target[j, i] = source[j, i]
        return
    for i in range(0, width, WIDTH):
        first = min(i, width - WIDTH)  # the last lanes overlap those before
        copy(columns(source, first), columns(target, first), len(target))
