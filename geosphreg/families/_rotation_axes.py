"""The axes of oval errors in a rotation. SO(3) has global frames, so they need no base."""

import autograd.numpy as anp

from geosphreg._data import Data
from geosphreg._typing import Boxed
from geosphreg.families._axes import AxisRule
from geosphreg.families._own_axes import OwnRule
from geosphreg.geometry._rotations import between

FRAMES = ("body", "world")


def frame_of(axes: object) -> str:
    """The frame that a model's option ``axes`` stands for."""
    return "world" if axes == "world" else "body"


class RotationAxes(OwnRule):
    """The axes are held in one of the `FRAMES`, where they are the columns of Gamma0[1:, 1:]."""

    def __init__(self, frame: str) -> None:
        self.name, self.label = frame, f"{frame} axes"

    def coordinates(self, Gamma0: Boxed, mean: Boxed, data: Data) -> Boxed:
        return anp.dot(Gamma0.T, between(mean, data.y, self.name))

    def is_same(self, other: AxisRule) -> bool:
        return other.name == self.name
