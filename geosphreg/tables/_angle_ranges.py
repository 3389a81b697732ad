"""Whether a column of numbers suits its period: codes, heaps, and other periods that it fills."""

import warnings
from typing import Any

import numpy as np
from scipy.special import bdtrc

from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import Array
from geosphreg.tables import _columns
from geosphreg.tables._direction import Direction
from geosphreg.tables._marks import is_measured
from geosphreg.tables._sentinels import SENTINELS, refuse_mark, refuse_sentinels

#: More different values than this beyond the range are no list of codes.
_MOST_CODES = 4
_NEGATIVE_CODES = [*range(-9, 0), -77, -88, -97, -98, -99]
#: A turn is often rounded upwards: to 6.3 radians, or to day 366.
_SLACK = 365 / 364


def is_beyond(values: Array, turn: float) -> Array:
    return np.abs(values) > _SLACK * turn


def fills(values: Array, period: float) -> bool:
    """Whether they lie from 0 to `period`, and come so close to both ends as to meet there."""
    is_within = values.min() >= 0 and values.max() <= period
    return bool(is_within and np.ptp(values) >= 7 / 8 * period and len(np.unique(values)) >= 8)


def refuse_nines(column: Any, values: Array, turn: float) -> None:
    """Any angle up to a turn is plausible, except -99 among angles that are never negative."""
    is_signed = (np.trunc(values[(values < 0) & (values >= -turn)]) != -99).any()
    refuse_sentinels(column, values, (-turn if is_signed else -10, turn))


def check_fitted(direction: Direction, frame: Any, column: Any, values: Array, turn: float) -> None:
    """Refuse codes and strays among the `values` of one column, and warn of a heap."""
    if direction.units == "hours" and not direction.period:
        values = np.where(values > turn, np.nan, values)  # timetables run on past midnight
    _refuse_codes(column, values, turn)
    is_free = direction.units == "degrees" or (direction.period and direction.kind != "yearday")
    if not is_free and _strays(values, turn):
        raise InputError(
            f"{_columns.cell(column, int(is_beyond(values, 2 * turn).argmax()))}, which is over "
            f"two turns of {turn:.4g}, though the rows are no unwrapped series. If they are indeed "
            f"{direction.units or 'such'}, {_columns.declare(column, None)}"
        )
    if direction.kind in ("angle", "bearing") and not _columns.sources_of(column):
        _doubt_heap(frame, column, values, turn)


def check_ingredient(frame: Any, name: str) -> None:
    """Check a column that an angle is made from, as degrees if most of its numbers could be."""
    values = _columns.as_numbers(column := _columns.find(frame, name))
    refuse_sentinels(column, values)
    is_inside = np.abs(values) <= 360
    if not is_measured(column) and 2 * is_inside.sum() > np.isfinite(values).sum():
        _refuse_codes(column, values, 360)
        if values[is_inside].max() > 30:  # tens of degrees have calms too
            _doubt_heap(frame, column, values, 360)


def _refuse_codes(column: Any, values: Array, turn: float) -> None:
    if (row := _code_among(values, turn)) is not None:
        refuse_mark(column, values, row, f", as it lies apart and outside 0 to {turn:.4g}")


def check_new(column: Any, values: Array, turn: float) -> None:
    """Judge each new row alone, against fitted ones that all lay within a turn."""
    if not (is_out := is_beyond(values, turn)).any():
        return
    is_out &= (np.round(values) == values) | np.isin(values, list(SENTINELS))
    is_far = is_out & is_beyond(values, 2 * turn) & np.isfinite(values)
    row = int((is_far if is_far.any() else is_out).argmax())
    message = (
        f"{_columns.cell(column, row)}, which looks like a code, as the fitted rows all lay within "
        f"the turn of {turn:.4g}. If it is an angle, write it as {float(values[row]) % turn:.4g}"
    )
    if is_far.any():
        raise InputError(message)
    if is_out.any():
        warnings.warn(message, DataWarning, stacklevel=2)


def _code_among(values: Array, turn: float) -> int | None:
    """The first row whose value is out of range, and does not carry on from the other values."""
    if not (is_beyond(values, turn).any() or np.isin(values[values < 0], _NEGATIVE_CODES).any()):
        return None
    found, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    is_code = is_beyond(found, turn)
    if np.isin(found[found < 0], _NEGATIVE_CODES).all() and (found < 0).sum() <= 2:
        is_code |= found < 0
    if is_code.sum() > _MOST_CODES or is_code.all():  # unwrapped, but it may have codes too
        gaps = np.diff(found, prepend=-np.inf, append=np.inf)
        is_code &= np.minimum(gaps[:-1], gaps[1:]) > turn / 2
        is_code &= (counts >= 3 * np.median(counts)) & (is_code.sum() <= _MOST_CODES)
    else:
        for k in sorted(np.flatnonzero(is_code), key=lambda k: abs(found[k])):
            others = found[~is_code], counts[~is_code]
            is_code[k] = not _carries_on(found[k], counts[k], *others, turn)
        if np.ptp(rest := found[~is_code]) > _SLACK * turn or is_beyond(rest, turn).any():
            is_code &= counts > 1  # nobody has wrapped them, so a lone one is only an outlier
    return int(np.isin(values, found[is_code]).argmax()) if is_code.any() else None


def _carries_on(value: float, count: int, others: Array, counts: Array, turn: float) -> bool:
    """Whether it is near the `others`, and not much commoner than the nearest of them."""
    distances = np.abs(others - value)
    is_round = count > 1 or value % 1 == 0 or value in SENTINELS
    steps = np.median(np.diff(others)) if len(others) > 1 else turn
    nearest = counts[distances.argsort()[:3]]
    # Values that thin out may have a far outlier, but not those that are dense up to their edge.
    reach = np.clip(2 * steps, turn / 3 * (nearest.min() < 5), turn / 2) if is_round else turn
    is_heap = count >= 3 and count > 1.5 * nearest.max()
    return bool(distances.min() <= reach) and not is_heap


def _strays(values: Array, turn: float) -> bool:
    """Whether some are over two turns out, and have not got there by steps of under half a turn."""
    values = values[np.isfinite(values)]
    jumps = is_beyond(values, turn) & is_beyond(np.diff(values, prepend=0), turn / 2)
    return bool(jumps.any() and is_beyond(values, 2 * turn).any())


def _doubt_heap(frame: Any, column: Any, values: Array, turn: float) -> None:
    """Warn if 0, or a whole turn, seems to stand for no direction at all, as it does in a calm."""
    mark = 0 if (values == 0).sum() * 4 >= (values == turn).sum() else turn
    if (rows := values == mark).sum() < 3:
        return
    others = np.isfinite(values) & ~rows
    speed = next((k for k, each in frame.items() if _is_speed(each, values, rows, others)), None)
    if speed is None and not _is_heap(values[np.isfinite(values)], turn):
        return
    sign = "are far more than lie on either side" if speed is None else f"have {speed} = 0 too"
    remedy = "" if speed is None else f", or keep the others with --where '{speed}>0'"
    message = (
        f"column {column.name!r}: its {rows.sum()} rows at {mark:g} {sign}, so {mark:g} may mean "
        f"calm or unknown, and not north. If so, {_columns.declare(column, f'{mark:g}')}{remedy}; "
        f"if not, {_columns.declare(column, None)}"
    )
    warnings.warn(message, DataWarning, stacklevel=2)


def _is_speed(column: Any, angles: Array, rows: Array, others: Array) -> bool:
    """Whether it is 0 in most `rows` and in few `others`, and is no copy of the `angles`."""
    if not _columns.has_numbers(column) or not others.any():
        return False
    if (_columns.as_numbers(column[rows]) == 0).mean() < 0.7:
        return False
    sizes = _columns.as_numbers(column)
    if (sizes[others] == 0).mean() > 0.03 or (sizes < 0).any():
        return False
    pairs = np.array([sizes, angles])[:, others & np.isfinite(sizes)]
    return len(np.unique(pairs[0])) > 3 and np.ptp(pairs[1]) > 0 and np.corrcoef(pairs)[0, 1] < 0.99


def _is_heap(values: Array, turn: float) -> bool:
    """Whether north has more rows than chance would give it, beside the angles on either side."""
    signed = (values + turn / 2) % turn - turn / 2
    found, counts = np.unique(signed[signed != 0].round(9), return_counts=True)
    count, distances = int((signed == 0).sum()), np.abs(np.repeat(found, counts))
    if len(found) < 4 or count <= 1.3 * counts[np.abs(found) <= turn / 8].max(initial=0):
        return False
    step = np.diff(np.sort([0, *found])).min()
    beside, further = np.histogram(distances / step, [0, 1.5, 2.5])[0]
    if beside > max(count / 10, 2.5 * further):  # a narrow peak, coarsely rounded
        return False
    reach = max(step, min(np.sort(distances)[:6][-1], turn / 8))
    near, chance = (distances <= 1.001 * reach).sum(), 1.3 / (1.3 + 2 * reach / step)
    return bool(bdtrc(count - 1, count + near, chance) < 1e-3)
