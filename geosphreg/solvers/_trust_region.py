"""pymanopt's trust-region solver on flat coordinates, with a dense Hessian and a preconditioner."""

import math
from typing import Any

from pymanopt.optimizers import TrustRegions

from geosphreg._numerics._compile import kernel
from geosphreg._typing import Array
from geosphreg.solvers._base import Monitor, Solver
from geosphreg.solvers._corrector import corrected
from geosphreg.solvers._dense import truncated_cg
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._views import Coordinates

#: The radii are in the norm of the preconditioner, under which a few `INNER` iterations do.
FIRST_RADIUS, MOST_RADIUS, INNER = 3.0, 1e4, 4
_EPSILON = 2.0**-52
INNER_STOPS = {
    TrustRegions.NEGATIVE_CURVATURE: "negative curvature",
    TrustRegions.EXCEEDED_TR: "edge of the region",
    TrustRegions.REACHED_TARGET_LINEAR: "linear target",
    TrustRegions.REACHED_TARGET_SUPERLINEAR: "superlinear target",
    TrustRegions.MAX_INNER_ITER: "inner limit",
    TrustRegions.MODEL_INCREASED: "model increased",
}


@kernel
def gain_ratio(before: float, after: float, promised: float) -> float:
    """ρ: how far the cost fell, as a share of the fall that a model of it `promised`.

    Both are padded as in pymanopt, so that ρ is near one where rounding error swamps them.
    """
    padding = 1e3 * _EPSILON * max(1.0, abs(before))
    return (before - after + padding) / (promised + padding)


class TrustRegion(Solver):
    """The Riemannian trust region of Absil, Baker and Gallivan (2007).

    pymanopt's `TrustRegions` proposes, accepts or rejects each step, and sets the radius. Its inner
    solver is replaced by a compiled one, and its stopping test by ours. Each step is `corrected`
    before it is judged.
    """

    name, _is_corrected = "trust-regions", True

    def run(self, point: Iterate, monitor: Monitor) -> None:
        problem = _Tuned(point, monitor.tolerance)
        _Driver(problem, monitor).run(
            problem, initial_point=point, Delta0=FIRST_RADIUS, Delta_bar=MOST_RADIUS, maxinner=INNER
        )


def step_details(radius: float, rho: float, accepted: bool, last: int, why: int) -> dict[str, Any]:
    """What the trace shows of a step whose inner solver stopped in iteration `last`, from 0."""
    inner = {"inner_iterations": last + 1, "inner_stop": INNER_STOPS[why]}
    return {"radius": radius, "rho": rho, "accepted": accepted, **inner}


class _Tuned(Coordinates):
    """The problem as `TrustRegions` sees it, with its `current` point and the latest `trial`."""

    def __init__(self, start: Iterate, tolerance: float) -> None:
        super().__init__(start)
        self.current, self.trial, self._tolerance = start, start, tolerance

    def retraction(self, point: Iterate, tangent_vector: Array) -> Iterate:
        self.trial = corrected(point, tangent_vector, self._tolerance)
        return self.trial

    def riemannian_gradient(self, point: Iterate) -> Array:
        """Called once for each accepted point."""
        self.current, _ = point, point.hessian  # the stopping test looks for that
        return point.gradient

    def norm(self, point: Iterate, tangent_vector: Array) -> float:
        """No norm: it would only go to pymanopt's stopping test, which ours replaces."""
        return math.nan


class _Driver(TrustRegions):
    def __init__(self, problem: _Tuned, monitor: Monitor) -> None:
        super().__init__(verbosity=0)
        self._problem, self._monitor, self._is_watched = problem, monitor, monitor.is_watched

    def _truncated_conjugate_gradient(
        self, problem: _Tuned, point: Iterate, gradient: Array, start: None, radius: float,
        theta: float, kappa: float, least: int, most: int,
    ) -> tuple[Array, Array, int, int]:  # fmt: skip
        factor, step, H_step = point.preconditioner.factor, gradient.copy(), gradient.copy()
        ended = truncated_cg(
            point.hessian, factor, gradient, radius, theta, kappa, most, step, H_step
        )
        self._attempt = point, step, radius, ended
        return step, H_step, *ended

    def _check_stopping_criterion(self, **_: Any) -> bool:
        self._monitor.report(self._problem.current, **self._details() if self._is_watched else {})
        return not self._monitor.running

    def _details(self) -> dict[str, Any]:
        (point, step, radius, ended), trial = self._attempt, self._problem.trial
        promised = -step.dot(point.gradient + point.hessian.dot(step) / 2)
        rho = gain_ratio(point.cost, trial.cost, promised)
        return step_details(radius, rho, trial is self._problem.current, *ended)
