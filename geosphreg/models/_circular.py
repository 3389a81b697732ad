"""Circular responses given as angles, reported in the parameters of the circular literature."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InferenceWarning, InputError, RowError
from geosphreg._typing import Array
from geosphreg.families._base import Family
from geosphreg.geometry._coordinates import from_angle, radians_per, to_angle
from geosphreg.inference.uncertainty._choice import uncertainty_of
from geosphreg.likelihood._parameters import Parameters
from geosphreg.links._mobius_link import MobiusLink, aligned
from geosphreg.models._fit import Fit, intervals_of
from geosphreg.models._report import Lines, Report
from geosphreg.models._spherical import SphericalRegression
from geosphreg.models._summary import opening, sentences, wald_table
from geosphreg.tables._direction import Direction

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class CircularFit:
    """A fit on the circle, read as μ = β0 + 2 arctan(ω tan((θx - η) / 2) + γᵀxe).

    That is the paper's hybrid link, with ω = δ β. Without xe it is Downs and Mardia's (2002), and
    without θx Fisher and Lee's (1992).

    Parameters
    ----------
    fit : Fit
        Of the Möbius link with p = 2, and qs = 0 or 2. Pass this to the inference functions.
    units : {"degrees", "radians"}
        Of β0, η and predictions.
    """

    fit: Fit
    units: str

    def __post_init__(self) -> None:
        radians_per(self.units)
        link = getattr(self.fit, "link", None)
        if not isinstance(link, MobiusLink) or link.shape.p != 2 or link.shape.qs not in (0, 2):
            raise InputError("fit: expected a fit of the Möbius link with p = 2, and qs = 0 or 2")

    @property
    def name(self) -> str:
        """The name of the link: "Downs-Mardia", "Fisher-Lee", "hybrid" or "constant"."""
        _, qs, qe = self.fit.link.shape
        return ("constant", "Fisher-Lee", "Downs-Mardia", "hybrid")[qs + bool(qe)]

    @property
    def parameters(self) -> dict[str, float]:
        """``beta0``, ``eta``, ``omega``, ``gamma[...]`` and ``kappa``, as far as they apply."""
        return self._parameters(self.fit.params)

    def _parameters(self, params: Parameters) -> dict[str, float]:
        reference, unit = cast(MobiusLink, self.fit.link), radians_per(self.units)
        link = aligned(cast(MobiusLink, params.link), reference)
        slopes = np.array([-link.b01[1], link.b01[0]]) @ link.Omega

        def angle(vector: Array, near: Array) -> float:  # continuous across ±180°
            return (np.angle(complex(*near)) + np.angle(complex(*vector) / complex(*near))) / unit

        values = {"beta0": angle(link.b01, reference.b01)}
        if link.rs1 is not None and reference.rs1 is not None:
            values.update(
                eta=angle(link.rs1, reference.rs1), omega=slopes[:2] @ [-link.rs1[1], link.rs1[0]]
            )
        names = (f"gamma[{name}]" for name in self.fit._estimate.design.xe_names)
        values.update(zip(names, slopes[link.shape.qs :], strict=True), kappa=params.errors.kappa)
        return {name: float(value) for name, value in values.items()}

    def conf_int(self, level: float = 0.95, *, covariance: str = "auto") -> "pd.DataFrame":
        """The `parameters`, with their standard errors and intervals.

        Parameters
        ----------
        level, covariance
            As for `Fit.conf_int`.

        Returns
        -------
        pandas.DataFrame
        """
        table, doubts = self._intervals(level, covariance)
        for doubt in doubts:
            warnings.warn(doubt, InferenceWarning, stacklevel=2)
        return table

    def _intervals(self, level: float, kind: str) -> tuple["pd.DataFrame", list[str]]:
        import pandas as pd

        fit, values = self.fit._estimate, self.parameters
        found, (own, doubts) = uncertainty_of(fit, kind), intervals_of(fit, level, kind)
        error = found.standard_errors(
            lambda params: np.array(list(self._parameters(params).values()))
        )
        estimate, reach = np.array(list(values.values())), found.radius(level) * error
        columns = estimate, error, estimate - reach, estimate + reach
        table = pd.DataFrame(np.column_stack(columns), list(values), own.columns)
        table.loc["kappa"], table.attrs = own.loc["kappa"], own.attrs
        return table, doubts

    def predict(self, theta_x: ArrayLike | None = None, xe: ArrayLike | None = None) -> Array:
        """Mean angles at new covariates; by default, at the model's own.

        Parameters
        ----------
        theta_x : (n,), optional
            Angles, in the fit's `units`.
        xe : (n, qe), optional

        Returns
        -------
        ndarray (n,)
        """
        xs = None if theta_x is None else _vectors("theta_x", theta_x, self.units)
        return to_angle(self.fit.predict(xs, xe), units=self.units)

    def summary(self, level: float = 0.95) -> str:
        """The opening of `Fit.summary`, and then the table of `conf_int`.

        Parameters
        ----------
        level : float
            The chance that an interval should cover.

        Returns
        -------
        str
        """
        table, doubts = self._intervals(level, "auto")
        notes = uncertainty_of(self.fit._estimate).notes
        return Report.of(
            *opening(self.fit, level, "auto", doubts, Direction("angle", ["theta"], self.units)),
            Lines([f"{self.name} link, in {self.units}"]),
            wald_table(list(table.index), {k: table[k].to_numpy() for k in table}, level),
            sentences("Note", notes),
        )

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.parameters.items())
        return f"CircularFit({self.name}, {values})"


def fit_circular(
    theta: ArrayLike,
    theta_x: ArrayLike | None = None,
    xe: ArrayLike | None = None,
    *,
    units: str,
    family: str | Family = "vmf",
    weights: ArrayLike | None = None,
    missing: str = "raise",
    groups: ArrayLike | None = None,
    **options: Any,
) -> CircularFit:
    """Regress angles on other angles, on real covariates, or on both.

    Parameters
    ----------
    theta : (n,)
        The response.
    theta_x : (n,), optional
        A circular covariate.
    xe : (n, qe), optional
        As is usual for these models, it is used as given, with no intercept.
    units : {"degrees", "radians"}
    family, weights, missing, groups
        As for `SphericalRegression`.
    **options
        For `SphericalRegression.fit`.

    Returns
    -------
    CircularFit

    Examples
    --------
    >>> theta_x = np.linspace(-170, 170, 30)
    >>> theta = 40 + theta_x + 5 * np.cos(17 * theta_x)
    >>> round(fit_circular(theta, theta_x, units="degrees").parameters["omega"], 1)
    1.0
    """
    y = _vectors("theta", theta, units)
    xs = None if theta_x is None else _vectors("theta_x", theta_x, units)
    model = SphericalRegression(
        y,
        xs,
        xe,
        family=family,
        intercept=False,
        standardize=False,
        weights=weights,
        missing=missing,
        groups=groups,
    )
    return CircularFit(model.fit(**options), units)


def _vectors(name: str, angles: Any, units: str) -> ArrayLike:
    """Angles as unit vectors, which keep any index."""
    radians_per(units)
    column = _checks.table(name, angles, 1)[:, 0]
    try:
        vectors = from_angle(column, units=units)
    except RowError as error:
        raise RowError(name, error.row, error.cause) from None
    if not hasattr(angles, "iloc"):
        return vectors
    import pandas as pd

    return pd.DataFrame(vectors, angles.index)
