"""The kinds of residual."""

import numpy as np

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.families._base import draw
from geosphreg.families._mixture import mixing_of
from geosphreg.families._rotation_axes import frame_of
from geosphreg.geometry._riemannian import distance, log
from geosphreg.geometry._rotations import between, to_rotvec
from geosphreg.likelihood._parameters import (
    Parameters,
    errors_at,
    innovations,
    kappa_at,
    rotated_residuals_at,
    unmixed,
)
from geosphreg.links._base import mean_at

_SPELLINGS = {"standardized": "standardised", "log-map": "log", "log_map": "log"}


def residuals(params: Parameters, data: Data, kind: str) -> Array:
    """`params` must have a Gamma0."""
    kind = _SPELLINGS.get(str(kind), kind)
    _checks.choice("kind", kind, ("rotated", "standardised", "geodesic", "log", "rotvec"))
    group = mixing_of(params.errors.family).group
    params, data = unmixed(params, data)
    if kind == "rotated":
        return rotated_residuals_at(params, data)
    if kind == "standardised":
        tangent = errors_at(params, data := innovations(params, data))[0][:, 1:]
        if params.errors.family._can_sample:
            return tangent / _deviations(params, kappa_at(params, data))
        return tangent / np.sqrt(np.average(tangent**2, axis=0, weights=data.weights))
    mean = mean_at(params.link, data)
    if kind == "rotvec":
        if not group.is_rotation:
            raise InputError("kind: 'rotvec' is for a response that is a rotation")
        return to_rotvec(between(mean.T, data.y, frame_of(params.axes)).T).T
    return log(mean, data.y.T) if kind == "log" else group.scale * distance(mean, data.y.T)


def _deviations(params: Parameters, kappa: Array) -> Array:
    """The root mean square (len(kappa), p - 1) of each tangent coordinate, by simulation."""
    knots = np.unique(np.geomspace(kappa.min(), kappa.max(), 1 if len(kappa) == 1 else 9))
    draws = (draw(params.errors, np.full(100_000, k), np.random.default_rng(0)) for k in knots)
    logs = np.array([np.log(np.mean(z[:, 1:] ** 2, axis=0)) / 2 for z in draws])
    return np.exp(np.column_stack([np.interp(np.log(kappa), np.log(knots), row) for row in logs.T]))
