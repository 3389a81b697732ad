"""What a solver is, and how one is run: under one stopping test, which is the same for all."""

from typing import Any

from geosphreg._typing import Array
from geosphreg.solvers._control import Control, Minimiser
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._objective import Objective
from geosphreg.solvers._status import Status

#: The test needs a Hessian. A solver that takes none is tested at least this often.
_INTERVAL = 25


class Monitor:
    """One run of a solver, from `start`. It is `running` until there is a reason to stop.

    A solver may go uphill, or diverge. Only its best iterates are tested, and the run ends at one.
    """

    def __init__(self, start: Iterate, control: Control, patience: int) -> None:
        self._control, self._patience, self._objective = control, patience, start.objective
        self._quick = start.objective.quickest()
        self._last, self._best, self._idle, self._untested = start, start, 0, 0
        self._recentred: Array | None = None
        self._status = self._verdict(start)
        self._lowest = self._tested.cost
        if self._status is None and control.remaining <= 0:
            self._status = Status.ITERATION_LIMIT
        self.running = self._status is None

    @property
    def tolerance(self) -> float:
        """The gain that the fit may leave."""
        return self._control.tolerance

    @property
    def is_watched(self) -> bool:
        """Whether anyone reads the details of a report."""
        return self._control.callback is not None

    def report(self, point: Iterate, **details: Any) -> None:
        """An iteration has ended at `point`, which is the last one again if it was rejected."""
        control, last, self._last = self._control, self._last, point
        control.step(point, last.x, details)
        self._untested += 1
        self._idle = 0 if point.cost < self._lowest else self._idle + 1
        self._lowest = min(self._lowest, point.cost)
        rounding = 1e-6 + 1e-12 * abs(self._lowest)
        if is_new_best := point is not last and point.cost < self._lowest + rounding:
            self._best = point
        if self._idle >= self._patience:
            self.running = False
            return
        is_spent = control.is_spent(self._best.cost)
        if is_new_best and (point.has_hessian or self._may_have_ended(point)):
            self._status = self._verdict(point)
        if self._status is None and is_spent:
            self.stop_at_limit()
        elif self._status is None and is_new_best:
            self._recentred = self._objective.recentred(point.x)
        self.running = self._status is None and self._recentred is None

    def stop_at_limit(self) -> None:
        """A solver with no Hessian may have come near enough since it was last tested."""
        near = None if self._tested.x is self._best.x else self._verdict(self._best, 1e3)
        self._status, self.running = near or Status.ITERATION_LIMIT, False

    def restart(self) -> Iterate | None:
        """Where to run the solver again, if the fit is to go on."""
        x = self._recentred
        if x is None:
            end, self._status = self.outcome()
            if not (self._status is Status.REGULAR and (lower := end.off_the_saddle())):
                return None
            x = lower.x
        return Iterate(self._objective, x, self._control.work)

    def outcome(self) -> tuple[Iterate, Status]:
        end = self._testable(self._best)
        return end, self._status or end.last_verdict(self._control.tolerance)

    def _verdict(self, point: Iterate, leniency: float = 1.0) -> Status | None:
        self._tested, self._untested = self._testable(point), 0
        return self._tested.verdict(leniency * self._control.tolerance)

    def _testable(self, point: Iterate) -> Iterate:
        """Autograd's Hessian is too slow for the test, if there is a compiled one."""
        return point if point.objective is self._quick else Iterate(self._quick, point.x)

    def _may_have_ended(self, point: Iterate) -> bool:
        """Guess whether it has converged by the last test's Hessian, a good guide near the end."""
        if self._untested >= _INTERVAL or self._objective.space.ran_away(point.x):
            return True
        gradient = (point if point.has_gradient else self._testable(point)).gradient
        return -gradient.dot(self._tested.newton_step(gradient)) < 10 * self._control.tolerance


class Solver:
    """A rule for taking steps downhill. Subclass it, and give `run`, to fit with your own.

    The library decides when to stop, records the iterates, steps off saddles, re-centres charts and
    meets the constraints of the Omega form, in the same way for every solver. The manual's page on
    extending has an example.
    """

    #: Shown in summaries and comparisons, and stored in saved fits.
    name: str = "custom"
    #: Whether it takes the Hessian at every iterate. If not, it is allowed four times the steps.
    second_order: bool = True
    #: It has stalled after so many iterations without a lower cost.
    patience: int = 25
    #: Whether quasi-Newton steps follow each of its own, so that it needs fewer.
    _is_corrected = False

    def run(self, point: Iterate, monitor: Monitor) -> None:
        """Take steps from `point` for as long as ``monitor.running``, or until none helps.

        One instance serves many fits, so keep the state of a run in local variables.

        Parameters
        ----------
        point
            Where to start. Its ``cost``, Riemannian ``gradient`` (d,) and ``hessian`` (d, d) are
            computed when first read; a cost that is not finite reads as infinity. Tangent vectors
            are coordinates in an orthonormal basis, so their inner product is the dot product.
            ``point.moved(step)`` is the point to which a second-order retraction leads, and
            ``point.transported(vectors, other)`` carries tangent vectors (..., d) to another point.
        monitor
            Call ``monitor.report(point, **details)`` after each iteration, with the point at which
            you then stand. Each of the `details` becomes a column of the trace. The fit ends at
            the best point reported.
        """
        raise NotImplementedError(f"{type(self).__name__} must define run(point, monitor)")


class Monitored(Minimiser):
    """`solver`, run again whenever its chart is re-centred or it stops at a saddle."""

    def __init__(self, solver: Solver) -> None:
        self._solver, steps = solver, 1 if solver.second_order else 4
        self.stride = 0.5 if solver._is_corrected else steps
        self.max_iterations = steps * Minimiser.max_iterations

    def minimise(self, objective: Objective, x: Array, control: Control) -> tuple[Iterate, Status]:
        point: Iterate | None = Iterate(objective, x, control.work)
        while point is not None:
            monitor = Monitor(point, control, self._solver.patience)
            if monitor.running:
                self._solver.run(point, monitor)
            point = monitor.restart()
        return monitor.outcome()
