"""The projective link μ = A xs / |A xs| of Rosenthal et al. (2014), with det A = 1.

A is held as Q U up to scale: Q in SO(p), and U upper triangular with a positive diagonal that
ends in 1. That keeps the determinant positive and removes the scale.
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
def _placements(p: int) -> tuple[Array, Array]:
    """Rows that put the free diagonal entries, and the upper ones, into a flattened U."""
    cells = np.eye(p * p).reshape(p, p, -1)
    return cells[np.diag_indices(p - 1)], cells[np.triu_indices(p, 1)]


def _triangle(point: Any, p: int) -> Any:
    diagonal, upper = _placements(p)
    flat = point["diagonal"] @ diagonal + point["upper"] @ upper + np.eye(1, p * p, p * p - 1)[0]
    return flat.reshape((*flat.shape[:-1], p, p))


class Projective(AnalyticLinkModel):
    """``link="projective"``. The fitted link has the attribute `A`."""

    name = "projective"

    def manifolds(self, p: int, qs: int, qe: int) -> dict[str, Factor]:
        require_same_sphere(self.name, p, qs, qe)
        return {"Q": Rotation(p), "diagonal": Positive(p - 1), "upper": Euclidean(p * (p - 1) // 2)}

    def _forward(self, point: Point, data: Data) -> tuple[Any, Pullback]:
        p = len(data.xs)
        Q, U = point["Q"], _triangle(point, p)
        image = (Q @ U) @ data.xs
        reciprocal = 1 / anp.sqrt(dot(image, image))
        mean = image * reciprocal

        def pullback(d_mean: Any) -> Point:
            d_A = ((d_mean - dot(d_mean, mean) * mean) * reciprocal) @ data.xs.T
            d_U = (T(Q) @ d_A).reshape(*d_A.shape[:-2], -1)
            diagonal, upper = _placements(p)
            return {"Q": d_A @ T(U), "diagonal": d_U @ diagonal.T, "upper": d_U @ upper.T}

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
        signs = np.sign(np.diag(U))
        U = signs[:, None] * U / abs(U[-1, -1])
        point = {"Q": Q * signs, "diagonal": np.diag(U)[:-1], "upper": U[np.triu_indices(p, 1)]}
        return self._build(point, data.shape)

    def _estimates(self, arrays: Mapping[str, Array]) -> dict[str, Array]:
        p = len(arrays["Q"])
        return {"A": arrays["Q"] @ _triangle(arrays, p) / np.prod(arrays["diagonal"]) ** (1 / p)}
