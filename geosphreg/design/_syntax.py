"""From a formula's text to its terms, which formulaic expands by the rules of R."""

import ast
import keyword
import math
import operator
import re
import unicodedata
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import formulaic
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.types import Operator, OrderedSet

from geosphreg._errors import InputError
from geosphreg.design._arrays import MAX_COLUMNS
from geosphreg.design._spellings import refuse_misleading, with_random_effects
from geosphreg.terms._expressions import tree

_MOST_CHARACTERS = 30_000
#: Terms may be taken away again, so on the way there can be more than there are columns.
_MOST_TERMS, _MOST_PRODUCTS = 2 * MAX_COLUMNS, 40 * MAX_COLUMNS
_TOKEN = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|%in%|%/?%|\^|(?<![\w.])[^\W\d][\w.]*""")
_STAND_IN = re.compile(r"\b_name(\d+)_\b")
_OF_R = {"^": "**", "%%": "%", "%/%": "//", "%in%": "%in%", "as.factor": "factor"}


class Side(NamedTuple):
    """The terms of one linear predictor. Each has the syntax tree of its parts, by their text."""

    terms: list[dict[str, ast.expr]]
    has_intercept: bool


def sides_of(text: str, as_in_r: bool) -> tuple[list[Side], list[Side]]:
    """Those before the ~ and those after it, as the bars divide them."""
    if as_in_r:
        if len(text) > _MOST_CHARACTERS:
            raise InputError(f"formula: it is past the size limit of {_MOST_CHARACTERS} characters")
        refuse_misleading(text)
    names: dict[str, int] = {}
    plain = _TOKEN.sub(lambda token: _plain(token[0], names), text) if as_in_r else text

    def restored(written: str, quote: str = "`") -> str:
        return _STAND_IN.sub(lambda match: f"{quote}{[*names][int(match[1])]}{quote}", written)

    def part(factor: Any) -> tuple[str, ast.expr]:
        if factor.eval_method.name == "LOOKUP":
            return (name := restored(factor.expr, "")), ast.Name(name)
        return (written := restored(factor.expr)), tree(written)

    def side(terms: Any) -> Side:
        found = [dict(map(part, term.factors)) for term in terms if str(term) != "1"]
        return Side(found, len(found) < len(terms))

    try:
        parsed: Any = _expanded(with_random_effects(plain)) if as_in_r else formulaic.Formula(plain)
    except InputError as error:
        raise InputError(restored(str(error))) from None
    except TypeError:
        raise InputError(f"formula: a / or %in% has no terms beside it in {text!r:.200}") from None
    except (FormulaicError, SyntaxError, ValueError, RecursionError, MemoryError) as error:
        if "||" in plain.replace(" ", ""):
            raise InputError("formula: for no terms between two bars, write | 1 |") from None
        cause = restored(str(error).partition("\n")[0]) or "It is too deeply nested."
        cause = "A number is no term; write I(x / 2)." if "when scaling terms" in cause else cause
        raise InputError(f"formula: {cause:.300} In {text!r:.200}") from None
    halves = getattr(parsed, "lhs", ()), getattr(parsed, "rhs", ())
    left, right = (list(map(side, k if isinstance(k, tuple) else [k])) for k in halves)
    return left, right


def _plain(token: str, names: dict[str, int]) -> str:
    """The token as Python would write it. A name that it cannot write gets a stand-in."""
    if token in _OF_R or token[0] in "\"'" or token in ("None", "True", "False"):
        return _OF_R.get(token, token)
    name = token.strip("`")
    pieces = [name] if token[0] == "`" else name.split(".")
    is_plain = all(each.isidentifier() and not keyword.iskeyword(each) for each in pieces)
    if is_plain and unicodedata.is_normalized("NFKC", name) and not _STAND_IN.search(name):
        return token.replace("`", " ")
    return token.replace(name, f"_name{names.setdefault(name, len(names))}_", 1).replace("`", " ")


def _expanded(text: str) -> Any:
    parser, depth = DefaultFormulaParser(_Operators()), 0
    # R drops the intercept for a 0 or a - 1 at any depth, but formulaic only outside brackets.
    for before, token in pairwise(str(each.token) for each in parser.get_tokens(text)):
        depth += (before == "(") - (before == ")")
        if depth and token == "1" and before.endswith("-"):
            raise InputError("formula: to drop the intercept, write - 1 outside any brackets")
    return formulaic.Formula(text, _parser=parser)


class _Operators(DefaultOperatorResolver):
    """formulaic's, with R's ``%in%``, and with the size of each result known before it is built."""

    @property
    def operators(self) -> list[Operator]:
        found = [each for each in super().operators if each.symbol not in ("in", "**", "^", ".")]
        return [
            *(each if each.structural or each.arity < 2 else _bounded(each) for each in found),
            Operator("in", arity=2, precedence=250, associativity="left", to_terms=_within),
            Operator("**", arity=2, precedence=500, associativity="right", to_terms=_power),
            Operator(".", arity=0, precedence=1000, fixity="postfix", to_terms=_all_the_others),
        ]


def _bounded(given: Operator) -> Operator:
    def to_terms(*sums: Any) -> Any:
        products = math.prod(map(len, sums)) * (given.symbol in ":*")
        return _checked(products, lambda: given.to_terms(*sums))

    options = {name: getattr(given, name) for name in ("arity", "precedence", "associativity")}
    return Operator(given.symbol, **options, to_terms=to_terms)


def _checked(products: int, expand: Callable[[], Any]) -> Any:
    if products > _MOST_PRODUCTS or len(terms := expand()) > _MOST_TERMS:
        raise InputError(
            f"formula: it expands to too many terms for the size limit of {MAX_COLUMNS} columns; "
            "for the interactions of pairs alone, write (a + b + c) ** 2"
        )
    return terms


def _product(left: Any, right: Any) -> Any:
    return _checked(len(left) * len(right), lambda: OrderedSet(a * b for a in left for b in right))


def _within(left: Any, right: Any) -> Any:
    return _product(left, [reduce(operator.mul, right)])


def _power(terms: Any, exponent: Any) -> Any:
    if not (written := "+".join(map(str, exponent))).isdigit() or not int(written):
        raise InputError(
            "formula: a power of terms must be a whole number; of a column, write I(x ** 0.5)"
        )
    return reduce(_product, [terms] * min(int(written), len(terms) + 1))


def _all_the_others() -> Any:
    raise InputError("formula: write out the columns in place of the dot")
