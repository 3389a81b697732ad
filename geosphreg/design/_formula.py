"""From a formula to the terms of a model. Nothing in it is ever run as code."""

import ast
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, product
from typing import Any, Literal, TypeAlias, cast

import formulaic
import pandas as pd

from geosphreg._errors import InputError
from geosphreg.design._arrays import check_columns
from geosphreg.design._coding import Coding
from geosphreg.design._preparation import Preparation
from geosphreg.design._spellings import refuse_foreign
from geosphreg.design._syntax import Side, sides_of
from geosphreg.tables import _columns
from geosphreg.tables._angle_ranges import check_ingredient
from geosphreg.tables._angle_units import doubt_period
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._direction import Direction, as_direction, as_text
from geosphreg.tables._kinds import KINDS
from geosphreg.tables._variables import Values, Variable
from geosphreg.terms._base import Part, Term
from geosphreg.terms._correlation import Correlation
from geosphreg.terms._expressions import (
    Arithmetic,
    column_of,
    constant,
    function_of,
    options_of,
    settle_pi,
)
from geosphreg.terms._parametric import LinearTerm, Offset, SphericalTerm
from geosphreg.terms._planes import Plane
from geosphreg.terms._registry import TERMS

_EXAMPLE = "'decinc(dec, inc) ~ depth + s(age)'"
_Feeds: TypeAlias = Literal["mean", "kappa", "shape"]


class Formula:
    """``response ~ mean | concentration | shape``. `units` are for directions that state none.

    ``pi`` is the number unless it is among the `names` of the table's columns. Fits that were saved
    up to version 10 are not read `as_in_r`, but as formulaic alone would read them.
    """

    def __init__(
        self,
        text: str,
        units: str | None = None,
        names: Sequence[Any] = ("pi",),
        as_in_r: bool = True,
    ) -> None:
        if not isinstance(text, str) or "~" not in text:
            raise InputError(f"formula: expected text such as {_EXAMPLE}; got {text!r:.60}")
        left, sides = sides_of(text, as_in_r)
        if [len(term) for side in left for term in side.terms] != [1]:
            raise InputError(f"formula: expected one direction before the ~, as in {_EXAMPLE}")
        if len(sides) > 3:
            raise InputError("formula: expected two | at most: mean | log kappa | shape")
        self._mean, self._kappa, self._shape, *_ = *sides, Side([], True), Side([], True)
        if not (self._kappa.has_intercept and self._shape.has_intercept):
            raise InputError("formula: log kappa always has an intercept, as does the shape")
        responses = left[0].terms
        nodes = {k: v for side in left + sides for term in side.terms for k, v in term.items()}
        for node in nodes.values():
            refuse_foreign(node)
            settle_pi(node, names)
        ((written, node),) = responses[0].items()
        if (response := _direction(node, units)) is None:
            raise InputError(
                f"formula: the response {written} is not a direction, such as decinc(dec, inc); "
                f"the kinds are {', '.join(KINDS)}"
            )
        self.text, self.response, self.has_intercept = text, response, self._mean.has_intercept
        self._as_in_r = as_in_r
        self._cyclic = [pair for node in nodes.values() for pair in _cycles(node)]
        self.preparation = Preparation(dict(pair for k in nodes.values() for pair in _derived(k)))
        read = {k: v for side in sides for term in side.terms for k, v in term.items()}
        found = [variable for node in read.values() for variable in _variables(node, units)]
        #: What it reads, before anything has been learnt of that.
        self.variables = list({(each.name, each.role): each for each in found}.values())
        sources = {each.source for each in self.variables}
        if twice := next((each.name for each in found if each.source not in sources), None):
            raise InputError(f"formula: {twice} is read in two ways; give it the same options")

    def prepared(self, frame: Any) -> Any:
        """The table to fit. Angles that are read by arithmetic or a smooth may have codes too."""
        degrees = [name for name, period in self._cyclic if period == 360]
        for name in self.preparation.sources([*self.preparation.derived, *degrees]):
            check_ingredient(frame, name)
        for name, period in self._cyclic:
            doubt_period(_columns.find(frame, name), period)
        return self.preparation(frame)

    def columns_read(self) -> tuple[list[str], list[str]]:
        """All the columns that it names, and those of them that are only labels."""
        labels = [each.name for each in self.variables if each.role in ("factor", "group")]
        others = [*self.response.columns]
        others += [
            c for v in self.variables if v.role in ("column", "direction") for c in v.columns
        ]
        others = self.preparation.sources(others)
        return list(dict.fromkeys(others + labels)), [name for name in labels if name not in others]

    def coding(self, response: Direction, values: Values) -> Coding:
        """Build the terms, once a table has settled the response and the variables."""
        known = {(each.name, each.role): each for each in values}

        def part(node: ast.expr, role: str = "column", text: str = "") -> Part:
            read = [known[each.name, each.role] for each in _variables(node, None, role)]
            arithmetic = None if _named(node, role) else Arithmetic(node, True, self._as_in_r)
            return Part(text or ast.unparse(node), read, arithmetic)

        sides = {"mean": self._mean, "kappa": self._kappa, "shape": self._shape}
        terms = [
            term for name, side in sides.items() for term in _terms(side, cast(Any, name), part)
        ]
        coding = Coding(response, list(values), terms, values, self.text)
        coding.preparation, coding.as_in_r = self.preparation, self._as_in_r
        return coding


def _terms(side: Side, feeds: _Feeds, part: Callable[..., Part]) -> list[Term]:
    terms: list[Term] = []
    products = []
    for written in side.terms:
        (text, node), *others = written.items()
        call, function = cast(ast.Call, node), None if others else function_of(node)
        if function == "cor" and feeds == "mean":
            terms.append(Correlation.from_call(text, call, part))
        elif feeds != "shape" and (kind := TERMS.get(str(function))):
            terms.append(kind.from_call(text if feeds == "mean" else f"kappa({text})", call, part))
            terms[-1].feeds = feeds
        elif feeds == "kappa" and function == "offset" and len(call.args) == 1:
            options_of(call, ())
            terms.append(Offset(text, [part(call.args[0])]))
        elif feeds == "mean" and not others and _direction(node):  # the first is the link's own
            is_first = all(term.block != "xs" for term in terms)
            terms.append((SphericalTerm if is_first else Plane)(text, [part(node, text=text)]))
        else:
            products.append(written)
    return [*terms, *_linear_terms(Side(products, side.has_intercept), feeds, part)]


def _linear_terms(side: Side, feeds: _Feeds, part: Callable[..., Part]) -> list[LinearTerm]:
    """The parametric terms, in formulaic's coding, which keeps their columns independent.

    formulaic sees only stand-ins for the parts, so it has nothing of the user's to evaluate.
    """
    nodes = {text: node for term in side.terms for text, node in term.items()}
    for text, node in nodes.items():
        if function_of(node) == "offset":
            raise InputError(
                f"formula: {text} can only be a term of log kappa by itself, of one number, as in "
                "'y ~ x | offset(log(n))'"
            )
        if function_of(node) == "cor":
            raise InputError(f"formula: {text} must be a term by itself, before any bar")
        if function_of(node) in TERMS:
            raise InputError(
                f"formula: {text} can only be a term of the mean or of log kappa by itself; for a "
                "curve at each level, write s(x, by=factor), and for the shape, bs(x, df=4)"
            )
    if not nodes:
        return []
    parts = {text: part(node, text=text) for text, node in nodes.items()}
    _check_size([[parts[text] for text in term] for term in side.terms], side.has_intercept)
    texts = {f"v{k}": text for k, text in enumerate(parts)}
    names = {text: name for name, text in texts.items()}
    frame = {
        name: ["a", "b"] if parts[text].is_factor else [0.0, 1.0] for name, text in texts.items()
    }
    written = [str(int(side.has_intercept)), *(":".join(names[k] for k in t) for t in side.terms)]
    formula = formulaic.Formula(" + ".join(written), _ordering="none")
    structure = formula.get_model_matrix(pd.DataFrame(frame), context={}).model_spec.structure
    terms = []
    for term, row in zip(side.terms, list(structure)[side.has_intercept :], strict=True):
        codings = [
            {texts[each.factor.expr]: each.reduced for each in scoped.factors}
            for scoped in row.scoped_terms
        ]
        terms.append(LinearTerm([parts[text] for text in term], codings, feeds))
    for each in terms:
        each.margins = [other for other in terms if set(other.parts) < set(each.parts)]
    return terms


def _check_size(terms: list[list[Part]], has_intercept: bool) -> None:
    """Count the columns. A term spans its numbers times any choice of its factors' contrasts."""
    spanned: dict[frozenset[Part], int] = {frozenset(): 0} if has_intercept else {}
    for term in terms:
        name = ":".join(part.text for part in term)
        check_columns(math.prod(part.width for part in term) - 1, f"formula: {name:.200} needs")
        for chosen in product(*([[], [part]] if part.is_factor else [[part]] for part in term)):
            parts = frozenset(chain(*chosen))
            spanned.setdefault(parts, math.prod(each.width - each.is_factor for each in parts))
        check_columns(sum(spanned.values()), f"formula: its terms up to {name:.200} need")


def _derived(node: ast.expr) -> Iterator[tuple[str, ast.expr]]:
    """The arguments of the directions within `node` that are arithmetic, by their text."""
    for call in ast.walk(node):
        for each in call.args if isinstance(call, ast.Call) and function_of(call) in KINDS else ():
            if not isinstance(each, ast.Constant) and not column_of(each):
                yield ast.unparse(each), each


def _cycles(node: ast.expr) -> list[tuple[str, float]]:
    """The column and the period of a cyclic smooth."""
    match node:
        case ast.Call(ast.Name("s"), [first], options) if name := column_of(first):
            return [(name, constant(k.value, "period")) for k in options if k.arg == "period"]
    return []


def _direction(node: ast.expr, units: str | None = None) -> Direction | None:
    """The direction that a call such as ``latlon(lat, lon, units="radians")`` names."""
    if not isinstance(node, ast.Call) or (kind := function_of(node)) not in KINDS:
        return None
    # The columns of a table with no header are numbers, which unparse to their names.
    names = [column_of(each) or ast.unparse(each) for each in node.args]
    known = ("units", "period", *["order"] * (kind in ("euler", "yearday")))
    own: dict[str, Any] = {
        name: constant(each, name) if name == "period" else column_of(each) or ast.unparse(each)
        for name, each in options_of(node, known).items()
    }
    return as_direction("formula", Direction(str(kind), names, **own), units)


def _named(node: ast.expr, role: str) -> tuple[str, str] | None:
    """The name and the role of the variable that `node` is, if it is just one."""
    if direction := _direction(node):
        return as_text(direction), "direction"
    if isinstance(node, ast.Call) and function_of(node) in ("C", "factor"):
        if len(node.args) != 1 or node.keywords or not (name := column_of(node.args[0])):
            raise InputError(f"formula: expected one column in {ast.unparse(node)}")
        return name, "factor" if role == "column" else role
    name = column_of(node)
    return None if name in (None, "np.pi") else (str(name), role)


def _variables(node: ast.expr, units: str | None, role: str = "column") -> Iterator[Variable]:
    """The variables that `node` reads."""
    if named := _named(node, role):
        yield Variable(*named, _direction(node, units) or Covariate(named[0]))
    elif isinstance(node, ast.Call):
        kind = TERMS.get(str(function_of(node)))
        for argument in node.args:
            yield from _variables(argument, units, kind.argument_role if kind else "column")
        for option in node.keywords:
            role = "group" if function_of(node) == "cor" else "column"
            yield from _variables(option.value, units, role) if option.arg == "by" else ()
    elif column_of(node) is None:
        for child in ast.iter_child_nodes(node):
            yield from _variables(child, units) if isinstance(child, ast.expr) else ()
