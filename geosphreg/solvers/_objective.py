"""A function to minimise on a `Space`, with its first and second derivatives."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from geosphreg._numerics._maps import VectorFunction
from geosphreg._numerics._programs import Program
from geosphreg._typing import Array, Boxed
from geosphreg.geometry._space import Space
from geosphreg.solvers._status import Status


class Constraints(NamedTuple):
    """`residuals` must end at zero. The first `equalities` constrain the minimum.

    The cost does not depend on the others, a gauge, so a penalty on them changes no minimum.
    """

    residuals: VectorFunction
    #: The same function, traced.
    program: Program
    equalities: int
    #: How many of the equalities are independent, at most.
    rank: int
    #: The size of the cost's curvature, to which penalties are scaled.
    scale: float


class Objective(ABC):
    """Arguments are flat points, which are never changed in place. Derivatives are Euclidean."""

    space: Space
    constraints: Constraints | None = None
    #: Whether autograd can follow `cost`.
    boxed = False
    #: False if `second_order` looks at a sample of the rows only.
    exact = True

    @abstractmethod
    def cost(self, x: Boxed) -> Boxed: ...

    @abstractmethod
    def gradient(self, x: Array) -> Array: ...

    @abstractmethod
    def second_order(self, x: Array, directions: Array) -> tuple[Array, Array]:
        """The gradient, and the Hessian times each column of `directions`; both `packed`."""

    def anticipate(self, x: Array) -> None:  # noqa: B027
        """A hint that `second_order` will probably follow `cost` at this point."""

    def singularity(self, x: Array, stuck: bool = False) -> Status | None:
        """The status of a fit that has run into a point where the cost is not smooth, if `x` has.

        A solver that is `stuck` may have given up on the exploding gradient a little short of one.
        """
        return None

    def recentred(self, x: Array) -> Array | None:
        """A point of equal cost from which a solver would do better, if `x` has drifted."""
        return None

    def quickest(self) -> "Objective":
        """The same function, in the form that is quickest to differentiate."""
        return self
