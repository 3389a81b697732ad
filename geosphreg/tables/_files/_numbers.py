"""Columns of cells as numbers or as tidy text, under the table's own decimal mark."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geosphreg._numerics._parallel import in_threads
from geosphreg._typing import Array
from geosphreg.tables import _cells
from geosphreg.tables._files._guard import unguarded
from geosphreg.tables._marks import Marks

_SHAPE = re.compile(
    r"[nsew]? ?[+-]?[\d.,' °\":]*\d[\d.,' °\"]*(?:e[+-]?\d+)? ?[nsew]{0,3}", re.IGNORECASE
)
#: 1,234 or 1.234: one and a bit, or over a thousand.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
#: Negatives as accountants write them.
_NEGATIVE = re.compile(r"\( ?([\d.,' ]*\d[.,]?) ?\)|([\d.,' ]*\d[.,]?) ?-")
#: A cell in which this is found may not be in its final form.
_UNTIDY = r"[^ -~]|[,']|^[ (]|[ -]$|  | \d\d\d"


class Ambiguous(Exception):
    """Raised with the row and the text of a cell whose separator could be either kind."""


def decimal_marks(columns: Sequence[Sequence[Any]]) -> set[str]:
    """The decimal marks for which some cell is clear evidence."""
    return {
        mark
        for mark in ".,"
        if any(
            _shows(mark, c) for cells in columns for c in cells if isinstance(c, str) and mark in c
        )
    }


def _shows(mark: str, cell: str) -> bool:
    text = _signed(_cells.tidy(cell))
    is_last = text.count(mark) == 1 and text.index(mark) == max(map(text.rfind, ".,"))
    return is_last and bool(_SHAPE.fullmatch(text)) and not _AMBIGUOUS.fullmatch(text)


def _signed(text: str) -> str:
    match = _NEGATIVE.fullmatch(text) if text.endswith((")", "-")) else None
    return f"-{match[1] or match[2]}" if match else text


@dataclass(frozen=True)
class Notation:
    """The table's decimal `marks`, and whether the user `stated` them."""

    marks: set[str]
    stated: bool

    def of_column(self, cells: Sequence[Any]) -> set[str]:
        own = decimal_marks([cells])
        return own if len(own) == 1 else self.marks

    def plain(self, text: str, marks: set[str]) -> str:
        """`text` with a decimal point and no grouping, if it is a number or an angle."""
        is_plain = "," not in text and "," not in marks and " " not in text and "'" not in text
        if is_plain or not _SHAPE.fullmatch(text):
            return text
        if _AMBIGUOUS.fullmatch(text):
            if self.stated and self.marks == {","} and "." in text:
                return text.replace(".", "")
            if len(marks) != 1 or (marks == {","} and "." in text):
                raise Ambiguous(text)
        for mark in sorted(marks) or ".":
            if _GROUPED[mark].fullmatch(text):
                return re.sub(rf"[^\d+\-{mark}]", "", text).replace(",", ".")
        has_decimal_comma = "," in marks and text.count(",") == 1 and "." not in text
        return text.replace(",", ".") if has_decimal_comma else text


def converted(
    cells: Any, notation: Notation | None, marks: Marks, warn: Callable[[str], None]
) -> Any:
    """An array of numbers if every one of the Series `cells` is one or is missing; else tidy text.

    Without a `notation` it is text in any case. Marks that are numbers stay in an array of numbers.
    """
    import pandas as pd

    # Tests of all the cells at once spare most long columns a look at each.
    if len(cells) >= 1000 and pd.api.types.infer_dtype(cells) == "string":
        if notation is not None and (numbers := _grouped_numbers(cells, notation)) is not None:
            return numbers
        if _is_final_text(cells, notation, marks):
            return cells.array
    if cells.dtype == object:  # in a workbook, True must not pass for 1
        cells = cells.map(lambda cell: str(cell) if isinstance(cell, bool) else cell)
    is_coded = cells.dtype == "category"
    codes, found = (cells.array.codes, cells.array.categories) if is_coded else pd.factorize(cells)
    given = found.tolist() + [""] * bool((codes < 0).any())
    try:
        texts = _final(given, notation, marks, warn)
    except Ambiguous as error:
        alike = [
            i for i, c in enumerate(given) if error.args[0] in (t := _cells.tidy(c), _signed(t))
        ]
        row = int(np.isin(codes, alike).argmax())
        raise Ambiguous(row, given[codes[row]]) from None
    if notation is not None and (numbers := _as_numbers(texts, marks)) is not None:
        return numbers[codes]
    return pd.Series(texts).mask(marks.among(texts)).array.take(codes, allow_fill=True)


def _grouped_numbers(cells: Any, notation: Notation) -> Array | None:
    """The numbers, if all the cells are plainly such, with or without thousands separators."""
    if len(decimals := notation.of_column(cells[:2000].tolist())) != 1:
        return None
    [mark] = decimals
    pattern = rf"(?:{_GROUPED[mark].pattern}|[+-]?(?:0|[1-9]\d{{0,14}})(?:[{mark}]\d+)?)"
    for count in (100, len(cells)):  # most columns of text fail on their first cells
        part = cells[:count].mask(cells[:count].isin(_cells.MISSING | {"NA"}))
        if not (present := part.dropna()).str.fullmatch(pattern).all():
            return None
    if not present.str.contains(mark, regex=False).any():
        return None  # whole numbers, which may be labels
    if mark == "," and present.str.fullmatch(r"[+-]?\d+\.\d+").any():
        return None  # ambiguous
    for separator in ".,' ".replace(mark, ""):
        part = part.str.replace(separator, "", regex=False)
    return part.str.replace(",", ".", regex=False).astype(float).to_numpy()


def _is_final_text(cells: Any, notation: Notation | None, marks: Marks) -> bool:
    if marks.texts != marks.words:
        return False
    others = cells[:100].dropna()
    if all(_cells.number(cell) is not None for cell in others):
        others = cells[~cells.str.fullmatch(_cells.NUMBER.pattern, na=True)][:100]
    if all(_cells.number(cell) is not None for cell in others):
        return False
    untidy = _UNTIDY + r"|\." * (notation is not None and "," in notation.marks)

    def is_final(piece: Any) -> bool:
        return not (
            piece.str.contains(untidy).any()
            or piece[piece.str.len() < 8].str.lower().isin(_cells.MISSING).any()
            or (marks.words and piece.isin(marks.words).any())
        )

    pieces = [cells.iloc[i : i + 2**17].dropna() for i in range(0, len(cells), 2**17)]
    return all(in_threads(is_final, [piece for piece in pieces if len(piece)]))


def _final(
    cells: list[Any], notation: Notation | None, marks: Marks, warn: Callable[[str], None]
) -> list[str]:
    texts = [unguarded(_cells.tidy(cell)) for cell in cells]
    if notation is None:
        return texts
    decimals, declared = notation.of_column(cells[:2000]), marks.texts

    def plain(texts: list[str]) -> list[str]:
        return [
            notation.plain(text, decimals)
            if isinstance(cell, str) and text not in declared
            else text
            for cell, text in zip(cells, texts, strict=True)
        ]

    # Beside minus signs, brackets mean something else, such as doubt.
    signed = list(map(_signed, texts))
    if signed != texts and not any(re.match(r"-[.,]?\d", t) for t in texts if t not in declared):
        numbers = plain(signed)
        if all(text in declared or _cells.number(text) is not None for text in numbers):
            example = next(text for text, new in zip(texts, signed, strict=True) if text != new)
            warn(f"cells such as {example} were read as negative numbers")
            return numbers
    return plain(texts)


def _as_numbers(texts: list[str], marks: Marks) -> Array | None:
    values, words = [], marks.words
    for text in texts:
        value = np.nan if text in words else _cells.number(text)
        is_label = text[:1] == "0" and len(text) > 1 and text.isdigit()  # as 007 is
        if value is None or is_label:
            return None
        values.append(value)
    whole = [text for text in texts if text.lstrip("+-").isdigit()]
    if len(whole) + np.isnan(values).sum() == len(texts) and any(len(text) > 15 for text in whole):
        return None  # a float holds no more, so they are labels
    return np.array(values, int if len(whole) == len(texts) else float)
