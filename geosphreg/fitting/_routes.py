"""One local fit, by any route, from parameters to parameters."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.fitting import _textbook, _trust_region
from geosphreg.fitting._iterate import Control, Iterate
from geosphreg.fitting._lagrangian import minimise_constrained
from geosphreg.fitting._likelihood import Likelihood
from geosphreg.fitting._parameters import Parameters
from geosphreg.fitting._slsqp import minimise_slsqp
from geosphreg.fitting._specification import Specification
from geosphreg.fitting._status import CONVERGED, Status, Work
from geosphreg.links._mobius import Mobius
from geosphreg.links._omega import OmegaForm

METHODS = ("manifold", "omega", "omega-tr")
#: pymanopt's first-order solvers, on the manifold route's parameterisation.
FIRST_ORDER = ("conjugate-gradient", "steepest-descent")


@dataclass(frozen=True)
class Route:
    """A parameterisation with its solver, and the source of derivatives."""

    method: str = "manifold"
    derivatives: str = "analytic"
    max_iterations: int | None = None
    max_time: float = np.inf

    @property
    def is_omega(self) -> bool:
        return self.method.startswith("omega")

    def control(self) -> Control:
        # A quasi-Newton or first-order iteration is much cheaper than one with a Hessian.
        default = 500 if self.method in ("manifold", "omega-tr") else 2000
        return Control(self.max_iterations or default, self.max_time)

    def check(self, spec: Specification) -> "Route":
        _checks.choice("method", self.method, METHODS + FIRST_ORDER)
        _checks.choice("derivatives", self.derivatives, ("analytic", "autograd"))
        if self.is_omega and not isinstance(spec.link, Mobius):
            raise InputError(
                f"method: link {spec.link.name!r} has no Omega form; use method='manifold'"
            )
        if self.is_omega and spec.rule == "gram_schmidt":
            raise InputError(
                "method: Gram-Schmidt axes need B0, which the Omega form lacks; "
                "use method='manifold'"
            )
        return self


@dataclass(frozen=True, eq=False)
class LocalFit:
    """Where one local fit ended. `loglik` is that of `params`."""

    params: Parameters
    loglik: float
    status: Status
    work: Work
    #: Of the manifold that holds `params`.
    dimension: int
    #: The largest constraint residual where the solver stopped, before the last projection.
    violation: float = 0.0


def local_fit(
    spec: Specification, data: Data, start: Parameters, route: Route, control: Control | None = None
) -> LocalFit:
    """Climb from `start`, which must already suit `spec`."""
    control = control or route.control()
    scale = float(data.weights.mean())
    data, start, whitening = conditioned(spec, data, start, route.derivatives == "analytic")
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then rejected
        fit = (_omega if route.is_omega else _manifold)(spec, data, start, route, control)
    params = fit.params
    if whitening is not None:
        params = params._replace(link=params.link._composed(whitening))
    return replace(fit, params=params, loglik=scale * fit.loglik)


def conditioned(
    spec: Specification, data: Data, params: Parameters, whiten: bool = True
) -> tuple[Data, Parameters, Array | None]:
    """The same problem as the solvers like it, and the matrix that was applied to xe, if any.

    Their tolerances are set for weights of about one, and covariates of about one size.
    """
    whitening = spec.link._whitening(data) if whiten else None
    if (data.weights != 1).any():
        data = replace(data, weights=data.weights / data.weights.mean())
    if whitening is not None:
        data = replace(data, xe=whitening @ data.xe)
        params = params._replace(link=params.link._composed(np.linalg.inv(whitening)))
    return data, params, whitening


def _manifold(
    spec: Specification, data: Data, start: Parameters, route: Route, control: Control
) -> LocalFit:
    analytic = route.derivatives == "analytic"
    likelihood, x = spec.chart(start, data, analytic)
    if analytic and route.method == "manifold":
        end, status = _trust_region.minimise(likelihood, x, control)
    else:
        solver = route.method if route.method in FIRST_ORDER else "trust-regions"
        end, status = _textbook.solve(likelihood, x, control, solver)
        for _ in range(3):  # a scale that crept to zero may do better on the other side
            crossed = _crossed(likelihood, end) if status is not Status.ITERATION_LIMIT else None
            if crossed is None or control.remaining <= 0:
                break
            likelihood, x = spec.chart(spec.parameters(likelihood, crossed), data, analytic)
            end, status = _textbook.solve(likelihood, x, control, solver)
    loglik = -end.cost if spec.family._smooth else likelihood.loglik(end.x)
    return LocalFit(
        spec.parameters(likelihood, end.x), loglik, status, control.work, likelihood.space.dim
    )


def _crossed(likelihood: Likelihood, end: Iterate) -> Array | None:
    """`end` with its vanished link scales slightly negative, if that fits better."""
    space, x = likelihood.space, end.x.copy()
    for name in space.factors.keys() & {"beta_s", "beta_e"}:
        scales = x[space.entries[name]]
        scales[scales < 1e-5] = -1e-3
    return x if likelihood.cost(x) < end.cost else None


def _omega(
    spec: Specification, data: Data, start: Parameters, route: Route, control: Control
) -> LocalFit:
    analytic = route.derivatives == "analytic"
    form = OmegaForm(cast(Mobius, spec.link)._rs1, data)
    likelihood, x = spec.chart(start, data, analytic, form)
    if route.method == "omega":
        x, status = minimise_slsqp(likelihood, x, control)
    else:
        inner = _trust_region.minimise if analytic else _textbook.solve
        x, status = minimise_constrained(likelihood, x, control, inner)
    if not np.isfinite(x).all():
        return LocalFit(start, -np.inf, Status.FAILED, control.work, spec.dimension(data))
    residuals = form.omega_link(likelihood.space.unpack(x)).constraint_residuals().values()
    violation = max(float(np.abs(residual).max(initial=0)) for residual in residuals)
    params = spec.parameters(likelihood, x)

    # The returned parameters are judged where every route's are: on the manifolds.
    judge, point = spec.chart(params, data)
    if status in (*CONVERGED, Status.STALLED):
        end = Iterate(judge, point)
        verdict = end.verdict(1e3 * control.tolerance)
        at_saddle = verdict is Status.REGULAR and end.is_saddle
        if at_saddle and (further := _past_saddle(spec, data, end, route, control)):
            return further
        # SLSQP's line search gives up on the exploding gradient a little short of the antipode.
        cornered = judge.singular_distance(point) < 1e-3
        status = verdict or (Status.SINGULAR_BASE if cornered else Status.STALLED)
    return LocalFit(params, judge.loglik(point), status, control.work, judge.space.dim, violation)


def _past_saddle(
    spec: Specification, data: Data, end: Iterate, route: Route, control: Control
) -> LocalFit | None:
    """SLSQP sees no curvature, and so can stop at a saddle: step off it and go on."""
    lower = _trust_region.off_the_saddle(end)
    if lower is None or control.remaining <= 0:
        return None
    control.work.iterations += 1
    start = spec.parameters(cast(Likelihood, end.objective), lower.x)
    return _omega(spec, data, start, route, control)
