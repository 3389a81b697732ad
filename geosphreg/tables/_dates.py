"""Dates and timestamps as days since the start of 1970, in UTC if they state a time zone."""

import re
import warnings
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import numpy as np

from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import Array
from geosphreg.tables import _angle_cells, _cells, _columns

#: How a column writes its dates. Under each, a date that begins with its year can be read too.
ORDERS = {
    "ymd": "a date such as 2031-05-01",
    "dmy": "a date, day first",
    "mdy": "a date, month first",
    "digits": "a date such as 20310501",
}
#: What `dates_in` calls a table's index.
INDEX = "the index"
_EPOCH, _LOCAL_EPOCH, _DAY = datetime(1970, 1, 1, tzinfo=UTC), datetime(1970, 1, 1), timedelta(1)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T](?!24)\d\d:[\d:.]+(?:Z|[+-]\d\d(?::?\d\d)?)?)?")
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {n[:k]: i + 1 for i, n in enumerate(_NAMES.split()) for k in (3, 4, len(n))}
_MONTH = "|".join(sorted(_MONTHS, key=len, reverse=True))
_TIME = r"(?:[ t,]+(?P<time>\d\d?(?::| ?[ap]).*))?"
_YEAR_FIRST = re.compile(
    rf"(?P<year>\d{{4}})(?P<s>[-/.])(?P<month>\d\d?|{_MONTH})(?P=s)(?P<day>\d\d?){_TIME}"
)
_YEAR_AND_MONTH = re.compile(r"(?P<year>\d{4})-(?P<month>0\d|1[012])")
_NAMED = [
    re.compile(rf"{start}\.?,?[ /-]?(?P<year>\d{{4}}|(?<=[ /-])\d\d){_TIME}")
    for start in (
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[ /-]?(?P<month>{_MONTH})",
        rf"(?P<month>{_MONTH})\.?[ /-](?P<day>\d\d?)(?:st|nd|rd|th)?(?=\D)",
    )
]
_YEAR_LAST = re.compile(
    rf"(?P<first>\d\d?)(?P<s>[-/.])(?P<second>\d\d?)(?P=s)(?P<year>\d{{4}}|\d\d){_TIME}"
)
_DIGITS = re.compile(r"((?:18|19|20|21)\d\d)(\d\d)(\d\d)t?(\d\d)?(\d\d)?(\d\d)?(?:z|\.0)?")
_ZONE = re.compile(r":[\d.]+ ?(?:[ap]m ?)?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)$")
_OFFSET = re.compile(r"([+-])(\d\d):?(\d\d)$")


def _parts(text: str) -> dict[str, str] | None:
    for pattern in (_YEAR_FIRST, _YEAR_AND_MONTH, _YEAR_LAST, *_NAMED):
        if match := pattern.fullmatch(text.casefold()):
            return match.groupdict("")
    return None


def is_date(text: str) -> bool:
    """Whether it is written as a date is, in any order."""
    return _parts(text) is not None


def days(text: str, order: str = "ymd") -> float | None:
    """The value of tidy text: NaN if it marks a missing one, None if it is not a date."""
    if _cells.is_missing(text):
        return np.nan
    try:
        if _ISO.fullmatch(text):  # the usual form, read the quick way
            moment = datetime.fromisoformat(text)
            return (moment - (_EPOCH if moment.tzinfo else _LOCAL_EPOCH)) / _DAY
        if order == "digits" and (match := _DIGITS.fullmatch(text.casefold())):
            year, month, day, hour, minute, second = map(int, match.groups("0"))
            moment = datetime(year, month, day, hour, minute, tzinfo=UTC) + timedelta(0, second)
            return (moment - _EPOCH) / _DAY if second <= 60 else None
        return None if (parts := _parts(text)) is None else _days_of(parts, order)
    except ValueError:  # such as the 31st of June
        return None


def _days_of(parts: dict[str, str], order: str) -> float | None:
    if "first" in parts and order in ("dmy", "mdy"):
        names = ("day", "month") if order == "dmy" else ("month", "day")
        parts |= dict(zip(names, (parts["first"], parts["second"]), strict=True))
    time = _angle_cells.clock(parts.get("time") or "0")
    if "month" not in parts or len(parts["year"]) < 4 or time is None or time.value > 24:
        return None
    hours, month = time.value, _MONTHS.get(parts["month"]) or int(parts["month"])
    if offset := _OFFSET.search(parts.get("time", "")):
        hours -= int(offset[1] + "1") * (int(offset[2]) + int(offset[3]) / 60)
    date = datetime(int(parts["year"]), month, int(parts.get("day", 1)), tzinfo=UTC)
    return (date - _EPOCH).days + hours / 24


def as_text(day: float) -> str:
    """The inverse of `days`, to the minute."""
    return str(np.datetime64(round(day * 1440), "m")).replace("T", " ").removesuffix(" 00:00")


def as_moments(days: Array) -> Array:
    return np.round(days * 86_400e3).astype("datetime64[ms]")


def order_of(column: Any) -> str | None:
    """One of `ORDERS`, or None if the column does not hold dates."""
    if getattr(column.dtype, "kind", "O") == "M":
        return "ymd"
    if column.dtype.name == "category":
        return None
    present = column.dropna()
    sample = _texts(present.iloc[:: len(present) // 100 + 1])
    compact = [
        text for text in sample if _DIGITS.fullmatch(text.casefold()) and days(text, "digits")
    ]
    if len(compact) > max(2, 0.9 * len(sample)):
        message = f"column {column.name!r}: numbers such as {compact[0]} are read as dates"
        warnings.warn(message, DataWarning, stacklevel=2)
        return "digits"
    if 2 * sum(map(is_date, sample)) <= len(sample):
        return None
    if short := [t for t in sample if (parts := _parts(t)) and len(parts["year"]) < 4]:
        raise InputError(
            f"column {column.name!r}: the date {short[0]!r} does not give its year in full; "
            "write dates as 2031-05-01"
        )
    ends_in_year = any(_YEAR_LAST.fullmatch(text.casefold()) for text in sample)
    return _day_or_month_first(column) if ends_in_year else "ymd"


def is_zoned(column: Any) -> bool | None:
    """Whether its first times state a zone. None if that is UTC, which is assumed in any case."""
    zones = offsets_in(column.iloc[np.flatnonzero(column.notna())[:100]])
    return None if zones == {"+00:00"} else bool(zones)


def offsets_in(column: Any) -> set[str]:
    """The offsets from UTC that its times state, each written as -05:00 is."""
    if getattr(column.dtype, "tz", None):  # one time stands for each offset
        shifts = column.dt.tz_localize(None) - column.dt.tz_convert(None)
        column = column[~shifts.duplicated()]
    elif isinstance(column.dtype, np.dtypes.DateTime64DType) or _columns.has_numbers(column):
        return set()
    zones = {match[1] for text in _texts(column) if (match := _ZONE.search(text.casefold()))}
    digits = (zone.replace(":", "").ljust(5, "0") if zone[0] in "+-" else "+0000" for zone in zones)
    return {f"{each[:3]}:{each[3:]}" for each in digits}


def _texts(column: Any) -> list[str]:
    return [text for text in _columns.distinct(column)[1] if not _cells.is_missing(text)]


def _day_or_month_first(column: Any) -> str:
    dates = [match for text in _texts(column) if (match := _YEAR_LAST.fullmatch(text.casefold()))]
    if any(int(date["first"]) > 12 for date in dates) or dates[0]["s"] == ".":
        return "dmy"
    if any(int(date["second"]) > 12 for date in dates):
        return "mdy"
    raise InputError(
        f"column {column.name!r}: dates such as {dates[0][0]!r} could give the day or the month "
        "first; write them as 2031-05-01, or give a yearday its order, such as dmy"
    )


def as_days(column: Any, order: str) -> Array:
    """Floats, with NaN for missing cells."""
    if getattr(column.dtype, "kind", "O") != "M":
        return _columns.parsed(column, partial(days, order=order), ORDERS[order])
    import pandas as pd

    moments = pd.to_datetime(column, utc=True).dt.tz_localize(None).to_numpy("datetime64[us]")
    return (moments - np.datetime64(0, "us")) / np.timedelta64(1, "D")


def as_hours(column: Any) -> Array:
    """The time of day of typed timestamps, by their own clock; NaN for missing cells."""
    moments = column.dt.tz_localize(None).to_numpy("datetime64[us]", na_value=np.datetime64("NaT"))
    return (moments - moments.astype("datetime64[D]")) / np.timedelta64(1, "h")


def days_of_the_year(days: Array, period: float) -> Array:
    """From 1 at the start of a year, to `period` + 1 at the end of it, whatever its length."""
    years = as_moments(days).astype("datetime64[Y]")
    start, end = ((years + k).astype("datetime64[D]").astype(float) for k in (0, 1))
    return 1 + period * (days - start) / (end - start)


def in_the_year(day: float) -> str:
    """A day of a year of 365 as a date, such as 3 May."""
    date = _LOCAL_EPOCH + timedelta((float(day) - 1) % 365)
    return f"{date.day} {_NAMES.split()[date.month - 1][:3].title()}"


def dates_in(frame: Any) -> dict[str, Array]:
    """The days in a table's index and columns, where those plainly hold dates; NaN in any gap."""
    import pandas as pd

    found, index = {}, frame.index
    columns = [(INDEX, index.to_series())] if index.dtype.kind == "M" else []
    for name, column in (*columns, *frame.items()):
        if column.dtype.kind == "O" and _ISO.fullmatch(str(column.iloc[0])):
            column = pd.to_datetime(column.astype(str), format="ISO8601", errors="coerce", utc=True)
        if column.dtype.kind == "M":
            found[str(name)] = as_days(column, "ymd")
    return found
