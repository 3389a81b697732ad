"""A model's rows as the user gave them, once checked."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from geosphreg import _checks
from geosphreg._errors import DataWarning, InputError, RowError
from geosphreg._typing import Array
from geosphreg.data._labels import common_index, group_codes
from geosphreg.tables import _columns
from geosphreg.tables._frames import as_pandas, is_frame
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


@dataclass(frozen=True, eq=False)
class Observations:
    """Read-only arrays with a row per observation; None for an absent block."""

    y: Array
    xs: Any
    xe: Any
    xk: Any
    weights: Array
    names: Names
    #: The blocks whose names came from a data frame, and are matched by name in new data.
    named: tuple[str, ...] = ()
    #: Positions, among the rows first given, of those left out for missing values.
    dropped: tuple[int, ...] = ()
    #: The rows' pandas index, if they came with one.
    index: Any = None
    #: The number of each row's group, if rows that share one are not independent.
    groups: Array | None = None
    #: The lines of the dropped rows, if the table came from a file.
    dropped_lines: tuple[int, ...] = ()
    #: For a formula, the values of its variables, and what its smooth terms read of them.
    variables: Any = None
    xm: Any = None

    @property
    def rows(self) -> Array:
        """The position of each row among those first given."""
        return np.delete(np.arange(len(self.y) + len(self.dropped)), list(self.dropped))

    @property
    def labels(self) -> Any:
        """What the user calls each row: its index label or, failing that, its position."""
        return self.rows if self.index is None else self.index

    def take(self, rows: Any) -> "Observations":
        """Some of the rows, for a refit. They have no labels."""
        blocks = {
            name: getattr(self, name) for name in (*_BLOCKS, "weights", "groups", "variables", "xm")
        }
        taken = {name: block[rows] for name, block in blocks.items() if block is not None}
        return replace(self, dropped=(), dropped_lines=(), index=None, **taken)

    def new_block(self, name: str, values: Any) -> Array | None:
        """New values of xs, xe or xk, checked against the block that was fitted."""
        names = getattr(self.names, name)
        if (values is None) == bool(names):
            cause = f"missing; the model has {len(names)} such columns"
            raise InputError(f"{name}: {cause if names else 'the model has no such covariate'}")
        if values is None:
            return None
        values = as_pandas(values)
        if name in self.named and is_frame(values):
            values = np.column_stack(
                [_checks.numbers(name, _columns.find(values, n)) for n in names]
            )
        table = _checks.finite(name, _checks.table(name, values, len(names)))
        return _checks.unit_rows(name, table) if name == "xs" else table


def observations(
    y: Any,
    xs: Any,
    xe: Any,
    xk: Any,
    weights: Any,
    missing: str,
    names: Names | None = None,
    groups: Any = None,
) -> Observations:
    """Checked copies of a caller's arguments."""
    drop = _checks.choice("missing", missing, ("raise", "drop")) == "drop"
    if y is None:
        raise InputError("y: missing; expected unit vectors (n, p)")
    original = {"y": y, "xs": xs, "xe": xe, "xk": xk, "weights": weights, "groups": groups}
    given = {name: as_pandas(values) for name, values in original.items() if name != "groups"}
    tables = {name: _table(name, values) for name, values in given.items() if values is not None}
    tables = {name: table for name, table in tables.items() if table.shape[1] or name == "y"}
    if groups is not None:
        tables["groups"] = group_codes(as_pandas(groups))[:, None]
    n = _common_length(tables)
    index = common_index({name: original[name] for name in tables})
    kept = np.ones(n, bool)
    for name, table in tables.items():
        gaps = np.isnan(table)
        if gaps.any():
            kept &= ~gaps.any(axis=1)
        _checks.finite(
            name, np.where(gaps, 0, table) if drop else table, DROP_ADVICE * bool(gaps.any())
        )
        if name in ("y", "xs"):
            tables[name] = _checks.unit_rows(name, table, "F")  # so that `Data` needs no copy
    tables["weights"] = _weights(tables.get("weights", np.ones((n, 1))))
    dropped = tuple(np.flatnonzero(~kept).tolist())
    has_lines = index is not None and index.name == "line" and index.dtype.kind in "iu"
    lines = tuple(index[~kept].tolist()) if index is not None and has_lines else ()
    if dropped:
        message = f"dropped {len(dropped)} of {n} rows with missing values: {_listed(~kept, index)}"
        warnings.warn(message, DataWarning, stacklevel=4)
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
    if names is None:  # otherwise `from_frame` has checked the columns
        _doubt_sentinels(tables, default, np.flatnonzero(kept))
    return Observations(
        tables["y"], tables.get("xs"), tables.get("xe"), tables.get("xk"), tables["weights"],
        names or Names(*(default.get(name, ()) for name in _BLOCKS)),
        tuple(name for name in found if found[name]),
        dropped, index, tables.get("groups"), lines,
    )  # fmt: skip


def _listed(rows: Array, index: Any) -> str:
    """The rows in a mask, as errors name them: by line, by label, or by position."""
    labels = np.flatnonzero(rows) if index is None else index[rows]
    listed = ", ".join(map(str, labels[:10])) + ", ..." * (len(labels) > 10)
    if index is None:
        return f"rows {listed}, from 0"
    return f"{'line' if index.name == 'line' else 'row'}{'s' * (len(labels) > 1)} {listed}"


def _doubt_sentinels(tables: dict[str, Array], names: dict[str, Any], rows: Array) -> None:
    for block in ("xe", "xk"):
        for j, name in enumerate(names.get(block, ())):
            if (row := suspect(tables[block][:, j])) is not None:
                message = (
                    f"{block}: column {name!r}, row {rows[row]} holds {tables[block][row, j]:g}, "
                    "which looks like a mark for a missing value; if so, make it NaN"
                )
                warnings.warn(message, DataWarning, stacklevel=5)


def _table(name: str, values: Any) -> Array:
    rows, columns = (*getattr(values, "shape", ()), 1, 1)[:2]
    if rows <= MAX_ROWS and columns <= MAX_COLUMNS:
        table = _checks.table(name, values)
        rows, columns = table.shape
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise InputError(
            f"{name}: {rows:,} rows by {columns:,} columns is past the size limit of "
            f"{MAX_ROWS:,} by {MAX_COLUMNS} (rows are observations)"
        )
    return table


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
