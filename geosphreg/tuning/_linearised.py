"""A fit as a linear model, in which every coordinate of the response has the same columns.

Its response is the working one of Fisher scoring: the *predictor* that smooths are added to, plus
each row's residual in the units of that.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self, cast

import numpy as np
from scipy import sparse

from geosphreg._data import Data
from geosphreg._numerics._linalg import complement, dot
from geosphreg._typing import Array
from geosphreg.families._base import unweighted
from geosphreg.geometry._sphere import across, onto_sphere
from geosphreg.likelihood._dependence import Correlated
from geosphreg.likelihood._parameters import (
    Parameters,
    carried_back,
    given_neighbours,
    kappa_at,
    kappa_terms,
    unmixed,
)
from geosphreg.links._base import Link, Projection, mean_at
from geosphreg.links._mobius_blocks import stereographic_term
from geosphreg.links._mobius_link import MobiusLink
from geosphreg.links._smooth import parametric_part, predictor_of, shift_of
from geosphreg.priors._errors import scatter_residual
from geosphreg.tuning._marginal import Rows

#: A step of scoring is at most the residual over this.
_LEAST_SLOPE = 0.25


@dataclass(frozen=True, eq=False)
class Linearised(ABC):
    """The model of rows that hold no outliers, about a `predictor` (p, n).

    A row's variance is its known one, plus `further` times its entry of `spread` (n,). The unit is
    `known` plus `further`. Under heavy tails a residual counts only by its weight. `influence`
    (2, n) has that, and its slope in the row's gap.
    """

    data: Data
    #: The link without its smooths; None for a model of log κ.
    link: Link | None
    predictor: Array
    spread: Array
    further: float
    known: float
    influence: Array
    #: For dependent rows, their sparse kriging weights. It has a column for each row of `data`, and
    #: a row for each of the first; any others are only their neighbours.
    kriging: Any = field(default=None, kw_only=True)

    _by_row: ClassVar[tuple[str, ...]] = ("predictor", "spread", "influence")

    def take(self, rows: Array | slice) -> Self:
        taken: dict[str, Any] = {}
        if self.kriging is not None:
            own = self.kriging[rows := np.arange(self.data.n)[rows]]
            rows = np.append(rows, np.setdiff1d(own.indices, rows))
            taken["kriging"] = own[:, rows]
        taken |= {name: getattr(self, name)[..., rows] for name in self._by_row}
        return replace(self, data=self.data.take(rows), **taken)

    @property
    def count(self) -> float:
        """The number of observations."""
        return float(self.data.weights.sum())

    @property
    def d(self) -> int:
        """The number of ways in which a response can err."""
        return len(self.data.y) - 1

    @property
    def known_variances(self) -> Array:
        """Each row's (n,), in the squared units of `residuals`."""
        return self.data.known.sum(axis=0)

    @cached_property
    def precision(self) -> Array:
        """The reciprocal (n,) of each row's variance, in the unit."""
        return (self.further + self.known) / (self.further * self.spread + self.known_variances)

    @property
    def rows(self) -> Rows:
        return Rows(self.response, self.filtered(self.scale), self.count, self.d)

    @cached_property
    def roots(self) -> Array:
        """The square root (n, 1) of each row's weight, by which the response is multiplied."""
        return np.sqrt(self.data.weights * self.precision)[:, None]

    @property
    def scale(self) -> Array:
        """What each row (n, 1) of a column of covariates is multiplied by."""
        return self.roots

    @cached_property
    def filter(self) -> Any:
        """The matrix that takes from each scaled row what its neighbours explain; or None."""
        if (weights := self.kriging) is None:
            return None
        roots = self.roots[:, 0] + 1e-100
        left, right = sparse.diags_array(roots[: weights.shape[0]]), sparse.diags_array(1 / roots)
        return (sparse.eye_array(*weights.shape) - left @ weights @ right).tocsr()

    def filtered(self, columns: Any) -> Any:
        return columns if self.filter is None else self.filter @ columns

    def weighted(self, columns: Array) -> Array:
        """Some `columns` (n, m) of covariates, as the linear model has them."""
        return self.filtered(self.scale * columns)

    @property
    def axes(self) -> Array:
        """The directions (p, k) that the coordinates of the response stand for."""
        return np.eye(len(self.predictor))

    @abstractmethod
    def errors(self) -> Array:
        """The residuals (p, n), in the space of the predictor."""

    @property
    def slope(self) -> Array | float:
        """The share (n, 1) of a change in the predictor that the weighted `errors` should show.

        It is below 1 where they are wide, since a sine is less than its angle.
        """
        return 1.0

    def _slopes_of_sines(self, mean: Array, y: Array, weights: Array, rates: Array) -> Array:
        """Those (n,) of y across its mean, times `weights` that have these `rates` in the gap."""
        cosines = dot(mean, y)[0]
        return weights * cosines + rates * (1 - cosines**2) / self.d

    @cached_property
    def residuals(self) -> Array:
        """The response (n, k), less what the fit accounts for."""
        return self.roots * ((self.influence[0] * self.errors()).T @ self.axes) / self.slope

    @cached_property
    def response(self) -> Array:
        fitted = self.weighted(self.predictor.T @ self.axes)
        return self.residuals[: len(fitted)] + fitted

    def moved(self, residuals: Array) -> Self:
        """Linearise again, about the fit of this model that leaves these residuals."""
        return self

    def reweighted(self, residuals: Array, leverages: Array) -> Self:
        """The model with the further variance that suits a fit, by restricted likelihood.

        Its `known` is such that the joint optimum under a conjugate prior has that variance too.
        """
        known, squares = self.known_variances, np.vecdot(residuals, residuals) / self.precision
        trials = np.geomspace(1e-3 * self.known, 10 * (self.further + self.known), 200)
        variances = np.outer(trials, self.spread) + known
        costs = (
            self.d * np.log(variances) @ (self.data.weights - leverages) + variances**-1 @ squares
        )
        best = np.argmin(costs + scatter_residual(self.known, trials) ** 2)
        unit = leverages.sum() / (leverages @ variances[best] ** -1)
        return replace(self, further=trials[best], known=max(unit - trials[best], known.min()))


@dataclass(frozen=True, eq=False)
class InPlanes(Linearised):
    """The predictor is a point t of the stereographic plane at each row's pole.

    That is b01 for a Möbius link, and the mean without smooths for any other. The projection is
    conformal: a change in t moves the mean by w = 1 + poleᵀμ times as much, in the direction that
    transport gives. So w t plus the transported residual is linear, with errors of one covariance.
    """

    poles: Array

    _by_row = (*Linearised._by_row, "poles")

    @cached_property
    def mean(self) -> Array:
        return onto_sphere(self.poles, across(self.poles, self.predictor))

    @cached_property
    def scale(self) -> Array:
        return self.roots * (1 + dot(self.poles, self.mean)).T

    @cached_property
    def axes(self) -> Array:
        is_mobius = isinstance(self.link, MobiusLink)
        return complement(self.poles[:, :1]) if is_mobius else np.eye(len(self.poles))

    @cached_property
    def slopes(self) -> Array:
        """Each row's own `slope`."""
        return self._slopes_of_sines(self.mean, self.data.y, *self.influence)

    @cached_property
    def slope(self) -> float:
        return max(np.average(self.slopes, weights=self.roots[:, 0] ** 2), _LEAST_SLOPE)

    def errors(self) -> Array:
        left, height = across(self.mean, self.data.y), 1 + dot(self.poles, self.mean)
        return left - (self.mean + self.poles) * dot(self.poles, left) / np.maximum(height, 1e-12)

    def moved(self, residuals: Array) -> Self:
        if self.kriging is not None:
            return self
        is_seen = self.scale > 1e-3 * self.scale.max()
        steps = (self.residuals - residuals) * is_seen / np.where(is_seen, self.scale, 1)
        return replace(self, predictor=self.predictor + self.axes @ steps.T)


@dataclass(frozen=True, eq=False)
class InSpace(Linearised):
    """The predictor is the vector m of a projected link.

    A response is nearly the direction of m plus normal noise. That sum is taken to have the length,
    in `radii` (n,), that is to be expected given its direction, which is among the `points`.
    """

    radii: Array
    points: Array
    projection: Projection

    _by_row = (*Linearised._by_row, "radii", "points")

    @property
    def known_variances(self) -> Array:
        return self.data.known.sum(axis=0) * (self.radii * self.projection.stretch(self.d + 1)) ** 2

    @cached_property
    def slope(self) -> Array | float:
        """The rows' own are fitted by a curve in the length of m."""
        if not (lengths := np.linalg.norm(m := self.predictor, axis=0)).any():
            return 1.0
        (weights, rates), r = self.influence, self.radii
        rates = rates / self.projection.stretch(self.d + 1) ** 2
        rates = rates * r - weights * lengths * r / (2 * r - dot(m, self.points)[0])
        slopes = self._slopes_of_sines(m / (lengths + 1e-300), self.points, weights * r, rates)
        curves = np.column_stack([np.ones(len(r)), lengths**2 / (self.further + lengths**2)])
        columns, own = self.roots * lengths[:, None] * curves, self.roots * slopes[:, None]
        return np.maximum(curves @ np.linalg.lstsq(columns, own, 0.02)[0], _LEAST_SLOPE)

    def errors(self) -> Array:
        return self.radii * self.points - self.predictor


def linearised(params: Parameters, data: Data, afresh: Projection | None = None) -> Linearised:
    """Linearise about a fit. For a link that projects `afresh`, the response is a multiple of y.

    That owes nothing to the fit's own lengths, which would pass for precise observations.
    """
    (params, data), ones = unmixed(params, data), np.ones(data.n)
    if params._correlated and len(data.sites):
        return _of_innovations(params, data, afresh)
    link, family, own = params.link, params.errors.family, parametric_part(params.link)
    spread = ones * family._variance(np.exp(kappa_terms(params, data))) / family._variance(1.0)
    spread = spread * data.unexplained.prod(axis=0)
    gaps = 1 - np.vecdot(mean_at(link, data), data.y.T)
    influence = family._influence(params.errors, gaps, kappa_at(params, data))
    further, known, p = family._variance(params.errors.kappa), data.typical_known, len(data.y)
    if afresh:
        unit = family._variance(link._projection.kappa if link._projection else 1.0)
        square = unit * np.hypot(1 / further, p - 1)  # a variance is at most 1 / (p - 1)
        points, radii = afresh.embedded(data.y), np.sqrt(square) / afresh.stretch(p) * ones
        errors = spread, unit, known * square, unweighted(data.n)
        return InSpace(data, own, 0 * points, *errors, radii, points, afresh)
    if (projection := link._projection) is None:
        poles, t = plane_of(link, data)
        return InPlanes(data, own, t, spread, further, known, influence, poles)
    m, unit = predictor_of(link, data), family._variance(projection.kappa)
    along = dot(m, points := projection.embedded(data.y))[0]
    radii = (along + np.sqrt(along**2 + 4 * unit * (p - 0.5))) / 2
    errors = spread, unit, known * link._length**2, influence
    return InSpace(data, own, m, *errors, radii, points, projection)


def _of_innovations(params: Parameters, data: Data, afresh: Projection | None) -> Linearised:
    """Dependent rows make the same model, with each less what its neighbours explain of it."""
    given = given_neighbours(params, data, means := mean_at(params.link, data))
    rows, weights = carried_back(data, means, given), given.matrix(data.n)
    model, own = linearised(params, rows, afresh), cast(Correlated, params._correlated)
    if afresh:
        points = afresh.embedded(data.y)
        model = replace(cast(InSpace, model), points=points - points @ weights.T)
    unit = float(own.model.prior.novelty(own.blocks)[0])
    return replace(model, spread=model.spread / unit, further=model.further * unit, kriging=weights)


def plane_of(link: Link, data: Data) -> tuple[Array, Array]:
    """The poles and the predictor (p, n) of `InPlanes`."""
    own, f = parametric_part(link), shift_of(link, data)
    if not isinstance(own, MobiusLink):
        return mean_at(own, data).T, f
    poles = np.broadcast_to(own.b01[:, None], f.shape)
    return poles, stereographic_term(own.arrays, data)[0] + across(poles, f)


def sensitivity(link: Link, data: Data) -> Array:
    """The slopes (n, p, k) of each mean in its predictor."""
    if link._projection:
        return link._projection.slopes(predictor_of(link, data), mean_at(link, data).T)
    mean, identity = mean_at(link, data)[:, :, None], np.eye(link.shape.p)
    poles = plane_of(link, data)[0].T[:, :, None]
    slopes = (1 + poles.mT @ mean) * identity - (mean + poles) * mean.mT
    return slopes - slopes @ poles * poles.mT
