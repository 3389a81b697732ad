"""Finding a data frame's columns by name, and reading them as numbers."""

from collections.abc import Callable, Sequence
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.data import _cells

if TYPE_CHECKING:
    import pandas as pd

_SENTINELS = (-99.0, -99.9, -999.0, -999.9, -999.25, -9999.0, -99999.0, 999.0, 9999.0, 99999.0)


def is_frame(value: object) -> TypeGuard["pd.DataFrame"]:
    return hasattr(value, "columns") and hasattr(value, "iloc")


def find(frame: Any, name: Any) -> Any:
    """The column called `name`; failing that, the one that differs in case or spaces only."""
    names = list(frame.columns)
    places = [i for i, each in enumerate(names) if str(each) == str(name)]
    places = places or [i for i, each in enumerate(names) if _cells.key(each) == _cells.key(name)]
    if len(places) > 1:
        raise InputError(f"column {name!r} appears {len(places)} times in the table")
    if not places:
        close = get_close_matches(str(name), map(str, names), 1)
        hint = f"did you mean {close[0]!r}?" if close else f"it has {list(map(str, names[:20]))}"
        raise InputError(f"column {name!r} is not in the table; {hint}")
    return frame.iloc[:, places[0]]


def place(column: Any, position: int) -> str:
    """A row as its owner knows it: by its index label, which `read_table` makes the line."""
    return f"{'line' if column.index.name == 'line' else 'row'} {column.index[position]}"


def texts(column: Any) -> list[str]:
    """Tidy text for each cell; empty where it is missing."""
    return [
        "" if gap else _cells.tidy(cell) for cell, gap in zip(column, column.isna(), strict=True)
    ]


def has_numbers(column: Any) -> bool:
    return getattr(column.dtype, "kind", "O") in "fiu"


def parsed(column: Any, parse: Callable[[str], Any], expected: str) -> list[Any]:
    """`parse` of each cell, none of which may give None."""
    cells = texts(column)
    values = [parse(text) for text in cells]
    if None in values:
        row = values.index(None)
        raise InputError(
            f"column {column.name!r}: {place(column, row)} holds {cells[row][:40]!r}, "
            f"which is not {expected}"
        )
    return values


def as_numbers(column: Any) -> Array:
    """Floats, with NaN for missing cells."""
    if has_numbers(column):
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    return np.array(parsed(column, _cells.number, "a number"), dtype=float)


def refuse_sentinels(column: Any, values: Array) -> None:
    """A -999 far from every other value is a mark for a missing one."""
    marked = np.isin(values, _SENTINELS)
    others = np.abs(values[~marked & np.isfinite(values)])
    far = np.flatnonzero(marked & (np.abs(values) > 10 * others.max(initial=0)))
    if far.size and others.size:
        raise InputError(
            f"column {column.name!r}: {place(column, far[0])} holds {values[far[0]]:g}, which "
            "looks like a mark for a missing value. Declare it (na_values, or --na), or "
            "rescale the column if it is a measurement"
        )


def refuse_gaps(columns: Sequence[Any], values: Array, advice: str, allow_missing: bool) -> None:
    """Raise at the first infinite entry of `values` (n, len(columns)), or missing one."""
    bad = np.isinf(values) if allow_missing else ~np.isfinite(values)
    if bad.any():
        row, index = np.argwhere(bad)[0]
        cause = "is infinite" if np.isinf(values[row, index]) else f"is missing{advice}"
        raise InputError(f"column {columns[index].name!r}: {place(columns[index], row)} {cause}")
