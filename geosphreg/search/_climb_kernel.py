"""The steps of `solvers.TrustRegion` as one compiled loop.

It joins the kernels that a plain fit calls from Python, under pymanopt's rules for the radius. A
test holds the two loops to the same steps.
"""

import math
from typing import NamedTuple, TypeAlias

from geosphreg._numerics import _maps
from geosphreg._numerics._compile import kernel, optional, stage
from geosphreg._numerics._lanes import new_matrix, new_rows, new_vector
from geosphreg._numerics._programs import Program
from geosphreg._numerics._rows import add, assign, dot
from geosphreg._typing import ConstMatrix, Indices, Matrix, Table, Vector
from geosphreg.geometry import _space_kernels as geometry
from geosphreg.likelihood._kernels._chain import Plan, Rows, accumulate
from geosphreg.likelihood._kernels._levels import LevelSums
from geosphreg.solvers import _dense
from geosphreg.solvers._control import Pace, is_hopeless
from geosphreg.solvers._dense import EXCEEDED, LEAST_SHIFT, NEGATIVE_CURVATURE
from geosphreg.solvers._iterate import STEEP
from geosphreg.solvers._trust_region import INNER, LAST_STEP, MOST_RADIUS, SLOW, gain_ratio

#: Python gets a turn after so many iterations, in which it can heed Ctrl-C.
_STINT = 40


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
    #: Whether the Hessian is that of the point before.
    borrowed: bool
    cost: float
    shift: float
    decrement: float
    size: float


#: Those of a `State`. numba would crash if Ctrl-C came while it made a named tuple of them.
_Numbers: TypeAlias = tuple[int, int, float, float, bool, float, float, float, float]


@kernel
def climb(problem: Problem, limits: Limits, here: Point, state: State) -> _Numbers:
    """Step from `here`, in place, until it meets a limit or may have converged.

    A climb begins with a `State` whose cost is NaN.
    """
    iterations, idle, lowest, radius, borrowed, cost, shift, decrement, size = state
    dim, program = len(here.gradient), problem.program
    step, H_step, trial = new_vector(dim), new_vector(dim), new_vector(len(here.x))
    values, is_new, pauses = new_vector(program.nodes), math.isnan(cost), False
    last = min(limits.iterations, iterations + _STINT)
    while True:
        if is_new:
            cost, least = _differentiate(problem, here, values, borrowed)
            shift, decrement, size = _dense.factorise(
                here.hessian, here.gradient, shift, here.factor
            )
            lowest, coefficients = min(lowest, cost), values[program.nodes - program.outputs :]
            pauses = (
                pauses
                or not math.isfinite(cost + decrement)
                or decrement < limits.tolerance + 1e-14 * abs(cost)
                or geometry.ran_away(problem.factors, problem.constants, here.x)
                or (size > STEEP and _is_near(limits, least, coefficients, problem.rows.xs))
            )
        if pauses or iterations >= last or idle >= limits.patience:
            return iterations, idle, lowest, radius, borrowed, cost, shift, decrement, size

        is_slow, is_convex = iterations >= SLOW, shift == LEAST_SHIFT
        most = 10 * INNER if is_slow and is_convex else INNER
        why = _dense.truncated_cg(
            here.hessian, here.factor, here.gradient, radius, 1.0, 0.1, most, step, H_step
        )[1]
        borrows = not borrowed and is_convex and decrement < LAST_STEP
        after = _moved(problem, here, step, trial, values)
        if is_slow and after > cost + 1e-6:
            corrected = _corrected(problem, trial, values, dim, shift, after - cost)
            if not math.isnan(corrected):
                after, borrows = corrected, False

        promised = -dot(here.gradient, step) - dot(step, H_step) / 2
        rho = gain_ratio(cost, after, promised)
        if not rho >= 0.25:
            radius /= 4
        elif rho > 0.75 and why in (NEGATIVE_CURVATURE, EXCEEDED):
            radius = min(2 * radius, MOST_RADIUS)
        is_new = rho > 0.1
        if is_new:
            assign(trial, here.x)
            cost, borrowed = after, borrows
        iterations, idle = iterations + 1, 0 if cost < lowest else idle + 1
        pauses = is_hopeless(limits.pace, iterations, cost)


@stage
def _evaluate(
    problem: Problem, x: Vector, values: Vector, gradient: Vector, hessian: Matrix
) -> tuple[float, float]:
    """As `CompiledLikelihood.evaluate`, at the coefficients of `x`."""
    program, n = problem.program, problem.rows.y.shape[1]
    _maps.evaluate(program, x, values)
    coefficients = values[program.nodes - program.outputs :]
    cost, least = accumulate(
        problem.plan, problem.rows, 0, n, coefficients, gradient, hessian, problem.no_sums
    )
    return cost if math.isfinite(cost) else math.inf, least


@optional
def _moved(problem: Problem, start: Point, step: Vector, end: Vector, values: Vector) -> float:
    """Write the `end` of the `step`, and return its cost."""
    assign(start.x, end)
    geometry.retract(problem.factors, problem.constants, start.basis, step, end)
    return _evaluate(problem, end, values, new_vector(0), new_matrix(0, 0))[0]


@optional
def _differentiate(
    problem: Problem, point: Point, values: Vector, borrows: bool
) -> tuple[float, float]:
    """Fill in the basis and the derivatives at its x, but not a Hessian that it `borrows`."""
    program, (x, basis, gradient, hessian, _) = problem.program, point
    count, directions = 0 if borrows else program.outputs, basis[:0] if borrows else basis
    outer, bends = new_vector(program.outputs), new_matrix(count, count)
    adjoints, products = new_vector(program.nodes), new_matrix(len(directions), len(gradient))
    found = _evaluate(problem, x, values, outer, bends)
    geometry.basis(problem.factors, problem.constants, x, basis)
    _maps.chain(program, values, outer, bends, directions, adjoints, products)
    geometry.in_coordinates(problem.factors, x, basis, adjoints[1:], products, gradient, hessian)
    return found


@optional
def _corrected(
    problem: Problem, x: Vector, values: Vector, dim: int, shift: float, rise: float
) -> float:
    """As `Trials._correct`: move `x` across the valley and return its cost; or else NaN."""
    gradient, factor = new_vector(dim), new_rows(dim, dim)
    aside = Point(x, new_matrix(len(x), dim), gradient, new_matrix(dim, dim), factor)
    _differentiate(problem, aside, values, False)
    if not 1.5 * _dense.factorise(aside.hessian, gradient, 40 * shift, factor)[1] > rise:
        return math.nan
    add(gradient, -2.0, gradient)
    _dense.solve(factor, gradient, gradient)
    return _moved(problem, aside, gradient, x, values)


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
