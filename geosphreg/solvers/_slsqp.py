"""The paper's solver: SciPy's SLSQP, with Cayley coordinates for rotations."""

import math
from contextlib import suppress
from typing import cast

import numpy as np
from scipy.linalg import lapack

from geosphreg._numerics._linalg import complement, eigh
from geosphreg._typing import Array
from geosphreg.solvers._control import Control, Minimiser
from geosphreg.solvers._iterate import ROUNDING, Iterate
from geosphreg.solvers._lagrangian import FEASIBLE, Lagrangian
from geosphreg.solvers._objective import Constraints, Objective
from geosphreg.solvers._slsqp_chart import AmbientChart, AmbientMaps
from geosphreg.solvers._slsqp_driver import slsqp
from geosphreg.solvers._status import SINGULAR, Status

#: Iterations between two re-centrings, at most.
_ROUND = 15
#: The chart is re-centred once a Cayley coordinate is this large.
_DRIFT = 1.0
#: The least curvature that a round assumes, and its growth with each round that gains nothing.
_FLOOR, _CAUTION = 1e-4, 100.0


def _scaled_tangents(hessian: Array, normals: Array, gauge: Array, floor: float) -> Array:
    """Columns in whose coordinates the `hessian` is about the identity, where SLSQP starts its own.

    The last are the `normals` of the equalities. The others are level for those and for the slopes
    `gauge`, so curvature that no feasible step meets does not shorten them.
    """
    gram = normals @ normals.T + gauge.T @ gauge
    _, pivots, rank, _ = lapack.dpstrf(gram, tol=1e-12 * gram.trace() + 1e-9)
    level = complement(gram[:, pivots[:rank] - 1])
    values, vectors = eigh(level.T @ hessian @ level)
    along, across = np.abs(values) - values.min(initial=0), (hessian @ normals * normals).sum(0)
    curvatures = np.concatenate([along, np.abs(across)]) + floor
    return np.concatenate([level @ vectors, normals], axis=1) / np.sqrt(curvatures)


class _Round:
    """One run of SLSQP in a `chart`, under its norms and a `selection` of the equalities."""

    def __init__(
        self, objective: Lagrangian, chart: AmbientChart, selection: Array, control: Control
    ) -> None:
        self._objective, self._chart, self._control = objective, chart, control
        self._last, self._lowest = chart.centre.x, chart.centre.cost
        norms = chart.n_norms
        self._selection = np.eye(norms + len(selection), norms + selection.shape[1])
        self._selection[norms:, norms:] = selection
        self._key, self._n_steps = b"", 0

    def _move_to(self, v: Array) -> None:
        """SciPy asks about each point up to four times in a row."""
        if (key := v.tobytes()) != self._key:
            self._key, (self._point, self._conditions) = key, self._chart.at(v)
            self._x = self._point.value

    def cost(self, v: Array) -> float:
        if not self._n_steps:
            return self._lowest
        self._move_to(v)
        self._control.work.costs += 1
        value = self._objective.plain.cost(self._x)
        self._value = value if math.isfinite(value) else 1e100
        return self._value

    def gradient(self, v: Array) -> Array:
        """SLSQP asks for it at the end of each step, whereas its callback sees trial points."""
        self._n_steps += 1
        if self._n_steps == 1:
            return self._chart.centre.gradient @ self._chart.tangents
        if not self._goes_on(v):
            raise StopIteration
        self._control.work.gradients += 1
        self._move_to(v)
        outer = self._objective.plain.gradient(self._x)
        return self._point.gradient(outer).dot(self._chart.directions(v))

    def constraints(self, v: Array) -> Array:
        self._move_to(v)
        return self._selection.dot(self._conditions.value)

    def constraint_jacobian(self, v: Array) -> Array:
        self._move_to(v)
        return self._selection.dot(self._conditions.slopes(self._chart.directions(v)))

    def _goes_on(self, v: Array) -> bool:
        """Count a step. The round ends if the cost stands still or jumps up, or the chart drifts.

        SLSQP itself would go on polishing the norms, on which the cost does not depend.
        """
        control, previous, rise = self._control, self._last, self._value - self._lowest
        is_still = abs(rise) < control.tolerance + ROUNDING * abs(self._lowest)
        # Restoring a constraint may rightly raise the cost.
        if is_kept := rise <= 1 + 0.1 * abs(self._lowest) * bool(self._objective.equalities):
            self._last, self._lowest = self._x, min(self._lowest, self._value)
        control.step(Iterate(self._objective, self._last, control.work), previous, {})
        has_time = self._n_steps <= _ROUND and control.remaining > 0
        return is_kept and has_time and not is_still and self._chart.drift(v) <= _DRIFT

    def run(self) -> Array:
        functions = self.cost, self.gradient, self.constraints, self.constraint_jacobian
        with suppress(StopIteration):
            end = slsqp(*functions, self._chart.dim, 0.01 * self._control.tolerance)
            if end.any() and self._x is not self._last:  # the last step needed no gradient
                self._goes_on(end)
        return self._last


class SLSQP(Minimiser):
    """Rounds of SLSQP, each from a fresh centre, until that centre is feasible and stationary.

    A penalty on the gauge would bend the valleys, so the gauge is set to zero between rounds.
    """

    name = "slsqp"
    max_iterations = 2000

    def minimise(self, objective: Objective, x: Array, control: Control) -> tuple[Iterate, Status]:
        lagrangian, best, idle = Lagrangian(objective), math.inf, 0
        lagrangian.gauge, allowed = 0.0, max(FEASIBLE, control.tolerance)
        ambient = AmbientMaps(objective.space, cast(Constraints, objective.constraints))
        while True:
            plain = Iterate(objective, x, control.work)
            objective.anticipate(plain.x)
            if not math.isfinite(plain.cost + plain.gradient.sum()):
                return plain, Status.FAILED
            normals, selection, lagrangian.multipliers, gauge = lagrangian.linearised(plain)
            centre = Iterate(lagrangian, plain.x, control.work) if lagrangian.equalities else plain
            status = centre.verdict(control.tolerance)
            if status in (*SINGULAR, Status.FAILED) or (
                status and (abs(lagrangian.constraint(plain.x)) < allowed).all()
            ):
                return plain, status
            if control.is_spent(plain.cost):
                return plain, Status.ITERATION_LIMIT
            best, idle = (centre.cost, 0) if centre.cost < best - 1e-10 else (best, idle + 1)
            if idle > 6:
                return plain, Status.STALLED
            floor = _FLOOR * _CAUTION**idle
            tangents = _scaled_tangents(centre.hessian, normals, gauge, floor)
            x = _Round(lagrangian, AmbientChart(ambient, plain, tangents), selection, control).run()
            x = x if (recentred := objective.recentred(x)) is None else recentred
