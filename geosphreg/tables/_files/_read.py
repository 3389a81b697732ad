"""From a file to the table in it that is meant."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import PathLike
from geosphreg.tables import _cells
from geosphreg.tables._columns import column_names
from geosphreg.tables._files import _decode
from geosphreg.tables._files._layout import Layout, matches
from geosphreg.tables._files._table import Table
from geosphreg.tables._files._text import Text, texts_in
from geosphreg.tables._files._where import Where, conditions_of
from geosphreg.tables._files._workbook import Sheet, sheets_in
from geosphreg.tables._marks import NaValues

if TYPE_CHECKING:
    import pandas as pd


def read_table(
    path: PathLike,
    columns: Sequence[str] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    na_values: NaValues = (),
    header: bool = True,
    where: Where = None,
    as_text: Sequence[str] = (),
) -> "pd.DataFrame":
    """Read a CSV, TSV, white-space, MagIC or xlsx table of up to 100 MB. It may be compressed.

    The encoding, delimiter, decimal mark and header are found from the file, and what is ambiguous
    is refused. The index is the line in the file, so later errors can name it. A row of units under
    the header goes to ``attrs["units"]``.

    Parameters
    ----------
    path : str or path
    columns : list of str
        Columns that will be needed. They help to find the header, the delimiter and the sheet.
    sheet, encoding, delimiter, decimal : str, optional
        Settle what the file leaves open. `sheet` also names a table of a MagIC file.
    na_values : mark, list of marks, or dict
        Further marks for a missing value: ``-999`` for all columns, ``{"height": 99}`` or
        ``"height=99"`` for one. ``{"height": []}`` says that its 99s are measurements.
    header : bool
        Without a header, the columns are called "1", "2" and so on.
    where : str, list of str, or dict
        Keep the rows that meet conditions such as ``"depth<70"`` or ``{"rock": ["tuff", "lava"]}``.
    as_text : list of str
        Columns of labels that look like numbers, such as the sites 1.1 and 1.10.

    Returns
    -------
    pandas.DataFrame
    """
    conditions = conditions_of(where)
    needed = column_names(columns)
    needed += [condition.column for condition in conditions if needed]
    table = open_table(path, needed, sheet, encoding, delimiter, header)
    return table.frame(decimal, na_values, conditions, column_names(as_text))


def open_table(
    path: PathLike,
    columns: Sequence[str],
    sheet: str | None,
    encoding: str | None,
    delimiter: str | None,
    header: bool,
) -> Table:
    if not isinstance(header, bool):
        raise InputError(f"header: expected True or False, got {header!r}")
    content, wanted = _decode.unpacked(path), set(map(_cells.key, columns))
    hints = wanted if header else set()
    sources: Mapping[str, Text | Sheet]
    if content.startswith(b"PK\x03\x04"):
        sources = sheets_in(path, content)
    else:
        content = _decode.as_utf8(path, content, encoding)
        sources = texts_in(path, content, delimiter or None, hints)
    previews = {name: source.preview() for name, source in sources.items()}
    if sheet is None or "" in sources:
        filled = {name: rows for name, rows in previews.items() if len(rows) > header}
        scores = {name: max(matches(rows, hints)) for name, rows in filled.items()}
        best = [name for name, score in scores.items() if score == max(scores.values())]
        if not best:
            raise InputError(f"{path}: the table is empty; it needs a header and rows of data")
        if len(best) > 1:
            raise InputError(f"{path}: the tables {best} could each be meant; set sheet (--sheet)")
        sheet = best[0]
    source = sources[_checks.choice("sheet", sheet, sources)]
    layout = Layout(path, previews[sheet], wanted, source.delimiter, header, source.is_ragged)
    return Table(source, layout, wanted)
