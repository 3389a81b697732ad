"""A function to minimise on a `Space`, with its first and second derivatives."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from autograd import grad, make_vjp

from geosphreg._typing import Array
from geosphreg.fitting._space import Space

#: Far below rounding error: the imaginary part is then a derivative with no truncation error.
COMPLEX_STEP = 1e-30
_REAL_STEP = 1e-8


class Objective(ABC):
    """All arguments are flat points, and all derivatives Euclidean. Autograd is the default."""

    space: Space
    #: Whether `gradient` is written by hand.
    analytic = False
    #: False if `second_order` looks at a sample of the rows only.
    exact = True

    @abstractmethod
    def cost(self, x: Any) -> Any:
        """The value, in operations that autograd can follow."""

    def gradient(self, x: Array) -> Array:
        return grad(self.cost)(x)

    def second_order(self, x: Array, directions: Array, rough: bool = False) -> tuple[Array, Array]:
        """The gradient, and the Hessian times each row of `directions`; to 6 digits if `rough`."""
        return autograd_second_order(self.cost, x, directions)

    def is_singular(self, x: Array) -> bool:
        """Whether `x` has run into a point where the cost is not defined."""
        return False


def autograd_second_order(cost: Any, x: Array, directions: Array) -> tuple[Array, Array]:
    product, gradient = make_vjp(grad(cost))(x)
    return gradient, np.array([product(direction) for direction in directions])


def batched_second_order(
    gradient: Any, x: Array, directions: Array, rough: bool
) -> tuple[Array, Array]:
    """`Objective.second_order` from one call of a gradient that is analytic and takes batches.

    The complex step is exact. The `rough` forward difference takes two thirds of the time.
    """
    if rough:
        result = gradient(np.concatenate([x[None], x + _REAL_STEP * directions]))
        return result[0], (result[1:] - result[0]) / _REAL_STEP
    result = gradient(x + (1j * COMPLEX_STEP) * directions)
    return result[0].real, result.imag / COMPLEX_STEP
