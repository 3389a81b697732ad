"""A fit as plain data, and back: the format that docs/data.md describes."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from geosphreg import _checks
from geosphreg._encoding import decoded, encoded
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.design._arrays import Names
from geosphreg.design._coding import BLOCKS, CodedTable, Coding
from geosphreg.design._design import Scaling
from geosphreg.design._precision import Precision
from geosphreg.families._own_axes import ErrorAxes
from geosphreg.families._registry import FAMILIES
from geosphreg.io._index import index_from_plain, index_to_plain
from geosphreg.io._tuning import (
    dependence_from_plain,
    dependence_to_plain,
    tuned_from_plain,
    tuning_to_plain,
)
from geosphreg.likelihood._reporting import from_plain, to_plain
from geosphreg.likelihood._specification import Specification
from geosphreg.links._alignment import Alignment
from geosphreg.links._mobius import Mobius
from geosphreg.links._registry import LINKS
from geosphreg.models._fit import Fit
from geosphreg.models._options import typical_rows
from geosphreg.models._paine import PaineFit, PaineRegression
from geosphreg.models._spherical import SphericalRegression
from geosphreg.search._identified import n_identified
from geosphreg.search._optima import Optimum, SearchReport
from geosphreg.search._routes import route_for, stored_pair
from geosphreg.solvers._status import Status
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._direction import Direction
from geosphreg.tables._variables import Variable, split

_BLOCKS = ("y", "xs", "xe", "xk", "weights", "groups", "precision", "cor")
#: Stands for a missing date or place.
_GAP = -1e300


class NeedsObject(InputError):
    """The file is sound, but the fit has a link or family of the user's own."""


def fit_to_plain(fit: Any) -> dict[str, Any]:
    if not isinstance(fit, Fit | PaineFit):
        raise InputError(
            f"fit: expected a Fit or a PaineFit (of a CircularFit, its .fit); got {fit!r:.60}"
        )
    design = fit.model._design
    term = None if design.coding.formula else design.coding.correlation
    plain: dict[str, Any] = {"n_params": fit.n_params, "options": fit.model._options}
    if isinstance(fit, PaineFit):
        plain.update(kind="paine", **_outcome(fit))
        plain.update(coefficients=fit.coefficients.tolist(), frame=fit.frame.tolist())
    else:
        plain.update(kind="spherical", link=_described(fit.model.link, LINKS))
        if isinstance(axes := plain["options"]["axes"], ErrorAxes):
            plain["options"] = plain["options"] | {"axes": {"name": axes.name, "custom": True}}
        plain.update(family=_described(fit.model.family, FAMILIES))
        plain.update(method=fit.method, derivatives=fit.derivatives)
        plain.update(n_iterations=fit.n_iterations, loglik=_outcome(fit)["loglik"])
        plain["tuning"] = tuning_to_plain(fit._estimate.spec)
        plain["dependence"] = dependence_to_plain(fit._estimate.spec)
        plain["optima"] = list(map(_optimum_to_plain, fit.optima))
        plain["search"] = fit.search and asdict(fit.search)
    blocks = {name: getattr(design, name) for name in (*_BLOCKS, "variables")}
    scalings = {
        block: {name: each.tolist() for name, each in scaling._asdict().items() if each is not None}
        for block, scaling in design.scalings.items()
    }
    return {
        **plain,
        "scaling": {"xe": None, "xk": None, **scalings},
        "names": design.names._asdict(),
        **{name: getattr(design, name) for name in ("named", "dropped", "dropped_lines")},
        "index": None if design.index is None else index_to_plain(design.index),
        "schema": _coding_to_plain(design.coding),
        "precision": design.coding.precision and design.coding.precision._asdict(),
        "inexact": design.coding.inexact,
        "na_values": dict(design.coding.preparation.marks),
        "units": dict(design.coding.preparation.units),
        "offsets": dict(design.coding.preparation.offsets),
        "cor": [asdict(each.source) for each in term.variables] if term else [],
        **{name: _with_gaps(getattr(design, name)) for name in ("dates", "places")},
        "data": {name: encoded(block) for name, block in blocks.items() if block is not None},
    }


def fit_from_plain(plain: dict[str, Any], link: Any, family: Any, axes: Any) -> Fit | PaineFit:
    # Versions 1 and 2 counted parameters that the covariates cannot identify.
    n_params = _checks.count("n_params", plain["n_params"])
    if _checks.choice("kind", plain["kind"], ("spherical", "paine")) == "paine":
        paine = _model(PaineRegression, plain)
        coefficients = _checks.finite(
            "coefficients", _checks.table("coefficients", plain["coefficients"])
        )
        frame = _checks.orthogonal("frame", plain["frame"], paine.y.shape[1])
        return PaineFit(
            paine,
            _loglik(plain),
            min(n_params, paine.n_params),
            Status(plain["status"]),
            _checks.frozen(coefficients),
            frame,
        )
    link = _object("link", plain["link"], link, LINKS)
    family = _object("family", plain["family"], family, FAMILIES)
    if isinstance(stored := plain["options"]["axes"], dict):
        plain = {**plain, "options": plain["options"] | {"axes": _object("axes", stored, axes, {})}}
    is_first = type(link) in (Mobius, Alignment) and not link._options()
    chooses = is_first and (plain.get("tuning") or {}).get("chooses")
    model = _model(SphericalRegression, plain, link="auto" if chooses else link, family=family)
    spec, data = model._spec, model._design.data
    if is_tuned := spec.is_penalised:
        spec = tuned_from_plain(plain["tuning"], spec)
    if spec.dependence:
        spec = replace(spec, dependence=dependence_from_plain(plain["dependence"], spec.dependence))
    if spec.link._projection:
        spec = replace(spec, typical=typical_rows(data))
    route = route_for(spec, stored_pair(plain["method"]), plain["derivatives"])
    optima = tuple(_optimum(each, spec) for each in plain["optima"])
    best, iterations = optima[0], _checks.count("n_iterations", plain["n_iterations"], 0)
    return Fit(
        model,
        _loglik(plain) if is_tuned else best.loglik,
        n_params
        if is_tuned
        else min(n_params, n_identified(spec, data, best.params.link, n_params)),
        best.status,
        best.params,
        optima,
        plain["method"],
        route.derivatives,
        iterations,
        _report(plain["search"]) if plain.get("search") else None,
        route.pair,
        spec,
    )


def _optimum_to_plain(optimum: Optimum) -> dict[str, Any]:
    counts = {"count": optimum.count, "independent": optimum.independent}
    return {**_outcome(optimum), **counts, "params": to_plain(optimum.params)}


def _optimum(plain: dict[str, Any], spec: Specification) -> Optimum:
    independent = plain.get("independent")
    return Optimum(
        _loglik(plain),
        _checks.count("count", plain["count"]),
        Status(plain["status"]),
        from_plain(plain["params"], spec),
        None if independent is None else _checks.count("independent", independent, 0),
    )


def _report(plain: dict[str, Any]) -> SearchReport:
    names = ("independent", "hops", "lent", "abandoned", "hits", "arrivals")
    counts = {name: _checks.count(name, plain[name], 0) for name in names}
    chance = _checks.positive("chance_of_new", plain["chance_of_new"])
    return SearchReport(**counts, chance_of_new=chance, sure=bool(plain["sure"]))


def _coding_to_plain(coding: Coding) -> dict[str, Any] | None:
    if coding.response is None:
        return None
    response = asdict(coding.response)
    if coding.formula:
        variables = list(map(asdict, coding.variables))
        schema = {
            "formula": coding.formula,
            "as_in_r": coding.as_in_r,
            "columns": coding.table_columns,
        }
        return {**schema, "response": response, "variables": variables}
    xs, xe, xk = (
        [asdict(term.parts[0].variables[0].source) for term in coding.terms if term.block == block]
        for block in BLOCKS[:3]
    )
    return {
        "response": response,
        "spherical": xs[0] if xs else None,
        "euclidean": xe,
        "concentration": xk,
    }


def _coded_table(plain: dict[str, Any], names: Names) -> CodedTable:
    """A formula is parsed again, and its transforms learn again from the stored variables."""
    schema, table = plain["schema"], np.empty((0, 0))
    arrays = {name: decoded(name, plain["data"][name]) for name in _BLOCKS if name in plain["data"]}
    cor = list(map(Covariate.from_plain, plain.get("cor", ())))
    if schema is None:
        coding = Coding.of_arrays(names, cor)
    elif "formula" in schema:
        from geosphreg.design._formula import Formula

        variables = list(map(Variable.from_plain, schema["variables"]))
        table = decoded("variables", plain["data"]["variables"])
        response = Direction(**schema["response"])
        formula = Formula(
            schema["formula"], None, schema.get("columns", ["pi"]), schema.get("as_in_r", False)
        )
        coding = formula.coding(response, split(variables, table))
    else:
        spherical = schema["spherical"] and Direction(**schema["spherical"])
        xe, xk = (
            list(map(Covariate.from_plain, schema[k])) for k in ("euclidean", "concentration")
        )
        coding = Coding.of_columns(Direction(**schema["response"]), spherical, xe, xk, cor)
    coding.precision = Precision(**plain["precision"]) if plain.get("precision") else None
    coding.inexact = tuple(map(str, plain.get("inexact", ())))
    marks = {str(k): list(map(str, v)) for k, v in plain.get("na_values", {}).items()}
    coding.preparation = coding.preparation._replace(
        marks=marks, units=dict(plain.get("units", {})), offsets=dict(plain.get("offsets", {}))
    )
    dates, places = (_gaps_restored(plain.get(name, {})) for name in ("dates", "places"))
    return CodedTable(coding, names, arrays, table, dates, places)


def _with_gaps(columns: Mapping[str, Array]) -> dict[str, Any]:
    return {name: encoded(np.where(np.isfinite(x), x, _GAP)) for name, x in columns.items()}


def _gaps_restored(plain: dict[str, Any]) -> dict[str, Array]:
    columns = {str(name): decoded(name, each) for name, each in plain.items()}
    return {name: np.where(x == _GAP, np.nan, x) for name, x in columns.items()}


def _model(kind: Any, plain: dict[str, Any], **objects: Any) -> Any:
    """Rebuild a model, with its stored labels and standardising."""
    names = Names(**{block: tuple(map(str, given)) for block, given in plain["names"].items()})
    table = _coded_table(plain, names)
    model = kind._from_table(table, None, **plain["options"], **objects)
    scalings = {
        block: Scaling(
            **{k: _checks.finite(block, _checks.numbers(block, v)) for k, v in s.items()}
        )
        for block, s in plain["scaling"].items()
        if s
    }
    widths = {block: table.arrays[block].shape[1] for block in _BLOCKS[:4] if block in table.arrays}
    stored = {block: len(each) for block, each in names._asdict().items() if each}
    if widths != stored or any(len(s.scale) != widths[block] for block, s in scalings.items()):
        raise InputError("the names or the scaling do not match the data")
    index = index_from_plain(plain["index"]) if plain.get("index") else None
    if index is not None and len(index) != len(model.y):
        raise InputError("the index does not match the data")
    dropped = {k: tuple(map(int, plain.get(k, ()))) for k in ("dropped", "dropped_lines")}
    labels: dict[str, Any] = {"named": tuple(plain["named"]), "index": index, **dropped}
    if all(scaling.mixing is None for scaling in scalings.values()):  # as before version 6
        labels["whitened"] = ()
    model._design = replace(model._design, scalings=scalings, **labels)
    return model


def _outcome(fit: Any) -> dict[str, Any]:
    return {
        "loglik": float(fit.loglik) if np.isfinite(fit.loglik) else None,
        "status": str(fit.status),
    }


def _loglik(plain: dict[str, Any]) -> float:
    return -np.inf if plain["loglik"] is None else float(plain["loglik"])


def _described(form: Any, built_in: dict[str, Any]) -> dict[str, Any]:
    return {
        "name": form.name,
        "custom": form.name not in built_in or type(form) is not type(built_in[form.name]()),
        "options": form._options(),
    }


def _object(role: str, stored: dict[str, Any], given: Any, built_in: dict[str, Any]) -> Any:
    if not stored["custom"]:
        return built_in[stored["name"]](**stored["options"])
    if getattr(given, "name", None) != stored["name"]:
        what = role if role == "axes" else f"a {role}"
        raise NeedsObject(
            f"{role}: the fit has {what} of your own, named {stored['name']!r}; "
            f"pass that object, as in load(path, {role}=...)"
        )
    return given
