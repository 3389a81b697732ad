"""Tests of one term of a penalised fit, in its linear model, with the other terms still in.

Let P be what takes a response to its residuals under the other terms, and G the term's columns.
The score is Gᵀ P Z. For a parametric term it is standardised, as in Pillai's trace. For a smooth it
is not, which is the score test of a variance component, and its length scales are fixed
in advance: those of the fit were chosen to suit the noise.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from geosphreg._numerics._linalg import T
from geosphreg._typing import Array
from geosphreg.data._labels import group_sums
from geosphreg.data._smooth import Smooth
from geosphreg.data._terms import Term
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference._linear_test import Outcome, batches
from geosphreg.tuning._knots import chosen_knots, level_knots, principal_functions, standard_kernel
from geosphreg.tuning._linearised import Linearised, xs_centre
from geosphreg.tuning._tuner import LINEAR

#: A test is on a random sample of the rows, if there are more than this.
ROWS = 20_000
#: The multiples of its inputs' spread at which a curve is looked for, and the functions at each.
_LENGTHS, _FUNCTIONS = (1.0, 0.3, 0.1), 30


class RidgeTests:
    """For a `fit` that has no mixture."""

    def __init__(self, fit: SphericalEstimate, count: int, seed: int) -> None:
        self._fit, self._count, self._seed = fit, count, seed
        n, groups = fit.dataset.data.n, fit.dataset.groups
        self.rows = np.sort(np.random.default_rng(seed).permutation(n)[:ROWS])
        self._groups = None if groups is None else groups[self.rows]
        self._model = Linearised.at(fit.params, fit.dataset.data.take(self.rows))

    def of_term(self, term: Term) -> Outcome:
        data = self._model.data
        if term.block == "xm":
            smooth = next(each for each in self._fit.smooths if each.name == term.name)
            return self._test(self._candidates(smooth), term, not smooth.linear)
        return self._test(getattr(data, term.block)[list(term.columns)].T, term, False)

    def _test(self, columns: Array, term: Term, is_random: bool) -> Outcome:
        """Of `columns` (n, m), in the model without `term`."""
        model, rng = self._model, np.random.default_rng(self._seed)
        free, ridged = (model.scale * each for each in self._others(term))
        basis = _span(free)
        ridged = ridged - basis @ (basis.T @ ridged)
        left, sizes, _ = np.linalg.svd(ridged, full_matrices=False)

        def whitened(x: Array) -> Array:
            """P^½ x."""
            x = x - basis @ (basis.T @ x)
            return x - left * (1 - 1 / np.sqrt(1 + sizes**2)) @ (left.T @ x)

        added, spare = model.scale * columns, model.count - basis.shape[1]
        Z, (axes, loads, _) = whitened(model.response), np.linalg.svd(whitened(added), False)
        is_left = loads > 1e-6 * np.linalg.norm(added, 2)
        axes, k = axes[:, is_left], Z.shape[1]
        loads = loads[is_left] ** 2 if is_random else np.ones(is_left.sum())
        if not len(loads) or spare < k + 2:
            return Outcome(np.nan, 0, np.nan)
        # As many equal loads would give a statistic with the same mean and variance.
        loads *= loads.sum() / (loads @ loads)
        ruler = _inverse_root(Z.T @ Z / spare)
        observed = float(loads @ np.sum((axes.T @ Z @ ruler) ** 2, axis=1))
        if self._groups is None:
            simulated = _independent(loads, k, spare, self._count, rng)
        else:
            simulated = _clustered(axes * np.sqrt(loads), Z @ ruler, self._groups, self._count, rng)
        exceedances = sum(np.sum(batch >= observed * (1 - 1e-9)) for batch in simulated)
        df = round(loads.sum() * (len(model.b01) - 1))
        return Outcome(observed, df, float(1 + exceedances) / (1 + self._count))

    def _others(self, term: Term) -> tuple[Array, Array]:
        """The columns with no penalty, and those under a ridge of one.

        Shrinking a term would leave some of it for a correlated one to explain. So the link's terms
        have no penalty here, unless they are too many for the rows.
        """
        fit, data = self._fit, self._model.data
        own = list(term.columns) if term.block == "xe" else []
        link = [np.delete(data.xe, own, 0).T]
        if len(data.xs) and term.block != "xs":
            link.append(self._spherical)
        basis = fit.spec.link._basis
        skipped = (LINEAR, term.name)
        smooths = [
            f(data).T for f in (basis.terms if basis else ()) if f.kernel.smooth.name not in skipped
        ]
        free = [np.ones((data.n, 1))]
        if 2 * sum(each.shape[1] for each in link) < data.n or fit.spec.penalty is None:
            free += link
        else:
            strengths = np.linalg.norm(fit.spec.penalty.slopes, axis=1)
            smooths.append(link[0] / np.delete(strengths, own))
            free += link[1:]
        return np.hstack(free), np.hstack([np.empty((data.n, 0)), *smooths])

    @cached_property
    def _spherical(self) -> Array:
        model = self._model
        if model.gain:
            return model.data.xs.T
        # Moving rs1 bends the term in the ways that the products of its columns do.
        x = model.spherical_columns(xs_centre(model.data))
        return np.hstack([x, (x[:, :, None] * x[:, None]).reshape(len(x), -1)])

    def _candidates(self, smooth: Smooth) -> Array:
        """Functions (n, m) whose variances are those of the alternative."""
        data, kernel, found = self._model.data, standard_kernel(smooth, self._model.data), []
        for length in _LENGTHS if smooth.is_curve else (1.0,):
            lengths = kernel.lengths.copy()
            lengths[2:] *= length * np.sqrt(len(smooth.inputs))
            own = kernel._replace(lengths=lengths)
            if smooth.inputs:
                knots = chosen_knots(own, smooth.points(data), 2 * _FUNCTIONS)
            else:
                knots = level_knots(smooth, data)
            rank = _FUNCTIONS if smooth.is_curve else len(knots)
            found.append(principal_functions(own, knots, data, rank)(data).T)
        return np.hstack(found)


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
        ruler = _inverse_root((T(scores) @ scores + T(root) @ root) / spare)
        yield np.sum((scores @ ruler) ** 2, axis=2) @ loads


def _clustered(
    axes: Array, Z: Array, groups: Array, count: int, rng: np.random.Generator
) -> Iterator[Array]:
    """The statistic when each group's residuals change sign together."""
    own = np.hstack([group_sums(axes * z[:, None], groups) for z in Z.T])
    for size in batches(count):
        yield np.sum((rng.choice([-1.0, 1.0], (size, len(own))) @ own) ** 2, axis=1)
