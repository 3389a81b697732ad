"""The parameters of Gamma0, under each rule for the axes."""

import autograd.numpy as anp
import numpy as np

from geosphreg._numerics._linalg import complete, orientation, polished
from geosphreg._typing import Array, Boxed, Point
from geosphreg.geometry._factors import Factor, Fixed, Rotation
from geosphreg.geometry._sphere import reflect
from geosphreg.likelihood._axes import reflection
from geosphreg.likelihood._parameters import Parameters, anchor_of
from geosphreg.likelihood._specification import Specification

#: The name of the frame about which K turns the axes. No user's block is likely to have it.
ANCHOR = "(anchor)"


class Frame:
    """For isotropic errors, and on the circle, there is no Gamma0."""

    def factors(self, p: int) -> dict[str, Factor]:
        return {}

    def Gamma0(self, point: Point) -> Boxed:
        return None

    def locate(self, spec: Specification, params: Parameters) -> Point:
        """The blocks that give the axes of `params`, or those axes moved to the rule's base."""
        return {}


class LinkFrame(Frame):
    """Gram-Schmidt axes use the link's B0."""

    def Gamma0(self, point: Point) -> Boxed:
        return point["B0"]


class FreeBase(Frame):
    """All of Gamma0 is estimated."""

    def factors(self, p: int) -> dict[str, Factor]:
        return {"Gamma0": Rotation(p)}

    def Gamma0(self, point: Point) -> Boxed:
        return point["Gamma0"]

    def locate(self, spec: Specification, params: Parameters) -> Point:
        Gamma0 = polished(anchor_of(params))
        Gamma0[:, -1] *= orientation(Gamma0)
        return {"Gamma0": Gamma0}


class FixedBase(Frame):
    """The base is the anchor's first column, and K in SO(p - 1) turns the others."""

    def factors(self, p: int) -> dict[str, Factor]:
        return {"K": Rotation(p - 1), ANCHOR: Fixed(p, p)}

    def Gamma0(self, point: Point) -> Boxed:
        anchor = point[ANCHOR]
        return anp.concatenate([anchor[:, :1], anchor[:, 1:] @ point["K"]], axis=1)

    def locate(self, spec: Specification, params: Parameters) -> Point:
        base = params.link.arrays["B0"][:, 0] if spec.base is None else spec.base
        return {"K": np.eye(spec.shape.p - 1), ANCHOR: moved_frame(anchor_of(params), base)}


class TiedBase(FixedBase):
    """The base is b01. The axes are turned where it started, and carried to where it is now."""

    def Gamma0(self, point: Point) -> Boxed:
        anchor = point[ANCHOR]
        b01 = point["B0" if "B0" in point else "b01"].reshape(len(anchor), -1)[:, :1]
        axes = reflection(b01 + anchor[:, :1], anchor[:, 1:] @ point["K"])
        return anp.concatenate([b01, axes], axis=1)


FRAMES = {
    "none": Frame(),
    "gram_schmidt": LinkFrame(),
    "free": FreeBase(),
    "fixed": FixedBase(),
    "b01": TiedBase(),
}


def moved_frame(frame: Array, base: Array) -> Array:
    """`frame` transported so that its first column is `base`."""
    if np.linalg.norm(frame[:, 0] + base) < 1e-6:
        return complete(base)
    return np.column_stack([base, reflect(frame[:, 0], base, polished(frame).T[1:]).T])
