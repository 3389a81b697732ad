"""The three forms in which an objective is shown to one of pymanopt's optimizers."""

import math
from typing import Any, NoReturn

import autograd.numpy as anp
import numpy as np
import pymanopt
from pymanopt.manifolds import Euclidean, Product

from geosphreg._errors import InputError
from geosphreg._typing import Array, Boxed
from geosphreg.geometry._factors import LinkScales, Positive, stock_manifold
from geosphreg.geometry._space import Space
from geosphreg.solvers._iterate import Iterate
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
        """The cost of a `pymanopt.Problem`, for an objective that autograd can follow."""
        differentiated = pymanopt.function.autograd(self.manifold)
        return differentiated(lambda *blocks: objective.cost(self.flat(blocks)))


def is_scale(space: Space) -> Array:
    scales = np.zeros(space.size, bool)
    for name, factor in space.factors.items():
        scales[space.entries[name]] = isinstance(factor, LinkScales)
    return scales


class Coordinates:
    """Both a problem and its manifold, on the compiled geometry.

    A point is an `Iterate`, and a tangent vector is an array of coordinates.
    """

    def __init__(self, start: Iterate) -> None:
        self.start, self.dim = start, start.objective.space.dim
        self.typical_dist = math.sqrt(self.dim)

    @property
    def manifold(self) -> Any:
        return self

    def iterate(self, point: Any) -> Iterate:
        return point

    def cost(self, point: Any) -> float:
        return point.cost

    def riemannian_gradient(self, point: Any) -> Array:
        return point.gradient

    def riemannian_hessian(self, point: Any, tangent_vector: Array) -> Array:
        return point.hessian.dot(tangent_vector)

    def retraction(self, point: Iterate, tangent_vector: Array) -> Iterate:
        return point.moved(tangent_vector)

    def transport(self, point_a: Iterate, point_b: Iterate, tangent_vector: Array) -> Array:
        return point_a.transported(tangent_vector, point_b)

    def inner_product(self, point: Iterate, a: Array, b: Array) -> float:
        return float(a.dot(b))

    def norm(self, point: Iterate, tangent_vector: Array) -> float:
        return math.sqrt(tangent_vector.dot(tangent_vector))

    def projection(self, point: Any, vector: Array) -> Array:
        return vector

    to_tangent_space = preconditioner = projection

    def zero_vector(self, point: Iterate) -> Array:
        return np.zeros(self.dim)

    def random_tangent_vector(self, point: Iterate) -> Array:
        return Euclidean(self.dim).random_tangent_vector(None)


class TangentPlane:
    """A flat chart for optimizers that move a population of `size`, and take no derivatives.

    They need logarithms and means, so they are given the flat tangent space at the start.
    """

    def __init__(self, start: Iterate, size: int) -> None:
        dim = start.objective.space.dim
        self.manifold, self.iterate = Euclidean(dim), start.moved
        steps = np.random.default_rng(0).standard_normal((size - 1, dim))
        self.start = [np.zeros(dim), *_SPREAD / math.sqrt(dim) * steps]

    def cost(self, step: Array) -> float:
        return self.iterate(step).cost


class Textbook(pymanopt.Problem):
    """pymanopt's own product manifold, with derivatives by autograd. It counts its evaluations."""

    def __init__(self, start: Iterate) -> None:
        self._first, self._blocks = start, Blocks(start.objective.space, start.x)
        super().__init__(self._blocks.manifold, self._blocks.cost(start.objective))
        self.start = self._blocks.start

    def iterate(self, point: Any) -> Iterate:
        return Iterate(self._first.objective.quickest(), self._blocks.flat(point))

    def crossed(self, point: Iterate) -> Iterate | None:
        """Carry a vanishing scale across zero, which under pymanopt's metric it never reaches."""
        vanished = is_scale(point.objective.space) & (np.abs(point.x) < 1e-5)
        x = np.where(vanished, -np.copysign(1e-3, point.x), point.x)
        is_lower = vanished.any() and point.objective.cost(x) < point.cost
        return Iterate(self._first.objective, x, self._first.work) if is_lower else None

    def cost(self, point: Any) -> float:
        self._first.work.costs += 1
        value = super().cost(point)
        return value if np.isfinite(value) else math.inf

    def riemannian_gradient(self, point: Any) -> Any:
        self._first.work.gradients += 1
        return super().riemannian_gradient(point)

    def riemannian_hessian(self, point: Any, tangent_vector: Any) -> Any:
        self._first.work.hessians += 1
        return super().riemannian_hessian(point, tangent_vector)
