"""What a solver is, and how one is run."""

from geosphreg._typing import Array
from geosphreg.solvers._control import Control, Minimiser
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._monitor import Monitor
from geosphreg.solvers._objective import Objective
from geosphreg.solvers._status import Status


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
        self._solver, self.stride = solver, 1 if solver.second_order else 4
        self.max_iterations = self.stride * Minimiser.max_iterations

    def minimise(self, objective: Objective, x: Array, control: Control) -> tuple[Iterate, Status]:
        point: Iterate | None = Iterate(objective, x, control.work)
        while point is not None:
            monitor = Monitor(point, control, self._solver.patience)
            if monitor.running:
                self._solver.run(point, monitor)
            point = monitor.sequel()
        return monitor.outcome()
