"""A product of factors, with its points packed into one flat vector."""

import math

import numpy as np

from geosphreg._typing import Array, Point
from geosphreg.geometry._factors import Factor


class Space:
    """Named factors side by side.

    A point, like a Euclidean gradient, is a vector of length `size`. A tangent vector is a vector
    of `dim` coordinates in the orthonormal basis that `basis` gives at its point.
    """

    def __init__(self, factors: dict[str, Factor]) -> None:
        self.factors = factors
        self.entries: dict[str, slice] = {}
        self.coordinates: dict[str, slice] = {}
        self.size = self.dim = 0
        for name, factor in factors.items():
            size = math.prod(factor.shape)
            self.entries[name] = slice(self.size, self.size + size)
            self.coordinates[name] = slice(self.dim, self.dim + factor.dim)
            self.size += size
            self.dim += factor.dim
        self._moving = [
            (factor, self.entries[name], self.coordinates[name])
            for name, factor in factors.items()
            if factor.dim
        ]

    def pack(self, point: Point, batch: tuple[int, ...] = ()) -> Array:
        return np.concatenate([point[name].reshape(*batch, -1) for name in self.factors], axis=-1)

    def unpack(self, x: Array) -> Point:
        batch = x.shape[:-1]
        return {
            name: x[..., self.entries[name]].reshape(batch + factor.shape)
            for name, factor in self.factors.items()
        }

    def basis(self, x: Array) -> Array:
        """Rows (dim, size) that span the tangent space at `x`."""
        basis = np.zeros((self.dim, self.size))
        for factor, entries, coordinates in self._moving:
            block = factor._basis(x[entries].reshape(factor.shape))
            basis[coordinates, entries] = block.reshape(factor.dim, -1)
        return basis

    def retract(self, x: Array, step: Array) -> Array:
        """The point reached from `x` along `step`, a combination of the rows of `basis`."""
        moved = x.copy()
        for factor, entries, _ in self._moving:
            shape = factor.shape
            block = factor._retract(x[entries].reshape(shape), step[entries].reshape(shape))
            moved[entries] = block.ravel()
        return moved

    def hessian(self, x: Array, basis: Array, gradient: Array, products: Array) -> Array:
        """The Riemannian Hessian, from the Euclidean gradient and Hessian times each basis row."""
        hessian = products @ basis.T
        for factor, entries, coordinates in self._moving:
            shape = factor.shape
            hessian[coordinates, coordinates] += factor._curvature(
                x[entries].reshape(shape),
                gradient[entries].reshape(shape),
                basis[coordinates, entries].reshape(-1, *shape),
            )
        return (hessian + hessian.T) / 2

    def ran_away(self, x: Array) -> bool:
        return any(factor._ran_away(x[entries]) for factor, entries, _ in self._moving)

    def on_boundary(self, x: Array, flat: bool = True) -> list[str]:
        """The blocks of a stationary point that have an entry at zero or infinity."""
        return [k for k, f in self.factors.items() if f._on_boundary(x[self.entries[k]], flat)]
