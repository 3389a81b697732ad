"""A function to minimise on a `Space`, with its first and second derivatives."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from geosphreg._numerics._maps import VectorFunction
from geosphreg._numerics._programs import Program
from geosphreg._typing import Array, Boxed
from geosphreg.geometry._space import Space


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

    def clearance(self, x: Array) -> float:
        """The distance to a point where the cost is not defined; below 1, `x` has run into it."""
        return np.inf

    def quickest(self) -> "Objective":
        """The same function, in the form that is quickest to differentiate."""
        return self
