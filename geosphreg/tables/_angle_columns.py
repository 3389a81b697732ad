"""A direction's columns of angles as numbers."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import Array
from geosphreg.tables import _angle_cells, _angle_ranges, _columns, _dates
from geosphreg.tables._angle_cells import Angle, Form
from geosphreg.tables._angle_units import Angles, with_dates, with_units
from geosphreg.tables._direction import Direction, column_turns
from geosphreg.tables._kinds import KINDS, Role
from geosphreg.tables._marks import is_measured


def read_angles(
    direction: Direction, frame: Any, columns: list[Any], is_new: bool
) -> tuple[Array, Direction]:
    """The angles (n, columns), and `direction` with what they settle.

    Only a table that `is_new` is judged as a whole. After that each row is read by itself.
    """
    direction = with_dates(direction, columns[0]) if is_new else direction
    roles = KINDS[direction.kind].roles
    read = [_read(direction, column, role) for column, role in zip(columns, roles, strict=True)]
    for angles, turn in zip(read, column_turns(direction), strict=True):
        if is_new or (direction.unwrapped is not False and (np.abs(angles.values) > 720).any()):
            _angle_ranges.refuse_nines(angles.column, angles.values, max(turn, 360))
    direction, read = with_units(direction, read)
    circular = {k: turn for k, turn in enumerate(column_turns(direction)) if roles[k].is_circular}
    for k, turn in circular.items():
        if is_measured(columns[k]) or direction.unwrapped:
            continue
        if is_new:
            _angle_ranges.check_fitted(direction, frame, columns[k], read[k].numbers, turn)
        elif direction.unwrapped is False and (direction.period or direction.units != "hours"):
            _angle_ranges.check_new(columns[k], read[k].numbers, turn)
    if is_new and direction.unwrapped is None:
        beyond = (_angle_ranges.is_beyond(read[k].values, turn) for k, turn in circular.items())
        direction = replace(direction, unwrapped=any(map(np.any, beyond)))
    if direction.kind == "strikedip":
        read[0] = _by_the_right_hand(*read)
    values = np.column_stack([angles.values for angles in read])
    if direction.period or (direction.unwrapped and direction.units != "hours"):
        for k, turn in circular.items():
            np.fmod(values[:, k], turn, out=values[:, k], where=np.isfinite(values[:, k]))
    return values, direction


def _read(direction: Direction, column: Any, role: Role) -> Angles:
    order = direction.order or "ymd"

    def day(text: str) -> Angle | None:
        days = _dates.days(text, order)
        return _angle_cells.number(text) if days is None else Angle(days, Form.DATE)

    is_yearday, gaps = direction.kind == "yearday", np.full(len(column), np.nan)
    if is_yearday and column.dtype.kind == "M":
        angles = Angles(column, _dates.as_days(column, "ymd"), np.full(len(gaps), Form.DATE), gaps)
    elif direction.kind == "hours" and column.dtype.name.startswith(("datetime64", "timestamp")):
        angles = Angles(column, _dates.as_hours(column), np.full(len(gaps), Form.HOURS), gaps)
    elif _columns.has_numbers(column) and direction.order != "digits":
        angles = Angles(column, _columns.as_numbers(column), np.zeros(len(gaps)), gaps)
    else:
        if is_yearday:
            role = role._replace(read=day, expected=f"a number or {_dates.ORDERS[order]}")
        parsed = _columns.parsed(column, role.read, role.expected)
        angles = Angles(column, *parsed.T)
    if (dates := angles.has(Form.DATE)).any():
        period = column_turns(direction)[0]
        angles.values[dates] = _dates.days_of_the_year(angles.values[dates], period)
    return angles


def _by_the_right_hand(strikes: Angles, dips: Angles) -> Angles:
    """The strikes, reversed where the dip's letters put the dip on their left."""
    rightwards, is_tilted = np.sin(np.radians(dips.sides - strikes.values)), dips.values % 90 > 0
    if (along := is_tilted & (np.abs(rightwards) < 0.2)).any():
        raise InputError(f"{dips.example(along)}, whose letters point along the strike")
    unsided = is_tilted & np.isnan(dips.sides)
    if unsided.any() and (strikes.has(Form.COMPASS).any() or not np.isnan(dips.sides).all()):
        message = (
            f"{dips.example(unsided)}, with no letters for its side ({unsided.sum()} such rows); "
            "the plane is taken to dip to the right of its strike"
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    return strikes._replace(values=strikes.values + 180 * (rightwards < 0))
