"""Data frames of any library that narwhals knows, as pandas ones."""

from itertools import compress, count
from typing import TYPE_CHECKING, Any, TypeGuard

from geosphreg._errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def is_frame(value: object) -> TypeGuard["pd.DataFrame"]:
    return hasattr(value, "columns") and hasattr(value, "iloc")


def as_pandas(value: Any) -> Any:
    """A frame or series of polars, pyarrow and their kin, in pandas; anything else as it is."""
    if is_frame(value) and any(is_arrow := [hasattr(k, "pyarrow_dtype") for k in value.dtypes]):
        value = value.copy()
        for j in compress(count(), is_arrow):
            value.isetitem(j, as_pandas(value.iloc[:, j].array.__arrow_array__()).array)
    library = type(value).__module__.partition(".")[0]
    if library in ("builtins", "numpy", "pandas", "scipy") or hasattr(value, "iloc"):
        return value
    import narwhals.stable.v2 as nw
    import pandas as pd

    wrapped = nw.from_native(value, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if not isinstance(wrapped, nw.DataFrame | nw.Series):
        return value
    if isinstance(wrapped, nw.Series):
        return _series(wrapped)
    return pd.DataFrame({name: _series(wrapped.get_column(name)) for name in wrapped.columns})


def required_frame(value: Any) -> "pd.DataFrame":
    if not is_frame(frame := as_pandas(value)):
        raise InputError(
            f"frame: expected a DataFrame of pandas or polars, or a Table of pyarrow; "
            f"got {type(value).__name__}"
        )
    return frame


def _series(column: Any) -> "pd.Series":
    """Column by column, since polars needs pyarrow to convert a whole frame."""
    import narwhals.stable.v2 as nw
    import pandas as pd

    kind, name = column.dtype, column.name or None
    if kind == nw.Categorical and column.implementation.is_pyarrow():
        return column.to_native().to_pandas().rename(name)  # in its dictionary's order
    if kind.is_float() or (kind.is_integer() and not column.null_count()):
        return pd.Series(column.to_numpy(), name=name)
    if kind == nw.Enum:
        return pd.Series(pd.Categorical(column.to_list(), kind.categories), name=name)
    # With a gap, pandas would make floats of integers, and long ids would merge.
    exact = {"UInt64": "UInt64", "Categorical": "category", "Int128": "object", "UInt128": "object"}
    other = "Int64" if kind.is_integer() else None
    return pd.Series(column.to_list(), name=name, dtype=exact.get(type(kind).__name__, other))
