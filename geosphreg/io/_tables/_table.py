"""One table of a file, from its rows of cells to a data frame."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg.data import _cells, _columns
from geosphreg.data._angle_columns import UNITS
from geosphreg.data._marks import MEASURED, Marks, NaValues, declared
from geosphreg.io._tables import _numbers, _rows
from geosphreg.io._tables._delimited import Delimited, Form
from geosphreg.io._tables._layout import Layout, listed
from geosphreg.io._tables._numbers import Notation
from geosphreg.io._tables._text import Text
from geosphreg.io._tables._where import Condition, chosen
from geosphreg.io._tables._workbook import UNSTORED, Sheet, SheetColumns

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
        frame = self._without_sums(self._framed(columns))
        if conditions:
            tested = [_columns.position(list(frame.columns), c.column) for c in conditions]
            cells = self._body.as_written({self._kept[j] for j in tested})
            written = {j: pd.Series(cells[self._kept[j]][: len(frame)]) for j in tested}
            frame = frame[chosen(frame, written, conditions)]
        self._doubt_subtotals(frame)
        if self._layout.units:
            frame.attrs[UNITS] = self._layout.units
        if measured := [name for name, own in zip(self._names, marks, strict=True) if own.measured]:
            frame.attrs[MEASURED] = measured
        return frame

    def as_written(self) -> "pd.DataFrame":
        """The columns that `frame` gave, with every row, and each cell as the file has it."""
        cells = self._body.as_written(self._kept)
        return self._framed(
            {j: column.mask(column == UNSTORED, "").array for j, column in cells.items()}
        )

    def _framed(self, columns: dict[int, Any]) -> "pd.DataFrame":
        import pandas as pd

        index = pd.Index(self._body.lines, name="line")
        frame = pd.DataFrame({j: columns[j] for j in self._kept}, index, copy=False)
        frame.columns = [self._names[j] for j in self._kept]
        return frame

    def _is_wanted(self, column: int) -> bool:
        return not self._wanted or _cells.key(self._names[column]) in self._wanted

    def _converted(
        self, decimal: str | None, marks: list[Marks], texts: set[int]
    ) -> dict[int, Any]:
        sample = self._body.sample()
        notation = self._notation(decimal, sample)
        columns = {}
        if isinstance(self._body, Delimited):
            mark, forms = "," if notation.marks == {","} else ".", {}
            for j, cells in enumerate(sample):
                could_be_numbers = j not in texts | self._body.padded and notation.of_column(
                    cells
                ) <= {mark}
                forms[j] = _form(cells[:200], mark, marks[j], could_be_numbers)
            words = {j: [*_MISSING, *each.words] for j, each in enumerate(marks)}
            are_alike = len({each.words for each in marks}) == 1
            known = {j: form for j, form in forms.items() if form is not None}
            columns = self._body.parsed(known, words[0] if are_alike else words, mark)
        columns |= self._body.as_written(set(self._kept) - set(columns))
        for j, cells in columns.items():
            if not isinstance(cells, np.ndarray):
                columns[j] = self._column(j, cells, None if j in texts else notation, marks[j])
        return columns

    def _notation(self, decimal: str | None, sample: list[list[Any]]) -> Notation:
        if decimal:
            return Notation({_checks.choice("decimal", decimal, (".", ","))}, stated=True)
        marks = _numbers.decimal_marks(sample)
        if (
            not marks
            and self._delimiter == ";"
            and any("," in c for cells in sample for c in cells)
        ):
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

    def _without_sums(self, frame: "pd.DataFrame") -> "pd.DataFrame":
        """Less a last row that has no label, but holds the sum of each column that it fills."""
        filled = np.flatnonzero(frame.iloc[-1].notna())
        if len(frame) < 5 or len(filled) < min(2, frame.shape[1] - 1):
            return frame
        for j in filled:
            if not _columns.has_numbers(frame.iloc[:, j]):
                return frame
            *_, last = (values := frame.iloc[:, j].to_numpy())[-1:]
            above = values[:-1]
            if not np.isclose(np.nansum(above), last, 1e-4, 0) or np.count_nonzero(above) < 3:
                return frame
        if not len(filled):
            return frame
        self._layout.warn(f"line {frame.index[-1]} was read as a closing row of sums, not as data")
        return frame.iloc[:-1]

    def _doubt_subtotals(self, frame: "pd.DataFrame") -> None:
        if not _columns.has_numbers(first := frame.iloc[:, 0]):
            labels = [
                text for text in first[:10_000].dropna().unique() if _rows.SUBTOTAL.fullmatch(text)
            ]
            if labels:
                lines = listed(frame.index[first.isin(labels)].tolist())
                self._layout.warn(
                    f"{lines} read as data; if subtotals, leave them out with where (--where)"
                )


def _form(cells: list[str], decimal: str, marks: Marks, could_be_numbers: bool) -> Form | None:
    """None for numbers that may not be plain ones, which are read as written."""
    distinct = set(cells) - marks.words
    if all(_cells.number(cell.strip().replace(decimal, ".")) is not None for cell in distinct):
        return Form.NUMBERS if could_be_numbers else None
    return Form.LABELS if 3 * len(distinct) < len(cells) else Form.TEXTS
