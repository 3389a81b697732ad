"""The levels of a factor. A level is a value, whatever type a cell gives it in."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import Array
from geosphreg.tables import _cells, _columns, _dates
from geosphreg.tables._marks import is_measured

#: How fitted cells gave their levels: as numbers, as text, or as dates in some order. Fits that
#: were saved up to version 10 ignored case and a final stop, and still do.
FORMS = ("numbers", "text", *_dates.ORDERS, "folded")
_TRUTHS = {"false": Decimal(0), "true": Decimal(1)}
_NUMERAL = re.compile(rf"{_cells.NUMBER.pattern}|\d{{4}}-\d\d", re.IGNORECASE)


def counts_of(column: Any) -> Counter[str]:
    """How often each text occurs. NA is a level only of a category, or a column with no marks."""
    codes, texts = _columns.distinct(column)
    is_category, has_no_marks = column.dtype.name == "category", is_measured(column)
    counts: Counter[str] = Counter()
    for text, count in zip(texts, np.bincount(codes[codes >= 0]).tolist(), strict=False):
        if is_category or (has_no_marks and text) or not _cells.is_missing(text):
            counts[text] += count
    return counts


def levels_of(column: Any, most: int) -> tuple[tuple[str, ...], str]:
    """The name of each value that occurs, in order; and the column's form, one of `FORMS`."""
    counts = counts_of(column)
    form = _form(column, counts)
    if column.dtype.name == "category":
        texts = [text for text in map(_cells.tidy, column.cat.categories) if text in counts]
    else:
        texts = sorted(counts, key=lambda text: (text.casefold(), text))
        values: dict[str, Any] = {text: _value(text, form) for text in texts}
        if set(map(type, values.values())) in ({Decimal}, {timedelta}):
            texts.sort(key=values.__getitem__)
        if _columns.has_numbers(column):
            texts = [text.removesuffix(".0") for text in texts]
        if column.dtype.kind == "O":  # one value may be spelt in several ways, as TRUE and true are
            merges = form != "text" or all(text.casefold() in _TRUTHS for text in texts)
            firsts = _grouped(
                texts, lambda t: [values[t] if merges and not _is_numeral(t, form) else t]
            )
            texts = [each[0] for each in firsts.values()]
            _doubt_spellings(column, {text: values[text] for text in texts})
    levels = tuple(dict.fromkeys(texts))
    has_gaps = form == "text" and counts.total() < len(column)
    check_count(column.name, levels, most, how_to_keep_na(column) * (has_gaps and len(levels) < 2))
    return levels, form


def how_to_keep_na(column: Any) -> str:
    return f"; if NA or None is a level, {_columns.declare(column, None)}"


def check_count(name: str, levels: Sequence[str], most: int, advice: str = "") -> None:
    if not 2 <= len(levels) <= most:
        cause = "is constant" if len(levels) < 2 else f"has {len(levels)} different texts"
        raise InputError(f"column {name!r} {cause}; expected 2 to {most} levels{advice}")


def _form(column: Any, texts: Iterable[str]) -> str:
    with suppress(InputError):  # labels need not say whether the day or the month comes first
        cells = column.astype(object) if column.dtype.name == "category" else column
        if all(map(_dates.is_date, texts)) and (order := _dates.order_of(cells)):
            return order
    return "text" if _has_text(column) else "numbers"


def _has_text(column: Any) -> bool:
    return column.dtype.kind == "O" and any(isinstance(each, str) for each in column)


def _is_numeral(text: str, form: str) -> bool:
    """Whether it is text that only looks like a value, as the labels 1.10, 2E1 and 2031-05 do."""
    return form != "numbers" and bool(_NUMERAL.fullmatch(text))


def _value(text: str, form: str) -> Hashable:
    """An exact number, a time since 1970, or else the text."""
    if _cells.NUMBER.fullmatch(text.casefold()) and len(text.casefold().partition("e")[2]) < 6:
        return Decimal(text)
    if (day := _dates.days(text, form)) is not None and day == day:
        return timedelta(microseconds=round(day * 86_400e6, -1))  # days hold no finer detail
    return _TRUTHS.get(text.casefold(), _folded(text) if form == "folded" else text)


def _folded(text: str) -> str:
    return _cells.folded(text).rstrip(".,;") or text


def _readings(text: str) -> set[Hashable]:
    """The values that a careless hand may have meant by it."""
    local = re.sub(r"(?<=:\d\d)(\.\d+)?[+-]\d\d:?\d\d$", r"\1", text)
    rounded = f"{number:.12g}" if (number := _cells.number(text)) and number % 1 else text
    texts = {text, local, rounded}
    return {_folded(text), *(_value(each, order) for each in texts for order in ("dmy", "mdy"))}


def _grouped(
    texts: Iterable[str], keys: Callable[[str], Iterable[Hashable]]
) -> dict[Hashable, list[str]]:
    groups = defaultdict(list)
    for text in texts:
        for key in keys(text):
            groups[key].append(text)
    return dict(groups)


def _doubt_spellings(column: Any, values: dict[str, Hashable]) -> None:
    def meaning(text: str) -> list[Hashable]:
        is_code = "e" in text.casefold() and _cells.NUMBER.fullmatch(text.casefold())  # as 0E8 is
        return [_folded(text) if is_code or values[text] == text else values[text]]

    groups = _grouped(values, meaning).values()
    if alike := [" and ".join(map(repr, each[:5])) for each in groups if len(each) > 1]:
        message = (
            f"column {column.name!r}: levels that differ only in case or spelling are kept apart: "
            f"{'; '.join(alike[:5])}. Mend any slip; a categorical column draws no warning"
        )
        warnings.warn(message, DataWarning, stacklevel=2)


class Matcher:
    """Finds cells among the `levels` of a fitted column of some `form`."""

    def __init__(self, levels: Sequence[str], form: str) -> None:
        self._levels, self._form = levels, form
        self._codes = {level: float(code) for code, level in enumerate(levels)}

    @cached_property
    def _by_value(self) -> dict[Hashable, list[str]]:
        return _grouped(self._levels, lambda level: [_value(level, self._form)])

    @cached_property
    def _by_reading(self) -> dict[Hashable, list[str]]:
        return _grouped(self._levels, _readings)

    def codes(self, column: Any, allow_new: bool) -> Array:
        """The number (n,) of each cell's level. New ones have -1, -2 and so on."""
        cells, texts = _columns.distinct(column)
        is_text, codes = _has_text(column), np.full(len(texts), np.nan)

        def cell(text: str) -> str:
            return f"{_columns.cell(column, int(np.argmax(cells == texts.index(text))))}, which"

        new: dict[str, float] = {}
        for index, text in enumerate(texts):
            if len(found := self._matches(text, is_text)) > 1:
                raise InputError(f"{cell(text)} could be any of {found}; give the levels as text")
            if found:
                codes[index] = self._codes[found[0]]
            elif not _cells.is_missing(text):
                codes[index] = new.setdefault(text, -1.0 - len(new))
        for text in new:
            alike = [level for key in _readings(text) for level in self._by_reading.get(key, ())]
            if not allow_new:
                known = ", ".join(map(repr, self._levels[:50]))
                hint = f"; did you mean {min(alike)!r}?" if alike else ""
                raise InputError(f"{cell(text)} is not a level that the model knows: {known}{hint}")
            if alike:
                message = f"{cell(text)} is taken as a new level, though {min(alike)!r} is known"
                warnings.warn(message, DataWarning, stacklevel=2)
                break
        _doubt_rounding(column)
        return codes[cells]

    def _matches(self, text: str, is_text: bool) -> list[str]:
        """Text must be spelt as fitted text was, unless it is a date or a truth value."""
        spellings = text, text.removesuffix(".0"), f"{text}.0"
        spelt = [each for each in spellings if each in self._codes][:1]
        if is_text and _is_numeral(text, self._form):
            return spelt
        if spelt and (is_text or self._form != "text"):
            return spelt
        return self._by_value.get(_value(text, self._form), spelt)


def _doubt_rounding(column: Any) -> None:
    if column.dtype.kind == "f":
        exact = 2.0 ** (np.finfo(f"f{column.dtype.itemsize}").nmant + 1)
        if (np.abs(_columns.as_numbers(column)) > exact).any():
            message = (
                f"column {column.name!r}: its labels are floats too long to be exact, so different "
                "ones may have become equal; read them as text, or as integers of the type Int64"
            )
            warnings.warn(message, DataWarning, stacklevel=2)
