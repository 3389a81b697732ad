"""How one column of a table encodes a covariate: as numbers, as dates, or as levels."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from geosphreg import _checks
from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import Array
from geosphreg.tables import _cells, _columns, _dates
from geosphreg.tables._sentinels import refuse_sentinels

_MAX_LEVELS = 50
#: What instruments and spreadsheets write among numbers when they have none.
_NO_NUMBER = re.compile(r"mm?|n\.?[dmr]\.?|bdl?|x+|\W+|#.*", re.IGNORECASE)
_DITTOS = {'"', "''", '""', "〃", "„", "ditto", "do."}


def _level(text: str) -> str:
    return _cells.folded(text).rstrip(".,;") or text


@dataclass(frozen=True)
class Covariate:
    """One column: numbers, `levels` with an indicator for each but the first, or `dates`.

    `dates` is the order in which they are written.
    """

    column: str
    levels: tuple[str, ...] | None = None
    dates: str | None = None

    @classmethod
    def learn(cls, frame: Any, name: str) -> "Covariate":
        column = _columns.find(frame, name)
        if getattr(column.dtype, "kind", "O") in "mc":
            raise InputError(f"column {name!r} has type {column.dtype}; convert it to real numbers")
        if order := _dates.order_of(column):
            return cls(str(name), dates=order)
        if _columns.has_numbers(column) or _means_numbers(column):
            refuse_sentinels(column, _columns.as_numbers(column))
            return cls(str(name))
        counts = _counts(column)
        if not _DITTOS.isdisjoint(counts):
            expected = "a level but a ditto mark; write the value out"
            _columns.parsed(column, lambda text: None if text in _DITTOS else 0, expected)
        levels = _levels(column, counts)
        if len(levels) < len(counts):
            message = f"column {name!r}: levels that differ in case or a final stop are read as one"
            warnings.warn(message, DataWarning, stacklevel=2)
        for level in levels:
            if sum(n for text, n in counts.items() if _level(text) == _level(level)) == 1:
                message = f"column {name!r}: the level {level!r} occurs once; is it mistyped?"
                warnings.warn(message, DataWarning, stacklevel=2)
                break
        return cls(str(name), levels)

    @classmethod
    def labels(cls, frame: Any, name: str) -> "Covariate":
        """Levels, whatever the cells hold and however many they are."""
        column = _columns.find(frame, name)
        levels = _levels(column, _counts(column), most=len(column))
        if _columns.has_numbers(column):
            levels = tuple(level.removesuffix(".0") for level in sorted(levels, key=float))
        return cls(str(name), levels)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Covariate":
        """The inverse of `dataclasses.asdict`."""
        dates = plain.get("dates") and _checks.choice("dates", plain["dates"], _dates.ORDERS)
        return cls(plain["column"], plain["levels"] and tuple(plain["levels"]), dates)

    def among(self, frame: Any) -> "Covariate":
        """The covariate with only the levels that occur in `frame`."""
        if self.levels is None:
            return self
        column = _columns.find(frame, self.column)
        return Covariate(self.column, _levels(column, _counts(column)))

    def values(
        self, frame: Any, advice: str, allow_missing: bool, allow_new: bool = False
    ) -> Array:
        """Numbers, days or the codes of levels (n, 1). New levels have the codes -1, -2, ..."""
        column = _columns.find(frame, self.column)
        if self.levels is not None:
            values = self._codes(column, self.levels, allow_new)
        else:
            values = (
                _dates.as_days(column, self.dates) if self.dates else _columns.as_numbers(column)
            )
        values = values[:, None]
        _columns.refuse_gaps([column], values, advice, allow_missing)
        return values

    @staticmethod
    def _codes(column: Any, levels: tuple[str, ...], allow_new: bool) -> Array:
        codes = {_level(level): float(code) for code, level in enumerate(levels)}

        def code(text: str) -> float | None:
            other = np.nan if _cells.is_missing(text) else codes.get(text.removesuffix(".0"))
            if (found := codes.get(_level(text), other)) is None and allow_new:
                return codes.setdefault(_level(text), len(levels) - len(codes) - 1.0)
            return found

        expected = f"a level that the model knows: {', '.join(map(repr, levels))}"
        return _columns.parsed(column, code, expected)


def _counts(column: Any) -> Counter[str]:
    """How often each text occurs. Only a category may be called by a missing mark, such as NA."""
    codes, texts = _columns.distinct(column)
    counts: Counter[str] = Counter()
    for text, count in zip(texts, np.bincount(codes[codes >= 0]).tolist(), strict=False):
        if column.dtype.name == "category" or not _cells.is_missing(text):
            counts[text] += count
    return counts


def _means_numbers(column: Any) -> bool:
    """Whether text is meant as numbers, among which a slip or a mark must not become a level."""
    if column.dtype.name == "category":
        return False
    counts = _counts(column)
    digits = sum(n for text, n in counts.items() if text.lstrip("+-.($€£")[:1].isdigit())
    words = [text for text in counts if _cells.number(text) is None]
    numbers = len(counts) - len(words)
    only_marks = all(map(_NO_NUMBER.fullmatch, words))
    return 2 * digits >= counts.total() or (numbers > 0 and only_marks) or numbers > 5 * len(words)


def _levels(column: Any, counts: Counter[str], most: int = _MAX_LEVELS) -> tuple[str, ...]:
    if column.dtype.name == "category":
        texts = [text for text in map(_cells.tidy, column.cat.categories) if text in counts]
    else:
        texts = sorted(counts, key=lambda text: (text.casefold(), text))
    levels: dict[str, str] = {}
    for text in texts:
        levels.setdefault(_level(text), text)
    if not 2 <= len(levels) <= most:
        cause = "is constant" if len(levels) < 2 else f"has {len(levels)} different texts"
        raise InputError(f"column {column.name!r} {cause}; expected 2 to {most} levels")
    return tuple(levels.values())
