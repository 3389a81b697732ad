"""The columns of delimited text. pandas parses the rows once each is known to be sound."""

import io
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import Enum
from itertools import pairwise
from typing import Any

import numpy as np

from geosphreg._errors import InputError
from geosphreg._numerics._parallel import in_threads
from geosphreg._typing import Array
from geosphreg.tables._files._layout import Layout
from geosphreg.tables._files._scan import Scan, scan
from geosphreg.tables._files._text import Text

#: Sizes in bytes. Each call of the parser has a cost for every column, so it takes several blocks.
_BLOCK, _PARSE, _PARSE_PER_COLUMN = 2**20, 2**22, 2**14


class Form(Enum):
    """What a column's first cells promise: plain numbers, a few texts, or many."""

    NUMBERS, LABELS, TEXTS = range(3)


@dataclass
class _Block:
    """A run of lines. The `plain` ones stand as they are, and the `rewritten` are replaced."""

    offset: int
    first_line: int
    scan: Scan
    rewritten: dict[int, bytes] = field(default_factory=dict)

    @property
    def kept(self) -> Array:
        kept = self.scan.plain.copy()
        kept[list(self.rewritten)] = True
        return kept

    def rows(self, data: bytes) -> bytes | memoryview:
        bounds, plain = self.scan.bounds, self.scan.plain
        whole = memoryview(data)[self.offset : self.offset + bounds[-1]]
        if plain.all():
            return whole
        sizes = np.diff(bounds)
        kept = np.frombuffer(whole, np.uint8)[np.repeat(plain, sizes)].tobytes()
        cuts = np.cumsum(sizes * plain)[list(self.rewritten)].tolist()
        pieces = zip(pairwise([0, *cuts, None]), [*self.rewritten.values(), b""], strict=True)
        return b"".join(kept[start:stop] + row for (start, stop), row in pieces)


class Delimited:
    """The rows of data in `text`, which stand on `lines`."""

    def __init__(self, text: Text, layout: Layout) -> None:
        self._text, self._layout = text, layout
        start = text.offset_of(layout.start)
        self._blocks = self._scanned(start, self._end_of_data(start))
        #: The columns whose numbers could be labels, such as 007.
        self.padded = frozenset().union(*(block.scan.padded for block in self._blocks))
        self._judge()
        kept = np.concatenate([np.zeros(0, bool), *(block.kept for block in self._blocks)])
        first = layout.start
        self.lines = range(first, first + len(kept)) if kept.all() else first + np.flatnonzero(kept)
        self._blocks = [block for block in self._blocks if block.kept.any()]

    def _end_of_data(self, start: int) -> int:
        text, offsets = self._text, []

        def backwards() -> Any:
            for offset, cells in text.backwards(start):
                offsets.append(offset)
                yield cells

        closing = self._layout.closing(backwards())
        for up, what in closing:
            line = text.first_line + text.data.count(b"\n", 0, offsets[up])
            self._layout.warn(f"line {line} was read as {what}, not as data")
        return offsets[closing[-1][0]] if closing else len(text.data)

    def _scanned(self, start: int, stop: int) -> list[_Block]:
        text, layout, edges = self._text, self._layout, [start]
        while edges[-1] < stop:
            edges.append(text.data.index(b"\n", min(edges[-1] + _BLOCK, stop - 1)) + 1)
        repeats = [
            text.data[text.offset_of(row.line) : text.offset_of(row.line + 1)]
            for row in layout.repeats
        ]
        # Having freed one large array, glibc keeps the memory of smaller ones for the next, and
        # does not hand it back to the system after every block. That saves a third of the time.
        np.empty(min(stop - start, 30 * 10**6), np.uint8)
        pieces = [memoryview(text.data)[a:b] for a, b in pairwise(edges)]
        scans = in_threads(lambda piece: scan(piece, text.delimiter, layout.width, repeats), pieces)
        firsts = np.cumsum([layout.start, *(len(each.plain) for each in scans)]).tolist()
        return list(map(_Block, edges, firsts, scans))

    def _judge(self) -> None:
        """Drop, rewrite or refuse each line that is not plain."""
        taken = 0  # the first line that no record has taken
        for block in self._blocks:
            bounds, plain, blank, *_ = block.scan
            doubtful = np.flatnonzero(~plain & ~blank).tolist()
            plain[: max(taken - block.first_line, 0)] = False
            for index in doubtful:
                if (line := block.first_line + index) < taken:
                    continue
                record = self._text.record(block.offset + int(bounds[index]), line)
                plain[index : index + record.span], taken = False, line + record.span
                if (cells := self._layout.sifted(line, record.cells)) is not None:
                    quoted = ('"' + cell.replace('"', '""') + '"' for cell in cells)
                    block.rewritten[index] = (self._text.delimiter.join(quoted) + "\n").encode()
        self._layout.report_hashed()

    def sample(self) -> list[list[Any]]:
        """The first cells of each column."""
        count = min(2000, max(20, 10_000 // self._layout.width))
        table = self._parse(self._blocks[:1], dtype=object, na_filter=False, nrows=count)
        return table.to_numpy().T.tolist()

    def as_written(self, columns: Collection[int]) -> dict[int, Any]:
        """A Series of text for each."""
        import pandas as pd

        if not columns:
            return {}
        parts = self._parts(usecols=sorted(columns), dtype=str, na_filter=False)
        return dict(pd.concat(parts, ignore_index=True).items())

    def parsed(self, forms: Mapping[int, Form], missing: Any, decimal: str) -> dict[int, Any]:
        """Parse the columns that prove to have their form, as arrays of numbers and Series.

        `missing` holds the marks for missing values, of all columns or by column.
        """
        if not forms:
            return {}
        labels = {j: "category" for j, form in forms.items() if form is Form.LABELS}
        options = {"dtype": labels or None, "na_values": missing, "decimal": decimal}
        parts = self._parts(usecols=sorted(forms), **options)
        pieces = {j: [part[j] for part in parts] for j in forms}
        parts.clear()
        joined = in_threads(lambda j: _joined(forms[j], pieces.pop(j)), list(forms))
        return {j: column for j, column in zip(forms, joined, strict=True) if column is not None}

    def _parts(self, **options: Any) -> list[Any]:
        count = max(_PARSE, _PARSE_PER_COLUMN * self._layout.width) // _BLOCK
        groups = [self._blocks[i : i + count] for i in range(0, len(self._blocks), count)]
        parts = in_threads(lambda blocks: self._parse(blocks, **options), groups)
        if sum(map(len, parts)) != len(self.lines):
            raise InputError(f"{self._text.path}: a stray quotation mark has joined some rows")
        return parts

    def _parse(self, blocks: list[_Block], **options: Any) -> Any:
        import pandas as pd

        if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
            options["float_precision"] = "round_trip"  # the default there can miss the last bit
        return pd.read_csv(
            io.BytesIO(b"".join(block.rows(self._text.data) for block in blocks)),
            sep=r"\s+" if self._text.delimiter == " " else self._text.delimiter,
            header=None,
            names=range(self._layout.width),
            skipinitialspace=any(block.scan.is_spaced for block in blocks),
            skip_blank_lines=False,
            keep_default_na=False,
            low_memory=False,
            **options,
        )


def _joined(form: Form, pieces: list[Any]) -> Any:
    """Join a column's pieces; None if pandas took one for another form, or would lose digits."""
    import pandas as pd
    from pandas.api.types import infer_dtype, union_categoricals

    if form is Form.NUMBERS:
        if any(piece.dtype.kind not in "if" for piece in pieces):
            return None
        values = np.concatenate([piece.to_numpy() for piece in pieces])
        size = max(np.fmax.reduce(values), -float(np.fmin.reduce(values)))
        may_be_whole = size >= 1e15 and (values.dtype.kind == "i" or np.isnan(values).any())
        return None if may_be_whole or size == np.inf else values
    texts = [piece.cat.categories for piece in pieces] if form is Form.LABELS else pieces
    if any(not len(each) or infer_dtype(each) != "string" for each in texts):
        return None
    if form is Form.LABELS:
        return pd.Series(union_categoricals(pieces))
    return pd.concat(pieces, ignore_index=True)
