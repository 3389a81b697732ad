"""pymanopt's trust-region solver on flat coordinates, with a dense Hessian and a preconditioner."""

import time
from typing import Any

import numpy as np
from pymanopt.optimizers import TrustRegions

from geosphreg._typing import Array
from geosphreg.fitting._iterate import Control, Iterate
from geosphreg.fitting._objective import Objective
from geosphreg.fitting._status import Status

#: This many rejected steps in a row shrink the radius by 4^-25, below rounding error.
_PATIENCE = 25


class _Coordinates:
    """The problem and its manifold, as `TrustRegions` sees them.

    A point is an `Iterate` and a tangent vector is an array of coordinates, so that an inner
    iteration is two matrix-vector products.
    """

    def __init__(self, start: Iterate) -> None:
        self.manifold, self.dim, self.current = self, start.objective.space.dim, start
        self._reused = True

    def cost(self, point: Iterate) -> float:
        return point.cost

    def riemannian_gradient(self, point: Iterate) -> Array:
        """Called once for each accepted point."""
        previous, self.current = self.current, point
        # One step from the optimum, the last Hessian is as good as a new one.
        self._reused = not self._reused and previous.stationarity < 1e-3 and not previous.is_saddle
        if self._reused:
            point.hessian, point.spectrum = previous.hessian, previous.spectrum
        sizes = np.abs(previous.spectrum[0])
        point.rough = previous.stationarity > 1e-2 and sizes.max() < 1e7 * (sizes.min() + 1)
        _ = point.hessian
        return point.gradient

    def riemannian_hessian(self, point: Iterate, tangent_vector: Array) -> Array:
        return point.hessian @ tangent_vector

    def preconditioner(self, point: Iterate, tangent_vector: Array) -> Array:
        return point.preconditioner @ tangent_vector

    def inner_product(self, point: Iterate, a: Array, b: Array) -> Any:
        return a @ b

    def norm(self, point: Iterate, tangent_vector: Array) -> float:
        return np.sqrt(tangent_vector @ tangent_vector)

    def zero_vector(self, point: Iterate) -> Array:
        return np.zeros(self.dim)

    def to_tangent_space(self, point: Iterate, vector: Array) -> Array:
        return vector

    def retraction(self, point: Iterate, tangent_vector: Array) -> Iterate:
        return point.moved(tangent_vector) if np.isfinite(tangent_vector).all() else point


class _Solver(TrustRegions):
    """`TrustRegions` with our stopping test, which is also where iterations are counted."""

    def __init__(self, problem: _Coordinates, control: Control, deadline: float) -> None:
        super().__init__(verbosity=0)
        self._problem, self._control, self._deadline = problem, control, deadline
        self._last, self._rejected = problem.current, 0

    def _check_stopping_criterion(self, **_: Any) -> Status | None:
        point, control = self._problem.current, self._control
        control.step(point.objective, point.x)
        self._rejected = self._rejected + 1 if point.cost >= self._last.cost else 0
        moved, self._last = point is not self._last, point
        if self._rejected >= _PATIENCE:
            return point.verdict(1e3 * control.tolerance) or Status.STALLED
        out_of_budget = control.remaining <= 0 or time.perf_counter() > self._deadline
        status = point.verdict(control.tolerance) if moved else None
        return status or (Status.ITERATION_LIMIT if out_of_budget else None)


def minimise(objective: Objective, x: Array, control: Control) -> tuple[Iterate, Status]:
    """A local minimum of `objective`, from the flat point `x`."""
    point, deadline = Iterate(objective, x, control.work), time.perf_counter() + control.max_time
    status = point.verdict(control.tolerance)
    while True:
        if status is None:
            problem = _Coordinates(point)
            result = _Solver(problem, control, deadline).run(
                problem, initial_point=point, Delta0=4.0, Delta_bar=1e4, mininner=0, maxinner=4
            )
            point, status = result.point, result.stopping_criterion
        lower = off_the_saddle(point) if status is Status.REGULAR and point.is_saddle else None
        if lower is None:
            return point, status
        if control.remaining <= 0:
            return lower, Status.ITERATION_LIMIT
        point, status = lower, None


def off_the_saddle(point: Iterate) -> Iterate | None:
    """Truncated conjugate gradients cannot leave a point with no gradient; this step can."""
    direction = point.spectrum[1][:, 0]
    trials = (point.moved(length * direction) for length in (0.1, -0.1, 0.01, -0.01))
    return next((trial for trial in trials if trial.cost < point.cost - 1e-7), None)
