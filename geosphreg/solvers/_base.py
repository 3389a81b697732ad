"""What a solver is, and the limits under which it runs."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from geosphreg._typing import Array
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._objective import Objective
from geosphreg.solvers._status import Status, Work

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
    #: Is told the iterations so far and the cost, and may end the fit as a limit would.
    give_up: Callable[[int, float], bool] | None = None

    def step(self, objective: Objective, x: Array) -> None:
        self.work.iterations += 1
        if self.callback is not None:
            self.callback(objective, x)

    @property
    def remaining(self) -> int:
        return self.max_iterations - self.work.iterations

    def is_spent(self, cost: float) -> bool:
        """Whether a fit that has got down to `cost` may take no further step."""
        hopeless = self.give_up is not None and self.give_up(self.work.iterations, cost)
        return hopeless or self.remaining <= 0


class Solver(ABC):
    #: The default limit. It is higher for a solver whose iterations need no Hessian.
    max_iterations = 500

    @abstractmethod
    def run(self, objective: Objective, x: Array, control: Control) -> tuple[Iterate, Status]:
        """A local minimum of `objective`, from the flat point `x`."""
