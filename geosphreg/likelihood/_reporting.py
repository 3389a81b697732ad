"""Which parameters are reported of those that give one distribution, and how they are stored."""

from typing import Any

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import after_first, rotation_signs
from geosphreg._typing import Array
from geosphreg.families._axes import TiedBase
from geosphreg.likelihood._parameters import Parameters, changed
from geosphreg.likelihood._specification import Specification


def canonical(spec: Specification, params: Parameters) -> Parameters:
    if spec.axes.uses_link_frame:  # the order of the columns of B0 is part of the model
        return params
    link = spec.link._canonical(
        params.link, keep_b01=isinstance(spec.axes, TiedBase) or spec.is_penalised
    )
    return with_sorted_axes(changed(params, link=link))


def with_sorted_axes(params: Parameters) -> Parameters:
    """The same distribution with the widest axis first and the signs of Gamma0 fixed."""
    errors, Gamma0, family = params.errors, params.Gamma0, params.errors.family
    if Gamma0 is None:
        return params
    widths = family._widths(errors)
    if widths is not None and widths.tolist() != sorted(widths.tolist(), reverse=True):
        order = (-widths).argsort(kind="stable")
        errors, Gamma0 = family._permuted(errors, order), Gamma0.take(after_first(order), 1)
    return changed(params, errors=errors, Gamma0=_checks.frozen(Gamma0 * rotation_signs(Gamma0)))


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
    slopes = {} if params.kappa_slopes is None else {"kappa_slopes": params.kappa_slopes}
    return {**spec.family._estimates(params.errors), **slopes, **spec.link._estimates(params.link)}


def flat_estimates(spec: Specification, params: Parameters) -> Array:
    return np.concatenate(list(estimates(spec, params).values()), axis=None)


def block_names(spec: Specification, params: Parameters) -> list[str]:
    """The block of each entry of `flat_estimates`."""
    return [name for name, block in estimates(spec, params).items() for _ in range(block.size)]


def to_plain(params: Parameters) -> dict[str, Any]:
    optional = {"Gamma0": params.Gamma0, "kappa_slopes": params.kappa_slopes}
    return {
        "link": {name: block.tolist() for name, block in params.link.arrays.items()},
        "kappa": params.errors.kappa,
        "shape": {name: block.tolist() for name, block in params.errors.shape.items()},
        **{name: None if block is None else block.tolist() for name, block in optional.items()},
    }


def from_plain(plain: dict[str, Any], spec: Specification) -> Parameters:
    """Checked parameters of the model `spec`."""
    arrays, point = (
        {
            name: _checks.finite(name, _checks.numbers(name, block))
            for name, block in plain[part].items()
        }
        for part in ("link", "shape")
    )
    shape = spec.shape
    link = spec.link._restore(arrays, shape)
    wanted = {name: factor.shape for name, factor in spec.family.manifolds(shape.p).items()}
    if link.shape != shape or wanted != {name: np.shape(block) for name, block in point.items()}:
        raise InputError("the parameters do not have the model's shapes")
    errors = spec.family._build(plain["kappa"], point, shape.p)
    return Parameters(
        link, errors, plain["Gamma0"], axes=spec.axes.name, kappa_slopes=plain["kappa_slopes"]
    )
