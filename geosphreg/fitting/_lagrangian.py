"""The Omega form under the trust region: an augmented Lagrangian for the commutation constraint."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np
from autograd import jacobian

from geosphreg._typing import Array, Point
from geosphreg.fitting._iterate import Control, Iterate
from geosphreg.fitting._likelihood import Likelihood
from geosphreg.fitting._objective import (
    COMPLEX_STEP,
    Objective,
    autograd_second_order,
    batched_second_order,
)
from geosphreg.fitting._status import CONVERGED, Status
from geosphreg.links._omega import OmegaForm, commutator

#: The first weight of the penalty on the commutator, and that on M - Proj(M), per observation.
PENALTY, _GAUGE = 5.0, 30.0
#: The scaled commutator is driven below this.
FEASIBLE = 1e-9


class Lagrangian(Objective):
    """The likelihood + ⟨Λ, C⟩ + ρ |C|² / 2, C the scaled commutator.

    A further term holds M near Proj(M). The likelihood is flat in those directions, so the term
    changes no optimum and keeps the Hessian regular.
    """

    def __init__(self, likelihood: Likelihood, multipliers: Any = 0.0, penalty: float = 0) -> None:
        self.likelihood, self.multipliers, self.penalty = likelihood, multipliers, penalty
        self.space, self.form = likelihood.space, cast(OmegaForm, likelihood.link)
        self.analytic, self.exact = likelihood.analytic, likelihood.exact
        self.constrained = likelihood.p > 2 and {"Ms", "Me"} <= set(self.space.factors)
        self._gauge = _GAUGE * likelihood.data.n

    def constraint(self, x: Any) -> Any:
        """C (..., p, p)."""
        return commutator(self.form.project(self.space.unpack(x))[0])[0]

    def constraint_slopes(self, x: Array, directions: Array) -> Array:
        """The derivative (k, p, p) of C along each row of `directions`."""
        if self.analytic:
            return self.constraint(x + (1j * COMPLEX_STEP) * directions).imag / COMPLEX_STEP
        return np.moveaxis(jacobian(self.constraint)(x) @ directions.T, -1, 0)

    def independent(self, point: Iterate) -> tuple[Array, Array, Array]:
        """The SVD of the slopes of C, cut to its (p - 1)(p - 2) / 2 independent constraints.

        There are fewer where ranks are reduced, or where both blocks have tied scales.
        """
        p = self.likelihood.p
        slopes = self.constraint_slopes(point.x, point.basis).reshape(-1, p * p)
        left, sizes, right = np.linalg.svd(slopes, full_matrices=False)
        rank = min((p - 1) * (p - 2) // 2, np.sum(sizes > 1e-4 * sizes[0] + 1e-9))
        return left[:, :rank], sizes[:rank], right[:rank]

    def best_multipliers(self, point: Iterate) -> Array:
        """The Λ that comes closest to making the likelihood at `point` stationary."""
        left, sizes, right = self.independent(point)
        return (-point.gradient @ left / sizes @ right).reshape(self.likelihood.p, -1)

    def gauge(self, x: Any) -> Any:
        point = self.space.unpack(x)
        Omega = self.form.project(point)[0]
        return self._gauge / 2 * sum(((point[k] - Omega[k]) ** 2).sum() for k in Omega)

    def _extra(self, x: Any) -> Any:
        if not self.constrained:
            return self.gauge(x)
        C = self.constraint(x)
        return self.gauge(x) + ((self.multipliers + self.penalty / 2 * C) * C).sum()

    def _extra_gradient(self, x: Array) -> Array:
        point = self.space.unpack(x)
        Omega, project_back = self.form.project(point)
        excess = {name: self._gauge * (point[name] - block) for name, block in Omega.items()}
        d_Omega: Point = {name: -block for name, block in excess.items()}
        if self.constrained:
            C, back = commutator(Omega)
            d_blocks = back(self.multipliers + self.penalty * C)
            d_Omega = {name: d_Omega[name] + d_blocks[name] for name in Omega}
        gradient = np.zeros_like(x)
        for name, block in project_back(d_Omega).items() if Omega else ():
            if name in point:
                block = block + excess.get(name, 0)
                gradient[..., self.space.entries[name]] = block.reshape(*x.shape[:-1], -1)
        return gradient

    def cost(self, x: Any) -> Any:
        return self.likelihood.cost(x) + self._extra(x)

    def gradient(self, x: Array) -> Array:
        if not self.analytic:
            return super().gradient(x)
        return self.likelihood.gradient(x) + self._extra_gradient(x)

    def second_order(self, x: Array, directions: Array, rough: bool = False) -> tuple[Array, Array]:
        if not self.analytic:
            return autograd_second_order(self.cost, x, directions)
        gradient, products = self.likelihood.second_order(x, directions, rough)
        more_gradient, more_products = batched_second_order(
            self._extra_gradient, x, directions, rough
        )
        return gradient + more_gradient, products + more_products

    def is_singular(self, x: Array) -> bool:
        return self.likelihood.is_singular(x)


def minimise_constrained(
    likelihood: Likelihood,
    x: Array,
    control: Control,
    inner: Callable[[Objective, Array, Control], tuple[Iterate, Status]],
) -> tuple[Array, Status]:
    """The method of multipliers, with `inner` for each subproblem."""
    objective = Lagrangian(likelihood)
    if not objective.constrained:
        end, status = inner(objective, x, control)
        return end.x, status
    start = Iterate(likelihood, x, control.work)
    objective.penalty = PENALTY * likelihood.data.n
    if np.isfinite(start.gradient).all():  # at an optimum these multipliers keep us there
        objective.multipliers = objective.best_multipliers(start)
        objective.penalty = max(objective.penalty, 10 * np.abs(objective.multipliers).max())
    violation, tolerance = np.inf, 1e-3
    for _ in range(40):
        end, status = inner(
            objective, x, replace(control, tolerance=max(tolerance, control.tolerance))
        )
        x, C = end.x, objective.constraint(end.x)
        previous, violation = violation, np.abs(C).max()
        final = tolerance <= control.tolerance
        if status not in CONVERGED or (final and violation < max(FEASIBLE, control.tolerance)):
            return x, status
        objective.multipliers = objective.multipliers + objective.penalty * C
        objective.penalty *= 10 if violation > 1e-3 * previous or violation > 0.01 else 100
        tolerance = min(tolerance, 1e-3 * objective.penalty * violation**2, violation)
    return x, Status.STALLED
