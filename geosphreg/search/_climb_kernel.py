"""The steps of `solvers.TrustRegion` as one compiled loop.

It joins the kernels that a plain fit calls from Python, under pymanopt's rules for the radius. A
test holds the two loops to the same steps.
"""

import math
from typing import NamedTuple, TypeAlias

from geosphreg._numerics import _maps
from geosphreg._numerics._compile import kernel, optional
from geosphreg._numerics._lanes import new_matrix, new_vector
from geosphreg._numerics._programs import Program
from geosphreg._numerics._rows import assign, dot, zero
from geosphreg._typing import ConstMatrix, Indices, Matrix, Table, Vector
from geosphreg.geometry import _space_kernels as geometry
from geosphreg.likelihood._kernels._chain import Plan, Rows, accumulate
from geosphreg.likelihood._kernels._levels import LevelSums
from geosphreg.solvers import _dense
from geosphreg.solvers._control import Pace, is_hopeless
from geosphreg.solvers._corrector import CUT, SETTLED, correction, most_trials
from geosphreg.solvers._dense import EXCEEDED, NEGATIVE_CURVATURE
from geosphreg.solvers._iterate import ROUNDING, STEEP
from geosphreg.solvers._trust_region import INNER, MOST_RADIUS, gain_ratio

#: Python gets a turn after so many iterations, in which it can heed Ctrl-C.
_STINT = 20


class Problem(NamedTuple):
    """The likelihood, the `program` that gives its coefficients, and the `factors` of the space."""

    plan: Plan
    rows: Rows
    no_sums: LevelSums
    program: Program
    factors: Table
    constants: Vector


class Limits(NamedTuple):
    """When Python is to look at the fit."""

    iterations: int
    patience: int
    tolerance: float
    pace: Pace
    #: Where rs1 is among the coefficients.
    pole: Indices
    #: A singularity may be near if |μ + γ01|², or 1 + rs1ᵀxs, is below this for some row.
    base_gap: float
    pole_gap: float


class Point(NamedTuple):
    """The arrays of an `Iterate`."""

    x: Vector
    basis: Matrix
    gradient: Vector
    hessian: Matrix
    factor: Matrix


class State(NamedTuple):
    """The numbers of a climb. The last three are those of the point's preconditioner."""

    iterations: int
    #: The iterations since the cost was last the `lowest` so far.
    idle: int
    lowest: float
    radius: float
    cost: float
    shift: float
    decrement: float
    size: float


#: Those of a `State`. numba would crash if Ctrl-C came while it made a named tuple of them.
_Numbers: TypeAlias = tuple[int, int, float, float, float, float, float, float]


@kernel
def climb(problem: Problem, limits: Limits, here: Point, state: State) -> _Numbers:
    """Step from `here`, in place, until it meets a limit or may have converged.

    A climb begins with a `State` whose cost is NaN.
    """
    iterations, idle, lowest, radius, cost, shift, decrement, size = state
    dim, program = len(here.gradient), problem.program
    step, H_step, trial = new_vector(dim), new_vector(dim), new_vector(len(here.x))
    values, is_new, pauses = new_vector(program.nodes), math.isnan(cost), False
    last = min(limits.iterations, iterations + _STINT)
    while True:
        if is_new:
            geometry.basis(
                problem.factors, problem.constants, here.x, here.x[:0], here.basis, here.basis
            )
            cost, least = _differentiate(problem, here, values)
            shift, decrement, size = _dense.factorise(
                here.hessian, here.gradient, shift, here.factor
            )
            lowest, coefficients = min(lowest, cost), values[program.nodes - program.outputs :]
            pauses = (
                pauses
                or not math.isfinite(cost + decrement)
                or decrement < limits.tolerance + ROUNDING * abs(cost)
                or geometry.ran_away(problem.factors, problem.constants, here.x)
                or (size > STEEP and _is_near(limits, least, coefficients, problem.rows.xs))
            )
        if pauses or iterations >= last or idle >= limits.patience:
            return iterations, idle, lowest, radius, cost, shift, decrement, size

        why = _dense.truncated_cg(
            here.hessian, here.factor, here.gradient, radius, 1.0, 0.1, INNER, step, H_step
        )[1]
        promised = -dot(here.gradient, step) - dot(step, H_step) / 2
        count = most_trials(iterations)
        after = _corrected(problem, here, cost, step, count, limits.tolerance, trial, values)
        rho = gain_ratio(cost, after, promised)
        if not rho >= 0.25:
            radius /= 4
        elif rho > 0.75 and why in (NEGATIVE_CURVATURE, EXCEEDED):
            radius = min(2 * radius, MOST_RADIUS)
        is_new = rho > 0.1
        if is_new:
            assign(trial, here.x)
            cost = after
        iterations, idle = iterations + 1, 0 if cost < lowest else idle + 1
        pauses = is_hopeless(limits.pace, iterations, cost)


@optional
def _differentiate(problem: Problem, point: Point, values: Vector) -> tuple[float, float]:
    """Fill in the derivatives at its x and in its basis, but not a Hessian that is empty.

    It returns the cost and the least |μ + γ01|², and leaves the program's `values`.
    """
    program, (x, basis, gradient, hessian, _) = problem.program, point
    count, directions = (program.outputs, basis) if len(hessian) else (0, basis[:0])
    outer, bends = new_vector(program.outputs), new_matrix(count, count)
    adjoints, products = new_vector(program.nodes), new_matrix(len(directions), len(gradient))
    _maps.evaluate(program, x, values)
    n, coefficients = problem.rows.y.shape[1], values[program.nodes - program.outputs :]
    cost, least = accumulate(
        problem.plan, problem.rows, 0, n, coefficients, outer, bends, problem.no_sums
    )
    _maps.chain(program, values, outer, bends, directions, adjoints, products)
    geometry.in_coordinates(problem.factors, x, basis, adjoints[1:], products, gradient, hessian)
    return cost if math.isfinite(cost) else math.inf, least


@optional
def _corrected(
    problem: Problem, start: Point, cost: float, step: Vector, count: int, tolerance: float,
    end: Vector, values: Vector,
) -> float:  # fmt: skip
    """As `solvers.corrected`: write the `end`, and return its cost."""
    size, dim, none = len(end), len(step), start.hessian[:0]
    steps, changes = new_matrix(count, dim), new_matrix(count, dim)
    trial = Point(new_vector(size), new_matrix(size, dim), new_vector(dim), none, none)
    spare = Point(new_vector(size), new_matrix(size, dim), new_vector(dim), none, none)
    best, kept = start, 0
    zero(trial.basis)
    zero(spare.basis)
    for attempt in range(count):
        assign(best.x, trial.x)
        geometry.retract(problem.factors, problem.constants, best.basis, step, trial.x)
        geometry.basis(problem.factors, problem.constants, trial.x, best.x, best.basis, trial.basis)
        after = _differentiate(problem, trial, values)[0]
        if after < cost or not attempt:
            assign(trial.x, end)
        if after < cost:
            kept, promised = correction(
                start.factor, best.gradient, trial.gradient, steps, changes, kept, step
            )
            cost, best, trial, spare = after, trial, spare, trial
            if not promised > SETTLED * tolerance:
                break
        elif not attempt:
            return after
        else:
            for i in range(dim):
                step[i] *= CUT
    return cost


@optional
def _is_near(limits: Limits, least: float, coefficients: Vector, xs: ConstMatrix) -> bool:
    """Whether a singularity may be near."""
    for i in range(xs.shape[1]):
        gap = 1.0
        for j in range(len(limits.pole)):
            gap += coefficients[limits.pole[j]] * xs[j, i]
        if gap < limits.pole_gap:
            return True
    return least < limits.base_gap
