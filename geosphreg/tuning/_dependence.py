"""Settling a `Dependence`: its metric, its order and its neighbours, with the means held.

The residuals are taken to be Gaussian for this, which gives their best linear predictor whatever
their tails. The parameters that are found are only where the fit itself starts.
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
from geosphreg.priors._correlation import (
    ORDER_DEVIATION,
    ORDERS,
    RANGE_DEVIATION,
    USUAL_ORDER,
    nugget_of,
    order_of,
)

#: The orders of differentiable kernels, and what each must gain in log-likelihood over the last.
#: Too rough a kernel errs towards wide regions.
_SMOOTHER, _GAIN = (1.5, 2.5), 2.0
#: The numbers of neighbours that are tried. The order is chosen with a few, or at first with fewer.
_NEIGHBOURS, _WORKING, _FIRST = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48), 12, 6
#: Neighbours are enough if twice as many change the mean log variance of a row, and the log of the
#: rows' information on their common mean, by less than these.
_ENOUGH = 1e-4, 0.05
#: Stands for the logarithm of odds of zero.
_NEVER = -1e15
_FAR = np.array([-15, 15])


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
        dependence, variance=variance / (len(means) - 1), mixture=mixture_of(params, data),
        neighbours=term.neighbours or (_WORKING if own else _FIRST),
    )  # fmt: skip
    if own:
        fitted = {"metric": own.blocks["range"], "nugget": nugget_of(own.blocks)[0]}
        start = replace(start, **fitted, order=float(order_of(own.blocks, own.model.order)[0]))
    residuals, first = _Residuals(start, means, rows), term.order or min(start.order, ORDERS[1])
    best = residuals.optimum(replace(start, order=first))
    for order in () if term.order else _SMOOTHER:
        trial = residuals.optimum(replace(best.dependence, order=order))
        if trial.cost > best.cost - _GAIN:
            break
        best = trial
    found = replace(best.dependence, spacing=residuals.spacing)
    if own and own.model.key == found.key:  # the family's own estimates are the better start
        found = replace(found, metric=start.metric, nugget=start.nugget, order=start.order)
    if own and not term.neighbours:
        found = replace(found, neighbours=_enough(found, data))
    return found.at()


def mixture_of(params: Parameters, data: Data) -> tuple[float, ...]:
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
        self.spacing = np.median(np.add.reduceat(steps**2, dependence.term.firsts), axis=1) ** 0.5

    def optimum(self, start: Dependence) -> _Optimum:
        from scipy.optimize import minimize

        free, nugget = start.has_free_order, np.clip(start.nugget, 1e-3, 0.9)
        first = np.log([*start.metric, nugget, *[start.order] * free, start.variance])
        bounds = [*np.log(start.usual)[:, None] + _FAR, (-18, -1e-3), *[np.log(ORDERS)] * free]
        bounds.append(first[-1] + _FAR)
        scale = self._data.weights.sum() ** 0.5  # so that a first step of length one is sensible
        options = {"maxfun": 60, "ftol": 1e-6, "gtol": 0.1 / scale}
        found = minimize(
            lambda logs: tuple(each / scale for each in self._cost(start, logs)), first, jac=True,
            method="L-BFGS-B", bounds=bounds, options=options,
        )  # fmt: skip
        ranges, (nugget, *order, variance) = np.split(np.exp(found.x), [len(start.metric)])
        best = replace(start, metric=ranges, nugget=nugget, variance=variance)
        return _Optimum(found.fun * scale, replace(best, order=float(order[0])) if free else best)

    def _cost(self, dependence: Dependence, logs: Array) -> tuple[float, Array]:
        """With its gradient in the `logs` of the ranges, the nugget, any order and the variance."""
        data, k, d = self._data, len(dependence.metric), len(self._means) - 1
        shares, variance = np.exp(logs[k:-1]), np.exp(logs[-1])
        parameters = [*logs[:k], *shares, *[1 / variance] * len(data.known)]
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
        # The prior is that of `CorrelationPrior`.
        shifts = (logs[:k] - np.log(dependence.usual)) / RANGE_DEVIATION
        rough = (shares[1:] - USUAL_ORDER) / ORDER_DEVIATION
        prior = shifts @ shifts + shares[0] + rough @ rough
        by_shares = shares * (inner[k : len(logs) - 1] + np.append(0.5, rough / ORDER_DEVIATION))
        cost = data.weights @ (d * np.log(totals) + squares / totals) + prior
        return cost / 2, np.array([*inner[:k] + shifts / RANGE_DEVIATION, *by_shares, by_variance])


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
