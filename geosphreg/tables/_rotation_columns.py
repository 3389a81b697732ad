"""Checks that the names of a rotation's columns do not contradict their order."""

import warnings

from geosphreg import _checks
from geosphreg._errors import DataWarning
from geosphreg.tables._direction import Direction, as_text


def check_rotation(direction: Direction) -> None:
    if direction.kind == "quaternion":
        _checks.scalar_first(as_text(direction), direction.columns)
    axes = dict(
        zip(_checks.distinctions(direction.columns), str(direction.order).lower(), strict=False)
    )
    if direction.kind == "euler" and (axes.get("roll"), axes.get("yaw")) == ("z", "x"):
        message = (
            f"{as_text(direction)}: order={direction.order!r} turns the roll about z and the yaw "
            'about x. The usual angles are euler(yaw, pitch, roll, order="ZYX")'
        )
        warnings.warn(message, DataWarning, stacklevel=2)
