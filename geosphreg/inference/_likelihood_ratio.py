"""The likelihood-ratio test of nested models."""

import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtrc

from geosphreg import _checks
from geosphreg._errors import ConvergenceWarning, InputError
from geosphreg._numerics._parallel import Pool, one_thread
from geosphreg._typing import Array, PathLike, Seed
from geosphreg.inference._checkpoint import fingerprint
from geosphreg.inference._estimate import spherical_estimate
from geosphreg.inference._nesting import Nesting
from geosphreg.inference._offers import better_optima, lent_link
from geosphreg.inference._replicates import Record, run_replicates, with_single_rows
from geosphreg.likelihood._parameters import Parameters, changed
from geosphreg.search._local import LocalFit
from geosphreg.search._search import Search
from geosphreg.search._starts import adapted_start
from geosphreg.solvers._status import Status

if TYPE_CHECKING:
    import pandas as pd

    from geosphreg.models._fit import Fit

_WHERE = "test.better"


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
    better : dict of Parameters
        Under "null_fit" or "fit", a better optimum of that model, if the test met one. The
        statistic is still that of the fits as given, so refit from it and test again.
    """

    statistic: float
    pvalue: float
    df: int
    method: str
    matched_statistic: float
    replicates: "pd.DataFrame | None" = field(default=None, repr=False)
    better: dict[str, Parameters] = field(default_factory=dict, repr=False)


def likelihood_ratio_test(
    null_fit: "Fit",
    fit: "Fit",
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
    replicate that failed counts as an exceedance. Each model is also fitted from the other's link,
    and a `SearchWarning` says so if that, or the test's own search, betters a given fit.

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
    null, full = spherical_estimate(null_fit, "null_fit", simulates), spherical_estimate(fit)
    nesting = Nesting(null, full)
    statistic, df = 2 * (fit.loglik - null_fit.loglik), fit.n_params - null_fit.n_params
    if statistic < -1e-6:
        message = (
            "fit is less likely than null_fit, so it is not at its best optimum; use more starts"
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    fits = {"null_fit": null, "fit": full}
    if not simulates:
        if cause := nesting.why_not_wilks():
            raise InputError(f"method: 'chi2' is not valid here, since {cause}; use 'bootstrap'")
        pvalue, better = float(chdtrc(df, max(statistic, 0))), better_optima(fits, {}, _WHERE)
        return LikelihoodRatioTest(statistic, pvalue, df, method, statistic, None, better)

    import pandas as pd

    count, n_starts = _checks.count("n_resamples", n_resamples), _checks.count("n_starts", n_starts)
    seed, light = _checks.entropy(seed), Nesting(with_single_rows(null), with_single_rows(full))
    with one_thread():
        small, large = _refitted(light, light.null.dataset.rows.y, n_starts, seed)
    matched = _ratio(small, large)["statistic"]
    better = better_optima(fits, {"null_fit": [small], "fit": [large]}, _WHERE)
    task = partial(_replicate, light, n_starts, seed)
    run = [fingerprint(null), fingerprint(full), n_starts, seed]
    records = run_replicates(
        "likelihood-ratio test", [task], count, run, n_jobs, progress, checkpoint
    )
    table = pd.DataFrame(records, columns=["index", "statistic", "status"]).set_index("index")
    exceedances = int((~(table["statistic"] < matched)).sum())
    pvalue = (1 + exceedances) / (1 + len(table))
    table = table.rename_axis(None)
    return LikelihoodRatioTest(statistic, pvalue, df, method, matched, table, better)


def _replicate(nesting: Nesting, n_starts: int, seed: int, index: int) -> Record:
    rng, null = np.random.default_rng([seed, index]), nesting.null
    return _ratio(*_refitted(nesting, null.simulate(rng), n_starts, _checks.entropy(rng)))


def _ratio(small: LocalFit, large: LocalFit) -> Record:
    status = small.status if large.status is Status.REGULAR else large.status
    return {"statistic": max(2 * (large.loglik - small.loglik), 0.0), "status": str(status)}


def _refitted(nesting: Nesting, y: Array, n_starts: int, seed: int) -> tuple[LocalFit, LocalFit]:
    """Both fits to the response `y`. Nothing is taken from the larger model's observed fit."""
    null, full = nesting.null, nesting.fit
    # A null model with a free base has optima of its own to search for.
    further = n_starts if null.spec.rule == "free" else None
    small = null.climb(null.dataset.with_response(y), further, seed)
    data, link = full.dataset.with_response(y).data, lent_link(small.params.link, null, full)
    spec = full.spec.for_rows(data)
    warm = [] if link is None else [adapted_start(spec, data, changed(small.params, link=link))]
    search = Search(spec, full.route, seed, Pool(), n_starts, warm)
    if link is not None and link.shape == null.spec.shape and null.spec.family.isotropic:
        search.links = [link]  # the preliminary fit has just been made
    return small, search.run(data).best
