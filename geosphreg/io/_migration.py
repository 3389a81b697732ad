"""Bringing the plain data of an older saved fit to the present version.

Keys that an older version lacks are read as absent.
"""

from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from geosphreg._encoding import decoded, encoded
from geosphreg._errors import InputError
from geosphreg.links._projected_mobius import ProjectedMobius
from geosphreg.terms._expressions import function_of, tree
from geosphreg.terms._planes import LinkPlane


def migrated(plain: dict[str, Any], version: int) -> dict[str, Any]:
    if version <= 10 and "formula" in (schema := plain["schema"] or {}):
        plain = {
            **plain,
            "schema": {**schema, "formula": _formula_of_version_10(schema["formula"])},
        }
    if version == 5 and plain.get("tuning"):
        plain = {**plain, "tuning": _from_version_5(plain)}
    return _from_version_7(plain) if version <= 7 and plain.get("tuning") else plain


def _formula_of_version_10(text: str) -> str:
    """Write it out in full if it was expanded otherwise than it now is, as ``%in%`` was."""
    import formulaic

    from geosphreg.design._syntax import sides_of

    def written(factor: Any) -> str:
        if factor.eval_method.name == "LOOKUP":
            return factor.expr if factor.expr.isidentifier() else f"`{factor.expr}`"
        return factor.expr if function_of(tree(factor.expr)) else f"{{{factor.expr}}}"

    def in_full(side: Any) -> str:
        terms = [":".join(map(written, term.factors)) for term in side if str(term) != "1"]
        return " + ".join(["0"] * (len(terms) == len(side)) + terms) or "1"

    parsed: Any = formulaic.Formula(text)
    sides = parsed.rhs if isinstance(parsed.rhs, tuple) else [parsed.rhs]
    old = f"{written(parsed.lhs[0].factors[0])} ~ {' | '.join(map(in_full, sides))}"

    def meaning(formula: str) -> list[Any]:
        return [(list(map(list, k.terms)), k.has_intercept) for k in chain(*sides_of(formula))]

    with suppress(InputError):
        return text if meaning(text) == meaning(old) else old
    return old


def _from_version_7(plain: dict[str, Any]) -> dict[str, Any]:
    """Smooths "outside" a Möbius link become a link of their own, whose κ a prior used to hold.

    Any fit with that link could have had them, so its model is left to choose.
    """
    tuning = {"levels": [], "kappa_smooths": [], "margin": None, **plain["tuning"]}
    tuning |= {"link": plain["link"]["name"], "chooses": plain["link"]["name"] == "mobius"}
    if tuning["outside"]:
        tuning |= {
            "link": ProjectedMobius.name,
            "held_kappa": plain["optima"][0]["params"]["kappa"],
        }
        tuning["prior"] = [{"kind": "gain"} if k["kind"] == "gain" else k for k in tuning["prior"]]
    return {**plain, "tuning": tuning}


def _from_version_5(plain: dict[str, Any]) -> dict[str, Any]:
    """Split the one record that version 5 had for the prior into its components."""
    tuning, old = plain["tuning"], plain["tuning"]["penalty"]
    ridge = {name: old[name] for name in ("slopes", "spherical", "xs_centre", "oriented")}
    prior = [{"kind": "coefficients", **ridge}] * (plain["link"]["name"] == "mobius")
    for kind, centre in (("pole", old["xs_centre"]), ("base", old["centre"])):
        prior += [{"kind": kind, "strength": old[kind], "centre": centre}] * bool(
            centre["shape"][0]
        )
    prior += [{"kind": "shape", "strength": old["shape"]}]
    prior += [{"kind": "gain"}] * tuning["outside"]
    smooths = [{**each, "term": _term(each["term"], plain)} for each in tuning["smooths"]]
    barrier = decoded("barrier", old["barrier"]).item()
    return {"prior": prior, "barrier": barrier, "outside": tuning["outside"], "smooths": smooths}


def _term(term: dict[str, Any], plain: dict[str, Any]) -> dict[str, Any]:
    if term["name"] != LinkPlane.NAME:
        return term
    # It read xs, and then each column of xe that varies.
    names = plain["names"]
    xe = decoded("xe", plain["data"]["xe"]) if names["xe"] else np.empty((1, 0))
    counted = xe[decoded("weights", plain["data"]["weights"]) > 0] if names["xe"] else xe
    width = len(names["xe"]) + bool(names["xe"] and plain["options"]["intercept"])
    return {**term, "whitening": encoded(np.eye(width)[np.flatnonzero(np.ptp(counted, axis=0))])}
