"""The paper's Omega form of the Möbius link: (b01, rs1, M), with Ω = Proj(M)."""

from collections.abc import Hashable
from typing import cast

import autograd.numpy as anp
import numpy as np

from geosphreg._numerics._linalg import complete
from geosphreg._typing import Array, Boxed, Point
from geosphreg.geometry._factors import Euclidean, Factor, Fixed, Sphere
from geosphreg.geometry._sphere import reflection
from geosphreg.likelihood._parameters import Parameters
from geosphreg.likelihood._specification import Specification
from geosphreg.links._mobius import Mobius
from geosphreg.links._mobius_link import MobiusLink, nearest_link
from geosphreg.parameterisations._charts import Atlas, Chart, LinkChart

#: `Me` is in multiples of this block, so that its entries are of order one.
_UNIT = "(unit)"


class OmegaChart(LinkChart):
    """M is held as its two blocks, `Ms` and `Me`. The solver must make them commute."""

    def __init__(self, spec: Specification) -> None:
        p, qs, qe = spec.shape
        factors: dict[str, Factor] = {"b01": Sphere(p), _UNIT: Fixed(1)}
        if qs:
            factors["rs1"] = Sphere(qs) if cast(Mobius, spec.link)._rs1 is None else Fixed(qs)
        factors.update({name: Euclidean(p, q) for name, q in (("Ms", qs), ("Me", qe)) if q})
        super().__init__(spec, factors)
        if p > 2 and qs and qe:
            self.equalities, self.rank = p * p, (p - 1) * (p - 2) // 2

    @property
    def key(self) -> Hashable:
        return type(self), type(self.spec.axes).__name__

    def link_ambient(self, point: Point) -> Point:
        Omega = _projected(point)
        euclidean = Omega.get("Me", np.empty((self.spec.shape.p, 0)))
        spherical = {"Omega_s": Omega["Ms"], "rs1": point["rs1"]} if "Ms" in Omega else {}
        return {"b01": point["b01"], "Omega_e": point[_UNIT] * euclidean, **spherical}

    def residuals(self, x: Boxed) -> Boxed:
        point = self.space.unpack(x)
        Omega = _projected(point)
        parts = [_commutator(Omega["Ms"], Omega["Me"])] if self.equalities else []
        parts += [point[name] - block for name, block in Omega.items()]
        return anp.concatenate([anp.ravel(part) for part in parts]) if parts else 0 * x[:1]

    def recentred(self, x: Array) -> Array:
        point = self.space.unpack(x)
        return self.space.pack(point | _projected(point))

    def equations(self, x: Boxed, near: Array) -> Boxed:
        """The commutator is skew, and lies across b01."""
        point, frame = self.space.unpack(x), complete(self.space.unpack(near)["b01"])
        Omega, axes = (
            _projected(point),
            reflection(point["b01"][:, None] + frame[:, :1], frame[:, 1:]),
        )
        return (axes.T @ _commutator(Omega["Ms"], Omega["Me"]) @ axes)[
            np.triu_indices(len(axes) - 1, 1)
        ]

    def violation(self, x: Array) -> float:
        if not self.equalities:
            return 0.0
        link = self.link_ambient(self.space.unpack(x))
        product = link["Omega_s"] @ link["Omega_s"].T @ link["Omega_e"] @ link["Omega_e"].T
        return float(np.abs(product - product.T).max())

    def link_at(self, point: Point) -> MobiusLink:
        link = self.link_ambient(point)
        blocks = [link[name] for name in ("Omega_s", "Omega_e") if name in link]
        return nearest_link(link["b01"], link.get("rs1"), np.hstack(blocks))


class Omega(Atlas):
    name = "omega"
    constrained = True

    def refusal(self, spec: Specification) -> str | None:
        if spec.processes:
            return "smooth terms have no Omega form"
        if not isinstance(spec.link, Mobius):
            return f"link {spec.link.name!r} has no Omega form"
        if spec.link._rank:
            return "the Omega form cannot hold a rank"
        if spec.axes.uses_link_frame:
            return "Gram-Schmidt axes need B0, which the Omega form lacks"
        return None

    def chart(self, spec: Specification, params: Parameters, unit: float) -> tuple[Chart, Array]:
        chart = OmegaChart(spec)
        link = cast(MobiusLink, params.link)
        held = cast(Mobius, spec.link)._rs1
        Ms, Me = np.hsplit(link.Omega, [spec.shape.qs])
        rs1 = link.rs1 if held is None else held
        point = {"b01": link.b01, _UNIT: unit, "rs1": rs1, "Ms": Ms, "Me": Me / unit}
        return chart, chart.point(point, params)


def _projected(point: Point) -> Point:
    """Proj(M), block by block: M less its parts along b01 and rs1."""
    b01 = point["b01"]
    Omega: Point = {
        k: point[k] - b01[:, None] * (b01 @ point[k]) for k in ("Ms", "Me") if k in point
    }
    if "Ms" in Omega:
        Omega["Ms"] = Omega["Ms"] - (Omega["Ms"] @ point["rs1"])[:, None] * point["rs1"]
    return Omega


def _commutator(spherical: Boxed, euclidean: Boxed) -> Boxed:
    """[Ω_s Ω_sᵀ, Ω_e Ω_eᵀ], with both Gram matrices scaled to trace one.

    Without the scaling a solver could meet the constraint by shrinking a block.
    """
    first, second = (M @ M.T / ((M * M).sum() + 1e-12) for M in (spherical, euclidean))
    product = first @ second
    return product - product.T
