"""The table that a command reads, and its columns as `predict` passes them on."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from geosphreg.tables import _cells, _columns
from geosphreg.tables._files._read import open_table
from geosphreg.tables._files._table import Table
from geosphreg.tables._files._where import conditions_of


def read(args: Namespace, columns: Sequence[str], as_text: Sequence[str] = ()) -> tuple[Table, Any]:
    """The table, and the data frame that `read_table` would make of it."""
    conditions = conditions_of(args.where)
    needed = [*columns, *(condition.column for condition in conditions)]
    table = open_table(
        args.table, needed, args.sheet, args.encoding, args.delimiter, not args.no_header
    )
    return table, table.frame(args.decimal, args.na, conditions, as_text)


def passed_on(table: Table, frame: Any, covariates: Sequence[str], for_workbook: bool) -> Any:
    """The rows of `frame` with their cells as they were written.

    Numbers take the place of a covariate's text where it is not in the notation of the output, as
    with decimal commas. A workbook also gets numbers wherever that changes no digit.
    """
    written = table.as_written().loc[frame.index]
    read_places = {_columns.position(list(frame.columns), name) for name in covariates}
    for j in range(frame.shape[1]):
        if not _columns.has_numbers(numbers := frame.iloc[:, j]):
            continue
        cells = written.iloc[:, j]
        if j in read_places:
            use_numbers = for_workbook or any(_cells.number(str(cell)) is None for cell in cells)
        else:
            use_numbers = for_workbook and all(map(_is_written_as, cells, numbers.tolist()))
        if use_numbers:
            written.isetitem(j, numbers)
    return written


def _is_written_as(cell: Any, number: float) -> bool:
    forms = (str(number), str(number).removesuffix(".0")) if number == number else ("",)
    return str(cell) in forms
