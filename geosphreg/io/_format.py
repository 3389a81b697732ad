"""A fit as plain data, and back: version 1 of the format that docs/data.md describes."""

import base64
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._input._design import Design, Scaling
from geosphreg._input._observations import Names
from geosphreg._input._schema import Schema
from geosphreg._typing import Array
from geosphreg.competitors import PaineFit, PaineRegression
from geosphreg.families._registry import FAMILIES
from geosphreg.fitting._optima import Optimum
from geosphreg.fitting._plain import from_plain, to_plain
from geosphreg.fitting._routes import Route
from geosphreg.fitting._status import Status
from geosphreg.links._registry import LINKS
from geosphreg.model import SphericalRegression
from geosphreg.results import Fit

_BLOCKS = ("y", "xs", "xe", "xk", "weights")


class NeedsObject(InputError):
    """The file is sound, but the fit has a link or family of the user's own."""


def fit_to_plain(fit: Any) -> dict[str, Any]:
    if not isinstance(fit, Fit | PaineFit):
        raise InputError(
            f"fit: expected a Fit or a PaineFit (of a CircularFit, its .fit); got {fit!r:.60}"
        )
    model, design = fit.model, fit.model._design
    plain: dict[str, Any] = {"n_params": fit.n_params}
    if isinstance(fit, PaineFit):
        plain.update(kind="paine", options=model._options, **_outcome(fit))
        plain.update(coefficients=fit.coefficients.tolist(), frame=fit.frame.tolist())
    else:
        base = model._base if isinstance(model._base, str) else model._base.tolist()
        options = {
            "base": base,
            "axes": model._axes,
            "intercept": design.intercept,
            "standardize": model._standardize,
        }
        plain.update(
            kind="spherical", link=_form(model.link, LINKS), family=_form(model.family, FAMILIES)
        )
        plain.update(
            options=options,
            method=fit.method,
            derivatives=fit.derivatives,
            n_iterations=fit.n_iterations,
        )
        plain["optima"] = [
            {**_outcome(o), "count": o.count, "params": to_plain(o.params)} for o in fit.optima
        ]
    scalings = {"xe": design.xe, "xk": design.xk}
    return {
        **plain,
        "scaling": {
            k: s and {"centre": s.centre.tolist(), "scale": s.scale.tolist()}
            for k, s in scalings.items()
        },
        "names": model.names._asdict(),
        "named": model._rows.named,
        "dropped": model.dropped,
        "schema": model._schema and asdict(model._schema),
        "data": {k: _packed(getattr(model, k)) for k in _BLOCKS if getattr(model, k) is not None},
    }


def fit_from_plain(plain: dict[str, Any], link: Any, family: Any) -> Fit | PaineFit:
    arrays: dict[str, Any] = {
        name: _unpacked(plain["data"][name]) for name in _BLOCKS if name in plain["data"]
    }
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
            n_params,
            Status(plain["status"]),
            _checks.frozen(coefficients),
            frame,
        )
    link, family = (
        _object("link", plain["link"], link, LINKS),
        _object("family", plain["family"], family, FAMILIES),
    )
    model = _restored(
        SphericalRegression(**arrays, link=link, family=family, **plain["options"]), plain
    )
    route, shape = (
        Route(plain["method"], plain["derivatives"]).check(model._spec),
        model._data.shape,
    )
    optima = tuple(
        Optimum(
            _loglik(o),
            _checks.count("count", o["count"]),
            Status(o["status"]),
            from_plain(o["params"], model._spec, shape),
        )
        for o in plain["optima"]
    )
    best, iterations = optima[0], _checks.count("n_iterations", plain["n_iterations"], 0)
    return Fit(
        model,
        best.loglik,
        n_params,
        best.status,
        best.params,
        optima,
        route.method,
        route.derivatives,
        iterations,
    )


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
    rows = replace(
        model._rows,
        names=names,
        named=tuple(plain["named"]),
        dropped=tuple(map(int, plain["dropped"])),
    )
    model._design = Design(**scalings, intercept=model._design.intercept)
    model._schema = plain["schema"] and Schema.from_plain(plain["schema"])
    return model._with_rows(rows, relearn=False)


def _outcome(fit: Any) -> dict[str, Any]:
    return {
        "loglik": float(fit.loglik) if np.isfinite(fit.loglik) else None,
        "status": str(fit.status),
    }


def _loglik(plain: dict[str, Any]) -> float:
    return -np.inf if plain["loglik"] is None else float(plain["loglik"])


def _form(form: Any, built_in: dict[str, Any]) -> dict[str, Any]:
    return {
        "name": form.name,
        "custom": form.name not in built_in or type(form) is not type(built_in[form.name]()),
        "options": form._options(),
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


def _packed(array: Array) -> dict[str, Any]:
    return {
        "shape": array.shape,
        "float64": base64.b64encode(array.astype("<f8").tobytes()).decode(),
    }


def _unpacked(plain: dict[str, Any]) -> Array:
    return np.frombuffer(base64.b64decode(plain["float64"], validate=True), "<f8").reshape(
        plain["shape"]
    )
