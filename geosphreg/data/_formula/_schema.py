"""A formula with the variables that it reads: all that takes a table to a model's blocks."""

import ast
from dataclasses import asdict
from itertools import product
from typing import Any, cast

import numpy as np

from geosphreg._errors import InputError, RowError
from geosphreg._typing import Array
from geosphreg.data._formula._expressions import function_of
from geosphreg.data._formula._parts import SmoothPart, Values, needs
from geosphreg.data._formula._structure import Part, Side, Structure, codings
from geosphreg.data._formula._variables import Table, Variable
from geosphreg.data._observations import Names
from geosphreg.data._smooth import Smooth
from geosphreg.tables import _columns
from geosphreg.tables._direction import Direction, axis_names


def is_smooth(part: Part) -> bool:
    return function_of(part.node) in ("s", "re")


def needed(side: Side, units: str | None = None) -> list[Variable]:
    found = (each for term in side.terms for part in term for each in needs(part.node, units))
    return list({(each.name, each.role): each for each in found}.values())


class _Linear:
    """The `terms` of one linear predictor."""

    def __init__(self, terms: list[tuple[Part, ...]], has_intercept: bool, table: Table) -> None:
        self.terms = [[part.text for part in term] for term in terms]
        for term in terms:
            if smooth := next(filter(is_smooth, term), None):
                raise InputError(
                    f"formula: {smooth.text} can only be a term of the mean by itself; for a curve "
                    "at each level, write s(x, by=factor), and for kappa, bs(x, df=4)"
                )
        self._parts = {part.text: Values(*part, table) for term in terms for part in term}
        factors = [text for text, part in self._parts.items() if part.levels]
        self._codings = codings(self.terms, factors, has_intercept) if terms else []

    def columns(self, values: Array) -> list[dict[str, Array]]:
        """Each term's, by name."""
        found = []
        for term, blocks in zip(self.terms, self._codings, strict=True):
            found.append(columns := dict[str, Array]())
            for block in blocks:
                coded = (self._parts[k].coded(values, block[k]).items() for k in term if k in block)
                for pairs in product(*coded):
                    names, factors = zip(*pairs, strict=True)
                    columns[":".join(names)] = np.prod(factors, axis=0)
        return found


class FormulaSchema:
    """The formula `text`, whose transforms learn from `values`: those of its `variables`.

    Attributes
    ----------
    terms : dict
        For "xe" and "xk", the columns that each term has, by its name.
    hierarchy : tuple
        For each term of xe, its columns and those of the terms that it is an interaction of.
    numbers : dict
        The names of the columns of xm that hold plain numbers.
    """

    def __init__(
        self, text: str, response: Direction, variables: list[Variable], values: Array
    ) -> None:
        self.text, self.response, self.table = text, response, Table(variables)
        _, mean, concentration = Structure.of(text)
        self.has_intercept = mean.has_intercept
        self.of_mean, self._of_kappa = (
            [self.table.variables[each.name, each.role] for each in needed(side)]
            for side in (mean, concentration)
        )
        self._spherical: Values | None = None
        self._smooths: list[SmoothPart] = []
        self._linear = {
            "xe": _Linear(
                [term for term in mean.terms if not self._took(term)],
                mean.has_intercept,
                self.table,
            ),
            "xk": _Linear(concentration.terms, True, self.table),
        }
        self._describe(values)

    def _took(self, term: tuple[Part, ...]) -> bool:
        """Whether `term` is a direction or a smooth, which has now been noted."""
        part, *others = term
        if not others and is_smooth(part):
            self._smooths.append(SmoothPart.of(part.text, cast(ast.Call, part.node), self.table))
        elif others or not (values := Values(*part, self.table)).direction:
            return False
        elif self._spherical is None:
            self._spherical = values
        else:
            self._smooths.append(SmoothPart(part.text, [values], [], linear=True))
        return True

    def _describe(self, values: Array) -> None:
        names, self.terms = {}, dict[str, dict[str, tuple[int, ...]]]()
        for block, linear in self._linear.items():
            columns = linear.columns(values)
            names[block] = tuple(name for term in columns for name in term)
            spans = _spans(list(map(len, columns)), 0)
            self.terms[block] = dict(zip(map(":".join, linear.terms), spans, strict=True))
        xs = axis_names(self.spherical) if self.spherical else ()
        self.names = Names(axis_names(self.response), xs, names["xe"], names["xk"])
        spans, parts = list(self.terms["xe"].values()), list(map(set, self._linear["xe"].terms))
        self.hierarchy = tuple(
            (
                own,
                tuple(
                    j
                    for other, span in zip(parts, spans, strict=True)
                    if other < term
                    for j in span
                ),
            )
            for term, own in zip(parts, spans, strict=True)
        )

        smooths, self.numbers, first = [], dict[int, str](), 0
        for smooth in self._smooths:
            widths = [group.shape[1] for group in smooth.groups(values)]
            spans, first = _spans(widths, first), first + sum(widths)
            inputs, by = spans[: len(smooth.inputs)], spans[len(smooth.inputs) :]
            roles = {
                "level" if part.levels else "by": j
                for part, (j,) in zip(smooth.by, by, strict=True)
            }
            smooths.append(
                Smooth(
                    smooth.text,
                    tuple(inputs),
                    roles.get("level"),
                    roles.get("by"),
                    smooth.linear,
                    smooth.rank,
                )
            )
            pairs = zip(smooth.inputs, inputs, strict=True)
            self.numbers |= {span[0]: part.text for part, span in pairs if len(span) == 1}
        self.smooths = tuple(smooths)
        #: What each length scale of each smooth is of.
        self.inputs = {each.text: [part.text for part in each.inputs] for each in self._smooths}

    @property
    def spherical(self) -> Direction | None:
        return self._spherical.direction if self._spherical else None

    @property
    def spherical_term(self) -> str:
        return self._spherical.text if self._spherical else ""

    @property
    def covariate_columns(self) -> list[str]:
        """The columns that a prediction of the mean reads."""
        return list(dict.fromkeys(name for each in self.of_mean for name in each.columns))

    def blocks(self, values: Array, with_concentration: bool = True) -> dict[str, Array | None]:
        """xs, xe, xk and xm, from the values of the variables."""
        found: dict[str, list[tuple[str, Array]]] = {"xk": []}
        found["xs"] = [("", self._spherical(values))] if self._spherical else []
        found["xm"] = [(each.text, x) for each in self._smooths for x in each.groups(values)]
        for block in ("xe", "xk")[: 1 + with_concentration]:
            terms = self._linear[block].columns(values)
            found[block] = [pair for term in terms for pair in term.items()]
        for name, x in (pair for pairs in found.values() for pair in pairs):
            if not np.isfinite(x).all():
                raise RowError(
                    f"formula: {name}",
                    int(np.argwhere(~np.isfinite(x))[0, 0]),
                    "has no finite value",
                )
        return {
            block: np.column_stack([x for _, x in pairs]) if pairs else None
            for block, pairs in found.items()
        }

    def covariates(self, frame: Any, with_concentration: bool) -> dict[str, Array | None]:
        """The blocks from a new table."""
        values = self.table.read(frame, self.of_mean + self._of_kappa * with_concentration)
        return self.checked_blocks(values, frame, with_concentration)

    def checked_blocks(
        self, values: Array, frame: Any, with_concentration: bool
    ) -> dict[str, Array | None]:
        """`blocks`, with any error placed in `frame`."""
        try:
            return self.blocks(values, with_concentration)
        except RowError as error:
            raise InputError(
                f"{error.name}: {_columns.place(frame, error.row)} {error.cause}"
            ) from None

    def plain(self) -> dict[str, Any]:
        variables = [each.plain() for each in self.table.places]
        return {"formula": self.text, "response": asdict(self.response), "variables": variables}

    @classmethod
    def from_plain(cls, plain: dict[str, Any], values: Array) -> "FormulaSchema":
        variables = list(map(Variable.from_plain, plain["variables"]))
        return cls(plain["formula"], Direction(**plain["response"]), variables, values)


def _spans(widths: list[int], first: int) -> list[tuple[int, ...]]:
    ends = np.cumsum([first, *widths]).tolist()
    return list(map(tuple, map(range, ends, ends[1:])))
