"""Which columns of a table give a unit vector, and in what way."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg.geometry._rotations import ENTRIES, checked_order
from geosphreg.tables._kinds import KINDS

_TEXT = re.compile(
    r"\s*(?P<kind>[^:\[]*?)\s*(?:\[(?P<units>[^\]]*)\])?\s*:(?P<columns>.*)", re.DOTALL
)


@dataclass(frozen=True)
class Direction:
    """Columns of a table that together give a unit vector.

    The text ``"latlon:lat,lon"`` may stand for ``Direction("latlon", ["lat", "lon"])``, and
    ``"angle[radians]:t"`` for ``Direction("angle", ["t"], "radians")``.

    Parameters
    ----------
    kind : str
        "xyz", "vector", "composition", "angle", "bearing", "hours", "latlon", "radec", "polar",
        "decinc", "trendplunge", "strikedip", "dipdir", "mechanism", "moment", "deviatoric" or
        "tensor"; :doc:`/data` gives the columns and conventions of each. Or one of the kinds of
        :doc:`rotation </rotations>`: "quaternion", "euler", "rotvec", "matrix" or "rotation".
    columns : sequence of str
    units : {"degrees", "radians", "hours"}, optional
        If left out, angles are degrees, and refused if they could all be radians or hours.
    near : (float, float), optional
        For a mechanism, the strike and dip of the plane near which predictions choose their
        nodal plane. If left out, it is the mean of the table's planes.
    order : str, optional
        The axes of Euler angles, as SciPy has them. As text it is ``"euler[ZYX]:yaw,pitch,roll"``,
        or with units ``"euler[ZYX,radians]:yaw,pitch,roll"``.
    """

    kind: str
    columns: Sequence[str]
    units: str | None = None
    near: tuple[float, float] | None = None
    order: str | None = None

    def __post_init__(self) -> None:
        kind = KINDS[_checks.choice("kind of direction", self.kind, KINDS)]
        columns = [self.columns] if isinstance(self.columns, str) else self.columns
        self.__dict__["columns"] = columns = tuple(map(str, columns))
        if len(columns) != (kind.width or max(len(columns), 2)) or len(set(columns)) < len(columns):
            wanted = kind.width or "2 or more"
            raise InputError(
                f"{self.kind}: expected {wanted} different columns, got {list(columns)}"
            )
        if self.units is not None:
            _checks.choice("units", self.units, ("degrees", "radians", "hours"))
        if kind.roles and self.units is not None and self.kind not in ("angle", "radec"):
            allowed = ["hours"] if self.kind == "hours" else ["degrees", "radians"]
            _checks.choice(f"units of {self.kind}", self.units, allowed)
        if self.near is not None:
            near = _checks.vector("near", self.near)
            if self.kind != "mechanism" or len(near) != 2:
                raise InputError("near: expected a strike and a dip, and the kind 'mechanism'")
            self.__dict__["near"] = tuple(near.tolist())
        if self.kind == "euler":
            checked_order(self.order)
        elif self.order is not None:
            raise InputError(f"order: only Euler angles have one, and the kind is {self.kind!r}")


def as_direction(name: str, value: Any, units: str | None) -> Direction:
    """`units` is for a direction that has none of its own."""
    if isinstance(value, str):
        if (match := _TEXT.fullmatch(value)) is None:
            raise InputError(
                f"{name}: expected kind:columns, such as 'latlon:lat,lon' or 'xyz:a,b,c'; "
                f"got {value!r}"
            )
        columns = [column.strip() for column in match["columns"].split(",")]
        kind, options = match["kind"].lower(), (match["units"] or "").replace(",", " ").split()
        order = next((each for each in options if set(each.lower()) <= set("xyz")), None)
        own = " ".join(each.lower() for each in options if each != order)
        value = Direction(kind, columns, own or None, order=order)
    elif not isinstance(value, Direction):
        value = Direction("xyz", list(value))
    if value.kind == "hours" and units != "hours":
        return value
    units = value.units or units
    kind = "hours" if (value.kind, units) == ("angle", "hours") else value.kind
    return replace(value, kind=kind, units=units)


def as_text(direction: Direction) -> str:
    return f"{direction.kind}:{','.join(direction.columns)}"


def axis_names(direction: Direction) -> tuple[str, ...]:
    return KINDS[direction.kind].axes or tuple(direction.columns)


def is_rotation(direction: object) -> bool:
    return isinstance(direction, Direction) and KINDS[direction.kind].is_rotation


def covariate_names(direction: Direction) -> tuple[str, ...]:
    """`axis_names`; but a rotation is a covariate through its matrix, which has no sign."""
    return ENTRIES if is_rotation(direction) else axis_names(direction)


def column_units(direction: Direction) -> list[str]:
    """The units of each column, if the columns are angles."""
    units = [direction.units or "degrees"] * len(KINDS[direction.kind].roles)
    return ["hours", "degrees"] if units == ["hours", "hours"] else units
