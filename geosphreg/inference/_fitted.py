"""What inference knows of any fit. A user's result holds an `Estimate`; workers get only that."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.data._dataset import Dataset
from geosphreg.solvers._status import CONVERGED, Status

#: With this many numbers for each parameter, fitting takes only 5% of the residuals' variance.
_ENOUGH = 20


@dataclass(frozen=True, eq=False)
class Estimate(ABC):
    """Any model at its fitted parameters. This much serves cross-validation and model tables."""

    dataset: Dataset
    loglik: float
    n_params: int
    status: Status

    @property
    @abstractmethod
    def label(self) -> str:
        """The model in a few words."""

    @property
    def method(self) -> str | None:
        """The name of the route, if the model has a choice of them."""
        return None

    @property
    def edf(self) -> float:
        """The effective degrees of freedom, which are fewer than `n_params` under a penalty."""
        return self.n_params

    @property
    def needs_rows(self) -> bool:
        """Whether it can be fitted only to more numbers than it has parameters."""
        return True

    def beside(self, data: Data) -> Array:
        """The means (n, p) that the responses are judged against."""
        return self.mean(data)

    @property
    def is_quick(self) -> bool:
        """Whether a refit should take milliseconds."""
        return False

    @abstractmethod
    def mean(self, data: Data) -> Array:
        """Mean directions (n, p)."""

    @abstractmethod
    def logpdf(self, data: Data) -> Array:
        """Log densities (n,)."""

    @abstractmethod
    def refit(self, dataset: Dataset, n_starts: int | None = None, seed: int = 0) -> Self:
        """A quiet fit of `dataset` from here, and from `n_starts` other starts if that is given."""

    @abstractmethod
    def fresh(self, dataset: Dataset, n_starts: int | None, seed: int) -> Self:
        """A quiet fit of `dataset` that owes nothing to this one."""

    def may_be_multimodal(self) -> bool:
        return False

    def normalised(self) -> Self:
        """The same distribution under a density that integrates to 1; itself, if its own does."""
        return self

    def normalised_loglik(self) -> float:
        """The log-likelihood that this optimum has under that density."""
        if (exact := self.normalised()) is self or not np.isfinite(self.loglik):
            return self.loglik
        if self.status in CONVERGED and (moved := exact.refit(self.dataset)).status in CONVERGED:
            return moved.loglik
        return float(exact.logpdf(self.dataset.data) @ self.dataset.data.weights)

    @property
    def n_numbers(self) -> float:
        """How many independent numbers the responses hold: p - 1 for each observation."""
        rows = self.dataset.rows
        return float(rows.weights.sum()) * (rows.y.shape[1] - 1)

    @property
    def n_units(self) -> float:
        """How many independent groups there are; without groups, observations."""
        groups = self.dataset.groups
        return float(self.dataset.rows.weights.sum() if groups is None else groups.max() + 1)

    @property
    def richness(self) -> float:
        """The independent numbers for each parameter, if a group counts as one observation."""
        return self.n_units * (self.dataset.rows.y.shape[1] - 1) / self.edf

    @property
    def has_few_rows(self) -> bool:
        """Whether they are too few for large-sample theory."""
        return self.richness < _ENOUGH

    @property
    def has_ample_rows(self) -> bool:
        """Whether they are so many that no few of them can carry the fit."""
        return self.richness >= 3 * _ENOUGH

    @property
    def small_sample_penalty(self) -> float:
        """What AICc adds to AIC."""
        k, spare = self.edf, self.n_numbers - self.edf - 1
        return 2 * k * (k + 1) / spare if spare > 0 else np.inf


class Fitted(ABC):
    """A user's result, which holds an `Estimate`."""

    @property
    @abstractmethod
    def _estimate(self) -> Estimate: ...


def estimate_of(fit: object, name: str = "fit") -> Estimate:
    """That of the argument `name`."""
    if not isinstance(fit, Fitted):
        raise InputError(f"{name}: expected a fitted model, got {fit!r:.80}")
    return fit._estimate
