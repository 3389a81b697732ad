"""pymanopt's trust-region solver on flat coordinates, with a dense Hessian and a preconditioner."""

import math
from typing import Any

from pymanopt.optimizers import TrustRegions

from geosphreg._typing import Array
from geosphreg.solvers._base import Solver
from geosphreg.solvers._dense import truncated_cg
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._monitor import Monitor
from geosphreg.solvers._trials import Trials, gain_ratio
from geosphreg.solvers._views import Coordinates

INNER_STOPS = {
    TrustRegions.NEGATIVE_CURVATURE: "negative curvature",
    TrustRegions.EXCEEDED_TR: "edge of the region",
    TrustRegions.REACHED_TARGET_LINEAR: "linear target",
    TrustRegions.REACHED_TARGET_SUPERLINEAR: "superlinear target",
    TrustRegions.MAX_INNER_ITER: "inner limit",
    TrustRegions.MODEL_INCREASED: "model increased",
}


class TrustRegion(Solver):
    """The Riemannian trust region of Absil, Baker and Gallivan (2007).

    pymanopt's `TrustRegions` proposes, accepts or rejects each step, and sets the radius. Its inner
    solver is replaced by a compiled one, and its stopping test by ours.
    """

    name = "trust-regions"

    def run(self, point: Iterate, monitor: Monitor) -> None:
        problem = _Tuned(point)
        _Driver(problem, monitor).run(
            problem, initial_point=point, Delta0=3.0, Delta_bar=1e4, maxinner=4
        )


def step_details(radius: float, rho: float, accepted: bool, last: int, why: int) -> dict[str, Any]:
    """What the trace shows of a step whose inner solver stopped in iteration `last`, from 0."""
    inner = {"inner_iterations": last + 1, "inner_stop": INNER_STOPS[why]}
    return {"radius": radius, "rho": rho, "accepted": accepted, **inner}


class _Tuned(Coordinates):
    """The problem as `TrustRegions` sees it, with its steps made through `trials`."""

    def __init__(self, start: Iterate) -> None:
        super().__init__(start)
        self.trials = Trials(start)

    def retraction(self, point: Iterate, tangent_vector: Array) -> Iterate:
        return self.trials.propose(tangent_vector)

    def riemannian_gradient(self, point: Iterate) -> Array:
        """Called once for each accepted point."""
        return self.trials.accept().gradient

    def norm(self, point: Iterate, tangent_vector: Array) -> float:
        """It only goes to the stopping test, and ours does not ask for it."""
        return math.nan


class _Driver(TrustRegions):
    def __init__(self, problem: _Tuned, monitor: Monitor) -> None:
        super().__init__(verbosity=0)
        self._trials, self._monitor, self._is_watched = problem.trials, monitor, monitor.is_watched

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
        self._monitor.report(self._trials.current, **self._details() if self._is_watched else {})
        return not self._monitor.running

    def _details(self) -> dict[str, Any]:
        (point, step, radius, ended), trial = self._attempt, self._trials.trial
        promised = -step.dot(point.gradient + point.hessian.dot(step) / 2)
        rho = gain_ratio(point.cost, trial.cost, promised)
        return step_details(radius, rho, trial is self._trials.current, *ended)
