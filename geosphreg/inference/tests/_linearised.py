"""Tests of one term of a penalised fit, in its linear model, with the other terms still in.

Let P be what takes a response to its residuals under the other terms, and G the term's columns. The
score is Gᵀ P Z. For a parametric term it is standardised, as in Pillai's trace. For a random one it
is not, which is Lin's (1997) score test of a variance component.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import cast

import numpy as np
from scipy.special import chdtrc

from geosphreg._numerics._linalg import T, group_sums
from geosphreg._typing import Array
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference.tests._score import Outcome, TermTest, batches, without_terms
from geosphreg.inference.uncertainty._choice import uncertainty_of
from geosphreg.likelihood._parameters import Parameters
from geosphreg.priors._links import CoefficientPrior
from geosphreg.solvers._status import Status
from geosphreg.terms._base import Term
from geosphreg.terms._planes import LinkPlane
from geosphreg.tuning._linearised import Linearised, xs_centre

#: A test is on a random sample of the rows, if there are more than this.
_ROWS = 20_000


def linearised_tests(fit: SphericalEstimate, count: int, seed: int) -> Iterator[TermTest]:
    """One for each term of `fit`, which has no mixture, each from `count` simulated samples."""
    tester = _LinearisedTester(fit, count, seed)
    for term in fit.spec.terms:
        if term.block == "xk":
            yield TermTest(_wald(fit, term), Status.REGULAR, fit.design.data.n)
        else:
            yield TermTest(tester.test(term), Status.REGULAR, len(tester.rows))


def _wald(fit: SphericalEstimate, term: Term) -> Outcome:
    """Wald's test of a term of log κ. The sandwich allows for tails unlike the family's."""

    def slopes(params: Parameters) -> Array:
        return np.asarray(params.kappa_slopes)[term.span]

    values, df = slopes(fit.params), len(term.span)
    covariances = (
        uncertainty_of(fit, kind).covariance(slopes) for kind in ("observed", "sandwich")
    )
    statistic = min(float(values @ np.linalg.solve(each, values)) for each in covariances)
    return Outcome(statistic, df, float(chdtrc(df, statistic)))


class _LinearisedTester:
    def __init__(self, fit: SphericalEstimate, count: int, seed: int) -> None:
        self._fit, self._count, self._seed = fit, count, seed
        n, groups = fit.design.data.n, fit.design.clusters
        self.rows = np.sort(np.random.default_rng(seed).permutation(n)[:_ROWS])
        self._groups = None if groups is None else groups[self.rows]
        self._model = Linearised.at(fit.params, fit.design.data.take(self.rows))

    def test(self, term: Term) -> Outcome:
        model, rng = self._model, np.random.default_rng(self._seed)
        free, ridged = (model.scale * each for each in self._others(term))
        basis = _span(free)
        ridged = ridged - basis @ (basis.T @ ridged)
        left, sizes, _ = np.linalg.svd(ridged, full_matrices=False)

        def whitened(x: Array) -> Array:
            """P^½ x."""
            x = x - basis @ (basis.T @ x)
            return x - left * (1 - 1 / np.sqrt(1 + sizes**2)) @ (left.T @ x)

        added, spare = model.scale * term.alternatives(model.data), model.count - basis.shape[1]
        Z, (axes, loads, _) = whitened(model.response), np.linalg.svd(whitened(added), False)
        is_left = loads > 1e-6 * np.linalg.norm(added, 2)
        axes, k = axes[:, is_left], Z.shape[1]
        loads = loads[is_left] ** 2 if term.is_random else np.ones(is_left.sum())
        if not len(loads) or spare < k + 2:
            return Outcome(np.nan, len(loads) * (len(model.b01) - 1), np.nan)
        # As many equal loads would give a statistic with the same mean and variance.
        loads *= loads.sum() / (loads @ loads)
        whitening = _inverse_root(Z.T @ Z / spare)
        observed = float(loads @ np.sum((axes.T @ Z @ whitening) ** 2, axis=1))
        if self._groups is None:
            simulated = _independent(loads, k, spare, self._count, rng)
        else:
            simulated = _clustered(
                axes * np.sqrt(loads), Z @ whitening, self._groups, self._count, rng
            )
        exceedances = sum(np.sum(batch >= observed * (1 - 1e-9)) for batch in simulated)
        df = round(loads.sum() * (len(model.b01) - 1))
        return Outcome(observed, df, float(1 + exceedances) / (1 + self._count))

    def _others(self, term: Term) -> tuple[Array, Array]:
        """The columns with no penalty, and those under a ridge of one.

        Shrinking a term would leave some of it for a correlated one to explain. So the link's terms
        have no penalty here, unless they are too many for the rows.
        """
        spec, data = self._fit.spec, self._model.data
        free, ridged = [np.ones((data.n, 1))], [np.empty((data.n, 0))]
        if len(data.xs) and term.block != "xs":
            free.append(self._spherical)
        xe = without_terms(data, [term], spec.terms).xe if term.block == "xe" else data.xe
        if 2 * (len(xe) + sum(each.shape[1] for each in free[1:])) < data.n:
            free.append(xe.T)
        else:
            slopes = cast(CoefficientPrior, spec.prior.components[0]).slopes
            ridged.append(
                np.delete(np.linalg.solve(slopes, data.xe), term.span * (term.block == "xe"), 0).T
            )
        for functions in spec.link._basis.terms if spec.link._basis else ():
            if functions.kernel.term.name not in (LinkPlane.NAME, term.name):
                ridged.append(functions(data).T)
        return np.hstack(free), np.hstack(ridged)

    @cached_property
    def _spherical(self) -> Array:
        model = self._model
        if model.gain:
            return model.data.xs.T
        # Moving rs1 bends the term in the ways that the products of its columns do.
        x = model.spherical_columns(xs_centre(model.data))
        return np.hstack([x, (x[:, :, None] * x[:, None]).reshape(len(x), -1)])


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


def _clustered(
    axes: Array, Z: Array, groups: Array, count: int, rng: np.random.Generator
) -> Iterator[Array]:
    """The statistic when each group's residuals change sign together."""
    own = np.hstack([group_sums(axes * z[:, None], groups) for z in Z.T])
    for size in batches(count):
        yield np.sum((rng.choice([-1.0, 1.0], (size, len(own))) @ own) ** 2, axis=1)
