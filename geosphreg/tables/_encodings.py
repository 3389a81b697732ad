"""From a direction's columns to unit vectors, and back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError, RowError
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array
from geosphreg.geometry._coordinates import from_strikedip, to_strikedip
from geosphreg.geometry._groups import Group
from geosphreg.tables import _columns
from geosphreg.tables._angle_columns import read_angles
from geosphreg.tables._direction import Direction, as_text, column_turns
from geosphreg.tables._kinds import KINDS
from geosphreg.tables._rotation_columns import check_rotation
from geosphreg.tables._sentinels import refuse_sentinels
from geosphreg.tables._systems import doubt_order, doubt_systems
from geosphreg.tables._tensor_columns import check_tensor


def read_direction(
    direction: Direction, frame: Any, advice: str, allow_missing: bool, is_new: bool = False
) -> tuple[Array, Direction]:
    """Unit vectors, and this encoding with what it leaves open settled.

    An encoding that `is_new` has not read a table before, and the table is checked against it.
    """
    kind = KINDS[direction.kind]
    columns = [_columns.find(frame, name) for name in direction.columns]
    if is_new and kind.is_rotation:
        check_rotation(direction)
    if direction.kind == "rotation":
        return _read_objects(columns[0], advice, allow_missing), direction
    if kind.roles:
        values, direction = read_angles(direction, frame, columns, is_new)
    else:
        values = np.column_stack([_columns.as_numbers(column) for column in columns])
    _columns.refuse_gaps(columns, values, advice, allow_missing)
    if is_new and not kind.roles:
        for column, numbers in zip(columns, values.T, strict=True):
            refuse_sentinels(column, numbers, (0, 100 * (direction.kind == "composition")))
    if is_new and kind.components and not kind.is_rotation:
        check_tensor(direction, columns[0], values)
    if is_new:
        doubt_order(direction)
        doubt_systems(direction, frame, values)
    try:
        factor, options = _conversion(direction)
        vectors = kind.encode(*factor * values.T, **options) if kind.roles else kind.encode(values)
    except RowError as error:
        subject = f"the {error.name}" if kind.roles else "the row"
        where = _columns.place(columns[0], error.row)
        hint = "; the kind vector: does so" * (
            direction.kind == "xyz" and "normalise" in error.cause
        )
        raise InputError(f"{as_text(direction)}: {where}: {subject} {error.cause}{hint}") from None
    if direction.kind == "mechanism" and direction.near is None:
        strike, dip = _mean_plane(factor * values, options["units"])
        direction = replace(direction, near=(strike / factor, dip / factor))
    return vectors, direction


def _read_objects(column: Any, advice: str, allow_missing: bool) -> Array:
    try:
        rows = _checks.quaternions(f"column {column.name!r}", column.tolist())
    except RowError as error:
        where = _columns.place(column, error.row)
        raise InputError(f"{error.name}: {where} {error.cause}") from None
    _columns.refuse_gaps([column], rows[:, :1], advice, allow_missing)
    return rows


def _conversion(direction: Direction) -> tuple[float, dict[str, Any]]:
    """The factor that brings its angles to units that its kind converts, and that one's options."""
    options = {"order": direction.order} if direction.kind == "euler" else {}
    units = direction.units or "degrees"
    if not KINDS[direction.kind].roles or (units in ("radians", "hours") and not direction.period):
        return 1.0, options | {"units": units}
    turn = 24 if direction.kind == "hours" else 360
    return turn / column_turns(direction)[0], options | {"units": "degrees"}


def _mean_plane(angles: Array, units: str) -> tuple[float, float]:
    poles = np.nan_to_num(from_strikedip(angles[:, 0], angles[:, 1], units=units))
    strike, dip = to_strikedip(np.linalg.eigh(poles.T @ poles)[1][:, -1], units=units)
    return float(strike), float(dip)


def write_direction(direction: Direction, vectors: Array) -> dict[str, Array]:
    """The columns that encode `vectors`."""
    kind, (factor, options) = KINDS[direction.kind], _conversion(direction)
    options |= {"near": factor * np.array(direction.near)} if direction.near else {}
    if kind.roles:
        values = np.atleast_2d(kind.decode(vectors, **options)) / factor
    else:
        values = kind.decode(vectors).T
    if direction.kind == "yearday":  # the year begins with day 1
        values = (values - 1).round(11) % column_turns(direction)[0] + 1
    return dict(zip(direction.columns, values, strict=True))


def conventional(direction: Direction | None, group: Group, vectors: Array) -> Array:
    """The image of each axis or rotation that its field writes.

    That is the least rotation; the lower end of a geological line, the northern one of a place, and
    a bearing under 180°. Plain coordinates have no convention.
    """
    if group.is_rotation:
        return group.nearest(vectors, np.eye(4)[0])
    if direction is None or len(axes := KINDS[direction.kind].axes) not in (2, 3):
        return vectors
    return group.nearest(vectors, np.eye(len(axes))[-1] + 1e-12 * np.eye(len(axes))[0])


def coordinate_changes(
    direction: Direction | None, names: Sequence[str], before: Array, after: Array
) -> dict[str, Array]:
    """The change in each column of `direction`, the short way round; without one, of `names`."""
    if direction is None or direction.kind == "rotation":
        return dict(zip(names, (after - before).T, strict=True))
    old, new = write_direction(direction, before), write_direction(direction, after)
    first, last = (np.column_stack(list(each.values())) for each in (old, new))
    changes = np.array([last, other_way(direction, last)]) - first
    for j, turn in enumerate(column_turns(direction)):
        changes[..., j] = (changes[..., j] + turn / 2) % turn - turn / 2
    sizes = np.abs(changes).sum(axis=-1)
    return dict(zip(old, np.where(sizes[0] <= sizes[1], *changes.mT), strict=True))


def other_way(direction: Direction, written: Array) -> Array:
    """The same points (..., k) in other numbers, for the kinds that have two ways to write them."""
    kind, order = direction.kind, direction.order or "xyz"
    half = max(column_turns(direction), default=0) / 2
    if kind in ("strikedip", "dipdir"):
        return written * [1, -1] + half
    if kind == "euler":
        return written * [1, -1, 1] + [half, half * (order[0] != order[2]), half]
    return written - 2 * half * unit(written + 1e-150) if kind == "rotvec" else written.copy()
