"""The likelihood-ratio test of nested models."""

import warnings
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, starmap
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from geosphreg import _checks
from geosphreg._errors import ConvergenceWarning, InferenceWarning, InputError, SearchWarning
from geosphreg._numerics._parallel import Pool, one_thread
from geosphreg._typing import Array, PathLike, Seed
from geosphreg.design._weights import copies
from geosphreg.inference._better_optima import better_optima, lent_link
from geosphreg.inference._estimate import AnyFit, SphericalEstimate
from geosphreg.inference._sample_size import scarcity
from geosphreg.inference.resampling._replicates import (
    Record,
    belongs_to,
    fingerprint,
    run_replicates,
)
from geosphreg.inference.resampling._resamples import must_round, with_copies, with_single_rows
from geosphreg.inference.tests._nesting import Nesting
from geosphreg.likelihood._parameters import Parameters, changed
from geosphreg.search._local import LocalFit
from geosphreg.search._search import Search
from geosphreg.search._starts import adapted_start
from geosphreg.solvers._status import Status

if TYPE_CHECKING:
    import pandas as pd

    pass

_LABEL, _WHERE = "likelihood-ratio test", "test.better"
#: The replicates' search is enough if, under this many seeds, it comes this close to both fits.
_TRIALS, _CLOSE = 4, 0.1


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
        What the p-value ranks. For the bootstrap it is the statistic of the observed data under
        the replicates' search, and a warning says if that is not `statistic`. For chi-squared
        between two families it is that of their normalised densities.
    replicates : pandas.DataFrame or None
        The ``statistic`` and ``status`` of every replicate.
    better : dict of Parameters
        Under "null_fit" or "fit", a better optimum of that model, if the test met one. The
        statistic is still that of the fits as given, so refit from it and test again.
    n_starts : int or None
        The number of starts that each replicate got.
    """

    statistic: float
    pvalue: float
    df: int
    method: str
    matched_statistic: float
    replicates: "pd.DataFrame | None" = field(default=None, repr=False)
    better: dict[str, Parameters] = field(default_factory=dict, repr=False)
    n_starts: int | None = None


def likelihood_ratio_test(
    null_fit: AnyFit,
    fit: AnyFit,
    n_resamples: int = 1000,
    seed: Seed = 0,
    n_jobs: int | None = 1,
    *,
    method: str = "bootstrap",
    n_starts: int = 2,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    max_starts: int = 512,
) -> LikelihoodRatioTest:
    """Test `null_fit` against the larger `fit`: a richer family, link or base, or more covariates.

    The bootstrap simulates from `null_fit`, and gives p = (1 + exceedances) / (1 + resamples). A
    replicate that failed counts as an exceedance. Each model is also fitted from the other's link,
    and a `SearchWarning` says so if that, or the test's own search, betters a given fit.

    Parameters
    ----------
    null_fit, fit : Fit
        Of nested models for the same response.
    n_resamples, seed, n_jobs, progress, checkpoint
        As for `bootstrap`.
    method : {"bootstrap", "chi2"}
        "chi2" is refused where Wilks's theorem fails, as for vMF errors against a free base.
    n_starts, max_starts : int
        In each replicate the larger model is fitted from the null's optimum and from `n_starts`
        other starts. That number is doubled, up to `max_starts`, until the same search of the
        observed data reliably reaches both fits. The time grows with it.

    Returns
    -------
    LikelihoodRatioTest
    """
    simulates = _checks.choice("method", method, ("bootstrap", "chi2")) == "bootstrap"
    null, full = SphericalEstimate.of(null_fit, "null_fit"), SphericalEstimate.of(fit)
    if simulates:
        null.check_can_sample("null_fit")
    nesting = Nesting(null, full)
    statistic, df = 2 * (fit.loglik - null_fit.loglik), fit.n_params - null_fit.n_params
    if statistic < -1e-6:
        message = (
            "fit is less likely than null_fit, so it is not at its best optimum; use more starts"
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    if full.design.clusters is not None:
        message = "this test takes the rows as independent, though they share groups; use anova"
        warnings.warn(message, InferenceWarning, stacklevel=2)
    fits = {"null_fit": null, "fit": full}
    if not simulates:
        if cause := nesting.why_not_wilks():
            raise InputError(f"method: 'chi2' is not valid here, since {cause}; use 'bootstrap'")
        matched = statistic
        if null.spec.family.name != full.spec.family.name:
            matched = 2 * (full.normalised_loglik() - null.normalised_loglik())
        if scarcity(full):
            message = "with so few rows, 'chi2' may not hold its level; use 'bootstrap'"
            warnings.warn(message, InferenceWarning, stacklevel=2)
        pvalue, better = float(chdtrc(df, max(matched, 0))), better_optima(fits, {}, _WHERE)
        return LikelihoodRatioTest(statistic, pvalue, df, method, matched, None, better)

    import pandas as pd

    count = _checks.repeats("n_resamples", n_resamples)
    least = _checks.repeats("n_starts", n_starts)
    seed, most = _checks.entropy(seed), max(_checks.count("max_starts", max_starts), least)
    run: list[Any] = [fingerprint(null), fingerprint(full), least, seed]
    # Checkpoints that name no `max_starts` hold replicates with `n_starts` and no more.
    fixed = checkpoint is not None and belongs_to(checkpoint, _LABEL, run)
    rounds = must_round(null, fixed)
    pair = _Pair(with_single_rows(null), with_single_rows(full), least, searches_null=not fixed)
    with one_thread():
        pair, small, large = pair.strengthened(least if fixed else most, seed)
    matched = _ratio(small, large)["statistic"]
    better = better_optima(fits, {"null_fit": [small], "fit": [large]}, _WHERE)
    if abs(matched - statistic) > 2 * _CLOSE and not better:
        message = (
            f"the replicates' search, of {pair.n_starts} starts, gives the statistic {matched:.2f} "
            f"and the fits give {statistic:.2f}, so the p-value varies with the seed; raise "
            "max_starts" + ", and give a new checkpoint" * (checkpoint is not None)
        )
        warnings.warn(message, SearchWarning, stacklevel=2)
    task, run = partial(_replicate, pair, rounds, seed), run if fixed else [*run, most]
    records = run_replicates(_LABEL, [task], count, run, n_jobs, progress, checkpoint)
    table = pd.DataFrame(records, columns=["index", "statistic", "status"]).set_index("index")
    exceedances = int((~(table["statistic"] < matched)).sum())
    pvalue = (1 + exceedances) / (1 + len(table))
    return LikelihoodRatioTest(
        statistic, pvalue, df, method, matched, table.rename_axis(None), better, pair.n_starts
    )


class _Pair(NamedTuple):
    """Two nested models, and the search that a replicate gets."""

    null: SphericalEstimate
    full: SphericalEstimate
    n_starts: int
    #: Whether even a null model without a free base gets other starts than its observed fit.
    searches_null: bool

    def strengthened(self, most: int, seed: int) -> tuple["_Pair", LocalFit, LocalFit]:
        """Find the fewest starts that reach the observed fits; and the fits that they give."""
        y, pair = self.null.design.y, self
        while True:
            first = pair.refitted(y, seed)
            others = (pair.refitted(y, seed + trial) for trial in range(1, _TRIALS))
            if pair.n_starts >= most or all(starmap(pair.reaches, chain([first], others))):
                return pair, *first
            pair = pair._replace(n_starts=min(2 * pair.n_starts, most))

    def reaches(self, small: LocalFit, large: LocalFit) -> bool:
        return min(small.loglik - self.null.loglik, large.loglik - self.full.loglik) > -_CLOSE

    def refitted(self, y: Array, seed: int) -> tuple[LocalFit, LocalFit]:
        """Both fits to the response `y`. Nothing is taken from the larger model's observed fit."""
        null, full, n_starts = self.null, self.full, self.n_starts
        # A free base has as many optima as the larger model has; other null models have few.
        further = n_starts if null.spec.axes.has_free_base else n_starts // 8 * self.searches_null
        small = null.local_fit(null.design.with_response(y), further or None, seed)
        data, link = full.design.with_response(y).data, lent_link(small.params.link, null, full)
        spec = full.spec.for_rows(data)
        warm = [] if link is None else [adapted_start(spec, data, changed(small.params, link=link))]
        search = Search(spec, full.route, seed, Pool(), n_starts, warm)
        if link is not None and link.shape == null.spec.shape and null.spec.family.isotropic:
            search.links = [link]  # the preliminary fit has just been made
        return small, search.run(data).best


def _replicate(pair: _Pair, rounds: bool, seed: int, index: int) -> Record:
    rng = np.random.default_rng([seed, index])
    if rounds:
        rows = copies(pair.null.design.weights, rng)
        pair = pair._replace(null=with_copies(pair.null, rows), full=with_copies(pair.full, rows))
    return _ratio(*pair.refitted(pair.null.simulate(rng), _checks.entropy(rng)))


def _ratio(small: LocalFit, large: LocalFit) -> Record:
    status = small.status if large.status is Status.REGULAR else large.status
    return {"statistic": max(2 * (large.loglik - small.loglik), 0.0), "status": str(status)}
