"""The result of a fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from geosphreg import _checks
from geosphreg._typing import Array, Covariates, Seed
from geosphreg.families._base import ErrorDistribution
from geosphreg.geometry._sphere import transport
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference._information import KINDS
from geosphreg.likelihood._parameters import Parameters, frames_at, sample_at
from geosphreg.likelihood._residuals import residuals
from geosphreg.links._base import Link
from geosphreg.models import _summary
from geosphreg.models._fit_base import FitBase
from geosphreg.models._regression import core_of
from geosphreg.search._lift import on_manifold
from geosphreg.search._local import LocalFit
from geosphreg.search._optima import Optimum
from geosphreg.search._routes import Route, named_route
from geosphreg.search._tally import SearchReport, Tally

if TYPE_CHECKING:
    import pandas as pd

    from geosphreg.models._spherical import SphericalRegression


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FitBase):
    """A fitted `SphericalRegression`. It is immutable.

    Attributes
    ----------
    model : SphericalRegression
    loglik : float
    n_params : int
    status : Status
    params : Parameters
        In canonical form. They act on ``model.design()``, not on the covariates as given.
    optima : tuple of Optimum
        The distinct optima that the search met. The first is this fit; the rest descend.
    method, derivatives : str
        As passed to `SphericalRegression.fit`.
    n_iterations : int
        Of the local fit that gave `params`.
    search : SearchReport or None
        How sure the search is of this optimum. None for one local fit from a given start, and for a
        fit that was saved without it.
    """

    model: "SphericalRegression"
    params: Parameters
    optima: tuple[Optimum, ...]
    method: str
    derivatives: str
    n_iterations: int
    search: SearchReport | None = None

    @property
    def link(self) -> Link:
        """The fitted link, such as a `MobiusLink`."""
        return self.params.link

    @property
    def errors(self) -> ErrorDistribution:
        """The fitted error distribution, such as a `ScaledVonMisesFisher`."""
        return self.params.errors

    @cached_property
    def singular_distance(self) -> float:
        """Radians from the base to the nearest antipode of a fitted mean; inf if there is no base.

        The axes turn ever faster as this goes to zero, so distrust a fit with a small value.
        """
        likelihood, x = on_manifold(self._estimate.spec, self.params, self._estimate.dataset.data)
        return likelihood.singular_distance(x)

    def axes(self, xs: Covariates = None, xe: Covariates = None) -> Array:
        """Frames (n, p, p) with the columns μ, γ2, ..., γp; covariates as for `predict`."""
        return frames_at(self._estimate.anchored, self.predict(xs, xe), transport)

    def residuals(self, kind: str = "rotated") -> Array:
        """Residuals of the model's own rows.

        ``"rotated"`` (n, p)
            The part of y across its mean, transported to the base; without one, to the sample mean.
        ``"standardised"`` (n, p - 1)
            That part along each axis, divided by its standard deviation under the fit.
        ``"geodesic"`` (n,)
            The angle from the mean to y, in radians.
        ``"log"`` (n, p)
            The tangent vector at the mean whose geodesic reaches y.
        """
        return residuals(self._estimate.anchored, self._estimate.dataset.all_data, kind)

    def simulate(
        self, seed: Seed = 0, *, xs: Covariates = None, xe: Covariates = None, xk: Covariates = None
    ) -> Array:
        """One new response (n, p) for each row of covariates; by default, of the model's own."""
        data = self._estimate.dataset.new_data(xs, xe, xk, with_concentration=True)
        return sample_at(self.params, data, _checks.generator(seed), transport)

    def information(self, kind: str = "observed") -> "pd.DataFrame":
        """The Fisher information, "observed" or "expected", on the tangent space.

        Rows and columns are orthonormal tangent coordinates, labelled by parameter block.
        """
        import pandas as pd

        covariance = self._estimate.covariance(_checks.choice("kind", kind, KINDS[:2]))
        labels = pd.MultiIndex.from_tuples(covariance.labels, names=["block", "coordinate"])
        return pd.DataFrame(covariance.information.copy(), labels, labels)

    def conf_int(self, level: float = 0.95, *, covariance: str = "observed") -> "pd.DataFrame":
        """Estimates, standard errors and Wald intervals, with a row for each quantity.

        `covariance` is "observed", "expected" or "sandwich". Intervals for kappa and the error
        scales are made on the log scale, and that for kappa reaches lower to allow for its bias.
        What is not identified gets NaN, and ``.attrs["notes"]`` says why.
        """
        import pandas as pd

        found = self._estimate.covariance(covariance)
        table = pd.DataFrame(found.wald(_checks.level(level)), self._estimate.quantities())
        table.attrs["notes"] = list(found.notes)
        return table

    def summary(self, level: float = 0.95, *, covariance: str = "observed") -> str:
        """A report of the fit as text; the arguments are those of `conf_int`."""
        return _summary.summary(self, _checks.level(level), self._estimate.covariance(covariance))

    @cached_property
    def _estimate(self) -> SphericalEstimate:
        core = core_of(self.model)
        route = named_route(core.spec, self.method)
        return SphericalEstimate(
            core.dataset, self.loglik, self.n_params, self.status, core.spec, self.params, route
        )


def fit_from_search(model: "SphericalRegression", route: Route, tally: Tally) -> Fit:
    first, *others = (peak.optimum() for peak in tally.peaks)
    optima = (first, *sorted(others, key=lambda optimum: -optimum.loglik))
    return replace(fit_from_climb(model, route, tally.best), optima=optima, search=tally.report())


def fit_from_climb(model: "SphericalRegression", route: Route, end: LocalFit) -> Fit:
    return Fit(
        model, end.loglik, end.dimension, end.status, end.params,
        (Optimum(end.loglik, 1, end.status, end.params),),
        route.method, route.derivatives, end.work.iterations,
    )  # fmt: skip
