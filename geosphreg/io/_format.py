"""A fit as plain data, and back: the format that docs/data.md describes."""

from dataclasses import asdict, replace
from typing import Any, cast

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg.data._design import Design, Scaling
from geosphreg.data._observations import Names
from geosphreg.data._schema import Schema
from geosphreg.families._registry import FAMILIES
from geosphreg.inference._estimate import spherical_estimate
from geosphreg.io._arrays import packed, unpacked
from geosphreg.io._index import index_from_plain, index_to_plain
from geosphreg.io._tuning import tuned_from_plain, tuning_to_plain
from geosphreg.likelihood._plain import from_plain, to_plain
from geosphreg.likelihood._specification import Specification
from geosphreg.links._registry import LINKS
from geosphreg.models._fit import Fit
from geosphreg.models._paine import PaineFit, PaineRegression
from geosphreg.models._regression import Core, Reading, Regression, built, core_of
from geosphreg.models._spherical import SphericalRegression
from geosphreg.search._identified import n_identified
from geosphreg.search._optima import Optimum
from geosphreg.search._pairs import stored_pair
from geosphreg.search._routes import route_for
from geosphreg.search._tally import SearchReport
from geosphreg.solvers._status import Status

_BLOCKS = ("y", "xs", "xe", "xk", "weights", "groups")


class NeedsObject(InputError):
    """The file is sound, but the fit has a link or family of the user's own."""


def fit_to_plain(fit: Any) -> dict[str, Any]:
    if not isinstance(fit, Fit | PaineFit):
        raise InputError(
            f"fit: expected a Fit or a PaineFit (of a CircularFit, its .fit); got {fit!r:.60}"
        )
    model, core = fit.model, core_of(cast(Regression[Core], fit.model))
    design, index = core.dataset.design, core.dataset.rows.index
    plain: dict[str, Any] = {"n_params": fit.n_params}
    if isinstance(fit, PaineFit):
        plain.update(kind="paine", options=core.options, **_outcome(fit))
        plain.update(coefficients=fit.coefficients.tolist(), frame=fit.frame.tolist())
    else:
        spec = core_of(fit.model).spec
        plain["kind"] = "spherical"
        plain["link"] = _described(spec.link, spec.link._options(), LINKS)
        plain["family"] = _described(fit.model.family, spec.family._options(), FAMILIES)
        plain.update(options=core.options, method=fit.method, derivatives=fit.derivatives)
        plain.update(n_iterations=fit.n_iterations, loglik=_outcome(fit)["loglik"])
        plain["tuning"] = tuning_to_plain(spherical_estimate(fit).spec)
        plain["optima"] = list(map(_optimum_to_plain, fit.optima))
        plain["search"] = fit.search and asdict(fit.search)
    blocks = {name: getattr(core.dataset.rows, name) for name in (*_BLOCKS, "variables")}
    scalings = {"xe": design.xe, "xk": design.xk}
    return {
        **plain,
        "scaling": {
            k: s and {"centre": s.centre.tolist(), "scale": s.scale.tolist()}
            for k, s in scalings.items()
        },
        "names": model.names._asdict(),
        "named": core.dataset.rows.named,
        "dropped": model.dropped,
        "dropped_lines": core.dataset.rows.dropped_lines,
        "index": None if index is None else index_to_plain(index),
        "schema": core.dataset.schema and core.dataset.schema.plain(),
        "data": {name: packed(block) for name, block in blocks.items() if block is not None},
    }


def fit_from_plain(plain: dict[str, Any], link: Any, family: Any) -> Fit | PaineFit:
    arrays: dict[str, Any] = {
        name: unpacked(plain["data"][name]) for name in _BLOCKS if name in plain["data"]
    }
    # Versions 1 and 2 counted parameters that the covariates cannot identify.
    n_params = _checks.count("n_params", plain["n_params"])
    if _checks.choice("kind", plain["kind"], ("spherical", "paine")) == "paine":
        paine = _restored(PaineRegression(**arrays, **plain["options"]), plain)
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
    arguments = {**arrays, "link": link, "family": family, **plain["options"]}
    model = _restored(built(SphericalRegression, _reading(plain), **arguments), plain)
    spec, data = core_of(model).spec, core_of(model).dataset.data
    if is_tuned := spec.shrinkage is not None:
        spec = tuned_from_plain(plain["tuning"], spec)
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
        spec if is_tuned else None,
    )


def _reading(plain: dict[str, Any]) -> Reading:
    """A formula is parsed again, and its transforms learn again from the stored variables."""
    if "formula" not in (plain["schema"] or ()):
        return Reading()
    from geosphreg.data._formula._schema import FormulaSchema

    variables = _checks.finite("variables", unpacked(plain["data"]["variables"]))
    return Reading(FormulaSchema.from_plain(plain["schema"], variables), variables)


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


def _restored(model: Any, plain: dict[str, Any]) -> Any:
    """`model` with its names, and with the stored standardising in place of a recomputed one."""
    names = Names(**{block: tuple(map(str, given)) for block, given in plain["names"].items()})
    scalings = {
        block: s and Scaling(*(_checks.vector(block, s[part]) for part in Scaling._fields))
        for block, s in plain["scaling"].items()
    }
    widths = [
        0 if scalings[block] is None else len(scalings[block].scale) for block in ("xe", "xk")
    ]
    if list(map(len, names)) != list(map(len, model.names)) or widths != [
        len(names.xe),
        len(names.xk),
    ]:
        raise InputError("the names or the scaling do not match the data")
    core = core_of(model)
    named, dropped = tuple(plain["named"]), tuple(map(int, plain["dropped"]))
    index = index_from_plain(plain["index"]) if plain.get("index") else None
    if index is not None and len(index) != len(model.y):
        raise InputError("the index does not match the data")
    rows = replace(core.dataset.rows, names=names, named=named, dropped=dropped, index=index)
    rows = replace(rows, dropped_lines=tuple(map(int, plain.get("dropped_lines", ()))))
    design = Design(**scalings, intercept=core.dataset.design.intercept)
    schema = core.dataset.formula or (plain["schema"] and Schema.from_plain(plain["schema"]))
    core.restore(replace(core.dataset, rows=rows, design=design, schema=schema))
    return model


def _outcome(fit: Any) -> dict[str, Any]:
    return {
        "loglik": float(fit.loglik) if np.isfinite(fit.loglik) else None,
        "status": str(fit.status),
    }


def _loglik(plain: dict[str, Any]) -> float:
    return -np.inf if plain["loglik"] is None else float(plain["loglik"])


def _described(form: Any, options: dict[str, Any], built_in: dict[str, Any]) -> dict[str, Any]:
    return {
        "name": form.name,
        "custom": form.name not in built_in or type(form) is not type(built_in[form.name]()),
        "options": options,
    }


def _object(role: str, stored: dict[str, Any], given: Any, built_in: dict[str, Any]) -> Any:
    if not stored["custom"]:
        return built_in[stored["name"]](**stored["options"])
    if getattr(given, "name", None) != stored["name"]:
        raise NeedsObject(
            f"{role}: the fit has a {role} of your own, named {stored['name']!r}; "
            f"pass that object, as in load(path, {role}=...)"
        )
    return given
