"""Tables as people save them."""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

from geosphreg import _checks
from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import PathLike
from geosphreg.data import _cells
from geosphreg.io import _numbers, _sources
from geosphreg.io._files import read_bytes
from geosphreg.io._sources import Row

if TYPE_CHECKING:
    import pandas as pd

#: The header and the delimiter are looked for in this many rows.
_PREVIEW = 200


def read_table(
    path: PathLike,
    columns: Sequence[str] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    na_values: Sequence[Any] = (),
) -> "pd.DataFrame":
    """Read a CSV, TSV, white-space or xlsx table of up to 100 MB, with a header row.

    The encoding, delimiter, decimal mark and header are found from the file, and what is ambiguous
    is refused. The index is the line in the file, so later errors can name it.

    Parameters
    ----------
    columns : list of str
        Columns that will be needed. They help to find the header, the delimiter and the sheet.
    sheet, encoding, delimiter, decimal : str, optional
        Settle what the file leaves open.
    na_values : list
        Further marks for a missing value, such as -999.
    """
    import pandas as pd

    content, wanted = read_bytes(path, _sources.MEGABYTES), set(map(_cells.key, columns))
    if content.startswith(b"PK\x03\x04"):
        rows, delimiter = _sheet(path, content, sheet, wanted), None
    else:
        text = _sources.decoded(path, content, encoding)
        delimiter = delimiter or _sources.declared_delimiter(text) or _delimiter(path, text, wanted)
        if len(delimiter) != 1:
            raise InputError(f"delimiter: expected one character, got {delimiter!r}")
        rows = _tidied(_sources.text_rows(path, text, delimiter))
    names, lines, cells = _body(path, rows, wanted, delimiter)

    marks = (
        {_checks.choice("decimal", decimal, (".", ","))}
        if decimal
        else _numbers.decimal_marks(cells)
    )
    if not marks and delimiter == ";" and any("," in str(cell) for c in cells for cell in c[:50]):
        marks = {","}  # the convention that goes with semicolons
    table = {}
    for index, column in enumerate(cells):
        if decimal == ",":  # the user has said that a point groups thousands
            column = [_numbers.ungrouped(cell) for cell in column]
        try:
            table[index] = _numbers.converted(column, marks, set(map(str, na_values)))
        except _numbers.Ambiguous as error:
            row, table[index] = error.args[0], column
            if not wanted or _cells.key(names[index]) in wanted:
                raise InputError(
                    f"{path}: line {lines[row]}, column {names[index]!r}: {column[row]!r} "
                    "could have a decimal mark or a thousands separator; set decimal (--decimal)"
                ) from None
    return pd.DataFrame(table, pd.Index(lines, name="line")).set_axis(names, axis=1)


def _tidied(rows: Iterable[Row]) -> list[Row]:
    """The rows that hold anything, with tidy text."""
    tidy = ((n, [_cells.tidy(c) if isinstance(c, str) else c for c in cells]) for n, cells in rows)
    return [(line, cells) for line, cells in tidy if _filled(cells)]


def _filled(cells: list[Any]) -> int:
    return len(cells) - cells.count("")


def _names(cells: list[Any]) -> list[str]:
    """A header's names, less the # that may make it a comment."""
    return [str(cells[0]).lstrip("#% ") or str(cells[0]), *map(str, cells[1:])]


def _matches(rows: list[Row], wanted: set[str]) -> list[int]:
    """How many of the wanted names each of the first rows holds."""
    return [len(wanted & set(map(_cells.key, _names(cells)))) for _, cells in rows[:_PREVIEW]]


def _sheet(path: PathLike, content: bytes, name: str | None, wanted: set[str]) -> list[Row]:
    sheets = {title: _tidied(rows) for title, rows in _sources.sheets(path, content).items()}
    if name is not None:
        return sheets[_checks.choice("sheet", name, sheets)]
    scores = {title: max(_matches(rows, wanted)) for title, rows in sheets.items() if len(rows) > 1}
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(f"{path}: the sheets {best} could each be meant; set sheet (--sheet)")
    return sheets[best[0]] if best else []


def _delimiter(path: PathLike, text: str, wanted: set[str]) -> str:
    """The first delimiter that shows the wanted names, or that splits most rows alike."""

    def score(delimiter: str) -> tuple[int, bool]:
        try:
            rows = _tidied(islice(_sources.text_rows(path, text[: 10**6], delimiter), _PREVIEW))
        except InputError:
            return 0, False
        widths = Counter(len(cells) for _, cells in rows if not str(cells[0]).startswith("#"))
        width, count = widths.most_common(1)[0] if widths else (0, 0)
        return max(_matches(rows, wanted), default=0), width > 1 and count >= widths.total() / 2

    best = max(_sources.DELIMITERS, key=score)
    return best if any(score(best)) else ","


def _header(path: PathLike, rows: list[Row], wanted: set[str]) -> int:
    """The row with the wanted names; failing that, the fullest one above the first numbers."""
    matches = _matches(rows, wanted)
    if any(matches):
        return max(
            range(len(matches)),
            key=lambda i: (
                matches[i],
                _filled(rows[i][1]) == _filled(rows[min(i + 1, len(rows) - 1)][1]),
            ),
        )

    def is_data(cells: list[Any]) -> bool:
        numbers = sum(str(cell).lstrip("+-.")[:1].isdigit() for cell in cells)
        return numbers >= max(2 if len(cells) > 1 else 1, _filled(cells) / 3)

    first = next((i for i, (_, cells) in enumerate(rows[:_PREVIEW]) if is_data(cells)), 1)
    if not first:
        raise InputError(
            f"{path}: line {rows[0][0]} holds numbers; the table needs a header with names"
        )
    width = _filled(rows[first][1])
    return min(range(first), key=lambda i: abs(_filled(rows[i][1]) - width))


def _body(
    path: PathLike, rows: list[Row], wanted: set[str], delimiter: str | None
) -> tuple[list[str], list[int], list[list[Any]]]:
    """The names, each data row's line, and the columns."""
    if len(rows) < 2:
        raise InputError(f"{path}: the table is empty; it needs a header and rows of data")
    start = _header(path, rows, wanted)
    header = rows[start][1]
    names = _names(header)[header[0] in ("#", "%") and delimiter == " " :]
    body = [
        (line, cells)
        for line, cells in rows[start + 1 :]
        if cells != header and not _is_comment(cells)
    ]
    while body and _filled(names) > 2 and _filled(body[-1][1]) == 1 and _is_note(body[-1][1][0]):
        warnings.warn(
            f"{path}: line {body.pop()[0]} was read as a note, not as data",
            DataWarning,
            stacklevel=3,
        )
    if not body:
        raise InputError(f"{path}: there are no rows below the header")
    if delimiter in (" ", "\t") and all(
        len(c) == len(names) + 1 and c[0] == str(i) for i, (_, c) in enumerate(body, 1)
    ):
        names.insert(0, "row")  # R writes row numbers with no name above them
    while (
        len(names) > 1
        and not names[-1]
        and not any(_filled(cells[len(names) - 1 :]) for _, cells in body)
    ):
        names.pop()
    for line, cells in body:
        if delimiter is not None and (len(cells) < len(names) or _filled(cells[len(names) :])):
            raise InputError(
                f"{path}: line {line} has {len(cells)} cells, but the header has {len(names)}"
            )
    columns = [[cells[j] if j < len(cells) else "" for _, cells in body] for j in range(len(names))]
    kept = [j for j, name in enumerate(names) if name or _filled(columns[j])]
    return [names[j] for j in kept], [line for line, _ in body], [columns[j] for j in kept]


def _is_comment(cells: list[Any]) -> bool:
    first = str(cells[0])
    return first == "#" or first.startswith("# ") or (first.startswith("#") and len(cells) == 1)


def _is_note(cell: Any) -> bool:
    return isinstance(cell, str) and " " in cell and cell[0].isalpha()
