"""Delimited text, one record at a time. A space as the delimiter stands for any run of blanks."""

import csv
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from geosphreg._errors import InputError
from geosphreg._typing import PathLike
from geosphreg.tables._files import _rows
from geosphreg.tables._files._layout import PREVIEW, matches, usual_width
from geosphreg.tables._files._rows import Row

_DELIMITERS = ("\t", ";", "|", ",", " ")
_MAGIC_TABLE = re.compile(
    rb"\s*tab( delimited)? *\t(?P<name>[^\t\n]+)(?(1).*|[\t\r ]*)\n", re.IGNORECASE
)
_MAGIC_END = re.compile(rb"\n>{4,}[^\n]*\n")
_MOST_COMMENTS = 10_000


class Record(NamedTuple):
    """A row of cells that ends at `end`. Quoted line breaks make it `span` several lines."""

    cells: list[str]
    span: int
    end: int


@dataclass(frozen=True)
class Text:
    """UTF-8 `data` that begin at `first_line` of a file."""

    path: PathLike
    data: bytes
    delimiter: str
    first_line: int = 1
    #: Whether rows may leave out their last empty cells.
    is_ragged: bool = False

    def line_at(self, offset: int) -> tuple[str, int]:
        """The line that begins at `offset`, and where the next begins."""
        end = self.data.index(b"\n", offset) + 1
        line = self.data[offset : end - 1].decode().removesuffix("\r")
        return re.sub("[ \t]+", " ", line).strip(" ") if self.delimiter == " " else line, end

    def offset_of(self, line: int) -> int:
        offset = 0
        for _ in range(line - self.first_line):
            offset = self.data.index(b"\n", offset) + 1
        return offset

    def split(self, line: str) -> list[str]:
        """The cells of one line, taken alone."""
        if '"' in line:
            try:
                return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:  # a cell of absurd length
                pass
        return [cell.lstrip(" ") for cell in line.split(self.delimiter)]

    def record(self, offset: int, number: int) -> Record:
        """The one at `offset`, which is on line `number`."""
        first, end = self.line_at(offset)
        if '"' not in first or re.match(r"#(?!\d)", first):  # a comment's quotes open nothing
            return Record(self.split(first), 1, end)
        lines = [first]
        fault = InputError(
            f"{self.path}: line {number} opens a quotation mark that swallows later rows; "
            "is it a ditto mark, or astray?"
        )

        def onward() -> Iterator[str]:
            nonlocal end
            yield first + "\n"
            while end < len(self.data):
                line, end = self.line_at(end)
                lines.append(line)
                yield line + "\n"
            raise fault

        try:
            cells = next(csv.reader(onward(), delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:  # the cell has outgrown the module's limit
            raise fault from None
        if self._are_rows(lines, len(cells)):
            raise fault
        return Record(cells, len(lines), end)

    def _are_rows(self, lines: list[str], width: int) -> bool:
        """Whether two of a record's `lines` would be rows of their own, but for the quotes."""
        rows = (line.replace('"', "").split(self.delimiter) for line in lines)
        full = [(len(cells), _rows.count_numeric(cells)) for cells in rows if len(cells) >= width]
        return any(
            (numbers and 2 * numbers >= full[0][1]) or (size, numbers) == full[0]
            for size, numbers in full[1:]
        )

    def backwards(self, start: int) -> Iterator[tuple[int, list[str]]]:
        """The offset and cells of each line from the last up to `start`, or to an open quote."""
        end = len(self.data)
        while end > start:
            end = self.data.rfind(b"\n", 0, end - 1) + 1
            line = self.line_at(end)[0]
            if line.count('"') % 2:
                return
            yield end, self.split(line)

    def preview(self) -> list[Row]:
        """The first rows that hold anything. Faults are left for the reading of the whole."""
        rows: list[Row] = []
        offset, line, count, size = 0, self.first_line, 0, 0
        while offset < len(self.data) and len(rows) < _MOST_COMMENTS:
            try:
                record = self.record(offset, line)
            except InputError:
                text, end = self.line_at(offset)
                record = Record(self.split(text), 1, end)
            if _rows.filled(cells := _rows.tidied(record.cells)):
                rows.append(Row(line, line + record.span - 1, cells))
                if not cells[0].startswith("#"):
                    count, size = count + 1, size + record.end - offset
            if count >= PREVIEW or (count >= 20 and size > 50_000):
                break
            offset, line = record.end, line + record.span
        return rows


def texts_in(
    path: PathLike, data: bytes, delimiter: str | None, wanted: Collection[str]
) -> dict[str, Text]:
    """The tables of a MagIC file by name, or else the one table of any other."""
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"delimiter: expected one character, got {delimiter!r}")
    if _MAGIC_TABLE.match(data):
        return _magic_tables(path, data)
    first_line = 1
    if declared := re.match(rb'"?sep=(.)"?\r?\n', data, re.IGNORECASE):  # a line that Excel obeys
        delimiter, data, first_line = delimiter or declared[1].decode(), data[declared.end() :], 2
    if delimiter is not None and not delimiter.isascii():
        delimiter, data = "\x1f", data.replace(delimiter.encode(), b"\x1f")
    text = Text(path, data, delimiter or ",", first_line)
    return {"": text if delimiter else _best_split(text, wanted)}


def _magic_tables(path: PathLike, data: bytes) -> dict[str, Text]:
    tables: dict[str, Text] = {}
    line = 1
    for part in _MAGIC_END.split(data):
        if title := _MAGIC_TABLE.match(part + b"\n"):
            name, first = title["name"].decode().strip(), line + title[0].count(b"\n")
            name += f" (line {line})" * (name in tables)
            tables[name] = Text(path, part[title.end() :] + b"\n", "\t", first, is_ragged=True)
        elif part.strip():
            raise InputError(f"{path}: line {line} should name a MagIC table, as in 'tab\\tsites'")
        line += part.count(b"\n") + 2
    return tables


def _best_split(text: Text, wanted: Collection[str]) -> Text:
    """Split by the first delimiter that shows the wanted names, or splits most rows alike."""
    scores = {}
    for delimiter in _DELIMITERS:
        if delimiter == " " or delimiter.encode() in text.data[: 10**6]:
            rows = replace(text, delimiter=delimiter).preview()
            width, share = usual_width(rows)
            scores[delimiter] = max(matches(rows, wanted), default=0), width > 1 and share >= 0.5
    best = max(scores, key=scores.__getitem__)
    is_one_column = len(wanted) == 1 and not scores[best][1] and "," not in scores
    return replace(text, delimiter=best) if any(scores[best]) and not is_one_column else text
