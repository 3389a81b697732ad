"""The singularity at -rs1.

The spherical term of t is beta_s / tan(d / 2) for a row of xs at a distance d from -rs1. If beta_s
and d go to zero together, that row keeps a term of any size and direction, and the others lose
theirs. The likelihood can rise all the way there, to a spike that fits one row.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geosphreg._typing import Array
from geosphreg.data._data import Data


class Pole:
    """Watches where -rs1 lies among the rows of `data`."""

    def __init__(self, data: Data) -> None:
        self._data = data
        self._spread = np.sqrt(data.xs[:, :1000].var(axis=1).sum())
        # Among many rows, some lie near -rs1 by chance alone.
        self._too_near = 1e-3 * self._spread * min(1, 30 / data.n) ** (1 / (len(data.xs) - 1))

    def holds_a_row(self, rs1: Array, mean: Callable[[Data], Array], stuck: bool) -> bool:
        """Whether a row is all but on -rs1, with a mean that would jump if it crossed over.

        Without the jump the link is continuous there, but has a kink, on which a solver can stick.
        """
        cosines = rs1 @ self._data.xs
        nearest = cosines.argmin()
        distance = np.sqrt(2 * max(1 + cosines[nearest], 0))
        if stuck or not distance < self._too_near:
            return bool(stuck and distance < 1e-2 * self._spread)
        row = self._data.take([nearest])
        mirrored = replace(row, xs=2 * cosines[nearest] * rs1[:, None] - row.xs)
        return bool(np.linalg.norm(mean(row) - mean(mirrored)) > 300 * distance / self._spread)
