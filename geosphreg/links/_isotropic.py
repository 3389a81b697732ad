"""The isotropic Möbius link, in the parameters (R, ψ) of `SphereMobius`.

Unlike (B0, Rs, β) they are identified, and stay so at β = 1.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geosphreg._data import Data
from geosphreg._linalg import T, dot, polar, total
from geosphreg._typing import Array, Point, Pullback
from geosphreg.geometry._factors import Euclidean, Factor, Stiefel
from geosphreg.geometry._mobius_maps import SphereMobius
from geosphreg.links._base import AnalyticLinkModel, Link
from geosphreg.links._mobius_link import MobiusLink
from geosphreg.links._mobius_starts import least_squares_start
from geosphreg.links._orthogonal import procrustes, require_same_sphere


class IsotropicMobius(AnalyticLinkModel):
    """``link="isotropic_mobius"``: every scale is beta = (1 - |ψ|) / (1 + |ψ|)."""

    name = "isotropic_mobius"

    def manifolds(self, p: int, qs: int, qe: int) -> dict[str, Factor]:
        require_same_sphere(self.name, p, qs, qe)
        return {"R": Stiefel(p, p), "psi": Euclidean(p)}

    def _forward(self, point: Point, data: Data) -> tuple[Any, Pullback]:
        R, psi = point["R"], point["psi"][..., None]
        shifted = data.xs + psi
        reciprocal = 1 / dot(shifted, shifted)
        scale = (1 - dot(psi, psi)) * reciprocal
        drawn = scale * shifted + psi

        def pullback(d_mean: Any) -> Point:
            d_drawn = T(R) @ d_mean
            d_scale = dot(d_drawn, shifted)
            d_psi = (1 + scale) * d_drawn - 2 * d_scale * reciprocal * drawn
            return {"R": d_mean @ T(drawn), "psi": total(d_psi)}

        return R @ drawn, pullback

    def _start(self, data: Data, rng: np.random.Generator, index: int) -> Link:
        if index % 4 == 0:
            R, psi = procrustes(data, (None, 1, -1)[index % 3]), np.zeros(len(data.y))
        else:
            link = least_squares_start(data, rng, index - 1)
            beta = link.beta_s.mean() + 1e-3
            R, psi = polar(link.B0 @ link.Rs.T), (1 - beta) / (1 + beta) * link.Rs[:, 0]
        return self._build({"R": R, "psi": psi}, data.shape)

    def _canonical(self, link: Link, keep_b01: bool) -> Link:
        return self._build(vars(SphereMobius(**link.arrays)), link.shape)

    def _estimates(self, arrays: Mapping[str, Array]) -> dict[str, Array]:
        length = np.linalg.norm(arrays["psi"])
        return {"beta": np.array((1 - length) / (1 + length)), **arrays}

    def _as_mobius(self, link: Link) -> MobiusLink:
        return MobiusLink.from_sphere_map(SphereMobius(**link.arrays))
