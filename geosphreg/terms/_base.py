"""What a term is, and the parts that it is made of."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.geometry._rotations import COVARIATE_ANGLE
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._direction import Direction, covariate_names, is_rotation
from geosphreg.tables._variables import Values, Variable
from geosphreg.terms._expressions import Arithmetic


class Part:
    """A variable or arithmetic on several, which is written `text`. A term multiplies its parts."""

    def __init__(
        self, text: str, variables: Sequence[Variable], arithmetic: Arithmetic | None = None
    ) -> None:
        self.text, self.variables, self._arithmetic = text, variables, arithmetic
        source = None if arithmetic else variables[0].source
        self.levels = source.levels if isinstance(source, Covariate) else None
        self.direction = source if isinstance(source, Direction) else None
        self.is_factor = arithmetic.is_logical if arithmetic else bool(self.levels)

    @property
    def width(self) -> int:
        """The number of its columns; for a factor, of its levels."""
        if self._arithmetic:
            return self._arithmetic.width + self._arithmetic.is_logical
        return len(self.levels) if self.levels else self.variables[0].width

    @property
    def unit(self) -> float:
        """A short distance of 1 between its values, in the user's units: degrees, if it has any."""
        if self.direction is None:
            return 1.0
        return float(np.degrees(COVARIATE_ANGLE if is_rotation(self.direction) else 1))

    def __call__(self, values: Values) -> Array:
        """Its values (n, k); for a factor, its codes."""
        if self._arithmetic is None:
            return values[self.variables[0]]
        found = self._arithmetic(partial(self._number, values))
        if not found.ndim:
            raise InputError(f"formula: the term {self.text} reads no column")
        return found.reshape(len(found), -1)

    def _number(self, values: Values, column: str) -> Array:
        variable = next(each for each in self.variables if each.name == column)
        if variable.levels is not None:
            raise InputError(f"formula: column {column!r} holds levels, so it has no arithmetic")
        return values[variable][:, 0]

    def coded(self, values: Values, drops_first: bool) -> dict[str, Array]:
        """Its columns by name. Those of a factor are the indicators of its levels."""
        found = self(values)
        if self.levels is not None:
            levels = list(enumerate(self.levels))[drops_first:]
            return {f"{self.text}[{level}]": 1.0 * (found[:, 0] == k) for k, level in levels}
        if self.is_factor and not drops_first:
            return {f"{self.text}[False]": 1 - found[:, 0], f"{self.text}[True]": found[:, 0]}
        if found.shape[1] == 1:
            return {self.text: found[:, 0]}
        labels = covariate_names(self.direction) if self.direction else range(1, len(found.T) + 1)
        return {f"{self.text}[{label}]": x for label, x in zip(labels, found.T, strict=True)}


class Term(ABC):
    """Some columns of one `block` of the data, which are tested and shrunk together.

    The blocks xs and xe feed the link, and xk has the linear terms of log κ. The times or places
    of dependent rows are in cor. Any other term reads xm, in the user's units.
    """

    block: Literal["xs", "xe", "xm", "xk", "cor"]
    feeds: Literal["mean", "kappa", "shape", "errors"] = "mean"
    #: The numbers of its columns in that block, once a `Coding` has placed it.
    span: list[int]
    #: The terms that it is an interaction of.
    margins: Sequence["Term"] = ()
    #: Whether its test is that of a variance component, and not of free coefficients.
    is_random: ClassVar[bool] = False

    def __init__(self, name: str, parts: Sequence[Part]) -> None:
        self.name, self.parts = name, parts

    @abstractmethod
    def columns(self, values: Values) -> list[tuple[str, Array]]:
        """The name and the values (n,) of each of its columns."""

    @property
    def variables(self) -> list[Variable]:
        """Those that its parts read."""
        return [variable for part in self.parts for variable in part.variables]

    @property
    def has_loop(self) -> bool:
        """Whether its covariates can go round and come back."""
        return any(part.direction for part in self.parts)

    @property
    def dimension(self) -> int:
        """The number of directions in which its columns can vary."""
        return len(self.span)

    def held_constant(self, data: Data) -> Data:
        """The rows, with its columns at their means."""
        block = getattr(data, self.block).copy()
        block[self.span] = np.average(block[self.span], 1, data.weights, keepdims=True)
        return replace(data, **{self.block: block})

    def tested_rows(self, data: Data, order: Array) -> Array:
        """Those of the rows in a random `order` that its test may use."""
        return order

    def alternatives(self, data: Data) -> Array:
        """The columns (n, m) along which its test looks for an effect."""
        return getattr(data, self.block)[self.span].T
