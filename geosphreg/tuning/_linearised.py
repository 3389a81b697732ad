"""A fit as a linear model, in which every coordinate of the response has the same columns.

The stereographic projection is conformal: a change in t moves the mean by w = 1 + b01ᵀμ times as
much, in the direction that transport gives. So near a fit, w t plus the transported residual is
linear in the covariates, with errors of one covariance. Smooths outside the link act on the
coordinates of y themselves, which need no such step.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._linalg import complement, dot
from geosphreg._typing import Array
from geosphreg.likelihood._parameters import Parameters, unmixed
from geosphreg.links._base import mean_at
from geosphreg.links._mobius_blocks import on_sphere
from geosphreg.links._mobius_least_squares import spherical_features
from geosphreg.links._smooth import argument_of

#: The resultant of xs is shortened by this factor, so that it is never opposite rs1.
_SHORTENED = 0.98


@dataclass(frozen=True, eq=False)
class Linearised:
    """The model about `t` (p, n), for the poles `b01` and `rs1` and rows that hold no outliers.

    With a `gain` it is the model of smooths outside the link. `precision` (n,) is that of each
    row, relative to an average one.
    """

    data: Data
    b01: Array
    rs1: Array | None
    t: Array
    precision: Array
    gain: float | None = None

    @classmethod
    def at(cls, params: Parameters, data: Data, outside: bool = False) -> "Linearised":
        """Linearise about a fit whose link is a Möbius one, with or without smooths."""
        data, blocks, slopes = unmixed(params, data)[1], params.link.arrays, params.kappa_slopes
        precision = np.ones(data.n) if slopes is None else np.exp(slopes @ data.xk)
        rs1, gain = blocks["Rs"][:, 0] if "Rs" in blocks else None, blocks.get("gain", [None])[0]
        if outside and gain is None:
            gain = max(
                np.average(np.vecdot(mean_at(params.link, data), data.y.T), 0, data.weights), 0.05
            )
        return cls(data, blocks["B0"][:, 0], rs1, argument_of(params.link, data), precision, gain)

    def take(self, rows: Array | slice) -> "Linearised":
        return replace(
            self, data=self.data.take(rows), t=self.t[:, rows], precision=self.precision[rows]
        )

    @property
    def count(self) -> float:
        """The number of observations."""
        return float(self.data.weights.sum())

    @cached_property
    def _mean(self) -> Array:
        return on_sphere(self.b01, self.t).T

    @cached_property
    def roots(self) -> Array:
        """The square root (n, 1) of each row's weight, by which the response is multiplied."""
        return np.sqrt(self.data.weights * self.precision)[:, None]

    @cached_property
    def scale(self) -> Array:
        """What each row (n, 1) of a column of covariates is multiplied by."""
        return self.roots if self.gain else self.roots * (1 + self.b01 @ self._mean)[:, None]

    @cached_property
    def axes(self) -> Array:
        """The directions (p, k) that the coordinates of the response stand for."""
        return np.eye(len(self.b01)) if self.gain else complement(self.b01[:, None])

    @cached_property
    def residuals(self) -> Array:
        """The response (n, k), less what the link accounts for."""
        mean, y, pole = self._mean, self.data.y, self.b01[:, None]
        if self.gain:
            return self.roots * (y - self.gain * mean).T
        across = y - mean * dot(y, mean)
        carried = across - (mean + pole) * dot(pole, across) / np.maximum(
            1 + dot(pole, mean), 1e-12
        )
        return self.roots * (carried.T @ self.axes)

    @cached_property
    def response(self) -> Array:
        return self.residuals if self.gain else self.residuals + self.scale * (self.t.T @ self.axes)

    def moved(self, residuals: Array) -> "Linearised":
        """Linearise again, about the fit of this model that leaves these residuals."""
        if self.gain:
            return self
        is_seen = self.scale > 1e-3 * self.scale.max()
        steps = (self.residuals - residuals) * is_seen / np.where(is_seen, self.scale, 1)
        return replace(self, t=self.t + self.axes @ steps.T)

    def spherical_columns(self, centre: Array) -> Array:
        """(n, qs): the spherical covariate as t sees it, with a slope of one at `centre`."""
        assert self.rs1 is not None
        return spherical_features(self.data, self.rs1[None])[0].T * (1 + self.rs1 @ centre)


def xs_centre(data: Data) -> Array:
    return _SHORTENED * data.xs @ data.weights / data.weights.sum()
