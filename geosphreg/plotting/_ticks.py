"""Ticks that do not collide, for numbers, angles, dates and levels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from geosphreg._typing import Array
from geosphreg.plotting._axis import Axis
from geosphreg.plotting._canvas import thinned
from geosphreg.tables._dates import as_moments, in_the_year

_FIRSTS = np.cumsum([1, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def name_axes(ax: Axes, x: str, y: str) -> None:
    """Label the axes with a user's column names, in which `$` does not open a formula."""
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    if type(ax.xaxis.get_major_locator()) is ticker.AutoLocator:
        ax.xaxis.set_major_locator(Spaced(3.6))


class Spaced(ticker.MaxNLocator):
    """Places as many ticks as leave `room` for each label, in multiples of the font's size.

    Long steps divide any whole `turn`.
    """

    def __init__(self, room: float, turn: float | None = None, **options: Any) -> None:
        super().__init__(**options)
        self._room, self._turn = room, turn

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        axis: Any = self.axis
        usual = 3 if axis.axis_name == "x" else 2  # what matplotlib itself allows for a label
        count = int(np.clip(axis.get_tick_space() * usual / self._room, 2, 9))
        least, turn = abs(vmax - vmin) / count, self._turn
        if turn and turn % 2 == 0 and least > turn / (4 if turn in (24, 180, 360) else 16):
            shares = (turn / k for k in (12, 8, 6, 4, 3, 2) if turn % k == 0)
            step = next((each for each in shares if each >= least), turn * np.ceil(least / turn))
            return ticker.MultipleLocator(step).tick_values(vmin, vmax)
        self.set_params(nbins=count, steps=tick_steps(least, turn))
        return super().tick_values(vmin, vmax)


class Months(Spaced):
    """The first days of some months, on an axis of days of the year that may go round again."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        if (months := abs(vmax - vmin) / 365 * 12) < 3:
            return ticker.MaxNLocator(5, integer=True).tick_values(vmin, vmax)
        axis: Any = self.axis
        every = next((k for k in (1, 2, 3, 6) if months / k <= axis.get_tick_space() * 0.8), 12)
        years = np.arange(min(vmin, vmax) // 365, max(vmin, vmax) // 365 + 1)
        return np.add.outer(365 * years, _FIRSTS[::every]).ravel().tolist()


def tick_steps(least: float, turn: float | None) -> list[float]:
    """The leading digits of steps of at `least` this size, which is up to a quarter `turn`."""
    if turn in (180, 360) and least > 10:
        return [1, 1.5, 2, 3, 4.5, 6, 9, 10]
    if turn == 24 and least > 1:
        return [1, 2, 3, 6, 10]
    return [1, 2, 5, 10]


def mark(ax: Axes, side: str, axis: Axis) -> None:
    """Put ticks for the values of `axis` along the `side` "x" or "y"."""
    own = getattr(ax, f"{side}axis")
    if axis.levels is not None:
        shown = thinned(len(axis.levels), 12)
        labels = [axis.levels[code] for code in shown]
        slant = {"rotation": 45, "ha": "right"} if len("  ".join(labels)) > 36 else {}
        own.set_ticks(shown, labels, parse_math=False, **slant)
        getattr(ax, f"set_{side}lim")(-0.5, len(axis.levels) - 0.5)
    elif axis.is_date:
        own.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=6))
        own.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif axis.is_time_of_year:
        own.set_major_locator(Months(3.6))
        own.set_major_formatter(lambda value, _: in_the_year(value).removeprefix("1 "))
    elif turn := axis.turn:
        own.set_major_locator(Spaced(3.6 if side == "x" else 2.5, turn))
        middle = axis.start + turn / 2 - 1e-9 * (axis.start >= 0)  # 0, not 360

        def label(value: Any, _: Any) -> str:
            are_turns = (np.diff(own.get_majorticklocs()) >= turn).all()  # each would read 0
            return plain(value if are_turns else axis.near(value, middle))

        own.set_major_formatter(label)


def along(axis: Axis, values: Array) -> Array:
    """Where `values` go on an axis that has been marked."""
    return dates.date2num(as_moments(values)) if axis.is_date else values


def plain(value: Any, _: Any = None) -> str:
    """A tick's label, with no power of ten and a true minus sign."""
    return f"{round(float(value), 10) + 0:.6g}".replace("-", "\N{MINUS SIGN}")
