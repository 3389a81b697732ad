"""A `Space` as pymanopt's own product manifold, and an `Objective` as a function on it."""

from typing import Any, NoReturn

import autograd.numpy as anp
import numpy as np
import pymanopt
from pymanopt.manifolds import Product

from geosphreg._errors import InputError
from geosphreg._typing import Array, Boxed
from geosphreg.geometry._factors import LinkScales, Positive, stock_manifold
from geosphreg.geometry._space import Space
from geosphreg.solvers._objective import Objective


class _Product(Product):
    """pymanopt 2.2's `Product` does not pass `embedding` on to its factors.

    SO(p) needs it, since its tangent vectors are held in the Lie algebra: without it the Hessian
    is wrong and the trust region does not converge.
    """

    def embedding(self, point: Any, tangent_vector: Any) -> list[Array]:
        parts = zip(self.manifolds, point, tangent_vector, strict=True)
        return [manifold.embedding(x, vector) for manifold, x, vector in parts]

    def log(self, point_a: Any, point_b: Any) -> NoReturn:
        raise InputError(
            "problem: pymanopt has no logarithm or distance for this manifold, which NelderMead "
            "and ParticleSwarm need; run them with model.fit(solver=...)"
        )

    dist = log


class Blocks:
    """The passage between a flat point near `x` and pymanopt's list of arrays.

    Blocks with no freedom are left out. Scales keep the signs that they have in `x`, since
    pymanopt's are positive, and for the same reason none is quite zero.
    """

    def __init__(self, space: Space, x: Array) -> None:
        self._space, self._fixed = space, space.unpack(x)
        self.names = tuple(name for name, factor in space.factors.items() if factor.dim)
        self.manifold = _Product([stock_manifold(space.factors[name]) for name in self.names])
        scales = is_scale(space)
        self._signs = np.where(scales & (x < 0), -1.0, 1.0)
        self.start = self.split(np.where(scales & (np.abs(x) < 1e-8), 1e-8 * self._signs, x))

    def flat(self, blocks: Any) -> Boxed:
        point = {**self._fixed, **dict(zip(self.names, blocks, strict=True))}
        x = anp.concatenate([anp.ravel(block) for block in point.values()])
        return x * self._signs if -1 in self._signs else x

    def split(self, x: Array) -> list[Array]:
        point, factors = self._space.unpack(self._signs * x), self._space.factors
        return [
            point[k][:, None] if isinstance(factors[k], Positive) else point[k] for k in self.names
        ]

    def cost(self, objective: Objective) -> Any:
        """That of a `pymanopt.Problem`, for an objective that autograd can follow."""
        differentiated = pymanopt.function.autograd(self.manifold)
        return differentiated(lambda *blocks: objective.cost(self.flat(blocks)))


def is_scale(space: Space) -> Array:
    scales = np.zeros(space.size, bool)
    for name, factor in space.factors.items():
        scales[space.entries[name]] = isinstance(factor, LinkScales)
    return scales
