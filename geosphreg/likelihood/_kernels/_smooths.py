"""The p slots of the smooth terms, which the Möbius link adds to t."""

from geosphreg._numerics._compile import optional
from geosphreg._numerics._lanes import Block
from geosphreg.likelihood._kernels._slots import Slots


@optional
def add(slots: Slots, values: Block, target: int) -> None:
    for a in range(slots.p):
        values[target + a] += values[slots.smooth + a]


@optional
def share(slots: Slots, d: Block, source: int, order: int) -> None:
    """Two runs of slots that are added have the same derivatives."""
    p, cells, target, count = slots.p, slots.cells, slots.smooth, len(slots.runs)
    for a in range(p):
        d[target + a] = d[source + a]
        for column in range(count if order == 2 else 0):
            twin = column - target + source if target <= column < target + p else column
            d[cells[column, target + a]] = d[cells[twin, source + a]]
