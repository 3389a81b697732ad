"""What a smooth term reads. How it bends is learnt by the fit."""

from typing import Any, NamedTuple

import numpy as np

from geosphreg._data import Data
from geosphreg._typing import Array


class Smooth(NamedTuple):
    """A term of the mean that has a penalty of its own. Its numbers are rows of `sources`.

    It is a curve in the `inputs`, or a plane if it is `linear`. With no inputs it is a constant,
    and so with a `level` a random intercept.
    """

    name: str
    #: The rows that share each length scale: one for a number, several for a direction.
    inputs: tuple[tuple[int, ...], ...] = ()
    #: The codes of a factor, whose levels each get a curve of their own.
    level: int | None = None
    #: A number that multiplies the curve.
    by: int | None = None
    linear: bool = False
    #: The most basis functions that it may have, if the user has said.
    rank: int | None = None

    @property
    def is_curve(self) -> bool:
        """Whether it has length scales."""
        return bool(self.inputs) and not self.linear

    def points(self, data: Data) -> Array:
        """A row (n, 2 + q) for each observation: its level, its multiplier and its inputs."""
        rows = sources(data)
        level = np.zeros(data.n) if self.level is None else rows[self.level]
        by = np.ones(data.n) if self.by is None else rows[self.by]
        return np.column_stack([level, by, *(rows[j] for group in self.inputs for j in group)])

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Smooth":
        return cls(**plain)._replace(inputs=tuple(map(tuple, plain["inputs"])))


def sources(data: Data) -> list[Array]:
    """The rows that a `Smooth` can read."""
    return [*data.xm, *data.xs, *data.xe]
