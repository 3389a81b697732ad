"""Outliers, influential rows, and whether the rule for the axes suits the data."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Seed
from geosphreg.design._weights import check_countable, copies
from geosphreg.geometry._sphere import chord_angle
from geosphreg.inference._estimate import AnyFit, SphericalEstimate
from geosphreg.inference.resampling._replicates import Record, run_replicates
from geosphreg.inference.uncertainty._information import Neighbourhood
from geosphreg.inference.uncertainty._levels import DensityLevels
from geosphreg.likelihood._parameters import innovations, kappa_at, logpdf_at, unmixed
from geosphreg.links._base import mean_at
from geosphreg.solvers._status import Status

if TYPE_CHECKING:
    import pandas as pd


def outliers(fit: AnyFit, *, seed: Seed = 0) -> "pd.DataFrame":
    """Find each row's chance, under the fit, of a response with as low a density as its own.

    Under ``symmetry`` or ``robust`` the chance is that of an ordinary row, and reversed rows are
    turned back first. Under ``cor`` a row is judged given its earlier neighbours.

    Parameters
    ----------
    fit : Fit
    seed : int
        The p-values are simulated, and so are never much below 5e-6.

    Returns
    -------
    pandas.DataFrame
        The ``angle`` from the mean in radians, ``logpdf``, ``pvalue``, and that p-value
        ``adjusted`` by Holm's (1979) method. The index is ``fit.model.index``.
    """
    import pandas as pd

    estimate = SphericalEstimate.of(fit)
    estimate.check_can_sample()
    params, data = unmixed(estimate.params, innovations(estimate.params, estimate.design.all_data))
    logpdf, weights = logpdf_at(params, data), estimate.design.all_data.weights
    levels = DensityLevels(params.errors, kappa_at(params, data), _checks.generator(seed))
    pvalue = levels.tail(logpdf_at(params, data, of_errors=True))
    order, adjusted = np.argsort(pvalue), np.empty(data.n)
    remaining = np.maximum(weights[order][::-1].cumsum()[::-1], 1)
    adjusted[order] = np.minimum(np.maximum.accumulate(pvalue[order] * remaining), 1)
    angles = estimate.design.group.scale * chord_angle(estimate.mean(data), data.y.T)
    columns = {"angle": angles, "logpdf": logpdf}
    return pd.DataFrame({**columns, "pvalue": pvalue, "adjusted": adjusted}, fit.model.index)


def case_influence(
    fit: AnyFit, *, refit: bool = False, n_jobs: int | None = 1, progress: bool | None = None
) -> "pd.DataFrame":
    """How much each row, with all of its weight, moves the fit.

    Parameters
    ----------
    fit : Fit
    refit : bool
        Also leave out each row in turn.
    n_jobs, progress
        As for `bootstrap`.

    Returns
    -------
    pandas.DataFrame
        ``cook`` is Cook's (1977) distance sᵀ H⁻¹ s / edf, from the row's score s and the observed
        information H. With `refit`, ``displacement`` is twice the loss in the log-likelihood of all
        the rows, and ``status`` is that of the refit. The index is ``fit.model.index``.
    """
    import pandas as pd

    estimate = SphericalEstimate.of(fit)
    laplace, data = estimate.laplace, estimate.design.all_data
    around = Neighbourhood(laplace.objective, laplace.point.x)
    scores = (around.scores(block) * block.weights for block in data.blocks(4096))
    cook = np.concatenate([np.sum((laplace.root.T @ s) ** 2, axis=0) for s in scores])
    table = pd.DataFrame({"cook": cook / fit.edf if fit.converged else np.full(data.n, np.nan)})
    if refit:
        records = run_replicates(
            "influence", [partial(_without, estimate)], data.n, None, n_jobs, progress, None
        )
        table = table.join(
            pd.DataFrame(records, columns=["index", "displacement", "status"]).set_index("index")
        )
    return table.set_axis(fit.model.index)


def _without(fit: SphericalEstimate, row: int) -> Record:
    rows, data = fit.design, fit.design.data
    other = fit.refit(rows.take(np.arange(len(rows.y)) != row))
    loss = (
        np.nan if other.status is Status.FAILED else fit.loglik - other.logpdf(data) @ data.weights
    )
    return {"displacement": 2 * float(loss), "status": str(other.status)}


@dataclass(frozen=True)
class AxesCheck:
    """The result of `check_axes`: the share of variance that is explained, and its p-value."""

    statistic: float
    pvalue: float


def check_axes(fit: AnyFit, n_resamples: int = 999, seed: Seed = 0) -> AxesCheck:
    """Test whether the direction of the residuals still depends on the mean or the covariates.

    If the axes are right, the direction u of a standardised residual has one distribution for all
    rows. The entries of u uᵀ are regressed on the fitted mean and the covariates, and the explained
    share is compared with its values under permutation. Fitting the base makes the test
    conservative.

    Parameters
    ----------
    fit : Fit
    n_resamples : int
        The number of permutations.
    seed : int

    Returns
    -------
    AxesCheck
    """
    design, rng = SphericalEstimate.of(fit).without_mixture.design, _checks.generator(seed)
    check_countable(design)
    used = copies(design.weights, rng)
    data = design.all_data.take(used)
    if data.n < 2:
        raise InputError("fit: its weights count too few rows for a test")
    if len(data.y) == 2:
        raise InputError("fit: on the circle there is only one possible axis, and nothing to check")
    if data.shape[1:] == (0, 0) and not len(data.xm):
        raise InputError("fit: without covariates all rows have the same axes")
    residuals = fit.residuals("standardised")[used]
    u = residuals / (np.linalg.norm(residuals, axis=1, keepdims=True) + 1e-300)
    shapes = (u[:, :, None] * u[:, None, :]).reshape(data.n, -1)
    shapes -= shapes.mean(axis=0)
    features = np.vstack([mean_at(fit.link, data).T, data.xs, data.xe, data.xm]).T
    features = (features - features.mean(axis=0)) / np.maximum(np.abs(features).max(axis=0), 1e-300)
    basis, sizes, _ = np.linalg.svd(features, full_matrices=False)
    basis = basis[:, sizes > 1e-8 * sizes[0]]
    observed, count = np.sum((basis.T @ shapes) ** 2), _checks.repeats("n_resamples", n_resamples)
    larger = sum(np.sum((basis.T @ rng.permutation(shapes)) ** 2) >= observed for _ in range(count))
    return AxesCheck(float(observed / np.sum(shapes**2)), float((1 + larger) / (1 + count)))
