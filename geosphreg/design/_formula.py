"""From a formula to its terms. formulaic expands them, and nothing in them is ever run as code."""

import ast
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple, TypeAlias, cast

import formulaic
import pandas as pd
from formulaic.errors import FormulaicError

from geosphreg._errors import InputError
from geosphreg.design._coding import Coding
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._direction import Direction, as_direction, as_text
from geosphreg.tables._kinds import KINDS
from geosphreg.tables._variables import Values, Variable
from geosphreg.terms._base import Part, Term
from geosphreg.terms._correlation import Correlation
from geosphreg.terms._expressions import Arithmetic, column_of, function_of, options_of, tree
from geosphreg.terms._parametric import LinearTerm, Offset, SphericalTerm
from geosphreg.terms._planes import Plane
from geosphreg.terms._registry import TERMS

_EXAMPLE = "'decinc(dec, inc) ~ depth + s(age)'"
_Feeds: TypeAlias = Literal["mean", "kappa", "shape"]


class _Side(NamedTuple):
    """The terms of one linear predictor. Each has the syntax tree of its parts, by their text."""

    terms: list[dict[str, ast.expr]]
    has_intercept: bool

    @classmethod
    def of(cls, terms: Any) -> "_Side":
        found = [
            {
                each.expr: ast.Name(each.expr)
                if each.eval_method.name == "LOOKUP"
                else tree(each.expr)
                for each in term.factors
            }
            for term in terms
            if str(term) != "1"
        ]
        return cls(found, len(found) < len(terms))


class Formula:
    """``response ~ mean | concentration | shape``. `units` are for directions that state none."""

    def __init__(self, text: str, units: str | None = None) -> None:
        if not isinstance(text, str) or "~" not in text:
            raise InputError(f"formula: expected text such as {_EXAMPLE}; got {text!r:.60}")
        try:
            parsed: Any = formulaic.Formula(text)
        except (FormulaicError, SyntaxError, ValueError, RecursionError) as error:
            if "||" in text.replace(" ", ""):
                raise InputError("formula: for no terms between two bars, write | 1 |") from None
            raise InputError(f"formula: {str(error).splitlines()[0]} In {text!r:.200}") from None
        left = getattr(parsed, "lhs", ())
        responses = [] if isinstance(left, tuple) else _Side.of(left).terms
        if [len(term) for term in responses] != [1]:
            raise InputError(f"formula: expected one direction before the ~, as in {_EXAMPLE}")
        sides = list(map(_Side.of, parsed.rhs if isinstance(parsed.rhs, tuple) else [parsed.rhs]))
        if len(sides) > 3:
            raise InputError("formula: expected two | at most: mean | log kappa | shape")
        self._mean, self._kappa, self._shape, *_ = *sides, _Side([], True), _Side([], True)
        if not (self._kappa.has_intercept and self._shape.has_intercept):
            raise InputError("formula: log kappa always has an intercept, as does the shape")
        ((written, node),) = responses[0].items()
        if (response := _direction(node, units)) is None:
            raise InputError(
                f"formula: the response {written} is not a direction, such as decinc(dec, inc); "
                f"the kinds are {', '.join(KINDS)}"
            )
        self.text, self.response, self.has_intercept = text, response, self._mean.has_intercept
        nodes = (node for side in sides for term in side.terms for node in term.values())
        found = (variable for node in nodes for variable in _variables(node, units))
        #: What it reads, before anything has been learnt of that.
        self.variables = list({(each.name, each.role): each for each in found}.values())

    def columns_read(self) -> tuple[list[str], list[str]]:
        """All the columns that it names, and those of them that are only labels."""
        labels = [each.name for each in self.variables if each.role in ("factor", "group")]
        others = [*self.response.columns]
        others += [
            c for v in self.variables if v.role in ("column", "direction") for c in v.columns
        ]
        return list(dict.fromkeys(others + labels)), [name for name in labels if name not in others]

    def coding(self, response: Direction, values: Values) -> Coding:
        """Build the terms, once a table has settled the response and the variables."""
        known = {(each.name, each.role): each for each in values}

        def part(node: ast.expr, role: str = "column", text: str = "") -> Part:
            read = [known[each.name, each.role] for each in _variables(node, None, role)]
            arithmetic = None if _named(node, role) else Arithmetic(node)
            return Part(text or ast.unparse(node), read, arithmetic)

        sides = {"mean": self._mean, "kappa": self._kappa, "shape": self._shape}
        terms = [
            term for name, side in sides.items() for term in _terms(side, cast(Any, name), part)
        ]
        return Coding(response, list(values), terms, values, self.text)


def _terms(side: _Side, feeds: _Feeds, part: Callable[..., Part]) -> list[Term]:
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
    return [*terms, *_linear_terms(_Side(products, side.has_intercept), feeds, part)]


def _linear_terms(side: _Side, feeds: _Feeds, part: Callable[..., Part]) -> list[LinearTerm]:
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
    texts = {f"v{k}": text for k, text in enumerate(parts)}
    names = {text: name for name, text in texts.items()}
    frame = {name: ["a", "b"] if parts[text].levels else [0.0, 1.0] for name, text in texts.items()}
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


def _direction(node: ast.expr, units: str | None = None) -> Direction | None:
    """The direction that a call such as ``latlon(lat, lon, units="radians")`` names."""
    if not isinstance(node, ast.Call) or (kind := function_of(node)) not in KINDS:
        return None
    # The columns of a table with no header are numbers.
    names = [str(a.value) if isinstance(a, ast.Constant) else column_of(a) for a in node.args]
    if None in names:
        raise InputError(f"formula: the arguments of {ast.unparse(node)} must be plain columns")
    options = options_of(node, ("units", "order") if kind == "euler" else ("units",))
    own: dict[str, Any] = {name: column_of(each) for name, each in options.items()}
    given = Direction(str(kind), list(map(str, names)), **own)
    return as_direction("formula", given, units)


def _named(node: ast.expr, role: str) -> tuple[str, str] | None:
    """The name and the role of the variable that `node` is, if it is just one."""
    if direction := _direction(node):
        return as_text(direction), "direction"
    if isinstance(node, ast.Call) and function_of(node) == "C":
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
    else:
        for child in ast.iter_child_nodes(node):
            yield from _variables(child, units) if isinstance(child, ast.expr) else ()
