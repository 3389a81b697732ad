"""A point with its cost and derivatives, each computed once, and the test of stationarity."""

import math
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from geosphreg._numerics._lanes import new_rows
from geosphreg._numerics._linalg import eigh, packed
from geosphreg._typing import Array
from geosphreg.solvers import _dense
from geosphreg.solvers._objective import Objective
from geosphreg.solvers._status import Status, Work

_Value = TypeVar("_Value")
#: With less curvature than this in some direction, the cost is flat there.
_FLAT = 1e-3
#: A singularity shows in the norm of the Hessian long before it is reached.
STEEP = 1e6
#: The cost has about 15 digits, and no gain below this share of it can be confirmed.
ROUNDING = 1e-14


class _once(Generic[_Value]):
    """`functools.cached_property` without the lock that it takes in Python 3.11."""

    def __init__(self, compute: Callable[["Iterate"], _Value]) -> None:
        self._compute, self._name = compute, compute.__name__

    def __get__(self, point: "Iterate", _: Any = None) -> _Value:
        value = point.__dict__[self._name] = self._compute(point)
        return value


class Preconditioner(NamedTuple):
    """The Hessian, shifted until it is safely positive definite."""

    factor: Array
    shift: float
    #: gᵀ(H + shift I)⁻¹g / 2, which is seldom above `Iterate.stationarity`.
    decrement: float
    #: The Frobenius norm of the Hessian.
    size: float


class Iterate:
    """The point `x`. Tangent vectors are coordinates in the orthonormal columns of `basis`."""

    def __init__(
        self, objective: Objective, x: Array, work: Work | None = None, shift: float = 0.0
    ) -> None:
        self.objective, self.x, self.work = objective, packed(x), work or Work()
        self._last_shift = shift

    @_once
    def cost(self) -> float:
        self.work.costs += 1
        value = float(self.objective.cost(self.x))
        return value if math.isfinite(value) else math.inf

    @_once
    def basis(self) -> Array:
        return self.objective.space.basis(self.x)

    @_once
    def gradient(self) -> Array:
        """The gradient. An exact `hessian` brings it too, so ask for that first if it is needed."""
        self.work.gradients += 1
        return self.objective.space.slopes(
            self.x, self.basis, packed(self.objective.gradient(self.x))
        )

    @_once
    def hessian(self) -> Array:
        self.work.hessians += 1
        objective, x, basis = self.objective, self.x, self.basis
        gradient, hessian = objective.space.in_coordinates(
            x, basis, *objective.second_order(x, basis)
        )
        if objective.exact:
            self.gradient = gradient
        return hessian

    @property
    def has_gradient(self) -> bool:
        return "gradient" in self.__dict__

    @property
    def has_hessian(self) -> bool:
        return "hessian" in self.__dict__

    @_once
    def preconditioner(self) -> Preconditioner:
        factor = new_rows(*self.hessian.shape)
        found = _dense.precondition(self.hessian, self.gradient, self._last_shift, factor)
        return Preconditioner(factor, *found)

    @_once
    def spectrum(self) -> tuple[Array, Array]:
        return eigh(np.nan_to_num(self.hessian, posinf=0, neginf=0))

    @_once
    def is_curved(self) -> bool:
        """Whether the cost curves upwards in every direction."""
        return _dense.decrement(self.hessian, -_FLAT, self.gradient) != -1

    @_once
    def stationarity(self) -> float:
        """gᵀ(|H| + 0.01 I)⁻¹g / 2: about the log-likelihood that is left to gain."""
        if self.is_curved:
            return _dense.decrement(self.hessian, 0.01, self.gradient)
        values, vectors = self.spectrum
        return float(np.sum((self.gradient @ vectors) ** 2 / (np.abs(values) + 0.01)) / 2)

    def moved(self, step: Array, shift: float = 0.0) -> "Iterate":
        """`shift` is that of the preconditioner here, from which the next one sets out."""
        x = self.objective.space.retract(self.x, self.basis, packed(step))
        return Iterate(self.objective, x, self.work, shift)

    def transported(self, vectors: Array, other: "Iterate") -> Array:
        """Tangent `vectors` (..., dim) here, projected on the tangent space at `other`."""
        return vectors @ self.objective.space.transport(self.basis, other.basis)

    def newton_step(self, gradient: Array) -> Array:
        """Newton's step under the shifted Hessian of the preconditioner."""
        step = -gradient
        _dense.solve(self.preconditioner.factor, step, step)
        return step

    def verdict(self, tolerance: float) -> Status | None:
        """The status of a fit that ends here, or None if there is reason to go on."""
        space, cost, (_, _, decrement, size) = self.objective.space, self.cost, self.preconditioner
        if not math.isfinite(cost + decrement):
            return Status.FAILED
        enough = tolerance + ROUNDING * abs(cost)
        if decrement < enough and self.stationarity < enough:
            at_edge = space.on_boundary(self.x, not self.is_curved)
            return Status.BOUNDARY if at_edge else Status.REGULAR
        if space.ran_away(self.x):
            return Status.BOUNDARY
        return self.objective.singularity(self.x) if size > STEEP else None

    def last_verdict(self, tolerance: float) -> Status:
        """The status of a fit that can get no further."""
        status = self.verdict(1e3 * tolerance) or self.objective.singularity(self.x, stuck=True)
        return status or Status.STALLED

    def off_the_saddle(self) -> "Iterate | None":
        """If this is a saddle, a lower point along the most negative curvature."""
        if self.is_curved:
            return None
        values, axes = self.spectrum
        if not values[0] < -1e-2 - 1e-10 * values[-1]:
            return None
        trials = (self.moved(length * axes[:, 0]) for length in (0.1, -0.1, 0.01, -0.01))
        return next((trial for trial in trials if trial.cost < self.cost - 1e-7), None)
