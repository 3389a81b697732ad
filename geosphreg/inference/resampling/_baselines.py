"""Two simple predictors that a regression should beat."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar

from geosphreg._data import Data
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array
from geosphreg.design._design import Design
from geosphreg.families._vmf_normaliser import log_normaliser
from geosphreg.inference._estimate import Estimate
from geosphreg.solvers._status import Status


@dataclass(frozen=True, eq=False)
class Baseline(Estimate):
    """Least squares on the coordinates of y, normalised, with von Mises-Fisher errors around it."""

    uses_covariates: bool
    coefficients: Array
    kappa: float

    @classmethod
    def fitted(cls, design: Design, uses_covariates: bool) -> Self:
        data = design.data
        x, roots, p = _columns(data, uses_covariates), np.sqrt(data.weights), len(data.y)
        coefficients, _, rank, _ = np.linalg.lstsq((x * roots).T, (data.y * roots).T)
        gap = np.average(_gaps(data, x.T @ coefficients), weights=data.weights)

        def cost(log_kappa: float) -> float:
            kappa = np.exp([log_kappa])
            return (kappa * gap + log_normaliser(kappa, p)).item()

        best = minimize_scalar(cost, bounds=(-10, 30), method="bounded")
        outcome = -best.fun * data.weights.sum(), int(p * rank), Status.REGULAR
        return cls(design, *outcome, uses_covariates, coefficients, float(np.exp(best.x)))

    @property
    def label(self) -> str:
        return "least squares" if self.uses_covariates else "constant mean"

    @property
    def needs_rows(self) -> bool:
        return False

    @property
    def is_quick(self) -> bool:
        return True

    def mean(self, data: Data) -> Array:
        return unit(_columns(data, self.uses_covariates).T @ self.coefficients)

    def logpdf(self, data: Data) -> Array:
        kappa = np.array([self.kappa])
        return -kappa * _gaps(data, self.mean(data)) - log_normaliser(kappa, len(data.y))

    def refit(self, design: Design, n_starts: int | None = None, seed: int = 0) -> Self:
        return self.fitted(design, self.uses_covariates)

    def fresh(self, design: Design, n_starts: int | None, seed: int) -> Self:
        return self.refit(design)


def _columns(data: Data, uses_covariates: bool) -> Array:
    return np.vstack([np.ones(data.n), *((data.xs, data.xe, data.xm) if uses_covariates else ())])


def _gaps(data: Data, towards: Array) -> Array:
    """One minus the cosine between each response and the direction of its row of `towards`."""
    return np.sum((data.y.T - unit(towards)) ** 2, axis=1) / 2
