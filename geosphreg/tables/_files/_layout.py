"""Where a table's header and units are, and which of the rows below them are data."""

import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise
from typing import Any

from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import PathLike
from geosphreg.tables import _cells
from geosphreg.tables._files import _rows
from geosphreg.tables._files._rows import Row, filled

#: The header and the delimiter are looked for in this many rows, not counting comments.
PREVIEW = 200


def _names(cells: list[Any]) -> list[str]:
    """A header's names, less the # that may make it a comment, and a bar that may close it."""
    others = cells[1:-1] if cells[-1] == "|" else cells[1:]
    return [str(cells[0]).lstrip("#% ") or str(cells[0]), *map(str, others)]


def _is_remark(cells: list[Any]) -> bool:
    return _rows.is_hashed(cells) or cells[-1] == "|"


def matches(rows: Sequence[Row], wanted: Collection[str]) -> list[int]:
    """How many of the wanted names each row holds."""
    if not wanted:
        return [0] * len(rows)
    held = (set[str]().union(*map(_cells.keys, _names(row.cells))) for row in rows)
    return [len(keys.intersection(wanted)) for keys in held]


def usual_width(rows: Sequence[Row]) -> tuple[int, float]:
    """The commonest number of cells outside comments, and the share of rows that have it."""
    widths = Counter(len(row.cells) for row in rows if not str(row.cells[0]).startswith("#"))
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    return width, count / max(widths.total(), 1)


def listed(lines: Sequence[int]) -> str:
    shown = ", ".join(map(str, lines[:10])) + ", ..." * (len(lines) > 10)
    return f"lines {shown} were" if len(lines) > 1 else f"line {shown} was"


class Layout:
    """What the first `rows` show of a table. A `delimiter` of None is that of a workbook.

    Attributes
    ----------
    names : list of str
    units : dict
        Those of the columns for which a row under the header gives any.
    start : int
        The first line that may hold data.
    repeats : list of Row
        The header and the units, which recur where files were joined.
    width : int
        The usual number of cells in a row. Any beyond the names must be empty.
    """

    def __init__(
        self,
        path: PathLike,
        rows: Sequence[Row],
        wanted: Collection[str],
        delimiter: str | None,
        has_header: bool,
        is_ragged: bool,
    ) -> None:
        self.path, self._delimiter, self._is_ragged = path, delimiter, is_ragged
        if len(rows) <= has_header:
            raise InputError(f"{path}: the table is empty; it needs a header and rows of data")
        self.units: dict[str, str] = {}
        self.repeats: list[Row] = []
        below = self._read_heading(rows, wanted) if has_header else self._number_columns(rows)
        self._sample = [row.cells for row in below if not _rows.is_hashed(row.cells)]
        if delimiter in (" ", "\t") and _has_row_numbers(self._sample, len(self.names)):
            self.names.insert(0, "row")  # R writes row numbers with no name above them
        widest = max(map(len, self._sample), default=0)
        self.width = max(len(self.names), usual_width(below)[0] if delimiter else widest)
        self._least = max((j + 1 for j, name in enumerate(self.names) if name), default=1)
        self._numeric = {j for c in self._sample for j in range(len(c)) if _rows.is_numeric(c[j])}
        self._needs_first = 0 in self._numeric and not _cells.keys(self.names[0]).isdisjoint(wanted)
        self._hashed: dict[bool, list[int]] = {True: [], False: []}

    def _read_heading(self, rows: Sequence[Row], wanted: Collection[str]) -> Sequence[Row]:
        at = self._header(rows, wanted)
        header, below = rows[at], rows[at + 1 :]
        is_marked = header.cells[0] in ("#", "%") and self._delimiter == " "
        self.names: list[str] = _names(header.cells)[is_marked:]
        self.repeats.append(header)
        while below and (
            _rows.is_rule(below[0].cells) or _rows.is_units(below[0].cells, below[1:9])
        ):
            units = _names(below[0].cells)[is_marked:]
            if len(units) >= len(self.names) or self._delimiter != " ":
                pairs = zip(self.names, units, strict=False)
                self.units = {n: u for n, u in pairs if u.strip("-=_+: ")} | self.units
            self.repeats.append(below[0])
            below = below[1:]
        self.start: int = self.repeats[-1].last + 1
        return below

    def _header(self, rows: Sequence[Row], wanted: Collection[str]) -> int:
        """The row with the wanted names; or else one above the first numbers that names them."""
        data = [i for i, (*_, c) in enumerate(rows) if _rows.is_data(c) and not _is_remark(c)]
        first = data[0] if data else None
        counts, sizes = matches(rows, wanted), [filled(row.cells) for row in (*rows, rows[-1])]
        named = [
            i for i, count in enumerate(counts) if count and _could_be_names(rows[i], i, first)
        ]
        if named:
            # A title may have the names too. A header that comes again below data is a repeat.
            most = max(counts[i] for i in named)
            named = [i for i in named if counts[i] == most]
            stop = next((i for i in data if i > named[0]), len(rows))
            best = next((i for i in named if i < stop and sizes[i] == sizes[i + 1]), named[0])
            return next(i for i in named if rows[i].cells == rows[best].cells)
        above = range(1 if first is None else first)
        boxed = [i for i in above if rows[i].cells[-1] == "|"][-1:]  # the names close such a box
        unnamed = [0] * len(above) if self._delimiter == " " else _unnamed(rows, len(above))
        misfits = [(unnamed[i], abs(sizes[i] - sizes[len(above)])) for i in above]
        best = min(boxed or above, key=misfits.__getitem__, default=0)
        if not above or (any(counts) and _rows.is_hashed(rows[best].cells)):
            raise InputError(
                f"{self.path}: line {rows[len(above)].line} holds numbers; the table needs a "
                "header with names. If that is further down, give read_table the columns that you "
                "need; if it has none, header=False (--no-header) numbers its columns from 1"
            )
        return best

    def _number_columns(self, rows: Sequence[Row]) -> Sequence[Row]:
        width = usual_width(rows)[0] or len(rows[-1].cells)
        is_full = (len(row.cells) >= width and 2 * filled(row.cells) > width for row in rows)
        first = next((i for i, full in enumerate(is_full) if full), 0)
        first = next((i for i in range(first) if _rows.is_data(rows[i].cells)), first)
        if titles := [row.line for row in rows[:first] if not _rows.is_hashed(row.cells)]:
            self.warn(f"{listed(titles)} read as a title, not as data")
        if self._is_ragged:
            width = max(len(row.cells) for row in rows[first:])
        self.names, self.start = [str(j + 1) for j in range(width)], rows[first].line
        return rows[first:]

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.path}: {message}", DataWarning, stacklevel=2)

    def _resembles_data(self, cells: list[Any]) -> bool:
        """Whether a row that begins with # has the others' width, and numbers where they do."""
        extra = self._delimiter == " " and len(cells) == len(self.names) + 1
        if not extra and (
            filled(cells[len(self.names) :]) or (len(cells) < self._least and not self._is_ragged)
        ):
            return False
        places = self._numeric - {0} if self._numeric else range(1, len(cells))
        found = sum(_rows.is_numeric(cells[j + extra]) for j in places if j + extra < len(cells))
        return found >= max(1, len(self._numeric - {0}) / 2)

    def _is_empty(self, cells: list[Any]) -> bool:
        """Whether a row holds nothing, or only a rule or a comment."""
        if not filled(cells) or (filled(cells) == 1 and _rows.is_rule(cells)):
            return True
        return _rows.is_hashed(cells) and not self._resembles_data(cells)

    def sifted(self, line: int, raw: list[Any]) -> list[Any] | None:
        """A row's cells as they were written, `width` of them; None if it is not data."""
        cells = _rows.tidied(raw)
        if self._is_empty(cells) or any(cells == row.cells for row in self.repeats):
            return None
        if _rows.is_hashed(cells):
            is_label = not self._needs_first and not filled(cells[len(self.names) :])
            self._hashed[is_label].append(line)
            if not is_label:
                return None
        if (len(cells) < self._least and not self._is_ragged) or (
            self._delimiter is not None and filled(cells[self.width :])
        ):
            raise self.wrong_width(line, len(cells), any(self._has_delimiter(c) for c in raw))
        return (raw + [""] * self.width)[: self.width]

    def _has_delimiter(self, cell: Any) -> bool:
        return bool(self._delimiter) and self._delimiter in (cell[:1], cell[-1:])

    def wrong_width(self, line: int, count: int, is_quoted: bool = False) -> InputError:
        others = "the header has" if self.repeats else "most rows have"
        message = f"{self.path}: line {line} has {count} cells, but {others} {len(self.names)}"
        if is_quoted:
            message += "; is a quotation mark on it a ditto mark, or astray?"
        elif line == self.start and self.repeats:
            message += f"; if line {self.repeats[0].line} is none, say header=False (--no-header)"
        return InputError(message)

    def report_hashed(self) -> None:
        """Say what became of the rows that could be comments or data."""
        if self._hashed[True] and self._sample:
            self.warn(f"{listed(self._hashed[True])} read as data, in spite of the # in front")
        if self._hashed[False]:
            self.warn(f"{listed(self._hashed[False])} read as commented out, not as data")

    def closing(self, backwards: Iterable[list[Any]]) -> list[tuple[int, str]]:
        """The notes and totals among rows given from the last up: how far up, and which it is."""
        found = []
        for up, cells in enumerate(map(_rows.tidied, backwards)):
            if self._is_empty(cells) or _rows.is_rule(cells):
                continue
            if _rows.is_note(cells, filled(self.names)):
                found.append((up, "a note"))
            elif (label := _rows.total_label(cells)) and not self._is_level(*label):
                found.append((up, f"a closing row ({label[1]})"))
            else:
                break
        return found

    def _is_level(self, column: int, text: str) -> bool:
        """Whether a word such as Total is an ordinary value of its column."""
        rows = [i for i, cells in enumerate(self._sample) if cells[column : column + 1] == [text]]
        later = self._sample[rows[0] + 1 :] if rows else []
        return any(_rows.count_numeric(cells) and not _rows.total_label(cells) for cells in later)


def _unnamed(rows: Sequence[Row], count: int) -> list[int]:
    """For each of the first rows, how many columns in use below it have a gap or a number in it.

    That tells a header from the rows of a sparse table. The first column needs no name.
    """
    width, used, counts = usual_width(rows)[0], set[int](), []
    for i, row in reversed(list(enumerate(rows))):
        cells = {j: cell for j, cell in enumerate(row.cells[:width]) if j and cell != ""}
        used.update(cells)
        if i < count:
            named = {j for j, cell in cells.items() if not _cells.NUMBER.fullmatch(str(cell))}
            counts.append(len(used - named))
    return counts[::-1]


def _could_be_names(row: Row, position: int, first_data: int | None) -> bool:
    """A row of numbers could only if they rise, as years do, and no data come before."""
    numbers = [_cells.number(str(cell)) for cell in row.cells if _rows.is_numeric(cell)]
    if None in numbers or 2 * len(numbers) <= filled(row.cells):
        return True
    rises = all(a < b for a, b in pairwise(n for n in numbers if n is not None))
    return rises and (first_data is None or position <= first_data)


def _has_row_numbers(sample: list[list[Any]], width: int) -> bool:
    numbered = (len(cells) == width + 1 and cells[0] == str(i) for i, cells in enumerate(sample, 1))
    return bool(sample) and all(numbered)
