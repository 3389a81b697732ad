"""Tuning from start to end: the link's poles, then its smooths, then the other strengths."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._parallel import Pool, one_thread
from geosphreg._typing import Array
from geosphreg.families._student import StudentTFamily
from geosphreg.likelihood._dependence import Dependence
from geosphreg.likelihood._parameters import Parameters, changed, unmixed
from geosphreg.likelihood._specification import Specification
from geosphreg.links._alignment import Alignment
from geosphreg.links._base import Link, LinkModel, mean_at
from geosphreg.links._eigenvector import Eigenvector
from geosphreg.links._projected import Projected
from geosphreg.links._smooth import SmoothLink, parametric_part
from geosphreg.priors._links import CoefficientPrior, PolePrior
from geosphreg.search._lifts import lifted
from geosphreg.search._local import LocalFit
from geosphreg.search._routes import route_for
from geosphreg.search._search import Search
from geosphreg.search._starts import central_link, moment_start, without_effects
from geosphreg.solvers._status import CONVERGED, Status
from geosphreg.tuning._all_round import (
    are_many_far,
    for_lift,
    is_all_round,
    on_one_side,
    wanders,
    with_symmetry,
)
from geosphreg.tuning._concentration import with_kappa_processes
from geosphreg.tuning._copies import without_copies
from geosphreg.tuning._dependence import settled
from geosphreg.tuning._laplace import Laplace
from geosphreg.tuning._linearised import Linearised, linearised, plane_of
from geosphreg.tuning._mixed import MixedModels
from geosphreg.tuning._priors import SAMPLE, Priors, wideness
from geosphreg.tuning._processes import LearntProcesses, LengthScales, ProcessTuner
from geosphreg.tuning._restriction import is_centred, restricted
from geosphreg.tuning._slopes import with_determinant
from geosphreg.tuning._subspaces import fit_in_subspaces, in_subspace
from geosphreg.tuning._variances import with_better_variances

#: The starts of the search for a link.
_STARTS = 16
_ROUNDS = 6
#: The share of functions that makes a smooth stiff; it may have three times as many.
_STIFF = 4
#: A link is given up if the log marginal likelihood of its sketch is lower by this.
_FAR_BEHIND = 30
#: A strength that holds rs1 where it is.
_HELD = 1e9
#: A model with its prior, and a start for it.
_Model: TypeAlias = tuple[Specification, Parameters]


class _Candidate(NamedTuple):
    """A link under isotropic errors, with its `strengths` and minus its log marginal likelihood."""

    params: Parameters
    strengths: Array
    cost: float = 0.0
    #: What it must gain for having searched for its poles: Schwarz's (1978) penalty on those.
    selection_cost: float = 0.0
    #: For the link with central poles, its least-squares start.
    start: Parameters | None = None


#: The processes of the mean with few knots, about the link that suits them best.
_Rough: TypeAlias = tuple[ProcessTuner, LengthScales, _Candidate]


@dataclass
class _Fitted:
    """The `fit` of `spec` to `data`. The model that was `given` had its prior settled for that."""

    given: _Model
    spec: Specification
    data: Data
    fit: LocalFit

    def evidence(self) -> float:
        return Laplace(self.spec, self.fit.params, self.data).log_evidence


@dataclass
class _Rival:
    """The model under one link, which is yet to be tuned from its `candidates`."""

    priors: Priors
    candidates: list[_Candidate]
    best: _Candidate

    @cached_property
    def rough(self) -> _Rough:
        links = [min(self.candidates, key=lambda each: each.cost)]
        if (central := self.candidates[-1].start) is not None:
            # A link that has bent to the data may be in a smooth's way, so a plain one is tried.
            bent = links[0]._replace(selection_cost=self.candidates[0].selection_cost)
            links = [_Candidate(central, links[0].strengths), bent]
        # What a link without smooths fails to fit would pass for a slope of log κ.
        plain = (each._replace(params=changed(each.params, kappa_slopes=None)) for each in links)
        return _rough(self.priors, *plain)

    def fitted(self, is_sketch: bool = False) -> _Fitted:
        spec, start = _with_processes(self, is_sketch)
        return _whole_fit(spec, self.priors.sample, start)


def tuned(
    spec: Specification,
    data: Data,
    seed: int,
    pool: Pool,
    n_starts: int | None = None,
    start: Parameters | None = None,
) -> tuple[Specification, Parameters]:
    """The penalised model `spec` with its prior, and a start near its optimum.

    The link of a `start` saves any search.
    """
    first, *links = spec.choices or [spec.link._parametric]
    if spec.mixing.group.is_rotation and not isinstance(first, Alignment):
        rows = lifted(spec, data, None if start is None else mean_at(start.link, data))
        plain = tuned(for_lift(spec, rows), rows, seed, pool, n_starts, start)
        return with_symmetry(*plain, spec, data)
    if spec.mixing.group and any(link._is_axial for link in (first, *links)):
        data = on_one_side(data)
    with one_thread(), np.errstate(all="ignore"):
        rows = without_copies(data) if spec.processes else data
        priors = Priors(replace(spec.with_link(first), margin=None), rows)
        candidates = [_searched(priors, seed, pool, n_starts, start)]
        if spec.dependence:
            candidates += [] if start else [_no_effects(priors, candidates[0], seed)]
            candidates = [_given_correlation(priors, each) for each in candidates]
        elif start is None and priors.n_strengths and priors.has_poles:
            candidates.append(_central(priors, candidates[0].params, seed))
        best = min(candidates, key=lambda each: each.cost + each.selection_cost)
        links += [first] * bool(spec.dependence and spec.processes and first._projection)
        rivals = list(_with_other_links(priors, links, best))
        if not (rivals and wanders(best.params, priors.sample)):
            rivals.insert(0, _Rival(priors, candidates, best))
        spec, params = _with_best_strengths(_likeliest(rivals))
    if rows is not data:
        ridge, others = cast(CoefficientPrior, spec.prior.components[0]), spec.prior.components[1:]
        ridge = replace(ridge, copies=float(data.weights.sum() / rows.weights.sum()))
        spec = replace(spec, prior=replace(spec.prior, components=(ridge, *others)))
    return spec, params


def _with_other_links(priors: Priors, links: list[LinkModel], best: _Candidate) -> Iterator[_Rival]:
    """The model under each of the `links`, if the rows lie where the first may not follow them."""
    spec, dependence = priors.spec, priors.spec.dependence
    for link in links:
        are_axes = link._is_axial or bool(dependence and dependence.group)
        # A link that cannot follow axes round takes some of them for outliers.
        rows = priors.sample if are_axes else unmixed(best.params, priors.sample)[1]
        if spec.link._is_axial or is_all_round(rows, are_axes):
            rival = Priors(spec.with_link(link), priors.data)
            if own := _going_round(rival, best) if dependence else best:
                yield _Rival(rival, [own], own)


def _going_round(priors: Priors, candidate: _Candidate) -> _Candidate | None:
    """The `candidate`, with the correlation that is left if a projected mean takes the rows round.

    Dependent errors can take them round too. It is None if no such mean could. A stiff one is tried
    first, since a supple one would follow the errors as well.
    """
    plain = candidate._replace(params=changed(candidate.params, _correlated=None))
    spec, dependence = priors.spec, cast(Dependence, priors.spec.dependence)
    if spec.mixing.robust:  # a mean without smooths takes parts of the way for outliers
        apart = Priors(replace(spec, dependence=None), priors.data)
        candidate = plain = plain._replace(params=_with_processes(_Rival(apart, [plain], plain))[1])
    for budget in (_STIFF * spec.width, spec.budget):
        own = _learnt(*_rough(Priors(replace(spec, budget=budget), priors.data), plain))
        rows = unmixed(start := changed(cast(_Model, own)[1], _correlated=None), priors.sample)[1]
        cosines = np.vecdot(mean_at(start.link, rows), rows.y.T)
        if not are_many_far(cosines, rows, bool(dependence.group)):
            correlated = settled(dependence, start, priors.sample)
            return candidate._replace(params=changed(candidate.params, _correlated=correlated))
    return None


def _likeliest(rivals: list[_Rival]) -> _Fitted:
    """That of the highest marginal likelihood, with its margin over the other."""
    if len(rivals) == 1:
        return rivals[0].fitted()
    spec, evidence = rivals[0].priors.spec, [0.0] * len(rivals)
    if any(term.n_lengths for term in spec.processes) and not spec.dependence:
        evidence = [each.fitted(is_sketch=True).evidence() for each in rivals]
    is_out = np.array(evidence) < max(evidence) - _FAR_BEHIND
    best, *others = [each.fitted() for each, out in zip(rivals, is_out, strict=True) if not out]
    if others:
        evidence = [each.evidence() for each in (best, *others)]
        best = (best, *others)[np.argmax(evidence)]
    margin = float(min(np.ptp(evidence), 1e9)) if best.spec.choices else None
    best.spec = replace(best.spec, margin=margin)
    best.given = best.spec, best.fit.params
    return best


def _local_fit(spec: Specification, data: Data, start: Parameters) -> LocalFit:
    """A prior can pull the means so fast that every row is given up as an outlier.

    So a robust model is first fitted with the rows' memberships held as they are at `start`.
    """
    if spec.mixing.robust:
        plain, rows = unmixed(start, data)
        plain = _local_fit(replace(spec, family=plain.errors.family), rows, plain).params
        shape = {**start.errors.shape, **plain.errors.shape}
        start = changed(plain, errors=spec.family._build(plain.errors.kappa, shape, spec.shape.p))
    return fit_in_subspaces(spec, data, route_for(spec, max_iterations=100), start)


def _whole_fit(spec: Specification, data: Data, start: Parameters) -> _Fitted:
    """If -rs1 runs into a row beside a smooth, the prior holds rs1 where it set out from.

    The smooth can take over the term of xs, and a pole with no work to do drifts.
    """
    given, fit = (spec, start), _local_fit(spec := restricted(spec, start, data), data, start)
    if fit.status is not Status.SINGULAR_POLE or not isinstance(start.link, SmoothLink):
        return _Fitted(given, spec, data, fit)
    components = (
        PolePrior(_HELD, start.link.rs1, _HELD) if isinstance(each, PolePrior) else each
        for each in spec.prior.components
    )
    spec = replace(spec, prior=replace(spec.prior, components=tuple(components)))
    return _Fitted(given, spec, data, _local_fit(spec, data, start))


def _searched(
    priors: Priors, seed: int, pool: Pool, n_starts: int | None, start: Parameters | None
) -> _Candidate:
    """The best link of a short search under a weak ridge, or that near `start`."""
    sample, (p, qs, qe) = priors.sample, priors.spec.shape
    spec = priors.weak()
    if start is None and isinstance(spec.link, Eigenvector):  # least squares needs no signs
        link = spec.link._start(sample, np.random.default_rng(seed), 0)
    elif start is None:
        count = min(n_starts or _STARTS, _STARTS if qs + qe else 4)
        link = Search(spec, route_for(spec), seed, pool, count).run(sample).best.params.link
    else:
        link = spec.link._adopt(parametric_part(start.link))
    # The errors are estimated afresh: a start's are not isotropic, and a search may have given up
    # every row as an outlier.
    found = _local_fit(spec, sample, moment_start(spec, sample, link))
    poles = p + max(qs, 1) - 2
    return _with_ridge(priors, found.params)._replace(selection_cost=poles / 2 * np.log(sample.n))


def _central(priors: Priors, searched: Parameters, seed: int) -> _Candidate:
    """The link whose poles set out from amid the data."""
    spec, rows = priors.isotropic(np.ones(priors.n_strengths)), unmixed(searched, priors.sample)[1]
    link = central_link(spec.link, rows, np.random.default_rng(seed))
    start = changed(moment_start(spec, priors.sample, link), kappa_slopes=searched.kappa_slopes)
    return _with_ridge(priors, _local_fit(spec, priors.sample, start).params)._replace(start=start)


def _no_effects(priors: Priors, searched: _Candidate, seed: int) -> _Candidate:
    """For dependent rows, this stands in for the link with central poles."""
    params = without_effects(priors.weak(), searched.params, priors.sample, seed)
    return _Candidate(params, searched.strengths, start=params if priors.has_poles else None)


def _given_correlation(priors: Priors, each: _Candidate) -> _Candidate:
    """A link that knew of no correlation, fitted again under that of its residuals."""
    correlated = settled(cast(Dependence, priors.spec.dependence), each.params, priors.sample)
    spec = priors.isotropic(np.ones(priors.n_strengths), correlated)
    first = moment_start(spec, priors.sample, each.params.link, None, correlated)
    found = _with_ridge(priors, changed(first, kappa_slopes=each.params.kappa_slopes))
    if not (priors.has_poles and priors.n_strengths):
        fit = _local_fit(spec, priors.sample, found.params)
        found = found._replace(params=fit.params, cost=-fit.loglik, strengths=each.strengths)
    # Beside a smooth, the correlation is all that is kept of the errors.
    start = each.start and changed(found.params, link=each.start.link)
    return found._replace(selection_cost=each.selection_cost, start=start)


def _with_ridge(priors: Priors, params: Parameters) -> _Candidate:
    """The strengths that suit a link, and then the link that suits them."""
    if not (priors.n_strengths and priors.has_poles):
        return _Candidate(params, np.empty(0))
    model = linearised(params, priors.sample)
    found = MixedModels([], priors).of_kernels(model, [], []).optimum()
    strengths = np.exp(-np.concatenate(found.logs))
    fit = _local_fit(priors.isotropic(strengths, params._correlated), priors.sample, params)
    cost = found.complexity - fit.loglik if fit.status in CONVERGED else np.inf
    return _Candidate(fit.params, strengths, cost)


def _with_processes(rival: _Rival, is_sketch: bool = False) -> _Model:
    """The model with any processes that the rows call for. In a sketch they have few knots."""
    priors, spec, best = rival.priors, rival.priors.spec, rival.best
    is_learnt = bool(spec.processes or spec.link._projection)
    whole = _learnt(*rival.rough, is_sketch) if is_learnt else None
    is_learnt, whole = bool(whole), whole or priors.whole(*best[:2])
    # The first linear model knew of no outliers, heavy tails or unequal scatter; nor, beside most
    # links, of what smooths add along the mean.
    is_rough = not priors.has_poles or spec.qk > 0 or spec.family.name == StudentTFamily.name
    is_rough = any(spec.mixing) or (is_rough and not spec.link._projection)
    if not (spec.kappa_processes or spec.dependence or (is_learnt and is_rough)):
        return _with_best_variances(priors, *whole)
    params = _whole_fit(whole[0], priors.sample, whole[1]).fit.params
    if spec.dependence:
        params = changed(params, _correlated=settled(spec.dependence, params, priors.sample))
    params = with_kappa_processes(priors, params) if spec.kappa_processes else params
    params = changed(params, kappa_slopes=None) if spec.link._projection else params
    link = best._replace(params=params)
    again = _learnt(*_rough(priors, link), is_sketch) if spec.processes or is_learnt else None
    whole = again or priors.whole(changed(params, link=best.params.link), best.strengths)
    return _with_best_variances(priors, *whole)


def _with_best_variances(priors: Priors, spec: Specification, params: Parameters) -> _Model:
    """Under a projected link, MacKay's steps in the variances of the mean's terms.

    A linear model of y sees little of a change in the scatter. With many rows that matters little.
    """
    for _ in range(_ROUNDS if spec.link._projection and priors.sample.n == priors.data.n else 0):
        if (fit := _local_fit(spec, priors.sample, params)).status not in CONVERGED:
            break
        spec, params, will_do = with_better_variances(spec, fit.params, priors.sample)
        if will_do:
            break
    return spec, params


def _rough(priors: Priors, *links: _Candidate) -> _Rough:
    tuner, afresh = ProcessTuner(priors.spec.processes, priors), priors.spec.link._projection
    found = ((tuner, tuner.rough(linearised(k.params, priors.sample, afresh)), k) for k in links)
    return min(found, key=lambda each: each[1].cost + each[2].selection_cost)


def _learnt(
    tuner: ProcessTuner, rough: LengthScales, link: _Candidate, is_sketch: bool = False
) -> _Model | None:
    """The model with the processes of its mean; or None if the `link` will do as it is."""
    priors, lengths = tuner.models.priors, rough if is_sketch else tuner.fine(rough)
    data, sample, afresh = priors.data, priors.sample, priors.spec.link._projection
    model, weighed = lengths.model.moved(lengths.found.residuals), lengths.reweighted()
    model = linearised(link.params, data, afresh) if sample.n < data.n else model
    model = replace(model, further=weighed.further, known=weighed.known)
    learnt = tuner.learnt(model, lengths)
    if priors.spec.link._projection:
        unit = priors.spec.family._variance(1.0) / (
            model.further if model.known else learnt.variance
        )
        fitted, known = _projected_link(priors, model, learnt, unit**0.5), model.known * unit
    elif learnt.basis.parts:
        fitted, known = _smooth_link(model, learnt), model.known
    else:
        return None
    on_slopes = [
        with_determinant(k, link.params, model, learnt.complexity, wideness(fitted, sample))
        for k in priors.on_slopes
    ]
    params = changed(link.params, link=fitted)
    return priors.whole(params, learnt.strengths, learnt.edf, known, on_slopes)


def _smooth_link(model: Linearised, learnt: LearntProcesses) -> Link:
    """The coefficients are those that suit the link as it stands, and not the linear model's."""
    (C, effects), basis = np.hsplit(learnt.coefficients, [learnt.basis.size]), learnt.basis
    link, part = SmoothLink(cast(Link, model.link), basis, 0 * C, effects), _part_of(model)
    F = part.weighted(basis.features(part.data).T)
    left = part.response - part.weighted(plane_of(link, part.data)[1].T @ part.axes)
    C = part.axes @ np.linalg.solve(F.T @ F + np.eye(F.shape[1]), F.T @ left).T
    return SmoothLink(link.parametric, basis, C, effects)


def _projected_link(
    priors: Priors, model: Linearised, learnt: LearntProcesses, size: float
) -> Link:
    """The link that has the linear model's vectors, times `size`."""
    (C, effects), basis = np.hsplit(size * learnt.coefficients, [learnt.basis.size]), learnt.basis
    data, weighted = (part := _part_of(model)).data, part.weighted
    sums = basis.sums(C, data) + basis.level_sums(effects, data)
    left = size * part.response - weighted(sums.T)
    columns = zip(priors.columns(part.link, data), learnt.strengths, strict=True)
    X = np.hstack([np.ones((data.n, 1)), *(x / np.sqrt(strength) for x, strength in columns)])
    gram = weighted(X).T @ weighted(X) + np.diag(np.arange(X.shape[1]) > 0)
    link = cast(Projected, priors.spec.link).nearest(
        X @ np.linalg.solve(gram, weighted(X).T @ left), data
    )
    return SmoothLink(link, basis, C, effects) if basis.parts else link


def _part_of(model: Linearised) -> Linearised:
    skipped = model.data.n // (2 * SAMPLE)
    return model.take(slice(0, None, 1 + skipped)) if skipped else model


def _with_best_strengths(fitted: _Fitted) -> _Model:
    """The fit and the adjustable strengths, each in turn for the other, while the fit is sound."""
    is_near, sound = stays_near(fitted.given[1], fitted.data), fitted.given
    for left in reversed(range(_ROUNDS)):
        spec, fit = fitted.spec, fitted.fit
        if spec.penalty != "auto":
            return spec, fit.params
        if fit.status not in CONVERGED or not is_near(fit.params):
            break
        sound, few = (spec, fit.params), in_subspace(spec, fit.params, fitted.data, fit.params)
        prior = Laplace(*few, fitted.data).better_prior()
        is_same = np.allclose(prior.numbers, spec.prior.numbers, rtol=0.3, atol=0)
        if not left or (is_same and is_centred(*sound)):
            break
        fitted = _whole_fit(replace(spec, prior=prior), fitted.data, fit.params)
    return sound


def stays_near(reference: Parameters, data: Data) -> Callable[[Parameters], bool]:
    """A test of whether a fit's means are about as near the responses as those of `reference`.

    Very long, narrow errors can gain likelihood with means that are far off, by turning each row's
    long axis towards its response. Laplace's approximation does not see such a fit coming.
    """
    rows = unmixed(reference, data)[1]

    def misfit(params: Parameters) -> float:
        return float(np.sum((rows.y.T - mean_at(params.link, rows)) ** 2, axis=1) @ rows.weights)

    limit = 2 * misfit(reference) + 1e-20
    return lambda params: misfit(params) <= limit
