"""Confidence regions for the mean direction, and prediction regions for a new response."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InferenceWarning, InputError
from geosphreg._typing import Array, Covariates, Seed
from geosphreg.data._labels import refuse_reordered
from geosphreg.geometry._sphere import chord_angle
from geosphreg.inference._calibration import Calibration
from geosphreg.inference._conformal import Conformal, rounded, tangent_part
from geosphreg.inference._covariance import KINDS
from geosphreg.inference._estimate import SphericalEstimate, spherical_estimate
from geosphreg.inference._jackknife import Jackknife
from geosphreg.inference._levels import DensityLevels
from geosphreg.likelihood._parameters import Parameters, changed, frames_at, kappa_at, logpdf_at
from geosphreg.solvers._status import CONVERGED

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
    method : {"plugin", "jackknife", "inflated", "conformal"}
        How they were made.
    index : (n,)
        The labels of the rows, or their positions.
    """

    kind: str
    level: float
    frames: Array = field(repr=False)
    #: Takes region numbers and as many points to whether each is inside.
    _inside: Callable[[Array, Array], Array] = field(repr=False)
    method: str
    index: Any = field(repr=False)
    #: Whether a region holds the opposites of its points too.
    _is_axial: bool = field(default=False, repr=False)

    @property
    def centre(self) -> Array:
        """The fitted mean directions (n, p)."""
        return self.frames[:, :, 0]

    @cached_property
    def radii(self) -> Array:
        """Radians (n, p - 1) from each centre to the edge, along each principal axis."""
        rows, axes = np.arange(len(self.frames)), self.frames.transpose(2, 0, 1)[1:]
        return np.hstack([self._reach(rows, tangents, 24) for tangents in axes])

    def contains(self, y: ArrayLike) -> Array:
        """Whether each point is in its region.

        Parameters
        ----------
        y : (n, p)
            Unit vectors. One point serves for all the regions, and one region for all the points.

        Returns
        -------
        ndarray of bool (n,)
        """
        refuse_reordered("y", y, "the regions", self.index)
        y, n = _checks.directions("y", y, self.frames.shape[1]), len(self.frames)
        if len(y) != n and 1 not in (n, len(y)):
            raise InputError(f"y: it has {len(y)} rows but there are {n} regions")
        size = max(n, len(y))
        rows, y = np.arange(size) % n, np.broadcast_to(y, (size, y.shape[1]))
        if self._is_axial:
            y = y * np.copysign(1.0, np.vecdot(y, self.centre[rows]))[:, None]
        return self._inside(rows, y)

    def boundary(self, row: int = 0, n_points: int = 100) -> Array:
        """A closed curve on the edge of one region, along its first two axes.

        Parameters
        ----------
        row : int
            The region's position.
        n_points : int

        Returns
        -------
        ndarray (n_points, p)
            On the circle, the two ends of an arc.
        """
        centre, *axes = self.frames[row].T
        turns = np.linspace(0, 2 * np.pi, _checks.count("n_points", n_points))
        circle = np.column_stack([np.cos(turns), np.sin(turns)]) if len(axes) > 1 else [[-1], [1]]
        tangents = circle @ np.array(axes[:2])
        radii = self._reach(np.full(len(tangents), row), tangents, 40)
        return np.cos(radii) * centre + np.sin(radii) * tangents

    def _reach(self, rows: Array, tangents: Array, halvings: int) -> Array:
        radii, centres = np.zeros((len(rows), 1)), self.centre[rows]
        for step in np.pi / 2.0 ** np.arange(1, halvings + 1):
            trial = np.cos(radii + step) * centres + np.sin(radii + step) * tangents
            radii += step * self._inside(rows, trial)[:, None]
        return radii


def confidence_region(
    fit: "Fit",
    xs: Covariates = None,
    xe: Covariates = None,
    *,
    level: float = 0.95,
    covariance: str = "observed",
    method: str = "auto",
) -> Region:
    """Regions for the mean direction: ellipsoids in the tangent space at each fitted mean.

    Parameters
    ----------
    fit : Fit
    xs, xe : optional
        As for `Fit.predict`.
    level : float
    covariance : str
        As for `Fit.conf_int`.
    method : {"auto", "plugin"}
        "plugin" gives the Wald region of that covariance. "auto" takes the jackknife's in its place
        where `Fit.conf_int` would warn, which costs up to 100 refits, once for each fit.

    Returns
    -------
    Region
    """
    estimate, level = spherical_estimate(fit), _checks.level(level)
    data, labels = estimate.dataset.asked(xs, xe)
    _checks.choice("covariance", covariance, KINDS)
    if _checks.choice("method", method, ("auto", "plugin")) == "auto":
        found = estimate.trusted_covariance(covariance)
    else:
        found = estimate.covariance(covariance)
    frames = frames_at(estimate.anchored, estimate.mean(data))
    spread = _by_blocks(lambda *part: found.propagate(partial(tangent_part, *part)), frames, data)
    unknown = np.flatnonzero(np.isnan(spread).any(axis=(1, 2)))
    if unknown.size:
        why = "; ".join(found.notes)
        raise InputError(f"fit: the mean at row {labels[unknown[0]]} has no region; {why}")
    if isinstance(found, Jackknife):
        method, spread = "jackknife", rounded(spread, 0.5 / estimate.richness)
        for trouble in found.troubles:
            warnings.warn(trouble, InferenceWarning, stacklevel=2)
    else:
        method = "plugin"
        _warn_of_plugin(estimate.why_not_wald())
    reach = min(found.reach(level, frames.shape[1] - 1), 1e20)
    region = _ellipsoids("confidence", level, frames, reach**2 * spread, method, labels)
    return replace(region, _is_axial=bool(estimate.spec.mixing.symmetry))


def prediction_region(
    fit: "Fit",
    xs: Covariates = None,
    xe: Covariates = None,
    xk: Covariates = None,
    *,
    level: float = 0.95,
    seed: Seed = 0,
    method: str = "auto",
) -> Region:
    """Regions that hold a new response with probability `level`.

    Under a ``symmetry`` a region holds both ends of an axis. With ``robust`` the response is one
    that is no outlier.

    Parameters
    ----------
    fit : Fit
    xs, xe, xk : optional
        As for `Fit.predict`.
    level : float
    seed : int
        For the simulation that finds a level of the fitted density.
    method : {"auto", "conformal", "inflated", "plugin"}
        "plugin" gives the smallest regions under the fit, as if it were the truth. "inflated"
        first lowers kappa to allow for the error of the estimates. "conformal" sizes ellipsoids by
        rows that were held out, so it holds even if the family is wrong; it costs up to 100
        refits, and with few rows ten short searches, once for each fit. "auto" is "conformal" with
        few rows or a penalty, and else "inflated". A penalised fit needs ten refits at most.

    Returns
    -------
    Region

    Examples
    --------
    >>> import geosphreg as gsr
    >>> sample = gsr.datasets.simulate(n=300, qs=0, family="vmf")
    >>> fit = gsr.SphericalRegression(sample.y, xe=sample.xe, family="vmf").fit(n_starts=1)
    >>> prediction_region(fit).contains(sample.y).mean().round(2).item()
    0.95
    """
    estimate, level = spherical_estimate(fit), _checks.level(level)
    data, labels = estimate.dataset.asked(xs, xe, xk, with_concentration=True)
    _checks.choice("method", method, ("auto", "conformal", "inflated", "plugin"))
    is_axial, means = bool(estimate.spec.mixing.symmetry), estimate.mean(data)
    estimate = estimate.unmixed
    frames = frames_at(estimate.anchored, means)
    converged, doubt = estimate.status in CONVERGED, estimate.why_not_wald()
    if method == "auto":
        method = "conformal" if (doubt or estimate.spec.penalty) and converged else "inflated"
    if method == "conformal":
        conformal = _conformal(estimate, level)
        spread = _by_blocks(lambda f, rows: conformal.ellipsoids(rows, f, level), frames, data)
        region = _ellipsoids("prediction", level, frames, spread, method, labels)
        return replace(region, _is_axial=is_axial)

    spherical_estimate(fit, simulates=True)
    if estimate.has_few_rows and converged:
        _warn_of_plugin(estimate.scarcity)
    elif not converged:
        message = "the fit is not at an optimum, so its regions may not hold their level; refit it"
        warnings.warn(message, InferenceWarning, stacklevel=2)
    params = _inflated(estimate) if method == "inflated" else estimate.params
    levels = DensityLevels(params.errors, kappa_at(params, data), _checks.generator(seed))
    floors = np.broadcast_to(levels.quantile(1 - level), data.n)
    inside = partial(_dense_enough, params, data, floors)
    return Region("prediction", level, frames, inside, method, labels, is_axial)


def _warn_of_plugin(doubt: str | None) -> None:
    if doubt:
        message = f"these regions cover too little, since {doubt}; use method='auto'"
        warnings.warn(message, InferenceWarning, stacklevel=3)


def _conformal(fit: SphericalEstimate, level: float) -> Conformal | Calibration:
    if (conformal := fit.conformal()) is None:
        raise InputError("method: 'conformal' needs a fit that has converged")
    if level > (highest := conformal.scores.highest_level) + 1e-9:
        message = (
            f"level: so few rows can vouch for {highest:.1%} at most; beyond that "
            "the regions assume a normal tail"
        )
        warnings.warn(message, InferenceWarning, stacklevel=3)
    return conformal


def _inflated(fit: SphericalEstimate) -> Parameters:
    """With k parameters and N numbers, new errors have (N + k) / (N - k) of the fitted variance."""
    errors, form, used = fit.params.errors, fit.spec.family, min(1 / fit.richness, 0.9)
    kappa = errors.kappa * ((1 - used) / (1 + used)) ** form._precision_power
    return changed(fit.params, errors=form._build(kappa, dict(errors.shape), errors.p))


def _by_blocks(function: Callable[[Array, Data], Array], frames: Array, data: Data) -> Array:
    blocks = (slice(i, i + 2048) for i in range(0, data.n, 2048))
    return np.concatenate([function(frames[rows], data.take(rows)) for rows in blocks])


def _ellipsoids(
    kind: str, level: float, frames: Array, matrices: Array, method: str, labels: Any
) -> Region:
    """The eigenvalues of `matrices`, which are in the axes of `frames`, are the squared radii."""
    squares, axes = np.linalg.eigh(matrices)
    frames[:, :, 1:] = frames[:, :, 1:] @ axes[:, :, ::-1]
    radii = np.sqrt(np.maximum(squares[:, ::-1], 1e-30))
    return Region(kind, level, frames, partial(_in_ellipsoid, frames, radii), method, labels)


def _in_ellipsoid(frames: Array, radii: Array, rows: Array, y: Array) -> Array:
    tangent = np.einsum("ijk,ij->ik", frames[rows, :, 1:], y) + 1e-150
    direction = tangent / np.linalg.norm(tangent, axis=1, keepdims=True)
    return chord_angle(frames[rows, :, 0], y) * np.linalg.norm(direction / radii[rows], axis=1) <= 1


def _dense_enough(params: Parameters, data: Data, floors: Array, rows: Array, y: Array) -> Array:
    return logpdf_at(params, replace(data.take(rows), y=y.T)) >= floors[rows]
