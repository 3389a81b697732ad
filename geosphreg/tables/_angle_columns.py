"""A direction's columns of angles as numbers, in units that are settled and never guessed."""

import re
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import Array
from geosphreg.tables import _columns
from geosphreg.tables._angle_cells import Form
from geosphreg.tables._direction import Direction, as_text
from geosphreg.tables._kinds import KINDS, Role
from geosphreg.tables._sentinels import refuse_sentinels

#: The entry of a frame's ``attrs`` that maps its columns to the units that their file states.
UNITS = "units"
_NOT_DEGREES = re.compile(r"\W*(?:rad(?:ians?)?|grads?|gon|mils?|h|hrs?|hours?)\W*", re.IGNORECASE)


class _Angles(NamedTuple):
    column: Any
    values: Array
    forms: Array
    sides: Array

    def has(self, *forms: Form) -> Array:
        return np.isin(self.forms, forms) & ~np.isnan(self.values)

    def example(self, rows: Array) -> str:
        row = int(rows.argmax())
        where = _columns.place(self.column, row)
        return f"column {self.column.name!r}: {where} holds {str(self.column.iloc[row]).strip()!r}"


def read_angles(direction: Direction, columns: list[Any], is_new: bool) -> tuple[Array, Direction]:
    """The angles (n, columns), and `direction` with its units. A new table is checked for more."""
    roles = KINDS[direction.kind].roles
    read = [_read(column, role, is_new) for column, role in zip(columns, roles, strict=True)]
    if direction.kind == "hours":
        return _hours(direction, read[0])[:, None], replace(direction, units="hours")
    if direction.kind == "radec":
        read[0] = _right_ascension(direction, read[0])
    for angles, role in zip(read, roles, strict=True):
        _refuse_hours(direction, angles, role)
    units = _settled_units(direction, read)
    if direction.kind == "strikedip":
        read[0] = _by_the_right_hand(*read)
    has_points = direction.kind == "angle" and read[0].has(Form.COMPASS).any()
    settled = replace(direction, kind="bearing" if has_points else direction.kind, units=units)
    return np.column_stack([angles.values for angles in read]), settled


def _read(column: Any, role: Role, is_new: bool) -> _Angles:
    if _columns.has_numbers(column):
        values = _columns.as_numbers(column)
        angles = _Angles(column, values, np.zeros(len(values)), np.full(len(values), np.nan))
    else:
        angles = _Angles(column, *_columns.parsed(column, role.read, role.expected).T)
    if is_new or (np.abs(angles.values) > 720).any():
        # Any angle up to a turn is plausible, except -99 among angles that are never negative.
        negative = angles.values[(angles.values < 0) & (angles.values >= -360)]
        is_signed = (np.trunc(negative) != -99).any()
        refuse_sentinels(column, angles.values, (-360 if is_signed else -10, 360))
    return angles


def _hours(direction: Direction, times: _Angles) -> Array:
    is_plain = not times.has(Form.SIXTIETHS, Form.HOURS).any()
    if direction.units is None and is_plain and not (np.abs(times.values) > 1).any():
        raise InputError(
            f"{as_text(direction)}: no time is above 1, so they could be fractions of a day, as "
            "spreadsheets store them. Multiply them by 24, or say hours[hours]: if they are hours"
        )
    return times.values


def _right_ascension(direction: Direction, ra: _Angles) -> _Angles:
    """Right ascensions in the direction's units. Sixtieths are hours, unless they pass 24."""
    plain, sixtieths = ra.has(Form.NUMBER), ra.has(Form.SIXTIETHS)
    if direction.units is None and plain.any() and not (np.abs(ra.values[plain]) > 24).any():
        raise InputError(
            f"{as_text(direction)}: no right ascension is above 24, so they could be hours, "
            "degrees or radians; say which, as in radec[hours]: or radec[degrees]:"
        )
    hours = ra.has(Form.HOURS) | (sixtieths & ~(ra.values[sixtieths] > 24).any())
    if direction.units == "hours":
        values = np.where(hours | plain, ra.values, ra.values / 15)
    else:
        values = np.where(hours, 15 * ra.values, ra.values)
    return ra._replace(values=values, forms=np.where(ra.forms, Form.DEGREES, Form.NUMBER))


def _refuse_hours(direction: Direction, angles: _Angles, role: Role) -> None:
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
            f"Say {instead} for hours, or {direction.kind}[degrees]: for degrees"
        )


def _settled_units(direction: Direction, read: list[_Angles]) -> str:
    marked = any(angles.forms.any() for angles in read)
    if marked and direction.units == "radians":
        raise InputError(
            f"{as_text(direction)}: the cells are marked as degrees, but units is radians"
        )
    if direction.units is not None:
        return direction.units
    advice = f"say which with units (--units on the command line), or as {direction.kind}[degrees]:"
    for angles in read:
        stated = angles.column.attrs.get(UNITS, {})
        unit = str(stated.get(angles.column.name, "")) if isinstance(stated, dict) else ""
        if _NOT_DEGREES.fullmatch(unit) and not angles.forms.any():
            raise InputError(
                f"column {angles.column.name!r}: the file gives its unit as {unit!r}, and angles "
                f"are degrees by default; {advice}"
            )
    if not marked and not any((np.abs(a.values) > 2 * np.pi + 0.01).any() for a in read):
        raise InputError(
            f"{as_text(direction)}: every angle is within 2π, so they could be degrees or radians; "
            + advice
        )
    return "degrees"


def _by_the_right_hand(strikes: _Angles, dips: _Angles) -> _Angles:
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
