"""How named columns of a table encode a direction or a covariate."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from geosphreg import _checks
from geosphreg._errors import DataWarning, InputError, RowError
from geosphreg._typing import Array
from geosphreg.data import _cells, _columns
from geosphreg.geometry import _coordinates as coordinates


class _Kind(NamedTuple):
    encode: Callable[..., Array]
    decode: Callable[..., Any]
    width: int | None
    #: For angles: each column's hemisphere letters.
    hemispheres: tuple[str, ...] = ()
    axes: tuple[str, ...] = ()


_NED = ("north", "east", "down")
KINDS = {
    "xyz": _Kind(lambda rows: _checks.unit_rows("xyz", rows), np.asarray, None),
    "angle": _Kind(coordinates.from_angle, coordinates.to_angle, 1, ("",), ("cos", "sin")),
    "latlon": _Kind(coordinates.from_latlon, coordinates.to_latlon, 2, ("ns", "ew"), tuple("xyz")),
    "decinc": _Kind(coordinates.from_decinc, coordinates.to_decinc, 2, ("ew", ""), _NED),
    "trendplunge": _Kind(
        coordinates.from_trendplunge, coordinates.to_trendplunge, 2, ("", ""), _NED
    ),
    "polar": _Kind(coordinates.from_polar, coordinates.to_polar, 2, ("", ""), tuple("xyz")),
    "composition": _Kind(coordinates.from_composition, coordinates.to_composition, None),
    "moment": _Kind(
        coordinates.from_moment_tensor,
        coordinates.to_moment_tensor,
        6,
        (),
        ("m1", "m2", "m3", "m4", "m5"),
    ),
}
_MAX_LEVELS = 50


@dataclass(frozen=True)
class Direction:
    """Columns of a table that together give a unit vector.

    The text ``"latlon:lat,lon"`` may stand for ``Direction("latlon", ["lat", "lon"])``.

    Parameters
    ----------
    kind : {"xyz", "angle", "latlon", "decinc", "trendplunge", "polar", "composition", "moment"}
        See the ``from_`` functions of `geosphreg.geometry` for the conventions.
    columns : sequence of str
    units : {"degrees", "radians"}, optional
        If left out, angles are degrees, and refused if all of them could be radians.
    """

    kind: str
    columns: Sequence[str]
    units: str | None = None

    def __post_init__(self) -> None:
        width = KINDS[_checks.choice("kind of direction", self.kind, KINDS)].width
        columns = [self.columns] if isinstance(self.columns, str) else self.columns
        self.__dict__["columns"] = columns = tuple(map(str, columns))
        if len(columns) != (width or max(len(columns), 2)) or len(set(columns)) < len(columns):
            wanted = width or "2 or more"
            raise InputError(
                f"{self.kind}: expected {wanted} different columns, got {list(columns)}"
            )
        if self.units is not None:
            coordinates.radians_per(self.units)


def as_direction(name: str, value: Any, units: str | None) -> Direction:
    if isinstance(value, str):
        kind, colon, columns = value.partition(":")
        if not colon:
            raise InputError(
                f"{name}: expected kind:columns, such as 'latlon:lat,lon' or 'xyz:a,b,c'; "
                f"got {value!r}"
            )
        value = Direction(kind.strip().lower(), [column.strip() for column in columns.split(",")])
    elif not isinstance(value, Direction):
        value = Direction("xyz", list(value))
    return replace(value, units=value.units or units)


def axis_names(direction: Direction) -> tuple[str, ...]:
    return KINDS[direction.kind].axes or tuple(direction.columns)


def read_direction(
    direction: Direction, frame: Any, advice: str, allow_missing: bool
) -> tuple[Array, Direction]:
    """Unit vectors, and this encoding with its units settled."""
    kind, units = KINDS[direction.kind], direction.units
    columns = [_columns.find(frame, name) for name in direction.columns]
    if kind.hemispheres:
        read = [_angles(*pair) for pair in zip(columns, kind.hemispheres, strict=True)]
        values = np.column_stack([angles for angles, _ in read])
        units = _settled_units(direction, values, any(marked for _, marked in read))
    else:
        values = np.column_stack([_columns.as_numbers(column) for column in columns])
    _columns.refuse_gaps(columns, values, advice, allow_missing)
    try:
        vectors = kind.encode(*values.T, units=units) if kind.hemispheres else kind.encode(values)
    except RowError as error:
        subject = f"the {error.name}" if kind.hemispheres else "the row"
        where = _columns.place(columns[0], error.row)
        raise InputError(f"{_text(direction)}: {where}: {subject} {error.cause}") from None
    return vectors, replace(direction, units=units)


def _text(direction: Direction) -> str:
    return f"{direction.kind}:{','.join(direction.columns)}"


def _settled_units(direction: Direction, values: Array, marked: bool) -> str:
    if marked and direction.units == "radians":
        raise InputError(
            f"{_text(direction)}: the cells are marked as degrees, but units is radians"
        )
    if not marked and direction.units is None and not (np.abs(values) > 2 * np.pi + 0.01).any():
        raise InputError(
            f"{_text(direction)}: every angle is within 2π, so they could be degrees or radians; "
            "say which with units (--units on the command line)"
        )
    return direction.units or "degrees"


def write_direction(direction: Direction, vectors: Array) -> dict[str, Array]:
    """The columns that encode `vectors`."""
    kind = KINDS[direction.kind]
    if kind.hemispheres:
        values = np.atleast_2d(kind.decode(vectors, units=direction.units))
    else:
        values = kind.decode(vectors).T
    return dict(zip(direction.columns, values, strict=True))


def coordinate_changes(
    direction: Direction | None, names: Sequence[str], before: Array, after: Array
) -> dict[str, Array]:
    """The change in each column of `direction`, the short way round; without one, of `names`."""
    if direction is None:
        return dict(zip(names, (after - before).T, strict=True))
    old, new = write_direction(direction, before), write_direction(direction, after)
    if not KINDS[direction.kind].hemispheres:
        return {name: new[name] - old[name] for name in old}
    half = np.pi / coordinates.radians_per(direction.units or "degrees")
    return {name: (new[name] - old[name] + half) % (2 * half) - half for name in old}


def _angles(column: Any, hemispheres: str) -> tuple[Array, bool]:
    """A column's angles, and whether its text marks them as degrees."""
    if _columns.has_numbers(column):
        values, marked = _columns.as_numbers(column), False
    else:
        letters = f" (hemispheres: {', '.join(hemispheres.upper())})" if hemispheres else ""
        cells = _columns.parsed(
            column, lambda t: _cells.angle(t, hemispheres), f"an angle{letters}"
        )
        values, marked = np.array([value for value, _ in cells]), any(mark for _, mark in cells)
    if (np.abs(values) > 720).any():
        _columns.refuse_sentinels(column, np.where(np.abs(values) > 720, values, 1))
    return values, marked


def _level(text: str) -> str:
    return text.casefold().rstrip(".,;") or text


@dataclass(frozen=True)
class Covariate:
    """One column: numbers, or `levels` with an indicator for each but the first."""

    column: str
    levels: tuple[str, ...] | None = None

    @classmethod
    def learn(cls, frame: Any, name: str, rows: Array | None = None) -> "Covariate":
        """The encoding of a column, with the levels that occur among `rows`."""
        column = _columns.find(frame, name)
        if getattr(column.dtype, "kind", "O") in "mMc":
            raise InputError(f"column {name!r} has type {column.dtype}; convert it to real numbers")
        if _columns.has_numbers(column):
            _columns.refuse_sentinels(column, _columns.as_numbers(column))
            return cls(str(name))
        cells = _columns.texts(column if rows is None else column[rows])
        if column.dtype.name == "category":
            present = set(cells)
            levels = [t for t in map(_cells.tidy, column.cat.categories) if t in present]
        else:
            cells = [text for text in cells if not _cells.is_missing(text)]
            # Mostly digits: numbers, in which a mistyped cell must not become a level.
            if 2 * sum(text.lstrip("+-.($€£")[:1].isdigit() for text in cells) >= len(cells):
                _columns.refuse_sentinels(column, _columns.as_numbers(column))
                return cls(str(name))
            levels = sorted(set(cells), key=lambda text: (text.casefold(), text))
        distinct = {_level(text): text for text in reversed(levels)}
        if len(distinct) < len(levels):
            message = f"column {name!r}: levels that differ in case or a final stop are read as one"
            warnings.warn(message, DataWarning, stacklevel=2)
        if not 2 <= len(distinct) <= _MAX_LEVELS:
            cause = "is constant" if len(distinct) < 2 else f"has {len(distinct)} different texts"
            raise InputError(f"column {name!r} {cause}; expected 2 to {_MAX_LEVELS} levels")
        lone = [
            text
            for text, count in Counter(map(_level, cells)).items()
            if count == 1 and text in distinct
        ]
        if lone and rows is None:
            message = (
                f"column {name!r}: the level {distinct[lone[0]]!r} occurs once; is it mistyped?"
            )
            warnings.warn(message, DataWarning, stacklevel=2)
        return cls(str(name), tuple(text for text in levels if text in distinct.values()))

    @property
    def names(self) -> list[str]:
        if self.levels is None:
            return [self.column]
        return [f"{self.column}[{level}]" for level in self.levels[1:]]

    def read(self, frame: Any, advice: str, allow_missing: bool) -> Array:
        """The design columns (n, len(names))."""
        column = _columns.find(frame, self.column)
        if self.levels is None:
            values = _columns.as_numbers(column)[:, None]
        else:
            codes = {_level(level): float(code) for code, level in enumerate(self.levels)}

            def code(text: str) -> float | None:
                return codes.get(_level(text), np.nan if _cells.is_missing(text) else None)

            expected = f"a level that the model knows: {', '.join(map(repr, self.levels))}"
            values = np.array(_columns.parsed(column, code, expected)).reshape(-1, 1)
        _columns.refuse_gaps([column], values, advice, allow_missing)
        if self.levels is None:
            return values
        return np.where(np.isnan(values), np.nan, values == np.arange(1, len(self.levels)))
