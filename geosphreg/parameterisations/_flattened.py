"""What the parameterisations that replace each orthonormal block by free numbers have in common."""

import math
from abc import ABC, abstractmethod

import autograd.numpy as anp
import numpy as np

from geosphreg import _checks
from geosphreg._numerics._linalg import complete
from geosphreg._typing import Array, Boxed, Point
from geosphreg.geometry._factors import Euclidean, Factor, Fixed, is_orthonormal
from geosphreg.parameterisations._base import SCALES, Parameterisation

#: A chart is re-centred once the coordinates of a block are this long.
_DRIFT = 1.5


class Flattened(Parameterisation):
    """The other blocks are flat as they are, so the whole space is."""

    def __init__(self, *, recentre: bool = True, scales: str = "asinh") -> None:
        self._recentre, self.scales = bool(recentre), _checks.choice("scales", scales, SCALES)
        self.name += "-fixed" * (not recentre) + "-log" * (scales == "log")


def curved(blocks: dict[str, Factor]) -> dict[str, Factor]:
    return {name: factor for name, factor in blocks.items() if is_orthonormal(factor)}


class Turned(Flattened, ABC):
    """X is the first k columns of Q turn(A), where the orthogonal Q begins with the centre.

    A = [[S, -Bᵀ], [B, 0]] is skew. Its free entries are the coordinates, scaled so that they are
    orthonormal at the centre.
    """

    @abstractmethod
    def _turn(self, A: Boxed) -> Boxed:
        """A rational function of the matrix, with turn(A) turn(-A) = I."""

    def manifolds(self, blocks: dict[str, Factor]) -> dict[str, Factor]:
        own = dict(blocks)
        for name, factor in curved(blocks).items():
            n = factor.shape[0]
            own |= {name: Euclidean(factor.dim), f"{name} centre": Fixed(n, n)}
        return own

    def to_model(self, own: Point, blocks: dict[str, Factor]) -> Point:
        return own | {
            name: self._moved(own[f"{name} centre"], own[name], factor)
            for name, factor in curved(blocks).items()
        }

    def from_model(self, point: Point, blocks: dict[str, Factor]) -> Point:
        own = dict(point)
        for name, factor in curved(blocks).items():
            own |= {name: np.zeros(factor.dim), f"{name} centre": complete(point[name])}
        return own

    def has_drifted(self, own: Point, blocks: dict[str, Factor]) -> bool:
        return self._recentre and any(own[k].dot(own[k]) > _DRIFT**2 for k in curved(blocks))

    def _moved(self, Q: Boxed, coordinates: Boxed, factor: Factor) -> Boxed:
        _, n, k, _ = factor._geometry
        planes = k * (k - 1) // 2
        S, B = _skew(coordinates[:planes], k), coordinates[planes:].reshape(n - k, k)
        if n <= 2 * k:
            X = Q @ self._turn(_bordered(S, B.T, B))[:, :k]
        else:  # A acts only on the span of the centre and of B, where it is this smaller matrix
            turn = self._turn(_bordered(S, B.T @ B, np.eye(k)))
            X = Q[:, :k] @ turn[:k, :k] + Q[:, k:] @ (B @ turn[k:, :k])
        return X.reshape(factor.shape)


def _skew(coordinates: Boxed, k: int) -> Boxed:
    places: Array = np.zeros((k, k), int)
    places[np.tril_indices(k, -1)] = 1 + np.arange(k * (k - 1) // 2)
    lower = anp.concatenate([np.zeros(1), math.sqrt(0.5) * coordinates])[places]
    return lower - lower.T


def _bordered(S: Boxed, right: Boxed, below: Boxed) -> Boxed:
    """[[S, -right], [below, 0]]."""
    if not len(below):
        return S
    corner = np.zeros((len(below), len(below)))
    return anp.concatenate([anp.hstack([S, -right]), anp.hstack([below, corner])])
