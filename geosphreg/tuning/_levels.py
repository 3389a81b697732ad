"""The effects of levels, which are in no block of parameters: put among those, or drawn anew."""

from dataclasses import replace
from typing import cast

import numpy as np

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg.likelihood._parameters import Parameters, changed
from geosphreg.likelihood._specification import Specification
from geosphreg.links._smooth import Smoothed, SmoothLink, with_coefficients, with_dense_levels
from geosphreg.parameterisations._charts import ProductManifold, dimension
from geosphreg.priors._links import CoefficientPrior, ridge_of
from geosphreg.terms._random import RandomEffect


def in_full(spec: Specification, params: Parameters) -> tuple[Specification, Parameters]:
    """The model with the effects of its levels among its parameters, for autograd or for cor."""
    if not spec.n_levels:
        return spec, params
    link = with_dense_levels(cast(SmoothLink, params.link))
    spec = replace(spec, link=Smoothed(spec.link._parametric, link.basis))
    _checks.model_size(dimension(spec), ", since each level needs parameters here")
    return spec, changed(params, link=link)


def with_new_levels(
    spec: Specification, params: Parameters, data: Data, rng: np.random.Generator
) -> Parameters:
    """`params`, with the effect of every level drawn anew from its population."""
    link, ridge = cast(SmoothLink, params.link), cast(CoefficientPrior, ridge_of(spec.prior))
    chart, x = ProductManifold().chart(spec, params, data.slope_unit)
    at = spec.prior.in_units(chart.ambient(x), spec.family)
    root, basis = ridge.colouring(at, spec.link, spec.family), link.basis
    root = root * ridge.copies**0.5
    is_level = [isinstance(each.kernel.term, RandomEffect) for each in basis.parts]
    C = np.hstack([link.coefficients, link.effects])
    C = np.where(np.repeat(is_level, basis.sizes), root @ rng.standard_normal(C.shape), C)
    coefficients, effects = np.hsplit(C, [basis.size])
    return changed(params, link=with_coefficients(link, coefficients=coefficients, effects=effects))
