"""Limited-memory BFGS: SciPy's on a flat space, and a Riemannian one on any other."""

import math
from collections.abc import Callable
from itertools import count
from typing import TypeAlias

import numpy as np

from geosphreg import _checks
from geosphreg._typing import Array
from geosphreg.solvers._base import Monitor, Solver
from geosphreg.solvers._dense import LEAST_SHIFT, two_loops
from geosphreg.solvers._iterate import Iterate

#: Reports an iterate, and says whether the round goes on.
_Report: TypeAlias = Callable[[Iterate], bool]
_MEMORY, _REFRESH = 20, 20
#: The longest first step of a round, in the scaled coordinates; and of any step, in the metric.
_FIRST, _LONGEST = 3.0, 1.0


class LBFGS(Solver):
    """``"lbfgs"``: quasi-Newton steps, from the last few changes of the gradient.

    It runs in rounds. Each takes one Hessian, and scales the coordinates by it. Where the space is
    flat, a round is SciPy's L-BFGS-B. Elsewhere it is a Riemannian L-BFGS with a backtracking line
    search. That carries a tangent vector to the next point by keeping its coordinates in the
    orthonormal basis, which is an isometry and costs nothing.

    Parameters
    ----------
    memory : int
        How many changes of the gradient are kept.
    refresh : int or None
        The iterations in a round. None gives the plain method, whose steps use no Hessian; it needs
        about four times as many.
    """

    second_order = False

    def __init__(self, memory: int = _MEMORY, refresh: int | None = _REFRESH) -> None:
        self._memory = _checks.count("memory", memory)
        self._refresh = None if refresh is None else _checks.count("refresh", refresh)
        is_default = (memory, refresh) == (_MEMORY, _REFRESH)
        self.name = "lbfgs" if is_default else f"lbfgs({memory}, {refresh})"

    def run(self, point: Iterate, monitor: Monitor) -> None:
        one_round = _flat_round if point.objective.space.is_flat else _curved_round
        while monitor.running:
            end = one_round(point, self._axes(point), self._memory, self._reporter(monitor))
            if end is point:
                return
            point = end

    def _axes(self, point: Iterate) -> Array:
        """Directions along which the cost has a curvature of at most one."""
        if self._refresh is None:
            return np.eye(len(point.gradient))
        values, vectors = point.spectrum
        return vectors / np.sqrt(np.abs(values) + max(-values[0], 0) + LEAST_SHIFT)

    def _reporter(self, monitor: Monitor) -> _Report:
        iterations = count(1)

        def report(point: Iterate) -> bool:
            is_last = next(iterations) == self._refresh
            if is_last:
                _ = point.spectrum  # the next round needs it, and the stopping test can share it
            monitor.report(point)
            return monitor.running and not is_last

        return report


def _flat_round(centre: Iterate, axes: Array, memory: int, report: _Report) -> Iterate:
    from scipy.optimize import minimize

    trial = accepted = centre

    def cost_and_gradient(v: Array) -> tuple[float, Array]:
        nonlocal trial
        trial = centre.moved(axes @ v) if v.any() else centre
        gradient = trial.gradient @ axes
        is_finite = math.isfinite(trial.cost + gradient.sum())
        return (trial.cost, gradient) if is_finite else (centre.cost + 1e6, np.zeros(len(v)))

    def accept(_: Array) -> None:
        nonlocal accepted
        if not report(accepted := trial):
            raise StopIteration

    options = {"maxcor": memory, "ftol": 0, "gtol": 0}
    minimize(
        cost_and_gradient, np.zeros(len(axes)), jac=True, method="L-BFGS-B", callback=accept,
        options=options,
    )  # fmt: skip
    return accepted


def _curved_round(point: Iterate, axes: Array, memory: int, report: _Report) -> Iterate:
    steps, changes, kept = np.empty((memory, len(axes))), np.empty((memory, len(axes))), 0
    gradient = point.gradient @ axes
    while True:
        direction = -gradient
        if kept:
            two_loops(steps, changes, kept, np.empty((0, 0)), direction)
        else:
            direction /= max(1, math.hypot(*direction) / _FIRST)
        if (found := _backtracked(point, axes @ direction)) is None:
            return point
        (point, length), previous = found, gradient
        if not report(point):
            return point
        gradient = point.gradient @ axes
        step, change = length * direction, gradient - previous
        if step.dot(change) > 1e-10 * step.dot(step):  # or the estimate would not stay positive
            steps[kept % memory], changes[kept % memory], kept = step, change, kept + 1


def _backtracked(point: Iterate, step: Array) -> tuple[Iterate, float] | None:
    """A point that meets Armijo's condition, and the multiple of `step` that leads there."""
    slope = point.gradient.dot(step)
    if not slope < 0:
        return None
    length = min(1.0, _LONGEST / math.sqrt(step.dot(step)))
    for _ in range(30):
        trial = point.moved(length * step)
        is_finite = math.isfinite(trial.gradient.sum())  # first, since it brings the cost with it
        rise, promised = trial.cost - point.cost if is_finite else math.inf, length * slope
        if rise <= 1e-4 * promised:
            return trial, length
        length *= min(0.5, max(0.1, promised / (2 * (promised - rise))))
    return None
