"""Prediction regions whose size is set by how far out the rows lay, had they not been fitted.

A region is an ellipsoid in the tangent space, shaped by the residuals and by the error of the mean.
It reaches as far as the share `level` of the rows' scores, as in cross-conformal prediction (Vovk,
2015). With ample rows a score is a studentised residual. With few, some rows may have decided which
optimum is best, so a share of them are scored by fits from scratch that have not seen them.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from geosphreg._data import Data
from geosphreg._numerics._parallel import one_thread
from geosphreg._typing import Array
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference._sample_size import (
    first_blocks,
    numbers_per,
    random_blocks,
    small_sample_share,
)
from geosphreg.inference.uncertainty._base import Uncertainty, rounded
from geosphreg.inference.uncertainty._choice import uncertainty_of
from geosphreg.likelihood._parameters import Parameters, coordinates, frames_at, kappa_at
from geosphreg.links._smooth import residual_variance
from geosphreg.solvers._status import CONVERGED

#: The folds, and the starts of each one's search.
_FOLDS, _STARTS = 10, 8
#: The most of a row's weight that goes to its score from a fold, which has fewer rows and starts.
_FRESH = 0.5
#: Scores and variances are from this many rows at most.
_ROWS = 4000


class Conformal:
    """Conformal prediction regions, for a `fit` that has converged and has no mixture."""

    def __init__(self, fit: SphericalEstimate) -> None:
        self._observed, design = uncertainty_of(fit, "observed"), fit.design
        weights, folds, found = design.weights.copy(), random_blocks(design, _FOLDS), []
        with one_thread(), np.errstate(all="ignore"):
            for rows, weight in first_blocks(folds, small_sample_share(fit)):
                if other := _fresh_without(fit, rows):
                    held_out = design.all_data.take(rows)
                    held_out = held_out.with_weights(_FRESH * weight * held_out.weights)
                    found.append(_scores(other, held_out, were_fitted=False))
                    weights[rows] -= held_out.weights
            own = design.all_data.with_weights(weights).take(weights > 0)
            found += [_scores(fit, own, were_fitted=True)] if own.n else []
        scores, counts = map(np.concatenate, zip(*found, strict=True))
        order = scores.argsort()
        counts = counts[order].cumsum() * max(1, design.data.n / counts.sum())
        self._scores, self._levels = scores[order], counts / (counts[-1] + 1)

    @property
    def highest_level(self) -> float:
        """Above this there are too few scores, and a normal tail is assumed."""
        return float(self._levels[-1])

    def ellipsoids(self, frames: Array, data: Data, level: float) -> Array:
        """Matrices (n, p - 1, p - 1) of the regions, whose eigenvalues are their squared radii."""
        known, d = min(level, self.highest_level), frames.shape[1] - 1
        size = (
            np.interp(known, self._levels, self._scores)
            * chdtri(d, 1 - level)
            / chdtri(d, 1 - known)
        )
        return size * _covariances(self._observed, frames, data, were_fitted=False)


def _fresh_without(fit: SphericalEstimate, rows: Array) -> SphericalEstimate | None:
    weights = fit.design.weights.copy()
    weights[rows] = 0
    if np.count_nonzero(weights) <= 2:
        return None
    n_starts = None if fit.spec.processes else _STARTS
    other = fit.by_default_route.fresh(replace(fit.design, weights=weights), n_starts, 0)
    return other if other.status in CONVERGED else None


def _some(data: Data) -> Data:
    return (
        data
        if data.n <= _ROWS
        else data.take(np.random.default_rng(0).choice(data.n, _ROWS, False))
    )


def _scores(fit: SphericalEstimate, data: Data, were_fitted: bool) -> tuple[Array, Array]:
    """Squared standardised errors, and the weight that each stands for."""
    some = _some(data)
    frames = frames_at(fit.anchored, fit.mean(some))
    errors = _log(np.einsum("ijk,ji->ik", frames, some.y))
    covariances = _covariances(uncertainty_of(fit, "observed"), frames, some, were_fitted)
    whitened = np.linalg.solve(covariances, errors[..., None])
    return np.vecdot(errors, whitened[..., 0]), some.weights * data.n / some.n


def _covariances(observed: Uncertainty, frames: Array, data: Data, were_fitted: bool) -> Array:
    """The covariances of new errors: their own, what the basis leaves out, and the mean's.

    The residual of a row that was fitted is smaller than its error, by its leverage.
    """
    fit = observed.fit
    params, rows = fit.params, _some(fit.design.data)
    squares = _log(coordinates(params, rows)) ** 2 / _relative_variances(params, rows)[:, None]
    variances = np.average(squares, axis=0, weights=rows.weights) / fit.residual_share + 1e-30
    variances = np.full_like(variances, variances.mean()) if params.Gamma0 is None else variances
    sizes = _relative_variances(params, data) * (1 + residual_variance(params.link, data))
    own = sizes[:, None] * variances
    of_mean = np.nan_to_num(observed.of_means(frames, data))
    if were_fitted:
        leverages = np.mean(np.diagonal(of_mean, axis1=1, axis2=2) / own, axis=1)
        own, of_mean = own * np.maximum(1 - leverages, 0.05)[:, None], 0 * of_mean
    total = own[:, :, None] * np.eye(len(variances)) + of_mean
    return rounded(total, 1 / numbers_per(fit, fit.edf))


def _relative_variances(params: Parameters, data: Data) -> Array:
    """Each row's variance (n,), as a multiple of an average row's."""
    power = 1 / params.errors.family._precision_power
    return (params.errors.kappa / kappa_at(params, data)) ** power * np.ones(data.n)


def _log(z: Array) -> Array:
    """The tangent vectors (n, p - 1) whose geodesics reach `z` from the first axis."""
    tangent = z[:, 1:] + 1e-150
    length = np.linalg.norm(tangent, axis=1, keepdims=True)
    return tangent * (np.arctan2(length, z[:, :1]) / length)
