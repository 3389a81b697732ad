"""The correlation of transported residuals, against distance."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._numerics._neighbours import in_patches
from geosphreg._typing import Array
from geosphreg.design._orderings import Ordering, ordering_named, orderings
from geosphreg.inference._estimate import AnyFit, SphericalEstimate
from geosphreg.inference.tests._dependence import dependence_symptom, standardised, transported
from geosphreg.likelihood._dependence import Correlated
from geosphreg.likelihood._parameters import innovations

if TYPE_CHECKING:
    import pandas as pd

#: The rows among which all pairs are taken, and the bins of their distances.
_PAIRED, _BINS = 2000, 16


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
    ordering = _ordering(estimate, along)
    data, own = estimate.design.data, estimate.params._correlated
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
        means, residuals = standardised(estimate.params, of_rows)
        inner = transported(means[i], residuals[i], means[j], residuals[j])
        return inner / np.mean(np.sum(residuals[rows] ** 2, axis=1))

    columns = {"distance": distances, "correlation": products(data.without_sites())}
    if own:
        columns["fitted"] = _fitted(own, data.sites[:, i], data.sites[:, j])
        columns["innovations"] = products(innovations(estimate.params, data))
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
