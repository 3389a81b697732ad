"""What a model reads of a table: numbers, the codes of levels, or unit vectors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from geosphreg._typing import Array
from geosphreg.geometry._rotations import as_covariate
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._direction import Direction, covariate_names, is_rotation
from geosphreg.tables._encodings import read_direction

#: The values (n, width) of some variables.
Values: TypeAlias = Mapping["Variable", Array]


@dataclass(frozen=True, eq=False)
class Variable:
    """`source`, as it is read in a `role`: "column", "factor", "group" or "direction".

    A column is whatever its cells make it. The levels of a group may be many, and may be new.
    """

    name: str
    role: str
    source: Covariate | Direction

    def learnt(self, frame: Any, advice: str, allow_missing: bool) -> tuple["Variable", Array]:
        """The variable with the levels, dates or units that `frame` settles; and its values."""
        if isinstance(self.source, Direction):
            vectors, source = read_direction(self.source, frame, advice, allow_missing, is_new=True)
            return replace(self, source=source), _as_covariate(source, vectors)
        learn = Covariate.learn if self.role == "column" else Covariate.labels
        variable = replace(self, source=learn(frame, self.source.column))
        return variable, variable.read(frame, advice, allow_missing)

    def among(self, values: Array) -> tuple["Variable", Array]:
        """The variable with only the levels that occur in `values`; and those in its own codes."""
        if isinstance(self.source, Direction) or self.source.levels is None:
            return self, values
        present, codes = np.unique(values[:, 0], return_inverse=True)
        return replace(self, source=self.source.among(present)), 1.0 * codes[:, None]

    @property
    def levels(self) -> tuple[str, ...] | None:
        return None if isinstance(self.source, Direction) else self.source.levels

    @property
    def columns(self) -> list[str]:
        """The columns of the table that it reads."""
        source = self.source
        return list(source.columns) if isinstance(source, Direction) else [source.column]

    @property
    def width(self) -> int:
        return len(covariate_names(self.source)) if isinstance(self.source, Direction) else 1

    def read(self, frame: Any, advice: str = "", allow_missing: bool = False) -> Array:
        """Its values (n, width)."""
        if isinstance(self.source, Direction):
            vectors = read_direction(self.source, frame, advice, allow_missing)[0]
            return _as_covariate(self.source, vectors)
        return self.source.values(frame, advice, allow_missing, self.role == "group")

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Variable":
        """The inverse of `dataclasses.asdict`."""
        given, is_direction = plain["source"], plain["role"] == "direction"
        source = Direction(**given) if is_direction else Covariate.from_plain(given)
        return cls(str(plain["name"]), plain["role"], source)


def _as_covariate(direction: Direction, vectors: Array) -> Array:
    return as_covariate(vectors) if is_rotation(direction) else vectors


def split(variables: Sequence[Variable], table: Array) -> Values:
    """The values of the `variables`, from an array that has them side by side."""
    ends = np.cumsum([each.width for each in variables], dtype=int)
    return dict(zip(variables, np.hsplit(table, ends), strict=False))
