"""The sheets of an xlsx workbook, and the columns of one."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from datetime import timedelta
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import PathLike
from geosphreg.tables._files import _rows
from geosphreg.tables._files._decode import MEGABYTES
from geosphreg.tables._files._disk import too_large
from geosphreg.tables._files._layout import PREVIEW, Layout
from geosphreg.tables._files._rows import Row

#: What stands in a cell whose formula no spreadsheet has yet worked out.
UNSTORED = "\0unstored"
_OTHER_ARCHIVES = {
    "content.xml": "an OpenDocument (.ods) file; save it as xlsx or CSV",
    "xl/workbook.bin": "a binary Excel (.xlsb) file; save it as xlsx or CSV",
    "Index/Document.iwa": "a Numbers file; export it as xlsx or CSV",
}


class Sheet(NamedTuple):
    """Line i is ``rows[i - 1]``."""

    rows: list[list[Any]]
    delimiter: None = None
    is_ragged: bool = True

    def preview(self) -> list[Row]:
        rows = (Row(n, n, _rows.tidied(cells)) for n, cells in enumerate(self.rows, 1))
        return list(islice((row for row in rows if _rows.filled(row.cells)), PREVIEW))


def sheets_in(path: PathLike, content: bytes) -> dict[str, Sheet]:
    """The visible sheets, with the stored values of any formulas."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            _check_archive(path, archive)
            sheets = {sheet.title: Sheet(list(_values(path, sheet))) for sheet in _open(content)}
            parts = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
            if any(re.search(rb"<(?:\w+:)?f[ >/]", archive.read(name)) for name in parts):
                is_stale = b"fullCalcOnLoad" in archive.read("xl/workbook.xml")
                for values, formulas in zip(_open(content), _open(content, False), strict=True):
                    _mark_unstored(sheets[values.title], values, formulas, is_stale)
            return sheets
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path}: damaged, or not an xlsx workbook ({error})") from None


def _check_archive(path: PathLike, archive: zipfile.ZipFile) -> None:
    if sum(entry.file_size for entry in archive.infolist()) > MEGABYTES * 10**6:
        raise too_large(f"{path}, unpacked", MEGABYTES)
    names = archive.namelist()
    for name, kind in _OTHER_ARCHIVES.items():
        if name in names:
            raise InputError(f"{path}: it is {kind}")
    if "[Content_Types].xml" not in names:
        raise InputError(f"{path}: it is a zip archive, not an xlsx workbook; unpack it")


def _open(content: bytes, data_only: bool = True) -> Iterator[Any]:
    from openpyxl import load_workbook

    for sheet in load_workbook(io.BytesIO(content), read_only=True, data_only=data_only).worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some writers state them wrongly
            yield sheet


def _values(path: PathLike, sheet: Any) -> Iterator[list[Any]]:
    total = 0
    for cells in sheet.iter_rows(values_only=True):
        total += len(cells) + 1
        if total > MEGABYTES * 10**5:
            raise too_large(f"{path}, unpacked", MEGABYTES)
        yield ["" if c is None else _clock(c) if isinstance(c, timedelta) else c for c in cells]


def _clock(span: timedelta) -> str:
    """A duration as the spreadsheet shows it, past 24 hours; degrees are often kept so."""
    minutes, seconds = divmod(round(abs(span.total_seconds()), 3), 60)
    whole, minutes = divmod(int(minutes), 60)
    return "-" * (span.days < 0) + f"{whole}:{minutes:02}:{seconds:06.3f}".removesuffix(".000")


def _mark_unstored(sheet: Sheet, values: Any, formulas: Any, is_stale: bool) -> None:
    """Libraries that write formulas store no value, or store zeros and ask for a recalculation."""
    stored = {
        (i, j): value.value
        for i, cells in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True))
        for j, (value, formula) in enumerate(zip(*cells, strict=True))
        if formula.data_type == "f" and value.data_type != "str"  # that is an empty text
    }
    are_zeros = is_stale and not any(stored.values())
    for (i, j), value in stored.items():
        if value is None or are_zeros:
            sheet.rows[i][j] = UNSTORED


class SheetColumns:
    """The rows of data in a sheet, which stand on `lines`. It answers as `Delimited` does."""

    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        rows = sheet.rows[layout.start - 1 :]
        closing = layout.closing(reversed(rows))
        for up, what in closing:
            layout.warn(f"line {len(sheet.rows) - up} was read as {what}, not as data")
        rows = rows[: -closing[-1][0] - 1] if closing else rows
        sifted = {n: layout.sifted(n, cells) for n, cells in enumerate(rows, layout.start)}
        kept = {line: cells for line, cells in sifted.items() if cells is not None}
        layout.report_hashed()
        self.lines = np.array(list(kept), int)
        self._columns = list(map(list, zip(*kept.values(), strict=True)))

    def sample(self) -> list[list[Any]]:
        return [column[:2000] for column in self._columns]

    def as_written(self, columns: Collection[int]) -> dict[int, Any]:
        import pandas as pd

        return {j: pd.Series(self._columns[j], dtype=object) for j in columns}
