"""The p slots of the smooth terms, which are added to t or else to the mean itself.

In the second case the sum m is normalised, and its length multiplies κ.
"""

from geosphreg._numerics._compile import stage
from geosphreg._numerics._lanes import Block, Lanes, constant, log, sqrt
from geosphreg.likelihood._kernels._slots import Slots, inner


@stage
def add(slots: Slots, values: Block, target: int) -> None:
    for a in range(slots.p):
        values[target + a] += values[slots.smooth + a]


@stage
def share(slots: Slots, d: Block, source: int, target: int, count: int, order: int) -> None:
    """Two runs of slots that are added have the same derivatives, with any of the first `count`."""
    p, cells = slots.p, slots.cells
    for a in range(p):
        d[target + a] = d[source + a]
        for column in range(count if order == 2 else 0):
            twin = column - target + source if target <= column < target + p else column
            d[cells[column, target + a]] = d[cells[twin, source + a]]


@stage
def normalise(slots: Slots, values: Block) -> Lanes:
    """Turn the link's mean into that of the model, and return 1 / |m|."""
    add(slots, values, 0)
    shrink = 1 / sqrt(inner(values, values, slots.p))
    for a in range(slots.p):
        values[a] *= shrink
    values[slots.log_kappa] -= log(shrink)
    return shrink


@stage
def differentiate(slots: Slots, mean: Block, shrink: Lanes, d: Block, order: int) -> None:
    """Carry the derivatives in the model's mean and log κ back to m, and to its two parts."""
    p, cells, m, s = slots.p, slots.cells, slots.smooth, slots.log_kappa
    along = constant(0.0)
    for step in range(0 if order == 2 else m + p, m + p + 1):
        column = step if step < m + p else len(slots.runs)  # the gradient comes last
        along = constant(0.0)
        for a in range(p):
            along += d[cells[column, a]] * mean[a]
        radial = d[cells[column, s]] - along
        for a in range(p):
            d[cells[column, m + a]] = shrink * (d[cells[column, a]] + radial * mean[a])
    for a in range(p if order == 2 else 0):
        for b in range(a + 1):
            bend = (3 * along - 2 * d[s]) * mean[a] * mean[b] - d[a] * mean[b] - mean[a] * d[b]
            d[cells[m + a, m + b]] += shrink * shrink * (bend + d[s] - along if a == b else bend)
    share(slots, d, m, 0, m + p, order)
