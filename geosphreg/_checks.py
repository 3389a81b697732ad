"""Checks that turn a caller's argument into an array of our own, or name what is wrong."""

from collections.abc import Collection, Sequence
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

from geosphreg._errors import InputError, RowError
from geosphreg._typing import Array, Seed

#: Rounding to two decimals moves each coordinate by at most this.
_ROUNDING = 0.005
MAX_REPEATS = 1_000_000


def frozen(values: Any) -> Array:
    """A read-only, C-ordered float copy."""
    array = np.array(values, dtype=float, order="C")
    array.setflags(write=False)
    return array


def are_rotations(values: Any) -> bool:
    """Whether `values` are a ``Rotation`` of SciPy's, or a list or a column of those."""
    is_column = getattr(values, "dtype", None) == np.dtype("O") and np.ndim(values) == 1
    some = islice(values, 100) if is_column or isinstance(values, list | tuple) else [values]
    return any(hasattr(each, "as_quat") for each in some)


def quaternions(name: str, values: Any) -> Array:
    """The rows (n, 4) of what `are_rotations`, with the scalar first. A missing one is NaN."""
    if hasattr(values, "as_quat"):
        return np.atleast_2d(values.as_quat(canonical=True, scalar_first=True))
    rows = np.full((len(values), 4), np.nan)
    for row, each in enumerate(values):
        if getattr(each, "single", False):
            rows[row] = quaternions(name, each)
        elif str(each).lower() not in ("none", "nan", "<na>"):
            raise RowError(name, row, f"holds {each!r:.40}, which is not one Rotation of SciPy's")
    return rows


def numbers(name: str, values: Any, copy: bool | None = True) -> Array:
    """`values` as floats, with NaN for missing or masked entries. `copy` is NumPy's."""
    if are_rotations(values):
        return quaternions(name, values)
    if hasattr(values, "isna") and hasattr(values, "iloc") and values.isna().to_numpy().any():
        values = values.astype(object).where(values.notna(), np.nan)
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name}: the rows differ in length") from None
    if array.dtype.kind in "cmM":
        raise InputError(f"{name}: expected real numbers, got values of type {array.dtype}")
    try:
        return np.array(array, dtype=float, copy=copy)
    except (TypeError, ValueError):
        for index, value in np.ndenumerate(array):
            try:
                float(value)
            except (TypeError, ValueError):
                where = f"row {index[0]} holds" if index else "got"
                raise InputError(f"{name}: {where} {str(value)!r}, which is not a number") from None
        raise


def table(name: str, values: Any, width: int | None = None, copy: bool | None = True) -> Array:
    """2-d `numbers`. A 1-d input is one column, or one row if `width` exceeds 1."""
    array = numbers(name, values, copy)
    if array.ndim < 2:
        array = array.reshape(-1, 1) if width in (None, 1) else array.reshape(1, -1)
    if array.ndim != 2:
        raise InputError(f"{name}: expected rows and columns, got shape {array.shape}")
    if width is not None and array.shape[1] != width:
        raise InputError(f"{name}: expected {width} columns, got {array.shape[1]}")
    return array


def finite(name: str, array: Array, advice: str = "") -> Array:
    """`array` itself, if it holds neither NaN nor infinity."""
    bad = ~np.isfinite(array)
    if bad.any():
        rows = np.atleast_1d(array)
        index = tuple(np.argwhere(np.atleast_1d(bad))[0])
        raise InputError(f"{name}: row {index[0]} is not finite ({rows[index]}){advice}")
    return array


def unit_rows(name: str, array: Array) -> Array:
    """Rows renormalised to unit length. Rows with NaN pass through."""
    width = array.shape[1]
    if width < 2:
        raise InputError(
            f"{name}: unit vectors need at least 2 columns, got {width}; "
            "for angles see geosphreg.geometry.from_angle"
        )
    with np.errstate(over="ignore"):
        lengths = np.sqrt(np.einsum("ij,ij->i", array, array))
    # Rows that are already of unit length keep their bits, so that this is idempotent.
    error = np.abs(lengths - 1)
    if not (is_off := error > 1e-14).any():
        return array
    bad = np.flatnonzero(error > max(0.02, 1.01 * _ROUNDING * np.sqrt(width)))
    if bad.size and lengths[bad[0]] == 0:
        raise RowError(name, int(bad[0]), "is a zero vector, which has no direction")
    if bad.size:
        raise RowError(
            name,
            int(bad[0]),
            f"has length {lengths[bad[0]]:.4g}, not unit length "
            f"({bad.size} such rows). Convert angles in degrees or radians with "
            "geosphreg.geometry.from_latlon and its siblings, or normalise the rows",
        )
    return array / np.where(is_off, lengths, 1.0)[:, None]


def directions(name: str, values: Any, width: int | None = None) -> Array:
    """Finite unit vectors as rows; a 1-d input is one vector."""
    return unit_rows(name, finite(name, table(name, np.atleast_2d(numbers(name, values)), width)))


def rotations(name: str, values: Any) -> Array:
    """Unit quaternions as rows."""
    scalar_first(name, [str(column) for column in getattr(values, "columns", ())])
    return directions(name, values, 4)


def scalar_first(name: str, columns: Sequence[str]) -> None:
    """Refuse the `columns` of a quaternion, if their names say that they are in another order."""
    own = distinctions(columns)
    for parts in ("wxyz", "sxyz", "rxyz", "0xyz", "wijk", "rijk", "sijk", "0123"):
        if sorted(own) == sorted(parts) and own != list(parts):
            raise InputError(
                f"{name}: the scalar comes first, and then x, y and z; by their names, these "
                f"columns are quaternion({', '.join(columns[own.index(part)] for part in parts)})"
            )


def distinctions(names: Sequence[str]) -> list[str]:
    """The letters and digits of the `names`, less the beginning and the end that they all share."""
    keys = ["".join(filter(str.isalnum, name.lower())) for name in names]
    for end, rest in ((0, slice(1, None)), (-1, slice(-1))):
        while all(keys) and len({key[end] for key in keys}) == 1:
            keys = [key[rest] for key in keys]
    return keys


def direction(name: str, values: Any, width: int | None = None) -> Array:
    """One unit vector."""
    rows = directions(name, values, width)
    if len(rows) != 1:
        raise InputError(f"{name}: expected one unit vector, got {len(rows)} rows")
    return frozen(rows[0])


def vector(name: str, values: Any) -> Array:
    """A finite, read-only 1-d array."""
    array = finite(name, np.atleast_1d(numbers(name, values)))
    if array.ndim != 1:
        raise InputError(f"{name}: expected a vector, got shape {array.shape}")
    return frozen(array)


def orthonormal(name: str, matrix: Array) -> Array:
    """`matrix` itself, if its columns are orthonormal."""
    error = np.abs(matrix.T @ matrix - np.eye(matrix.shape[1])).max(initial=0)
    if not error < 1e-6:
        raise InputError(f"{name}: the columns are not orthonormal (off by {error:.2g})")
    return matrix


def orthogonal(name: str, values: Any, size: int | None = None) -> Array:
    """A read-only square matrix with orthonormal columns."""
    matrix = finite(name, table(name, values, size))
    if matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise InputError(f"{name}: expected a square matrix of size 2 or more, got {matrix.shape}")
    return frozen(orthonormal(name, matrix))


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    if not isinstance(value, float | Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name}: expected a positive number, got {value!r}")
    return float(value)


def count(name: str, value: Any, least: int = 1) -> int:
    """A whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | Integral) or int(value) < least:
        raise InputError(f"{name}: expected a whole number of at least {least}, got {value!r}")
    return int(value)


def repeats(name: str, value: Any) -> int:
    """A number of resamples or starts, each of which leaves a record in memory."""
    if count(name, value) > MAX_REPEATS:
        raise InputError(f"{name}: {value:,} is past the limit of {MAX_REPEATS:,}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}: expected True or False, got {value!r}")
    return bool(value)


def level(value: Any) -> float:
    """A confidence level."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"level: expected a number between 0 and 1, such as 0.95, got {value!r}")
    return float(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """One of the named options."""
    if isinstance(value, type):
        raise InputError(f"{name}: expected a name or an instance; write {value.__name__}()")
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name}: expected one of {', '.join(map(repr, options))}; got {value!r}")
    return value


def entropy(seed: Seed) -> int:
    """The whole number from which every random stream of one call is derived."""
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**63, dtype=np.int64))
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**63))
    return count("seed", seed, least=0)


def generator(seed: Seed) -> np.random.Generator:
    """A random generator; the caller's own, if `seed` is one."""
    return seed if isinstance(seed, np.random.Generator) else np.random.default_rng(entropy(seed))


#: A penalised model has one optimum to find, or few, and so may be larger than a plain one.
_MAX_PENALISED = 3000


def model_size(n_params: int, why: str = "") -> None:
    """Refuse a penalised model that is too large."""
    if n_params > _MAX_PENALISED:
        raise InputError(
            f"the model has {n_params} parameters{why}, past the size limit of {_MAX_PENALISED}; "
            "use fewer columns or levels, or a smaller k"
        )
