"""The determinant of the marginal likelihood, as a prior on the correlation of the errors."""

from dataclasses import replace
from typing import cast

import numpy as np

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.likelihood._dependence import Correlated
from geosphreg.likelihood._parameters import Parameters, changed, innovations
from geosphreg.likelihood._specification import Specification
from geosphreg.links._basis import Basis
from geosphreg.priors._correlation import Restriction, nugget_of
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
    typical, none = float(np.median(innovations(params, data).unexplained)), np.empty(0)
    prior = Restriction(np.log([*blocks["range"], 1, 1]), none, none, data.typical_known, typical)
    centre = _coordinates(prior, spec, params)

    def half_log_determinant(step: Array) -> float:
        ranges, own = np.split(centre[:-1] + step, [-1])
        nugget = np.clip(np.expm1(own) * prior.unit_of_nugget(ranges), 0, 1)
        point = {"range": np.exp(ranges), "nugget": np.arcsin(np.sqrt(nugget))}
        moved = changed(params, _correlated=dependence.at(point))
        model = linearised(moved, data, afresh=bool(spec.link._projection))
        model = replace(model, known=ridge.known) if ridge else model
        marginal = MixedModels([], priors).of_basis(model, basis)
        return marginal.at(logs).complexity + d * float(np.log(np.linalg.norm(marginal.rows.free)))

    sizes = np.append(
        np.full(len(centre) - 2, _STEP), np.where(nugget_of(blocks) < 0.4, _STEP, -_STEP)
    )
    here = half_log_determinant(0 * sizes)
    once, twice = (
        np.array([*map(half_log_determinant, k * np.diag(sizes))]) - here for k in (1, 2)
    )
    # The ridge is in the unit of the linear model, so only the intercept's part depends on that.
    slopes = np.nan_to_num(np.append((4 * once - twice) / (2 * sizes), -d / 2))
    bends = np.nan_to_num(np.append((twice - 2 * once) / sizes**2, 0))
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
