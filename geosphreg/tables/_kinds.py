"""The kinds of direction that a table can hold: how each is written, and how it converts."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geosphreg import _checks
from geosphreg._typing import Array
from geosphreg.geometry import _coordinates as coordinates
from geosphreg.geometry import _rotations as rotations
from geosphreg.geometry import _tensors as tensors
from geosphreg.tables import _angle_cells
from geosphreg.tables._angle_cells import Angle


class Role(NamedTuple):
    """What one column of angles may hold."""

    read: Callable[[str], Angle | None]
    expected: str
    #: Whether it goes all the way round, so that ``17:40`` could be hours.
    is_circular: bool = True


_TILT = Role(_angle_cells.angle, "an angle", is_circular=False)
_DIP = Role(_angle_cells.dip, "a dip, such as 55 or 55SE", is_circular=False)
_LATITUDE = Role(
    partial(_angle_cells.angle, hemispheres="ns"), "an angle (hemispheres: N, S)", False
)
_LONGITUDE = Role(partial(_angle_cells.angle, hemispheres="ew"), "an angle (hemispheres: E, W)")
_TURN = Role(_angle_cells.angle, "an angle")
_BEARING = Role(_angle_cells.bearing, "an angle or a compass point")
_DECLINATION = Role(partial(_angle_cells.bearing, hemispheres="ew"), _BEARING.expected)
_DAY = Role(_angle_cells.number, "a day of the year")
CLOCK = Role(_angle_cells.clock, "a time of day")


class Kind(NamedTuple):
    """A way to write directions. With `roles`, `encode` takes columns and units; else, rows."""

    encode: Callable[..., Array]
    decode: Callable[..., Any]
    #: The names of the vector's coordinates, if they are not those of the columns.
    axes: tuple[str, ...] = ()
    roles: tuple[Role, ...] = ()
    #: For a tensor or a rotation that has no angles, the names of its components.
    components: tuple[str, ...] = ()

    @property
    def is_rotation(self) -> bool:
        return self.axes == QUATERNION

    @property
    def width(self) -> int | None:
        return len(self.roles or self.components) or None


def _to_bearing(y: Array, units: str) -> Array:
    return coordinates.azimuth_of(coordinates.to_angle(y, units=units), units)


def _from_dipdir(direction: Array, dip: Array, units: str) -> Array:
    poles = coordinates.from_strikedip(direction, dip, units=units)
    return poles[:, [1, 0, 2]] * [1, -1, 1]  # the strike is a quarter turn to the left


def _to_dipdir(y: Array, units: str) -> tuple[Array, Array]:
    return coordinates.to_strikedip(y[:, [1, 0, 2]] * [-1, 1, 1], units=units)


def _to_objects(q: Array) -> Array:
    return np.fromiter(rotations.as_scipy(q), object)[:, None]


NORTH_EAST_DOWN = ("north", "east", "down")
_XYZ, _CIRCLE = tuple("xyz"), ("cos", "sin")
_SOURCE, QUATERNION = ("m1", "m2", "m3", "m4", "m5"), ("qw", "qx", "qy", "qz")
KINDS = {
    "xyz": Kind(partial(_checks.unit_rows, "xyz"), np.asarray),
    "vector": Kind(coordinates.from_vector, np.asarray),
    "composition": Kind(coordinates.from_composition, coordinates.to_composition),
    "angle": Kind(coordinates.from_angle, coordinates.to_angle, _CIRCLE, (_BEARING,)),
    "bearing": Kind(coordinates.from_angle, _to_bearing, _CIRCLE, (_BEARING,)),
    "hours": Kind(
        lambda hours, units: coordinates.from_hours(hours),
        lambda y, units: coordinates.to_hours(y),
        _CIRCLE,
        (CLOCK,),
    ),
    "yearday": Kind(coordinates.from_angle, _to_bearing, _CIRCLE, (_DAY,)),
    "latlon": Kind(coordinates.from_latlon, coordinates.to_latlon, _XYZ, (_LATITUDE, _LONGITUDE)),
    "radec": Kind(coordinates.from_radec, coordinates.to_radec, _XYZ, (_TURN, _LATITUDE)),
    "polar": Kind(coordinates.from_polar, coordinates.to_polar, _XYZ, (_TILT, _TURN)),
    "decinc": Kind(
        coordinates.from_decinc, coordinates.to_decinc, NORTH_EAST_DOWN, (_DECLINATION, _TILT)
    ),
    "trendplunge": Kind(
        coordinates.from_trendplunge, coordinates.to_trendplunge, NORTH_EAST_DOWN, (_BEARING, _TILT)
    ),
    "strikedip": Kind(
        coordinates.from_strikedip, coordinates.to_strikedip, NORTH_EAST_DOWN, (_BEARING, _DIP)
    ),
    "dipdir": Kind(_from_dipdir, _to_dipdir, NORTH_EAST_DOWN, (_BEARING, _TILT)),
    "mechanism": Kind(
        tensors.from_mechanism, tensors.to_mechanism, _SOURCE, (_BEARING, _TILT, _TURN)
    ),
    "moment": Kind(
        tensors.trace_free_point, tensors.to_moment_tensor, _SOURCE, (), tensors.SPHERICAL
    ),
    "deviatoric": Kind(
        tensors.deviatoric_point, tensors.to_moment_tensor, _SOURCE, (), tensors.SPHERICAL
    ),
    "tensor": Kind(
        tensors.from_cartesian_tensor, tensors.to_cartesian_tensor, _SOURCE, (), tensors.CARTESIAN
    ),
    "quaternion": Kind(rotations.from_quaternion, np.asarray, QUATERNION, (), QUATERNION),
    "euler": Kind(rotations.from_euler, rotations.to_euler, QUATERNION, (_TURN,) * 3),
    "rotvec": Kind(rotations.from_rotvec, rotations.to_rotvec, QUATERNION, (_TILT,) * 3),
    "matrix": Kind(rotations.from_matrix, rotations.to_matrix, QUATERNION, (), rotations.ENTRIES),
    "rotation": Kind(np.asarray, _to_objects, QUATERNION, (), ("Rotation",)),
}
