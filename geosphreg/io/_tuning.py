"""What tuning has settled, as plain data and back: the prior, the bases and any dependence."""

from dataclasses import replace
from typing import Any

import numpy as np

from geosphreg import _checks
from geosphreg._encoding import decoded, encoded
from geosphreg._errors import InputError
from geosphreg.likelihood._dependence import Dependence
from geosphreg.likelihood._specification import Specification
from geosphreg.links._basis import Basis
from geosphreg.links._projected import Projected
from geosphreg.links._projected_mobius import ProjectedMobius
from geosphreg.links._smooth import Smoothed
from geosphreg.priors._base import Component, Prior
from geosphreg.priors._registry import COMPONENTS
from geosphreg.terms._planes import LinkPlane
from geosphreg.terms._process import Functions, Process
from geosphreg.terms._random import Levels

_NAMES = {kind: name for name, kind in COMPONENTS.items()}
_SETTLED = ("usual", "metric", "spacing", "nugget", "order", "neighbours", "variance", "mixture")


def tuning_to_plain(spec: Specification) -> dict[str, Any] | None:
    if not spec.is_penalised:
        return None
    basis = spec.link._basis
    return {
        "prior": [
            {"kind": _NAMES[type(each)], **{k: encoded(v) for k, v in vars(each).items()}}
            for each in spec.prior.components
        ],
        "barrier": float(spec.prior.barrier),
        "link": spec.link.name,
        "held_kappa": spec.link._projection and spec.link._projection.kappa,
        "chooses": bool(spec.choices),
        "margin": spec.margin,
        "kappa_smooths": [each.plain() for each in spec.scatter.basis.terms],
        "smooths": [each.plain() for each in basis.terms] if basis else [],
        "levels": [each.plain() for each in basis.levels] if basis else [],
    }


def tuned_from_plain(plain: dict[str, Any], spec: Specification) -> Specification:
    """The model `spec` as it was tuned."""
    link, prior = spec.link, Prior(tuple(map(_component, plain["prior"])), float(plain["barrier"]))
    if plain["link"] == ProjectedMobius.name:
        link = ProjectedMobius(link, _checks.positive("held_kappa", plain["held_kappa"]))
    elif spec.choices:
        link = {each.name: each for each in (Projected(), *spec.choices)}[plain["link"]]
    of_kappa, functions = (
        tuple(Functions.from_plain(each, _term(each["term"], spec)) for each in plain[name])
        for name in ("kappa_smooths", "smooths")
    )
    levels = tuple(Levels.from_plain(each, _term(each["term"], spec)) for each in plain["levels"])
    return replace(
        spec.with_link(link),
        link=Smoothed(link, Basis(functions, levels)) if functions or levels else link,
        prior=prior,
        scatter=replace(spec.scatter, basis=Basis(of_kappa)),
        margin=plain["margin"] and float(plain["margin"]),
    )


def dependence_to_plain(spec: Specification) -> dict[str, Any] | None:
    own = spec.dependence
    return {k: np.asarray(getattr(own, k)).tolist() for k in _SETTLED} if own else None


def dependence_from_plain(plain: dict[str, Any], first: Dependence) -> Dependence:
    """The model's `first` dependence as it was settled."""
    arrays = {name: _checks.finite(name, _checks.numbers(name, plain[name])) for name in _SETTLED}
    if {arrays[name].shape for name in _SETTLED[:3]} != {first.metric.shape}:
        raise InputError(f"the ranges are not those of {first.term.name}")
    own: dict[str, Any] = {
        name: each if each.ndim else float(each) for name, each in arrays.items()
    }
    own |= {"neighbours": _checks.count("neighbours", plain["neighbours"])}
    own |= {"mixture": tuple(arrays["mixture"].tolist())}
    return replace(first, **own)


def _component(plain: dict[str, Any]) -> Component:
    arrays = {name: decoded(name, each) for name, each in plain.items() if name != "kind"}
    return COMPONENTS[plain["kind"]](**{k: v if v.ndim else v.item() for k, v in arrays.items()})


def _term(plain: dict[str, Any], spec: Specification) -> Process:
    if plain["name"] == LinkPlane.NAME:
        return LinkPlane(spec.shape.qs, decoded("whitening", plain["whitening"]))
    return {term.name: term for term in spec.processes + spec.kappa_processes}[plain["name"]]
