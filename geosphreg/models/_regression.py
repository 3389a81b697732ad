"""What every regression model shows the user: its rows and its design."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Self, TypeVar

from geosphreg._errors import InputError, RowError
from geosphreg._typing import Array, Covariates
from geosphreg.data._dataset import AnySchema, Dataset
from geosphreg.data._observations import Names, Observations
from geosphreg.data._schema import read_frame
from geosphreg.tables._columns import place
from geosphreg.tables._direction import Direction
from geosphreg.tables._frames import required_frame
from geosphreg.tables._marks import NaValues, with_gaps

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False)
class Core:
    """What a model holds. `options` are its constructor's, as plain data."""

    dataset: Dataset
    options: dict[str, Any]

    def restore(self, dataset: Dataset) -> None:
        """Take the same rows with the names and the design that were saved with them."""
        self.dataset = dataset


_Core = TypeVar("_Core", bound=Core)
_Model = TypeVar("_Model", bound="Regression[Any]")


def core_of(model: "Regression[_Core]") -> _Core:
    return model._core


class Reading(NamedTuple):
    """What a model that was read from a table has beyond its constructor's arguments."""

    schema: "AnySchema | None" = None
    #: The values of a formula's variables, in the rows that are kept.
    variables: Array | None = None

    @property
    def names(self) -> Names | None:
        return None if self.schema is None else self.schema.names

    def dataset(self, rows: Observations, intercept: bool, standardize: bool) -> Dataset:
        dataset = Dataset.learn(rows, intercept, standardize, self.schema)
        if dataset.formula is None or self.variables is None:
            return dataset
        xm = dataset.formula.blocks(self.variables)["xm"]
        return dataset.with_rows(replace(rows, variables=self.variables, xm=xm))


def marked_frame(frame: Any, na_values: NaValues) -> "pd.DataFrame":
    frame = required_frame(frame)
    return frame if na_values is None else with_gaps(frame, na_values)


def built(kind: type[_Model], reading: Reading, **arguments: Any) -> _Model:
    model = kind.__new__(kind)
    vars(model)["_reading"] = reading
    kind.__init__(model, **arguments)
    return model


def read_model(
    kind: type[_Model],
    reading: Reading,
    frame: Any,
    arrays: dict[str, Any],
    options: dict[str, Any],
) -> _Model:
    """From the `arrays` of `frame`, in which any error is placed."""
    import pandas as pd

    given = {name: values for name, values in arrays.items() if values is not None}
    given["y"] = pd.DataFrame(given["y"], frame.index, copy=False)
    try:
        return built(kind, reading, **given, **options)
    except RowError as error:
        if error.name not in given:
            raise
        raise InputError(f"{error.name}: {place(frame, error.row)} {error.cause}") from None


class Regression(Generic[_Core]):
    """The data side of a model."""

    _core: _Core
    #: How the table was read, for the constructor.
    _reading = Reading()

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
        units : {"degrees", "radians", "hours"}, optional
            For every direction that does not state its own; see `Direction`.
        groups : str
            A column that names each row's site or subject, if rows share them.
        na_values : mark, list of marks, or dict
            Marks for missing values, as for `read_table`.
        **options
            As for the constructor.

        Returns
        -------
        SphericalRegression or PaineRegression
        """
        frame, drop = marked_frame(frame, na_values), options.get("missing") == "drop"
        schema, arrays = read_frame(
            frame, response, spherical, euclidean, concentration, weights, groups, units, drop
        )
        return read_model(cls, Reading(schema), frame, arrays, options)

    @property
    def y(self) -> Array:
        """The response (n, p): renormalised, read-only, and without any dropped rows."""
        return self._core.dataset.rows.y

    @property
    def xs(self) -> Array | None:
        """The spherical covariate (n, qs)."""
        return self._core.dataset.rows.xs

    @property
    def xe(self) -> Array | None:
        """The Euclidean covariates as they were given; see `design`."""
        return self._core.dataset.rows.xe

    @property
    def xk(self) -> Array | None:
        """The covariates of the concentration, as they were given."""
        return self._core.dataset.rows.xk

    @property
    def weights(self) -> Array:
        """The weight (n,) of each row."""
        return self._core.dataset.rows.weights

    @property
    def groups(self) -> Array | None:
        """The group (n,) of each row, numbered from 0 in order of appearance."""
        return self._core.dataset.rows.groups

    @property
    def index(self) -> "pd.Index":
        """The label of each row: from the data frame that it came in, or else its position."""
        import pandas as pd

        rows = self._core.dataset.rows
        return pd.Index(rows.rows) if rows.index is None else rows.index

    @property
    def names(self) -> Names:
        """Column names, in the fields ``y``, ``xs``, ``xe`` and ``xk``."""
        return self._core.dataset.rows.names

    @property
    def dropped(self) -> tuple[int, ...]:
        """Positions of the rows that ``missing="drop"`` left out."""
        return self._core.dataset.rows.dropped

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
            By block. ``xm`` holds what smooth terms read, in its own units.
        """
        data, _ = self._core.dataset.asked(xs, xe, xk, with_concentration=True)
        blocks = {name: getattr(data, name) for name in ("xs", "xe", "xk", "xm")}
        return {name: block.T.copy() for name, block in blocks.items() if len(block)}
