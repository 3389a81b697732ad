"""The regressions of Paine, Preston, Tsagris and Wood (2020), for comparison."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks, _summary
from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._fit_base import FitBase
from geosphreg._input._observations import observations
from geosphreg._parallel import Pool
from geosphreg._regression import Regression
from geosphreg._typing import Array, Seed
from geosphreg.fitting._iterate import Control
from geosphreg.fitting._paine import LinearPredictors, Structure1, Structure2
from geosphreg.fitting._status import CONVERGED, Status
from geosphreg.fitting._trust_region import minimise

__all__ = ["PaineFit", "PaineRegression"]


class PaineRegression(Regression):
    """Paine et al.'s structure 1 or 2. Its fits go into `compare_models` and `cross_validate`.

    With x = (xs, xe, 1), and y in the frame of its mean direction and principal axes:

    Structure 1
        The mean and axes are the columns of C(A(x)) diag(1, C(S(x))), where C is the Cayley
        transform and each free entry of the skew matrices A and S is linear in x. The
        concentration and the scales are constant.
    Structure 2 (p = 3)
        ESAG's mean vector and its two shape parameters are each linear in x.

    Parameters
    ----------
    y, xs, xe, weights, missing
        As for `SphericalRegression`.
    structure : {1, 2}
    family : {"esag", "isotropic"}
        "isotropic" is the angular Gaussian with no shape.
    """

    def __init__(
        self,
        y: ArrayLike,
        xs: ArrayLike | None = None,
        xe: ArrayLike | None = None,
        *,
        structure: int = 1,
        family: str = "esag",
        weights: ArrayLike | None = None,
        missing: str = "raise",
    ) -> None:
        rows = observations(y, xs, xe, None, weights, missing, self._schema_names)
        self._hold(rows, intercept=True, standardize=True)
        p, isotropic = (
            rows.y.shape[1],
            _checks.choice("family", family, ("esag", "isotropic")) != "esag",
        )
        if structure not in (1, 2) or (structure == 2 and p != 3):
            raise InputError(
                f"structure: expected 1, or 2 if p = 3; got {structure!r} with p = {p}"
            )
        self._options = {"structure": int(structure), "family": family}
        self._structure = (Structure1 if structure == 1 else Structure2)(p, isotropic)
        self._check_size(self.n_params)

    def _x(self, data: Data) -> Array:
        """(xs, xe, 1); the design of xe ends in the ones already."""
        return np.vstack([data.xs, data.xe if len(data.xe) else np.ones(data.n)])

    @property
    def n_params(self) -> int:
        """The number of free coefficients."""
        return self._structure.varying * len(self._x(self._data)) + self._structure.constant

    def fit(
        self,
        n_starts: int = 24,
        seed: Seed = 0,
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> "PaineFit":
        """The best of `n_starts` trust-region fits; the arguments are those of any fit."""
        starts = self._starts(
            _checks.count("n_starts", n_starts), _checks.entropy(seed), self._data.y_frame
        )
        with Pool(n_jobs, progress, "search", n_starts) as pool:
            fit = _best(list(pool.map(partial(self._climb, self._data.y_frame), starts)))
        fit._warn()
        return fit

    def _starts(self, count: int, seed: int, frame: Array) -> list[Array]:
        """Least squares for the mean, with ever more noise in every predictor."""
        data, structure, rng = self._data, self._structure, np.random.default_rng(seed)
        x, y = self._x(data), frame.T @ data.y
        residuals = y - np.linalg.lstsq(x.T, y.T)[0].T @ x
        kappa = 1 / np.sqrt(np.mean(residuals**2) + 1e-12)
        eta = structure.rough_predictors(y, kappa)
        centre = np.linalg.lstsq(x.T, eta.T)[0].T
        noise = rng.standard_normal((count, len(eta), data.n)) @ np.linalg.pinv(x) * np.sqrt(data.n)
        return list(
            centre
            + np.linspace(0.1, 0.9, count)[:, None, None]
            * structure.spreads(kappa)[:, None]
            * noise
        )

    def _climb(self, frame: Array, start: Array) -> "PaineFit":
        data = self._data
        x, scale = self._x(data), data.weights.mean()
        # The solver works on orthogonal covariates, with the ones still last.
        centred = x[:-1] - x[:-1].mean(axis=1, keepdims=True)
        rows = (
            np.linalg.svd(centred, full_matrices=False)[2] * np.sqrt(data.n)
            if len(centred)
            else centred
        )
        orthogonal = np.vstack([rows, x[-1:]])
        objective = LinearPredictors(
            self._structure, frame.T @ data.y, orthogonal, data.weights / scale
        )
        with np.errstate(all="ignore"):
            flat = (start @ x @ orthogonal.T / data.n)[objective.free]
            end, status = minimise(objective, flat, Control(max_iterations=300))
        coefficients = np.linalg.lstsq(x.T, (objective.coefficients(end.x) @ orthogonal).T)[0].T
        arrays = _checks.frozen(coefficients * objective.free), _checks.frozen(frame)
        return PaineFit(self, -scale * end.cost, self.n_params, status, *arrays)

    def _label(self) -> str:
        return "Paine structure {structure}, {family} errors".format(**self._options)


def _best(fits: list["PaineFit"]) -> "PaineFit":
    """The likelihood can grow without bound, so a fit that converged beats one that did not."""
    return max(
        fits, key=lambda fit: (fit.status in CONVERGED, fit.status is not Status.FAILED, fit.loglik)
    )


@dataclass(frozen=True, eq=False, repr=False)
class PaineFit(FitBase):
    """A fitted `PaineRegression`.

    Attributes
    ----------
    coefficients : (predictors, qs + qe + 1)
        They act on xs, the standardised xe and a one. For structure 1 the rows are the lower
        entries of A and then of S, column by column, log κ, and log a2 to log a(p-1). For
        structure 2 they are the mean vector, then γ.
    frame : (p, p)
        The standardising frame: the model describes ``y @ frame``.
    """

    coefficients: Array
    frame: Array

    def summary(self) -> str:
        """A report of the fit as text."""
        names = self.model.names
        rows = [f"predictor {k + 1}" for k in range(len(self.coefficients))]
        table = _summary.table(rows, [*names.xs, *names.xe, "intercept"], self.coefficients)
        return _summary.Text(f"{_summary.heading(self)}\n\n{table}")

    def _mean(self, data: Data) -> Array:
        return (self.frame @ self.model._structure.mean(self.coefficients @ self.model._x(data))).T

    def _logpdf(self, data: Data) -> Array:
        eta = self.coefficients @ self.model._x(data)
        return self.model._structure.log_density(eta, self.frame.T @ data.y)

    def _refit(self, model: Any, n_starts: int | None = None, seed: int = 0) -> "PaineFit":
        # The frame is learnt from the rows too; its signs must be those that the start expects.
        frame = model._data.y_frame * np.where(
            np.sum(model._data.y_frame * self.frame, axis=0) < 0, -1, 1
        )
        starts = [self.coefficients, *model._starts(n_starts or 0, seed, frame)]
        return _best([model._climb(frame, start) for start in starts])
