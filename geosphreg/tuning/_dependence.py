"""Settling a `Dependence`: its metric, its order and its neighbours, with the means held.

The residuals are taken to be Gaussian for this, which gives their best linear predictor whatever
their tails. The ranges and the nugget that are found are only where the fit itself starts.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.families._mixture import log_area, mixing_of
from geosphreg.families._vmf_normaliser import log_normaliser
from geosphreg.geometry._sphere import across
from geosphreg.likelihood._conditioning import points_of, pull_inputs, pulls, weights_of
from geosphreg.likelihood._dependence import Correlated, Dependence, with_own
from geosphreg.likelihood._parameters import Parameters, unmixed
from geosphreg.links._base import mean_at
from geosphreg.priors._correlation import RANGE_DEVIATION, nugget_of

#: The orders that are tried, and what any but the first must gain in log-likelihood. Too rough a
#: kernel errs towards wide regions.
_ORDERS, _GAIN = (0.5, 0.6, 0.7, 0.85, 1.5, 2.5), 1.0
#: The numbers of neighbours that are tried. The order is chosen with a few, or at first with fewer.
_NEIGHBOURS, _WORKING, _FIRST = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48), 12, 6
#: Neighbours are enough if twice as many change the mean log variance of a row, and the log of the
#: rows' information on their common mean, by less than these.
_ENOUGH = 1e-3, 0.05
#: Stands for the logarithm of odds of zero.
_NEVER = -1e15


class _Optimum(NamedTuple):
    cost: float
    dependence: Dependence


def settled(dependence: Dependence, params: Parameters, data: Data) -> Correlated:
    """The dependence that suits the residuals of `params`, which need have none of its own.

    If it has none, this is a first look, and the rows get only a few neighbours.
    """
    term, own = dependence.term, params._correlated
    rows, means = unmixed(params, data)[1], np.ascontiguousarray(mean_at(params.link, data).T)
    variance = np.average(np.sum((rows.y - means) ** 2, axis=0), weights=rows.weights) + 1e-20
    start = replace(
        dependence, variance=variance / (len(means) - 1), mixture=_mixture(params, data),
        neighbours=term.neighbours or (_WORKING if own else _FIRST),
    )  # fmt: skip
    if own:
        start = replace(start, metric=own.blocks["range"], nugget=nugget_of(own.blocks)[0])
    residuals, (first, *others) = (
        _Residuals(start, means, rows),
        [term.order] if term.order else _ORDERS,
    )
    roughest = best = residuals.optimum(replace(start, order=first))
    for order in others:
        if (trial := residuals.optimum(replace(best.dependence, order=order))).cost > best.cost:
            break
        best = trial
    found = (best if best.cost < roughest.cost - _GAIN else roughest).dependence
    found = replace(found, spacing=residuals.spacing)
    if own and not term.neighbours:
        found = replace(found, neighbours=_enough(found, data))
    if own and own.model.order == found.order:  # the family's own estimates are the better start
        found = replace(found, metric=start.metric, nugget=start.nugget)
    return found.at()


def _mixture(params: Parameters, data: Data) -> tuple[float, ...]:
    errors, mixing = params.errors, mixing_of(params.errors.family)
    if not any(mixing):
        return ()
    shares = {name: float(each[0]) for name, each in mixing.shares(dict(errors.shape)).items()}
    kappa = 1 / (errors.family._variance(errors.kappa) + data.typical_known)
    peak = kappa + float(log_normaliser(np.array([kappa]), errors.p)[0]) - log_area(errors.p)
    odds = logit([shares.get("reversals", 0), shares.get("outliers", 0)])
    odds[1] += peak - np.log1p(-shares.get("reversals", 0))
    return kappa, *np.maximum(odds, _NEVER).tolist()


class _Residuals:
    """The rows of `data` about their `means` (p, n), with the pulls of their neighbours."""

    def __init__(self, dependence: Dependence, means: Array, data: Data) -> None:
        self._data, self._points, self._means = data, points_of(data), means
        self._index = index = with_own(dependence.graph(data.sites)[1], np.arange(data.n))
        inputs = pull_inputs(dependence, means, data.y, index, np.ones(index[:-1].shape))
        self._pulls = pulls(dependence, inputs, data.n)
        steps = (data.sites[1:] - data.sites[1:, index[0]])[:, index[0] != index[-1]]
        firsts = np.cumsum([0, *dependence.term.widths[:-1]])
        self.spacing = np.median(np.add.reduceat(steps**2, firsts), axis=1) ** 0.5

    def optimum(self, start: Dependence) -> _Optimum:
        from scipy.optimize import minimize

        first = np.log([*start.metric, np.clip(start.nugget, 1e-3, 0.9), start.variance])
        bounds = [*np.log(start.usual)[:, None] + [-15, 15], (-18, -1e-3), first[-1] + [-15, 15]]
        scale = self._data.weights.sum() ** 0.5  # so that a first step of length one is sensible
        options = {"maxfun": 60, "ftol": 1e-6, "gtol": 0.1 / scale}
        found = minimize(
            lambda logs: tuple(each / scale for each in self._cost(start, logs)), first, jac=True,
            method="L-BFGS-B", bounds=bounds, options=options,
        )  # fmt: skip
        *_, nugget, variance = (values := np.exp(found.x)).tolist()
        best = replace(start, metric=values[:-2], nugget=nugget, variance=variance)
        return _Optimum(found.fun * scale, best)

    def _cost(self, dependence: Dependence, logs: Array) -> tuple[float, Array]:
        """With its gradient in the `logs` of the ranges, the nugget and the variance."""
        data, (nugget, variance), d = self._data, np.exp(logs[-2:]), len(self._means) - 1
        parameters = [*logs[:-2], nugget, *[1 / variance] * len(data.known)]
        values, slopes, _ = weights_of(
            dependence, np.array(parameters), self._points, self._index, 1
        )
        sums = self._means + np.einsum("ajn,jn->an", self._pulls, values[:-1])
        centres = sums / (lengths := np.linalg.norm(sums, axis=0))
        squares = np.sum((data.y - centres) ** 2, axis=0)
        errors, totals = across(centres, data.y) / lengths, variance * values[-1] + self._points[-1]
        by_total = data.weights * (d - squares / totals) / (2 * totals)
        by_weights = np.einsum("ajn,an->jn", self._pulls, errors * -data.weights / totals)
        inner = np.tensordot(slopes, np.vstack([by_weights, variance * by_total]))
        by_variance = variance * by_total @ values[-1] - inner[len(logs) - 1 :].sum() / variance
        shifts, k = (logs[:-2] - np.log(dependence.usual)) / RANGE_DEVIATION, len(logs) - 2
        cost = data.weights @ (d * np.log(totals) + squares / totals) + shifts @ shifts + nugget
        gradient = [*inner[:k] + shifts / RANGE_DEVIATION, nugget * (inner[k] + 0.5), by_variance]
        return cost / 2, np.array(gradient)


def _enough(dependence: Dependence, data: Data) -> int:
    """The fewest neighbours that say about as much as more would."""
    rows, points = np.arange(0, data.n, 1 + data.n // 400), points_of(data)
    neighbours = replace(dependence, neighbours=_NEIGHBOURS[-1]).graph(data.sites)[1][:, rows]
    parameters = dependence.parameters(dependence.start, dependence.variance, bool(len(data.known)))

    @cache
    def measures(count: int) -> Array:
        values = weights_of(dependence, parameters, points, with_own(neighbours[:count], rows))[0]
        totals = values[-1] + points[-1, rows] / dependence.variance
        # The first rows would hold much of the information, and have too few neighbours to differ.
        informations = (1 - values[:-1].sum(axis=0)) ** 2 / totals
        return np.array([np.log(totals).mean(), np.log(np.median(informations) + 1 / data.n)])

    pairs = zip(_NEIGHBOURS, _NEIGHBOURS[2:], strict=False)
    enough = (k for k, twice in pairs if (abs(measures(k) - measures(twice)) < _ENOUGH).all())
    return next(enough, _NEIGHBOURS[-1])
