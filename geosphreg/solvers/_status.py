"""How a local fit ended, and what it used."""

from dataclasses import dataclass
from enum import StrEnum


class Status(StrEnum):
    """How a local fit ended. Each member equals its lower-case name as a string."""

    #: A stationary point with no direction of ascent.
    REGULAR = "regular"
    #: The best value is approached as a scale or the concentration goes to zero or infinity.
    BOUNDARY = "boundary"
    #: The base ran into the antipode of a fitted mean, where the axes are not defined.
    SINGULAR_BASE = "singular_base"
    #: -rs1 ran into a row of xs, whose mean then owes nothing to the other rows.
    SINGULAR_POLE = "singular_pole"
    #: The limit on iterations or time came first.
    ITERATION_LIMIT = "iteration_limit"
    #: The solver stopped making progress away from a stationary point.
    STALLED = "stalled"
    #: The likelihood was not finite at the start, or a resample could not be fitted.
    FAILED = "failed"

    def __repr__(self) -> str:
        return repr(self.value)


CONVERGED = (Status.REGULAR, Status.BOUNDARY)
SINGULAR = (Status.SINGULAR_BASE, Status.SINGULAR_POLE)

EXPLANATIONS = {
    Status.BOUNDARY: "a scale or the concentration is at zero or infinity",
    Status.SINGULAR_BASE: (
        "it did not converge, because the base ran into the antipode of a fitted mean; "
        "try more starts, or base='b01'"
    ),
    Status.SINGULAR_POLE: (
        "it did not converge, because -rs1 ran into a row of xs, where the link has a spike that "
        "can fit that row alone; try more starts, or hold rs1 with link=Mobius(rs1=...)"
    ),
    Status.ITERATION_LIMIT: (
        "it did not converge within the limit, or before a callback stopped it; raise "
        "max_iterations, or pass it as start"
    ),
    Status.STALLED: "it did not converge, because the solver could make no more progress",
    Status.FAILED: "it did not converge, because the likelihood is not finite at the start",
}


@dataclass
class Work:
    """Counts of solver iterations, and of evaluations of the cost and its derivatives."""

    iterations: int = 0
    costs: int = 0
    gradients: int = 0
    hessians: int = 0
