"""The columns that a formula reads, as one array: numbers, codes of levels, and unit vectors."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._direction import Direction, axis_names
from geosphreg.tables._encodings import read_direction


@dataclass(frozen=True)
class Variable:
    """`source`, as it is read in a `role`: "column", "factor", "group" or "direction".

    A column is whatever its cells make it. The levels of a group may be many, and may be new.
    """

    name: str
    role: str
    source: Covariate | Direction

    @classmethod
    def learn(
        cls,
        name: str,
        role: str,
        source: Covariate | Direction,
        frame: Any,
        advice: str,
        drop: bool,
    ) -> "Variable":
        if isinstance(source, Direction):
            return cls(name, role, read_direction(source, frame, advice, drop, is_new=True)[1])
        learn = Covariate.learn if role == "column" else Covariate.labels
        return cls(name, role, learn(frame, source.column))

    @property
    def levels(self) -> tuple[str, ...] | None:
        return None if isinstance(self.source, Direction) else self.source.levels

    @property
    def columns(self) -> list[str]:
        """Those of the table."""
        is_direction = isinstance(source := self.source, Direction)
        return list(source.columns) if is_direction else [source.column]  # type: ignore[union-attr]

    @property
    def width(self) -> int:
        return len(axis_names(self.source)) if isinstance(self.source, Direction) else 1

    def read(self, frame: Any, advice: str, allow_missing: bool) -> Array:
        """Its values (n, width)."""
        if isinstance(self.source, Direction):
            return read_direction(self.source, frame, advice, allow_missing)[0]
        return self.source.values(frame, advice, allow_missing, self.role == "group")

    def plain(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Variable":
        given, is_direction = plain["source"], plain["role"] == "direction"
        source = Direction(**given) if is_direction else Covariate.from_plain(given)
        return cls(str(plain["name"]), plain["role"], source)


class Table:
    """Where each of the `variables` is, in an array with a row for each observation."""

    def __init__(self, variables: list[Variable]) -> None:
        self.variables = {(each.name, each.role): each for each in variables}
        ends = np.cumsum([0, *(each.width for each in variables)]).tolist()
        self.places = dict(zip(variables, map(slice, ends, ends[1:]), strict=True))
        self.width = ends[-1]

    def read(
        self, frame: Any, wanted: list[Variable], advice: str = "", drop: bool = False
    ) -> Array:
        """NaN stands for the variables that are not `wanted`."""
        values = np.full((len(frame), self.width), np.nan)
        for variable in wanted:
            values[:, self.places[variable]] = variable.read(frame, advice, drop)
        return values

    def number(self, values: Array, column: str) -> Array:
        variable = self.variables[column, "column"]
        if variable.levels is not None:
            raise InputError(f"formula: column {column!r} holds levels, so it has no arithmetic")
        return values[:, self.places[variable].start]
