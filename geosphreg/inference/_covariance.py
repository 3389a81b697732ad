"""The covariance of the estimates by the delta method, with NaN for what is not identified."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from geosphreg._typing import Array
from geosphreg.data._data import Data
from geosphreg.geometry._factors import on_boundary
from geosphreg.inference._information import Neighbourhood
from geosphreg.likelihood._parameters import Parameters
from geosphreg.likelihood._reporting import aligned, estimates, flat_estimates
from geosphreg.likelihood._specification import Specification
from geosphreg.search._lift import on_manifold
from geosphreg.solvers._status import CONVERGED, Status

#: Quantities whose intervals are made on the log scale, and those that cannot be negative.
_LOGARITHMIC, _NOT_NEGATIVE = ("kappa", "a"), ("beta_s", "beta_e", "beta")


class Covariance:
    """The covariance of the tangent coordinates at a fit; `notes` says what is withheld and why."""

    def __init__(
        self, spec: Specification, data: Data, params: Parameters, status: Status, kind: str
    ) -> None:
        self._spec, self.params, self.kind, self.notes = spec, params, kind, []
        with np.errstate(all="ignore"):
            self.around = around = Neighbourhood(*on_manifold(spec, params, data))
            self.information = around.expected() if kind == "expected" else around.observed()
        space = around.likelihood.space
        self.labels = [(name, k) for name, f in space.factors.items() for k in range(f.dim)]
        values, vectors = np.linalg.eigh(np.nan_to_num(self.information))
        flat = values < 1e-4 * data.weights.mean() + 1e-13 * values[-1]
        self.matrix = (vectors[:, ~flat] / values[~flat]) @ vectors[:, ~flat].T
        #: The share of the residuals' degrees of freedom that fitting leaves, like (n - k) / n.
        self._left = 1 - space.dim / (max(data.weights.sum(), data.n) * (len(data.y) - 1))
        if kind == "sandwich":
            self.matrix = self.matrix @ around.score_products() @ self.matrix / self._left
        #: Columns that span the directions in which nothing can be said.
        self.blind = vectors[:, flat]
        if status not in CONVERGED:
            self.blind = np.eye(space.dim)
            self.notes.append("there are no standard errors, since the fit is not at an optimum")
        elif flat.any():
            loadings = np.sum(self.blind**2, axis=1)
            blocks = [k for k, where in space.coordinates.items() if loadings[where].sum() > 0.02]
            self.notes.append(
                f"the information is singular: {', '.join(blocks)} are not identified in "
                f"{flat.sum()} directions, and what depends on those has no standard error"
            )
        if status is Status.BOUNDARY:
            self._blind_at_boundary()

    def _blind_at_boundary(self) -> None:
        space, x = self.around.likelihood.space, self.around.centre.x
        for name in space.on_boundary(x):
            factor, entries = space.factors[name], x[space.entries[name]]
            at_edge = [on_boundary(factor, entry[None], True) for entry in entries]
            edge = np.eye(space.dim)[:, space.coordinates[name]][:, at_edge]
            self.blind = np.hstack([self.blind, edge])
            self.notes.append(
                f"{name} is on its boundary, where Wald theory fails, so what depends on it has no "
                "standard error"
            )

    def propagate(self, function: Callable[[Parameters], Array]) -> Array:
        """The covariance (..., k, k) of a function with values (..., k)."""
        slopes = np.moveaxis(self.around.parameter_slopes(function), 0, -1)
        covariance = slopes @ self.matrix @ slopes.swapaxes(-1, -2)
        lengths = np.linalg.norm(slopes, axis=-1)
        unknown = np.linalg.norm(slopes @ self.blind, axis=-1) > 1e-4 * lengths + 1e-9
        return np.where(unknown[..., None] | unknown[..., None, :], np.nan, covariance)

    def standard_errors(self, function: Callable[[Parameters], Array]) -> Array:
        """For a function with values (k,). A constant has no standard error either."""
        variances = self.propagate(lambda params: function(params)[:, None])[:, 0, 0]
        return np.sqrt(np.where(variances > 0, variances, np.nan))

    @cached_property
    def _errors(self) -> Array:
        return self.standard_errors(
            lambda params: flat_estimates(self._spec, aligned(self._spec, params, self.params))
        )

    def wald(self, level: float) -> dict[str, Array]:
        """Columns of estimates, standard errors and interval ends."""
        estimate, error = flat_estimates(self._spec, self.params), self._errors
        names = [
            name
            for name, block in estimates(self._spec, self.params).items()
            for _ in range(block.size)
        ]
        reach = ndtri((1 + level) / 2) * error * np.array([[-1], [1]])
        ends = np.where(
            np.isin(names, _NOT_NEGATIVE), np.maximum(estimate + reach, 0), estimate + reach
        )
        logs = np.isin(names, _LOGARITHMIC)
        ends[:, logs] = estimate[logs] * np.exp(np.minimum(reach[:, logs] / estimate[logs], 700))
        # Like the reciprocal of any maximum-likelihood variance, kappa is biased upwards.
        ends[0, names.index("kappa")] *= self._left**self._spec.errors.precision_power
        return {"estimate": estimate, "std_err": error, "lower": ends[0], "upper": ends[1]}
