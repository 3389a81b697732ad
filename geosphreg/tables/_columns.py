"""Finding a data frame's columns by name, and reading their cells."""

from collections.abc import Callable, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.tables import _cells


def position(names: Sequence[Any], name: Any) -> int:
    """The position of `name`, or else of a name that differs from it in case or spaces only."""
    places = [i for i, each in enumerate(names) if str(each) == str(name)]
    places = places or [i for i, each in enumerate(names) if _cells.key(each) == _cells.key(name)]
    if len(places) > 1:
        raise InputError(f"column {name!r} appears {len(places)} times in the table")
    if not places:
        close = get_close_matches(str(name), map(str, names), 1)
        hint = f"did you mean {close[0]!r}?" if close else f"it has {list(map(str, names[:20]))}"
        raise InputError(f"column {name!r} is not in the table; {hint}")
    return places[0]


def find(frame: Any, name: Any) -> Any:
    return frame.iloc[:, position(list(frame.columns), name)]


def place(rows: Any, row: int) -> str:
    """A row of a frame or column as its owner knows it: by its label, or its line in a file."""
    return f"{'line' if rows.index.name == 'line' else 'row'} {rows.index[row]}"


def distinct(column: Any) -> tuple[Array, list[str]]:
    """Codes and tidy texts, such that ``texts[codes[i]]`` is cell i. A missing cell is empty."""
    import pandas as pd

    try:
        codes, values = pd.factorize(column)
    except TypeError:  # cells such as lists cannot be hashed
        codes, values = pd.factorize(column.map(str))
    return codes, [*map(_cells.tidy, values.tolist()), ""]


def has_numbers(column: Any) -> bool:
    return getattr(column.dtype, "kind", "O") in "fiu"


def parsed(column: Any, parse: Callable[[str], Any], expected: str) -> Array:
    """`parse` of each cell, as floats. None may give None, and empty text must give NaN."""
    codes, texts = distinct(column)
    values = list(map(parse, texts))
    if None in values:
        code = values.index(None)
        where, text = place(column, int(np.argmax(codes == code))), texts[code][:40]
        advice = f"; if it marks a missing value, {declare(column, text)}"
        raise InputError(
            f"column {column.name!r}: {where} holds {text!r}, which is not {expected}"
            + advice * (not any(map(str.isdigit, text)))
        )
    return np.array(values, dtype=float)[codes]


def declare(column: Any, mark: str) -> str:
    return f"declare it with na_values={{{column.name!r}: {mark!r}}} (--na {column.name}={mark})"


def as_numbers(column: Any) -> Array:
    """Floats, with NaN for missing cells."""
    if has_numbers(column):
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    return parsed(column, _cells.number, "a number")


def refuse_gaps(columns: Sequence[Any], values: Array, advice: str, allow_missing: bool) -> None:
    """Raise at the first infinite entry of `values` (n, len(columns)), or missing one."""
    bad = np.isinf(values) if allow_missing else ~np.isfinite(values)
    if bad.any():
        row, index = np.argwhere(bad)[0]
        cause = "is infinite" if np.isinf(values[row, index]) else f"is missing{advice}"
        raise InputError(f"column {columns[index].name!r}: {place(columns[index], row)} {cause}")


def column_names(names: str | Sequence[str] | None, known: Sequence[Any] = ()) -> list[str]:
    """A list of names, or one text that has commas between them and is not itself `known`."""
    if not isinstance(names, str):
        return [] if names is None else list(names)
    if _cells.key(names) in map(_cells.key, known):
        return [names]
    return [name.strip() for name in names.split(",") if name.strip()]
