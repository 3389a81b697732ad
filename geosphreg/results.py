"""The result of a fit."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from geosphreg import _checks, _summary
from geosphreg._data import Data
from geosphreg._fit_base import FitBase
from geosphreg._parallel import Pool
from geosphreg._typing import Array, Seed
from geosphreg.fitting._covariance import Covariance
from geosphreg.fitting._information import KINDS
from geosphreg.fitting._optima import Optimum
from geosphreg.fitting._parameters import Parameters
from geosphreg.fitting._residuals import residuals
from geosphreg.fitting._routes import Route
from geosphreg.fitting._search import Found, Search
from geosphreg.fitting._subsamples import refit
from geosphreg.geometry._sphere import transport

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Fit"]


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
    """

    params: Parameters
    optima: tuple[Optimum, ...]
    method: str
    derivatives: str
    n_iterations: int

    @classmethod
    def _from_search(cls, model: Any, route: Route, found: Found) -> "Fit":
        best, found = found[0][0], [found[0], *sorted(found[1:], key=lambda e: -e[0].loglik)]
        optima = tuple(Optimum(fit.loglik, count, fit.status, fit.params) for fit, count in found)
        return cls(
            model, best.loglik, best.dimension, best.status, best.params, optima,
            route.method, route.derivatives, best.work.iterations,
        )  # fmt: skip

    @property
    def link(self) -> Any:
        """The fitted link, such as a `MobiusLink`."""
        return self.params.link

    @property
    def errors(self) -> Any:
        """The fitted error distribution, such as a `ScaledVonMisesFisher`."""
        return self.params.errors

    @cached_property
    def singular_distance(self) -> float:
        """Radians from the base to the nearest antipode of a fitted mean; inf if there is no base.

        The axes turn ever faster as this goes to zero, so distrust a fit with a small value.
        """
        likelihood, x = self.model._spec.chart(self.params, self.model._data)
        return likelihood.singular_distance(x)

    def axes(self, xs: Any = None, xe: Any = None) -> Array:
        """Frames (n, p, p) with the columns μ, γ2, ..., γp; covariates as for `predict`."""
        return self._anchored._frames(self.predict(xs, xe), transport)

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
        return residuals(self._anchored, self.model._all_data, kind)

    def simulate(self, seed: Seed = 0, *, xs: Any = None, xe: Any = None, xk: Any = None) -> Array:
        """One new response (n, p) for each row of covariates; by default, of the model's own."""
        data = self.model._new_data(xs, xe, xk, with_concentration=True)
        return self.params._sample(data, _checks.generator(seed), transport)

    def information(self, kind: str = "observed") -> "pd.DataFrame":
        """The Fisher information, "observed" or "expected", on the tangent space.

        Rows and columns are orthonormal tangent coordinates, labelled by parameter block.
        """
        import pandas as pd

        covariance = self._covariance(_checks.choice("kind", kind, KINDS[:2]))
        labels = pd.MultiIndex.from_tuples(covariance.labels, names=["block", "coordinate"])
        return pd.DataFrame(covariance.information.copy(), labels, labels)

    def conf_int(self, level: float = 0.95, *, covariance: str = "observed") -> "pd.DataFrame":
        """Estimates, standard errors and Wald intervals, with a row for each quantity.

        `covariance` is "observed", "expected" or "sandwich". Intervals for kappa and the error
        scales are made on the log scale, and that for kappa reaches lower to allow for its bias.
        What is not identified gets NaN, and ``.attrs["notes"]`` says why.
        """
        import pandas as pd

        found = self._covariance(covariance)
        table = pd.DataFrame(found.wald(_checks.level(level)), _summary.labels(self))
        table.attrs["notes"] = list(found.notes)
        return table

    def summary(self, level: float = 0.95, *, covariance: str = "observed") -> str:
        """A report of the fit as text; the arguments are those of `conf_int`."""
        return _summary.summary(self, _checks.level(level), self._covariance(covariance))

    @cached_property
    def _anchored(self) -> Parameters:
        """`params`, with axes at the sample mean if they have none."""
        if self.params.Gamma0 is not None:
            return self.params
        return self.params._replace(Gamma0=self.model._data.y_frame)

    def _covariance(self, kind: str) -> Covariance:
        cache = self.__dict__.setdefault("_covariances", {})
        if _checks.choice("covariance", kind, KINDS) not in cache:
            cache[kind] = Covariance(
                self.model._spec, self.model._data, self.params, self.status, kind
            )
        return cache[kind]

    def _mean(self, data: Data) -> Array:
        return self.link._mean(data)

    def _logpdf(self, data: Data) -> Array:
        return self.params._logpdf(data)

    def _refit(self, model: Any, n_starts: int | None = None, seed: int = 0) -> "Fit":
        route = Route(self.method)
        if n_starts is None:
            return Fit._from_search(
                model, route, [(refit(model._spec, model._data, self.params, route), 1)]
            )
        search = Search(model._spec, route, seed, Pool(), n_starts, [self.params])
        return Fit._from_search(model, route, search.run(model._data))

    def _may_be_multimodal(self) -> bool:
        with np.errstate(all="ignore"):
            return self.errors._rises(self.params._kappa(self.model._data).min())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_covariances"}
