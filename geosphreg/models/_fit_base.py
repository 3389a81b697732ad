"""What every fitted model shows the user: criteria, status and prediction."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, overload

import numpy as np

from geosphreg._errors import ConvergenceWarning, InputError, MultimodalWarning
from geosphreg._typing import Array, Covariates
from geosphreg.inference._estimate import Estimate
from geosphreg.models._regression import Regression
from geosphreg.solvers._status import CONVERGED, EXPLANATIONS, Status
from geosphreg.tables._encodings import write_direction

if TYPE_CHECKING:
    import pandas as pd

MULTIMODAL = "the fitted error density may be multimodal: it rises again away from the mean"


@dataclass(frozen=True, eq=False, repr=False)
class FitBase(ABC):
    """The part of a result that model tables and cross-validation rely on."""

    model: Regression
    loglik: float
    n_params: int
    status: Status

    @property
    @abstractmethod
    def _estimate(self) -> Estimate: ...

    @property
    def n_obs(self) -> float:
        """The number of observations: the sum of the weights."""
        total = float(self.model.weights.sum())
        return int(total) if total.is_integer() else total

    @property
    def edf(self) -> float:
        """The effective degrees of freedom: `n_params`, or fewer under a penalty."""
        return self._estimate.edf

    @property
    def aic(self) -> float:
        """2 edf - 2 loglik."""
        return 2 * self.edf - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC for small samples: `aic` + 2 k (k + 1) / (n_obs (p - 1) - k - 1), k = edf."""
        return self.aic + self._estimate.small_sample_penalty

    @property
    def bic(self) -> float:
        """edf log n_obs - 2 loglik."""
        return float(self.edf * np.log(self.n_obs) - 2 * self.loglik)

    @property
    def converged(self) -> bool:
        """Whether `status` is a regular optimum or one on the boundary."""
        return self.status in CONVERGED

    @overload
    def predict(
        self, xs: Covariates = None, xe: Covariates = None, *, coordinates: Literal[False] = False
    ) -> Array: ...

    @overload
    def predict(
        self, xs: Covariates = None, xe: Covariates = None, *, coordinates: bool
    ) -> "pd.DataFrame": ...

    def predict(
        self, xs: Covariates = None, xe: Covariates = None, *, coordinates: bool = False
    ) -> "Array | pd.DataFrame":
        """Predict the mean direction at new covariates; by default, at the model's own.

        Covariates far outside the fitted range draw an `ExtrapolationWarning`.

        Parameters
        ----------
        xs, xe : (n, qs), (n, qe), optional
            In their original units. A model that was made from a table takes one data frame as
            `xs`.
        coordinates : bool
            For such a model, answer in the response's own columns.

        Returns
        -------
        ndarray (n, p) or pandas.DataFrame
            The data frame is for `coordinates`, and has the index of the rows asked about.
        """
        design = self._estimate.design
        data, labels = design.new_rows(xs, xe)
        mean = self._estimate.mean(data)
        if not coordinates:
            return mean
        import pandas as pd

        if design.response is None:
            raise InputError("coordinates: only a model made by from_frame knows its coordinates")
        return pd.DataFrame(write_direction(design.response, mean), index=labels)

    def __repr__(self) -> str:
        size = f"n_params={self.n_params}" if self.edf == self.n_params else f"edf={self.edf:.1f}"
        return (
            f"{type(self).__name__}({self._estimate.label}: loglik={self.loglik:.3f}, "
            f"aic={self.aic:.2f}, {size}, status={self.status})"
        )


def warn_of(estimate: Estimate) -> None:
    """Tell the caller of ``fit`` of anything irregular."""
    if estimate.status is not Status.REGULAR:
        message = f"the fit has status '{estimate.status}': {EXPLANATIONS[estimate.status]}"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    if estimate.may_be_multimodal():
        warnings.warn(MULTIMODAL, MultimodalWarning, stacklevel=3)
