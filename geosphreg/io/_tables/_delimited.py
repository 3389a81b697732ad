"""The columns of delimited text. pandas parses the rows once each is known to be sound."""

import io
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from geosphreg._errors import InputError
from geosphreg._numerics._parallel import in_threads
from geosphreg._typing import Array
from geosphreg.io._tables._layout import Layout
from geosphreg.io._tables._scan import Scan, scan
from geosphreg.io._tables._text import Text

#: The bytes in a block. Scanning is quickest within the cache, and parsing in larger pieces.
_BLOCK, _BLOCKS_PER_PARSE = 2**18, 16


@dataclass
class _Block:
    """Its lines that are `plain` stand as they are; those `rewritten` are replaced."""

    offset: int
    first_line: int
    scan: Scan
    rewritten: dict[int, bytes] = field(default_factory=dict)

    @property
    def lines(self) -> Array:
        kept = self.scan.plain.copy()
        kept[list(self.rewritten)] = True
        return self.first_line + np.flatnonzero(kept)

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
        self._blocks = [block for block in self._blocks if len(block.lines)]
        self.lines = np.concatenate([np.zeros(0, int), *(block.lines for block in self._blocks)])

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
        pieces = [memoryview(text.data)[a:b] for a, b in pairwise(edges)]
        scans = in_threads(lambda piece: scan(piece, text.delimiter, layout.width, repeats), pieces)
        firsts = np.cumsum([layout.start, *(len(each.plain) for each in scans)]).tolist()
        return list(map(_Block, edges, firsts, scans))

    def _judge(self) -> None:
        """Drop, rewrite or refuse each line that is not plain."""
        taken = 0  # the first line that no record has taken
        for block in self._blocks:
            bounds, plain, blank, _ = block.scan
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
        rows = self._blocks[0].rows(self._text.data)
        table = self._parse(bytes(rows), dtype=object, na_filter=False, nrows=count)
        return table.to_numpy().T.tolist()

    def read(
        self, texts: Collection[int], numbers: Mapping[int, Collection[str]], decimal: str
    ) -> dict[int, Any]:
        """Series of text for `texts`; arrays for those of `numbers` that hold plain ones only.

        `numbers` gives each column's marks for missing values.
        """
        import pandas as pd

        def parse(blocks: list[_Block]) -> dict[int, Any]:
            table = self._parse(
                b"".join(block.rows(self._text.data) for block in blocks),
                usecols=[*texts, *numbers],
                dtype=dict.fromkeys(texts, str),
                na_values=dict(numbers),
                decimal=decimal,
            )
            if len(table) != sum(len(block.lines) for block in blocks):
                line = blocks[0].first_line
                raise InputError(f"{self._text.path}: a quotation mark after line {line} is astray")
            return {j: table[j] if j in texts else _plain_numbers(table[j]) for j in table}

        starts = range(0, len(self._blocks), _BLOCKS_PER_PARSE)
        parts = in_threads(parse, [self._blocks[i : i + _BLOCKS_PER_PARSE] for i in starts])
        columns = {j: pd.concat([p.pop(j) for p in parts], ignore_index=True) for j in texts}
        for j in numbers:
            pieces = [part.pop(j) for part in parts]
            if all(piece is not None for piece in pieces):
                columns[j] = np.concatenate(pieces)
        return columns

    def _parse(self, rows: bytes, **options: Any) -> Any:
        import pandas as pd

        if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
            options["float_precision"] = "round_trip"  # the default there can miss the last bit
        is_spaced = self._text.delimiter == " "
        return pd.read_csv(
            io.BytesIO(rows),
            sep=r"\s+" if is_spaced else self._text.delimiter,
            header=None,
            names=range(self._layout.width),
            skipinitialspace=not is_spaced,
            skip_blank_lines=False,
            keep_default_na=False,
            low_memory=False,
            **options,
        )


def _plain_numbers(column: Any) -> Array | None:
    """None unless they are finite or missing, and not whole numbers too long for a float."""
    if column.dtype.kind not in "if":
        return None
    values = column.to_numpy()
    limit = 1e15 if values.dtype.kind == "i" else np.inf
    is_beyond = np.fmax.reduce(values) >= limit or np.fmin.reduce(values) <= -limit
    return None if is_beyond else values
