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


def in_radians(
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
    """Unit vectors from an elevation above the first two axes, and an angle in their plane."""
    (up_name, up), (round_name, around) = angles.items()
    up, around = in_radians(up_name, up, units, -90, 90), in_radians(round_name, around, units)
    if up.ndim and around.ndim and up.shape != around.shape:
        raise InputError(f"{up_name} has shape {up.shape} but {round_name} has {around.shape}")
    parts = np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def unit_vectors(y: ArrayLike, width: int | None) -> Array:
    array = _checks.numbers("y", y)
    if not array.ndim or array.shape[-1] != (width or array.shape[-1]):
        raise InputError(f"y: expected unit vectors of length {width}, got shape {array.shape}")
    return _checks.unit_rows("y", array.reshape(-1, array.shape[-1])).reshape(array.shape)


def _to_elevation(y: ArrayLike, units: str) -> tuple[Array, Array]:
    first, second, third = np.moveaxis(unit_vectors(y, 3), -1, 0)
    up, around = np.arctan2(third, np.hypot(first, second)), np.arctan2(second, first)
    return up / radians_per(units), around / radians_per(units)


def azimuth_of(angle: Any, units: str) -> Array:
    turn = 2 * np.pi / radians_per(units)
    return angle % turn % turn  # a tiny negative angle first rounds to a whole turn


def from_angle(angle: ArrayLike, *, units: str) -> Array:
    """Unit vectors (cos θ, sin θ) in the plane.

    Parameters
    ----------
    angle : (...)
    units : {"degrees", "radians"}

    Returns
    -------
    ndarray (..., 2)

    Examples
    --------
    >>> from_angle(90, units="degrees").round(12)
    array([0., 1.])
    """
    theta = in_radians("angle", angle, units, *((-720, 720) if units == "radians" else (-1e9, 1e9)))
    return np.stack([np.cos(theta), np.sin(theta)], axis=-1)


def to_angle(y: ArrayLike, *, units: str) -> Array:
    """The angle of each unit vector in the plane, between -180° and 180°.

    Parameters
    ----------
    y : (..., 2)
        Unit vectors.
    units : {"degrees", "radians"}

    Returns
    -------
    ndarray (...)
    """
    y = unit_vectors(y, 2)
    return np.arctan2(y[..., 1], y[..., 0]) / radians_per(units)


def from_hours(hours: ArrayLike) -> Array:
    """Times of day on the circle: midnight is (1, 0), and 06:00 is (0, 1).

    Parameters
    ----------
    hours : (...)
        From -24 to 48.

    Returns
    -------
    ndarray (..., 2)

    Examples
    --------
    >>> from_hours(18).round(12) + 0
    array([ 0., -1.])
    """
    return from_angle(_degrees_of_hours("time", hours), units="degrees")


def to_hours(y: ArrayLike) -> Array:
    """The time of day in hours, from 0 up to 24.

    Parameters
    ----------
    y : (..., 2)
        Unit vectors.

    Returns
    -------
    ndarray (...)
    """
    return azimuth_of(to_angle(y, units="degrees"), "degrees") / 15 % 24


def _degrees_of_hours(name: str, values: ArrayLike) -> Array:
    hours = _checks.numbers(name, values)
    bad = np.flatnonzero((hours < -24) | (hours > 48))  # timetables run on past midnight
    if bad.size:
        raise RowError(name, int(bad[0]), f"is {hours.flat[bad[0]]:g}, outside -24 to 48 hours")
    return 15 * hours


def from_latlon(latitude: ArrayLike, longitude: ArrayLike, *, units: str = "degrees") -> Array:
    """Unit vectors of places. The axes point to 0°N 0°E, to 0°N 90°E, and to the north pole.

    Parameters
    ----------
    latitude, longitude : (...)
        North and east are positive.
    units : {"degrees", "radians"}

    Returns
    -------
    ndarray (..., 3)

    Examples
    --------
    >>> from_latlon(0, 90).round(12)
    array([0., 1., 0.])
    """
    return _from_elevation(units, latitude=latitude, longitude=longitude)


def to_latlon(y: ArrayLike, *, units: str = "degrees") -> tuple[Array, Array]:
    """The places of unit vectors; the inverse of `from_latlon`.

    Parameters
    ----------
    y : (..., 3)
        Unit vectors.
    units : {"degrees", "radians"}

    Returns
    -------
    latitude, longitude : ndarray (...)
        Longitudes are between -180° and 180°.
    """
    return _to_elevation(y, units)


def from_radec(ra: ArrayLike, dec: ArrayLike, *, units: str) -> Array:
    """Unit vectors of places in the sky, on the axes of `from_latlon`.

    Parameters
    ----------
    ra, dec : (...)
        Right ascension and declination.
    units : {"degrees", "radians", "hours"}
        "hours" has `ra` in hours, and `dec` in degrees.

    Returns
    -------
    ndarray (..., 3)
    """
    if _checks.choice("units", units, (*_RADIANS, "hours")) == "hours":
        ra, units = _degrees_of_hours("right ascension", ra), "degrees"
    return _from_elevation(units, **{"declination": dec, "right ascension": ra})


def to_radec(y: ArrayLike, *, units: str) -> tuple[Array, Array]:
    """The places in the sky of unit vectors; the inverse of `from_radec`.

    Parameters
    ----------
    y : (..., 3)
        Unit vectors.
    units : {"degrees", "radians", "hours"}

    Returns
    -------
    ra, dec : ndarray (...)
        Right ascensions are between 0° and 360°, or 0 and 24 hours.
    """
    if _checks.choice("units", units, (*_RADIANS, "hours")) == "hours":
        ra, dec = to_decinc(y)
        return ra / 15 % 24, dec
    return to_decinc(y, units=units)


def from_decinc(declination: ArrayLike, inclination: ArrayLike, *, units: str = "degrees") -> Array:
    """Unit vectors (north, east, down) of magnetic directions.

    Parameters
    ----------
    declination : (...)
        Clockwise from north.
    inclination : (...)
        Downwards from the horizontal.
    units : {"degrees", "radians"}

    Returns
    -------
    ndarray (..., 3)

    Examples
    --------
    >>> from_decinc(90, 30).round(3)
    array([0.   , 0.866, 0.5  ])
    """
    return _from_elevation(units, inclination=inclination, declination=declination)


def to_decinc(y: ArrayLike, *, units: str = "degrees") -> tuple[Array, Array]:
    """The magnetic directions of unit vectors; the inverse of `from_decinc`.

    Parameters
    ----------
    y : (..., 3)
        Unit vectors.
    units : {"degrees", "radians"}

    Returns
    -------
    declination, inclination : ndarray (...)
        Declinations are between 0° and 360°.
    """
    inclination, declination = _to_elevation(y, units)
    return azimuth_of(declination, units), inclination


def from_trendplunge(trend: ArrayLike, plunge: ArrayLike, *, units: str = "degrees") -> Array:
    """Unit vectors (north, east, down) of lines, which are taken as directed.

    Parameters
    ----------
    trend : (...)
        Clockwise from north.
    plunge : (...)
        Downwards from the horizontal, so a negative one points upwards.
    units : {"degrees", "radians"}

    Returns
    -------
    ndarray (..., 3)
    """
    return _from_elevation(units, plunge=plunge, trend=trend)


def to_trendplunge(y: ArrayLike, *, units: str = "degrees") -> tuple[Array, Array]:
    """The lines of unit vectors; the inverse of `from_trendplunge`.

    Parameters
    ----------
    y : (..., 3)
        Unit vectors.
    units : {"degrees", "radians"}

    Returns
    -------
    trend, plunge : ndarray (...)
        Trends are between 0° and 360°.
    """
    return to_decinc(y, units=units)


def from_strikedip(strike: ArrayLike, dip: ArrayLike, *, units: str = "degrees") -> Array:
    """The downward poles (north, east, down) of planes.

    Parameters
    ----------
    strike : (...)
        Clockwise from north.
    dip : (...)
        From 0° to 90°, to the right of the strike.
    units : {"degrees", "radians"}

    Returns
    -------
    ndarray (..., 3)

    Examples
    --------
    >>> from_strikedip(0, 90).round(12) + 0
    array([ 0., -1.,  0.])
    """
    strike, dip = in_radians("strike", strike, units), in_radians("dip", dip, units, 0, 90)
    poles = _from_elevation("radians", dip=np.pi / 2 - dip, strike=strike)
    return poles[..., [1, 0, 2]] * [1, -1, 1]  # a quarter turn to the left


def to_strikedip(y: ArrayLike, *, units: str = "degrees") -> tuple[Array, Array]:
    """The planes that have these poles; the inverse of `from_strikedip`.

    Parameters
    ----------
    y : (..., 3)
        Unit vectors, upward or downward.
    units : {"degrees", "radians"}

    Returns
    -------
    strike, dip : ndarray (...)
        The dip is to the right of the strike.
    """
    poles, quarter = unit_vectors(y, 3), np.pi / 2 / radians_per(units)
    plunge, trend = _to_elevation(np.where(poles[..., 2:] < 0, -poles, poles), units)
    return azimuth_of(trend + quarter, units), quarter - plunge


def from_polar(colatitude: ArrayLike, azimuth: ArrayLike, *, units: str) -> Array:
    """Unit vectors (sin θ cos φ, sin θ sin φ, cos θ).

    Parameters
    ----------
    colatitude : (...)
        θ, between 0° and 180°.
    azimuth : (...)
        φ.
    units : {"degrees", "radians"}

    Returns
    -------
    ndarray (..., 3)
    """
    theta = in_radians("colatitude", colatitude, units, 0, 180)
    return _from_elevation(
        units, colatitude=(np.pi / 2 - theta) / radians_per(units), azimuth=azimuth
    )


def to_polar(y: ArrayLike, *, units: str) -> tuple[Array, Array]:
    """The polar coordinates of unit vectors; the inverse of `from_polar`.

    Parameters
    ----------
    y : (..., 3)
        Unit vectors.
    units : {"degrees", "radians"}

    Returns
    -------
    colatitude, azimuth : ndarray (...)
        Azimuths are between 0° and 360°.
    """
    up, around = _to_elevation(y, units)
    return np.pi / 2 / radians_per(units) - up, azimuth_of(around, units)


def from_vector(vectors: ArrayLike) -> Array:
    """The directions of vectors.

    Parameters
    ----------
    vectors : (..., p)
        Of any length but zero.

    Returns
    -------
    ndarray (..., p)

    Examples
    --------
    >>> from_vector([3e-9, 4e-9])
    array([0.6, 0.8])
    """
    vectors = np.atleast_1d(_checks.numbers("vectors", vectors))
    sizes = np.abs(vectors).max(axis=-1, keepdims=True, initial=0)
    refuse_rows("vectors", sizes == 0, "is a zero vector, which has no direction")
    refuse_rows("vectors", np.isinf(sizes), "is infinite")
    vectors /= sizes  # so that no square overflows or vanishes
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def from_composition(parts: ArrayLike) -> Array:
    """Unit vectors of compositions: the square roots of the shares.

    Parameters
    ----------
    parts : (..., p)
        Counts, percentages or proportions.

    Returns
    -------
    ndarray (..., p)

    Examples
    --------
    >>> from_composition([36, 64])
    array([0.6, 0.8])
    """
    parts = np.atleast_1d(_checks.numbers("parts", parts))
    totals = parts.sum(axis=-1, keepdims=True)
    refuse_rows("parts", (parts < 0).any(axis=-1), "has a negative part")
    refuse_rows("parts", (totals == 0) | np.isinf(totals), "has a total that is zero or infinite")
    return np.sqrt(parts / totals)


def to_composition(y: ArrayLike) -> Array:
    """Proportions: the squared coordinates. The sign of a negative coordinate is lost.

    Parameters
    ----------
    y : (..., p)
        Unit vectors.

    Returns
    -------
    ndarray (..., p)
    """
    return unit_vectors(y, None) ** 2


def refuse_rows(name: str, bad: Any, cause: str) -> None:
    if bad.any():
        raise RowError(name, int(np.flatnonzero(bad)[0]), cause)
