"""Fitting the regressions of Paine et al. (2020): starts, local fits and refits."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.design._design import Design
from geosphreg.inference._estimate import Estimate
from geosphreg.models._paine_likelihood import LinearPredictors, Structure
from geosphreg.search._identified import probe_of, rank_of
from geosphreg.solvers._base import Monitored
from geosphreg.solvers._control import Control
from geosphreg.solvers._status import CONVERGED, Status
from geosphreg.solvers._trust_region import TrustRegion

N_STARTS = 24


@dataclass(frozen=True, eq=False)
class PaineEstimate(Estimate):
    structure: Structure
    coefficients: Array
    frame: Array

    @property
    def label(self) -> str:
        return self.structure.label

    def mean(self, data: Data) -> Array:
        return (self.frame @ self.structure.mean(self.coefficients @ _covariates(data))).T

    def logpdf(self, data: Data) -> Array:
        eta = self.coefficients @ _covariates(data)
        return self.structure.log_density(eta, self.frame.T @ data.y)

    def refit(self, design: Design, n_starts: int | None = None, seed: int = 0) -> "PaineEstimate":
        # The frame is learnt from the rows too; its signs must be those that the start expects.
        frame = design.data.y_frame
        frame = frame * np.where(np.sum(frame * self.frame, axis=0) < 0, -1, 1)
        drawn = [
            self.coefficients,
            *starts(self.structure, design.data, n_starts or 0, seed, frame),
        ]
        return best_of(climb(self.structure, design, frame, start) for start in drawn)

    def fresh(self, design: Design, n_starts: int | None, seed: int) -> "PaineEstimate":
        frame = design.data.y_frame
        drawn = starts(self.structure, design.data, n_starts or N_STARTS, seed, frame)
        return best_of(climb(self.structure, design, frame, start) for start in drawn)


def _covariates(data: Data) -> Array:
    """(xs, xe, 1); the design of xe ends in the ones already."""
    return np.vstack([data.xs, data.xe if len(data.xe) else np.ones(data.n)])


def count_coefficients(structure: Structure, data: Data) -> int:
    return structure.varying * (len(data.xs) + max(len(data.xe), 1)) + structure.constant


def count_parameters(structure: Structure, data: Data) -> int:
    """Structure 1 has more predictors than a frame has angles, which few sites confound."""
    count, rng = count_coefficients(structure, data), np.random.default_rng(0)
    if (probe := probe_of(data, count)) is None:
        return count
    x = _covariates(probe)
    predictors = LinearPredictors(structure, probe.y, x, probe.weights)
    centre = 0.3 * rng.standard_normal(count)
    return rank_of(
        lambda step: structure.log_density(predictors.coefficients(centre + step) @ x, probe.y),
        count,
    )


def starts(structure: Structure, data: Data, count: int, seed: int, frame: Array) -> list[Array]:
    """Least squares for the mean, with ever more noise in every predictor."""
    x, y, rng = _covariates(data), frame.T @ data.y, np.random.default_rng(seed)
    residuals = y - np.linalg.lstsq(x.T, y.T)[0].T @ x
    kappa = 1 / np.sqrt(np.mean(residuals**2) + 1e-12)
    eta = structure.rough_predictors(y, kappa)
    centre = np.linalg.lstsq(x.T, eta.T)[0].T
    noise = rng.standard_normal((count, len(eta), data.n)) @ np.linalg.pinv(x) * np.sqrt(data.n)
    sizes = np.linspace(0.1, 0.9, count)[:, None, None] * structure.spreads(kappa)[:, None]
    return list(centre + sizes * noise)


def climb(structure: Structure, design: Design, frame: Array, start: Array) -> PaineEstimate:
    data = design.data
    x, scale = _covariates(data), data.weights.mean()
    # The solver works on orthogonal covariates, with the ones still last.
    rows = x[:-1] - x[:-1].mean(axis=1, keepdims=True)
    if len(rows):
        rows = np.linalg.svd(rows, full_matrices=False)[2] * np.sqrt(data.n)
    orthogonal = np.vstack([rows, x[-1:]])
    objective = LinearPredictors(structure, frame.T @ data.y, orthogonal, data.weights / scale)
    with np.errstate(all="ignore"):
        flat = (start @ x @ orthogonal.T / data.n)[objective.free]
        end, status = Monitored(TrustRegion()).minimise(objective, flat, Control(300))
    coefficients = np.linalg.lstsq(x.T, (objective.coefficients(end.x) @ orthogonal).T)[0].T
    outcome = -scale * end.cost, count_coefficients(structure, data), status
    arrays = _checks.frozen(coefficients * objective.free), _checks.frozen(frame)
    return PaineEstimate(design, *outcome, structure, *arrays)


def best_of(fits: Iterable[PaineEstimate]) -> PaineEstimate:
    """The likelihood can grow without bound, so a fit that converged beats one that did not."""
    return max(
        fits, key=lambda fit: (fit.status in CONVERGED, fit.status is not Status.FAILED, fit.loglik)
    )
