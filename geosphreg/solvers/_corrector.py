"""What follows a Newton-like step: a few of L-BFGS, from the Hessian that it was made with.

A step along a narrow, curved valley ends on its side, where a new Hessian would show little but
the way back down. Gradients alone find the floor and follow it, at a small part of the price. This
is L-BFGS with the preconditioner as its initial matrix (Nocedal and Wright, 2006, section 7.2).
The tangent basis is transported along the steps, so vectors keep their coordinates.
"""

import math

import numpy as np

from geosphreg._numerics._compile import kernel
from geosphreg._numerics._rows import dot
from geosphreg._typing import Array, Matrix, Vector
from geosphreg.solvers._dense import two_loops
from geosphreg.solvers._iterate import Iterate

#: Corrections end once they promise less than this share of the fit's tolerance.
SETTLED = 0.1
#: A correction is at most `_GROWTH` times as long as the last. One that fails is cut to a share.
_GROWTH, CUT = 2.0, 0.25


@kernel
def most_trials(iterations: int) -> int:
    """The points that an iteration may try. A fit that has taken many is probably in a valley."""
    return min(3 + 2 * iterations, 12)


def corrected(point: Iterate, step: Array, tolerance: float) -> Iterate:
    """The end of the `step` from `point`; or, if that is downhill, a lower point near it."""
    factor, shift, *_ = point.preconditioner
    steps, changes = np.empty((2, most_trials(point.work.iterations), len(step)))
    best, step, kept = point, step.copy(), 0
    for _ in steps:
        trial = best.moved(step, shift)
        trial.basis = point.objective.space.basis(trial.x, (best.x, best.basis))
        gradient = trial.gradient  # first, since it brings the cost with it
        if trial.cost < best.cost:
            kept, promised = correction(factor, best.gradient, gradient, steps, changes, kept, step)
            best = trial
            if not promised > SETTLED * tolerance:
                break
        elif best is point:
            best = trial
            break
        else:
            step *= CUT
    end = Iterate(point.objective, best.x, point.work, shift)  # in a basis of its own
    end.cost = best.cost
    return end


@kernel
def correction(
    factor: Matrix, before: Vector, after: Vector, steps: Matrix, changes: Matrix, kept: int,
    step: Vector,
) -> tuple[int, float]:  # fmt: skip
    """Replace `step`, which took the gradient from `before` to `after`, with the next one.

    It joins the `kept` ones if the cost curved upwards along it. Returns their number, and the fall
    that the next step promises.
    """
    for i in range(len(step)):
        steps[kept, i], changes[kept, i], step[i] = step[i], after[i] - before[i], -after[i]
    most = _GROWTH * math.sqrt(dot(steps[kept], steps[kept]))
    kept += dot(steps[kept], changes[kept]) > 0
    two_loops(steps, changes, kept, factor, step)
    promised, length = -dot(step, after) / 2, math.sqrt(dot(step, step))
    for i in range(len(step) if length > most else 0):
        step[i] *= most / length
    return kept, promised
