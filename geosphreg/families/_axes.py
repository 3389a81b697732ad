"""The rules that place the error axes γ2, ..., γp at each mean, and so turn (μ, y) into z.

Each rule has its own parameters, which give the frame Gamma0 that the axes come from. Arrays have a
column for each observation.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Self, cast

import autograd.numpy as anp
import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._linalg import complete, dot, orientation, polished
from geosphreg._typing import Array, Boxed, Point
from geosphreg.geometry._factors import Factor, FixedFrame, Rotation
from geosphreg.geometry._sphere import reflect, reflection
from geosphreg.geometry._sphere_maps import transport

#: The name of the frame about which K turns the axes. No user's block is likely to have it.
ANCHOR = "(anchor)"


class AxisRule:
    """The rule for isotropic errors, and for the circle: there are no axes and no Gamma0."""

    #: As `Parameters.axes` has it.
    name: Any = "transport"
    #: As a summary has it.
    label = ""
    has_axes: ClassVar[bool] = False
    #: Whether the axes are transported from a base; whether a fit moves that; and whether freely.
    has_base: ClassVar[bool] = False
    moves_base: ClassVar[bool] = False
    has_free_base: ClassVar[bool] = False
    #: Whether all of Gamma0 is estimated; whether it is the link's B0; and whether the order of its
    #: columns is part of the model.
    has_free_frame: ClassVar[bool] = False
    uses_link_frame: ClassVar[bool] = False
    is_ordered: ClassVar[bool] = False

    def coordinates(self, Gamma0: Boxed, mean: Boxed, data: Data) -> Boxed:
        """z (p, n). Here its tangent part is along one axis: on a circle, the mean turned left."""
        cosine = dot(mean, y := data.y)
        if len(y) == 2:
            return anp.concatenate([cosine, mean[:1] * y[1:] - mean[1:] * y[:1]])
        rest = y - cosine * mean
        length = anp.sqrt(dot(rest, rest) + 1e-100)
        return anp.concatenate([cosine, length, np.zeros((len(y) - 2, y.shape[1]))])

    def factors(self, p: int) -> dict[str, Factor]:
        return {}

    def Gamma0(self, point: Point) -> Boxed:
        return None

    def locate(self, Gamma0: Array, link: Mapping[str, Array]) -> Point:
        """The blocks that give `Gamma0`, moved to the rule's base beside the arrays of a `link`."""
        return {}

    def held_base(self, link: Mapping[str, Array]) -> Array | None:
        """Where the rule puts the base, if it decides that."""
        return None

    def for_rows(self, data: Data) -> Self:
        """The rule for a refit to other rows."""
        return self

    def is_same(self, other: "AxisRule") -> bool:
        return type(other) is type(self)


NO_AXES = AxisRule()


class GramSchmidt(AxisRule):
    """The axes are the link's b02, ..., b0p, made orthogonal to the mean in turn."""

    name, label = "gram_schmidt", "Gram-Schmidt axes"
    has_axes = uses_link_frame = is_ordered = True

    def coordinates(self, Gamma0: Boxed, mean: Boxed, data: Data) -> Boxed:
        return gram_schmidt(Gamma0.T @ mean, Gamma0.T @ data.y)

    def Gamma0(self, point: Point) -> Boxed:
        return point["B0"]


class FreeGramSchmidt(GramSchmidt):
    """The same from a frame of their own. They are the same at both ends of an axis."""

    uses_link_frame, has_free_frame = False, True

    def factors(self, p: int) -> dict[str, Factor]:
        return {"Gamma0": Rotation(p)}

    def Gamma0(self, point: Point) -> Boxed:
        return point["Gamma0"]

    def locate(self, Gamma0: Array, link: Mapping[str, Array]) -> Point:
        return FreeBase().locate(Gamma0, link)


class _Transport(AxisRule):
    """The axes are those of Gamma0, carried by parallel transport from its first column."""

    has_axes = has_base = True

    def coordinates(self, Gamma0: Boxed, mean: Boxed, data: Data) -> Boxed:
        """Transport keeps angles, so the residual goes to the base, not each axis to the mean."""
        cosine = dot(mean, data.y)
        residuals = transport(mean.T, Gamma0[:, 0], (data.y - cosine * mean).T)
        return anp.concatenate([cosine, anp.dot(residuals, Gamma0[:, 1:]).T])


class FreeBase(_Transport):
    """All of Gamma0 is estimated."""

    label = "base free"
    moves_base = has_free_base = has_free_frame = True

    def factors(self, p: int) -> dict[str, Factor]:
        return {"Gamma0": Rotation(p)}

    def Gamma0(self, point: Point) -> Boxed:
        return point["Gamma0"]

    def locate(self, Gamma0: Array, link: Mapping[str, Array]) -> Point:
        Gamma0 = polished(Gamma0)
        Gamma0[:, -1] *= orientation(Gamma0)
        return {"Gamma0": Gamma0}


class _HeldBase(_Transport):
    """The base is the first column of an anchor, and K in SO(p - 1) turns the others."""

    def factors(self, p: int) -> dict[str, Factor]:
        return {"K": Rotation(p - 1), ANCHOR: FixedFrame(p, p)}

    def locate(self, Gamma0: Array, link: Mapping[str, Array]) -> Point:
        anchor = moved_frame(Gamma0, cast(Array, self.held_base(link)))
        return {"K": np.eye(len(Gamma0) - 1), ANCHOR: anchor}


class FixedBase(_HeldBase):
    """The base is given."""

    label = "base given"

    def __init__(self, base: Array) -> None:
        self.base = base

    def Gamma0(self, point: Point) -> Boxed:
        anchor = point[ANCHOR]
        return anp.concatenate([anchor[:, :1], anchor[:, 1:] @ point["K"]], axis=1)

    def held_base(self, link: Mapping[str, Array]) -> Array:
        return self.base

    def is_same(self, other: AxisRule) -> bool:
        return isinstance(other, FixedBase) and np.array_equal(self.base, other.base)


class MeanBase(FixedBase):
    """The base is the mean direction of the responses."""

    label = "base mean"

    def for_rows(self, data: Data) -> Self:
        return type(self)(data.y_frame[:, 0])


class TiedBase(_HeldBase):
    """The base is b01. The axes are turned where it started, and carried to where it is now."""

    moves_base = True

    def __init__(self, label: str = "base b01") -> None:
        self.label = label

    def Gamma0(self, point: Point) -> Boxed:
        anchor, b01 = point[ANCHOR], self.held_base(point)[:, None]
        axes = reflection(b01 + anchor[:, :1], anchor[:, 1:] @ point["K"])
        return anp.concatenate([b01, axes], axis=1)

    def held_base(self, link: Mapping[str, Array]) -> Array:
        block = link["B0" if "B0" in link else "b01"]
        return block.reshape(len(block), -1)[:, 0]


def gram_schmidt(M: Boxed, Y: Boxed) -> Boxed:
    """z for Gram-Schmidt on (μ, b02, ..., b0p), from M = B0ᵀμ and Y = B0ᵀy.

    Let s_j and c_j sum M_k² and M_k Y_k over k = 1 and k > j. Then
    z_j = (Y_j s_j - M_j c_j) / √(s_j (s_j + M_j²)).
    """
    remaining = np.triu(np.ones((len(M), len(M))), 1)[1:] + np.eye(1, len(M))
    s, c = remaining @ (M * M), remaining @ (M * Y)
    tangent = (Y[1:] * s - M[1:] * c) / anp.sqrt(s * (s + M[1:] * M[1:]))
    return anp.concatenate([dot(M, Y), tangent])


def gram_schmidt_frames(Gamma0: Array, mean: Array) -> Array:
    """Frames (n, p, p): Gram-Schmidt on each row of `mean` and the later columns of Gamma0."""
    columns = np.repeat(Gamma0[None], len(mean), axis=0)
    columns[:, :, 0] = mean
    frames, triangle = np.linalg.qr(columns)
    return frames * np.where(np.diagonal(triangle, axis1=1, axis2=2) < 0, -1, 1)[:, None]


def moved_frame(frame: Array, base: Array) -> Array:
    """`frame` transported so that its first column is `base`."""
    if np.linalg.norm(frame[:, 0] + base) < 1e-6:
        return complete(base)
    return np.column_stack([base, reflect(frame[:, 0], base, polished(frame).T[1:]).T])
