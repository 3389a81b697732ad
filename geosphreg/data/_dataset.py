"""A model's rows together with their design, and the reading of new covariates."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import Array, Covariates
from geosphreg.data._design import Design, check_identifiable
from geosphreg.data._extent import Extent
from geosphreg.data._labels import common_index
from geosphreg.data._observations import Observations
from geosphreg.data._schema import Schema
from geosphreg.tables._direction import Direction
from geosphreg.tables._frames import as_pandas, is_frame

if TYPE_CHECKING:
    from geosphreg.data._formula._schema import FormulaSchema

AnySchema: TypeAlias = "Schema | FormulaSchema"
#: A penalised model has one optimum to find, or few, and so may be larger.
MAX_PARAMETERS, MAX_PENALISED = 500, 3000


@dataclass(frozen=True, eq=False)
class Dataset:
    """`schema` is there if the rows were read from a table."""

    rows: Observations
    design: Design
    standardize: bool
    schema: "AnySchema | None"

    @classmethod
    def learn(
        cls, rows: Observations, intercept: bool, standardize: bool, schema: "AnySchema | None"
    ) -> "Dataset":
        intercept = _checks.flag("intercept", intercept)
        standardize = _checks.flag("standardize", standardize)
        return cls(rows, Design.learn(rows, intercept, standardize), standardize, schema)

    @cached_property
    def all_data(self) -> Data:
        return self.design.apply(self.rows)

    @cached_property
    def data(self) -> Data:
        """The rows that count in the likelihood."""
        data = self.all_data
        return data if data.weights.all() else data.take(data.weights > 0)

    @cached_property
    def groups(self) -> Array | None:
        """The group of each row of `data`, numbered from 0."""
        if self.rows.groups is None:
            return None
        return np.unique(self.rows.groups[self.rows.weights > 0], return_inverse=True)[1]

    @cached_property
    def extent(self) -> Extent:
        return Extent(
            self.data, self.design, self.rows.names, self.formula.numbers if self.formula else {}
        )

    @property
    def formula(self) -> "FormulaSchema | None":
        return None if isinstance(self.schema, Schema) else self.schema

    @property
    def response(self) -> Direction | None:
        """The user's own coordinates of y, if they are known."""
        return self.schema.response if self.schema else None

    @property
    def design_names(self) -> tuple[str, ...]:
        """Those of xe, and of the intercept."""
        names = self.rows.names.xe
        return names + ("intercept",) * (self.design.intercept and bool(names))

    def check_supports(self, n_params: int) -> None:
        n, p = int(np.count_nonzero(self.rows.weights)), self.rows.y.shape[1]
        if n_params > MAX_PARAMETERS:
            raise InputError(
                f"the model has {n_params} parameters, past the size limit of {MAX_PARAMETERS}; "
                "use fewer columns, or family='vmf'"
            )
        if n * (p - 1) <= n_params:
            raise InputError(
                f"y: too few rows; {n_params} parameters need at least {n_params // (p - 1) + 1} "
                f"rows with p = {p}, and there are {n}"
            )
        check_identifiable(self.rows, self.design.intercept)
        if (total := self.rows.weights.sum()) < min(n_params, n):
            message = (
                f"weights: they sum to {total:.4g}, less than the {n_params} parameters. Weights "
                "count rows, so errors, tests and criteria will be those of so small a sample; if "
                f"yours are only relative, scale them to sum to {n}"
            )
            warnings.warn(message, DataWarning, stacklevel=3)

    def check_supports_penalised(self, n_params: int) -> None:
        """The penalty settles what the rows leave open, so xe may be wide or collinear."""
        if n_params > MAX_PENALISED:
            raise InputError(
                f"the model has {n_params} parameters, past the size limit of {MAX_PENALISED}; use "
                "fewer columns or levels, or a smaller k"
            )
        if (n := np.count_nonzero(self.rows.weights)) < 4:
            raise InputError(f"y: too few rows; a penalised fit needs 4, and there are {n}")
        check_identifiable(replace(self.rows, xe=None), self.design.intercept)
        for name, column in zip(self.rows.names.xe, self.data.xe, strict=False):
            if not np.ptp(column) and (self.design.intercept or not column.any()):
                message = f"xe: column {name!r} is constant, so it has no effect"
                warnings.warn(message, DataWarning, stacklevel=3)

    def asked(
        self,
        xs: Covariates,
        xe: Covariates,
        xk: Covariates = None,
        with_concentration: bool = False,
    ) -> tuple[Data, Any]:
        """`new_data` for a user's question, and the rows' labels. It warns of extrapolation."""
        data = self.new_data(xs, xe, xk, with_concentration)
        if data is self.all_data:
            return data, self.rows.labels
        given: dict[str, Any] = {"xs": xs, "xe": xe, "xk": xk}
        # A Series as long as a row of covariates is one row, and its index names the columns.
        index = common_index({k: v for k, v in given.items() if np.shape(v)[:1] == (data.n,)})
        labels = np.arange(data.n) if index is None else index
        self.extent.warn_of(data, labels)
        return data, labels

    def new_data(
        self,
        xs: Covariates,
        xe: Covariates,
        xk: Covariates = None,
        with_concentration: bool = False,
    ) -> Data:
        """New covariates in the design; the rows' own if none is given."""
        if xs is None and xe is None and xk is None:
            return self.all_data
        first, *others = (values for values in (xs, xe, xk) if values is not None)
        if self.schema is not None and not others and is_frame(frame := as_pandas(first)):
            blocks = self.schema.covariates(frame, with_concentration)
            return self.design.data(len(frame), **blocks)
        if self.rows.xm is not None:
            raise InputError("xs, xe: a model with smooth terms reads new rows from one data frame")
        given = {"xs": xs, "xe": xe, **({"xk": xk} if with_concentration else {})}
        blocks = {name: self.rows.new_block(name, values) for name, values in given.items()}
        lengths = {name: len(block) for name, block in blocks.items() if block is not None}
        if len(set(lengths.values())) != 1:
            raise InputError(f"the covariates differ in their numbers of rows: {lengths}")
        return self.design.data(max(lengths.values()), **blocks)

    def with_rows(self, rows: Observations, relearn: bool = False) -> "Dataset":
        """Other rows, unchecked; with a standardising of their own if `relearn`."""
        design = (
            Design.learn(rows, self.design.intercept, self.standardize) if relearn else self.design
        )
        return Dataset(rows, design, self.standardize, self.schema)

    def with_response(self, y: Array) -> "Dataset":
        other = self.with_rows(replace(self.rows, y=y))
        vars(other)["all_data"] = self.all_data.with_response(np.ascontiguousarray(y.T))
        return other

    def has_response_of(self, other: "Dataset") -> bool:
        own, theirs = self.rows, other.rows
        same_shape = own.y.shape == theirs.y.shape
        return (
            same_shape and np.allclose(own.y, theirs.y) and np.allclose(own.weights, theirs.weights)
        )
