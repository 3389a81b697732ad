"""A product of factors, with its points packed into one flat vector."""

import math
from functools import cached_property

import numpy as np

from geosphreg._numerics._linalg import shaped
from geosphreg._typing import Array, Boxed, Point
from geosphreg.geometry import _space_kernels as kernels
from geosphreg.geometry._factors import (
    FOREIGN,
    ORTHONORMAL,
    Factor,
    Positive,
    distance,
    on_boundary,
)
from geosphreg.geometry._foreign import Foreign


class Space:
    """Named factors side by side.

    A point, like a Euclidean gradient, is a vector of length `size`. A tangent vector has `dim`
    coordinates, in the orthonormal basis that `basis` gives at its point. Arrays must be `packed`.
    """

    def __init__(self, factors: dict[str, Factor]) -> None:
        self.factors = factors
        self.entries: dict[str, slice] = {}
        self.coordinates: dict[str, slice] = {}
        self.size = self.dim = 0
        #: The factors that the kernels do not know, with their entries and their coordinates.
        self.foreign: list[tuple[Foreign, slice, slice]] = []
        rows, constants = [], []
        for name, factor in factors.items():
            kind, n, k, constant = factor._geometry
            self.entries[name] = slice(self.size, self.size + n * k)
            self.coordinates[name] = slice(self.dim, self.dim + factor.dim)
            if isinstance(factor, Foreign):
                self.foreign.append((factor, self.entries[name], self.coordinates[name]))
            elif factor.dim:
                rows.append((kind, n, k, self.size, self.dim, factor.dim))
                constants.append(constant)
            self.size += n * k
            self.dim += factor.dim
        #: The other factors, as the kernels see them.
        self.table = np.array(rows, np.int64).reshape(-1, 6)
        self.constants = np.array(constants, float)

    @cached_property
    def _curved(self) -> Array:
        """Which coordinates belong to factors whose basis turns from point to point."""
        kinds, dims = zip(*((f._geometry.kind, f.dim) for f in self.factors.values()), strict=True)
        return np.repeat([kind in (ORTHONORMAL, FOREIGN) for kind in kinds], dims)

    @property
    def is_flat(self) -> bool:
        """Whether `retract` is a translation, in coordinates that serve at every point."""
        return not self._curved.any()

    def pack(self, point: Point) -> Array:
        return np.concatenate([point[name] for name in self.factors], axis=None, dtype=float)

    def unpack(self, x: Boxed) -> Point:
        return {k: shaped(x[self.entries[k]], *factor.shape) for k, factor in self.factors.items()}

    def nearest(self, x: Array) -> Array:
        """A point of the manifold: `x` itself, if it is one."""
        if not np.isfinite(x).all():
            return x
        return self.pack(
            {k: self.factors[k]._nearest(block) for k, block in self.unpack(x).items()}
        )

    def basis(self, x: Array, near: tuple[Array, Array] | None = None) -> Array:
        """Columns (size, dim) that span the tangent space at `x`.

        They may be transported from a point `near` it, which is given with its basis.
        """
        basis = np.zeros((self.size, self.dim))
        point, its_basis = near or (x[:0], basis)
        kernels.basis(self.table, self.constants, x, point, its_basis, basis)
        for factor, entries, at in self.foreign:
            basis[entries, at] = factor.basis(x[entries])
        return basis

    def retract(self, x: Array, basis: Array, step: Array) -> Array:
        """The point reached from `x` along the tangent vector `step`, to second order."""
        moved = x.copy()
        kernels.retract(self.table, self.constants, basis, step, moved)
        for factor, entries, at in self.foreign:
            moved[entries] = factor.retract(x[entries], basis[entries, at] @ step[at])
        return moved

    def transport(self, basis: Array, other: Array) -> Array:
        """The matrix that projects a row of coordinates in `basis` on the basis `other`.

        Coordinates on the flat factors stay as they are.
        """
        matrix = np.where(self._curved, basis.T @ other, np.eye(self.dim))
        for factor, entries, at in self.foreign:
            matrix[at, at] = factor.coordinates(other[entries, at], basis[entries, at]).T
        return matrix

    def distance(self, x: Array, y: Array) -> float:
        """The distance in the metric, but along chords on the curved factors."""
        parts = ((f, self.entries[name]) for name, f in self.factors.items() if f.dim)
        return math.hypot(*(distance(factor, x[at], y[at]) for factor, at in parts))

    def in_coordinates(
        self, x: Array, basis: Array, gradient: Array, products: Array
    ) -> tuple[Array, Array]:
        """The Riemannian gradient and Hessian, from the Euclidean ones; `products` is H basis."""
        slopes, hessian = np.empty(self.dim), np.empty((self.dim, self.dim))
        kernels.in_coordinates(self.table, x, basis, gradient, products, slopes, hessian)
        for factor, entries, at in self.foreign:
            own = basis[entries, at]
            slopes[at], hessian[at] = own.T @ gradient[entries], own.T @ products[entries]
            hessian[at, at] += factor.curvature(x[entries], own, gradient[entries])
        return slopes, hessian

    def slopes(self, x: Array, basis: Array, gradient: Array) -> Array:
        """The Riemannian gradient alone, with the bits that `in_coordinates` gives it."""
        slopes, nothing = np.empty(self.dim), np.empty((0, 0))
        kernels.in_coordinates(self.table, x, basis, gradient, nothing, slopes, nothing)
        for _, entries, at in self.foreign:
            slopes[at] = basis[entries, at].T @ gradient[entries]
        return slopes

    def ran_away(self, x: Array) -> bool:
        """Whether an entry is so far towards zero or infinity that a solver should stop."""
        return kernels.ran_away(self.table, self.constants, x)

    def on_boundary(self, x: Array, flat: bool = True) -> list[str]:
        """The blocks of a stationary point that have an entry at zero or infinity."""
        bounded = ((k, f) for k, f in self.factors.items() if isinstance(f, Positive))
        return [k for k, f in bounded if on_boundary(f, x[self.entries[k]], flat)]
