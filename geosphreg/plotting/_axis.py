"""How the values of one column lie along the axis of a figure."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array
from geosphreg.tables._direction import Direction, axis_names, column_turns, column_units
from geosphreg.tables._encodings import write_direction
from geosphreg.tables._kinds import KINDS


class Axis(NamedTuple):
    """An axis of a figure, whose values are numbers, days since 1970, or codes of `levels`.

    An angle that goes all the way round is written from `start` to `start + turn`.
    """

    name: str
    units: str | None = None
    levels: tuple[str, ...] | None = None
    is_date: bool = False
    turn: float | None = None
    start: float = 0.0

    @property
    def is_time_of_year(self) -> bool:
        return (self.units, self.turn) == ("days", 365)

    @property
    def label(self) -> str:
        units = "time of year" if self.is_time_of_year else self.units
        return f"{self.name} ({units})" if units else self.name

    def near(self, values: Array, reference: Array | float) -> Array:
        """`values`, moved by whole turns to within half a turn of `reference`."""
        if self.turn is None:
            return values
        return values - self.turn * np.round((values - reference) / self.turn)

    def together(self, values: Array) -> Array:
        """`values`, with the circle cut in their widest gap, if they leave a wide one."""
        if self.turn is None:
            return values
        ordered = np.sort(values % self.turn)
        gaps = np.diff(ordered, append=ordered[0] + self.turn)
        opposite = ordered[gaps.argmax()] + gaps.max() / 2 + self.turn / 2
        middle = self.start + self.turn / 2
        is_wide = gaps.max() > self.turn / 8
        return self.near(values, self.near(opposite, middle) if is_wide else middle)


def axes_of(direction: Direction) -> Iterator[Axis]:
    """One for each of its columns."""
    roles = KINDS[direction.kind].roles
    if not roles:
        yield from map(Axis, direction.columns)
        return
    some = unit(np.random.default_rng(0).standard_normal((50, len(axis_names(direction)))))
    written = write_direction(direction, some)
    columns = zip(written, roles, column_units(direction), column_turns(direction), strict=True)
    for name, role, units, turn in columns:
        start = 1 if direction.kind == "yearday" else -turn / 2 * (written[name].min() < 0)
        yield Axis(name, units, turn=turn if role.is_circular else None, start=start)
