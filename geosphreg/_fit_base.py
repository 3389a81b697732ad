"""What every fitted model offers: criteria, status, prediction, and a refit for resampling."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import ConvergenceWarning, InputError, MultimodalWarning
from geosphreg._input import _columns
from geosphreg._summary import MULTIMODAL
from geosphreg._typing import Array
from geosphreg.fitting._status import CONVERGED, EXPLANATIONS, Status


@dataclass(frozen=True, eq=False, repr=False)
class FitBase(ABC):
    """The part of a result that model tables and cross-validation rely on."""

    model: Any
    loglik: float
    n_params: int
    status: Status

    @property
    def n_obs(self) -> float:
        """The number of observations: the sum of the weights."""
        total = float(self.model.weights.sum())
        return int(total) if total.is_integer() else total

    @property
    def aic(self) -> float:
        """2 n_params - 2 loglik."""
        return 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        """n_params log n_obs - 2 loglik."""
        return float(self.n_params * np.log(self.n_obs) - 2 * self.loglik)

    @property
    def converged(self) -> bool:
        """Whether `status` is a regular optimum or one on the boundary."""
        return self.status in CONVERGED

    def predict(self, xs: Any = None, xe: Any = None, *, coordinates: bool = False) -> Any:
        """Mean directions (n, p) at new covariates; by default, at the model's own.

        Covariates are given in their original units. A model made by ``from_frame`` takes one
        data frame as the first argument. With `coordinates`, such a model answers with a data
        frame in the response's own columns.
        """
        mean = self._mean(self.model._new_data(xs, xe))
        if not coordinates:
            return mean
        import pandas as pd

        if self.model._schema is None:
            raise InputError("coordinates: only a model made by from_frame knows its coordinates")
        index = next((given.index for given in (xs, xe) if _columns.is_frame(given)), None)
        return pd.DataFrame(self.model._schema.response._write(mean), index=index)

    @abstractmethod
    def _mean(self, data: Data) -> Array:
        """Mean directions (n, p)."""

    @abstractmethod
    def _logpdf(self, data: Data) -> Array:
        """Log densities (n,)."""

    @abstractmethod
    def _refit(self, model: Any, n_starts: int | None = None, seed: int = 0) -> Self:
        """A quiet fit of `model` from here, and from `n_starts` other starts if that is given."""

    def _may_be_multimodal(self) -> bool:
        return False

    def _warn(self) -> None:
        if self.status is not Status.REGULAR:
            message = f"the fit has status '{self.status}': {EXPLANATIONS[self.status]}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        if self._may_be_multimodal():
            warnings.warn(MULTIMODAL, MultimodalWarning, stacklevel=3)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.model._label()}: loglik={self.loglik:.3f}, "
            f"aic={self.aic:.2f}, n_params={self.n_params}, status={self.status})"
        )
