"""One table of a file, from its rows of cells to a data frame."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg.tables import _cells, _columns
from geosphreg.tables._files import _numbers, _totals
from geosphreg.tables._files._delimited import Delimited, Form
from geosphreg.tables._files._layout import Layout, listed
from geosphreg.tables._files._numbers import Notation
from geosphreg.tables._files._text import Text
from geosphreg.tables._files._where import Condition, chosen
from geosphreg.tables._files._workbook import UNSTORED, Sheet, SheetColumns
from geosphreg.tables._marks import Marks, NaValues, declared, record

if TYPE_CHECKING:
    import pandas as pd

_MISSING = {form(mark) for mark in _cells.MISSING for form in (str, str.upper, str.title)} | {"NaN"}


class Table:
    """`wanted` holds the keys of the columns that are needed; if it is empty, all are."""

    def __init__(self, source: Text | Sheet, layout: Layout, wanted: Collection[str]) -> None:
        self._layout, self._wanted = layout, wanted
        self._is_text, self._delimiter = isinstance(source, Text), source.delimiter
        self._body = (
            Delimited(source, layout) if isinstance(source, Text) else SheetColumns(source, layout)
        )
        if not len(self._body.lines):
            raise InputError(f"{layout.path}: there are no rows below the header")
        self._names = layout.names + [""] * (layout.width - len(layout.names))
        self._kept = list(range(layout.width))

    def frame(
        self,
        decimal: str | None,
        na_values: NaValues,
        conditions: Sequence[Condition],
        as_text: Collection[str],
    ) -> "pd.DataFrame":
        """Numbers and tidy text, for the rows that meet the `conditions`."""
        import pandas as pd

        marks = declared(na_values, self._names)
        texts = {_columns.position(self._names, name) for name in as_text}
        columns = self._converted(decimal, marks, texts)
        self._kept = [j for j in self._kept if self._names[j] or self._has_cells(j, columns[j])]
        for j in self._kept:
            if isinstance(columns[j], np.ndarray):
                if self._is_wanted(j):
                    marks[j].doubt(self._names[j], columns[j])
                columns[j] = marks[j].blank(columns[j])
        frame, warn = self._framed(columns), self._layout.warn
        if _totals.ends_in_sums(frame):
            warn(f"line {frame.index[-1]} was read as a closing row of sums, not as data")
            frame = frame.iloc[:-1]
        if conditions:
            tested = [_columns.position(list(frame.columns), c.column) for c in conditions]
            cells = self._body.as_written({self._kept[j] for j in tested})
            written = {j: pd.Series(cells[self._kept[j]][: len(frame)]) for j in tested}
            frame = frame[chosen(frame, written, conditions)]
        if lines := _totals.subtotals(frame):
            warn(f"{listed(lines)} read as data; if subtotals, leave them out with where (--where)")
        if self._layout.units:
            frame.attrs[_columns.UNITS] = self._layout.units
        record(frame, self._names, marks)
        return frame

    def as_written(self) -> "pd.DataFrame":
        """The columns that `frame` gave, with every row, and each cell as the file has it."""
        cells = self._body.as_written(self._kept)
        for j in cells if isinstance(self._body, SheetColumns) else ():
            if (unstored := cells[j] == UNSTORED).any():
                self._layout.warn(f"column {self._names[j]!r} has formulas with no stored value")
                cells[j] = cells[j].mask(unstored, "")
        return self._framed({j: column.array for j, column in cells.items()})

    def _framed(self, columns: dict[int, Any]) -> "pd.DataFrame":
        import pandas as pd

        index = pd.Index(self._body.lines, name="line")
        frame = pd.DataFrame({j: columns[j] for j in self._kept}, index, copy=False)
        frame.columns = [self._names[j] for j in self._kept]
        return frame

    def _is_wanted(self, column: int) -> bool:
        return not self._wanted or not _cells.keys(self._names[column]).isdisjoint(self._wanted)

    def _converted(
        self, decimal: str | None, marks: list[Marks], texts: set[int]
    ) -> dict[int, Any]:
        sample = self._body.sample()
        notation, columns = self._notation(decimal, sample), {}
        if isinstance(self._body, Delimited):
            columns = _parsed(self._body, sample, notation, marks, texts)
        columns |= self._body.as_written(set(self._kept) - set(columns))
        for j, cells in columns.items():
            if not isinstance(cells, np.ndarray):
                columns[j] = self._column(j, cells, None if j in texts else notation, marks[j])
        return columns

    def _notation(self, decimal: str | None, sample: list[list[Any]]) -> Notation:
        if decimal:
            return Notation({_checks.choice("decimal", decimal, (".", ","))}, stated=True)
        marks = _numbers.decimal_marks(sample)
        if not marks and self._delimiter == ";" and any("," in "".join(c) for c in sample):
            marks = {","}  # the convention that goes with semicolons
        return Notation(marks, stated=False)

    def _column(self, j: int, cells: Any, notation: Notation | None, marks: Marks) -> Any:
        name, lines = self._names[j], self._body.lines

        def fault(row: int, cause: str) -> None:
            if self._is_wanted(j):
                raise InputError(
                    f"{self._layout.path}: line {lines[row]}, column {name!r}: {cause}"
                )

        def warn(message: str) -> None:
            if self._is_wanted(j):
                self._layout.warn(f"column {name!r}: {message}")

        if not self._is_text and (unstored := (cells == UNSTORED).to_numpy()).any():
            cause = "the formula has no stored value; open and save the file in a spreadsheet"
            fault(int(unstored.argmax()), cause)
            cells = cells.mask(unstored, "")
        try:
            return _numbers.converted(cells, notation, marks, warn)
        except _numbers.Ambiguous as error:
            row, text = error.args
            cause = "could have a decimal mark or a thousands separator; set decimal (--decimal)"
            fault(row, f"{text!r} {cause}")
            return _numbers.converted(cells, None, marks, warn)

    def _has_cells(self, j: int, values: Any) -> bool:
        """Whether a column with no name holds anything. In text, one past the header must not."""
        import pandas as pd

        is_filled = pd.notna(values)
        if self._is_text and j >= len(self._layout.names) and is_filled.any():
            raise self._layout.wrong_width(self._body.lines[is_filled.argmax()], self._layout.width)
        return bool(is_filled.any())


def _parsed(
    body: Delimited,
    sample: list[list[str]],
    notation: Notation,
    marks: list[Marks],
    texts: set[int],
) -> dict[int, Any]:
    """The columns that pandas can be left to read. Numbers that may not be plain ones are not."""
    decimal, forms = "," if notation.marks == {","} else ".", {}
    for j, cells in enumerate(sample):
        first = cells[:200]
        distinct = set(first) - marks[j].words
        if any(_cells.number(cell.strip().replace(decimal, ".")) is None for cell in distinct):
            forms[j] = Form.LABELS if 3 * len(distinct) < len(first) else Form.TEXTS
        elif j not in texts | body.padded and notation.of_column(cells) <= {decimal}:
            forms[j] = Form.NUMBERS
    missing = {j: [""] if k.measured else [*_MISSING, *k.words] for j, k in enumerate(marks)}
    are_alike = len({(each.measured, each.words) for each in marks}) == 1
    return body.parsed(forms, missing[0] if are_alike else missing, decimal)
