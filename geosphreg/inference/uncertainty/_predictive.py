"""The density of new responses, which allows for what the fit does not know.

The error of each mean is added to the covariance of the row's own error, by lowering κ and
stretching the sphere. So the density keeps the family's form, and integrates to 1. It is then
averaged over the error of log κ.
"""

from functools import partial

import numpy as np
from scipy.special import logsumexp

from geosphreg._data import Data
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array
from geosphreg.families._base import log_density
from geosphreg.families._mixture import log_mean
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference._kriging import Kriged, remoteness, widened
from geosphreg.inference.uncertainty._choice import uncertainty_of
from geosphreg.inference.uncertainty._kappa import log_kappa_errors
from geosphreg.inference.uncertainty._posterior import Posterior
from geosphreg.likelihood._parameters import frames_at, further_kappa, stretch_at
from geosphreg.links._base import Projection

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


def predictive_logpdf(fit: SphericalEstimate, new: Kriged) -> Array:
    """The log density (n,) of each row."""
    with np.errstate(all="ignore"):
        data, exposure = widened(fit, new.rows), new.exposure(partial(variances_of_means, fit))
        exposure = exposure * data.unexplained.prod(axis=0) / new.rows.unexplained.prod(axis=0)
        remote = remoteness(fit, new.rows) if fit.spec.dependence else exposure
        shares = np.split(np.array([exposure, remote]), range(2048, data.n, 2048), axis=1)
        pairs = zip(data.blocks(2048), shares, strict=True)
        return np.concatenate([_of_block(fit, rows, *own) for rows, own in pairs])


def variances_of_means(fit: SphericalEstimate, data: Data) -> Array:
    """Each one's (n,) along an average axis, with that of the effect of any new level."""
    frames, posterior = frames_at(fit.anchored, data), fit.spec.processes and Posterior.of(fit)
    own = np.nan_to_num(uncertainty_of(fit, "observed").of_means(frames, data))
    return own.diagonal(0, 1, 2).mean(axis=1) + (posterior.unexplained(data)[2] if posterior else 0)


def _of_block(fit: SphericalEstimate, data: Data, exposure: Array, remote: Array) -> Array:
    """Near their neighbours, dependent rows bear only these shares of the errors of μ and of κ."""
    errors, observed = fit.normalised().params.errors, uncertainty_of(fit, "observed")
    family, d, frames = errors.family, errors.p - 1, frames_at(fit.anchored, data)
    stretch = np.ones((data.n, d)) if (own := stretch_at(fit.params, data)) is None else own.T
    widths = np.ones(d)
    if fit.params.Gamma0 is not None:
        widths = family._precisions(np.array([errors.kappa]), dict(errors.shape), errors.p) ** -0.5
    # All is measured in the errors' own widths, so that they are round.
    z = np.einsum("ijk,gji->gik", frames, np.array(fit.design.group.images(data.y)))
    units = widths * stretch
    of_mean = np.nan_to_num(observed.of_means(frames, data)) / (units[:, None] * units[:, :, None])
    variances, axes = np.linalg.eigh(of_mean)
    if fit.spec.processes and (posterior := Posterior.of(fit)):
        change = posterior.unexplained(data)[2] - posterior.absorbed(data)
        variances = variances + change[:, None] / np.mean(widths**2)
    variances = variances * exposure[:, None]
    kappa, parts = further_kappa(fit.params, data) * np.ones(data.n), []
    if not fit.spec.prior.is_conjugate:  # a maximum-likelihood variance is too small
        kappa = family._kappa(family._variance(kappa) / fit.residual_share)
    # Where a projected mean fades away, κ is small whatever its logarithm is.
    deviation = np.minimum(np.nan_to_num(log_kappa_errors(observed, data)), 1.5) * remote
    for node in _NODES:
        squares = Projection().squares(
            family._with_known(kappa * np.exp(node * deviation), data.known),
            family._precision_power,
            errors.p,
        )
        growth = 1 + np.maximum(variances, 0) * squares[:, None] / family._variance_unit
        mean_growth = np.exp(np.log(growth).mean(axis=1))
        along = np.vecdot(axes.mT, (z[..., 1:] / units)[..., None, :])
        along *= np.sqrt(mean_growth[:, None] / growth)
        moved = np.dstack([z[..., 0], widths * np.vecdot(axes, along[..., None, :])])
        wider = Projection().factor(squares / mean_growth, family._precision_power, errors.p)
        logs = np.array([log_density(errors, unit(each), wider) for each in moved])
        parts.append(log_mean([*logs - errors.p * np.log(np.linalg.norm(moved, axis=2))]))
    return logsumexp(parts, axis=0, b=_WEIGHTS[:, None] / _WEIGHTS.sum())
