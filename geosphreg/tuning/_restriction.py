"""The determinant of the marginal likelihood, as a prior on the correlation of the errors."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import cast

import numpy as np
from scipy.linalg import block_diag

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.likelihood._dependence import Correlated
from geosphreg.likelihood._parameters import Parameters, changed
from geosphreg.likelihood._specification import Specification
from geosphreg.links._basis import Basis
from geosphreg.priors._correlation import ORDERS, Restriction, nugget_of
from geosphreg.priors._links import ridge_of
from geosphreg.tuning._linearised import linearised
from geosphreg.tuning._mixed import MixedModels
from geosphreg.tuning._priors import Priors

#: The step of the differences, and the farthest that the quadratic alone could carry a fit.
_STEP, _REACH = 0.002, 4.0


def restricted(spec: Specification, params: Parameters, data: Data) -> Specification:
    """The model with a `Restriction` about `params`, if its rows depend on each other."""
    if not params._correlated:
        return spec
    (dependence, blocks), errors = params._correlated, params.errors
    priors, ridge, basis = Priors(spec, data), ridge_of(spec.prior), spec.link._basis or Basis(())
    strengths = priors.strengths_of(ridge) if ridge else np.empty(0)
    logs, d = np.append(-np.log(strengths), np.zeros(len(basis.parts))), errors.p - 1
    none, has_order = np.empty(0), "order" in blocks
    prior = Restriction(none, none, none, data.typical_known, dependence.spacing, dependence.order)
    centre = _coordinates(prior, spec, params)

    def half_log_determinant(coordinates: Array) -> float:
        moved = changed(params, _correlated=dependence.at(prior.blocks(coordinates, has_order)))
        model = linearised(moved, data, afresh=spec.link._projection)
        model = replace(model, known=ridge.known) if ridge else model
        marginal = MixedModels([], priors).of_basis(model, basis)
        return marginal.at(logs).complexity + d * float(np.log(np.linalg.norm(marginal.rows.free)))

    # The order and the nugget are bounded, so their steps are towards the middle.
    towards = np.sign([np.mean(ORDERS) - np.exp(centre[-3]), 0.5 - nugget_of(blocks)[0]])
    steps = _STEP * np.concatenate([np.ones(len(centre) - 3), towards * [has_order, 1], [0]])
    slopes, hessian = _differences(half_log_determinant, centre, steps)
    # The ridge is in the unit of the linear model, so only the intercept's part depends on that.
    slopes[-1] = -d / 2
    bends, axes = np.linalg.eigh(hessian[:-1, :-1])
    axes, bends = block_diag(axes, 1), np.append(bends, 0)
    roots = np.sqrt(np.maximum(bends, abs(slopes @ axes) / _REACH + 1e-3))
    prior = replace(prior, centre=centre, root=(axes * roots).T, shift=slopes @ axes / roots)
    others = (each for each in spec.prior.components if not isinstance(each, Restriction))
    return replace(spec, prior=replace(spec.prior, components=(*others, prior)))


def is_centred(spec: Specification, params: Parameters) -> bool:
    """Whether `params` are so near the centre of any `Restriction` that it holds there."""
    priors = (each for each in spec.prior.components if isinstance(each, Restriction))
    moves = (k.root @ (_coordinates(k, spec, params) - k.centre) for k in priors)
    return all(each @ each < 1 for each in moves)


def _coordinates(prior: Restriction, spec: Specification, params: Parameters) -> Array:
    dependence, blocks = cast(Correlated, params._correlated)
    variance = spec.family._variance((spec.link._projection or params.errors).kappa)
    return prior.coordinates(blocks, variance * dependence.prior.novelty(blocks))


def _differences(function: Callable[[Array], float], x: Array, steps: Array) -> tuple[Array, Array]:
    """Its gradient and its Hessian, from one side of `x`. A coordinate with no step has none."""
    moves, varied, here = np.diag(steps), np.flatnonzero(steps), function(x)
    once = {j: function(x + moves[j]) - here for j in varied}
    gradient, hessian = np.zeros(len(x)), np.zeros((len(x), len(x)))
    for j, k in combinations_with_replacement(varied, 2):
        second = function(x + moves[j] + moves[k]) - here - once[j] - once[k]
        hessian[j, k] = hessian[k, j] = second / (steps[j] * steps[k])
    for j in varied:
        gradient[j] = once[j] / steps[j] - hessian[j, j] * steps[j] / 2
    return np.nan_to_num(gradient), np.nan_to_num(hessian)
