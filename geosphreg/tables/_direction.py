"""Which columns of a table give a unit vector, and in what way."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg.geometry._rotations import ENTRIES, checked_order
from geosphreg.tables import _cells, _dates
from geosphreg.tables._kinds import KINDS

#: How many of each unit make a turn.
TURNS = {
    "degrees": 360.0, "radians": 2 * math.pi, "hours": 24.0, "grads": 400.0, "gon": 400.0,
    "mils": 6400.0, "turns": 1.0, "arcminutes": 21_600.0, "arcseconds": 1_296_000.0,
}  # fmt: skip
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
        "xyz", "vector", "composition", "angle", "bearing", "hours", "yearday", "latlon", "radec",
        "polar", "decinc", "trendplunge", "strikedip", "dipdir", "mechanism", "moment",
        "deviatoric" or "tensor"; :doc:`/data` gives the columns and conventions of each. Or one of
        the kinds of :doc:`rotation </rotations>`: "quaternion", "euler", "rotvec", "matrix" or
        "rotation".
    columns : sequence of str
    units : str, optional
        "degrees", "radians", "hours", "grads", "gon", "mils", "turns", "arcminutes" or
        "arcseconds"; or beside a `period`, any word. If both are left out, angles are degrees, and
        refused if they could well be something else.
    near : (float, float), optional
        For a mechanism, the strike and dip of the plane near which predictions choose their
        nodal plane. If left out, it is the mean of the table's planes.
    order : str, optional
        The axes of Euler angles, as SciPy has them. As text it is ``"euler[ZYX]:yaw,pitch,roll"``,
        or with units ``"euler[ZYX,radians]:yaw,pitch,roll"``. For a ``yearday`` it is the order of
        the dates: "ymd", "dmy" or "mdy".
    period : float, optional
        How many of the columns' units make a turn: 36 for tens of degrees, or 12 for months. As
        text it is ``"bearing[period=36]:dir"``.
    sixtieths : {"hours", "degrees"}, optional
        What a right ascension such as ``10:00:00`` is in. If left out, the fitted rows settle it.
    unwrapped : bool, optional
        Whether angles may run on past a turn. If left out, the fitted rows settle it.
    """

    kind: str
    columns: Sequence[str]
    units: str | None = None
    near: tuple[float, float] | None = None
    order: str | None = None
    period: float | None = None
    sixtieths: str | None = None
    unwrapped: bool | None = None

    def __post_init__(self) -> None:
        kind = KINDS[_checks.choice("kind of direction", self.kind, KINDS)]
        columns = [self.columns] if isinstance(self.columns, str) else self.columns
        self.__dict__["columns"] = columns = tuple(map(str, columns))
        if len(columns) != (kind.width or max(len(columns), 2)) or len(set(columns)) < len(columns):
            wanted = kind.width or "2 or more"
            raise InputError(
                f"{self.kind}: expected {wanted} different columns, got {list(columns)}"
            )
        self._check_units(bool(kind.roles))
        if self.near is not None:
            near = _checks.vector("near", self.near)
            if self.kind != "mechanism" or len(near) != 2:
                raise InputError("near: expected a strike and a dip, and the kind 'mechanism'")
            self.__dict__["near"] = tuple(near.tolist())
        if self.kind == "euler":
            checked_order(self.order)
        elif self.kind == "yearday":
            _checks.choice("order", self.order or "ymd", _dates.ORDERS)
        elif self.order is not None:
            raise InputError(
                f"order: only Euler angles have one, and a yearday; the kind is {self.kind!r}"
            )

    def _check_units(self, has_angles: bool) -> None:
        _checks.choice("sixtieths", self.sixtieths or "hours", ("hours", "degrees"))
        if self.period is not None:
            if not has_angles or self.kind == "radec":
                raise InputError(f"period: the kind {self.kind!r} can have none")
            self.__dict__["period"] = _checks.positive("period", self.period)
        if self.units is None:
            return
        if self.period is None and self.kind != "yearday" and str(self.units) not in TURNS:
            raise InputError(
                f"units: expected one of {', '.join(TURNS)}; got {self.units!r}. For any other, "
                "say how many make a turn, as in bearing(x, period=36) or bearing[period=36]:x"
            )
        own = {"hours": ["hours"], "yearday": None if self.period else ["days"]}
        allowed = own.get(self.kind)
        if has_angles and self.period is None and self.kind not in ("angle", "radec"):
            allowed = allowed or [each for each in TURNS if each != "hours"]
        _checks.choice(f"units of {self.kind}", self.units, allowed or [str(self.units)])


def as_direction(name: str, value: Any, units: str | None) -> Direction:
    """`units` is for a direction that has none of its own."""
    if isinstance(value, str):
        if (match := _TEXT.fullmatch(value)) is None:
            raise InputError(
                f"{name}: expected kind:columns, such as 'latlon:lat,lon' or 'xyz:a,b,c'; "
                f"got {value!r}"
            )
        columns = [column.strip() for column in match["columns"].split(",")]
        options = re.sub(r"(?:period|units|order)\s*=|,", " ", match["units"] or "").split()
        order = next(
            (k for k in options if set(k.lower()) <= set("xyz") or k in _dates.ORDERS), None
        )
        number = next(filter(_cells.NUMBER.fullmatch, options), None)
        own = " ".join(each.lower() for each in options if each not in (order, number))
        period = None if number is None else float(number)
        value = Direction(match["kind"].lower(), columns, own or None, None, order, period)
    elif not isinstance(value, Direction):
        value = Direction("xyz", list(value))
    has_own = value.period or value.kind in ("hours", "yearday")
    units = value.units or (None if has_own and (value.kind, units) != ("hours",) * 2 else units)
    kind = "hours" if (value.kind, units) == ("angle", "hours") else value.kind
    return replace(value, kind=kind, units=units)


def as_text(direction: Direction) -> str:
    period = f"[period={direction.period:.15g}]" if direction.period else ""
    return f"{direction.kind}{period}:{','.join(direction.columns)}"


def how_to_state(direction: Direction, *readings: str | float) -> str:
    """How to give it each of these units or periods, as text and in a formula."""
    options = [f'units="{k}"' if isinstance(k, str) else f"period={k}" for k in readings]
    kind, columns = direction.kind, ",".join(direction.columns)
    texts = [f"{kind}[{k if isinstance(k, str) else f'period={k}'}]:{columns}" for k in readings]
    return f"{' or '.join(texts)}; in a formula, give it {' or '.join(options)}"


def axis_names(direction: Direction) -> tuple[str, ...]:
    return KINDS[direction.kind].axes or tuple(direction.columns)


def is_rotation(direction: object) -> bool:
    return isinstance(direction, Direction) and KINDS[direction.kind].is_rotation


def covariate_names(direction: Direction) -> tuple[str, ...]:
    """`axis_names`; but a rotation is a covariate through its matrix, which has no sign."""
    return ENTRIES if is_rotation(direction) else axis_names(direction)


def column_units(direction: Direction) -> list[str]:
    """The units of each column, if the columns are angles."""
    usual = f"{direction.period:g} to a turn" if direction.period else "degrees"
    units = [direction.units or usual] * len(KINDS[direction.kind].roles)
    return (
        ["hours", "degrees"] if (direction.kind, direction.units) == ("radec", "hours") else units
    )


def column_turns(direction: Direction) -> list[float]:
    """The size of a turn in each such column."""
    return [direction.period or TURNS[units] for units in column_units(direction)]
