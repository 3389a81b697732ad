"""The manifolds on which parameter blocks live.

Each factor names its stock pymanopt manifold, and gives the tuned solver an orthonormal tangent
basis, a second-order retraction and the curvature term of the Riemannian Hessian.
"""

from abc import ABC, abstractmethod
from functools import cache
from typing import Any

import numpy as np
from pymanopt import manifolds

from geosphreg._linalg import T, complete, polar, random_frame
from geosphreg._typing import Array


class Factor(ABC):
    """One factor of a product manifold, whose points are arrays of shape `shape`."""

    shape: tuple[int, ...]
    dim: int

    @abstractmethod
    def _stock(self) -> Any:
        """The pymanopt manifold."""

    @abstractmethod
    def _random(self, rng: np.random.Generator) -> Array:
        """A random point, for starts."""

    @abstractmethod
    def _basis(self, point: Array) -> Array:
        """An orthonormal basis of the tangent space, (dim, *shape)."""

    @abstractmethod
    def _retract(self, point: Array, tangent_vector: Array) -> Array:
        """A second-order retraction."""

    @abstractmethod
    def _curvature(self, point: Array, gradient: Array, basis: Array) -> Any:
        """What the Riemannian Hessian adds to the Euclidean one in `basis`, (dim, dim)."""

    def _ran_away(self, point: Array) -> bool:
        """Whether an entry is so far towards zero or infinity that a solver should stop."""
        return False

    def _on_boundary(self, point: Array, flat: bool) -> bool:
        """Whether a stationary `point` is on the boundary; `flat` if its Hessian is singular."""
        return self._ran_away(point)


class Stiefel(Factor):
    """Matrices (n, k) with orthonormal columns. For n = k there are two components."""

    def __init__(self, n: int, k: int) -> None:
        self.shape = (n, k)
        self.dim = n * k - k * (k + 1) // 2

    def _stock(self) -> Any:
        return manifolds.Stiefel(*self.shape)

    def _random(self, rng: np.random.Generator) -> Array:
        return random_frame(rng, *self.shape)

    def _basis(self, point: Array) -> Array:
        n, k = self.shape
        return (point if n == k else complete(point)) @ generators(n, k)

    def _retract(self, point: Array, tangent_vector: Array) -> Array:
        return polar(point + tangent_vector)

    def _curvature(self, point: Array, gradient: Array, basis: Array) -> Array:
        normal = point.T @ gradient
        bent = basis @ (-0.5 * (normal + normal.T))
        return bent.reshape(self.dim, -1) @ basis.reshape(self.dim, -1).T


class Rotation(Stiefel):
    """SO(p): orthogonal matrices (p, p) of determinant +1."""

    def __init__(self, p: int) -> None:
        super().__init__(p, p)

    def _stock(self) -> Any:
        return manifolds.SpecialOrthogonalGroup(self.shape[0])

    def _random(self, rng: np.random.Generator) -> Array:
        point = super()._random(rng)
        point[:, -1] *= np.sign(np.linalg.det(point))
        return point


class Sphere(Factor):
    """Unit vectors (n,)."""

    def __init__(self, n: int) -> None:
        self.shape = (n,)
        self.dim = n - 1

    def _stock(self) -> Any:
        return manifolds.Sphere(*self.shape)

    def _random(self, rng: np.random.Generator) -> Array:
        return random_frame(rng, self.shape[0], 1)[:, 0]

    def _basis(self, point: Array) -> Array:
        mirror = point.copy()
        mirror[0] += np.copysign(1.0, point[0])
        return np.eye(len(point))[1:] - np.outer(mirror[1:], mirror / abs(mirror[0]))

    def _retract(self, point: Array, tangent_vector: Array) -> Array:
        moved = point + tangent_vector
        return moved / np.sqrt(moved @ moved)

    def _curvature(self, point: Array, gradient: Array, basis: Array) -> Array:
        return -(point @ gradient) * np.eye(self.dim)


class Euclidean(Factor):
    """Real arrays of the given shape."""

    def __init__(self, *shape: int) -> None:
        self.shape = shape
        self.dim = int(np.prod(shape))

    def _stock(self) -> Any:
        return manifolds.Euclidean(*self.shape)

    def _random(self, rng: np.random.Generator) -> Array:
        return rng.standard_normal(self.shape)

    def _basis(self, point: Array) -> Array:
        return np.eye(self.dim).reshape(self.dim, *self.shape)

    def _retract(self, point: Array, tangent_vector: Array) -> Array:
        return point + tangent_vector

    def _curvature(self, point: Array, gradient: Array, basis: Array) -> float:
        return 0.0


class Positive(Factor):
    """Positive vectors (n,), with distances measured between their logarithms.

    An entry outside (1 / `limit`, `limit`) counts as being on the boundary.
    """

    def __init__(self, n: int, *, limit: float = 1e6) -> None:
        self.shape = (n,)
        self.dim = n
        self._limit = limit

    def _stock(self) -> Any:
        return manifolds.Positive(self.dim, 1)

    def _random(self, rng: np.random.Generator) -> Array:
        return np.exp(0.5 * rng.standard_normal(self.shape))

    def _basis(self, point: Array) -> Array:
        return np.diag(point)

    def _retract(self, point: Array, tangent_vector: Array) -> Array:
        return point * np.exp(np.minimum(tangent_vector / point, 50))

    def _curvature(self, point: Array, gradient: Array, basis: Array) -> Array:
        return np.diag(point * gradient)

    def _ran_away(self, point: Array) -> bool:
        return bool(point.min() * self._limit < 1 or point.max() > self._limit)

    def _on_boundary(self, point: Array, flat: bool) -> bool:
        return self._ran_away(point) or bool(flat and point.min() < 1e-3)


class LinkScales(Positive):
    """Positive scales, each of which multiplies a column of a Stiefel factor.

    Under the logarithmic metric zero is infinitely far away, and a scale whose better value lies
    on the other side creeps towards it for ever. The tuned solver uses dβ² / (β² + unit²): the
    same metric for large β, but zero is crossed in a finite step. A negative entry stands for
    its magnitude with the matching column flipped, which is how the link reports it.
    """

    def __init__(self, n: int, unit: float = 1.0) -> None:
        super().__init__(n)
        self._unit = unit

    def _basis(self, point: Array) -> Array:
        return np.diag(np.hypot(point, self._unit))

    def _retract(self, point: Array, tangent_vector: Array) -> Array:
        step = tangent_vector / np.hypot(point, self._unit)
        return self._unit * np.sinh(np.arcsinh(point / self._unit) + step)

    def _ran_away(self, point: Array) -> bool:
        return bool(np.abs(point).max() > 1e5 * self._unit)

    def _on_boundary(self, point: Array, flat: bool) -> bool:
        sizes = np.abs(point) / self._unit
        return bool(sizes.min() < 1e-6 or sizes.max() > (1e2 if flat else 1e5))


@cache
def generators(n: int, k: int) -> Array:
    """An orthonormal basis of the tangent space of Stiefel(n, k) at the first k unit vectors."""
    row, column = np.tril_indices(n, -1, k)
    skew = np.zeros((len(row), n, n))
    skew[np.arange(len(row)), row, column] = 1
    basis = (skew - T(skew))[:, :, :k]
    return basis / np.linalg.norm(basis, axis=(1, 2), keepdims=True)
