"""Random directions for starting values: the poles b01 and rs1, and the base of the axes.

A stereographic projection magnifies what lies near the antipode of its pole, so the likelihood
changes fastest when that antipode is among the rows. Uniform draws would never put it there if the
rows are close together. Noise is drawn in the data's own frame, so that it turns with the data.
"""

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

    def scattered(self, rng: np.random.Generator, size: int) -> Array:
        """Around the mean, from close by to uniform."""
        noise = rng.standard_normal((size, len(self.frame)))
        noise[:, 0] += _PULLS[rng.integers(len(_PULLS), size=size)]
        return unit(noise) @ self.frame.T

    def among(self, rng: np.random.Generator, size: int, low: float, high: float) -> Array:
        """Each near one of the points, at `low` to `high` times the spread of them all."""
        steps = self._spread() * log_uniform(rng, low, high, size, 1) * self._noise(rng, size)
        return unit(self._some(rng, size) + steps)

    def anywhere(self, rng: np.random.Generator, size: int) -> Array:
        """Half are scattered, and half have their antipodes among the points."""
        return either(rng, 0.5, self.scattered(rng, size), -self.among(rng, size, 0.1, 5))

    def around(self, pole: Array, rng: np.random.Generator, size: int, reach: float) -> Array:
        """Directions within about `reach` of `pole`, in units of its antipode's distance."""
        distance = np.sqrt(np.abs(2 + 2 * pole @ self.points)).mean()
        return unit(pole + reach * distance * rng.random((size, 1)) * self._noise(rng, size))

    def _spread(self) -> float:
        square = 2 - 2 * (self.frame[:, 0] @ self.points).mean()
        return float(np.sqrt(max(square, 1e-12) / (len(self.frame) - 1)))

    def _some(self, rng: np.random.Generator, size: int) -> Array:
        return self.points.T[rng.integers(self.points.shape[1], size=size)]

    def _noise(self, rng: np.random.Generator, size: int) -> Array:
        return rng.standard_normal((size, len(self.frame))) @ self.frame.T
