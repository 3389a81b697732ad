"""The determinant of the marginal likelihood, as a prior on the correlation of the errors."""

from dataclasses import replace

import numpy as np

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.likelihood._dependence import Correlated, nugget_of
from geosphreg.likelihood._parameters import Parameters, changed, innovations
from geosphreg.likelihood._specification import Specification
from geosphreg.links._basis import Basis
from geosphreg.priors._correlation import Restriction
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
    prior = Restriction(np.empty(0), np.empty(0), typical, data.typical_known)
    variance = spec.family._variance(np.array([(spec.link._projection or errors).kappa]))
    centre = prior.coordinates(blocks["range"], nugget_of(blocks), variance)

    def half_log_determinant(step: Array) -> float:
        *ranges, nugget = np.exp(centre[:-1] + step)
        angle = np.arcsin(np.sqrt(np.clip([nugget - typical], 0, 1)))
        moved = Correlated(dependence, {"range": np.array(ranges), "nugget": angle})
        model = linearised(changed(params, _correlated=moved), data, bool(spec.link._projection))
        marginal = MixedModels([], priors).of_basis(replace(model, known=ridge.known) if ridge else model, basis)
        return marginal.at(logs).complexity + d * float(np.log(np.linalg.norm(marginal.rows.free)))

    steps = _STEP * np.where(nugget_of(blocks) < 0.5, 1, -1) * np.eye(len(centre) - 1)
    here = half_log_determinant(0 * steps[0])
    slopes = [(half_log_determinant(step) - here) / step.sum() for step in steps]
    # The ridge is in units of the errors, so only the intercept's part depends on their variance.
    prior = replace(prior, centre=centre, slopes=np.nan_to_num([*slopes, -d / 2]))
    others = (each for each in spec.prior.components if not isinstance(each, Restriction))
    return replace(spec, prior=replace(spec.prior, components=(*others, prior)))
