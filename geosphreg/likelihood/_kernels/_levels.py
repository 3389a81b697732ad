"""The derivatives that random effects need: those in the slots of the smooths, row by row."""

from typing import NamedTuple

from geosphreg._numerics._compile import optional
from geosphreg._typing import Matrix, Table
from geosphreg.likelihood._kernels._slots import Slots


class LevelSums(NamedTuple):
    """Where they are written. An array with no rows is not wanted."""

    #: (n, p + p²): each row's gradient and Hessian.
    by_row: Matrix
    #: (levels, p · coefficients): the second derivatives in a level's effect and a coefficient.
    across: Matrix
    #: (n, terms): each row's level in each term, and what that level's effect is multiplied by.
    levels: Table
    multipliers: Matrix


@optional
def write_rows(slots: Slots, derivatives: Matrix, first: int, used: int, by_row: Matrix) -> None:
    p, smooth = slots.link - slots.smooth, slots.smooth
    for i in range(used):
        for a in range(p):
            by_row[first + i, a] = derivatives[smooth + a, i]
            for b in range(p):
                by_row[first + i, p + a * p + b] = derivatives[
                    slots.cells[smooth + a, smooth + b], i
                ]


@optional
def add_across(
    slots: Slots, features: Matrix, derivatives: Matrix, first: int, used: int, sums: LevelSums
) -> None:
    width = slots.link - slots.smooth
    size = sums.across.shape[1] // width
    for i in range(used):
        for term in range(sums.levels.shape[1]):
            level, multiplier = sums.levels[first + i, term], sums.multipliers[first + i, term]
            for a in range(width):
                for b in range(slots.p, len(slots.runs)):
                    feature, count, offset = slots.runs[b]
                    second = multiplier * derivatives[slots.cells[slots.smooth + a, b], i]
                    for j in range(count):
                        sums.across[level, a * size + offset + j] += (
                            second * features[feature + j, i]
                        )
