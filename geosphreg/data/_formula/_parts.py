"""What one part of a term means: a column, a factor, a direction, arithmetic, or a smooth."""

import ast
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.data._formula._expressions import (
    Arithmetic,
    column_of,
    constant,
    function_of,
    options_of,
    whole,
)
from geosphreg.data._formula._variables import Table, Variable
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._direction import Direction, as_direction, as_text, axis_names
from geosphreg.tables._kinds import KINDS

_MOST_FUNCTIONS = 1000


def direction_of(node: ast.expr, units: str | None = None) -> Direction | None:
    """That which a call such as ``latlon(lat, lon, units="radians")`` names."""
    if not isinstance(node, ast.Call) or (kind := function_of(node)) not in KINDS:
        return None
    # The columns of a table with no header are numbers.
    names = [str(a.value) if isinstance(a, ast.Constant) else column_of(a) for a in node.args]
    if None in names:
        raise InputError(f"formula: the arguments of {ast.unparse(node)} must be plain columns")
    own = options_of(node, ("units",)).get("units")
    given = Direction(str(kind), list(map(str, names)), column_of(own) if own else None)
    return as_direction("formula", given, units)


def _named(node: ast.expr, role: str) -> tuple[str, str] | None:
    """The name and the role of the variable that `node` is, if it is just one."""
    if direction := direction_of(node):
        return as_text(direction), "direction"
    if isinstance(node, ast.Call) and function_of(node) == "C":
        if len(node.args) != 1 or node.keywords or not (name := column_of(node.args[0])):
            raise InputError(f"formula: expected one column in {ast.unparse(node)}")
        return name, "factor" if role == "column" else role
    name = column_of(node)
    return None if name in (None, "np.pi") else (str(name), role)


def needs(node: ast.expr, units: str | None, role: str = "column") -> Iterator[Variable]:
    """The variables that `node` reads, before anything has been learnt of them."""
    if named := _named(node, role):
        yield Variable(*named, direction_of(node, units) or Covariate(named[0]))
    elif isinstance(node, ast.Call):
        for argument in node.args:
            yield from needs(argument, units, "group" if function_of(node) == "re" else "column")
        for option in node.keywords:
            yield from needs(option.value, units) if option.arg == "by" else ()
    else:
        for child in ast.iter_child_nodes(node):
            yield from needs(child, units) if isinstance(child, ast.expr) else ()


class Values:
    """The values of the part `node`, which is written `text`, from those of the variables."""

    def __init__(self, text: str, node: ast.expr, table: Table, role: str = "column") -> None:
        named = _named(node, role)
        self.text, self._table, self._arithmetic = text, table, Arithmetic(node)
        self.variable = table.variables[named] if named else None
        self.levels = self.variable.levels if self.variable else None
        source = self.variable and self.variable.source
        self.direction = source if isinstance(source, Direction) else None

    def __call__(self, values: Array) -> Array:
        """(n, k); for a factor, its codes."""
        if self.variable:
            return values[:, self._table.places[self.variable]]
        found = self._arithmetic(lambda column: self._table.number(values, column))
        if not found.ndim:
            raise InputError(f"formula: the term {self.text} reads no column")
        return found.reshape(len(values), -1)

    def coded(self, values: Array, is_reduced: bool) -> dict[str, Array]:
        """Its columns by name. A factor that `is_reduced` has none for its first level."""
        found = self(values)
        if self.levels is not None:
            levels = list(enumerate(self.levels))[is_reduced:]
            return {f"{self.text}[{level}]": 1.0 * (found[:, 0] == k) for k, level in levels}
        if found.shape[1] == 1:
            return {self.text: found[:, 0]}
        labels = axis_names(self.direction) if self.direction else range(1, found.shape[1] + 1)
        return {f"{self.text}[{label}]": x for label, x in zip(labels, found.T, strict=True)}


class SmoothPart(NamedTuple):
    """``s(...)``, ``re(...)``, or a further direction, which is `linear` in its coordinates."""

    text: str
    inputs: list[Values]
    by: list[Values]
    period: float | None = None
    rank: int | None = None
    linear: bool = False

    @classmethod
    def of(cls, text: str, call: ast.Call, table: Table) -> "SmoothPart":
        def part(node: ast.expr, role: str = "column") -> Values:
            return Values(ast.unparse(node), node, table, role)

        is_random = function_of(call) == "re"
        options = options_of(call, ("by",) if is_random else ("by", "period", "k"))
        by = [part(options["by"])] if "by" in options else []
        if is_random:
            if len(call.args) != 1 or not _named(call.args[0], "group") or (by and by[0].levels):
                raise InputError(
                    f"formula: expected re(column) or re(column, by=number), got {text}"
                )
            return cls(text, [], [part(call.args[0], "group"), *by])
        if not call.args or ("period" in options and len(call.args) > 1):
            wanted = "one covariate, since it has a period" if call.args else "a covariate"
            raise InputError(f"formula: {text} needs {wanted}")
        period = constant(options["period"], "period") if "period" in options else None
        rank = whole(options["k"], "k", _MOST_FUNCTIONS) if "k" in options else None
        return cls(text, list(map(part, call.args)), by, period, rank)

    def groups(self, values: Array) -> list[Array]:
        """The columns (n, k) that share each length scale, and then those of `by`."""
        found: list[Array] = []
        for part in [*self.inputs, *self.by]:
            x, is_input = part(values), len(found) < len(self.inputs)
            if (x.shape[1] > 1 and not is_input) or (
                self.period and is_input and (x.shape[1] > 1 or part.levels)
            ):
                raise InputError(f"formula: in {self.text}, {part.text} must be a single number")
            if is_input and part.levels:
                x = 1.0 * (x == np.arange(len(part.levels)))
            elif is_input and self.period:
                turn = 2 * np.pi * x / self.period
                x = np.hstack([np.cos(turn), np.sin(turn)]) * self.period / (2 * np.pi)
            found.append(x)
        return found
