"""The scaled Möbius link in the paper's Omega form: (b01, rs1, M), with Ω = Proj(M)."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from geosphreg._data import Data, Shape
from geosphreg._linalg import T
from geosphreg._typing import Array, Point, Pullback
from geosphreg.geometry._factors import Euclidean, Factor, Sphere
from geosphreg.links._base import AnalyticLinkModel, Link
from geosphreg.links._kernel import Term, constant_mean, mobius_mean
from geosphreg.links._mobius import slope_unit
from geosphreg.links._mobius_link import MobiusLink, OmegaLink


class OmegaForm(AnalyticLinkModel):
    """M is held as its two blocks, `Ms` and `Me`. The solver must make the blocks commute.

    `Me` is in units of `slope_unit`, so that its entries are of order one.
    """

    name = "mobius"
    _reference = "b01"

    def __init__(self, rs1: Array | None, data: Data) -> None:
        self._rs1 = rs1
        self._unit = slope_unit(data) if len(data.xe) else 1.0

    def manifolds(self, p: int, qs: int, qe: int) -> dict[str, Factor]:
        factors: dict[str, Factor] = {"b01": Sphere(p)}
        if qs and self._rs1 is None:
            factors["rs1"] = Sphere(qs)
        factors.update({name: Euclidean(p, q) for name, q in (("Ms", qs), ("Me", qe)) if q})
        return factors

    def _pole(self, point: Point) -> Any:
        return (point["rs1"] if self._rs1 is None else self._rs1)[..., None]

    def project(self, point: Point) -> tuple[Point, Callable[[Point], Point]]:
        """Proj(M), block by block, and its pull-back to b01, rs1 and M."""
        b01 = point["b01"][..., None]
        rows: Point = {name: T(b01) @ point[name] for name in ("Ms", "Me") if name in point}
        left = {name: point[name] - b01 * row for name, row in rows.items()}
        Omega = dict(left)
        if "Ms" in left:
            rs1 = self._pole(point)
            column = left["Ms"] @ rs1
            Omega["Ms"] = left["Ms"] - column * T(rs1)

        def pullback(d_Omega: Point) -> Point:
            d_left, gradient, d_b01 = dict(d_Omega), {}, 0
            if "Ms" in left:
                d_column = d_Omega["Ms"] @ rs1
                d_left["Ms"] = d_Omega["Ms"] - d_column * T(rs1)
                gradient["rs1"] = -(T(d_Omega["Ms"]) @ column + T(left["Ms"]) @ d_column)[..., 0]
            for name, row in rows.items():
                d_row = T(b01) @ d_left[name]
                gradient[name] = d_left[name] - b01 * d_row
                d_b01 = d_b01 - (d_left[name] @ T(row) + point[name] @ T(d_row))[..., 0]
            return {**gradient, "b01": d_b01}

        return Omega, pullback

    def _forward(self, point: Point, data: Data) -> tuple[Any, Pullback]:
        if data.shape[1:] == (0, 0):
            return constant_mean("b01", point["b01"], data.n, is_matrix=False)
        Omega, project_back = self.project(point)
        terms = {}
        if "Ms" in Omega:
            terms["Ms"] = Term(data.xs, Omega["Ms"], self._pole(point))
        if "Me" in Omega:
            terms["Me"] = Term(self._unit * data.xe, Omega["Me"])
        mean, back = mobius_mean(point["b01"][..., None], list(terms.values()))

        def pullback(d_mean: Any) -> Point:
            d_b01, d_terms = back(d_mean)
            gradient = project_back({name: d.Omega for name, d in zip(terms, d_terms, strict=True)})
            gradient["b01"] = gradient["b01"] + d_b01[..., 0]
            if "Ms" in terms:
                gradient["rs1"] = gradient["rs1"] + d_terms[0].pole[..., 0]
            return gradient

        return mean, pullback

    def omega_link(self, point: Point) -> OmegaLink:
        """The map at `point`, whether or not its blocks commute."""
        Omega, empty = self.project(point)[0], np.empty((len(point["b01"]), 0))
        blocks = [Omega.get("Ms", empty), self._unit * Omega.get("Me", empty)]
        rs1 = self._pole(point)[:, 0] if "Ms" in Omega else None
        return OmegaLink(point["b01"], rs1, np.hstack(blocks))

    def _build(self, point: Point, shape: Shape) -> MobiusLink:
        return self.omega_link(point)._nearest()

    def _locate(self, link: Link, data: Data) -> tuple["OmegaForm", Point]:
        link = cast(MobiusLink, link)
        Ms, Me = np.hsplit(link.Omega, [data.shape.qs])
        blocks = {"b01": link.b01, "rs1": link.rs1, "Ms": Ms, "Me": Me / self._unit}
        return self, {name: blocks[name] for name in self.manifolds(*data.shape)}


def commutator(Omega: Point) -> tuple[Any, Callable[[Any], Point]]:
    """[Ω_s Ω_sᵀ, Ω_e Ω_eᵀ] (..., p, p) with both Gram matrices scaled to trace one; its pull-back.

    Without the scaling a solver could meet the constraint by shrinking a block.
    """
    identity = np.eye(Omega["Ms"].shape[-2])
    sizes = {
        k: (block * block).sum(axis=(-2, -1), keepdims=True) + 1e-12 for k, block in Omega.items()
    }
    grams = {k: block @ T(block) / sizes[k] for k, block in Omega.items()}
    product = grams["Ms"] @ grams["Me"]

    def pullback(d_commutator: Any) -> Point:
        d_product = d_commutator - T(d_commutator)
        gradient = {}
        for name, d_gram in (("Ms", d_product @ grams["Me"]), ("Me", grams["Ms"] @ d_product)):
            radial = (d_gram * grams[name]).sum(axis=(-2, -1), keepdims=True)
            gradient[name] = (
                (d_gram + T(d_gram) - 2 * radial * identity) @ Omega[name] / sizes[name]
            )
        return gradient

    return product - T(product), pullback
