"""How one column of a table encodes a covariate: as numbers, as dates, or as levels."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from geosphreg import _checks
from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import Array
from geosphreg.tables import _cells, _columns, _dates, _levels
from geosphreg.tables._sentinels import refuse_sentinels

_MAX_LEVELS = 50
#: What instruments and spreadsheets write among numbers when they have none.
_NO_NUMBER = re.compile(r"mm?|n\.?[dmr]\.?|bdl?|x+|\W+|#.*", re.IGNORECASE)
_DITTOS = {'"', "''", '""', "〃", "„", "ditto", "do."}


@dataclass(frozen=True)
class Covariate:
    """One column: numbers, `levels` with an indicator for each but the first, or `dates`.

    `dates` is the order in which they are written, and `zoned` is as `_dates.is_zoned` found them.
    `form` is that of the levels, one of `_levels.FORMS`.
    """

    column: str
    levels: tuple[str, ...] | None = None
    dates: str | None = None
    form: str = "numbers"
    zoned: bool | None = None

    @classmethod
    def learn(cls, frame: Any, name: str) -> "Covariate":
        column = _columns.find(frame, name)
        if getattr(column.dtype, "kind", "O") in "mc":
            raise InputError(f"column {name!r} has type {column.dtype}; convert it to real numbers")
        if order := _dates.order_of(column):
            return cls(str(name), dates=order, zoned=_dates.is_zoned(column))
        counts = Counter[str]() if _columns.has_numbers(column) else _levels.counts_of(column)
        if _columns.has_numbers(column) or _means_numbers(column, counts):
            refuse_sentinels(column, _columns.as_numbers(column))
            return cls(str(name))
        if not _DITTOS.isdisjoint(counts):
            expected = "a level but a ditto mark; write the value out"
            _columns.parsed(column, lambda text: None if text in _DITTOS else 0, expected)
        learnt = cls.labels(frame, name, _MAX_LEVELS)
        if lone := [level for level in learnt.levels or () if counts[level] == 1]:
            message = f"column {name!r}: the level {lone[0]!r} occurs once; is it mistyped?"
            warnings.warn(message, DataWarning, stacklevel=2)
        return learnt

    @classmethod
    def labels(cls, frame: Any, name: str, most: int | None = None) -> "Covariate":
        """Levels, whatever the cells hold."""
        levels, form = _levels.levels_of(_columns.find(frame, name), most or len(frame))
        return cls(str(name), levels, form=form)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Covariate":
        """The inverse of `dataclasses.asdict`."""
        dates = plain.get("dates") and _checks.choice("dates", plain["dates"], _dates.ORDERS)
        form = _checks.choice("form", plain.get("form", "folded"), _levels.FORMS)
        levels = plain["levels"] and tuple(map(str, plain["levels"]))
        return cls(plain["column"], levels, dates, form, plain.get("zoned"))

    def among(self, codes: Array) -> "Covariate":
        """The covariate with only the levels that have these `codes`."""
        known = self.levels or ()
        levels = tuple(known[int(code)] for code in codes)
        _levels.check_count(self.column, levels, len(known))
        return replace(self, levels=levels)

    @cached_property
    def _matcher(self) -> _levels.Matcher:
        return _levels.Matcher(self.levels or (), self.form)

    def values(
        self, frame: Any, advice: str, allow_missing: bool, allow_new: bool = False
    ) -> Array:
        """Numbers, days or the codes of levels (n, 1). New levels have the codes -1, -2, ..."""
        column = _columns.find(frame, self.column)
        if self.levels is not None:
            values = self._matcher.codes(column, allow_new)
            advice += _levels.how_to_keep_na(column) if advice and self.form == "text" else ""
        elif self.dates:
            values = _dates.as_days(column, self.dates)
            if self.zoned is not None and _dates.is_zoned(column) == (not self.zoned):
                which = "the fitted times" if self.zoned else "the new times"
                message = (
                    f"column {self.column!r}: only {which} state a time zone, so the others are "
                    "taken to be in UTC; give both a zone, or neither"
                )
                warnings.warn(message, DataWarning, stacklevel=2)
        else:
            values = _columns.as_numbers(column)
        values = values[:, None]
        _columns.refuse_gaps([column], values, advice, allow_missing)
        return values


def _means_numbers(column: Any, counts: Counter[str]) -> bool:
    """Whether text is meant as numbers, among which a slip or a mark must not become a level."""
    if column.dtype.name == "category":
        return False
    digits = sum(n for text, n in counts.items() if text.lstrip("+-.($€£")[:1].isdigit())
    words = [text for text in counts if _cells.number(text) is None]
    numbers = len(counts) - len(words)
    only_marks = all(map(_NO_NUMBER.fullmatch, words))
    return 2 * digits >= counts.total() or (numbers > 0 and only_marks) or numbers > 5 * len(words)
