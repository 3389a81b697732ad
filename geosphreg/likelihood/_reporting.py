"""Which parameters are reported of those that give one distribution, and how they are stored."""

import json
from collections.abc import Collection
from copy import copy
from typing import Any

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import after_first, rotation_signs
from geosphreg._typing import Array
from geosphreg.families._axes import TiedBase
from geosphreg.likelihood._parameters import Parameters, changed
from geosphreg.likelihood._scatter import Scatter
from geosphreg.likelihood._specification import Specification
from geosphreg.links._smooth import vectors_of
from geosphreg.priors._correlation import nugget_of, order_of


def canonical(spec: Specification, params: Parameters) -> Parameters:
    if spec.axes.is_ordered:
        return params
    link = spec.link._canonical(
        params.link, keep_b01=isinstance(spec.axes, TiedBase) or spec.is_penalised
    )
    return with_sorted_axes(changed(params, link=link))


def described(spec: Specification, params: Parameters) -> Parameters:
    """Under a projected link, make κ that of a row whose vector has the mean length."""
    if (projection := spec.link._projection) is None or (rows := spec.typical) is None:
        return params
    link, errors = copy(params.link), params.errors
    lengths = np.linalg.norm(vectors_of(link, rows), axis=1)
    link._length = float(np.clip(np.nan_to_num(np.average(lengths, 0, rows.weights)), 1e-9, 1e9))
    factor = projection.factor(link._length**2, spec.family._precision_power, errors.p)
    errors = errors.family._build(projection.kappa * factor, dict(errors.shape), errors.p)
    return changed(params, link=link, errors=errors)


def with_sorted_axes(params: Parameters) -> Parameters:
    """The same distribution with the widest axis first and the signs of Gamma0 fixed."""
    errors, Gamma0, family = params.errors, params.Gamma0, params.errors.family
    if Gamma0 is None:
        return params
    order, (model, blocks) = (-family._widths(errors)).argsort(kind="stable"), params._scatter
    if order.tolist() != list(range(len(order))) and (permuted := family._permuted(errors, order)):
        errors, Gamma0 = permuted, Gamma0.take(after_first(order), 1)
        blocks = {k: block[order] if k == "shape_slopes" else block for k, block in blocks.items()}
    Gamma0 = _checks.frozen(Gamma0 * rotation_signs(Gamma0))
    return changed(params, errors=errors, Gamma0=Gamma0, _scatter=Scatter(model, blocks))


def aligned(spec: Specification, params: Parameters, reference: Parameters) -> Parameters:
    """The same distribution with the link's columns, and the axes' signs, as in `reference`."""
    Gamma0 = params.Gamma0
    if Gamma0 is not None and reference.Gamma0 is not None:
        signs = np.copysign(1.0, (Gamma0 * reference.Gamma0).sum(axis=0))
        signs[0] = 1
        Gamma0 = _checks.frozen(Gamma0 * signs)
    if spec.axes.uses_link_frame:
        return changed(params, Gamma0=Gamma0)
    return changed(params, link=spec.link._aligned(params.link, reference.link), Gamma0=Gamma0)


def estimates(spec: Specification, params: Parameters) -> dict[str, Array]:
    """The quantities that get standard errors and bootstrap intervals."""
    slopes = {
        "kappa_slopes": params.kappa_slopes,
        "shape_slopes": params._scatter.blocks.get("shape_slopes"),
    }
    found = spec.family._estimates(params.errors)
    found |= {name: block for name, block in slopes.items() if block is not None}
    if params._correlated:
        model, blocks = params._correlated
        found["range"] = blocks["range"] * [part.unit for part in model.term.inputs]
        found["nugget"] = nugget_of(blocks)[0]
        found |= {"order": order_of(blocks, 0)[0]} if "order" in blocks else {}
    return found | of_link(spec.link._estimates(params.link), found)


def of_link(blocks: dict[str, Any], taken: Collection[str]) -> dict[str, Any]:
    """A link's `blocks`, under names that the errors have not `taken`."""
    return {"link." * (name in taken) + name: block for name, block in blocks.items()}


def flat_estimates(spec: Specification, params: Parameters) -> Array:
    return np.concatenate(list(estimates(spec, params).values()), axis=None)


def block_names(spec: Specification, params: Parameters) -> list[str]:
    """The block of each entry of `flat_estimates`."""
    return [name for name, block in estimates(spec, params).items() for _ in range(block.size)]


def blocks_of(params: Parameters) -> dict[str, Any]:
    """The arrays of `params`, in dicts."""
    own = {"scatter": params._scatter.blocks, "correlation": (params._correlated or ({}, {}))[1]}
    return {
        "link": dict(params.link.arrays),
        "kappa": params.errors.kappa,
        "shape": dict(params.errors.shape),
        **{name: dict(blocks) for name, blocks in own.items() if blocks},
        "Gamma0": params.Gamma0,
        "kappa_slopes": params.kappa_slopes,
    }


def to_plain(params: Parameters) -> dict[str, Any]:
    """`blocks_of`, with lists for arrays."""
    return json.loads(json.dumps(blocks_of(params), default=np.ndarray.tolist))


def from_plain(plain: dict[str, Any], spec: Specification) -> Parameters:
    """Checked parameters of the model `spec`, from their blocks as arrays or as lists."""
    arrays, point, scatter, correlation = (
        {
            name: _checks.finite(name, _checks.numbers(name, block))
            for name, block in plain.get(part, {}).items()
        }
        for part in ("link", "shape", "scatter", "correlation")
    )
    shape = spec.shape
    link = spec.link._restore(arrays, shape)
    wanted = {name: factor.shape for name, factor in spec.family._factors(shape.p).items()}
    wanted |= {name: block.shape for name, block in spec.scatter.zeros(shape.p).items()}
    wanted |= {k: v.shape for k, v in spec.dependence.start.items()} if spec.dependence else {}
    given = {name: np.shape(block) for name, block in (point | scatter | correlation).items()}
    if link.shape != shape or wanted != given:
        raise InputError("the parameters do not have the model's shapes")
    errors = spec.family._build(plain["kappa"], point, shape.p)
    params = Parameters(
        link, errors, plain["Gamma0"], axes=spec.axes.name, kappa_slopes=plain["kappa_slopes"]
    )
    correlated = spec.dependence.at(correlation) if spec.dependence else None
    params = changed(params, _scatter=Scatter(spec.scatter, scatter), _correlated=correlated)
    return described(spec, params)
