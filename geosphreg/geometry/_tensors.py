"""Conversions between points of S⁴ and earthquake sources: moment tensors, and slip on a fault.

A source has the same point whichever way it is written. NaN passes through as missing.
"""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import Array
from geosphreg.geometry._coordinates import (
    azimuth_of,
    from_strikedip,
    in_radians,
    radians_per,
    refuse_rows,
    unit_vectors,
)

SPHERICAL = ("Mrr", "Mtt", "Mff", "Mrt", "Mrf", "Mtf")
CARTESIAN = ("Mxx", "Mxy", "Mxz", "Myy", "Myz", "Mzz")
#: A trace above this share of the tensor's norm is no rounding error.
LARGE_TRACE = 0.1

#: Orthonormal coordinates of a `SPHERICAL` tensor with no trace.
_BASIS = np.zeros((5, 6))
_BASIS[:2, :3] = np.array([[1, -1, 0], [1, 1, -2]]) / np.sqrt([[2], [6]])
_BASIS[2:, 3:] = np.sqrt(2) * np.eye(3)
#: `CARTESIAN` rows times this are `SPHERICAL` ones: up is -z, south is -x and east is y.
_TO_SPHERICAL = np.eye(6)[:, [5, 0, 3, 2, 4, 1]] * [1, 1, 1, 1, -1, -1]
_UPPER = np.triu_indices(3)


def trace_share(tensor: Array) -> Array:
    """The size of the trace of each `SPHERICAL` row, as a share of its Frobenius norm."""
    with np.errstate(invalid="ignore"):
        return np.abs(tensor[..., :3].sum(axis=-1)) / np.sqrt(tensor**2 @ [1, 1, 1, 2, 2, 2])


def _components(tensor: ArrayLike, names: tuple[str, ...]) -> Array:
    tensor = _checks.numbers("tensor", tensor)
    if tensor.shape[-1:] != (6,):
        raise InputError(f"tensor: expected rows ({', '.join(names)}), got {tensor.shape}")
    refuse_rows("tensor", np.isinf(tensor).any(axis=-1), "is infinite")
    return tensor


def deviatoric_point(tensor: Array) -> Array:
    vectors = tensor @ _BASIS.T
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    is_isotropic = lengths[..., 0] <= 1e-14 * np.abs(tensor).max(axis=-1)
    refuse_rows("tensor", is_isotropic, "has no deviatoric part")
    return vectors / lengths


def trace_free_point(tensor: Array) -> Array:
    balanced = tensor.copy()
    balanced[..., 2] = -tensor[..., 0] - tensor[..., 1]
    return deviatoric_point(balanced)


def from_moment_tensor(tensor: ArrayLike, *, trace: str = "mff") -> Array:
    """Points of S⁴ for moment tensors, whose size is lost.

    The vector ((Mrr - Mtt)/√2, (Mrr + Mtt - 2 Mff)/√6, √2 Mrt, √2 Mrf, √2 Mtf) is normalised.

    Parameters
    ----------
    tensor : (..., 6)
        Rows (Mrr, Mtt, Mff, Mrt, Mrf, Mtf), where r is up, t south and f east.
    trace : {"mff", "deviatoric"}
        "mff" first sets Mff = -Mrr - Mtt, as Kato et al. (2025) do for a catalogue whose traces are
        rounding errors, and warns of a larger trace. "deviatoric" removes a real isotropic part
        instead.

    Returns
    -------
    ndarray (..., 5)
    """
    tensor = _components(tensor, SPHERICAL)
    if _checks.choice("trace", trace, ("mff", "deviatoric")) == "deviatoric":
        return deviatoric_point(tensor)
    points, large = trace_free_point(tensor), np.flatnonzero(trace_share(tensor) > LARGE_TRACE)
    if large.size:
        message = (
            f"tensor: row {large[0]} is far from trace-free ({large.size} such rows). Are the "
            f"columns {', '.join(SPHERICAL)}? For a real isotropic part, use trace='deviatoric'"
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    return points


def to_moment_tensor(y: ArrayLike) -> Array:
    """The moment tensors of points of S⁴, with no trace and Frobenius norm one.

    Parameters
    ----------
    y : (..., 5)
        Unit vectors.

    Returns
    -------
    ndarray (..., 6)
        Rows (Mrr, Mtt, Mff, Mrt, Mrf, Mtf).
    """
    return unit_vectors(y, 5) @ (_BASIS * [1, 1, 1, 0.5, 0.5, 0.5])


def from_cartesian_tensor(tensor: ArrayLike) -> Array:
    """Points of S⁴ for moment tensors, without their isotropic part.

    Parameters
    ----------
    tensor : (..., 6)
        Rows (Mxx, Mxy, Mxz, Myy, Myz, Mzz), where x is north, y east and z down.

    Returns
    -------
    ndarray (..., 5)
    """
    return deviatoric_point(_components(tensor, CARTESIAN) @ _TO_SPHERICAL)


def to_cartesian_tensor(y: ArrayLike) -> Array:
    """The moment tensors of points of S⁴, with no trace and Frobenius norm one.

    Parameters
    ----------
    y : (..., 5)
        Unit vectors.

    Returns
    -------
    ndarray (..., 6)
        Rows (Mxx, Mxy, Mxz, Myy, Myz, Mzz).
    """
    return to_moment_tensor(y) @ _TO_SPHERICAL.T


def _fault_axes(strike: Array, normal: Array) -> tuple[Array, Array]:
    """The directions along the strike and up the dip, given the upward normal."""
    along = np.stack([np.cos(strike), np.sin(strike), np.zeros_like(strike)], axis=-1)
    return along, np.cross(normal, along)


def from_mechanism(
    strike: ArrayLike, dip: ArrayLike, rake: ArrayLike, *, units: str = "degrees"
) -> Array:
    """Points of S⁴ for the double couples of slip on faults, in Aki and Richards's convention.

    Both nodal planes of an earthquake give the same point.

    Parameters
    ----------
    strike, dip : (...)
        The fault dips to the right of its strike.
    rake : (...)
        90° is a thrust, and 0° is left-lateral.
    units : {"degrees", "radians"}

    Returns
    -------
    ndarray (..., 5)
    """
    normal, turn = -from_strikedip(strike, dip, units=units), in_radians("rake", rake, units)
    if turn.ndim and normal.ndim > 1 and turn.shape != normal.shape[:-1]:
        raise InputError(f"rake has shape {turn.shape} but the planes have {normal.shape[:-1]}")
    along, up = _fault_axes(in_radians("strike", strike, units), normal)
    slip = np.cos(turn)[..., None] * along + np.sin(turn)[..., None] * up
    rows, columns = _UPPER
    return from_cartesian_tensor(
        normal[..., rows] * slip[..., columns] + slip[..., rows] * normal[..., columns]
    )


def to_mechanism(
    y: ArrayLike, *, units: str = "degrees", near: tuple[float, float] = (0, 0)
) -> tuple[Array, Array, Array]:
    """The nearest double couples to points of S⁴.

    Parameters
    ----------
    y : (..., 5)
        Unit vectors.
    units : {"degrees", "radians"}
    near : (float, float)
        A strike and a dip. Of the two nodal planes, the one nearer to this plane is given: by
        default, the shallower.

    Returns
    -------
    strike, dip, rake : ndarray (...)
    """
    components = to_cartesian_tensor(y)
    matrices = np.zeros((*components.shape[:-1], 3, 3))
    matrices[..., *_UPPER] = np.nan_to_num(components)
    axes = np.linalg.eigh(matrices, UPLO="U")[1]
    axes[np.isnan(components).any(axis=-1)] = np.nan
    pressure, tension = axes[..., 0], axes[..., 2]
    planes = np.stack([tension + pressure, tension - pressure]) / np.sqrt(2)
    nearness = np.abs(planes @ from_strikedip(*near, units=units))
    planes = np.where((nearness[0] >= nearness[1])[..., None], planes, planes[::-1])
    normal, slip = np.where(planes[0, ..., 2:] > 0, -planes, planes)
    strike = np.arctan2(-normal[..., 0], normal[..., 1])
    dip = np.arctan2(np.hypot(normal[..., 0], normal[..., 1]), -normal[..., 2])
    along, up = _fault_axes(strike, normal)
    rake, unit = np.arctan2(np.vecdot(slip, up), np.vecdot(slip, along)), radians_per(units)
    return azimuth_of(strike / unit, units), dip / unit, rake / unit
