"""A `Space` as pymanopt's own product manifold, and an `Objective` as functions on it."""

from typing import Any, NoReturn

import autograd.numpy as anp
import numpy as np
import pymanopt
from pymanopt.manifolds import Euclidean, Product

from geosphreg._errors import InputError
from geosphreg._numerics._linalg import packed
from geosphreg._typing import Array, Boxed, Point
from geosphreg.geometry._factors import LinkScales, Positive, stock_manifold
from geosphreg.geometry._space import Space
from geosphreg.solvers._objective import Objective

#: About how far from its first point the rest of a population starts.
_SPREAD = 0.1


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
        self._space, self._fixed, self._last = space, space.unpack(x), x
        self.names = tuple(name for name, factor in space.factors.items() if factor.dim)
        self.manifold = _Product([stock_manifold(space.factors[name]) for name in self.names])
        scales = is_scale(space)
        self._signs = np.where(scales & (x < 0), -1.0, 1.0)
        self.start = self.split(np.where(scales & (np.abs(x) < 1e-8), 1e-8 * self._signs, x))

    def flat(self, blocks: Any, fixed: Point | None = None) -> Boxed:
        point = {**(fixed or self._fixed), **dict(zip(self.names, blocks, strict=True))}
        x = anp.concatenate([anp.ravel(block) for block in point.values()])
        return x * self._signs if -1 in self._signs else x

    def flat_point(self, blocks: Any) -> Array:
        """`flat`, but the same array for the same point, by which an objective knows it again."""
        if not np.array_equal(x := self.flat(blocks), self._last):
            self._last = x
        return self._last

    def split(self, x: Array) -> list[Array]:
        point, factors = self._space.unpack(self._signs * x), self._space.factors
        return [
            point[k][:, None] if isinstance(factors[k], Positive) else point[k] for k in self.names
        ]

    def functions(self, objective: Objective) -> dict[str, Any]:
        """The arguments of a `pymanopt.Problem`. Autograd supplies the derivatives if it can."""

        if objective.boxed:
            boxed = pymanopt.function.autograd(self.manifold)
            return {"cost": boxed(lambda *blocks: objective.cost(self.flat(blocks)))}
        count, held = len(self.names), self._space.unpack(np.zeros(self._space.size))

        def cost(*blocks: Array) -> float:
            return objective.cost(self.flat_point(blocks))

        def gradient(*blocks: Array) -> list[Array]:
            return self.split(objective.gradient(self.flat_point(blocks)))

        def hessian(*blocks: Array) -> list[Array]:
            x, direction = self.flat_point(blocks[:count]), self.flat(blocks[count:], held)
            return self.split(objective.second_order(x, packed(direction[:, None]))[1][:, 0])

        plain = pymanopt.function.numpy(self.manifold)
        derivatives = {"euclidean_gradient": plain(gradient), "euclidean_hessian": plain(hessian)}
        return {"cost": plain(cost), **derivatives}


class TangentPlane:
    """As `Blocks`, for the optimizers that move a population of `size` points, with no derivatives.

    They need logarithms and means, so they are given the flat tangent space at `x`.
    """

    def __init__(self, space: Space, x: Array, size: int) -> None:
        self._space, self._x, self._basis = space, x, space.basis(x)
        self.manifold = Euclidean(space.dim)
        steps = np.random.default_rng(0).standard_normal((size - 1, space.dim))
        self.start = [np.zeros(space.dim), *_SPREAD / np.sqrt(space.dim) * steps]

    def flat_point(self, step: Array) -> Array:
        return self._space.retract(self._x, self._basis, packed(step))

    def functions(self, objective: Objective) -> dict[str, Any]:
        plain = pymanopt.function.numpy(self.manifold)
        return {"cost": plain(lambda step: objective.cost(self.flat_point(step)))}


def is_scale(space: Space) -> Array:
    scales = np.zeros(space.size, bool)
    for name, factor in space.factors.items():
        scales[space.entries[name]] = isinstance(factor, LinkScales)
    return scales
