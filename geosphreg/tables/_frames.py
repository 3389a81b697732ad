"""Data frames of any library that narwhals knows, as pandas ones."""

from typing import TYPE_CHECKING, Any, TypeGuard

from geosphreg._errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def is_frame(value: object) -> TypeGuard["pd.DataFrame"]:
    return hasattr(value, "columns") and hasattr(value, "iloc")


def as_pandas(value: Any) -> Any:
    """A frame or series of polars, pyarrow and their kin, in pandas; anything else as it is."""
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

    is_plain = column.dtype.is_float() or (column.dtype.is_integer() and not column.null_count())
    values = column.to_numpy() if is_plain else column.to_list()
    if column.dtype == nw.Enum:
        values = pd.Categorical(values, column.dtype.categories)
    kind = "category" if column.dtype == nw.Categorical else None
    return pd.Series(values, name=column.name or None, dtype=kind)
