"""A model's rows together with their design, and the reading of new covariates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geosphreg._errors import InputError
from geosphreg._typing import Array, Covariates
from geosphreg.data import _columns
from geosphreg.data._data import Data
from geosphreg.data._design import Design, check_identifiable
from geosphreg.data._observations import Observations
from geosphreg.data._schema import Schema

MAX_PARAMETERS = 500


@dataclass(frozen=True, eq=False)
class Dataset:
    """`schema` is there if the rows were read from a table."""

    rows: Observations
    design: Design
    standardize: bool
    schema: Schema | None

    @classmethod
    def learn(
        cls, rows: Observations, intercept: bool, standardize: bool, schema: Schema | None
    ) -> "Dataset":
        for name, flag in (("intercept", intercept), ("standardize", standardize)):
            if not isinstance(flag, bool | np.bool_):
                raise InputError(f"{name}: expected True or False, got {flag!r}")
        design = Design.learn(rows, bool(intercept), bool(standardize))
        return cls(rows, design, bool(standardize), schema)

    @cached_property
    def all_data(self) -> Data:
        return self.design.apply(self.rows)

    @cached_property
    def data(self) -> Data:
        """The rows that count in the likelihood."""
        data = self.all_data
        return data if data.weights.all() else data.take(data.weights > 0)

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
        if self.schema is not None and _columns.is_frame(first) and not others:
            blocks = self.schema.covariates(first, with_concentration)
            return self.design.data(len(first), **blocks)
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
