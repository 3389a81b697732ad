"""Whether residuals are correlated along the rows, along a date or over a place."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._numerics._neighbours import in_patches, nearby_order
from geosphreg._typing import Array
from geosphreg.design._orderings import Ordering, ordering_named, orderings
from geosphreg.geometry._sphere import across
from geosphreg.inference._estimate import AnyFit, SphericalEstimate
from geosphreg.likelihood._dependence import Correlated
from geosphreg.likelihood._parameters import Parameters, innovations, kappa_at, unmixed
from geosphreg.links._base import mean_at
from geosphreg.solvers._status import CONVERGED

if TYPE_CHECKING:
    import pandas as pd

#: The rows that a check looks at, and those among which a correlogram takes all pairs.
_CHECKED, _PAIRED = 5000, 2000
#: Independent rows pass this many standard errors once in 2,000 checks.
_DOUBTFUL = 3.3
#: Intervals that are too narrow by less than this factor still cover about 90%.
_SERIOUS = 1.2
_LAGS, _BINS = 3, 16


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
    means, residuals = _standardised(fit.params, fit.innovations.take(rows))
    groups, products = fit.design.clusters, np.zeros(len(rows))
    groups = np.arange(len(rows)) if groups is None else groups[rows]
    for lag in range(1, _LAGS + 1):
        late, early = slice(lag, None), slice(-lag)
        inner = _transported(*(each[k] for k in (late, early) for each in (means, residuals)))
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


def _standardised(params: Parameters, data: Data) -> tuple[Array, Array]:
    """The means (n, p), and residuals of one size across them, of which none is very large."""
    means, family = mean_at(params.link, data), params.errors.family
    residuals = (
        across(means.T, (data := unmixed(params, data)[1]).y).T
        * (data.weights > 0.5 * np.minimum(data.weights.max(), 1))[:, None]
    )
    residuals /= np.sqrt(np.minimum(family._variance(kappa_at(params, data)), 1))[:, None]
    lengths = np.linalg.norm(residuals, axis=1, keepdims=True)
    return means, residuals / np.maximum(lengths, 3 * np.median(lengths) + 1e-150)


def _transported(mean: Array, residual: Array, theirs: Array, their_residual: Array) -> Array:
    """The inner product of each residual with another that is transported to its mean."""
    turn = np.vecdot(mean, their_residual) * np.vecdot(theirs, residual)
    return np.vecdot(residual, their_residual) - turn / (1 + 1e-12 + np.vecdot(mean, theirs))


def correlogram(fit: AnyFit, along: Any = None) -> "pd.DataFrame":
    """The correlation of the residuals, against how far apart their rows are.

    One residual of each pair is transported to the other's mean. Of very many rows, 2,000 are used.

    Parameters
    ----------
    fit : Fit
    along : str or (n,) or (n, k), optional
        "row"; a date or a place that the model knows, as a warning names it; or each row's time or
        coordinates. The default is whatever it was warned of, or else its ``cor``, or else the
        order of the rows.

    Returns
    -------
    pandas.DataFrame
        For each bin: the mean ``distance``, the number of ``pairs``, their ``correlation``, and the
        ``limit`` within which independent rows stay 95% of the time. Under ``cor``, ``fitted`` is
        the model's correlation, and ``innovations`` that of what it leaves unexplained, which
        should be within the limit. ``.attrs["distance"]`` says what the distance is.
    """
    import pandas as pd

    estimate = SphericalEstimate.of(fit)
    ordering, data, own = (
        _ordering(estimate, along),
        estimate.design.data,
        estimate.params._correlated,
    )
    rows = np.flatnonzero(np.isfinite(ordering.sites).all(axis=0))
    rows = rows[in_patches(ordering.sites[:, rows])[:_PAIRED]]
    i, j = np.triu_indices(len(rows), 1)
    i, j = (rows[k[ordering.sites[0, rows[i]] == ordering.sites[0, rows[j]]]] for k in (i, j))
    distances = np.linalg.norm(ordering.sites[1:, i] - ordering.sites[1:, j], axis=0)
    if not distances.any():
        raise InputError("along: the rows are all at one time or place")
    nearest = np.quantile(distances[distances > 0], min(len(rows) / len(i) / 2, 0.2))
    edges = np.geomspace(1.001 * nearest, max(np.median(distances), 2 * nearest), _BINS)
    i, j, distances = (each[distances <= edges[-1]] for each in (i, j, distances))
    bins = np.unique(edges.searchsorted(distances), return_inverse=True)[1]
    pairs = np.bincount(bins)

    def products(of_rows: Data) -> Array:
        means, residuals = _standardised(estimate.params, of_rows)
        inner = _transported(means[i], residuals[i], means[j], residuals[j])
        return inner / np.mean(np.sum(residuals[rows] ** 2, axis=1))

    plain = products(data.without_sites())
    columns = {"distance": distances, "correlation": plain}
    if own:
        plain = products(innovations(estimate.params, data))
        columns |= {
            "fitted": _fitted(own, data.sites[:, i], data.sites[:, j]),
            "innovations": plain,
        }
    table = pd.DataFrame({name: np.bincount(bins, each) / pairs for name, each in columns.items()})
    table.insert(1, "pairs", pairs)
    table.insert(3, "limit", 1.96 / np.sqrt(pairs * (len(data.y) - 1)))
    table.attrs["distance"] = ordering.label
    return table


def _fitted(own: Correlated, a: Array, b: Array) -> Array:
    parameters = own.model.parameters(own.blocks, 1.0, False)
    return own.model.covariance(parameters, a[1:] - b[1:], a[0] == b[0], 0, 0)


def _ordering(fit: SphericalEstimate, along: Any) -> Ordering:
    design, own = fit.design, fit.params._correlated
    if isinstance(along, str):
        return ordering_named(along, design)
    if along is not None:
        return Ordering.given("along", along, design)
    if symptom := dependence_symptom(fit):
        return symptom.ordering
    if own is None:
        return next(orderings(design))
    term, sites = own.model.term, design.data.sites
    if len(term.inputs) == 1:
        return Ordering.of([term.inputs[0].text], sites, term.units[0])
    sites = replace(own.model, metric=own.blocks["range"]).scaled(sites)
    return Ordering((), sites, "distance, in ranges")
