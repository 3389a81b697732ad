"""The four kinds of residual."""

import numpy as np

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.fitting._parameters import Parameters
from geosphreg.geometry._sphere import distance, log

_SPELLINGS = {"standardized": "standardised", "log-map": "log", "log_map": "log"}


def residuals(params: Parameters, data: Data, kind: str) -> Array:
    """`params` must have a Gamma0."""
    kind = _SPELLINGS.get(str(kind), kind)
    _checks.choice("kind", kind, ("rotated", "standardised", "geodesic", "log"))
    if kind == "rotated":
        return params._rotated_residuals(data, params.Gamma0[:, 0])
    if kind == "standardised":
        tangent = params._coordinates(data)[:, 1:]
        if params.errors.family._can_sample:
            return tangent / _deviations(params, params._kappa(data))
        return tangent / np.sqrt(np.average(tangent**2, axis=0, weights=data.weights))
    return (distance if kind == "geodesic" else log)(params.link._mean(data), data.y.T)


def _deviations(params: Parameters, kappa: Array) -> Array:
    """The root mean square (len(kappa), p - 1) of each tangent coordinate, by simulation."""
    knots = np.unique(np.geomspace(kappa.min(), kappa.max(), 1 if len(kappa) == 1 else 9))
    draws = (params.errors._sample(np.full(100_000, k), np.random.default_rng(0)) for k in knots)
    logs = np.array([np.log(np.mean(z[:, 1:] ** 2, axis=0)) / 2 for z in draws])
    return np.exp(np.column_stack([np.interp(np.log(kappa), np.log(knots), row) for row in logs.T]))
