"""The rows of cells in a text file or a workbook, in each way that it might be read."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, TypeAlias

from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import PathLike
from geosphreg.io._files import too_large

MEGABYTES = 100
#: A line number, and the cells on it.
Row: TypeAlias = tuple[int, list[Any]]

DELIMITERS = ("\t", ";", "|", ",", " ")
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF",
}


def decoded(path: PathLike, content: bytes, encoding: str | None) -> str:
    """The text, with plain line ends."""
    for magic, kind in _OTHER_FORMATS.items():
        if content.startswith(magic):
            raise InputError(f"{path}: it is {kind}; save it as CSV or xlsx")
    encoding = encoding or next((name for bom, name in _BOMS if content.startswith(bom)), None)
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if encoding is None and max(even, odd) > len(content[:2000]) / 4:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"encoding: {encoding!r} is not known") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path}: byte {error.start} is not valid {encoding}") from None
        text = content.decode("cp1252", errors="replace")
        if "\0" not in text:
            message = f"{path} is not UTF-8, so it was read as Windows-1252 (see --encoding)"
            warnings.warn(message, DataWarning, stacklevel=4)
    text = text.replace("\ufeff", "").rstrip("\x1a\0").replace("\r\r\n", "\n")
    if "\0" in text:
        raise InputError(f"{path}: it is binary, not a table; save it as CSV or xlsx")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def declared_delimiter(text: str) -> str | None:
    """From a first line such as ``sep=;``, which Excel understands."""
    match = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    return match[1] if match else None


def text_rows(path: PathLike, text: str, delimiter: str) -> Iterator[Row]:
    """A space as `delimiter` stands for any run of white space."""
    lines: Any = io.StringIO(text)
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if (
                reader.line_num > start
                and max(cell.count(delimiter) for cell in cells) > len(cells) + 3
            ):
                raise InputError(
                    f"{path}: line {start} opens a quotation mark that swallows later rows"
                )
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}: line {start}: {error}") from None


def sheets(path: PathLike, content: bytes) -> dict[str, list[Row]]:
    """The visible sheets of a workbook, with the stored values of any formulas."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            if sum(entry.file_size for entry in archive.infolist()) > MEGABYTES * 10**6:
                raise too_large(f"{path}, unpacked", MEGABYTES)
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            visible = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
            return {sheet.title: list(_sheet_rows(path, sheet)) for sheet in visible}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path}: damaged, or not an xlsx workbook ({error})") from None


def _sheet_rows(path: PathLike, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state them wrongly
    total = 0
    for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        total += len(cells) + 1
        if total > MEGABYTES * 10**5:
            raise too_large(f"{path}, unpacked", MEGABYTES)
        yield line, ["" if cell is None else cell for cell in cells]
