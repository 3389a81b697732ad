"""Type aliases shared by the whole package."""

import os
from datetime import timedelta
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None
#: A block of covariates, or a data frame that holds them all, or None for a block that is absent.
Covariates: TypeAlias = ArrayLike | None
#: A number in the units of a time; for dates, also a `timedelta` or text such as "6h".
Duration: TypeAlias = float | str | timedelta | np.timedelta64
PathLike: TypeAlias = str | os.PathLike[str]

#: An array, or what stands in for one while autograd or the tracer follows a calculation.
Boxed: TypeAlias = Any
#: Named parameter blocks.
Point: TypeAlias = dict[str, Boxed]

# The arrays of compiled kernels, all in C order: entry type, dimensions, and whether read-only.
Vector: TypeAlias = Annotated[Array, "float64", 1, False]
Matrix: TypeAlias = Annotated[Array, "float64", 2, False]
ConstVector: TypeAlias = Annotated[Array, "float64", 1, True]
ConstMatrix: TypeAlias = Annotated[Array, "float64", 2, True]
Indices: TypeAlias = Annotated[Array, "int64", 1, False]
Table: TypeAlias = Annotated[Array, "int64", 2, False]
