"""From a file's bytes to a workbook's, or to UTF-8 text in whole lines."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import warnings
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import PathLike
from geosphreg.tables._files._disk import read_bytes, too_large

MEGABYTES = 100
_PACKED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_EVENTS = (
    "pandas.DataFrame(dict(event.focal_mechanisms[0].moment_tensor.tensor) for event in "
    "obspy.read_events({})), whose direction is moment(m_rr, m_tt, m_pp, m_rt, m_rp, m_tp)"
)
#: How a file begins, what it then is, and a line that reads it as a data frame.
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Excel file", "pandas.read_excel({})"),
    rb"%PDF": ("a PDF", None),
    rb"PAR1[\x00-\x1f]": ("a Parquet file", "pandas.read_parquet({})"),
    rb"ARROW1\0": ("an Arrow or Feather file", "pandas.read_feather({})"),
    rb"\x89HDF|CDF[\x01\x02\x05]": (
        "an HDF5 or netCDF file", "xarray.open_dataset({}).to_dataframe().reset_index()",
    ),
    rb"SIMPLE  = {20}T": ("a FITS file", "astropy.table.Table.read({}).to_pandas()"),
    rb"\0\0\x27\x0a": ("a shapefile", "geopandas.read_file({})"),
    rb"X\n\0\0\0[\x02\x03]": ("an RDS file of R's", "rdata.read_rds({})"),
    rb"LOCATION,.*\nDESIGN CONDITIONS,": ("an EPW file", "pvlib.iotools.read_epw({})[0]"),
    rb"SQLite format": ("an SQLite database", "pandas.read_sql(query, sqlite3.connect({}))"),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", "pandas.read_csv({})"),
    rb"\s*(?:.*\n){2}CENTROID: ": ("a catalogue in the ndk format, which ObsPy reads", _EVENTS),
    rb"\s*.*\nevent name: ": ("a CMTSOLUTION file, which ObsPy reads", _EVENTS),
    rb"(?s)\s*<.*quakeml": ("a QuakeML file, which ObsPy reads", _EVENTS),
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:!doctype|html|table|\?xml)": ("a web page or XML", None),
    rb'\s*(?:\[\s*)?\{\s*"[^"\n]*"\s*:': ("JSON", "pandas.read_json({})"),
}  # fmt: skip


def unpacked(path: PathLike) -> bytes:
    """The file's content, whether or not it is compressed."""
    content, limit = read_bytes(path, MEGABYTES), MEGABYTES * 10**6
    for magic, opener in _PACKED.items():
        if re.match(magic, content):
            try:
                with opener(io.BytesIO(content)) as file:
                    content = file.read(limit + 1)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{path}: damaged; it cannot be unpacked ({error})") from None
    if len(content) > limit:
        raise too_large(f"{path}, unpacked", MEGABYTES)
    return content


def as_utf8(path: PathLike, content: bytes, encoding: str | None) -> bytes:
    """Text in which every line, the last too, ends in LF or CRLF."""
    for magic, (kind, call) in _OTHER_FORMATS.items():
        if re.match(magic, content[:1000]):
            other = f", or in Python use {call.format(repr(str(path)))}" if call else ""
            raise InputError(f"{path}: it is {kind}; save it as CSV or xlsx{other}")
    encoding = encoding or next((name for bom, name in _BOMS if content.startswith(bom)), None)
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if encoding is None and max(even, odd) > len(content[:2000]) / 4:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding or not content.isascii():
        content = _recoded(path, content, encoding)
        if codecs.BOM_UTF8[:1] in content:  # one byte is far quicker to look for
            content = content.replace(codecs.BOM_UTF8, b"")
    content = content.rstrip(b"\x1a\0")
    if (null := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, null) + 1
        raise InputError(
            f"{path}: line {line} has a null byte, so it is binary or damaged, not a table"
        )
    if b"\r" in content and _has_lone_return(content):
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content if content.endswith(b"\n") else content + b"\n"


def _has_lone_return(content: bytes) -> bool:
    text, size = np.frombuffer(content, np.uint8), 2**16
    pieces = (text[start : start + size + 1] for start in range(0, len(text), size))
    return any(((piece[:-1] == ord("\r")) & (piece[1:] != ord("\n"))).any() for piece in pieces)


def _recoded(path: PathLike, content: bytes, encoding: str | None) -> bytes:
    if encoding in (None, "utf-8") and _is_utf8(content):
        return content
    if encoding is None:
        if b"\0" not in content:
            message = f"{path} is not UTF-8, so it was read as Windows-1252 (see --encoding)"
            warnings.warn(message, DataWarning, stacklevel=2)
        return content.decode("cp1252", errors="replace").encode()
    try:
        return content.decode(encoding).encode(errors="replace")
    except LookupError:
        raise InputError(f"encoding: {encoding!r} is not known") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not valid {encoding}") from None


def _is_utf8(content: bytes) -> bool:
    """A piece at a time, since the whole as one string could take four times the memory."""
    decoder, size = codecs.getincrementaldecoder("utf-8")(), 2**16
    try:
        for start in range(0, len(content), size):
            decoder.decode(content[start : start + size], final=start + size >= len(content))
    except UnicodeDecodeError:
        return False
    return True
