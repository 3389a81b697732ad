"""The distribution of the log density of a new error, which ranks how surprising a response is."""

import numpy as np

from geosphreg._typing import Array
from geosphreg.families._base import ErrorDistribution, draw, log_density


class DensityLevels:
    """Simulated at each of a few concentrations that span `kappa`, and interpolated between them.

    Only the location of the distribution changes much with the concentration.
    """

    def __init__(self, errors: ErrorDistribution, kappa: Array, rng: np.random.Generator) -> None:
        knots = np.unique(np.geomspace(kappa.min(), kappa.max(), 1 if len(kappa) == 1 else 17))
        size = 200_000 if len(knots) == 1 else 40_000
        levels = np.sort(
            [log_density(errors, draw(errors, np.full(size, k), rng), k) for k in knots]
        )
        #: The share (len(kappa), knots) of each knot in each row.
        self._shares = np.column_stack(
            [np.interp(np.log(kappa), np.log(knots), e) for e in np.eye(len(knots))]
        )
        self._centres = self._shares @ levels.mean(axis=1)
        self._offsets = levels - levels.mean(axis=1, keepdims=True)

    def quantile(self, share: float) -> Array:
        """The log density that this share of errors fall below."""
        return self._centres + self._shares @ np.quantile(self._offsets, share, axis=1)

    def tail(self, logpdf: Array) -> Array:
        """The chance of a log density as low as each row's."""
        counts = [np.searchsorted(row, logpdf - self._centres, "right") for row in self._offsets]
        return (1 + np.sum(self._shares * np.transpose(counts), axis=1)) / (
            1 + self._offsets.shape[1]
        )
