"""The trust region without Python between its steps, for the many fits that nobody watches."""

import math
from typing import cast

import numpy as np

from geosphreg._numerics._lanes import new_rows
from geosphreg._numerics._parallel import out_of_turn
from geosphreg._typing import Array
from geosphreg.search._climb_kernel import Limits, Point, Problem, State, climb
from geosphreg.search._objective import CompiledObjective
from geosphreg.solvers._base import Monitored
from geosphreg.solvers._control import Control
from geosphreg.solvers._dense import LARGE
from geosphreg.solvers._iterate import Iterate, Preconditioner
from geosphreg.solvers._objective import Objective
from geosphreg.solvers._status import Status
from geosphreg.solvers._trust_region import FIRST_RADIUS, TrustRegion


class CompiledTrustRegion(Monitored):
    """It takes the steps of `TrustRegion`, and leaves to that whatever is not one small kernel."""

    def __init__(self) -> None:
        super().__init__(TrustRegion())

    def minimise(self, objective: Objective, x: Array, control: Control) -> tuple[Iterate, Status]:
        space = objective.space
        whole = isinstance(objective, CompiledObjective) and objective.likelihood.whole
        if not whole or space.foreign or space.dim >= LARGE:
            return super().minimise(objective, x, control)
        objective = cast(CompiledObjective, objective)
        problem = Problem(*whole, objective.program, space.table, space.constants)
        limits = Limits(
            control.max_iterations, TrustRegion.patience, control.tolerance, control.pace,
            *objective.singular_gaps(),
        )  # fmt: skip
        while True:
            end, status = _run(objective, problem, limits, x, control)
            if not (status is Status.REGULAR and (lower := end.off_the_saddle())):
                return end, status
            x = lower.x


def _run(
    objective: Objective, problem: Problem, limits: Limits, x: Array, control: Control
) -> tuple[Iterate, Status]:
    dim, work = objective.space.dim, control.work
    here = Point(
        x.copy(), np.zeros((len(x), dim)), np.empty(dim), np.empty((dim, dim)), new_rows(dim, dim)
    )
    state = State(work.iterations, 0, math.inf, FIRST_RADIUS, math.nan, 0.0, 0.0, 0.0)
    while True:
        state = State(*out_of_turn(climb, problem, limits, here, state))
        work.iterations, end = state.iterations, Iterate(objective, here.x.copy(), work)
        end.cost, end.basis, end.gradient, end.hessian = state.cost, *here[1:4]
        end.preconditioner = Preconditioner(here.factor, *state[-3:])
        if state.idle >= limits.patience:
            return end, end.last_verdict(control.tolerance)
        if status := end.verdict(control.tolerance):
            return end, status
        if control.is_spent(state.cost):
            return end, Status.ITERATION_LIMIT
