"""Conversions between unit vectors and the coordinates that each field writes directions in.

Each ``from_`` function returns unit vectors (..., p), and passes NaN through as missing. Its
``to_`` partner goes back.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError, RowError
from geosphreg._typing import Array

_RADIANS = {"degrees": np.pi / 180, "radians": 1.0}


def radians_per(units: str) -> float:
    return _RADIANS[_checks.choice("units", units, _RADIANS)]


def _angles(
    name: str, values: ArrayLike, units: str, low: float = -720, high: float = 720
) -> Array:
    """`values` in radians, if they lie between `low` and `high` degrees."""
    given, factor = _checks.numbers(name, values), radians_per(units)
    low, high = np.radians([low, high]) / factor
    slack = 1e-9 if units == "degrees" else 1e-3  # π/2 is often rounded upwards
    bad = np.flatnonzero((given < low - slack) | (given > high + slack))
    if bad.size:
        cause = f"is {given.flat[bad[0]]:g}, outside {low:.4g} to {high:.4g} {units}"
        raise RowError(name, int(bad[0]), cause)
    return given * factor


def _from_elevation(units: str, **angles: ArrayLike) -> Array:
    """From an angle out of the plane of the first two axes, and an angle in it, in that order."""
    (up_name, up), (round_name, around) = angles.items()
    up, around = _angles(up_name, up, units, -90, 90), _angles(round_name, around, units)
    if up.ndim and around.ndim and up.shape != around.shape:
        raise InputError(f"{up_name} has shape {up.shape} but {round_name} has {around.shape}")
    parts = np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def _vectors(y: ArrayLike, width: int | None) -> Array:
    array = _checks.numbers("y", y)
    if not array.ndim or array.shape[-1] != (width or array.shape[-1]):
        raise InputError(f"y: expected unit vectors of length {width}, got shape {array.shape}")
    return _checks.unit_rows("y", array.reshape(-1, array.shape[-1])).reshape(array.shape)


def _to_elevation(y: ArrayLike, units: str) -> tuple[Array, Array]:
    first, second, third = np.moveaxis(_vectors(y, 3), -1, 0)
    up, around = np.arctan2(third, np.hypot(first, second)), np.arctan2(second, first)
    return up / radians_per(units), around / radians_per(units)


def _azimuth(angle: Any, units: str) -> Array:
    turn = 2 * np.pi / radians_per(units)
    return angle % turn % turn  # a tiny negative angle first rounds to a whole turn


def from_angle(angle: ArrayLike, *, units: str) -> Array:
    """(cos θ, sin θ). `units` is "degrees" or "radians".

    >>> from_angle(90, units="degrees").round(12)
    array([0., 1.])
    """
    theta = _angles("angle", angle, units, *((-720, 720) if units == "radians" else (-1e9, 1e9)))
    return np.stack([np.cos(theta), np.sin(theta)], axis=-1)


def to_angle(y: ArrayLike, *, units: str) -> Array:
    """The angle of each unit vector in the plane, between -180° and 180°."""
    y = _vectors(y, 2)
    return np.arctan2(y[..., 1], y[..., 0]) / radians_per(units)


def from_latlon(latitude: ArrayLike, longitude: ArrayLike, *, units: str = "degrees") -> Array:
    """North and east are positive. The axes point to 0°N 0°E, to 0°N 90°E, and to the north pole.

    >>> from_latlon(0, 90).round(12)
    array([0., 1., 0.])
    """
    return _from_elevation(units, latitude=latitude, longitude=longitude)


def to_latlon(y: ArrayLike, *, units: str = "degrees") -> tuple[Array, Array]:
    """Latitude, and longitude between -180° and 180°."""
    return _to_elevation(y, units)


def from_decinc(declination: ArrayLike, inclination: ArrayLike, *, units: str = "degrees") -> Array:
    """Declination runs clockwise from north, inclination downwards. The axes: north, east, down."""
    return _from_elevation(units, inclination=inclination, declination=declination)


def to_decinc(y: ArrayLike, *, units: str = "degrees") -> tuple[Array, Array]:
    """Declination between 0° and 360°, and inclination."""
    inclination, declination = _to_elevation(y, units)
    return _azimuth(declination, units), inclination


def from_trendplunge(trend: ArrayLike, plunge: ArrayLike, *, units: str = "degrees") -> Array:
    """Trend runs clockwise from north, plunge downwards. The axes: north, east, down.

    A line is taken as directed, so a negative plunge points upwards.
    """
    return _from_elevation(units, plunge=plunge, trend=trend)


def to_trendplunge(y: ArrayLike, *, units: str = "degrees") -> tuple[Array, Array]:
    """Trend between 0° and 360°, and plunge."""
    return to_decinc(y, units=units)


def from_polar(colatitude: ArrayLike, azimuth: ArrayLike, *, units: str) -> Array:
    """(sin θ cos φ, sin θ sin φ, cos θ), with the colatitude θ between 0° and 180°."""
    theta = _angles("colatitude", colatitude, units, 0, 180)
    return _from_elevation(
        units, colatitude=(np.pi / 2 - theta) / radians_per(units), azimuth=azimuth
    )


def to_polar(y: ArrayLike, *, units: str) -> tuple[Array, Array]:
    """Colatitude, and azimuth between 0° and 360°."""
    up, around = _to_elevation(y, units)
    return np.pi / 2 / radians_per(units) - up, _azimuth(around, units)


def from_composition(parts: ArrayLike) -> Array:
    """Square roots of the shares. Rows (..., p) may be counts, percentages or proportions.

    >>> from_composition([36, 64])
    array([0.6, 0.8])
    """
    parts = np.atleast_1d(_checks.numbers("parts", parts))
    totals = parts.sum(axis=-1, keepdims=True)
    _refuse("parts", (parts < 0).any(axis=-1), "has a negative part")
    _refuse("parts", (totals == 0) | np.isinf(totals), "has a total that is zero or infinite")
    return np.sqrt(parts / totals)


def to_composition(y: ArrayLike) -> Array:
    """Proportions: the squared coordinates. The sign of a negative coordinate is lost."""
    return _vectors(y, None) ** 2


#: Orthonormal coordinates of a tensor (Mrr, Mtt, Mff, Mrt, Mrf, Mtf) with no trace.
_TENSOR = np.zeros((5, 6))
_TENSOR[:2, :3] = np.array([[1, -1, 0], [1, 1, -2]]) / np.sqrt([[2], [6]])
_TENSOR[2:, 3:] = np.sqrt(2) * np.eye(3)


def from_moment_tensor(tensor: ArrayLike, *, trace: str = "mff") -> Array:
    """Points of S⁴ from rows (Mrr, Mtt, Mff, Mrt, Mrf, Mtf); r is up, t south and f east.

    The vector ((Mrr - Mtt)/√2, (Mrr + Mtt - 2 Mff)/√6, √2 Mrt, √2 Mrf, √2 Mtf) is normalised.
    ``trace="mff"`` first sets Mff = -Mrr - Mtt, as Kato et al. do for a catalogue whose traces are
    rounding errors. ``trace="deviatoric"`` removes a real isotropic part instead.
    """
    tensor = _checks.numbers("tensor", tensor)
    if tensor.shape[-1:] != (6,):
        raise InputError(
            f"tensor: expected rows (Mrr, Mtt, Mff, Mrt, Mrf, Mtf), got {tensor.shape}"
        )
    _refuse("tensor", np.isinf(tensor).any(axis=-1), "is infinite")
    if _checks.choice("trace", trace, ("mff", "deviatoric")) == "mff":
        tensor[..., 2] = -tensor[..., 0] - tensor[..., 1]
    vectors = tensor @ _TENSOR.T
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    _refuse(
        "tensor", lengths[..., 0] <= 1e-14 * np.abs(tensor).max(axis=-1), "has no deviatoric part"
    )
    return vectors / lengths


def to_moment_tensor(y: ArrayLike) -> Array:
    """Rows (Mrr, Mtt, Mff, Mrt, Mrf, Mtf) of tensors with no trace and Frobenius norm one."""
    return _vectors(y, 5) @ (_TENSOR * [1, 1, 1, 0.5, 0.5, 0.5])


def _refuse(name: str, bad: Any, cause: str) -> None:
    if bad.any():
        raise RowError(name, int(np.flatnonzero(bad)[0]), cause)
