"""A point with its cost and derivatives, each computed once, and the test of stationarity."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from geosphreg._linalg import eigh
from geosphreg._typing import Array
from geosphreg.fitting._objective import Objective
from geosphreg.fitting._status import Status, Work

#: A point is stationary when Newton's method expects to gain less log-likelihood than this.
TOLERANCE = 1e-9


@dataclass
class Control:
    """The limits of one local fit, its counters, and a callback that sees each iterate."""

    max_iterations: int = 500
    max_time: float = np.inf
    tolerance: float = TOLERANCE
    callback: Callable[[Objective, Array], None] | None = None
    work: Work = field(default_factory=Work)

    def step(self, objective: Objective, x: Array) -> None:
        self.work.iterations += 1
        if self.callback is not None:
            self.callback(objective, x)

    @property
    def remaining(self) -> int:
        return self.max_iterations - self.work.iterations


class Iterate:
    """The point `x`. Tangent vectors are coordinates in the orthonormal rows of `basis`."""

    #: Whether six digits of the Hessian will do.
    rough = False

    def __init__(self, objective: Objective, x: Array, work: Work | None = None) -> None:
        self.objective, self.x, self.work = objective, x, work or Work()

    @cached_property
    def cost(self) -> float:
        self.work.costs += 1
        value = float(self.objective.cost(self.x))
        return value if np.isfinite(value) else np.inf

    @cached_property
    def basis(self) -> Array:
        return self.objective.space.basis(self.x)

    @cached_property
    def gradient(self) -> Array:
        self.work.gradients += 1
        return self.basis @ self.objective.gradient(self.x)

    @cached_property
    def hessian(self) -> Array:
        self.work.hessians += 1
        gradient, products = self.objective.second_order(self.x, self.basis, self.rough)
        if self.objective.exact:  # the gradient comes free
            self.gradient = self.basis @ gradient
        hessian = self.objective.space.hessian(self.x, self.basis, gradient, products)
        return hessian if np.isfinite(hessian).all() else np.zeros_like(hessian)

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        return eigh(self.hessian)

    @cached_property
    def preconditioner(self) -> Array:
        """The inverse of the Hessian, shifted until it is safely positive definite."""
        values, vectors = self.spectrum
        return (vectors / (values + 2 * max(-values[0], 0) + 2)) @ vectors.T

    @cached_property
    def stationarity(self) -> float:
        """gᵀ(|H| + 0.01 I)⁻¹g / 2: about the log-likelihood that is left to gain."""
        values, vectors = self.spectrum
        return float(np.sum((self.gradient @ vectors) ** 2 / (np.abs(values) + 0.01)) / 2)

    @property
    def is_saddle(self) -> bool:
        values = self.spectrum[0]
        return bool(values[0] < -1e-2 - 1e-10 * values[-1])

    def moved(self, step: Array) -> "Iterate":
        x = self.objective.space.retract(self.x, step @ self.basis)
        return Iterate(self.objective, x, self.work)

    def verdict(self, tolerance: float) -> Status | None:
        """The status of a fit that ends here, or None if there is reason to go on."""
        space, stationarity = self.objective.space, self.stationarity
        if not np.isfinite(self.cost + stationarity):
            return Status.FAILED
        # The cost has about 15 digits, and no smaller gain can be confirmed.
        if stationarity < tolerance + 1e-14 * abs(self.cost):
            flat = self.spectrum[0][0] < 1e-3
            return Status.BOUNDARY if space.on_boundary(self.x, flat) else Status.REGULAR
        if space.ran_away(self.x):
            return Status.BOUNDARY
        # The singularity shows in the curvature long before it is reached.
        if self.spectrum[0][-1] > 1e6 and self.objective.is_singular(self.x):
            return Status.SINGULAR_BASE
        return None
