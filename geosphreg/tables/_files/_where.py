"""Conditions that choose a table's rows, such as ``rock=tuff`` or ``depth<70``."""

import operator
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import Array
from geosphreg.tables import _cells, _columns, _dates

Where: TypeAlias = str | Sequence[str] | Mapping[str, Any] | None
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"(.+?)(!=|<=|>=|==?|<|>)(.*)", re.DOTALL)


class Condition(NamedTuple):
    column: str
    sign: str
    value: str

    def __str__(self) -> str:
        return "".join(self)


def conditions_of(where: Where) -> list[Condition]:
    conditions = []
    if isinstance(where, Mapping):
        for name, given in where.items():
            is_one = isinstance(given, str) or not isinstance(given, Iterable)
            if not (values := [given] if is_one else list(given)):
                raise InputError(f"where: no value is given for {name!r}")
            conditions += [Condition(str(name), "=", _cells.tidy(value)) for value in values]
        return conditions
    for text in [where] if isinstance(where, str) else where or ():
        if not isinstance(text, str) or (match := _CONDITION.fullmatch(text)) is None:
            raise InputError(f"where: expected COLUMN=VALUE, or != < <= > >=; got {text!r}")
        sign = match[2].replace("==", "=")
        conditions.append(Condition(match[1].strip(), sign, _cells.tidy(match[3])))
    return conditions


def chosen(frame: Any, written: Mapping[int, Any], conditions: Sequence[Condition]) -> Array:
    """The rows that meet every condition; of those with = on one column, any one is enough.

    `written` holds the cells of their columns as the file has them, by position.
    """
    kept, either = np.ones(len(frame), bool), dict[int, Array]()
    for condition in conditions:
        j = _columns.position(list(frame.columns), condition.column)
        if condition.sign in _ORDERS:
            kept &= _compared(frame.iloc[:, j], condition)
        elif condition.sign == "!=":
            kept &= ~_equal(frame.iloc[:, j], written[j], condition.value)
        elif (equal := _equal(frame.iloc[:, j], written[j], condition.value)).any():
            either[j] = either.get(j, False) | equal
        else:
            some = ", ".join(map(repr, _columns.distinct(written[j])[1][:-1][:8]))
            raise InputError(f"where: no row has {condition}; the column holds {some}")
    for equal in either.values():
        kept &= equal
    if not kept.any():
        raise InputError(f"where: no row has {' and '.join(map(str, conditions))}")
    return kept


def _equal(column: Any, written: Any, value: str) -> Array:
    """Which cells equal `value`: as written if any does, else by value, so that 1 finds 1.0."""
    codes, texts = _columns.distinct(written)
    alike = sorted({text for text in texts if _cells.folded(text) == _cells.folded(value)})
    if len(alike) > 1:
        message = f"where: column {column.name!r} holds {alike}, and only {value!r} itself matches"
        warnings.warn(message, DataWarning, stacklevel=2)
    same = np.isin(texts, alike if len(alike) == 1 else [value])[codes]
    if value in texts[:-1] and not _columns.has_numbers(column):
        return same
    if (number := _cells.number(value)) is not None and _columns.has_numbers(column):
        return same | (_columns.as_numbers(column) == number)
    if value.isdigit() and len(value) > 15:  # a label, which a float would take for its neighbours
        return same
    read = _cells.number if number is not None else _dates.days
    if (target := read(value)) is None:
        return same
    codes, texts = _columns.distinct(column)
    return same | np.array([read(text) == target for text in texts])[codes]


def _compared(column: Any, condition: Condition) -> Array:
    """A row whose cell is missing meets no such condition."""
    compare, number = _ORDERS[condition.sign], _cells.number(condition.value)
    if number is not None and not np.isnan(number):
        return compare(_columns.as_numbers(column), number)
    if (day := _dates.days(condition.value)) is None or np.isnan(day):
        raise InputError(f"where: {condition}: expected a number, or a date such as 2031-05-01")
    return compare(_dates.as_days(column, _dates.order_of(column) or "ymd"), day)
