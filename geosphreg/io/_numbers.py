"""Columns of cells as numbers, under the table's own decimal mark."""

import re
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from geosphreg.data import _cells

_SHAPE = re.compile(
    r"[nsew]? ?[+-]?[\d.,' °\"]*\d[\d.,' °\"]*(?:e[+-]?\d+)? ?[nsew]?", re.IGNORECASE
)
#: 1,234 or 1.234: one and a bit, or over a thousand.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}


class Ambiguous(Exception):
    """Raised with the position of a cell whose separator could be either kind."""


def decimal_marks(columns: Iterable[list[Any]]) -> set[str]:
    """The decimal marks for which some cell is clear evidence."""
    marks: set[str] = set()
    for column in columns:
        for text in column[:2000]:
            if isinstance(text, str) and _SHAPE.fullmatch(text) and not _AMBIGUOUS.fullmatch(text):
                last = text[max(text.rfind(","), text.rfind("."))]
                if last in ",." and text.count(last) == 1:
                    marks.add(last)
    return marks


def converted(column: list[Any], marks: set[str], na_values: Collection[str]) -> Any:
    """An array of numbers if every cell is one or is missing; else text, with None for missing."""
    own = decimal_marks([column])
    marks = own if len(own) == 1 else marks
    texts = [
        _plain(cell, marks, row) if isinstance(cell, str) else str(cell)
        for row, cell in enumerate(column)
    ]
    codes = {_cells.number(mark) for mark in na_values} - {None}
    values = [
        np.nan if cell in na_values or (value := _cells.number(text)) in codes else value
        for cell, text in zip(column, texts, strict=True)
    ]
    if None in values or any(re.match(r"0\d+$", text) for text in texts):  # 007 is a label
        return [
            None if value is not None and np.isnan(value) else text
            for text, value in zip(texts, values, strict=True)
        ]
    whole = all(text.lstrip("+-").isdigit() for text in texts) and all(
        value == value for value in values
    )
    if whole and max(map(len, texts)) > 15:  # more digits than a float holds
        return texts
    return np.array(values, dtype=int if whole else float)


def _plain(text: str, marks: set[str], row: int) -> str:
    """`text` with a decimal point and no grouping, if it is a number or an angle."""
    if (
        "," not in text and "," not in marks and " " not in text and "'" not in text
    ) or not _SHAPE.fullmatch(text):
        return text
    if _AMBIGUOUS.fullmatch(text) and (len(marks) != 1 or (marks == {","} and "." in text)):
        raise Ambiguous(row)
    for mark in sorted(marks) or ".":
        if _GROUPED[mark].fullmatch(text):
            return re.sub(rf"[^\d+\-{mark}]", "", text).replace(",", ".")
    return (
        text.replace(",", ".")
        if "," in marks and text.count(",") == 1 and "." not in text
        else text
    )


def ungrouped(cell: Any) -> Any:
    """1.234 as 1234, for a table that is known to have decimal commas."""
    return cell.replace(".", "") if isinstance(cell, str) and _AMBIGUOUS.fullmatch(cell) else cell
