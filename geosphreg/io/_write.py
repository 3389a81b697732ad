"""Tables that a spreadsheet can open safely."""

import csv
import io
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geosphreg._typing import PathLike
from geosphreg.io._files import write_atomically

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    if not isinstance(cell, str):
        return cell
    cell = _CONTROL.sub(" ", cell)
    return f"'{cell}" if _FORMULA.match(cell) else cell


def _safe(frame: "pd.DataFrame") -> Any:
    return frame.astype(object).map(_inert).rename(columns=_inert)


def csv_text(frame: "pd.DataFrame", delimiter: str = ",") -> str:
    # Text is quoted if it holds any delimiter, so that none splits off a formula.
    safe = _safe(frame)
    risky = any(
        isinstance(c, str) and re.search(r"[;\t,\r]", c)
        for c in [*safe.columns, *safe.to_numpy().flat]
    )
    quoting = csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
    return safe.to_csv(sep=delimiter, index=False, lineterminator="\n", quoting=quoting)


def write_table(frame: "pd.DataFrame", path: PathLike) -> None:
    """Write a data frame without its index: as xlsx or TSV by the suffix of `path`, else as CSV.

    No text in it can become a spreadsheet formula, and the file is replaced all at once.
    """
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        buffer = io.BytesIO()
        _safe(frame).to_excel(buffer, index=False, engine="openpyxl")
        write_atomically(path, buffer.getvalue())
    else:
        write_atomically(path, csv_text(frame, "\t" if suffix == ".tsv" else ",").encode())
