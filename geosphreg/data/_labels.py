"""What rows are called: a data frame's index, and the groups that rows share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import Array

if TYPE_CHECKING:
    import pandas as pd


def common_index(given: Mapping[str, Any]) -> "pd.Index | None":
    """That of the pandas objects among arguments of one length; None if there are none.

    Rows are paired by position, which would be a silent error if their labels disagreed.
    """
    indexes = {name: values.index for name, values in given.items() if hasattr(values, "iloc")}
    if not indexes:
        return None
    (first, index), *others = indexes.items()
    for name, other in others:
        if not index.equals(other) and (rows := np.flatnonzero(_unequal(index, other))).size:
            order = " (the labels are the same, in another order)" * (set(index) == set(other))
            raise InputError(
                f"{name}: its index differs from that of {first}{order}; row {rows[0]} is labelled "
                f"{other[rows[0]]} here and {index[rows[0]]} there. Align them, or pass arrays "
                "to pair the rows by position"
            )
    return index


def refuse_reordered(name: str, values: Any, owner: str, index: Any) -> None:
    """`values` may have labels of their own, but those of `owner` in another order are a slip."""
    own = getattr(values, "index", None) if hasattr(values, "iloc") else None
    comparable = own is not None and hasattr(index, "equals") and len(own) == len(index)
    if comparable and not index.equals(own) and set(index) == set(own):  # type: ignore[arg-type]
        raise InputError(f"{name}: its index is that of {owner} in another order; align them")


def _unequal(index: "pd.Index", other: "pd.Index") -> Array:
    return np.array([a is not b and a != b for a, b in zip(index, other, strict=True)])


def group_codes(groups: Any) -> Array:
    """A number for each row's group, from 0 in order of appearance; NaN where it is missing."""
    import pandas as pd

    labels = np.asarray(groups, dtype=None if hasattr(groups, "dtype") else object)
    if labels.ndim == 2 and labels.shape[1] == 1:
        labels = labels[:, 0]
    if labels.ndim != 1:
        raise InputError(f"groups: expected one label per row, got shape {labels.shape}")
    codes = pd.factorize(labels)[0]
    return np.where(codes < 0, np.nan, codes)


def group_sums(values: Array, groups: Array | None) -> Array:
    """The rows of `values` added up by group; without groups, the rows themselves."""
    if groups is None:
        return values
    order = groups.argsort(kind="stable")
    firsts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    return np.add.reduceat(values[order], firsts, axis=0)
