"""Tests of one term of a penalised fit, in its linear model, with the other terms still in.

Let P be what takes a response to its residuals under the other terms, and G the term's columns. The
score is Gᵀ P Z. For a parametric term it is standardised, as in Pillai's trace. For a random one it
is not, which is Lin's (1997) score test of a variance component.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import NamedTuple, cast

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._linalg import T, group_sums, unit
from geosphreg._typing import Array
from geosphreg.geometry._sphere import carried_axes
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference.tests._past_levels import PastLevels
from geosphreg.inference.tests._score import REVERSED, Outcome, TermTest, batches, without_terms
from geosphreg.likelihood._parameters import further_kappa, innovations, kappa_terms
from geosphreg.links._base import Link
from geosphreg.links._basis import Basis
from geosphreg.links._mobius_link import MobiusLink
from geosphreg.links._smooth import vectors_of
from geosphreg.priors._links import ridge_of
from geosphreg.solvers._status import Status
from geosphreg.terms._base import Term
from geosphreg.terms._planes import LinkPlane
from geosphreg.terms._random import Levels
from geosphreg.tuning._concentration import InLogKappa
from geosphreg.tuning._copies import distinct_weights
from geosphreg.tuning._linearised import InPlanes, InSpace, Linearised, linearised, plane_of
from geosphreg.tuning._priors import spherical_columns, xs_centre

#: A test is on a random sample of the rows, if there are more than this.
_ROWS = 20_000


def linearised_tests(fit: SphericalEstimate, count: int, seed: int) -> dict[str, TermTest]:
    """Those of the terms of `fit`, which has no mixture, each from `count` simulated samples.

    Under a projected link a term of the mean has two: of the direction, and of the scatter.
    """
    tester, terms = _LinearisedTester(fit, count, seed), fit.spec.terms
    tests = {term.name: tester.test([term]) for term in terms if term.feeds == "mean"}
    of_kappa: dict[str, list[Term]] = {}
    for term in terms:
        if term.feeds == "mean" and fit.spec.link._projection:
            of_kappa[f"kappa({term.name})"] = [term]
        elif term.name in of_kappa or term in fit.spec.kappa_processes:
            of_kappa.setdefault(term.name, []).append(term)
    return tests | {name: tester.test(same, of_kappa=True) for name, same in of_kappa.items()}


class _Columns(NamedTuple):
    """What a term is tested beside: columns with no penalty, those under a ridge of one, levels."""

    free: Array
    ridged: Array
    levels: list[Levels]


class _Null(NamedTuple):
    """A linear model without a term: its `response` (n, k), and how much of a column shows."""

    model: Linearised
    response: Array
    shown: Array | float
    others: _Columns


class _LinearisedTester:
    def __init__(self, fit: SphericalEstimate, count: int, seed: int) -> None:
        self._fit, self._count, self._seed = fit, count, seed
        self._ridge, data = ridge_of(fit.spec.prior), fit.design.data
        self._data = data.with_weights(distinct_weights(data)) if fit.spec.processes else data
        self._basis = fit.spec.link._basis or Basis(())

    def test(self, terms: list[Term], of_kappa: bool = False) -> TermTest:
        """The `terms` have the same columns."""
        data, clusters, term = self._data, self._fit.design.clusters, terms[0]
        order = np.random.default_rng(self._seed).permutation(data.n)
        rows = np.sort(term.tested_rows(data, order)[:_ROWS])
        count, rows = len(rows), rows[data.weights[rows] > 0]
        null = (self._of_kappa if of_kappa else self._of_mean)(terms, data.take(rows))
        outcome = self._outcome(term, null, None if clusters is None else clusters[rows])
        return TermTest(outcome, Status.REGULAR, count)

    def _of_mean(self, terms: list[Term], data: Data) -> _Null:
        """A term may change the scatter, and so how much of any turn of the mean a row shows."""
        (term,), link, model = terms, self._fit.params.link, linearised(self._fit.params, data)
        model = replace(model, known=self._ridge.known) if self._ridge else model
        held = term.held_constant(data)
        others, shown = self._others(term, model.link, data), np.ones(data.n)
        if not isinstance(model, InPlanes):
            squares = [
                np.sum(vectors_of(link, rows) ** 2, axis=1) + 0.003 * model.further
                for rows in (data, held)
            ]
            shown = model.slope * _relative(np.sqrt(np.divide(*squares)))
            return _Null(model, model.slope * model.response, shown, others)
        # The poles hold the terms of a link that is no Möbius one.
        own, model = model.residuals, replace(model, poles=plane_of(link, held)[0])
        if not term.is_random:
            span = _span(model.roots * np.column_stack([shown, term.alternatives(data)]))
            shown = span @ (span.T @ (model.roots[:, 0] * model.slopes)) / model.roots[:, 0]
        shown = _relative(shown)
        fitted = shown * model.weighted(model.predictor.T @ model.axes)
        return _Null(model, own + model.filtered(model.residuals - own) + fitted, shown, others)

    def _of_kappa(self, terms: list[Term], data: Data) -> _Null:
        """The residuals are about the fitted means, under the κ that is left without the terms."""
        params, spec = self._fit.params, self._fit.spec
        data = innovations(params, data)
        held = reduce(lambda rows, term: term.held_constant(rows), terms, data)
        model = InLogKappa.at(params, data, further_kappa(params, held), kappa_terms(params, held))
        bases = (k for k in spec.scatter.basis.terms if k.kernel.term not in terms)
        free = np.vstack([np.ones(data.n), held.xk, spec.scatter.of_kappa(held)[0]]).T
        ridged = np.vstack([data.xm[:0], *(each(data) for each in bases)]).T
        if not spec.link._projection:
            return _Null(model, model.response, 1.0, _Columns(free, ridged, []))
        slope, (own, smooths, levels) = (
            2 / max(params.link._length, 1),
            self._others(terms[0], None, data),
        )
        levels = [each.times(slope**2) for each in levels]
        others = _Columns(np.hstack([free, own]), np.hstack([ridged, slope * smooths]), levels)
        return _Null(model, model.response, 1.0, others)

    def _outcome(self, term: Term, null: _Null, groups: Array | None) -> Outcome:
        (model, response, shown, others), rng = null, np.random.default_rng(self._seed)
        levels = PastLevels(others.levels, model.data, shown * model.scale, model.filter)
        free, ridged = (levels(shown * model.weighted(each)) for each in others[:2])
        basis = _span(free)
        ridged = ridged - basis @ (basis.T @ ridged)
        left, sizes, _ = np.linalg.svd(ridged, full_matrices=False)

        def whitened(x: Array) -> Array:
            """P^½ x."""
            x = x - basis @ (basis.T @ x)
            return x - left * (1 - 1 / np.sqrt(1 + sizes**2)) @ (left.T @ x)

        added, Z = levels(shown * model.weighted(term.alternatives(model.data))), levels(response)
        Z, (axes, loads, _) = whitened(Z), np.linalg.svd(whitened(added), False)
        if Z.shape[1] > model.d:
            leverage = self._fit.laplace.edf / (Z.shape[1] * self._data.weights.sum())
            tangents = _tangents(model, response - whitened(Z)[: model.data.n], leverage)
            Z = np.vecdot(tangents[levels.groups(np.arange(model.data.n))], Z[:, None])
        spare = model.count - basis.shape[1]
        is_left = loads > 1e-6 * np.linalg.norm(added, 2)
        axes, k = axes[:, is_left], Z.shape[1]
        loads = loads[is_left] ** 2 if term.is_random else np.ones(is_left.sum())
        if not len(loads) or spare < k + 2:
            return Outcome(np.nan, len(loads) * k, np.nan)
        # As many equal loads would give a statistic with the same mean and variance.
        loads *= loads.sum() / (loads @ loads)
        whitening = _inverse_root(Z.T @ Z / spare)
        observed = float(loads @ np.sum((axes.T @ Z @ whitening) ** 2, axis=1))
        if (groups := levels.groups(groups)) is None:
            error = levels.shares(axes * np.sqrt(loads)) ** 2 @ self._errors(others.levels)
            simulated = _independent(loads, k, spare, self._count, rng)
            simulated = _studentised(simulated, 1 / error, rng) if error else simulated
        else:
            simulated = _clustered(axes * np.sqrt(loads), Z @ whitening, groups, self._count, rng)
        exceedances = sum(np.sum(batch >= observed * (1 - 1e-9)) for batch in simulated)
        return Outcome(observed, round(loads.sum() * k), float(1 + exceedances) / (1 + self._count))

    def _errors(self, terms: list[Levels]) -> Array:
        """The reciprocal of the degrees of freedom with which each one's variance is known."""
        if not terms:
            return np.empty(0)
        names, d = [each.kernel.term.name for each in self._basis.parts], self._fit.spec.shape.p - 1
        edf = dict(zip(names, self._fit.laplace.edf_of_processes, strict=True))
        return np.array([d * (k.count - 1) / (edf[k.kernel.term.name] + 0.01) ** 2 for k in terms])

    def _others(self, term: Term, link: Link | None, data: Data) -> _Columns:
        """The other terms of the mean.

        Shrinking a term would leave some of it for a correlated one to explain. So the link's terms
        have no penalty here, unless they are too many for the rows.
        """
        spec, ridge = self._fit.spec, self._ridge
        free, ridged = [np.ones((data.n, 1))], [np.empty((data.n, 0))]
        if len(data.xs) and term.block != "xs":
            free.append(_spherical(link, data))
        xe = without_terms(data, [term], spec.terms).xe if term.block == "xe" else data.xe
        has_slopes = ridge and len(ridge.slopes)
        if 2 * (len(xe) + sum(each.shape[1] for each in free[1:])) < data.n or not has_slopes:
            free.append(xe.T)
        elif ridge:
            columns = np.linalg.pinv(ridge.slopes) @ data.xe
            ridged.append(np.delete(columns, term.span * (term.block == "xe"), 0).T)
        for functions in self._basis.terms:
            if functions.kernel.term.name not in (LinkPlane.NAME, term.name):
                ridged.append(functions(data).T)
        levels = [each for each in self._basis.levels if each.kernel.term.name != term.name]
        return _Columns(np.hstack(free), np.hstack(ridged), levels)


def _relative(values: Array) -> Array:
    """(n, 1): as multiples of their median, within bounds."""
    return (values / max(np.median(values), 1e-2)).clip(0.1, 10)[:, None]


def _spherical(link: Link | None, data: Data) -> Array:
    if not isinstance(link, MobiusLink):
        return data.xs.T
    # Moving rs1 bends the term in the ways that the products of its columns do.
    x = spherical_columns(link, data, xs_centre(data))
    return np.hstack([x, (x[:, :, None] * x[:, None]).reshape(len(x), -1)])


def _tangents(model: Linearised, without: Array, leverage: float) -> Array:
    """The axes (n, k, p) along which a predictor turns the means that are fitted `without` a term.

    Along the mean itself it changes only the scatter, unless it reverses means by three
    standard errors, which follow from a typical row's `leverage`. What is new in a dependent row
    does not show its mean, so the fit's own is used.
    """
    if isinstance(model, InPlanes):
        return carried_axes(model.data.y_frame, model.poles.T)
    m = model.predictor.T
    others = unit((without if model.kriging is None else m) + 1e-150)
    is_reversed = np.vecdot(m, others) < -np.sqrt(min(9 * leverage, 1) * model.further)
    if is_reversed.mean() > REVERSED:
        return np.broadcast_to(model.axes, (len(m), *model.axes.shape))
    return cast(InSpace, model).projection.tangents(others.T, model.data)


def _span(columns: Array) -> Array:
    axes, sizes, _ = np.linalg.svd(columns / (np.linalg.norm(columns, axis=0) + 1e-300), False)
    return axes[:, sizes > 1e-7]


def _inverse_root(covariance: Array) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    return axes / np.sqrt(np.maximum(variances, 1e-12 * variances[..., -1:]) + 1e-300)[..., None, :]


def _independent(
    loads: Array, k: int, spare: float, count: int, rng: np.random.Generator
) -> Iterator[Array]:
    """The statistic for normal errors. The residuals beyond the scores are one Wishart matrix."""
    rest = max(spare - len(loads), 0)
    for size in batches(count):
        scores = rng.standard_normal((size, len(loads), k))
        root = np.triu(rng.standard_normal((size, k, k)), 1) * (np.arange(k) < rest)[:, None]
        squares = rng.chisquare(np.maximum(rest - np.arange(k), 1e-9), (size, k))
        root += np.sqrt(squares)[..., None] * np.eye(k)
        whitening = _inverse_root((T(scores) @ scores + T(root) @ root) / spare)
        yield np.sum((scores @ whitening) ** 2, axis=2) @ loads


def _studentised(
    simulated: Iterator[Array], df: float, rng: np.random.Generator
) -> Iterator[Array]:
    """The statistic when its variance is estimated with that `df` (Satterthwaite, 1946)."""
    for batch in simulated:
        yield batch * max(df, 1) / rng.chisquare(max(df, 1), len(batch))


def _clustered(
    axes: Array, Z: Array, groups: Array, count: int, rng: np.random.Generator
) -> Iterator[Array]:
    """The statistic when each group's residuals change sign together."""
    own = np.hstack([group_sums(axes * z[:, None], groups) for z in Z.T])
    for size in batches(count):
        yield np.sum((rng.choice([-1.0, 1.0], (size, len(own))) @ own) ** 2, axis=1)
