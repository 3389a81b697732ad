"""Constraints under any solver that has none: the method of multipliers."""

from functools import partial
from typing import NamedTuple, cast

import numpy as np

from geosphreg._numerics._linalg import packed, svd
from geosphreg._numerics._maps import Expansion
from geosphreg._typing import Array, Boxed
from geosphreg.solvers._control import Control, Minimiser
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._objective import Constraints, Objective
from geosphreg.solvers._status import CONVERGED, Status

#: The first weight of the penalty on the constraints, and that on the gauge, per unit of scale.
_PENALTY, _GAUGE = 5.0, 30.0
#: The constraints are driven below this.
FEASIBLE = 1e-9


class Linearised(NamedTuple):
    """The constraints to first order, in the tangent coordinates of a point."""

    #: Orthonormal columns that span the slopes of C, and rows that give its independent parts.
    normals: Array
    selection: Array
    #: The Λ that comes closest to making the point stationary.
    multipliers: Array
    #: The slopes of the gauge.
    gauge: Array


class Lagrangian(Objective):
    """The cost of `plain` + ⟨Λ, C⟩ + ρ |C|² / 2, C its constraints.

    A further penalty holds the gauge near zero, which keeps the Hessian regular.
    """

    def __init__(self, plain: Objective) -> None:
        self.plain, self.space = plain, plain.space
        self.boxed, self.exact = plain.boxed, plain.exact
        constraints = cast(Constraints, plain.constraints)
        self._readable, program, self.equalities, self._rank, self.scale = constraints
        self.residuals = partial(Expansion, program)
        self.multipliers, self.penalty = np.zeros(self.equalities), 0.0
        self.gauge = _GAUGE * self.scale

    def constraint(self, x: Array) -> Array:
        return self.residuals(x).value[: self.equalities]

    def linearised(self, point: Iterate) -> Linearised:
        """The rank of C can be less than `Constraints.rank` at special points."""
        slopes, count = self.residuals(point.x).slopes(point.basis), self.equalities
        if not count:
            return Linearised(slopes[:0].T, np.empty((0, 0)), np.empty(0), slopes)
        left, sizes, right = svd(slopes[:count].T)
        rank = min(self._rank, np.count_nonzero(sizes > 1e-4 * sizes[0] + 1e-9))
        normals, selection = left[:, :rank], right[:rank]
        multipliers = -point.gradient @ normals / sizes[:rank] @ selection
        return Linearised(normals, selection, multipliers, slopes[count:])

    def _weights(self, count: int) -> tuple[Array, Array]:
        """The linear and the quadratic weight of each residual."""
        linear, quadratic = np.zeros(count), np.full(count, self.gauge)
        linear[: self.equalities], quadratic[: self.equalities] = self.multipliers, self.penalty
        return linear, quadratic

    def cost(self, x: Boxed) -> Boxed:
        r = self._readable(x) if self.boxed else self.residuals(x).value
        linear, quadratic = self._weights(len(r))
        return self.plain.cost(x) + (linear + quadratic / 2 * r) @ r

    def gradient(self, x: Array) -> Array:
        r = self.residuals(x)
        linear, quadratic = self._weights(len(r.value))
        return self.plain.gradient(x) + r.gradient(linear + quadratic * r.value)

    def second_order(self, x: Array, directions: Array) -> tuple[Array, Array]:
        r, (gradient, products) = self.residuals(x), self.plain.second_order(x, directions)
        linear, quadratic = self._weights(len(r.value))
        more = r.second_order(directions, linear + quadratic * r.value, np.diag(quadratic))
        return gradient + more[0], packed(products + more[1])

    def singularity(self, x: Array, stuck: bool = False) -> Status | None:
        return self.plain.singularity(x, stuck)

    def quickest(self) -> "Lagrangian":
        if (plain := self.plain.quickest()) is self.plain:
            return self
        quick = Lagrangian(plain)
        quick.multipliers, quick.penalty, quick.gauge = self.multipliers, self.penalty, self.gauge
        return quick


class Multipliers(Minimiser):
    """The augmented Lagrangian method, with the solver `inner` for each subproblem."""

    def __init__(self, inner: Minimiser) -> None:
        self._inner, self.max_iterations, self.stride = inner, inner.max_iterations, inner.stride

    def minimise(self, objective: Objective, x: Array, control: Control) -> tuple[Iterate, Status]:
        augmented = Lagrangian(objective)
        if not augmented.equalities:
            return self._inner.minimise(augmented, x, control)
        end = Iterate(objective, x, control.work)
        augmented.penalty = _PENALTY * augmented.scale
        if np.isfinite(end.gradient).all():  # at an optimum these multipliers keep us there
            augmented.multipliers = augmented.linearised(end).multipliers
            augmented.penalty = max(augmented.penalty, 10 * np.abs(augmented.multipliers).max())
        violation, tolerance, goal = np.inf, 1e-3, control.tolerance
        for _ in range(40):
            control.tolerance = max(tolerance, goal)
            end, status = self._inner.minimise(augmented, end.x, control)
            control.tolerance, C = goal, augmented.constraint(end.x)
            previous, violation = violation, np.abs(C).max()
            if status not in CONVERGED or (tolerance <= goal and violation < max(FEASIBLE, goal)):
                return end, status
            augmented.multipliers = augmented.multipliers + augmented.penalty * C
            augmented.penalty *= 10 if violation > 1e-3 * previous or violation > 0.01 else 100
            tolerance = min(tolerance, 1e-3 * augmented.penalty * violation**2, violation)
        return end, Status.STALLED
