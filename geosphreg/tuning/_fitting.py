"""The best fit of any model, which is tuned first if it is penalised."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geosphreg._data import Data
from geosphreg.likelihood._parameters import changed, logpdf_at, memberships_at
from geosphreg.likelihood._specification import Specification
from geosphreg.search._local import LocalFit, LocalFitter
from geosphreg.search._optima import Tally
from geosphreg.search._routes import Route
from geosphreg.search._search import Search
from geosphreg.search._starts import adapted_start
from geosphreg.search._subsamples import refit
from geosphreg.solvers._status import CONVERGED
from geosphreg.tuning._dependent_starts import approached, with_dependence
from geosphreg.tuning._levels import in_full
from geosphreg.tuning._tuner import stays_near, tuned


class BestFit(NamedTuple):
    """`spec` has the prior that `best` is under. There is no `tally` after one local fit."""

    spec: Specification
    best: LocalFit
    tally: Tally | None


def best_fit(search: Search, data: Data) -> BestFit:
    """Tune any prior, and search. A warm start alone, or a tuned smooth, gets one local fit."""
    spec, warm = search.spec, search.warm
    is_local = bool(warm) and search.n_starts in (None, 1)
    if spec.is_penalised:
        given = warm[0] if is_local else None
        spec, start = tuned(spec, data, search.seed, search.pool, search.n_starts, given)
        spec, start = in_full(spec, start) if search.route.textbook else (spec, start)
        # If every term has shrunk away, what is left of the mean has one optimum.
        is_settled = any([spec.link._basis, spec.link._projection, spec.scatter.basis.terms])
        is_settled |= bool(spec.processes and spec.shape[1:] == (0, 0))
        is_settled |= bool(spec.dependence)
        is_local = is_local or search.n_starts == 1 or bool(is_settled and not search.n_starts)
        lent = (
            adapted_start(spec, data, each)
            for each in warm
            if each.link._projection == spec.link._projection
        )
        search = replace(search, spec=spec, warm=[start, *lent])
    elif spec.dependence:
        spec, start = with_dependence(search, data)
        search = replace(search, spec=spec, warm=[start], links=[start.link])
        is_local = search.n_starts in (None, 1)
    if is_local:
        start = search.warm[0]
        start = approached(spec, start, data) if spec.dependence and not warm else start
        return BestFit(spec, refit(LocalFitter(spec, data, search.route), start), None)
    tally = search.run(data)
    if spec.penalty == "auto":
        is_near = stays_near(search.warm[0], data.head(5000))
        first = next((k for k, peak in enumerate(tally.peaks) if is_near(peak.fit.params)), 0)
        tally.peaks.insert(0, tally.peaks.pop(first))
    if spec.mixing.symmetry:
        tally.peaks[0].fit = _on_majority_side(spec, data, search.route, tally.best)
    return BestFit(spec, tally.best, tally)


def plain_loglik(spec: Specification, fit: LocalFit, data: Data) -> float:
    """The log-likelihood of `fit`, without the prior."""
    if spec.prior.is_flat or not np.isfinite(fit.loglik):
        return fit.loglik
    return float(logpdf_at(fit.params, data) @ data.weights)


def _on_majority_side(spec: Specification, data: Data, route: Route, fit: LocalFit) -> LocalFit:
    """The fit or its opposite, whichever has most rows on its own side."""
    if fit.status not in CONVERGED or (link := spec.link._opposite(fit.params.link)) is None:
        return fit
    chances = memberships_at(fit.params, data)
    if (chances["normal"] - chances["reversed"]) @ data.weights > -0.5:
        return fit
    errors, Gamma0 = fit.params.errors, fit.params.Gamma0
    shape = {k: np.pi / 2 - v if k == "reversals" else v for k, v in errors.shape.items()}
    errors = spec.family._build(errors.kappa, shape, errors.p)
    start = changed(
        fit.params, link=link, errors=errors, Gamma0=None if Gamma0 is None else -Gamma0
    )
    other = refit(LocalFitter(spec, data, route), start)
    return other if other.status in CONVERGED and other.loglik > fit.loglik - 0.01 else fit
