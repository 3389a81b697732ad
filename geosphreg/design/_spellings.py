"""What R, lme4 and mgcv write in a formula, and how it is written here."""

import ast
import re

from geosphreg._errors import InputError
from geosphreg.terms._expressions import column_of, function_of

_INSIDE = r"(?:[^()|]|\([^()|]*\))*"
_BRACKET = re.compile(rf"(?<![\w.])\(({_INSIDE})(\|\|?)({_INSIDE})\)")
_SURFACE = "write s({arguments}), which has a length scale for each covariate"
_CURVE = "write s({first}), or for a fixed basis bs({first}, df=4)"
_FUNCTIONS = {
    "te": _SURFACE, "t2": _SURFACE, "ti": _SURFACE + ", beside a smooth of each", "lo": _SURFACE,
    "ns": _CURVE, "cr": _CURVE, "rcs": _CURVE, "cc": "write s({first}, period=...)",
    "ordered": "write C({first})", "relevel": "make {first} a categorical with that level first",
    "interaction": "write C(a):C(b)", "Error": "write re(group)",
    "cbind": "write vector({arguments})", "ar1": "write cor(t, by=group)",
    "pmax": "write maximum({arguments})", "pmin": "write minimum({arguments})",
    "ifelse": "multiply by comparisons, which are 0 or 1, as in I(a * (x > 0) + b * (x <= 0))",
}  # fmt: skip
#: mgcv's bases. Any other is a plain smooth.
_BASES = {
    **dict.fromkeys(("cc", "cp"), "s({first}, period=...), with the length of its cycle"),
    **dict.fromkeys(("fs", "sz"), "s({first}, by={last})"),
    "re": "re({first}), or for slopes re(group, by=x)",
    "sos": "s(latlon({arguments}))",
}


def refuse_misleading(text: str) -> None:
    """Refuse what R would read in one way, and Python in another."""
    text = re.sub(r"`[^`]*`", "x", text).replace("**", "^")
    if re.search(r"[=!]= *(?:[\"']|TRUE\b|FALSE\b)", text):
        raise InputError(
            "formula: levels cannot be compared; write the factor itself, or add a column that "
            "holds the comparison"
        )
    if re.search(r"&|!(?!=)", text):
        raise InputError("formula: for a & b write I(a * b), and for !a the opposite comparison")
    while "%" in text:
        if re.search(r"(?:\*|(?<!%)/)\s*-?[^-+,<>=()%]*%/?%", text):
            raise InputError(
                "formula: R takes %% and %/% before * and /, and Python does not; add brackets, as "
                "in 2 * (x %% 7)"
            )
        text, count = re.subn(r"\([^()]*\)", "x", text)
        if not count:
            return


def with_random_effects(text: str) -> str:
    """The formula with each of lme4's brackets, such as ``(1 | g)``, as terms ``re``."""
    return _BRACKET.sub(_random_effects, text)


def _random_effects(bracket: re.Match[str]) -> str:
    effects, bar, group = (each.strip() for each in bracket.groups())
    written = re.split(r"\+(?![^()]*\))", re.sub(r"-\s*1\s*(?=$|\+)", "+0", effects))
    parts = [each.strip() for each in written if each.strip()]
    slopes = [each for each in parts if each not in ("0", "1")]
    terms = [f"re({group})"] * ("0" not in parts) + [f"re({group}, by={x})" for x in slopes]
    if re.search(r"[/:*+]", group):
        cause = "make a column with a label for each combination, and write re(column) for it"
    elif not terms or any(re.search(r"[/:*-]", re.sub(r"\(.*\)", "", x)) for x in slopes):
        cause = f"write re({group}) for intercepts, and re({group}, by=x) for each slope"
    elif bar == "|" and len(terms) > 1:
        cause = f"random effects are never correlated here; write {' + '.join(terms)}"
    else:
        return f"({' + '.join(terms)})"
    raise InputError(f"formula: in place of {bracket[0]}: {cause}")


def refuse_foreign(node: ast.expr) -> None:
    """Refuse any call within `node` that has another spelling here."""
    for call in (each for each in ast.walk(node) if isinstance(each, ast.Call) and each.args):
        name, bases = function_of(call), [k.value for k in call.keywords if k.arg == "bs"]
        advice = _FUNCTIONS.get(str(name))
        if name == "s" and bases:
            advice = "write " + _BASES.get(str(column_of(bases[0])), "s({arguments})")
        if name == "log" and len(call.args) + len(call.keywords) == 2:
            advice = "write I(log({first}) / log(base))"
        if advice:
            given = list(map(ast.unparse, call.args))
            advice = advice.format(first=given[0], last=given[-1], arguments=", ".join(given))
            raise InputError(f"formula: in place of {ast.unparse(call)}, {advice}")
