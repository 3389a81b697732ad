"""Numbers such as 99 or -999 that stand for missing values, though nobody has declared them."""

from typing import Any, NoReturn

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.tables import _columns
from geosphreg.tables._marks import is_measured

_NINES = [float("9" * i + "." + "9" * j) for i in range(1, 10) for j in range(4)]
_RUNS = [7777, 8888, 77777, 88888, -7777, -8888]
#: Of well logs, 16-bit loggers and gridded data. The last two are netCDF's, short and in full.
_FILLS = [-999.25, -32768, -32767, 32767, 1e20, 1e30, -1e30, 1e35, -1e34]
_FILLS += [9.96921e36, 9.969209968386869e36]
SENTINELS = frozenset([*(k for k in _NINES if k > 10), *(-k for k in _NINES), *_RUNS, *_FILLS])


def suspect(values: Array, plausible: tuple[float, float] = (np.inf, -np.inf)) -> int | None:
    """The first row whose value looks like a mark, by the rules in docs/data.md.

    Distance from the other values does not count against a number in the range `plausible`.
    """
    if not len(values):
        return None
    # Most columns are cleared by a look at their extremes and their commonest values.
    common, counts = np.unique(values[:: len(values) // 1000 + 1], return_counts=True)
    likely = [np.fmin.reduce(values), np.fmax.reduce(values), *common[counts.argsort()[-2:]]]
    lone = _lone_negative(values, likely[0])
    if SENTINELS.isdisjoint(likely) and not lone:
        return None
    found, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    is_mark = np.isin(found, [*SENTINELS, *lone])
    others, commonest = found[~is_mark], counts[~is_mark].max(initial=0)
    for mark, count in zip(found[is_mark], counts[is_mark], strict=True):
        fills = count >= max(5, 0.3 * counts.sum(), 5 * commonest)
        is_plausible = plausible[0] <= mark <= plausible[1]
        if fills or (not is_plausible and _stands_apart(mark, count, others)):
            return int(np.argmax(values == mark))
    return None


def _lone_negative(values: Array, least: float) -> list[float]:
    """The `least`, if it recurs far below many values of which none is negative, as -9900 does."""
    is_low = -np.inf < least < -360  # above that, it may be the longitude of a site
    if not is_low or not 1 < (values == least).sum() == (values < 0).sum():
        return []
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    return [least] if len(steps) > 8 and steps[0] > 10 * np.median(steps) else []


def _stands_apart(mark: float, count: int, others: Array) -> bool:
    if not len(others):
        return False
    low, high = others[0], others[-1]
    if mark <= -99 and low >= 0:
        return True
    gap = max(low - mark, mark - high)
    is_far = gap > 0.3 * abs(mark) and (count > 1 or gap > high - low)
    return bool(is_far and (abs(mark) > 10 or low >= 0))


def refuse_sentinels(column: Any, values: Array, *plausible: tuple[float, float]) -> None:
    if not is_measured(column) and (row := suspect(values, *plausible)) is not None:
        refuse_mark(column, values, row)


def refuse_mark(column: Any, values: Array, row: int, why: str = "") -> NoReturn:
    mark = f"{values[row]:.16g}"
    raise InputError(
        f"column {column.name!r}: {_columns.place(column, row)} holds {mark}, which looks like "
        f"a mark for a missing value{why}. If so, {_columns.declare(column, mark)}; if it is a "
        f"measurement, {_columns.declare(column, None)}"
    )
