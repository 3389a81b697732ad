"""Tables that a spreadsheet can open safely, in the format that their name promises."""

import bz2
import csv
import datetime
import gzip
import io
import lzma
import re
from collections.abc import Callable
from functools import partial
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import PathLike
from geosphreg.tables._files._disk import write_atomically
from geosphreg.tables._files._guard import guarded
from geosphreg.tables._frames import required_frame

if TYPE_CHECKING:
    import pandas as pd

_PACKERS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": partial(gzip.compress, compresslevel=6, mtime=0),
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}
_OTHER_FORMATS = re.compile(
    r"\.(?:xls[bm]?|xlt[xm]?|f?ods|numbers|parquet|pq|feather|arrow|ipc|orc|avro|h5|hdf5?|nc|mat|np[yz]"
    r"|pkl|pickle|rds|rda(?:ta)?|dta|sav|db|dbf|sqlite3?|(?:geo|nd)?jsonl?|xml|html?|ya?ml|pdf|docx?"
    r"|shp|gpkg|kml|fits|zip|tar|tgz|zst|lz4|7z|rar|png|jpe?g|svg)"
)
_SHEET_SIZE = 2**20 - 1, 2**14


def _inert(cell: Any) -> Any:
    """Anything but a number or a time goes by its text, which must not be a formula."""
    if isinstance(cell, datetime.datetime | datetime.time) and cell.tzinfo is not None:
        return cell.isoformat()  # a workbook has no time zones
    is_plain = isinstance(cell, Real | np.bool_ | datetime.date | datetime.time)
    return cell if is_plain else guarded(str(cell))


def _safe(frame: "pd.DataFrame") -> Any:
    safe = frame.copy()
    for j, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "fiub":
            safe.isetitem(j, frame.iloc[:, j].astype(object).map(_inert, na_action="ignore"))
    return safe.rename(columns=_inert)


def csv_text(frame: "pd.DataFrame", delimiter: str = ",") -> str:
    # Text is quoted if it holds any delimiter, so that none splits off a formula.
    safe = _safe(frame)
    texts = [safe.columns, *(column for _, column in safe.items() if column.dtype.kind == "O")]
    risky = any(re.search(r"[;\t,\r]", "".join(map(str, cells))) for cells in texts)
    quoting = csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
    return safe.to_csv(sep=delimiter, index=False, lineterminator="\n", quoting=quoting)


def format_of(path: PathLike) -> tuple[str, str]:
    """The suffix that names the format, and any after it that names a compression."""
    name = Path(Path(path).name.lower())
    packing = name.suffix if name.suffix in _PACKERS else ""
    suffix = Path(name.stem).suffix if packing else name.suffix
    if _OTHER_FORMATS.fullmatch(suffix):
        raise InputError(
            f"{path}: a table cannot be written as {suffix}; use .csv, .tsv, .xlsx or .csv.gz"
        )
    return suffix, packing


def write_table(frame: "pd.DataFrame", path: PathLike) -> None:
    """Write a data frame without its index. No cell can become a spreadsheet formula.

    Parameters
    ----------
    frame : DataFrame
    path : str or path
        The suffix ``.xlsx`` or ``.tsv`` chooses that format, and otherwise it is CSV; that of
        another format is refused. A further ``.gz``, ``.bz2`` or ``.xz`` compresses it. The file is
        replaced all at once.
    """
    frame, (suffix, packing) = required_frame(frame), format_of(path)
    if suffix != ".xlsx":
        content = csv_text(frame, "\t" if suffix == ".tsv" else ",").encode()
    elif len(frame) > _SHEET_SIZE[0] or frame.shape[1] > _SHEET_SIZE[1]:
        rows, columns = _SHEET_SIZE
        raise InputError(f"{path}: a sheet holds {rows:,} rows of {columns:,} cells; use .csv")
    else:
        buffer = io.BytesIO()
        _safe(frame).to_excel(buffer, index=False, engine="openpyxl")
        content = buffer.getvalue()
    write_atomically(path, _PACKERS[packing](content) if packing else content)
