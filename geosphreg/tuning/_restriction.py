"""The determinant of the marginal likelihood, as a prior on the correlation of the errors."""

from dataclasses import replace
from typing import cast

import numpy as np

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

#: The step of the differences, and the farthest that the parabola alone could carry a coordinate.
_STEP, _REACH = 0.15, 4.0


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
        model = linearised(moved, data, afresh=bool(spec.link._projection))
        model = replace(model, known=ridge.known) if ridge else model
        marginal = MixedModels([], priors).of_basis(model, basis)
        return marginal.at(logs).complexity + d * float(np.log(np.linalg.norm(marginal.rows.free)))

    # The ridge is in the unit of the linear model, so only the intercept's part depends on that.
    slopes, bends = np.append(0 * centre[1:], -d / 2), 0 * centre
    # The order and the nugget are bounded, so their steps are towards the middle.
    towards = np.sign([np.mean(ORDERS) - np.exp(centre[-3]), 0.4 - nugget_of(blocks)[0]]) * [
        has_order / 3,
        1,
    ]
    here, steps = half_log_determinant(centre), _STEP * np.append(np.ones(len(centre) - 3), towards)
    for k in np.flatnonzero(steps):
        step = steps[k] * np.eye(len(centre))[k]
        once, twice = (half_log_determinant(centre + j * step) - here for j in (1, 2))
        slopes[k], bends[k] = np.nan_to_num([2 * once - twice / 2, twice - 2 * once]) / steps[
            k
        ] ** np.array([1, 2])
    bends = np.maximum(bends, abs(slopes) / _REACH + 1e-3)
    prior = replace(prior, centre=centre, slopes=slopes, bends=bends)
    others = (each for each in spec.prior.components if not isinstance(each, Restriction))
    return replace(spec, prior=replace(spec.prior, components=(*others, prior)))


def is_centred(spec: Specification, params: Parameters) -> bool:
    """Whether `params` are so near the centre of any `Restriction` that it holds there."""
    priors = (each for each in spec.prior.components if isinstance(each, Restriction))
    moves = (k.bends * (_coordinates(k, spec, params) - k.centre) ** 2 for k in priors)
    return all(each.sum() < 1 for each in moves)


def _coordinates(prior: Restriction, spec: Specification, params: Parameters) -> Array:
    dependence, blocks = cast(Correlated, params._correlated)
    variance = spec.family._variance((spec.link._projection or params.errors).kappa)
    return prior.coordinates(blocks, variance * dependence.prior.novelty(blocks))
