"""What every model shows the user: its rows; and every fit: criteria, status and prediction."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from inspect import signature
from typing import TYPE_CHECKING, Any, Literal, Self, cast, overload

import numpy as np

from geosphreg._errors import ConvergenceWarning, InputError, MultimodalWarning
from geosphreg._typing import Array, Covariates
from geosphreg.design._arrays import Names
from geosphreg.design._coding import CodedTable, placed_in, read_columns
from geosphreg.design._design import Design
from geosphreg.inference._estimate import Estimate
from geosphreg.inference._kriging import kriged
from geosphreg.solvers._status import CONVERGED, EXPLANATIONS, Status
from geosphreg.tables._direction import Direction
from geosphreg.tables._encodings import conventional, write_direction
from geosphreg.tables._frames import required_frame
from geosphreg.tables._marks import NaValues, with_gaps

if TYPE_CHECKING:
    import pandas as pd

MULTIMODAL = "the fitted error density may be multimodal: it rises again away from the mean"


def marked_frame(frame: Any, na_values: NaValues) -> "pd.DataFrame":
    frame = required_frame(frame)
    return frame if na_values is None else with_gaps(frame, na_values)


class Regression:
    """The data side of a model."""

    _design: Design
    #: The constructor's options, as plain data.
    _options: dict[str, Any]
    #: How the constructor's arrays were read, if they are from a table.
    _table: CodedTable | None = None

    @classmethod
    def _from_table(cls, table: CodedTable, frame: Any, **options: Any) -> Self:
        """Build the model from a coded table. An error names its row as `frame` does."""
        for name in {"precision", "cor"} & table.arrays.keys() - signature(cls).parameters.keys():
            raise InputError(f"{name}: {cls.__name__} takes none; use SphericalRegression")
        model = cls.__new__(cls)
        model._table = table
        with placed_in(frame, table.arrays):
            cls.__init__(model, **table.arrays, **options)
        del model._table
        return model

    @classmethod
    def from_frame(
        cls,
        frame: "pd.DataFrame",
        response: str | Sequence[str] | Direction,
        *,
        spherical: str | Sequence[str] | Direction | None = None,
        euclidean: str | Sequence[str] | None = None,
        concentration: str | Sequence[str] | None = None,
        weights: str | None = None,
        units: str | None = None,
        groups: str | None = None,
        na_values: NaValues = None,
        precision: str | None = None,
        cor: str | Sequence[str] | None = None,
        **options: Any,
    ) -> Self:
        """A model from the columns of a data frame.

        Parameters
        ----------
        frame : DataFrame
            Of pandas or polars, or a Table of pyarrow.
        response, spherical : str, list of str or Direction
            ``"kind:columns"``, such as ``"decinc:dec,inc"``, or a list of Cartesian columns.
        euclidean, concentration : list of str, or str
            Columns for xe and xk, such as ``"age,rock"``. Dates become days. Text, boolean and
            categorical columns become indicators, with the first level as the reference.
        weights : str
        units : str, optional
            For every direction that does not state its own; see `Direction`.
        groups : str
            A column that names each row's site or subject, if rows share them.
        na_values : mark, list of marks, or dict
            Marks for missing values, as for `read_table`. They hold for new rows too.
        precision : str
            Each response's known precision: a column of κ, or ``"a95(column)"`` or
            ``"sd(column)"`` in degrees. Arithmetic is allowed, as in ``"k * N"``.
        cor : list of str, or str
            The columns of each row's time or place, if nearby rows have correlated errors.
        **options
            As for the constructor.

        Returns
        -------
        SphericalRegression or PaineRegression
        """
        frame, drop = marked_frame(frame, na_values), options.get("missing") == "drop"
        columns = response, spherical, euclidean, concentration, weights, groups
        table = read_columns(frame, *columns, units, drop, precision, cor)
        return cls._from_table(table, frame, **options)

    @property
    def y(self) -> Array:
        """The response (n, p): renormalised, read-only, and without any dropped rows."""
        return self._design.y

    @property
    def xs(self) -> Array | None:
        """The spherical covariate (n, qs)."""
        return self._design.xs

    @property
    def xe(self) -> Array | None:
        """The Euclidean covariates as they were given; see `design`."""
        return self._design.xe

    @property
    def xk(self) -> Array | None:
        """The covariates of the concentration, as they were given."""
        return self._design.xk

    @property
    def weights(self) -> Array:
        """The weight (n,) of each row."""
        return self._design.weights

    @property
    def precision(self) -> Array | None:
        """The known κ (n,) of each response."""
        return self._design.precision

    @property
    def groups(self) -> Array | None:
        """The group (n,) of each row, numbered from 0 in order of appearance."""
        return self._design.groups

    @property
    def index(self) -> "pd.Index":
        """The label of each row: from the data frame that it came in, or else its position."""
        import pandas as pd

        design = self._design
        return pd.Index(design.positions) if design.index is None else design.index

    @property
    def names(self) -> Names:
        """Column names, in the fields ``y``, ``xs``, ``xe`` and ``xk``."""
        return self._design.names

    @property
    def dropped(self) -> tuple[int, ...]:
        """Positions of the rows that ``missing="drop"`` left out."""
        return self._design.dropped

    def design(
        self, xs: Covariates = None, xe: Covariates = None, xk: Covariates = None
    ) -> dict[str, Array]:
        """Covariates as the parameters see them: standardised, and with the intercept.

        Use it as ``fit.params.logpdf(y, **model.design())``.

        Parameters
        ----------
        xs, xe, xk : optional
            As for `Fit.predict`. The default is the model's own.

        Returns
        -------
        dict of ndarray
            By block. ``xm`` holds what smooth terms read, in its own units, and ``precision`` any
            known κ.
        """
        data, _ = self._design.new_rows(xs, xe, xk, with_concentration=True)
        blocks = {name: getattr(data, name) for name in ("xs", "xe", "xk", "xm")}
        found = {name: block.T.copy() for name, block in blocks.items() if len(block)}
        return found | ({"precision": 1 / data.known[0]} if len(data.known) else {})


@dataclass(frozen=True, eq=False, repr=False)
class FitBase(ABC):
    """The part of a result that model tables and cross-validation rely on."""

    model: Regression
    loglik: float
    n_params: int
    status: Status

    @property
    @abstractmethod
    def _estimate(self) -> Estimate: ...

    @property
    def n_obs(self) -> float:
        """The number of observations: the sum of the weights."""
        total = float(self.model.weights.sum())
        return int(total) if total.is_integer() else total

    @property
    def edf(self) -> float:
        """The effective degrees of freedom: `n_params`, or fewer under a penalty."""
        return self._estimate.edf

    @property
    def aic(self) -> float:
        """2 edf - 2 loglik."""
        return 2 * self.edf - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC for small samples: `aic` + 2 k (k + 1) / (n_obs (p - 1) - k - 1), k = edf."""
        return self.aic + self._estimate.small_sample_penalty

    @property
    def bic(self) -> float:
        """edf log n_obs - 2 loglik."""
        return float(self.edf * np.log(self.n_obs) - 2 * self.loglik)

    @property
    def converged(self) -> bool:
        """Whether `status` is a regular optimum or one on the boundary."""
        return self.status in CONVERGED

    @overload
    def predict(
        self,
        xs: Covariates = None,
        xe: Covariates = None,
        *,
        coordinates: Literal[False] = False,
        cor: Covariates = None,
    ) -> Array: ...

    @overload
    def predict(
        self,
        xs: Covariates = None,
        xe: Covariates = None,
        *,
        coordinates: bool,
        cor: Covariates = None,
    ) -> "pd.DataFrame": ...

    def predict(
        self,
        xs: Covariates = None,
        xe: Covariates = None,
        *,
        coordinates: bool = False,
        cor: Covariates = None,
    ) -> "Array | pd.DataFrame":
        """Predict the mean direction at new covariates; by default, at the model's own.

        Covariates far outside the fitted range draw an `ExtrapolationWarning`. Under ``cor`` the
        prediction is kriged: it also uses the residuals of the fitted rows nearby. An axis is given
        by its lower or northern end, or under 180°. A rotation is a quaternion with the scalar
        first; of a crystal's, the least.

        Parameters
        ----------
        xs, xe : (n, qs), (n, qe), optional
            In their original units. A model that was made from a table takes one data frame as
            `xs`.
        coordinates : bool
            For such a model, answer in the response's own columns.
        cor : (n,), (n, k) or False, optional
            The times or places of the new rows, unless their table has them. False gives the
            regression's mean alone, as for rows that are far from all the fitted ones.

        Returns
        -------
        ndarray (n, p) or pandas.DataFrame
            The data frame is for `coordinates`, and has the index of the rows asked about.
        """
        data, labels = (estimate := self._estimate).design.new_rows(xs, xe, cor=cor)
        mean = kriged(cast(Any, estimate), data).centres if len(data.sites) else estimate.mean(data)
        return self._written(mean, labels, coordinates)

    def _written(self, mean: Array, labels: Any, coordinates: bool) -> "Array | pd.DataFrame":
        design = self._estimate.design
        mean = conventional(design.response, design.group, mean)
        if not coordinates:
            return mean
        import pandas as pd

        if design.response is None:
            raise InputError("coordinates: only a model made by from_frame knows its coordinates")
        return pd.DataFrame(write_direction(design.response, mean), index=labels)

    def __repr__(self) -> str:
        size = f"n_params={self.n_params}" if self.edf == self.n_params else f"edf={self.edf:.1f}"
        return (
            f"{type(self).__name__}({self._estimate.label}: loglik={self.loglik:.3f}, "
            f"aic={self.aic:.2f}, {size}, status={self.status})"
        )


def warn_of(estimate: Estimate) -> None:
    """Tell the caller of ``fit`` of anything irregular."""
    if estimate.status is not Status.REGULAR:
        message = f"the fit has status '{estimate.status}': {EXPLANATIONS[estimate.status]}"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    if estimate.may_be_multimodal():
        warnings.warn(MULTIMODAL, MultimodalWarning, stacklevel=3)
