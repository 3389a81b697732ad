"""Newton's method in a few hyperparameters, between bounds, with an approximate Hessian."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from geosphreg._typing import Array

#: No step changes a hyperparameter by more than this. They are logarithms.
_LONGEST = 2.0
_STEPS = 40
#: So many of the last steps correct the Hessian. None leaves less than this share of a curvature.
_MEMORY, _LEAST = 4, 0.2


class Point(Protocol):
    cost: float

    def derivatives(self) -> tuple[Array, Array]:
        """The gradient, and a positive definite matrix that stands for the Hessian."""


_Point = TypeVar("_Point", bound=Point)


def minimum(
    at: Callable[[Array], _Point], x: Array, bounds: Array, tolerance: float, bar: float = np.inf
) -> _Point:
    """The point after a step that promised less than `tolerance`.

    The descent is given up if it has no hope of a cost below `bar`.
    """
    point, radius = at(x := np.clip(x, *bounds)), _LONGEST
    if not np.ptp(bounds, axis=0).any():
        return point
    (gradient, hessian), history = point.derivatives(), list[tuple[Array, Array]]()
    for _ in range(_STEPS):
        step = _step(gradient, hessian, bounds - x)
        promised = -gradient @ step / 2
        # The more a step promises, the less it says of how far the descent will go.
        hope = 1 + promised * (3 + promised)
        if not promised > tolerance / 10 or point.cost - hope > bar:
            break
        damping = 0.1
        while np.abs(step).max() > radius:
            step = _step(gradient, hessian + (damping := 2 * damping) * np.eye(len(x)), bounds - x)
        trial = at(np.clip(x + step, *bounds))
        if not trial.cost < point.cost:
            if -gradient @ step / 2 < tolerance:
                break
            radius = np.abs(step).max() / 3
            continue
        if promised < tolerance:
            return trial
        point, x, last, radius = trial, x + step, gradient, min(2 * radius, _LONGEST)
        gradient, hessian = point.derivatives()
        history.append((step, gradient - last))
        for pair in history[-_MEMORY:]:
            hessian = _corrected(hessian, *pair)
    return point


def _step(gradient: Array, hessian: Array, room: Array) -> Array:
    """Newton's. What it would take out of its `room` (2, count) is held at the edge of that."""
    step, free = np.zeros(len(gradient)), np.where(gradient > 0, room[0] < 0, room[1] > 0)
    while free.any():
        step[free] -= np.linalg.solve(
            hessian[np.ix_(free, free)], (gradient + hessian @ step)[free]
        )
        if not (is_outside := (step < room[0]) | (step > room[1])).any():
            break
        step, free = np.clip(step, *room), free & ~is_outside
    return step


def _corrected(hessian: Array, step: Array, change: Array) -> Array:
    """By the update of BFGS, with Powell's damping, for the gradient's `change` over a `step`."""
    expected = hessian @ step
    usual, seen = step @ expected, step @ change
    if seen < _LEAST * usual:
        change = expected + (1 - _LEAST) * usual / (usual - seen) * (change - expected)
    return (
        hessian + np.outer(change, change) / (step @ change) - np.outer(expected, expected) / usual
    )
