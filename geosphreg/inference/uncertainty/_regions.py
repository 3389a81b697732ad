"""Confidence regions for the mean direction, and prediction regions for a new response."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InferenceWarning, InputError
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array, Covariates, Duration, Seed
from geosphreg.design._arrays import refuse_reordered
from geosphreg.families._rotation_axes import FRAMES
from geosphreg.geometry._groups import DIRECTIONS, Group
from geosphreg.geometry._rotations import between
from geosphreg.geometry._sphere import chord_angle, rotated
from geosphreg.inference._estimate import AnyFit, SphericalEstimate
from geosphreg.inference._kriging import Kriged, kriged, widened
from geosphreg.inference._sample_size import numbers_per, scarcity, small_sample_share
from geosphreg.inference.uncertainty._choice import uncertainty_of_means, why_means_fall_short
from geosphreg.inference.uncertainty._conformal import Conformal
from geosphreg.inference.uncertainty._levels import DensityLevels
from geosphreg.inference.uncertainty._predictive import variances_of_means
from geosphreg.likelihood._parameters import Parameters, changed, frames_at, kappa_at, logpdf_at
from geosphreg.solvers._status import CONVERGED

#: The most rows whose means are drawn together.
_JOINT = 1000


class Ellipsoids(NamedTuple):
    """An ellipsoid in the tangent space of each frame, with these `radii` along its axes."""

    frames: Array
    radii: Array
    weight: float

    @classmethod
    def turning(cls, frames: Array, matrices: Array, weight: float = 1.0) -> "Ellipsoids":
        """Turn `frames` to the axes of `matrices`, whose eigenvalues are the squared radii."""
        squares, axes = np.linalg.eigh(matrices)
        frames[:, :, 1:] = frames[:, :, 1:] @ axes[:, :, ::-1]
        return cls(frames, np.sqrt(np.maximum(squares[:, ::-1], 1e-30)), weight)

    def excess(self, rows: Array, y: Array) -> Array:
        """Minus `weight` at the centre, and zero on the edge."""
        direction = unit(np.einsum("ijk,ij->ik", self.frames[rows, :, 1:], y) + 1e-150)
        angles = chord_angle(self.frames[rows, :, 0], y)
        return self.weight * (angles**2 * np.sum((direction / self.radii[rows]) ** 2, axis=1) - 1)


class _Contours(NamedTuple):
    """The contour on which the log density at each `new` row falls to its floor."""

    params: Parameters
    new: Kriged
    floors: Array
    weight: float

    def excess(self, rows: Array, y: Array) -> Array:
        data, means, centres, given, _ = self.new
        y = y.T if given is None else rotated(centres[rows].T, means[rows].T, y.T)
        heights = logpdf_at(self.params, replace(data.take(rows), y=y), of_errors=True)
        return self.weight * (self.floors[rows] - heights)


_Edge: TypeAlias = Ellipsoids | _Contours


@dataclass(frozen=True, eq=False)
class Region:
    """One region of the sphere for each row of covariates.

    Attributes
    ----------
    kind : {"confidence", "prediction"}
    level : float
    frames : (n, p, p)
        Each region's centre, then its principal axes, as columns. `radii` are along those.
    method : {"plugin", "jackknife", "inflated", "conformal"}
        How they were made. Between few rows and ample ones the default passes from one method to
        another, and is "jackknife+plugin" or "conformal+inflated".
    index : (n,)
        The labels of the rows, or their positions.
    """

    kind: str
    level: float
    frames: Array = field(repr=False)
    #: A point is inside if its excesses under these add up to zero at most.
    _edges: Sequence[_Edge] = field(repr=False)
    method: str
    index: Any = field(repr=False)
    #: A region holds the images of its points too.
    _group: Group = field(default=DIRECTIONS, repr=False)

    @property
    def centre(self) -> Array:
        """The fitted mean directions (n, p)."""
        return self.frames[:, :, 0]

    @cached_property
    def radii(self) -> Array:
        """Radians (n, p - 1) from each centre to the edge, along each principal axis.

        For a rotation they are radians of rotation, and at most π.
        """
        rows, axes = np.arange(len(self.frames)), self.frames.transpose(2, 0, 1)[1:]
        reaches = np.hstack([self._reach(rows, tangents, 24) for tangents in axes])
        return np.minimum(self._group.scale * reaches, np.pi)

    def rotation_axes(self, frame: str = "body") -> Array:
        """For a rotation, the axes of the turns along which `radii` are measured.

        Parameters
        ----------
        frame : {"body", "world"}

        Returns
        -------
        ndarray (n, 3, 3)
            The axes are its columns.
        """
        if not self._group.is_rotation:
            raise InputError("region: it is not one of rotations; its own axes are in frames")
        columns = np.moveaxis(self.frames, 0, -1)
        turns = between(columns[:, :1], columns[:, 1:], _checks.choice("frame", frame, FRAMES))
        return np.moveaxis(turns[1:], -1, 0)

    def contains(self, y: ArrayLike) -> Array:
        """Whether each point is in its region.

        Parameters
        ----------
        y : (n, p)
            Unit vectors, or SciPy's rotations. One point serves for all the regions, and one region
            for all the points.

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
        return self._inside(rows, self._group.nearest(y, self.centre[rows]))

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
        return self._outlines(_checks.count("n_points", n_points), np.array([row]))[0]

    def _outlines(self, count: int, rows: Array) -> Array:
        """The `boundary` (rows, count, p) of several."""
        frames, turns = self.frames[rows], np.linspace(0, 2 * np.pi, count)
        circle, p = np.column_stack([np.cos(turns), np.sin(turns)]), frames.shape[1]
        circle = circle if p > 2 else np.array([[-1], [1]])
        tangents = circle @ frames[:, :, 1:3].mT
        radii = self._reach(rows.repeat(len(circle)), tangents.reshape(-1, p), 40)
        radii = radii.reshape(len(rows), -1, 1)
        return np.cos(radii) * frames[:, None, :, 0] + np.sin(radii) * tangents

    def _inside(self, rows: Array, y: Array) -> Array:
        return np.sum([edge.excess(rows, y) for edge in self._edges], axis=0) <= 0

    def _reach(self, rows: Array, tangents: Array, halvings: int) -> Array:
        radii, centres = np.zeros((len(rows), 1)), self.centre[rows]
        for step in np.pi / 2.0 ** np.arange(1, halvings + 1):
            trial = np.cos(radii + step) * centres + np.sin(radii + step) * tangents
            radii += step * self._inside(rows, trial)[:, None]
        return radii


def confidence_region(
    fit: AnyFit,
    xs: Covariates = None,
    xe: Covariates = None,
    *,
    level: float = 0.95,
    covariance: str = "auto",
    method: str = "auto",
    simultaneous: bool = False,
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
        "plugin" gives the Wald region of that covariance; for "auto", of the observed one. "auto"
        lets the jackknife stand in as far as rows are few, as `Fit.conf_int` does by default.
    simultaneous : bool
        Make the regions hold all of their means together, as along a curve. This is for 1,000 rows
        at most.

    Returns
    -------
    Region
    """
    estimate, level = SphericalEstimate.of(fit), _checks.level(level)
    data, labels = estimate.design.new_rows(xs, xe)
    is_auto = _checks.choice("method", method, ("auto", "plugin")) == "auto"
    kind = "observed" if covariance == "auto" else covariance
    found = uncertainty_of_means(estimate, kind, blended=is_auto)
    frames = frames_at(estimate.anchored, data)
    matrices = _by_blocks(found.ellipsoids, frames, data, level)
    if (unknown := np.flatnonzero(np.isnan(matrices).any(axis=(1, 2)))).size:
        why = "; ".join(found.notes)
        raise InputError(f"fit: the mean at row {labels[unknown[0]]} has no region; {why}")
    if _checks.flag("simultaneous", simultaneous):
        if data.n > _JOINT:
            raise InputError(f"simultaneous: it takes {_JOINT:,} rows at most, not {data.n:,}")
        matrices *= found.widening(frames, data, level) ** 2
    for trouble in found.troubles:
        warnings.warn(trouble, InferenceWarning, stacklevel=2)
    _warn_of_plugin(why_means_fall_short(estimate) if found.method == "plugin" else None)
    edges, group = [Ellipsoids.turning(frames, matrices)], estimate.spec.mixing.alike
    return Region("confidence", level, frames, edges, found.method, labels, group)


def prediction_region(
    fit: AnyFit,
    xs: Covariates = None,
    xe: Covariates = None,
    xk: Covariates = None,
    *,
    level: float = 0.95,
    seed: Seed = 0,
    method: str = "auto",
    precision: ArrayLike | None = None,
    horizon: Duration | None = None,
    cor: ArrayLike | None = None,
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
        rows that were held out, so it holds even if the family is wrong; it costs up to ten short
        searches, once for each fit. "auto" is "conformal" with few rows, a penalty, known
        precisions or ``cor``. Otherwise it passes to "inflated" as rows become ample.
    precision : float or (n,), optional
        The known κ of the new responses; infinity for ones that are measured without error. By
        default it is read from their table, as the model's own was.
    horizon : float or duration, optional
        Make them the regions of `Fit.forecast`. They widen with it.
    cor : optional
        As for `Fit.predict`.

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
    estimate, level = SphericalEstimate.of(fit), _checks.level(level)
    data, labels = estimate.design.new_rows(xs, xe, xk, True, precision, cor, horizon is not None)
    _checks.choice("method", method, ("auto", "conformal", "inflated", "plugin"))
    group, new = estimate.spec.mixing.alike, kriged(estimate, data, horizon)
    estimate, data = estimate.without_mixture, new.rows
    at_means = frames_at(estimate.anchored, data, new.means)
    frames = new.frames(at_means)
    share = _conformal_share(estimate) if method == "auto" else float(method == "conformal")
    edges: dict[str, _Edge] = {}
    if share:
        ellipsoids = _conformal(estimate, level).ellipsoids
        exposure = new.exposure(partial(variances_of_means, estimate))
        matrices = _by_blocks(ellipsoids, at_means, data, level, exposure)
        edges["conformal"] = Ellipsoids.turning(frames, matrices, share)
    if share < 1:
        estimate.check_can_sample()
        if estimate.status in CONVERGED:
            _warn_of_plugin(scarcity(estimate))
        else:
            message = (
                "the fit is not at an optimum, so its regions may not hold their level; refit it"
            )
            warnings.warn(message, InferenceWarning, stacklevel=2)
        name, params = (
            (method, estimate.params) if method == "plugin" else ("inflated", _inflated(estimate))
        )
        data = widened(estimate, data)
        levels = DensityLevels(params.errors, kappa_at(params, data), _checks.generator(seed))
        floors = np.broadcast_to(levels.quantile(1 - level), data.n)
        edges[name] = _Contours(
            params,
            new._replace(rows=data),
            floors,
            (1 - share) * 2 / chdtri(len(frames[0]) - 1, 1 - level),
        )
    return Region("prediction", level, frames, list(edges.values()), "+".join(edges), labels, group)


def _conformal_share(fit: SphericalEstimate) -> float:
    """The fitted density takes over as rows become ample, if it knows all that may go wrong."""
    if fit.status not in CONVERGED:
        return 0.0
    is_plain = fit.spec.prior.is_flat and fit.design.precision is None and not fit.spec.dependence
    return small_sample_share(fit) if is_plain and fit.spec.family._can_sample else 1.0


def _warn_of_plugin(doubt: str | None) -> None:
    if doubt:
        message = f"these regions cover too little, since {doubt}; use method='auto'"
        warnings.warn(message, InferenceWarning, stacklevel=3)


def _conformal(fit: SphericalEstimate, level: float) -> Conformal:
    if fit.status not in CONVERGED:
        raise InputError("method: 'conformal' needs a fit that has converged")
    if Conformal not in fit.derived:
        fit.derived[Conformal] = Conformal(fit)
    if level > (highest := fit.derived[Conformal].highest_level) + 1e-9:
        message = (
            f"level: so few rows can vouch for {highest:.1%} at most; beyond that "
            "the regions assume a normal tail"
        )
        warnings.warn(message, InferenceWarning, stacklevel=3)
    return fit.derived[Conformal]


def _inflated(fit: SphericalEstimate) -> Parameters:
    """Raise the variance by (N + k) / (N - k), for k parameters fitted to N numbers."""
    errors, family = fit.params.errors, fit.spec.family
    used = min(1 / numbers_per(fit, fit.edf), 0.9)
    own = family._variance(errors.kappa)
    kappa = family._kappa(own + (own + fit.design.data.typical_known) * 2 * used / (1 - used))
    return changed(fit.params, errors=family._build(kappa, dict(errors.shape), errors.p))


def _by_blocks(
    ellipsoids: Callable[..., Array], frames: Array, data: Data, level: float, *others: Array
) -> Array:
    blocks = (slice(i, i + 2048) for i in range(0, data.n, 2048))
    return np.concatenate(
        [
            ellipsoids(frames[rows], data.take(rows), level, *(k[rows] for k in others))
            for rows in blocks
        ]
    )
