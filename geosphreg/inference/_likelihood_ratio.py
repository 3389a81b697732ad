"""The likelihood-ratio test of nested models."""

import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtrc

from geosphreg import _checks
from geosphreg._errors import ConvergenceWarning, InputError
from geosphreg._parallel import Pool, one_thread
from geosphreg._typing import Array, Seed
from geosphreg.fitting._routes import Route
from geosphreg.fitting._search import Search
from geosphreg.fitting._starts import adapted_start
from geosphreg.fitting._status import Status
from geosphreg.inference._checkpoint import fingerprint
from geosphreg.inference._nesting import Nesting
from geosphreg.inference._replicates import (
    PathLike,
    Record,
    require_fit,
    run_replicates,
    with_single_rows,
)
from geosphreg.results import Fit


@dataclass(frozen=True, eq=False)
class LikelihoodRatioTest:
    """The result of `likelihood_ratio_test`.

    Attributes
    ----------
    statistic : float
        Twice the difference between the log-likelihoods of the two fits.
    pvalue : float
    df : int
        The difference between their numbers of parameters.
    method : {"bootstrap", "chi2"}
    matched_statistic : float
        The statistic of the observed data under the search that each replicate gets. It is this
        that the bootstrap compares with the replicates.
    replicates : pandas.DataFrame or None
        The ``statistic`` and ``status`` of every replicate.
    """

    statistic: float
    pvalue: float
    df: int
    method: str
    matched_statistic: float
    replicates: Any = field(default=None, repr=False)


def likelihood_ratio_test(
    null_fit: Fit,
    fit: Fit,
    n_resamples: int = 1000,
    seed: Seed = 0,
    n_jobs: int | None = 1,
    *,
    method: str = "bootstrap",
    n_starts: int = 2,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> LikelihoodRatioTest:
    """Test `null_fit` against the larger `fit`: a richer family, link or base, or more covariates.

    The bootstrap simulates from `null_fit`, and gives p = (1 + exceedances) / (1 + resamples). A
    replicate that failed counts as an exceedance.

    Parameters
    ----------
    method : {"bootstrap", "chi2"}
        "chi2" is refused where Wilks's theorem fails, as for vMF errors against a free base.
    n_starts : int
        The larger model is fitted from the null's optimum and from this many other starts, to the
        observed data and to every replicate alike.
    n_resamples, seed, n_jobs, progress, checkpoint
        As for `bootstrap`.
    """
    simulates = _checks.choice("method", method, ("bootstrap", "chi2")) == "bootstrap"
    nesting = Nesting(require_fit("null_fit", null_fit, simulates), require_fit("fit", fit))
    statistic, df = 2 * (fit.loglik - null_fit.loglik), fit.n_params - null_fit.n_params
    if statistic < -1e-6:
        message = (
            "fit is less likely than null_fit, so it is not at its best optimum; use more starts"
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    if not simulates:
        if cause := nesting.why_not_wilks():
            raise InputError(f"method: 'chi2' is not valid here, since {cause}; use 'bootstrap'")
        return LikelihoodRatioTest(
            statistic, float(chdtrc(df, max(statistic, 0))), df, method, statistic
        )

    import pandas as pd

    count, n_starts = _checks.count("n_resamples", n_resamples), _checks.count("n_starts", n_starts)
    seed, light = _checks.entropy(seed), Nesting(with_single_rows(null_fit), with_single_rows(fit))
    with one_thread():
        matched = _ratio(light, light.null.model.y, n_starts, seed)["statistic"]
    task, run = (
        partial(_replicate, light, n_starts, seed),
        [*map(fingerprint, (null_fit, fit)), n_starts, seed],
    )
    records = run_replicates(
        "likelihood-ratio test", task, count, run, n_jobs, progress, checkpoint
    )
    table = pd.DataFrame(records, columns=["index", "statistic", "status"]).set_index("index")
    exceedances = int((~(table["statistic"] < matched)).sum())
    pvalue = (1 + exceedances) / (1 + len(table))
    return LikelihoodRatioTest(statistic, pvalue, df, method, matched, table.rename_axis(None))


def _replicate(nesting: Nesting, n_starts: int, seed: int, index: int) -> Record:
    rng, null = np.random.default_rng([seed, index]), nesting.null
    return _ratio(
        nesting, null.params._sample(null.model._all_data, rng), n_starts, _checks.entropy(rng)
    )


def _ratio(nesting: Nesting, y: Array, n_starts: int, seed: int) -> Record:
    """Both fits to the response `y`. Nothing is taken from the larger model's observed fit."""
    null = nesting.null
    # A null model with a free base has optima of its own to search for.
    null = null._refit(
        null.model._with_response(y), n_starts if null.model._spec.rule == "free" else None, seed
    )
    model, link = nesting.fit.model._with_response(y), nesting.embedded(null.link)
    warm = (
        []
        if link is None
        else [adapted_start(model._spec, model._data, null.params._replace(link=link))]
    )
    search = Search(model._spec, Route(nesting.fit.method), seed, Pool(), n_starts, warm)
    if link is not None and link.shape == null.link.shape and null.errors.family.isotropic:
        search.links = [link]  # the preliminary fit has just been made
    best = search.run(model._data)[0][0]
    status = null.status if best.status is Status.REGULAR else best.status
    return {"statistic": max(2 * (best.loglik - null.loglik), 0.0), "status": str(status)}
