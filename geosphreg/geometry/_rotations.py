"""Rotations of space, as unit quaternions (w, x, y, z). Conversions are SciPy's.

A rotation takes vectors of a body's frame to the world's. The quaternions q and -q are the same
one, and an angle between two of them is half the angle between their rotations.
"""

import warnings
from collections.abc import Callable
from typing import Any

import autograd.numpy as anp
import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError, RowError
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array, Boxed
from geosphreg.geometry._coordinates import radians_per

#: Rounding to two decimals leaves the columns of a rotation matrix this far from orthonormal.
_ROUNDING = 0.02
#: The names of the entries of a matrix, row by row.
ENTRIES = tuple(f"r{i}{j}" for i in "123" for j in "123")


def product(a: Boxed, b: Boxed) -> Boxed:
    """Hamilton's product of columns (4, ...), in autograd: the rotation b, and then a."""
    w = a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3]
    turns = ((1, 2, 3), (2, 3, 1), (3, 1, 2))
    rest = (a[0] * b[i] + a[i] * b[0] + a[j] * b[k] - a[k] * b[j] for i, j, k in turns)
    return anp.concatenate([each[None] for each in (w, *rest)])


def inverse(q: Boxed) -> Boxed:
    """That of columns (4, ...), in autograd."""
    return anp.concatenate([q[:1], -q[1:]])


def between(a: Boxed, b: Boxed, frame: str) -> Boxed:
    """The turn from the columns `a` to `b`, in the "body" frame or the "world" one."""
    return product(inverse(a), b) if frame == "body" else product(b, inverse(a))


def rotation_frames(q: Array, frame: str) -> Array:
    """(n, 4, 4): each of the rows `q`, and the tangents that turn it about the axes of `frame`."""
    own, axes = q.T[:, None], np.eye(4)[..., None]
    return np.moveaxis(product(own, axes) if frame == "body" else product(axes, own), -1, 0)


def _class() -> Any:
    from scipy.spatial.transform import Rotation  # it takes long to import

    return Rotation


def as_scipy(q: Array) -> Any:
    return _class().from_quat(np.array(q), scalar_first=True)


def _of_complete(convert: Callable[[Array], Any], rows: Array) -> Array:
    """The quaternions of the `rows`, which `convert` makes rotations of. A gap stays one."""
    q, is_complete = np.full((len(rows), 4), np.nan), np.isfinite(rows).all(axis=1)
    if is_complete.any():
        q[is_complete] = convert(rows[is_complete]).as_quat(canonical=True, scalar_first=True)
    return q


def checked_order(order: Any) -> str:
    """SciPy's name for the axes of Euler angles."""
    try:
        _class().from_euler(order, np.zeros(3))
    except (ValueError, TypeError):
        raise InputError(
            "order: Euler angles need their three axes, in capitals if those turn with the body. "
            'Write euler(yaw, pitch, roll, order="ZYX"), or euler[ZYX]:yaw,pitch,roll; for '
            f'Bunge\'s angles it is "ZXZ". Got {order!r}'
        ) from None
    return str(order)


def from_quaternion(rows: Array) -> Array:
    return _of_complete(as_scipy, _checks.unit_rows("quaternion", rows))


def from_euler(*angles: Array, units: str, order: str) -> Array:
    radians = np.column_stack(angles) * radians_per(units)
    return _of_complete(lambda rows: _class().from_euler(order, rows), radians)


def to_euler(q: Array, units: str, order: str) -> Array:
    """(3, n). At gimbal lock the third angle is zero."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return as_scipy(q).as_euler(order).T / radians_per(units)


def from_rotvec(*parts: Array, units: str) -> Array:
    return _of_complete(_class().from_rotvec, np.column_stack(parts) * radians_per(units))


def to_rotvec(q: Array, units: str = "radians") -> Array:
    """(3, n): each axis times its angle."""
    return as_scipy(q).as_rotvec().T / radians_per(units)


def from_matrix(rows: Array) -> Array:
    """Each of the `rows` has the nine `ENTRIES`."""
    matrices = np.nan_to_num(rows).reshape(-1, 3, 3)
    errors = np.abs(matrices.mT @ matrices - np.eye(3)).max(axis=(1, 2))
    is_wrong = (errors > _ROUNDING) | (np.linalg.det(matrices) < 0)
    if (wrong := np.flatnonzero(is_wrong & np.isfinite(rows).all(axis=1))).size:
        cause = "it is a reflection, with determinant -1"
        if (error := errors[wrong[0]]) > _ROUNDING:
            cause = f"its columns are not orthonormal (off by {error:.2g})"
        raise RowError("matrix", int(wrong[0]), f"is no rotation: {cause}")
    return _of_complete(lambda some: _class().from_matrix(some.reshape(-1, 3, 3)), rows)


def to_matrix(q: Array) -> Array:
    """(n, 9): the `ENTRIES`, with NaN for a gap."""
    entries, is_complete = np.full((len(q), 9), np.nan), np.isfinite(q).all(axis=1)
    if is_complete.any():
        entries[is_complete] = as_scipy(q[is_complete]).as_matrix().reshape(-1, 9)
    return entries


def as_covariate(q: Array) -> Array:
    """Rotations (n, 4) as unit vectors (n, 9) that have no sign: the entries of their matrices."""
    return to_matrix(q) / np.sqrt(3)


#: What takes a short chord between two of those to the angle between their rotations.
COVARIATE_ANGLE = np.sqrt(1.5)


def outer_product(x: Boxed) -> Boxed:
    """q qᵀ (4, 4, n), from the columns `x` of `as_covariate`, in which it is linear."""
    axes = np.eye(4)[1:]
    forms = [product(product(i[:, None], np.eye(4)), -j[:, None]) for i in axes for j in axes]
    return anp.tensordot(np.stack(forms, axis=-1) * np.sqrt(3) / 4, x, 1) + np.eye(4)[..., None] / 4


def from_covariate(x: Array) -> Array:
    """The rotations (n, 4) that are nearest to the rows `x`; the inverse of `as_covariate`."""
    return unit(np.linalg.eigh(outer_product(x.T).T)[1][..., -1])
