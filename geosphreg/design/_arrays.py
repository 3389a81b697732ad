"""Checking the arrays that a model is given, and what their rows are called."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from geosphreg import _checks
from geosphreg._errors import DataWarning, InputError, RowError
from geosphreg._numerics._parallel import in_blocks
from geosphreg._typing import Array
from geosphreg.design._precision import checked_precision
from geosphreg.geometry._rotations import ENTRIES, as_covariate
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._frames import as_pandas, is_frame
from geosphreg.tables._kinds import QUATERNION
from geosphreg.tables._marks import is_measured
from geosphreg.tables._sentinels import suspect

MAX_ROWS, MAX_COLUMNS = 10_000_000, 500
DROP_ADVICE = "; missing='drop' (--missing drop) leaves such rows out"
_BLOCKS = ("y", "xs", "xe", "xk")


class Names(NamedTuple):
    """The column names of the response and of each block of covariates."""

    y: tuple[str, ...]
    xs: tuple[str, ...]
    xe: tuple[str, ...]
    xk: tuple[str, ...]


def checked_rows(
    y: Any,
    xs: Any,
    xe: Any,
    xk: Any,
    weights: Any,
    missing: str,
    groups: Any,
    names: Names | None,
    precision: Any,
    cor: Any = None,
) -> dict[str, Any]:
    """Checked copies of a caller's arguments, as fields of a `Design`."""
    drop = _checks.choice("missing", missing, ("raise", "drop")) == "drop"
    if y is None:
        raise InputError("y: missing; expected unit vectors (n, p)")
    original = {"y": y, "xs": xs, "xe": xe, "xk": xk, "weights": weights, "groups": groups}
    original |= {"precision": precision, "cor": cor}
    given = {name: as_pandas(values) for name, values in original.items() if name != "groups"}
    given["xs"] = covariate_rows(given["xs"])
    given["cor"] = None if cor is None else times(cor)[0]
    tables = {name: _table(name, values) for name, values in given.items() if values is not None}
    # Work on columns is several times quicker in this order, and `Data` needs no copy.
    tables = {k: side_by_side([each]) for k, each in tables.items() if each.shape[1] or k == "y"}
    if groups is not None:
        tables["groups"] = group_codes(groups)[:, None]
    n = _common_length(tables)
    index = common_index({name: original[name] for name in tables})
    kept = np.ones(n, bool)
    for name, table in tables.items():
        if not np.isfinite(table).all():
            kept &= ~(gaps := np.isnan(table)).any(axis=1)
            advice = DROP_ADVICE * bool(gaps.any())
            _checks.finite(name, np.where(gaps, 0, table) if drop else table, advice)
        if name in ("y", "xs"):
            tables[name] = _checks.unit_rows(name, table)
    tables["weights"] = _weights(tables.get("weights", np.ones((n, 1))))
    if precision is not None:
        tables["precision"] = checked_precision(tables["precision"])
    dropped = tuple(np.flatnonzero(~kept).tolist())
    has_lines = index is not None and index.name == "line" and index.dtype.kind in "iu"
    lines = tuple(index[~kept].tolist()) if index is not None and has_lines else ()
    if dropped:
        message = f"dropped {len(dropped)} of {n} rows with missing values: {_listed(~kept, index)}"
        warnings.warn(message, DataWarning, stacklevel=5)
        tables = {name: table[kept] for name, table in tables.items()}
        index = None if index is None else index[kept]
    if not tables["weights"].any():
        raise InputError(
            "y: no rows are left to fit" if weights is None else "weights: all are zero"
        )
    if groups is not None:
        tables["groups"] = _groups(tables["groups"], tables["weights"])
    for table in tables.values():
        table.flags.writeable = False
    found = {name: _names(given[name]) for name in _BLOCKS if name in tables}
    default = {
        k: found[k] or tuple(f"{k}{j + 1}" for j in range(tables[k].shape[1])) for k in found
    }
    default |= {"y": QUATERNION} if _checks.are_rotations(y) else {}
    default |= {"xs": ENTRIES} if _checks.are_rotations(xs) else {}
    if names is None:  # otherwise `from_frame` has checked the columns
        _doubt_sentinels(tables, given, default, np.flatnonzero(kept))
    return {
        **{name: tables.get(name) for name in (*_BLOCKS, "weights", "groups", "precision", "cor")},
        "names": names or Names(*(default.get(name, ()) for name in _BLOCKS)),
        "named": tuple(name for name in found if found[name]),
        "index": index,
        "dropped": dropped,
        "dropped_lines": lines,
    }


def side_by_side(blocks: Sequence[Array]) -> Array:
    """`numpy.column_stack`, but with each column in one piece, which is far quicker."""
    parts, n = [np.atleast_2d(block.T) for block in blocks], len(blocks[0])
    whole = np.empty((sum(map(len, parts)), n))
    in_blocks(lambda rows: np.concatenate([each[:, rows] for each in parts], out=whole[:, rows]), n)
    return whole.T


def covariate_rows(xs: Any) -> Any:
    """The argument ``xs``, with any rotations as the entries of their matrices."""
    return as_covariate(_checks.quaternions("xs", xs)) if _checks.are_rotations(xs) else xs


def times(cor: Any, name: str = "cor") -> tuple[Any, list[Covariate]]:
    """The argument ``cor`` with any dates as days, and what each of its columns is."""
    cor = as_pandas(cor)
    if not is_frame(cor) and getattr(getattr(cor, "dtype", None), "kind", "") == "M":
        import pandas as pd

        cor = pd.DataFrame(cor).rename(columns={0: "cor1"})
    if not is_frame(cor):
        table = _table(name, cor)
        names = _names(cor) or [f"cor{j + 1}" for j in range(table.shape[1])]
        return table, list(map(Covariate, names))
    columns = [Covariate.learn(cor, each) for each in cor.columns]
    return np.hstack([each.values(cor, "", True) for each in columns]), columns


def _listed(rows: Array, index: Any) -> str:
    """The rows in a mask, as errors name them: by line, by label, or by position."""
    labels = np.flatnonzero(rows) if index is None else index[rows]
    listed = ", ".join(map(str, labels[:10])) + ", ..." * (len(labels) > 10)
    if index is None:
        return f"rows {listed}, from 0"
    return f"{'line' if index.name == 'line' else 'row'}{'s' * (len(labels) > 1)} {listed}"


def _doubt_sentinels(
    tables: dict[str, Array], given: dict[str, Any], names: dict[str, Any], rows: Array
) -> None:
    for block in ("xe", "xk"):
        for j, name in enumerate(names.get(block, ())):
            is_declared = is_frame(given[block]) and is_measured(given[block].iloc[:, j])
            if not is_declared and (row := suspect(tables[block][:, j])) is not None:
                message = (
                    f"{block}: column {name!r}, row {rows[row]} holds {tables[block][row, j]:g}, "
                    "which looks like a mark for a missing value; if so, make it NaN"
                )
                warnings.warn(message, DataWarning, stacklevel=6)


def _table(name: str, values: Any) -> Array:
    """It may share the memory of `values`."""
    rows, columns = (*getattr(values, "shape", ()), 1, 1)[:2]
    if rows <= MAX_ROWS and columns <= MAX_COLUMNS:
        table = _checks.table(name, values, copy=None)
        rows, columns = table.shape
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise InputError(
            f"{name}: {rows:,} rows by {columns:,} columns is past the size limit of "
            f"{MAX_ROWS:,} by {MAX_COLUMNS} (rows are observations)"
        )
    return table


def check_columns(count: int, subject: str) -> None:
    """Refuse too many columns, before they are built."""
    if count > MAX_COLUMNS:
        raise InputError(
            f"{subject} {min(count, 10**12):,} columns, past the size limit of {MAX_COLUMNS}; "
            "a factor with many levels fits as a random effect, re(column)"
        )


def _common_length(tables: dict[str, Array]) -> int:
    n = len(tables["y"])
    for name, table in tables.items():
        if len(table) != n:
            raise InputError(f"{name}: it has {len(table)} rows but y has {n}; lengths must match")
    return n


def _groups(codes: Array, weights: Array) -> Array:
    groups = group_codes(codes).astype(int)
    if np.ptp(groups[weights > 0]) == 0:
        raise InputError("groups: all the rows are in one group; at least two are needed")
    return groups


def _weights(table: Array) -> Array:
    if table.shape[1] != 1:
        raise InputError(f"weights: expected one number per row, got shape {table.shape}")
    negative = np.flatnonzero(table < 0)
    if negative.size:
        raise RowError("weights", int(negative[0]), f"is negative ({table[negative[0], 0]:g})")
    return table[:, 0]


def _names(values: Any) -> tuple[str, ...]:
    names = list(values.columns) if is_frame(values) else [getattr(values, "name", None)]
    return tuple(map(str, names)) if all(isinstance(name, str) for name in names) else ()


def common_index(given: Mapping[str, Any]) -> Any:
    """The index that the pandas objects among the arguments share; None if there are none.

    Rows are paired by position, which would be a silent error if their labels disagreed.
    """
    indexes = {name: values.index for name, values in given.items() if hasattr(values, "iloc")}
    if not indexes:
        return None
    (first, index), *others = indexes.items()
    for name, other in others:
        if not index.equals(other) and (rows := np.flatnonzero(_unequal(index, other))).size:
            order = " (the labels are the same, in another order)" * (set(index) == set(other))
            raise InputError(
                f"{name}: its index differs from that of {first}{order}; row {rows[0]} is labelled "
                f"{other[rows[0]]} here and {index[rows[0]]} there. Align them, or pass arrays "
                "to pair the rows by position"
            )
    return index


def refuse_reordered(name: str, values: Any, owner: str, index: Any) -> None:
    """`values` may have labels of their own, but those of `owner` in another order are a slip."""
    own: Any = getattr(values, "index", None) if hasattr(values, "iloc") else None
    comparable = own is not None and hasattr(index, "equals") and len(own) == len(index)
    if comparable and not index.equals(own) and set(index) == set(own):
        raise InputError(f"{name}: its index is that of {owner} in another order; align them")


def _unequal(index: Any, other: Any) -> Array:
    return np.array([a is not b and a != b for a, b in zip(index, other, strict=True)])


def group_codes(groups: Any) -> Array:
    """A number for each row's group, from 0 in order of appearance; NaN where it is missing."""
    import pandas as pd

    if is_frame(groups := as_pandas(groups)) and groups.shape[1] == 1:
        groups = groups.iloc[:, 0]
    is_typed = isinstance(getattr(groups, "dtype", None), np.dtype)  # Int64 must not become float
    labels = np.asarray(groups, dtype=None if is_typed else object)
    if labels.ndim == 2 and labels.shape[1] == 1:
        labels = labels[:, 0]
    if labels.ndim != 1:
        raise InputError(f"groups: expected one label per row, got shape {labels.shape}")
    codes = pd.factorize(labels)[0]
    return np.where(codes < 0, np.nan, codes)
