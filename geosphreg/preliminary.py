"""The steps that the paper takes before it fits: rotations of the data, and moment estimates.

`SphericalRegression.fit` needs none of them from you. They serve to look at data, to screen it for
outliers, and to make starts of your own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import rotation_signs, unit
from geosphreg._typing import Array
from geosphreg.families._base import geometric_mean
from geosphreg.geometry._frames import frame_about
from geosphreg.geometry._sphere import reflect

__all__ = ["MomentEstimates", "moment_estimates", "principal_frame", "standard_frame"]


class MomentEstimates(NamedTuple):
    """The result of `moment_estimates`.

    Attributes
    ----------
    Gamma0 : (p, p)
        A rotation, whose columns are the base and then the error axes there, widest first.
    variances : (p - 1,)
        The mean squares of the rotated residuals along those axes.
    scales : (p,)
        (1, a2, ..., ap): the standard deviations, divided by their geometric mean.
    kappa : float
        The reciprocal of the geometric mean of the variances. It is right for large κ.
    """

    Gamma0: Array
    variances: Array
    scales: Array
    kappa: float


def standard_frame(y: ArrayLike, weights: ArrayLike | None = None) -> Array:
    """The rotation that puts directions in standard position (Scealy and Wood, 2019).

    ``y @ frame`` has its mean along the first axis. Its other coordinates are uncorrelated, and
    their variances descend.

    Parameters
    ----------
    y : (n, p)
        Unit vectors: responses, or spherical covariates.
    weights : (n,), optional

    Returns
    -------
    ndarray (p, p)
        Its columns are the mean direction and the principal axes about it. Each axis has its
        largest entry positive, except that the last makes the determinant +1.

    Examples
    --------
    >>> y = np.array([[0.6, 0, 0.8], [-0.6, 0, 0.8]])
    >>> (y @ standard_frame(y)).round(12) + 0
    array([[ 0.8,  0.6,  0. ],
           [ 0.8, -0.6,  0. ]])
    """
    y = _checks.directions("y", y)
    shares = _shares(weights, len(y))
    return _rotation_about(_mean_direction(y, shares), y, shares)


def principal_frame(xe: ArrayLike, weights: ArrayLike | None = None) -> tuple[Array, Array]:
    """The shift and rotation that take Euclidean covariates to their principal components.

    The components are ``(xe - centre) @ frame``. A constant column, such as one of ones, keeps its
    place and its value.

    Parameters
    ----------
    xe : (n, q)
    weights : (n,), optional

    Returns
    -------
    centre : ndarray (q,)
    frame : ndarray (q, q)
        Orthogonal. The variances of the components descend.
    """
    xe = _checks.finite("xe", _checks.table("xe", xe))
    shares, frame = _shares(weights, len(xe)), np.eye(xe.shape[1])
    varies = np.ptp(xe[shares > 0], axis=0) > 0
    centre = shares @ xe * varies
    if varies.any():
        frame[np.ix_(varies, varies)] = _principal_axes((xe - centre)[:, varies], shares)
    return centre, frame


def moment_estimates(
    y: ArrayLike,
    mean: ArrayLike | None = None,
    base: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> MomentEstimates:
    """Estimate the error axes and scales from the residuals, as Kato et al. (2025) do for a start.

    The part of each response across its mean is transported to the base (Jupp, 1988). The axes are
    the eigenvectors of the second moment of those rotated residuals.

    Parameters
    ----------
    y : (n, p)
        Unit vectors.
    mean : (n, p) or (p,), optional
        Their means, such as ``fit.predict()`` under vMF errors. By default, the sample mean.
    base : (p,), optional
        By default, the sample mean.
    weights : (n,), optional

    Returns
    -------
    MomentEstimates

    Examples
    --------
    >>> import geosphreg as gsr
    >>> y = gsr.ScaledVonMisesFisher(500, [1, 2, 0.5]).sample(5000, seed=0)
    >>> moment_estimates(y).scales.round(1)
    array([1. , 2. , 0.5])
    """
    y = _checks.directions("y", y)
    (n, p), shares = y.shape, _shares(weights, len(y))
    mean = _mean_direction(y, shares)[None] if mean is None else _checks.directions("mean", mean, p)
    base = _mean_direction(y, shares) if base is None else _checks.direction("base", base, p)
    if len(mean) not in (1, n):
        raise InputError(f"mean: it has {len(mean)} rows but y has {n}")
    rotated = reflect(mean, base, y - np.vecdot(y, mean)[:, None] * mean)
    Gamma0 = _rotation_about(base, rotated, shares)
    variances = shares @ (rotated @ Gamma0[:, 1:]) ** 2
    if variances[-1] <= 1e-14 * variances[0] + 1e-30:
        raise InputError(f"y: its residuals do not vary along all {p - 1} axes, so a scale is zero")
    typical = geometric_mean(variances)
    scales = np.append(1.0, np.sqrt(variances / typical))
    return MomentEstimates(Gamma0, variances, scales, 1 / typical)


def _shares(weights: ArrayLike | None, n: int) -> Array:
    given = np.ones(n) if weights is None else _checks.vector("weights", weights)
    if len(given) != n:
        raise InputError(f"weights: there are {len(given)} of them for {n} rows")
    if (given < 0).any():
        raise InputError(f"weights: row {np.argmax(given < 0)} is negative")
    if not given.any():
        raise InputError("weights: no row has any")
    return given / given.sum()


def _mean_direction(y: Array, shares: Array) -> Array:
    if np.linalg.norm(total := shares @ y) < 1e-8:
        raise InputError("y: the directions cancel, so they have no mean")
    return unit(total)


def _principal_axes(x: Array, shares: Array) -> Array:
    """Widest first, each with its largest entry positive."""
    axes = np.linalg.eigh((x.T * shares) @ x)[1][:, ::-1]
    return axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))])


def _rotation_about(centre: Array, x: Array, shares: Array) -> Array:
    """The frame that a fit uses, with canonical signs."""
    frame = frame_about(centre, x.T, shares)
    return frame * rotation_signs(frame)
