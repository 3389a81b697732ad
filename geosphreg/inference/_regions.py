"""Confidence regions for the mean direction, and prediction regions for a new response."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array, Covariates, Seed
from geosphreg.data._data import Data
from geosphreg.geometry._sphere import chord_angle
from geosphreg.inference._estimate import spherical_estimate
from geosphreg.inference._levels import DensityLevels
from geosphreg.likelihood._parameters import Parameters, frames_at, kappa_at, logpdf_at
from geosphreg.links._base import mean_at

if TYPE_CHECKING:
    from geosphreg.models._fit import Fit


@dataclass(frozen=True, eq=False)
class Region:
    """One region of the sphere for each row of covariates.

    Attributes
    ----------
    kind : {"confidence", "prediction"}
    level : float
    frames : (n, p, p)
        Each region's centre, then its principal axes, as columns.
    """

    kind: str
    level: float
    frames: Array = field(repr=False)
    #: Takes region numbers and as many points to whether each is inside.
    _inside: Callable[[Array, Array], Array] = field(repr=False)

    @property
    def centre(self) -> Array:
        """The fitted mean directions (n, p)."""
        return self.frames[:, :, 0]

    def contains(self, y: ArrayLike) -> Array:
        """Whether each row of `y` is in its region. One region, or one point, serves for all."""
        y, n = _checks.directions("y", y, self.frames.shape[1]), len(self.frames)
        if len(y) != n and 1 not in (n, len(y)):
            raise InputError(f"y: it has {len(y)} rows but there are {n} regions")
        size = max(n, len(y))
        return self._inside(np.arange(size) % n, np.broadcast_to(y, (size, y.shape[1])))

    def boundary(self, row: int = 0, n_points: int = 100) -> Array:
        """A closed curve (n_points, p) on the edge of one region, along its first two axes.

        On the circle it is the two ends of an arc.
        """
        centre, *axes = self.frames[row].T
        turns = np.linspace(0, 2 * np.pi, _checks.count("n_points", n_points))
        circle = np.column_stack([np.cos(turns), np.sin(turns)]) if len(axes) > 1 else [[-1], [1]]
        tangents = circle @ np.array(axes[:2])
        radii, step = np.zeros((len(tangents), 1)), np.pi / 2
        for _ in range(40):
            trial = np.cos(radii + step) * centre + np.sin(radii + step) * tangents
            radii += step * self._inside(np.full(len(trial), row), trial)[:, None]
            step /= 2
        return np.cos(radii) * centre + np.sin(radii) * tangents


def confidence_region(
    fit: "Fit",
    xs: Covariates = None,
    xe: Covariates = None,
    *,
    level: float = 0.95,
    covariance: str = "observed",
) -> Region:
    """Wald regions for the mean direction: ellipsoids in the tangent space at each fitted mean.

    Covariates are as for `Fit.predict`, and `covariance` as for `Fit.conf_int`.
    """
    estimate = spherical_estimate(fit)
    data, level = estimate.dataset.new_data(xs, xe), _checks.level(level)
    frames = frames_at(estimate.anchored, estimate.mean(data))
    found = estimate.covariance(covariance)
    blocks = (slice(i, i + 2048) for i in range(0, data.n, 2048))
    parts = (partial(_tangent_part, frames[rows], data.take(rows)) for rows in blocks)
    spread = np.concatenate([found.propagate(part) for part in parts])
    unknown = np.flatnonzero(np.isnan(spread).any(axis=(1, 2)))
    if unknown.size:
        why = "; ".join(found.notes)
        raise InputError(f"fit: the mean at row {unknown[0]} has no region; {why}")
    variances, axes = np.linalg.eigh(spread)
    frames[:, :, 1:] = frames[:, :, 1:] @ axes[:, :, ::-1]
    radii = np.sqrt(np.maximum(variances[:, ::-1], 1e-30) * chdtri(frames.shape[1] - 1, 1 - level))
    return Region("confidence", level, frames, partial(_in_ellipsoid, frames, radii))


def _tangent_part(frames: Array, data: Data, params: Parameters) -> Array:
    return np.einsum("ijk,ij->ik", frames[:, :, 1:], mean_at(params.link, data))


def _in_ellipsoid(frames: Array, radii: Array, rows: Array, y: Array) -> Array:
    tangent = np.einsum("ijk,ij->ik", frames[rows, :, 1:], y) + 1e-150
    stretch = np.linalg.norm(tangent / radii[rows], axis=1) / np.linalg.norm(tangent, axis=1)
    return chord_angle(frames[rows, :, 0], y) * stretch <= 1


def prediction_region(
    fit: "Fit",
    xs: Covariates = None,
    xe: Covariates = None,
    xk: Covariates = None,
    *,
    level: float = 0.95,
    seed: Seed = 0,
) -> Region:
    """The smallest regions that hold a new response with probability `level` under the fit.

    The fit is taken as the truth, so with few rows per parameter they cover less than `level`.
    """
    estimate = spherical_estimate(fit, simulates=True)
    data = estimate.dataset.new_data(xs, xe, xk, with_concentration=True)
    levels = DensityLevels(fit.errors, kappa_at(fit.params, data), _checks.generator(seed))
    floors = np.broadcast_to(levels.quantile(1 - _checks.level(level)), data.n)
    frames = frames_at(estimate.anchored, estimate.mean(data))
    return Region("prediction", level, frames, partial(_dense_enough, fit.params, data, floors))


def _dense_enough(params: Parameters, data: Data, floors: Array, rows: Array, y: Array) -> Array:
    return logpdf_at(params, replace(data.take(rows), y=y.T)) >= floors[rows]
