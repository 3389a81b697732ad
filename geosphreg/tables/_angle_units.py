"""The units of a direction's angles. They are stated or plain from the cells, and never guessed."""

import re
import warnings
from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

import numpy as np

from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import Array
from geosphreg.tables import _cells, _columns, _dates
from geosphreg.tables._angle_cells import Form
from geosphreg.tables._angle_ranges import fills
from geosphreg.tables._direction import Direction, as_text, column_units, how_to_state
from geosphreg.tables._kinds import KINDS, Role
from geosphreg.tables._sentinels import SENTINELS

#: The periods that a column of whole numbers is tried against.
_OTHER_PERIODS = {
    12: "months", 16: "compass points", 24: "hours", 36: "tens of degrees", 400: "grads",
    3600: "tenths of a degree", 6400: "mils",
}  # fmt: skip
_OF_THE_YEAR = {12: "months", 31: "days of the month", 53: "weeks"}
#: What a file may call a unit other than the degree; and that unit's name, or its period. A unit of
#: time may also be the whole of a column's name.
_OF_TIME = {r"days?|doy|[yj]day|julian.?day|day.?of.?year": 365, "months?": 12, "hours?|hrs?": 24}
_OF_ANGLE = {
    r"rad(?:ians?)?": "radians", r"grads?|gon": "grads", r"mils?": "mils", "h": 24,
    r"(?:10'?s|tens)\b.*": 36, r"(?:0\.1|1/10|tenths)\b.*": 3600,
}  # fmt: skip
#: The period of each kind that is not in degrees by default.
_USUAL = {"hours": 24, "yearday": 365}


class Angles(NamedTuple):
    """The fields (n,) of the `Angle` in each cell of a `column`."""

    column: Any
    values: Array
    forms: Array
    sides: Array

    def has(self, *forms: Form) -> Array:
        return np.isin(self.forms, forms) & ~np.isnan(self.values)

    @property
    def numbers(self) -> Array:
        """The values of the cells that are plain numbers, which alone can be codes."""
        return np.where(self.forms, np.nan, self.values)

    def example(self, rows: Array) -> str:
        return _columns.cell(self.column, int(rows.argmax()))


def with_dates(direction: Direction, column: Any) -> Direction:
    """A date that is read as an angle is a time of year."""
    if direction.kind not in ("angle", "bearing", "yearday"):
        return direction
    order, period = direction.order or _dates.order_of(column), direction.period or 365
    if direction.kind != "yearday":
        if order is None:
            return direction
        if np.nansum(_dates.as_days(column, order) % 1) or not 365 <= period <= 366:
            raise InputError(
                f"{as_text(direction)}: the column holds dates; use the kind yearday for the time "
                "of year, or hours for the time of day"
            )
    elif order is None and direction.period is None:
        _check_heading(direction, column)
        if _columns.has_numbers(column):
            _check_period(direction, column, _columns.as_numbers(column))
    units = direction.units or ("days" if 365 <= period <= 366 else None)
    return replace(direction, kind="yearday", units=units, order=order, period=period)


def doubt_period(column: Any, period: float) -> None:
    """Dates count in days, though a smooth's `period` may be meant in months, weeks or hours."""
    if period in (12, 24, 52, 168) and not _columns.has_numbers(column) and _dates.order_of(column):
        message = (
            f"column {column.name!r}: dates count in days, so its period is {period:g} days. "
            "For the time of day or of year, write s(hours(t)) or s(yearday(t))"
        )
        warnings.warn(message, DataWarning, stacklevel=2)


def with_units(direction: Direction, read: list[Angles]) -> tuple[Direction, list[Angles]]:
    """The direction with its units settled, and its columns in those."""
    if direction.kind == "hours":
        return _in_hours(direction, read[0]), read
    if direction.kind == "radec":
        direction, ra = _right_ascension(direction, read[0])
        read = [ra, read[1]]
    for angles, role in zip(read, KINDS[direction.kind].roles, strict=True):
        _refuse_hours(direction, angles, role)
    if direction.kind == "angle" and read[0].has(Form.COMPASS).any():
        direction = replace(direction, kind="bearing")
    is_marked = any(angles.has(Form.DEGREES, Form.SIXTIETHS, Form.COMPASS).any() for angles in read)
    units = "degrees" if not direction.units and direction.period in (180, 360) else None
    if is_marked and (units := units or column_units(direction)[-1]) != "degrees":
        raise InputError(
            f"{as_text(direction)}: the cells are marked as degrees, but units is {units}"
        )
    if direction.units or direction.period:
        return direction, read
    for angles in read:
        if not angles.forms.any():
            _check_heading(direction, angles.column)
    if len(read) == 1 and not read[0].forms.any():
        _check_period(direction, read[0].column, read[0].values)
    # Radians that are added to each other may reach twice as far.
    reach = 2 * np.pi * (1 + any(_columns.sources_of(angles.column) for angles in read)) + 0.01
    if not is_marked and not any((np.abs(angles.values) > reach).any() for angles in read):
        raise InputError(
            f"{as_text(direction)}: every angle is within {reach // np.pi:.0f}π, so they could be "
            "degrees or radians; say which with units (--units on the command line), or as "
            f"{how_to_state(direction, 'degrees', 'radians')}"
        )
    return replace(direction, units="degrees"), read


def _check_heading(direction: Direction, column: Any) -> None:
    if _columns.sources_of(column):
        return
    name, unit = _cells.name_and_unit(column.name)[0], _columns.unit_of(column)
    signs = {**_OF_ANGLE, **_OF_TIME} if unit else _OF_TIME if len(direction.columns) == 1 else {}
    for pattern, other in signs.items():
        is_other = other != _USUAL.get(direction.kind)
        if is_other and re.fullmatch(rf"\W*(?:{pattern})\W*", unit or name, re.IGNORECASE):
            sign = f"the file gives its unit as {unit!r}" if unit else f"it is called {name!r}"
            _refuse(direction, sign, other)


def _check_period(direction: Direction, column: Any, values: Array) -> None:
    if (values > 720).any():
        minutes = np.unique(values[rows := _could_be_clock(values)] % 100)
        if len(minutes) >= 10 and minutes[-1] < 60:
            _refuse_clock(column, rows)
    values = values[np.isfinite(values) & ~np.isin(values, list(SENTINELS))]
    if len(values) < 2 or (values.round() != values).any():
        return
    for period, what in (_OF_THE_YEAR if direction.kind == "yearday" else _OTHER_PERIODS).items():
        if not fills(values, period):
            continue
        # Past a turn they could also be a series that was unwrapped, but that never jumps back.
        jumps = (values > 361).sum() > 2 and np.abs(np.diff(values)).max() > period * 3 / 4
        if jumps if period > 360 else (values % 5).any():
            _refuse(direction, f"its whole numbers fill 0 to {period}, as {what} would", period)


def _refuse(direction: Direction, sign: str, other: Any) -> NoReturn:
    """The angles may be in some `other` unit, which is a name or a period."""
    usual = _USUAL.get(direction.kind)
    default = f"period={usual}" if usual else "degrees"
    raise InputError(
        f"{as_text(direction)}: the units are ambiguous, since the default is {default}, but "
        f"{sign}. Say {how_to_state(direction, other, usual or 'degrees')}"
    )


def _could_be_clock(values: Array) -> Array:
    """The rows that have as many digits as the time 1430; none, if any is past 2400."""
    rows = (values >= 100) & ~np.isin(values, list(SENTINELS))
    return rows & ~(values[rows] > 2400).any()


def _refuse_clock(column: Any, rows: Array) -> NoReturn:
    raise InputError(
        f"{_columns.cell(column, int(rows.argmax()))}, which looks like hours and minutes. "
        "For times such as 1430, write hours(t // 100 + (t % 100) / 60) in a formula"
    )


def _in_hours(direction: Direction, times: Angles) -> Direction:
    is_plain = not times.has(Form.SIXTIETHS, Form.HOURS).any()
    if is_plain and not (direction.units or direction.period):
        _check_heading(direction, times.column)
        if (rows := _could_be_clock(times.values) & (times.values % 100 < 60)).any():
            _refuse_clock(times.column, rows)
    if direction.units is None and is_plain and not (np.abs(times.values) > 1).any():
        raise InputError(
            f"{as_text(direction)}: no time is above 1, so they could be fractions of a day, as "
            "spreadsheets store them. Multiply them by 24; or if they are hours, say "
            f"{how_to_state(direction, 'hours')}"
        )
    return replace(direction, units="hours")


def _right_ascension(direction: Direction, ra: Angles) -> tuple[Direction, Angles]:
    """Sixtieths are hours, unless some of the fitted ones pass 24."""
    plain, sixtieths = ra.has(Form.NUMBER), ra.has(Form.SIXTIETHS)
    if direction.units is None and plain.any() and not (np.abs(ra.values[plain]) > 24).any():
        raise InputError(
            f"{as_text(direction)}: no right ascension is above 24, so they could be hours, "
            f"degrees or radians; say which, as in {how_to_state(direction, 'hours', 'degrees')}"
        )
    late = sixtieths & (ra.values > 24)
    reading = direction.sixtieths or ("degrees" if late.any() else "hours")
    if reading == "hours" and late.any():
        raise InputError(f"{ra.example(late)}, but such cells are hours here; write it as 25d30m")
    hours = ra.has(Form.HOURS) | (sixtieths & (reading == "hours"))
    if direction.units == "hours":
        values = np.where(hours | plain, ra.values, ra.values / 15)
    else:
        values = np.where(hours, 15 * ra.values, ra.values)
    forms = np.where(ra.forms, Form.DEGREES, Form.NUMBER)
    return replace(direction, sixtieths=reading), ra._replace(values=values, forms=forms)


def _refuse_hours(direction: Direction, angles: Angles, role: Role) -> None:
    """Raise if cells that would be read as degrees are hours, or could be."""
    hours, sixtieths = angles.has(Form.HOURS), angles.has(Form.SIXTIETHS)
    is_single = len(direction.columns) == 1
    instead = f"hours:{angles.column.name}" if is_single else "radec:ra,dec"
    if hours.any():
        raise InputError(f"{angles.example(hours)}, which is in hours; use the kind {instead}")
    last = 30 if is_single else 24  # timetables run on past midnight
    could_be = role.is_circular and sixtieths.any() and not (angles.values[sixtieths] > last).any()
    if could_be and direction.units is None and not angles.has(Form.DEGREES, Form.COMPASS).any():
        raise InputError(
            f"{angles.example(sixtieths)}, which is ambiguous: it could be hours or degrees. "
            f"Say {instead} for hours; or for degrees, {how_to_state(direction, 'degrees')}"
        )
