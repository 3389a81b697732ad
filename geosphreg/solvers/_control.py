"""The limits of one local fit, and what carries it out."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from geosphreg._numerics._compile import kernel
from geosphreg._typing import Array, Vector
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._objective import Objective
from geosphreg.solvers._status import Status, Work

#: A point is stationary when Newton's method expects to gain less log-likelihood than this.
TOLERANCE = 1e-9


class Pace(NamedTuple):
    """A fit is given up unless it is on course for a cost of `target`.

    Its progress over a `window` of iterations is expected to last `horizon` times as long.
    """

    target: float
    window: int
    horizon: float
    #: The cost after each iteration at which it was asked, and else NaN.
    costs: Vector


_ANY_PACE = Pace(np.inf, 0, 0.0, np.empty(0))


@kernel
def is_hopeless(pace: Pace, iteration: int, cost: float) -> bool:
    if iteration < len(pace.costs):
        pace.costs[iteration] = cost
        if iteration and cost == pace.costs[iteration - 1]:  # a rejected step shows nothing
            return False
        for earlier in range(iteration - pace.window, -1, -1):
            if not math.isnan(pace.costs[earlier]):
                return cost - pace.horizon * abs(cost - pace.costs[earlier]) > pace.target
    return False


@dataclass
class Control:
    """The limits of one local fit, its counters, and a callback that sees each iterate."""

    max_iterations: int = 500
    #: On the clock of `time.perf_counter`.
    deadline: float = np.inf
    tolerance: float = TOLERANCE
    #: Is given the iterate, the flat point before it, and what the solver says of the step.
    callback: Callable[[Iterate, Array, dict[str, Any]], None] | None = None
    work: Work = field(default_factory=Work)
    #: It may end the fit as a limit would.
    pace: Pace = _ANY_PACE
    gave_up: bool = False

    def step(self, point: Iterate, previous: Array, details: dict[str, Any]) -> None:
        self.work.iterations += 1
        self.show(point, previous, details)

    def show(self, point: Iterate, previous: Array, details: dict[str, Any]) -> None:
        if self.callback is not None:
            try:
                self.callback(point, previous, details)
            except StopIteration:
                self.max_iterations = self.work.iterations

    @property
    def remaining(self) -> int:
        return self.max_iterations - self.work.iterations

    def is_spent(self, cost: float) -> bool:
        """Whether a fit that has got down to `cost` may take no further step."""
        self.gave_up = self.pace.target < np.inf and is_hopeless(
            self.pace, self.work.iterations, cost
        )
        return self.gave_up or self.remaining <= 0 or time.perf_counter() > self.deadline


class Minimiser(ABC):
    """A solver together with its stopping test, and with its way of meeting any constraints."""

    #: The default limit.
    max_iterations = 500
    #: About how many of its iterations stand for one of Newton's method, in a search's limits.
    stride: float = 1

    @abstractmethod
    def minimise(self, objective: Objective, x: Array, control: Control) -> tuple[Iterate, Status]:
        """A local minimum of `objective`, from the flat point `x`."""
