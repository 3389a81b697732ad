"""Finding a data frame's columns by name, and reading their cells."""

import shlex
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.tables import _cells

#: The entry of a frame's ``attrs`` that has the columns that each derived one was made of.
SOURCES = "sources"
#: The entry that maps its columns to the units in their file's row of units.
UNITS = "units"


def _places(names: Sequence[Any], name: Any) -> list[int]:
    """Those of `name`; or else of it in another case or spacing; or else with a unit after it."""
    exact, key = [i for i, each in enumerate(names) if str(each) == str(name)], _cells.key(name)
    return (
        exact
        or [i for i, each in enumerate(names) if _cells.key(each) == key]
        or [i for i, each in enumerate(names) if key in _cells.keys(each)]
    )


def has(frame: Any, name: Any) -> bool:
    return bool(_places(list(frame.columns), name))


def position(names: Sequence[Any], name: Any) -> int:
    if len(places := _places(names, name)) > 1:
        spelt = [str(names[i]) for i in places]
        raise InputError(f"column {name!r} appears {len(places)} times in the table: {spelt}")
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


def cell(column: Any, row: int) -> str:
    """The start of a message about one cell: where it is, and what it holds."""
    value = column.iloc[row]
    shown = str(value).removesuffix(".0") if has_numbers(column) else repr(_cells.tidy(value)[:40])
    return f"column {column.name!r}: {place(column, row)} holds {shown}"


def distinct(column: Any) -> tuple[Array, list[str]]:
    """Codes and tidy texts, such that ``texts[codes[i]]`` is cell i. A missing cell is empty."""
    import pandas as pd

    try:
        codes, values = pd.factorize(column)
    except TypeError:  # cells such as lists cannot be hashed
        codes, values = pd.factorize(column.map(str))
    if column.dtype.kind == "f" and column.dtype.itemsize < 8:  # or 0.1 would gain digits
        values = values.to_numpy(f"f{column.dtype.itemsize}").astype(str)
    return codes, [*map(_cells.tidy, values.tolist()), ""]


def has_numbers(column: Any) -> bool:
    return getattr(column.dtype, "kind", "O") in "fiu"


def parsed(column: Any, parse: Callable[[str], Any], expected: str) -> Array:
    """`parse` of each cell, as floats. None may give None, and empty text must give NaN."""
    codes, texts = distinct(column)
    values = list(map(parse, texts))
    if None in values:
        code = values.index(None)
        row, text = int(np.argmax(codes == code)), texts[code][:40]
        advice = f"; if it marks a missing value, {declare(column, text)}"
        raise InputError(
            f"{cell(column, row)}, which is not {expected}"
            + advice * (not any(map(str.isdigit, text)))
        )
    return np.array(values, dtype=float)[codes]


def unit_of(column: Any) -> str:
    """What its file or its heading says, if anything."""
    unit, stated = _cells.name_and_unit(column.name)[1], column.attrs.get(UNITS)
    return str(stated.get(column.name, unit)) if isinstance(stated, dict) else unit


def sources_of(column: Any) -> list[Any]:
    return column.attrs.get(SOURCES, {}).get(column.name, [])


def declare(column: Any, mark: str | None) -> str:
    """How to say that `mark` is missing; or without one, that nothing is."""
    if (sources := sources_of(column)) and mark is not None:
        return f"declare what {' or '.join(sources)} holds there with na_values (--na)"
    name = sources[0] if sources else column.name
    flag = f"(--na {shlex.quote(f'{name}=' + (mark or ''))})"
    if mark is None:
        return f"say na_values={{{name!r}: []}} {flag}"
    return f"declare it with na_values={{{name!r}: {mark!r}}} {flag}"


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
