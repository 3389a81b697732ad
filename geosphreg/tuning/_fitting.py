"""The best fit of any model, which is tuned first if it is penalised."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from geosphreg._data import Data
from geosphreg.likelihood._dependence import Dependence
from geosphreg.likelihood._parameters import Parameters, changed, logpdf_at, memberships_at
from geosphreg.likelihood._specification import Specification
from geosphreg.parameterisations._omega import Omega
from geosphreg.search._local import LocalFit, LocalFitter
from geosphreg.search._multistart import OPENING
from geosphreg.search._optima import Tally
from geosphreg.search._routes import Route, route_for
from geosphreg.search._search import Search
from geosphreg.search._starts import adapted_start, isotropic, moment_start, without_effects
from geosphreg.search._subsamples import nested_samples, refit
from geosphreg.solvers._status import CONVERGED
from geosphreg.tuning._dependence import settled
from geosphreg.tuning._levels import in_full
from geosphreg.tuning._priors import SAMPLE
from geosphreg.tuning._tuner import stays_near, tuned

#: The iterations of a fit that only has to give residuals.
_ROUGH = 15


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
        start = _approached(spec, start, data) if spec.dependence and not warm else start
        return BestFit(spec, refit(LocalFitter(spec, data, search.route), start), None)
    tally = search.run(data)
    if spec.penalty == "auto":
        is_near = stays_near(search.warm[0], data.head(5000))
        first = next((k for k, peak in enumerate(tally.peaks) if is_near(peak.fit.params)), 0)
        tally.peaks.insert(0, tally.peaks.pop(first))
    if spec.mixing.symmetry:
        tally.peaks[0].fit = _on_majority_side(spec, data, search.route, tally.best)
    return BestFit(spec, tally.best, tally)


def with_dependence(search: Search, data: Data) -> tuple[Specification, Parameters]:
    """An unpenalised model with its `Dependence` settled, and a start for it."""
    spec, sample, starts = search.spec, next(nested_samples(data, SAMPLE)), search.warm[:1]
    plain, dependence = isotropic(spec), cast(Dependence, spec.dependence)
    if starts and (own := starts[0]._correlated) and own.model.term is dependence.term:
        return replace(spec, dependence=own.model), starts[0]
    if not starts:
        found = Search(plain, route_for(plain), search.seed, search.pool, OPENING).run(sample).best
        starts = [found.params, without_effects(plain, found.params, sample, search.seed)]

    def moments(spec: Specification, start: Parameters) -> tuple[Specification, Parameters]:
        correlated, axes = settled(dependence, start, sample), start.Gamma0
        spec, base = (
            replace(spec, dependence=correlated.model),
            None if axes is None else axes[:, 0],
        )
        return spec, moment_start(spec, sample, start.link, base, correlated)

    def fitted(start: Parameters) -> LocalFit:
        own, start = moments(plain, start)
        return LocalFitter(own, sample, route_for(own, max_iterations=_ROUGH)).fit(start)

    # What the first slopes missed has passed for a nugget, so the correlation is settled again.
    return moments(spec, max(map(fitted, starts), key=lambda each: each.loglik).params)


def _approached(spec: Specification, start: Parameters, data: Data) -> Parameters:
    """A start that is all but the optimum, since each pass over dependent rows is costly.

    It is carried through ever more rows. With many, small scales of a Möbius link make a narrow,
    curved valley on the manifold, which is nearly straight in the Omega form.
    """
    is_straight = not (Omega().refusal(spec) or (spec.shape.qs and spec.shape.p > 2))
    route = route_for(
        spec, ("omega" if is_straight else "manifold", "trust-regions"), max_iterations=100
    )
    for sample in nested_samples(data, SAMPLE):
        if 6 * sample.n < data.n or (is_straight and sample is data):
            fit = LocalFitter(spec, sample, route).fit(start)
            start = fit.params if fit.status in CONVERGED else start
    return start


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
