"""``cor(...)``: the times or places over which the errors are correlated."""

import ast
import re
from collections.abc import Callable, Collection, Sequence
from typing import Self

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._variables import Values, Variable
from geosphreg.terms._base import Part, Term
from geosphreg.terms._expressions import constant, options_of, whole

_MOST_NEIGHBOURS = 200
#: The names that two columns have if they are a place.
_PLACES = [("x", "y"), ("lat(itude)?", "lon(g|gitude)?"), ("east(ing)?", "north(ing)?")]


class Correlation(Term):
    """Each of the `inputs` has a range. Rows at different levels of `track` are independent.

    The user may have set the kernel's `order`, and how many `neighbours` each row is given.
    """

    block, feeds = "cor", "errors"
    order: float | None = None
    neighbours: int | None = None

    def __init__(self, name: str, inputs: Sequence[Part], track: Part | None = None) -> None:
        super().__init__(name, [*inputs, *filter(None, [track])])
        self.inputs, self.track = inputs, track
        self.widths = [part.variables[0].width if part.direction else 1 for part in inputs]
        if not inputs:
            raise InputError(f"{name}: expected a time or a place, as in cor(t) or cor(x, y)")
        if factor := next((part.text for part in inputs if part.levels), None):
            raise InputError(
                f"{name}: {factor} holds levels, not times or places; for separate tracks write "
                f"cor(t, by={factor}), and for rows that share a level, re({factor})"
            )

    @classmethod
    def from_call(cls, text: str, call: ast.Call, part: Callable[[ast.expr, str], Part]) -> Self:
        options = options_of(call, ("by", "order", "neighbours"))
        track = part(options["by"], "group") if "by" in options else None
        if track and not track.levels:
            raise InputError(f"formula: in {text}, by= must be one column that names the tracks")
        term = cls(text, [part(argument, "column") for argument in call.args], track)
        if "neighbours" in options:
            term.neighbours = whole(options["neighbours"], "neighbours", _MOST_NEIGHBOURS)
        term.order = constant(options["order"], "order") if "order" in options else None
        if term.order and term.order >= 1 and term.order not in (1.5, 2.5):
            raise InputError(f"formula: in {text}, order must be below 1, or 1.5, or 2.5")
        return term

    @classmethod
    def of_columns(cls, columns: Sequence[Covariate]) -> Self:
        """The term of a model that has no formula."""
        parts = [Part(each.column, [Variable(each.column, "column", each)]) for each in columns]
        return cls(f"cor({', '.join(part.text for part in parts)})", parts)

    def columns(self, values: Values) -> list[tuple[str, Array]]:
        found = [(part.text, column) for part in self.parts for column in part(values).T]
        if len(found) != sum(self.widths) + bool(self.track):
            raise InputError(f"formula: each argument of {self.name} must be a number or direction")
        return found

    def sites(self, columns: Array) -> Array:
        """Its `columns` (n, k), with each row's track first."""
        if self.track:
            return np.roll(columns, 1, axis=1)
        return np.column_stack([np.zeros(len(columns)), columns])

    @property
    def firsts(self) -> Array:
        """The number of each input's first coordinate."""
        return np.cumsum([0, *self.widths[:-1]])

    @property
    def has_time(self) -> bool:
        """Whether its last input can be a time, along which a forecast looks ahead."""
        return self.widths[-1] == 1 and not places_among([part.text for part in self.inputs[-2:]])

    @property
    def units(self) -> list[str]:
        """Those of each input's range, where they are not simply the column's own."""
        return ["degrees" if part.direction else "days" * _is_date(part) for part in self.inputs]


def places_among(names: Collection[str]) -> list[tuple[str, ...]]:
    """The pairs that are named as a place."""
    found = (
        tuple(name for each in pair for name in names if re.fullmatch(each, name, re.IGNORECASE))
        for pair in _PLACES
    )
    return [pair for pair in found if len(pair) == 2]


def _is_date(part: Part) -> bool:
    variable = part.variables[0]
    return part.text == variable.name and bool(getattr(variable.source, "dates", None))
