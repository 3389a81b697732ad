"""Prediction regions whose size is set by how far out the rows lay, had they not been fitted.

A region is an ellipsoid in the tangent space, shaped by the residuals and by the error of the mean.
It reaches as far as the share `level` of the rows' scores, as in cross-conformal prediction (Vovk,
2015). With ample rows a score is a studentised residual. With few, some rows may have decided which
optimum is best, so a share of them are scored by fits from scratch that have not seen them.

Dependent rows are scored by their innovations. Far from the fitted rows a region passes to the size
that their residuals about the regression's mean call for, and is at least a normal error's.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtri

from geosphreg._data import Data
from geosphreg._numerics._parallel import one_thread
from geosphreg._typing import Array
from geosphreg.geometry._sphere import tangent_coordinates
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference._kriging import remoteness
from geosphreg.inference._sample_size import (
    first_blocks,
    numbers_per,
    random_blocks,
    small_sample_share,
)
from geosphreg.inference.uncertainty._base import Uncertainty, rounded
from geosphreg.inference.uncertainty._choice import uncertainty_of
from geosphreg.inference.uncertainty._posterior import Posterior
from geosphreg.likelihood._parameters import Parameters, errors_at, frames_at, kappa_at, stretch_at
from geosphreg.solvers._status import CONVERGED

#: The folds, and the starts of each one's search.
_FOLDS, _STARTS = 10, 8
#: The most of a row's weight that goes to its score from a fold, which has fewer rows and starts.
_FRESH = 0.5
#: Scores and variances are from this many rows at most.
_ROWS = 4000
_ONE_DEVIATION = 0.6827


class Conformal:
    """Conformal prediction regions, for a `fit` that has converged and has no mixture."""

    def __init__(self, fit: SphericalEstimate) -> None:
        self._observed, data = uncertainty_of(fit, "observed"), fit.design.data
        with one_thread(), np.errstate(all="ignore"):
            if fit.spec.dependence:
                scores, counts = _scores(fit, fit.innovations, "fitted", 0.0)
                # A residual is smaller than its error by as much as a new one is larger.
                self._near = _Scores.of([(scores / fit.residual_share**2, counts)], data.n)
                self._far = _Scores.of([_scores(fit, data.without_sites(), "fitted", 0.0)], data.n)
            else:
                self._near = self._far = _Scores.of(list(_of_independent_rows(fit)), data.n)

    @property
    def highest_level(self) -> float:
        """Above this there are too few scores, and a normal tail is assumed."""
        return float(self._near.levels[-1])

    def ellipsoids(self, frames: Array, data: Data, level: float, exposure: Array) -> Array:
        """Matrices (n, p - 1, p - 1) of the regions, whose eigenvalues are their squared radii.

        Each row has the share `exposure` of the variance of its mean.
        """
        fit, d = self._observed.fit, frames.shape[1] - 1
        sizes = np.full(data.n, self._near.quantile(level, d))
        if fit.spec.dependence:
            far = max(self._far.quantile(level, d), self._normal(level, d))
            sizes *= (far / sizes) ** remoteness(fit, data)
        return sizes[:, None, None] * _covariances(self._observed, frames, data, "new", exposure)

    def _normal(self, level: float, d: int) -> float:
        """The score of a normal error whose variance is as well known as the fit's."""
        variance = self._observed.scatter(_ONE_DEVIATION)
        df = 2 / np.clip(np.nan_to_num(np.log(variance[2] / variance[0]), nan=1), 1e-3, 1) ** 2
        return float(d * fdtri(d, df, level))


class _Scores(NamedTuple):
    """Some `scores` in order, with the level that each vouches for."""

    scores: Array
    levels: Array

    @classmethod
    def of(cls, found: list[tuple[Array, Array]], n: int) -> "_Scores":
        scores, counts = map(np.concatenate, zip(*found, strict=True))
        order = scores.argsort()
        counts = counts[order].cumsum() * max(1, n / counts.sum())
        return cls(scores[order], counts / (counts[-1] + 1))

    def quantile(self, level: float, d: int) -> float:
        known = min(level, self.levels[-1])
        tail = chdtri(d, 1 - level) / chdtri(d, 1 - known)
        return float(np.interp(known, self.levels, self.scores) * tail)


def _of_independent_rows(fit: SphericalEstimate) -> Iterator[tuple[Array, Array]]:
    design, weights = fit.design, fit.design.weights.copy()
    for rows, weight in first_blocks(random_blocks(design, _FOLDS), small_sample_share(fit)):
        if other := _fresh_without(fit, rows):
            held_out = design.all_data.take(rows)
            held_out = held_out.with_weights(_FRESH * weight * held_out.weights)
            yield _scores(other, held_out, "held out")
            weights[rows] -= held_out.weights
    if weights.any():
        yield _scores(fit, design.all_data.with_weights(weights).take(weights > 0), "fitted")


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


def _scores(
    fit: SphericalEstimate, data: Data, role: str, exposure: float = 1.0
) -> tuple[Array, Array]:
    """Squared standardised errors, and the weight that each stands for."""
    some = _some(data)
    frames = frames_at(fit.anchored, some)
    errors = tangent_coordinates(np.einsum("ijk,ji->ik", frames, some.y))
    covariances = _covariances(
        uncertainty_of(fit, "observed"), frames, some, role, np.full(some.n, exposure)
    )
    whitened = np.linalg.solve(covariances, errors[..., None])
    return np.vecdot(errors, whitened[..., 0]), some.weights * data.n / some.n


def _covariances(
    observed: Uncertainty, frames: Array, data: Data, role: str, exposure: Array
) -> Array:
    """The covariances of the residuals of "new" rows, or of "held out" or "fitted" ones.

    Each is a row's own, that of any new level, and the mean's. The residual of a row that was
    fitted is smaller than its error, by its leverage. Scores take the prior as given.
    """
    fit = observed.fit
    params, rows = fit.params, _some(fit.innovations)
    squares = (
        tangent_coordinates(errors_at(params, rows)[0]) ** 2 / _variances(params, rows)[:, None]
    )
    axes = np.average(squares, axis=0, weights=rows.weights) / fit.residual_share + 1e-30
    shape = np.diag(np.full_like(axes, axes.mean()) if params.Gamma0 is None else axes)
    if (stretch := stretch_at(params, data)) is not None:
        shape = shape * stretch.T[:, None] ** 2
    sizes, of_mean = _variances(params, data), observed.of_means(frames, data, role == "new")
    of_mean = np.nan_to_num(of_mean) * exposure[:, None, None]
    if fit.spec.processes and (posterior := Posterior.of(fit)):
        of_levels, left_out, of_new_levels = posterior.unexplained(data) * exposure
        sizes = sizes + left_out * (role != "new") + of_new_levels / axes.mean()
        of_mean = of_mean + of_levels[:, None, None] * shape * (role != "new")
    if role == "fitted":
        leverages = (
            np.mean(np.diagonal(of_mean, axis1=1, axis2=2) / shape.diagonal(0, -2, -1), 1) / sizes
        )
        sizes, of_mean = sizes * np.maximum(1 - leverages, 0.05), 0 * of_mean
    return rounded(sizes[:, None, None] * shape + of_mean, 1 / numbers_per(fit, fit.edf))


def _variances(params: Parameters, data: Data) -> Array:
    """Each row's variance (n,), as its κ has it."""
    return params.errors.family._variance(kappa_at(params, data)) * np.ones(data.n)
