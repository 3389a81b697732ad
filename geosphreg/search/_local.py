"""One local fit, by any route, from parameters to parameters."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.families._mixture import mixing_of
from geosphreg.likelihood._parameters import Parameters, changed, logpdf_at
from geosphreg.likelihood._reporting import canonical
from geosphreg.likelihood._specification import Specification
from geosphreg.likelihood._traceable import has_kernel
from geosphreg.parameterisations._charts import Atlas, Chart, ProductManifold
from geosphreg.search._climb import CompiledTrustRegion
from geosphreg.search._objective import (
    ModelObjective,
    TextbookObjective,
    compiled_for,
    objective_for,
    parameters_at,
)
from geosphreg.search._routes import Route
from geosphreg.solvers._control import TOLERANCE, Control
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._status import CONVERGED, Status, Work

#: The gain that a trial climb may leave.
_TRIAL = 2e-7


@dataclass(frozen=True, eq=False)
class LocalFit:
    """Where one local fit ended. `loglik` is that of `params`, less any penalty."""

    #: Gives `params`. Of the many fits of a search, few are ever asked for theirs.
    report: Callable[[], Parameters]
    loglik: float
    status: Status
    work: Work
    #: Of the manifold that holds `params`.
    dimension: int
    #: The largest constraint residual where the solver stopped, before the last projection.
    violation: float = 0.0
    #: Whether the solver converged in its own parameters, at a point not stationary for the model.
    spurious: bool = False
    #: The gain that the solver was allowed to leave.
    tolerance: float = TOLERANCE

    @cached_property
    def params(self) -> Parameters:
        with np.errstate(all="ignore"):
            return self.report()

    @cached_property
    def has_collapsed(self) -> bool:
        """Whether its errors have all but vanished, along one axis or about a few rows."""
        if self.status is Status.REGULAR:
            return False
        errors, family = self.params.errors, self.params.errors.family
        if mixing_of(family).robust and errors.kappa > 1e12:
            return True
        if self.params.Gamma0 is None:
            return False
        with np.errstate(all="ignore"):
            precisions = family._precisions(np.array([errors.kappa]), dict(errors.shape), errors.p)
        return bool(precisions.max() > 1e6)


def loglik_of(params: Parameters, data: Data) -> float:
    """It is -inf where undefined: a climb that ran away can put a mean right opposite the base."""
    with np.errstate(all="ignore"), suppress(InputError):
        if np.isfinite(loglik := logpdf_at(params, data) @ data.weights):
            return float(loglik)
    return -np.inf


def _reported(chart: Chart, x: Array, effects: Array | None, whitening: Array | None) -> Parameters:
    params = parameters_at(chart, x, effects)
    if whitening is not None:
        params = changed(params, link=chart.spec.link._composed(params.link, whitening))
    return canonical(chart.spec, params)


def _only_shrunk(chart: Chart, x: Array) -> bool:
    """Whether only blocks of the link are on the boundary, where a prior may have shrunk them.

    The scales of a Möbius link have been shrunk if they are at zero, but not at infinity.
    """
    space, point = chart.space, chart.space.unpack(x)
    of_link = chart.spec.link._factors(chart.spec.shape)
    return all(
        name in of_link
        and np.abs(point[name]).max() < 1e2 * getattr(space.factors[name], "unit", np.inf)
        for name in space.on_boundary(x)
    )


def _no_further_scatter(chart: Chart, x: Array) -> bool:
    """Whether κ alone is on the boundary, at infinity. Known variances make that a sound fit."""
    return chart.space.on_boundary(x) == ["kappa"] and chart.space.unpack(x)["kappa"][0] > 1


class Placed(NamedTuple):
    """A start as the point `x` of a `chart`. Any random effects set out from those of `params`."""

    chart: Chart
    x: Array
    params: Parameters


class LocalFitter:
    """Local fits of one model to one set of rows, which are prepared once.

    The solvers' tolerances are set for weights of about one and covariates of about one size, so
    `data` is the same problem in that form. Its log-likelihood is `scale` times too small. A
    penalty is written for the rows as they are, so those of a penalised model are left alone.
    """

    def __init__(self, spec: Specification, data: Data, route: Route) -> None:
        self.spec, self.route = spec, route
        is_plain = spec.prior.is_flat
        self.scale = float(data.weights.sum()) / data.n if is_plain else 1.0
        self._whitening = spec.link._whitening(data) if is_plain and not route.textbook else None
        if self.scale != 1:
            data = replace(data, weights=data.weights / self.scale)
        if self._whitening is not None:
            data = replace(data, xe=self._whitening @ data.xe)
            self._colouring = np.linalg.inv(self._whitening)
        self.data = data
        self._compiled = compiled_for(spec, data) if has_kernel(spec) else None

    @property
    def suits_threads(self) -> bool:
        """Whether its fits will run in the compiled loop."""
        is_whole = bool(self._compiled and self._compiled.whole)
        return is_whole and isinstance(self.route.minimiser, CompiledTrustRegion)

    def placed(self, start: Parameters) -> Placed:
        """`start` on the route's chart, for this response or another."""
        with np.errstate(all="ignore"):
            return Placed(*self._chart(self.conditioned(start)), start)

    def with_response(self, y: Array) -> "LocalFitter":
        """A fitter for another response (p, n), which shares the work on the covariates."""
        other = copy(self)
        other.data = self.data.with_response(y)
        other._compiled = self._compiled and self._compiled.with_response(other.data)
        return other

    def for_trials(self) -> "LocalFitter":
        """A fitter for many climbs, each of which may end 0.001 standard errors short."""
        other = copy(self)
        other.route = replace(self.route.unwatched(), tolerance=max(self.route.tolerance, _TRIAL))
        return other

    def conditioned(self, params: Parameters) -> Parameters:
        """The same distribution, for the covariates of `data`."""
        if self._whitening is None:
            return params
        return changed(params, link=self.spec.link._composed(params.link, self._colouring))

    def charted(self, atlas: Atlas, params: Parameters) -> tuple[ModelObjective, Array]:
        """The likelihood on a chart that holds the conditioned `params`, and their point."""
        chart, x = atlas.chart(self.spec, params, self.data.slope_unit)
        return self._objective(chart, params), x

    def fit(
        self, given: Parameters | Placed, control: Control | None = None, sample: int | None = None
    ) -> LocalFit:
        """Fit from a start that suits the model. Autograd may take Hessians on `sample` rows."""
        with np.errstate(all="ignore"):  # a trial step may overflow, and is then rejected
            chart, x, start = given if isinstance(given, Placed) else self.placed(given)
            control = control or self.route.control()
            if observer := self.route.observer:
                first, control.callback = Iterate(self._objective(chart, start), x), observer
                if observer.begin(first, control.work, self.scale):
                    control.show(first, x, {})
            end = self._fit_from(chart, x, start, control, sample)
            return end or self._failed(start, control)

    def _chart(self, params: Parameters) -> tuple[Chart, Array]:
        return self.route.atlas.chart(self.spec, params, self.data.slope_unit)

    def _fit_from(
        self, chart: Chart, x: Array, start: Parameters, control: Control, sample: int | None
    ) -> LocalFit | None:
        """Fit from `x`, the point of `start`; None if the chart has no parameters at its end."""
        textbook = self.route.textbook
        objective = (
            TextbookObjective(chart, self.data)
            if textbook
            else self._objective(chart, start, sample)
        )
        end, status = self.route.minimiser.minimise(objective, x, control)
        if isinstance(self.route.atlas, ProductManifold):
            loglik = -end.cost if self.spec.family._is_smooth else objective.loglik(end.x)
            return self._ended(objective, end.x, loglik, status, control)
        if status is Status.FAILED or not np.isfinite(end.x).all():
            return None

        # What is returned is exactly a member of the model, and is judged on the product manifold.
        judged, x = self.charted(ProductManifold(), objective.parameters(end.x))
        has_converged = status in CONVERGED
        if has_converged or status is Status.STALLED:
            point = Iterate(judged, x)
            status = point.last_verdict(control.tolerance)
            # Other parameters can hide the curvature of a saddle: step off it and go on.
            may_go_on = status is Status.REGULAR and control.remaining > 0
            if may_go_on and (lower := point.off_the_saddle()):
                control.work.iterations += 1
                start = judged.parameters(lower.x)
                return self._fit_from(*self._chart(start), start, control, sample)
        fit = self._ended(judged, x, judged.loglik(x), status, control)
        spurious = has_converged and status is Status.STALLED
        return replace(fit, violation=chart.violation(end.x), spurious=spurious)

    def _failed(self, start: Parameters, control: Control) -> LocalFit:
        objective, x = self.charted(ProductManifold(), self.conditioned(start))
        return self._ended(objective, x, -np.inf, Status.FAILED, control)

    def _ended(
        self, objective: ModelObjective, x: Array, loglik: float, status: Status, control: Control
    ) -> LocalFit:
        chart = objective.chart
        if status is Status.BOUNDARY and len(self.data.known) and _no_further_scatter(chart, x):
            status = Status.REGULAR
        if status is Status.BOUNDARY and self.spec.is_penalised and _only_shrunk(chart, x):
            status = Status.REGULAR
        report = partial(_reported, chart, x, objective.effects(x), self._whitening)
        return LocalFit(
            report,
            self.scale * loglik,
            status,
            control.work,
            chart.space.dim + self.spec.width * self.spec.n_levels,
            tolerance=control.tolerance,
        )

    def _objective(
        self, chart: Chart, start: Parameters, sample: int | None = None
    ) -> ModelObjective:
        data = self.data
        rows = sample and np.random.default_rng(0).choice(data.n, sample, replace=False)
        some = None if rows is None else data.take(rows)
        return objective_for(chart, data, self._compiled, some, start)
