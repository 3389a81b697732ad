"""Whether residuals are correlated along the rows, along a date or over a place."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._neighbours import nearby_order
from geosphreg._typing import Array
from geosphreg.design._orderings import Ordering, orderings
from geosphreg.geometry._frames import principal_axes
from geosphreg.geometry._sphere import across
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.likelihood._parameters import Parameters, kappa_at, unmixed
from geosphreg.links._base import mean_at
from geosphreg.solvers._status import CONVERGED

#: The rows that a check looks at, and the last few that each is set against.
_CHECKED, _LAGS = 5000, 3
#: Independent rows pass this many standard errors once in 2,000 checks.
_DOUBTFUL = 3.3
#: Intervals that are too narrow by less than this factor still cover about 90%.
_SERIOUS = 1.2


class Symptom(NamedTuple):
    """Along an `ordering`, the intervals are too narrow by about this `factor`."""

    factor: float
    ordering: Ordering


def dependence_symptom(fit: SphericalEstimate) -> Symptom | None:
    """The worst, if the residuals depend on each other in a way that the model lacks.

    Under ``cor`` that can be only within tracks of which it was not told.
    """
    term = fit.design.coding.correlation
    if fit.status not in CONVERGED or (term and (term.track or not fit.spec.random_effects)):
        return None
    if Symptom not in fit.derived:
        checked = (each for each in orderings(fit.design) if each.track or not term)
        found = (each for ordering in checked for each in _symptoms(fit, ordering))
        # Of two that are alike, that which has a name is the better advice.
        fit.derived[Symptom] = max(
            found, key=lambda each: each.factor * (1 + bool(each.ordering.columns)), default=None
        )
    return fit.derived[Symptom]


def _symptoms(fit: SphericalEstimate, ordering: Ordering) -> Iterator[Symptom]:
    """Each residual is set against its last few, in a self-normalised form of Moran's (1950) I."""
    rows = np.flatnonzero(np.isfinite(ordering.sites).all(axis=0))
    rows = rows[nearby_order(ordering.sites[:, rows])] if ordering.columns else rows
    if len(rows := rows[:_CHECKED]) <= 4 * _LAGS:
        return
    means, residuals = standardised(fit.params, fit.innovations.take(rows))
    groups, products = fit.design.clusters, np.zeros(len(rows))
    groups = np.arange(len(rows)) if groups is None else groups[rows]
    for lag in range(1, _LAGS + 1):
        late, early = slice(lag, None), slice(-lag)
        inner = transported(*(each[k] for k in (late, early) for each in (means, residuals)))
        products[late] += inner * (groups[late] != groups[early]) / lag
    is_doubtful = products.sum() > _DOUBTFUL * np.linalg.norm(products)
    if is_doubtful and (factor := _narrowness(means, residuals)) > _SERIOUS:
        yield Symptom(factor, ordering)


def _narrowness(means: Array, residuals: Array) -> float:
    """How much more the sums of consecutive residuals vary than independent ones would."""
    n, ratios = len(means), []
    if means.shape[1] == 2:
        residuals = (means[:, 0] * residuals[:, 1] - means[:, 1] * residuals[:, 0])[:, None]
    sums = np.cumsum(residuals - residuals.mean(axis=0), axis=0)
    for size in 2 ** np.arange(1, max(int(np.log2(n / 12)), 1) + 1):
        squares = np.sum((sums[size:] - sums[:-size]) ** 2, axis=1).mean()
        ratios.append(squares / (size * (1 - size / n)) * n / np.sum(residuals**2))
    return float(np.sqrt(max(ratios)))


def standardised(params: Parameters, data: Data) -> tuple[Array, Array]:
    """The means (n, p), and residuals of one size across them, of which none is very large."""
    means, family = mean_at(params.link, data), params.errors.family
    ordinary = unmixed(params, data)[1]
    residuals = (across(means.T, ordinary.y) * (ordinary.weights > data.weights / 2)).T
    residuals /= np.sqrt(np.minimum(family._variance(kappa_at(params, data)), 1))[:, None]
    if params.link._is_axial:  # its means have the signs of the responses
        signs = np.sign(means @ principal_axes(means.T, data.weights)[:, :1] + 1e-300)
        means, residuals = signs * means, signs * residuals
    lengths = np.linalg.norm(residuals, axis=1, keepdims=True)
    return means, residuals / np.maximum(lengths, 3 * np.median(lengths) + 1e-150)


def transported(mean: Array, residual: Array, theirs: Array, their_residual: Array) -> Array:
    """The inner product of each residual with another that is transported to its mean."""
    turn = np.vecdot(mean, their_residual) * np.vecdot(theirs, residual)
    return np.vecdot(residual, their_residual) - turn / (1 + 1e-12 + np.vecdot(mean, theirs))
