"""The determinant of the marginal likelihood, as a prior on the correlation of the errors."""

from dataclasses import replace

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

_STEP = 0.02


def restricted(spec: Specification, params: Parameters, data: Data) -> Specification:
    """The model with a `Restriction` about `params`, if its rows depend on each other."""
    if not params._correlated:
        return spec
    (dependence, blocks), errors = params._correlated, params.errors
    priors, ridge, basis = Priors(spec, data), ridge_of(spec.prior), spec.link._basis or Basis(())
    strengths = priors.strengths_of(ridge) if ridge else np.empty(0)
    logs, d = np.append(-np.log(strengths), np.zeros(len(basis.parts))), errors.p - 1
    typical = float(np.median(innovations(params, data).unexplained))
    prior = Restriction(np.log([*blocks["range"], 1, 1]), np.empty(0), data.typical_known, typical)
    variance = spec.family._variance((spec.link._projection or errors).kappa)

    def at(ranges: Array, nugget: Array) -> Array:
        """The coordinates there, and then half of the log determinant."""
        point = {"range": ranges, "nugget": np.arcsin(np.sqrt(nugget))}
        moved = changed(params, _correlated=Correlated(dependence, point))
        model = linearised(moved, data, afresh=bool(spec.link._projection))
        model = replace(model, known=ridge.known) if ridge else model
        marginal = MixedModels([], priors).of_basis(model, basis)
        found = marginal.at(logs).complexity + d * np.log(np.linalg.norm(marginal.rows.free))
        return np.append(prior.coordinates(point, variance * dependence.prior.novelty(point)), found)

    ranges, nugget = blocks["range"], nugget_of(blocks)
    here, step = at(ranges, nugget), _STEP * (typical + nugget) * np.sign(0.5 - nugget)
    steps = [at(ranges * k, nugget) for k in 1 + _STEP * np.eye(len(ranges))]
    changes = np.array([*steps, at(ranges, nugget + step)]) - here
    # The ridge is in the unit of the linear model, so only the intercept's part depends on that.
    slopes = np.nan_to_num([*np.linalg.solve(changes[:, :-2], changes[:, -1]), -d / 2])
    prior = replace(prior, centre=here[:-1], slopes=slopes)
    others = (each for each in spec.prior.components if not isinstance(each, Restriction))
    return replace(spec, prior=replace(spec.prior, components=(*others, prior)))
