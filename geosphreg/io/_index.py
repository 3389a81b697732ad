"""A pandas index as plain data, and back."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd


def index_to_plain(index: "pd.Index") -> list[dict[str, Any]]:
    """One entry for each level. A label that is no number, time or text is kept as its text."""
    return [_level_to_plain(index.get_level_values(level)) for level in range(index.nlevels)]


def index_from_plain(levels: list[dict[str, Any]]) -> "pd.Index":
    import pandas as pd

    indexes = list(map(_level_from_plain, levels))
    return indexes[0] if len(indexes) == 1 else pd.MultiIndex.from_arrays(indexes)


def _level_to_plain(index: "pd.Index") -> dict[str, Any]:
    import pandas as pd

    plain = {"name": _label(index.name), "dtype": str(index.dtype)}
    if isinstance(index, pd.RangeIndex):
        return {**plain, "range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.CategoricalIndex):
        return _level_to_plain(pd.Index(index.tolist(), name=index.name))
    return {**plain, "labels": list(map(_label, index.astype(object).where(index.notna(), None)))}


def _label(value: Any) -> Any:
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if value is None or isinstance(value, int | str):
        return value
    return value if isinstance(value, float) and np.isfinite(value) else str(value)


def _level_from_plain(plain: dict[str, Any]) -> "pd.Index":
    import pandas as pd

    if "range" in plain:
        return pd.RangeIndex(*plain["range"], name=plain["name"])
    index = pd.Index(plain["labels"], dtype=object, name=plain["name"])
    try:
        dtype = pd.api.types.pandas_dtype(plain["dtype"])
        if isinstance(dtype, pd.DatetimeTZDtype):
            index = pd.to_datetime(index, utc=True, format="ISO8601")
        return index.astype(dtype)
    except (TypeError, ValueError, ImportError):  # a type that this pandas cannot rebuild from text
        return index
