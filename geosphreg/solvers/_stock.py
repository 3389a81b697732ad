"""The textbook form: pymanopt's solvers with their default settings, and our stopping test."""

import time
from typing import Any

import numpy as np
import pymanopt
from pymanopt.optimizers.optimizer import Optimizer

from geosphreg._typing import Array
from geosphreg.solvers._base import Control, Solver
from geosphreg.solvers._blocks import Blocks, is_scale
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._objective import Objective
from geosphreg.solvers._status import Status
from geosphreg.solvers._trust_region import PATIENCE


def _crossed(point: Iterate) -> Array | None:
    """`point` with its vanished scales on the other side of zero, if that is lower.

    Under pymanopt's metric they would creep towards zero for ever.
    """
    vanished = is_scale(point.objective.space) & (np.abs(point.x) < 1e-5)
    x = np.where(vanished, -np.copysign(1e-3, point.x), point.x)
    return x if vanished.any() and point.objective.cost(x) < point.cost else None


class _Counted:
    """A problem that counts its evaluations, and remembers where the last gradient was taken."""

    def __init__(self, problem: pymanopt.Problem, start: Any, control: Control) -> None:
        self._problem, self._work = problem, control.work
        self.manifold, self.preconditioner = problem.manifold, problem.preconditioner
        self.current = start

    def cost(self, point: Any) -> float:
        self._work.costs += 1
        value = self._problem.cost(point)
        return value if np.isfinite(value) else np.inf

    def riemannian_gradient(self, point: Any) -> Any:
        self._work.gradients += 1
        self.current = point
        return self._problem.riemannian_gradient(point)

    def riemannian_hessian(self, point: Any, tangent_vector: Any) -> Any:
        self._work.hessians += 1
        return self._problem.riemannian_hessian(point, tangent_vector)


class _Judge:
    """The tuned solver's stopping test, applied to another solver's iterates.

    It needs a Hessian, which is not counted as the solver's work, and is not taken while the
    gradient is too large for the test to pass.
    """

    def __init__(self, objective: Objective, control: Control, deadline: float) -> None:
        self._objective, self._control, self._deadline = objective.quickest(), control, deadline
        self._last, self._idle, self._size = np.empty(0), 0, np.inf

    def __call__(self, x: Array, gradient_norm: float) -> Status | None:
        point, control = Iterate(self._objective, x), self._control
        self._idle, self._last = self._idle + 1 if np.array_equal(x, self._last) else 0, x
        if self._idle >= PATIENCE:
            return point.last_verdict(control.tolerance)
        irregular = point.objective.space.ran_away(x) or point.objective.singularity(x)
        if not self._idle and (
            irregular or not gradient_norm**2 > 1e2 * control.tolerance * self._size
        ):
            self._size = point.preconditioner.size + 1
            if status := point.verdict(control.tolerance):
                return status
        out_of_budget = control.remaining <= 0 or time.perf_counter() > self._deadline
        if out_of_budget:
            return Status.ITERATION_LIMIT
        return None if _crossed(point) is None else Status.STALLED


class Stock(Solver):
    """One of pymanopt's solvers, unchanged but for when it stops."""

    def __init__(self, optimizer: type[Optimizer], max_iterations: int) -> None:
        self._optimizer, self.max_iterations = optimizer, max_iterations

    def run(self, objective: Objective, x: Array, control: Control) -> tuple[Iterate, Status]:
        deadline = time.perf_counter() + control.max_time
        while True:
            end, status = self._descend(objective, x, control, deadline)
            crossed = None if status is Status.ITERATION_LIMIT else _crossed(end)
            if crossed is None:
                return end, status
            x = crossed

    def _descend(
        self, objective: Objective, x: Array, control: Control, deadline: float
    ) -> tuple[Iterate, Status]:
        blocks, judge = Blocks(objective.space, x), _Judge(objective, control, deadline)
        problem = pymanopt.Problem(blocks.manifold, **blocks.functions(objective))
        counted = _Counted(problem, blocks.start, control)

        class Watched(self._optimizer):  # type: ignore[name-defined]
            def _check_stopping_criterion(self, **state: Any) -> Status | None:
                x = blocks.flat(counted.current)
                control.step(objective, x)
                status = judge(x, state["gradient_norm"])
                stuck = state.get("step_size", np.inf) < self._min_step_size
                return status or (Status.STALLED if stuck else None)

        result = Watched(verbosity=0).run(counted, initial_point=blocks.start)
        # Not `result.point`: steepest descent has by then left the point that was judged.
        end = Iterate(objective.quickest(), blocks.flat(counted.current))
        status = result.stopping_criterion
        if status is Status.ITERATION_LIMIT:
            return end, end.verdict(1e3 * control.tolerance) or status
        return end, end.last_verdict(control.tolerance) if status is Status.STALLED else status
