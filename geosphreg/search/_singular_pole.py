"""The singularity at -rs1.

The spherical term of t is beta_s / tan(d / 2) for a row of xs at a distance d from -rs1. If beta_s
and d go to zero together, that row keeps a term of any size and direction, and the others lose
theirs. The likelihood can rise all the way there, to a spike that fits one row.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geosphreg._data import Data
from geosphreg._typing import Array


class SingularPole:
    """Watches where -rs1 lies among the rows of `data`."""

    def __init__(self, data: Data) -> None:
        self._data = data
        self._spread = data.xs_spread
        # Among many rows, some lie near -rs1 by chance alone.
        self.too_near = 1e-3 * self._spread * min(1, 30 / data.n) ** (1 / (len(data.xs) - 1))

    def holds_a_row(self, rs1: Array, mean: Callable[[Data], Array], stuck: bool) -> bool:
        """Whether a row is all but on -rs1, with a mean that would jump if it crossed over.

        Without the jump the link is continuous there, but has a kink, on which a solver can stick.
        """
        if stuck:
            return self._nearest(rs1)[1] < 1e-2 * self._spread
        return self._magnifies(rs1, mean, self.too_near, 150)

    def is_near_a_row(self, rs1: Array, mean: Callable[[Data], Array]) -> bool:
        """Whether an optimum, though it is no spike, is of that kind."""
        return self._magnifies(rs1, mean, 30 * self.too_near, 5)

    def _nearest(self, rs1: Array) -> tuple[int, float]:
        cosines = rs1 @ self._data.xs
        return int(cosines.argmin()), float(np.sqrt(2 * max(1 + cosines.min(), 0)))

    def _magnifies(
        self, rs1: Array, mean: Callable[[Data], Array], within: float, slope: float
    ) -> bool:
        """Whether a row is `within` this of -rs1, and the link has this `slope` across the pole."""
        number, distance = self._nearest(rs1)
        if not distance < within:
            return False
        row = self._data.take([number])
        mirrored = replace(row, xs=2 * (rs1 @ row.xs) * rs1[:, None] - row.xs)
        jump = np.linalg.norm(mean(row) - mean(mirrored))
        return bool(jump * self._spread > 2 * slope * distance)
