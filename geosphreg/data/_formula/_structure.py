"""The terms of a formula, and a coding that keeps its columns independent, by formulaic."""

import ast
from collections.abc import Collection, Sequence
from itertools import chain
from typing import Any, NamedTuple

import formulaic
import pandas as pd
from formulaic.errors import FormulaicError

from geosphreg._errors import InputError
from geosphreg.data._formula._expressions import tree

_EXAMPLE = "'decinc(dec, inc) ~ depth + s(age)'"


class Part(NamedTuple):
    """One of the things that a term multiplies together."""

    text: str
    node: ast.expr


class Side(NamedTuple):
    terms: list[tuple[Part, ...]]
    has_intercept: bool


class Structure(NamedTuple):
    """``response ~ mean | concentration``."""

    response: Part
    mean: Side
    concentration: Side

    @classmethod
    def of(cls, text: str) -> "Structure":
        if not isinstance(text, str) or "~" not in text:
            raise InputError(f"formula: expected text such as {_EXAMPLE}; got {text!r:.60}")
        try:
            parsed: Any = formulaic.Formula(text)
        except (FormulaicError, SyntaxError, ValueError, RecursionError) as error:
            raise InputError(f"formula: {str(error).splitlines()[0]} In {text!r:.200}") from None
        left = getattr(parsed, "lhs", ())
        responses = [] if isinstance(left, tuple) else _side(left).terms
        if [len(term) for term in responses] != [1]:
            raise InputError(f"formula: expected one direction before the ~, as in {_EXAMPLE}")
        sides = list(map(_side, parsed.rhs if isinstance(parsed.rhs, tuple) else [parsed.rhs]))
        if len(sides) > 2:
            raise InputError("formula: expected one | at most, before the terms of log kappa")
        if not sides[-1].has_intercept and len(sides) == 2:
            raise InputError("formula: log kappa always has an intercept")
        return cls(responses[0][0], sides[0], sides[1] if len(sides) == 2 else Side([], True))


def _side(terms: Any) -> Side:
    found = [tuple(map(_part, term.factors)) for term in terms if str(term) != "1"]
    return Side(found, len(found) < len(terms))


def _part(factor: Any) -> Part:
    is_column = factor.eval_method.name == "LOOKUP"
    return Part(factor.expr, ast.Name(factor.expr) if is_column else tree(factor.expr))


def codings(
    terms: Sequence[Sequence[str]], factors: Collection[str], has_intercept: bool
) -> list[list[dict[str, bool]]]:
    """For each term, its blocks of columns: the parts in each, and whether they lose a level.

    formulaic sees only stand-ins for the parts, so it has nothing of the user's to evaluate.
    """
    names = {text: f"v{k}" for k, text in enumerate(dict.fromkeys(chain(*terms)))}
    texts = {name: text for text, name in names.items()}
    frame = pd.DataFrame(
        {name: ["a", "b"] if text in factors else [0.0, 1.0] for text, name in names.items()}
    )
    written = [":".join(names[text] for text in term) for term in terms]
    formula = formulaic.Formula(" + ".join([str(int(has_intercept)), *written]), _ordering="none")
    structure = formula.get_model_matrix(frame, context={}).model_spec.structure
    return [
        [
            {texts[each.factor.expr]: each.reduced for each in block.factors}
            for block in row.scoped_terms
        ]
        for row in list(structure)[has_intercept:]
    ]
