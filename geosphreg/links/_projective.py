"""The projective link μ = A xs / |A xs| of Rosenthal et al. (2014), with det A = 1.

A is held as Q D U up to scale: Q in SO(p), D a positive diagonal that ends in 1, and U upper
triangular with a unit diagonal. That keeps the determinant positive and removes the scale.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import autograd.numpy as anp
import numpy as np

from geosphreg._data import Data
from geosphreg._linalg import T, dot
from geosphreg._typing import Array, Point, Pullback
from geosphreg.geometry._factors import Euclidean, Factor, Positive, Rotation
from geosphreg.links._base import AnalyticLinkModel, Link
from geosphreg.links._orthogonal import procrustes, require_same_sphere


@cache
def _upper_cells(p: int) -> Array:
    """Rows that put the entries above the diagonal into a flattened matrix."""
    return np.eye(p * p).reshape(p, p, -1)[np.triu_indices(p, 1)]


def _factorised(point: Any, p: int) -> tuple[Any, Any]:
    """The diagonal of D as a column, and U."""
    diagonal = point["diagonal"] @ np.eye(p - 1, p) + np.eye(p)[-1]
    flat = point["upper"] @ _upper_cells(p)
    return diagonal[..., None], np.eye(p) + flat.reshape((*flat.shape[:-1], p, p))


class Projective(AnalyticLinkModel):
    """``link="projective"``. The fitted link has the attribute `A`."""

    name = "projective"

    def manifolds(self, p: int, qs: int, qe: int) -> dict[str, Factor]:
        require_same_sphere(self.name, p, qs, qe)
        return {
            "Q": Rotation(p),
            "diagonal": Positive(p - 1, limit=1e4),
            "upper": Euclidean(p * (p - 1) // 2),
        }

    def _forward(self, point: Point, data: Data) -> tuple[Any, Pullback]:
        p = len(data.xs)
        Q, (D, U) = point["Q"], _factorised(point, p)
        image = (Q @ (D * U)) @ data.xs
        reciprocal = 1 / anp.sqrt(dot(image, image))
        mean = image * reciprocal

        def pullback(d_mean: Any) -> Point:
            d_A = ((d_mean - dot(d_mean, mean) * mean) * reciprocal) @ data.xs.T
            d_DU = T(Q) @ d_A
            d_upper = (D * d_DU).reshape(*d_A.shape[:-2], -1) @ _upper_cells(p).T
            return {
                "Q": d_A @ T(D * U),
                "diagonal": (d_DU * U).sum(axis=-1)[..., :-1],
                "upper": d_upper,
            }

        return mean, pullback

    def _start(self, data: Data, rng: np.random.Generator, index: int) -> Link:
        p, A = len(data.y), procrustes(data, 1)
        if index:  # least squares, and then that disturbed
            A = np.linalg.lstsq(data.xs.T, data.y.T)[0].T
            noise = data.y_frame @ rng.standard_normal((p, p)) @ data.xs_frame.T
            left, sizes, right = np.linalg.svd(A + 0.1 * (index % 4 - 1) * noise)
            left[:, -1] *= np.sign(np.linalg.det(left @ right))
            A = (left * np.maximum(sizes, 0.02 * sizes[0])) @ right
        Q, U = np.linalg.qr(A)
        D, upper = np.diag(U), (U.T / np.diag(U)).T[np.triu_indices(p, 1)]
        point = {"Q": Q * np.sign(D), "diagonal": np.abs(D[:-1] / D[-1]), "upper": upper}
        return self._build(point, data.shape)

    def _estimates(self, arrays: Mapping[str, Array]) -> dict[str, Array]:
        D, U = _factorised(arrays, len(arrays["Q"]))
        return {"A": arrays["Q"] @ (D * U) / np.prod(D) ** (1 / len(D))}
