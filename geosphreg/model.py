"""The model that the user builds and fits."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._input._observations import Observations, observations
from geosphreg._parallel import Pool
from geosphreg._regression import Regression
from geosphreg._typing import Seed
from geosphreg.families._base import Family
from geosphreg.families._registry import as_family
from geosphreg.fitting._parameters import AXES, Parameters
from geosphreg.fitting._proposals import papers_start
from geosphreg.fitting._routes import Route
from geosphreg.fitting._search import Found, Search
from geosphreg.fitting._specification import Specification
from geosphreg.fitting._starts import adapted_start
from geosphreg.fitting._subsamples import refit
from geosphreg.fitting._textbook import ManifoldProblem
from geosphreg.links._base import LinkModel
from geosphreg.links._registry import as_link
from geosphreg.results import Fit

__all__ = ["SphericalRegression"]


class SphericalRegression(Regression):
    """Regression of a unit vector on a unit vector, on real covariates, on both or on neither.

    Parameters
    ----------
    y : (n, p)
        Unit vectors. Arrays and data frames are accepted, and are copied.
    xs : (n, qs), optional
        A spherical covariate.
    xe : (n, qe), optional
        Euclidean covariates.
    link : str or LinkModel
        "mobius", "isotropic_mobius", "orthogonal", "rotation", "projective", "mu_h" or "mu_w".
    family : str or Family
        "vmf", "svmf", "svmf_normalised", "kent", "esag" or "tangent_elliptical".
    base : {"free", "b01", "mean"} or (p,)
        The point from which the error axes are transported: estimated, tied to the link's b01,
        the sample mean, or given.
    intercept : bool
        Append a column of ones to `xe`, if there is an `xe`.
    standardize : bool
        Scale `xe` and `xk` (ddof=1), and centre them where there is an intercept.
    weights : (n,), optional
        Frequency weights: a weight of 2 counts a row twice.
    missing : {"raise", "drop"}
        What to do about rows with NaN. Dropped rows are warned of, and listed in `dropped`.
    axes : {"transport", "gram_schmidt"}
        The rule for the error axes. Gram-Schmidt uses B0, and no `base`.
    xk : (n, qk), optional
        Covariates in which log kappa is linear.

    Examples
    --------
    >>> from geosphreg import datasets
    >>> sample = datasets.simulate(n=200, p=3, qs=3, qe=0, seed=1)
    >>> fit = SphericalRegression(sample.y, sample.xs, family="vmf").fit()
    >>> fit.n_params, str(fit.status)
    (9, 'regular')
    """

    def __init__(
        self,
        y: ArrayLike,
        xs: ArrayLike | None = None,
        xe: ArrayLike | None = None,
        link: str | LinkModel = "mobius",
        family: str | Family = "svmf",
        base: str | ArrayLike = "free",
        intercept: bool = True,
        standardize: bool = True,
        weights: ArrayLike | None = None,
        missing: str = "raise",
        *,
        axes: str = "transport",
        xk: ArrayLike | None = None,
    ) -> None:
        rows = observations(y, xs, xe, xk, weights, missing, self._schema_names)
        self._hold(rows, intercept, standardize)
        self._link, self._family = as_link(link), as_family(family)
        self._axes = _checks.choice("axes", axes, AXES)
        if isinstance(base, str):
            self._base: Any = _checks.choice("base", base, ("free", "b01", "mean"))
        else:
            self._base = _checks.direction("base", base, rows.y.shape[1])
        self._spec = self._specification()
        self._check_size(self.n_params)

    def _specification(self) -> Specification:
        shape, link, family, base = self._data.shape, self._link, self._family, self._base
        if family.isotropic or shape.p == 2:
            return Specification(link, family)
        if self._axes == "gram_schmidt":
            return Specification(link._with_full_frame(shape), family, "gram_schmidt")
        if not isinstance(base, str):
            return Specification(link, family, "fixed", base)
        if base == "mean":
            return Specification(link, family, "fixed", self._data.y_frame[:, 0])
        if base == "b01" and link._reference is None:
            raise InputError(f"base: link {link.name!r} has no b01; use 'free', 'mean' or a vector")
        # With one mean for all rows, every base gives the same model.
        tied = base == "b01" or (shape[1:] == (0, 0) and link._reference is not None)
        return Specification(link, family, "b01" if tied else "free")

    @property
    def link(self) -> LinkModel:
        """The form of the link."""
        return self._link

    @property
    def family(self) -> Family:
        """The form of the errors."""
        return self._family

    @property
    def n_params(self) -> int:
        """The dimension of the parameter space."""
        return self._spec.dimension(self._data)

    def fit(
        self,
        method: str = "manifold",
        start: Parameters | Fit | str | None = None,
        n_starts: int | None = None,
        seed: Seed = 0,
        n_jobs: int | None = 1,
        derivatives: str = "analytic",
        progress: bool | None = None,
        *,
        max_iterations: int | None = None,
        max_time: float | None = None,
    ) -> Fit:
        """Maximise the likelihood.

        Parameters
        ----------
        method : {"manifold", "omega", "omega-tr"}
            The trust region on the product manifold, the paper's Omega form under SLSQP, or that
            form under the trust region. "conjugate-gradient" and "steepest-descent" run those
            pymanopt solvers on the product manifold, for comparison.
        start : Parameters, Fit or "paper", optional
            Make one local fit from here. A start from another family lends its link.
        n_starts : int, optional
            The number of local fits of the whole model. None lets the search decide, and 1 makes
            one start from the data. With `start`, the search makes this many further fits.
        seed : int
            The same seed gives the same fit, for any `n_jobs`.
        n_jobs : int
            joblib's number of workers; -1 for all.
        derivatives : {"analytic", "autograd"}
            The tuned path, or the textbook one, which is hundreds of times slower.
        progress : bool, optional
            Show a progress bar. By default only on a terminal or in a notebook.
        max_iterations, max_time : optional
            Limits on each local fit; the time is in seconds.
        """
        route = Route(
            method,
            derivatives,
            None if max_iterations is None else _checks.count("max_iterations", max_iterations),
            np.inf if max_time is None else _checks.positive("max_time", max_time),
        ).check(self._spec)
        n_starts = None if n_starts is None else _checks.count("n_starts", n_starts)
        seed = _checks.entropy(seed)
        with Pool(n_jobs, progress, "search") as pool:
            if isinstance(start, str):
                _checks.choice("start", start, ("paper",))
                start = papers_start(self._spec, self._data, route)
            warm = [] if start is None else [self._start(start)]
            if warm and n_starts in (None, 1):
                found: Found = [(refit(self._spec, self._data, warm[0], route), 1)]
            else:
                found = Search(self._spec, route, seed, pool, n_starts, warm, True).run(self._data)
        fit = Fit._from_search(self, route, found)
        fit._warn()
        return fit

    def problem(self, start: Parameters | Fit | None = None) -> ManifoldProblem:
        """Minus the log-likelihood, as a `pymanopt.Problem` for any pymanopt solver.

        Its `initial_point` is `start` or, by default, one drawn from the data.
        """
        if start is None:
            with Pool() as pool:
                start = Search(self._spec, Route(), 0, pool).first_start(self._data)
        return ManifoldProblem(self._spec, self._data, self._start(start))

    def _start(self, start: Any) -> Parameters:
        params = start.params if isinstance(start, Fit) else start
        if not isinstance(params, Parameters):
            raise InputError(f"start: expected Parameters, a Fit or 'paper'; got {start!r:.60}")
        return adapted_start(self._spec, self._data, params)

    def _with_rows(self, rows: Observations, relearn: bool) -> Self:
        model = super()._with_rows(rows, relearn)
        if self._spec.rule == "fixed" and isinstance(self._base, str):
            model._spec = replace(self._spec, base=model._data.y_frame[:, 0])
        return model

    def _label(self) -> str:
        base = self._base if isinstance(self._base, str) else "given"
        rule = {"none": "", "gram_schmidt": ", Gram-Schmidt axes"}.get(
            self._spec.rule, f", base {base}"
        )
        return f"{self._link.name} link, {self._family.name} errors{rule}"

    def __repr__(self) -> str:
        return f"SphericalRegression({self._label()}, n={len(self.y)}, p={self.y.shape[1]})"
