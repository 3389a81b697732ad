"""Random directions for starting values: the poles b01 and rs1, and the base of the axes.

A stereographic projection magnifies what lies near the antipode of its pole, so the likelihood
changes fastest when that antipode is among the rows. Uniform draws would never put it there if the
rows are close together. Noise is drawn in the data's own frame, so that it turns with the data.
"""

import math
from typing import NamedTuple

import numpy as np

from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array

#: How far a scattered direction is drawn towards the mean, in standard deviations.
_PULLS = np.array([0.0, 0.0, 1.5, 5.0])


def log_uniform(rng: np.random.Generator, low: float, high: float, *shape: int) -> Array:
    return low * (high / low) ** rng.random(shape)


def either(rng: np.random.Generator, chance: float, first: Array, second: Array) -> Array:
    """Each row of `first` with this chance, and else that of `second`."""
    return np.where(rng.random((len(first), 1)) < chance, first, second)


class DirectionSampler(NamedTuple):
    """Unit vectors (q, n) and their frame. Each method draws `size` directions, as rows."""

    points: Array
    frame: Array

    def anywhere(
        self, rng: np.random.Generator, size: int, low: float = 0.1, high: float = 5,
        scattered: float = 0.5,
    ) -> Array:  # fmt: skip
        """A share are `scattered` around the mean, from close by to uniform.

        The antipode of each other one is near a point, at `low` to `high` times their spread.
        """
        (kind, which, how_far), mean = rng.random((3, size, 1)), self.frame[:, 0]
        square = 2 - 2 * (mean @ self.points).sum() / (n := self.points.shape[1])
        spread = math.sqrt(max(square, 1e-12) / (len(mean) - 1))
        pulled = _PULLS[(len(_PULLS) * which).astype(int)] * mean
        near = self.points.T[(n * which[:, 0]).astype(int)]
        near = near / (-spread * low * (high / low) ** how_far)
        return unit(np.where(kind < scattered, pulled, near) + self._noise(rng, size))

    def around(self, pole: Array, rng: np.random.Generator, size: int, reach: float) -> Array:
        """Directions within about `reach` of `pole`, in units of its antipode's distance."""
        distance = np.sqrt(np.abs(2 + 2 * pole @ self.points)).sum() / self.points.shape[1]
        return unit(pole + reach * distance * rng.random((size, 1)) * self._noise(rng, size))

    def _noise(self, rng: np.random.Generator, size: int) -> Array:
        return rng.standard_normal((size, len(self.frame))) @ self.frame.T
