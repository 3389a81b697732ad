"""The rigid links μ = R xs: Chang's (1986) orthogonal map and the Chang-Rivest rotation."""

from typing import Any

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._linalg import T
from geosphreg._typing import Array, Point, Pullback
from geosphreg.geometry._factors import Factor, Rotation, Stiefel
from geosphreg.geometry._mobius_maps import SphereMobius
from geosphreg.links._base import AnalyticLinkModel, Link
from geosphreg.links._mobius_link import MobiusLink


def require_same_sphere(name: str, p: int, qs: int, qe: int) -> None:
    if qs != p or qe:
        raise InputError(
            f"link: {name!r} maps the response's sphere to itself, so it needs xs with {p} columns "
            f"and no xe; got {qs} columns of xs and {'an' if qe else 'no'} xe"
        )


def procrustes(data: Data, determinant: float | None = None) -> Array:
    """The orthogonal R, of that determinant if one is given, that maximises Σ yᵀ R xs."""
    left, _, right = np.linalg.svd((data.y * data.weights) @ data.xs.T)
    if determinant is not None:
        left[:, -1] *= determinant * np.sign(np.linalg.det(left @ right))
    return left @ right


class Orthogonal(AnalyticLinkModel):
    """``link="orthogonal"``: R is a rotation or a reflection."""

    name = "orthogonal"

    def manifolds(self, p: int, qs: int, qe: int) -> dict[str, Factor]:
        require_same_sphere(self.name, p, qs, qe)
        return {"R": Stiefel(p, p)}

    def _forward(self, point: Point, data: Data) -> tuple[Any, Pullback]:
        return point["R"] @ data.xs, lambda d_mean: {"R": d_mean @ T(data.xs)}

    def _start(self, data: Data, rng: np.random.Generator, index: int) -> Link:
        return self._build({"R": procrustes(data, (None, 1, -1)[index % 3])}, data.shape)

    def _as_mobius(self, link: Link) -> MobiusLink:
        R = link.arrays["R"]
        return MobiusLink.from_sphere_map(SphereMobius(R, np.zeros(len(R))))


class RotationOnly(Orthogonal):
    """``link="rotation"``: R has determinant +1."""

    name = "rotation"

    def manifolds(self, p: int, qs: int, qe: int) -> dict[str, Factor]:
        require_same_sphere(self.name, p, qs, qe)
        return {"R": Rotation(p)}

    def _start(self, data: Data, rng: np.random.Generator, index: int) -> Link:
        return self._build({"R": procrustes(data, 1)}, data.shape)
