"""What every regression model shares: its rows, its design, and the reading of new covariates."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._input import _columns
from geosphreg._input._design import Design, check_identifiable
from geosphreg._input._encodings import Direction
from geosphreg._input._observations import Names, Observations
from geosphreg._input._schema import Schema, read_frame
from geosphreg._typing import Array

MAX_PARAMETERS = 500


class Regression:
    """The data side of a model."""

    _schema: Schema | None = None

    @property
    def _schema_names(self) -> Names | None:
        return None if self._schema is None else self._schema.names

    def _hold(self, rows: Observations, intercept: bool, standardize: bool) -> None:
        for name, flag in (("intercept", intercept), ("standardize", standardize)):
            if not isinstance(flag, bool | np.bool_):
                raise InputError(f"{name}: expected True or False, got {flag!r}")
        self._rows, self._standardize = rows, bool(standardize)
        self._design = Design.learn(rows, bool(intercept), self._standardize)

    def _check_size(self, n_params: int) -> None:
        n, p = int(np.count_nonzero(self._rows.weights)), self._rows.y.shape[1]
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
        check_identifiable(self._rows, self._design.intercept)

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        response: str | Sequence[str] | Direction,
        *,
        spherical: str | Sequence[str] | Direction | None = None,
        euclidean: str | Sequence[str] | None = None,
        concentration: str | Sequence[str] | None = None,
        weights: str | None = None,
        units: str | None = None,
        **options: Any,
    ) -> Self:
        """A model from the columns of a data frame.

        Parameters
        ----------
        frame : pandas.DataFrame
        response, spherical : str, list of str or Direction
            ``"kind:columns"``, such as ``"decinc:dec,inc"``, or a list of Cartesian columns.
        euclidean, concentration : list of str
            Columns for xe and xk. Text, boolean and categorical ones become indicators, with the
            first level as the reference.
        weights : str
        units : {"degrees", "radians"}, optional
            For every direction that does not state its own; see `Direction`.
        **options
            As for the constructor.
        """
        drop = options.get("missing") == "drop"
        schema, arrays = read_frame(
            frame, response, spherical, euclidean, concentration, weights, units, drop
        )
        given = {name: values for name, values in arrays.items() if values is not None}
        model = cls.__new__(cls)
        model._schema = schema
        cls.__init__(model, **given, **options)
        return model

    @property
    def y(self) -> Array:
        """The response (n, p): renormalised, read-only, and without any dropped rows."""
        return self._rows.y

    @property
    def xs(self) -> Array | None:
        """The spherical covariate (n, qs)."""
        return self._rows.xs

    @property
    def xe(self) -> Array | None:
        """The Euclidean covariates as they were given; see `design`."""
        return self._rows.xe

    @property
    def xk(self) -> Array | None:
        """The covariates of the concentration, as they were given."""
        return self._rows.xk

    @property
    def weights(self) -> Array:
        """The weight (n,) of each row."""
        return self._rows.weights

    @property
    def names(self) -> Names:
        """Column names, in the fields ``y``, ``xs``, ``xe`` and ``xk``."""
        return self._rows.names

    @property
    def dropped(self) -> tuple[int, ...]:
        """Positions of the rows that ``missing="drop"`` left out."""
        return self._rows.dropped

    def design(self, xs: Any = None, xe: Any = None, xk: Any = None) -> dict[str, Array]:
        """Covariates as the parameters see them: standardised, and with the intercept.

        The default is the model's own. Use it as ``fit.params.logpdf(y, **model.design())``.
        """
        data = self._new_data(xs, xe, xk, with_concentration=True)
        return {k: getattr(data, k).T.copy() for k in ("xs", "xe", "xk") if len(getattr(data, k))}

    @cached_property
    def _all_data(self) -> Data:
        return self._design.apply(self._rows)

    @cached_property
    def _data(self) -> Data:
        """The rows that count in the likelihood."""
        data = self._all_data
        return data if data.weights.all() else data.take(data.weights > 0)

    def _new_data(self, xs: Any, xe: Any, xk: Any = None, with_concentration: bool = False) -> Data:
        """New covariates in the design; the model's own if none is given."""
        if xs is None and xe is None and xk is None:
            return self._all_data
        first, *others = (values for values in (xs, xe, xk) if values is not None)
        if self._schema is not None and _columns.is_frame(first) and not others:
            blocks = self._schema.covariates(first, with_concentration)
            return self._design.data(len(first), **blocks)
        given = {"xs": xs, "xe": xe, **({"xk": xk} if with_concentration else {})}
        blocks = {name: self._rows.new_block(name, values) for name, values in given.items()}
        lengths = {name: len(block) for name, block in blocks.items() if block is not None}
        if len(set(lengths.values())) != 1:
            raise InputError(f"the covariates differ in their numbers of rows: {lengths}")
        return self._design.data(max(lengths.values()), **blocks)

    def _with_rows(self, rows: Observations, relearn: bool) -> Self:
        """The same model for other rows, unchecked; with its own standardising if `relearn`."""
        model = copy.copy(self)
        for cached in ("_data", "_all_data"):
            model.__dict__.pop(cached, None)
        model._rows = rows
        if relearn:
            model._design = Design.learn(rows, self._design.intercept, self._standardize)
        return model

    def _with_response(self, y: Array) -> Self:
        return self._with_rows(replace(self._rows, y=_checks.frozen(y)), relearn=False)

    def _same_response(self, other: "Regression") -> bool:
        same_shape = self.y.shape == other.y.shape
        return (
            same_shape and np.allclose(self.y, other.y) and np.allclose(self.weights, other.weights)
        )
