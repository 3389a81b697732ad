"""pymanopt's trust-region solver on flat coordinates, with a dense Hessian and a preconditioner."""

import time
from typing import Any

from pymanopt.optimizers import TrustRegions

from geosphreg._typing import Array
from geosphreg.solvers._base import Control, Solver
from geosphreg.solvers._dense import LEAST_SHIFT, truncated_cg
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._objective import Objective
from geosphreg.solvers._status import Status

#: This many rejected steps in a row shrink the radius by 4^-25, below rounding error.
PATIENCE = 25
#: A fit that takes this many iterations is probably in a valley.
_SLOW = 30


class TrustRegion(Solver):
    """The Riemannian trust region of Absil, Baker and Gallivan (2007).

    pymanopt's `TrustRegions` proposes, accepts or rejects each step, and sets the radius. Its inner
    solver is replaced by a compiled one, and its stopping test by ours.
    """

    def run(self, objective: Objective, x: Array, control: Control) -> tuple[Iterate, Status]:
        point = Iterate(objective, x, control.work)
        deadline = time.perf_counter() + control.max_time
        status = point.verdict(control.tolerance)
        while True:
            if status is None:
                problem = _Coordinates(point)
                result = _Driver(problem, control, deadline).run(
                    problem, initial_point=point, Delta0=3.0, Delta_bar=1e4, maxinner=4
                )
                point, status = result.point, result.stopping_criterion
            at_saddle = status is Status.REGULAR and point.is_saddle
            lower = point.off_the_saddle() if at_saddle else None
            if lower is None:
                return point, status
            if control.remaining <= 0:
                return lower, Status.ITERATION_LIMIT
            point, status = lower, None


class _Coordinates:
    """The problem and its manifold, as `TrustRegions` sees them.

    A point is an `Iterate`, and a tangent vector is an array of coordinates.
    """

    def __init__(self, start: Iterate) -> None:
        self.current, self._proposal = start, start
        self._borrows = False

    @property
    def manifold(self) -> "_Coordinates":
        return self

    def retraction(self, point: Iterate, tangent_vector: Array) -> Iterate:
        _, shift, decrement, _ = point.preconditioner
        retried, self._proposal = self._proposal is not point, point.moved(tangent_vector, shift)
        # One step from the optimum, the last Hessian is as good as a new one.
        self._borrows = not point.borrowed and shift == LEAST_SHIFT and decrement < 1e-4
        # A second try, or a step on convex ground, is seldom rejected.
        if (retried or shift == LEAST_SHIFT) and not self._borrows:
            point.objective.anticipate(self._proposal.x)
        if point.work.iterations >= _SLOW and self._proposal.cost > point.cost + 1e-6:
            self._correct(point)
        return self._proposal

    def _correct(self, point: Iterate) -> None:
        """A long step along a narrow, curved valley ends on its side, and would be rejected.

        A Newton step from there, damped so that it only goes across, returns to the floor.
        """
        shift = point.preconditioner.shift
        aside = Iterate(point.objective, self._proposal.x, point.work, 40 * shift)
        if 1.5 * aside.preconditioner.decrement > self._proposal.cost - point.cost:
            self._proposal, self._borrows = aside.moved(aside.newton_step(), shift), False

    def cost(self, point: Iterate) -> float:
        return point.cost

    def riemannian_gradient(self, point: Iterate) -> Array:
        """Called once for each accepted point."""
        if self._borrows:
            point.borrow_hessian(self.current)
        self.current = point
        _ = point.hessian  # first, since it brings the gradient with it
        return point.gradient

    def riemannian_hessian(self, point: Iterate, tangent_vector: Array) -> Array:
        return point.hessian.dot(tangent_vector)

    def inner_product(self, point: Iterate, a: Array, b: Array) -> float:
        return float(a.dot(b))

    def norm(self, point: Iterate, tangent_vector: Array) -> None:
        """It only goes to the stopping test, and ours does not ask for it."""

    def zero_vector(self, point: Iterate) -> None:
        """It only goes to the inner solver, which always starts from zero."""


class _Driver(TrustRegions):
    def __init__(self, problem: _Coordinates, control: Control, deadline: float) -> None:
        super().__init__(verbosity=0)
        self._problem, self._control, self._deadline = problem, control, deadline
        self._last, self._rejected = problem.current, 0

    def _truncated_conjugate_gradient(
        self, problem: _Coordinates, point: Iterate, gradient: Array, start: None, radius: float,
        theta: float, kappa: float, least: int, most: int,
    ) -> tuple[Array, Array, int, int]:  # fmt: skip
        factor, step, H_step = point.preconditioner.factor, gradient.copy(), gradient.copy()
        last, why = truncated_cg(
            point.hessian, factor, gradient, radius, theta, kappa, most, step, H_step
        )
        return step, H_step, last, why

    def _check_stopping_criterion(self, **_: Any) -> Status | None:
        """This is also where iterations are counted."""
        point, control = self._problem.current, self._control
        control.step(point.objective, point.x)
        self._rejected = self._rejected + 1 if point.cost >= self._last.cost else 0
        moved, self._last = point is not self._last, point
        if self._rejected >= PATIENCE:
            return point.last_verdict(control.tolerance)
        out_of_budget = control.is_spent(point.cost) or time.perf_counter() > self._deadline
        status = point.verdict(control.tolerance) if moved else None
        return status or (Status.ITERATION_LIMIT if out_of_budget else None)
