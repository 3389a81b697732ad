"""Rows of totals that can be told only once the numbers have been read."""

import re
from typing import Any

import numpy as np

from geosphreg.tables import _columns

_SUBTOTAL = re.compile(r"sub-? ?total.*|.+ (?:sub)?total", re.IGNORECASE)


def ends_in_sums(frame: Any) -> bool:
    """Whether the last row has the sums of most of its columns. One sum alone may be chance."""
    if len(frame) < 5 or frame.shape[1] < 2:
        return False
    filled = [frame.iloc[:, j] for j in np.flatnonzero(frame.iloc[-1].notna())]
    numbers = [column.to_numpy() for column in filled if _columns.has_numbers(column)]
    sums = sum(map(_ends_in_sum, numbers))
    return sums >= max(2, len(numbers) / 2) or sums == len(filled) == 1


def _ends_in_sum(values: Any) -> bool:
    above, last = values[:-1], values[-1]
    total = above.sum()
    total = np.nansum(above) if np.isnan(total) else total
    return bool(last and np.isclose(total, last, 1e-4, 0) and np.count_nonzero(above) >= 3)


def subtotals(frame: Any) -> list[int]:
    """The lines that begin with a label such as Subtotal, or North total."""
    if _columns.has_numbers(first := frame.iloc[:, 0]):
        return []
    labels = list(filter(_SUBTOTAL.fullmatch, first.iloc[:10_000].dropna().unique()))
    return frame.index[first.isin(labels)].tolist() if labels else []
