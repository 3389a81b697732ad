"""A row of cells, and what it looks like: data, a comment, units, a note, or totals."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from geosphreg.tables import _cells

_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[°%].*|[^\W\d]+[\d^]*/[^\W\d]+.*|[kcmµμn]?[mgTs]|[kMG]a|[hk]?Pa|mbar|K|Nm|ft|kn"
    r"|(?i:deg.*|rad(?:ians?)?|grads?|gon|hours?|hrs?|h|min|sec(?:onds)?|met(?:re|er)s|knots|days?"
    r"|y(?:ea)?rs?|myr|utc|yy.*|dd\W.*|h+:m+.*|d+:m+.*|units?:?)"
)
_ERROR = re.compile(r"#N/?A|#[A-Z/0]+[!?]")  # a spreadsheet's, as #DIV/0! is
_MEASUREMENT = re.compile(r"[(NSEW ]*[+-]?\.?\d(?![/^]|0\^)")  # but not 1/s or 10^3
_TOTAL = re.compile(
    r"(?:grand |overall )?(?:totals?|sums?|means?|averages?|avg|medians?|std?\.? ?dev\w*|sd|σ|summe"
    r"|gesamt|totale|totaal|moyenne|mittelwert)\.?:?(?: \(.*\))?:?"
)


class Row(NamedTuple):
    """Tidy cells, from the lines `line` to `last` of the file."""

    line: int
    last: int
    cells: list[Any]


def tidied(cells: Sequence[Any]) -> list[Any]:
    return [_cells.tidy(cell) if isinstance(cell, str) else cell for cell in cells]


def filled(cells: Sequence[Any]) -> int:
    return len(cells) - cells.count("")


def is_numeric(cell: Any) -> bool:
    """Whether it begins as a number does. Dates and angles do too."""
    return str(cell).lstrip("+-.( ")[:1].isdigit()


def count_numeric(cells: Sequence[Any]) -> int:
    return sum(map(is_numeric, cells))


def is_data(cells: Sequence[Any]) -> bool:
    return count_numeric(cells) >= max(2 if len(cells) > 1 else 1, filled(cells) / 3)


def is_hashed(cells: Sequence[Any]) -> bool:
    """Whether it begins as a comment does. ``#1`` with other cells is a label."""
    first = str(cells[0])
    is_alone = first.startswith("#") and filled(cells) == 1 and not _ERROR.fullmatch(first)
    return is_alone or first == "#" or first.startswith("# ")


def is_rule(cells: Sequence[Any]) -> bool:
    """Whether it is a line drawn across the table. A lone dash or three is a missing value."""
    drawn = "".join(map(str, cells))
    return len(drawn) > 3 and not drawn.strip("-=_+: ")


def is_units(cells: Sequence[Any], below: Sequence[Row]) -> bool:
    """Whether it has no number, and names a unit above a column of numbers."""
    if any(_MEASUREMENT.match(str(cell)) for cell in cells if cell not in (1, "1")):
        return False
    if len(cells) > 1 and set(cells) <= {"", "-"}:  # no column has any
        return True
    numeric = {j for row in below for j, cell in enumerate(row.cells) if is_numeric(cell)}
    return any(
        _UNIT.fullmatch(str(cell)) and not _cells.is_missing(str(cell))
        for j, cell in enumerate(cells)
        if j in numeric
    )


def is_note(cells: Sequence[Any], width: int) -> bool:
    """Whether it is a sentence in a table of `width` columns."""
    first = cells[0]
    is_sentence = isinstance(first, str) and " " in first and first[0].isalpha()
    is_short = (width > 2 and filled(cells) == 1) or (
        len(cells) < width and not count_numeric(cells)
    )
    return is_sentence and is_short


def total_label(cells: Sequence[Any]) -> tuple[int, str] | None:
    """The position and text of a word such as Total, if the row begins with one."""
    j, first = next(((j, cell) for j, cell in enumerate(cells) if cell != ""), (0, ""))
    return (j, first) if isinstance(first, str) and _TOTAL.fullmatch(first.casefold()) else None
