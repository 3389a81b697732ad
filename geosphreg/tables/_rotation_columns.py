"""Checks that the names of a rotation's columns do not contradict their order."""

import warnings
from collections.abc import Sequence

from geosphreg._errors import DataWarning, InputError
from geosphreg.tables import _cells
from geosphreg.tables._direction import Direction, as_text

#: The names of a quaternion's parts, with the scalar first.
_PARTS = ("wxyz", "sxyz", "rxyz", "0xyz", "wijk", "rijk", "sijk", "0123")


def check_rotation(direction: Direction) -> None:
    own = _distinctions(direction.columns)
    for parts in _PARTS if direction.kind == "quaternion" else ():
        if sorted(own) == sorted(parts) and own != list(parts):
            columns = ", ".join(direction.columns[own.index(part)] for part in parts)
            raise InputError(
                f"{as_text(direction)}: the scalar comes first, and then x, y and z; by their "
                f"names, these columns are quaternion({columns})"
            )
    axes = dict(zip(own, str(direction.order).lower(), strict=False))
    if direction.kind == "euler" and (axes.get("roll"), axes.get("yaw")) == ("z", "x"):
        message = (
            f"{as_text(direction)}: order={direction.order!r} turns the roll about z and the yaw "
            'about x. The usual angles are euler(yaw, pitch, roll, order="ZYX")'
        )
        warnings.warn(message, DataWarning, stacklevel=2)


def _distinctions(names: Sequence[str]) -> list[str]:
    """The `names`, less the beginning and the end that they all share."""
    keys = [_cells.key(name) for name in names]
    for end, rest in ((0, slice(1, None)), (-1, slice(-1))):
        while all(keys) and len({key[end] for key in keys}) == 1:
            keys = [key[rest] for key in keys]
    return keys
