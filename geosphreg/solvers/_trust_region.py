"""pymanopt's trust-region solver on flat coordinates, with a dense Hessian and a preconditioner."""

import math
from typing import Any

from pymanopt.optimizers import TrustRegions

from geosphreg._numerics._compile import kernel
from geosphreg._typing import Array
from geosphreg.solvers._base import Monitor, Solver
from geosphreg.solvers._dense import LEAST_SHIFT, truncated_cg
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._views import Coordinates

#: A fit that takes this many iterations is probably in a valley.
SLOW = 30
#: With a decrement below this, the last Hessian is as good as a new one.
LAST_STEP = 1e-4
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


class Trials:
    """The `current` point, and the latest `trial` from it."""

    def __init__(self, start: Iterate) -> None:
        self.current, self.trial = start, start
        self._borrows = False

    def propose(self, step: Array) -> Iterate:
        point = self.current
        _, shift, decrement, _ = point.preconditioner
        retried, self.trial = self.trial is not point, point.moved(step, shift)
        self._borrows = not point.borrowed and shift == LEAST_SHIFT and decrement < LAST_STEP
        # A second try, or a step on convex ground, is seldom rejected.
        if (retried or shift == LEAST_SHIFT) and not self._borrows:
            point.objective.anticipate(self.trial.x)
        if point.work.iterations >= SLOW and self.trial.cost > point.cost + 1e-6:
            self._correct(point)
        return self.trial

    def accept(self) -> Iterate:
        if self._borrows:
            self.trial.borrow_hessian(self.current)
        self.current = self.trial
        _ = self.current.hessian  # before the gradient, since it brings that with it
        return self.current

    def _correct(self, point: Iterate) -> None:
        """A long step along a narrow, curved valley ends on its side, and would be rejected.

        A Newton step from there, damped so that it only goes across, returns to the floor.
        """
        shift = point.preconditioner.shift
        aside = Iterate(point.objective, self.trial.x, point.work, 40 * shift)
        if 1.5 * aside.preconditioner.decrement > self.trial.cost - point.cost:
            self.trial = aside.moved(aside.newton_step(aside.gradient), shift)
            self._borrows = False


class TrustRegion(Solver):
    """The Riemannian trust region of Absil, Baker and Gallivan (2007).

    pymanopt's `TrustRegions` proposes, accepts or rejects each step, and sets the radius. Its inner
    solver is replaced by a compiled one, and its stopping test by ours.
    """

    name = "trust-regions"

    def run(self, point: Iterate, monitor: Monitor) -> None:
        problem = _Tuned(point)
        _Driver(problem, monitor).run(
            problem, initial_point=point, Delta0=FIRST_RADIUS, Delta_bar=MOST_RADIUS, maxinner=INNER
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
        """No norm: it would only go to pymanopt's stopping test, which ours replaces."""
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
        if point.work.iterations >= SLOW and point.preconditioner.shift == LEAST_SHIFT:
            most *= 10  # each flat direction that the shift damps takes an iteration of its own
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
