"""How far out held-out rows lay, which is how far a prediction region must reach."""

import numpy as np
from scipy.special import chdtri

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.likelihood._parameters import Parameters, coordinates, kappa_at


class Scores:
    """Squared standardised errors with their `weights`. Each row was scored `repeats` times."""

    def __init__(self, scores: Array, weights: Array, repeats: float = 1.0) -> None:
        order = scores.argsort()
        self._scores, counts = scores[order], weights[order]
        counts = counts.cumsum() * max(1, len(counts) / counts.sum()) / repeats
        self._levels = counts / (counts[-1] + 1)

    @property
    def highest_level(self) -> float:
        """Above this there are too few scores, and a normal tail is assumed."""
        return float(self._levels[-1])

    def size(self, level: float, d: int) -> float:
        """The score that this share of new errors, in `d` dimensions, stay below."""
        known = min(level, self.highest_level)
        beyond = chdtri(d, 1 - level) / chdtri(d, 1 - known)
        return float(np.interp(known, self._levels, self._scores) * beyond)


def scores_of(data: Data, frames: Array, spread: Array) -> Array:
    """Of the responses, under the covariances `spread` along the axes of `frames`."""
    errors = _log(np.einsum("ijk,ji->ik", frames, data.y))
    return np.vecdot(errors, np.linalg.solve(spread, errors[..., None])[..., 0])


def looseness(params: Parameters, data: Data) -> Array:
    """Each row's variance (n,), as a multiple of an average row's."""
    power = 1 / params.errors.family._precision_power
    return (params.errors.kappa / kappa_at(params, data)) ** power * np.ones(data.n)


def variances_of(params: Parameters, data: Data) -> Array:
    """Of the residuals along each axis, at the concentration of an average row."""
    squares = _log(coordinates(params, data)) ** 2 / looseness(params, data)[:, None]
    variances = data.weights @ squares / (data.weights.sum() + 1e-300) + 1e-30
    return np.full_like(variances, variances.mean()) if params.Gamma0 is None else variances


def _log(z: Array) -> Array:
    """The tangent vectors (n, p - 1) whose geodesics reach `z` from the first axis."""
    tangent = z[:, 1:] + 1e-150
    length = np.linalg.norm(tangent, axis=1, keepdims=True)
    return tangent * (np.arctan2(length, z[:, :1]) / length)
