"""The covariance of the estimates by the delta method, with NaN for what is not identified."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtri, fdtri

from geosphreg._errors import InputError
from geosphreg._typing import Array
from geosphreg.geometry._factors import on_boundary
from geosphreg.inference._information import Neighbourhood
from geosphreg.likelihood._parameters import Parameters
from geosphreg.likelihood._reporting import aligned, block_names, flat_estimates
from geosphreg.search._lift import on_manifold
from geosphreg.solvers._status import CONVERGED, Status

if TYPE_CHECKING:
    from geosphreg.inference._estimate import SphericalEstimate

KINDS = ("observed", "expected", "sandwich", "jackknife")
#: Quantities whose intervals are made on the log scale, and those that cannot be negative.
LOGARITHMIC, NOT_NEGATIVE = ("kappa", "a"), ("beta_s", "beta_e", "beta", "reversals", "outliers")


class Covariance:
    """The covariance of the tangent coordinates at a fit; `notes` says what is withheld and why.

    If rows share groups, it is always a sandwich of the groups' scores.
    """

    def __init__(self, fit: "SphericalEstimate", kind: str) -> None:
        data, groups, status = fit.dataset.data, fit.dataset.groups, fit.status
        self._spec, self.params, self.kind, self.notes = fit.spec, fit.params, kind, list[str]()
        #: Those notes that call for a warning.
        self.troubles: list[str] = []
        #: The degrees of freedom of the covariance itself.
        self.df = np.inf
        is_penalised = fit.spec.penalty is not None
        if is_penalised and kind == "expected":
            raise InputError("covariance: a penalised fit has no 'expected' kind; use 'observed'")
        with np.errstate(all="ignore"):
            self.around = around = Neighbourhood(*on_manifold(fit.spec, fit.params, data))
            self.information = around.expected() if kind == "expected" else around.observed()
        space = around.likelihood.space
        self.labels = [(name, k) for name, f in space.factors.items() for k in range(f.dim)]
        values, vectors = np.linalg.eigh(np.nan_to_num(self.information))
        flat = values < 1e-4 * data.weights.mean() + 1e-13 * values[-1]
        self.inverse = self.matrix = (vectors[:, ~flat] / values[~flat]) @ vectors[:, ~flat].T
        bias: Array | float = 0.0
        if is_penalised:  # the posterior, which the penalty keeps proper
            self.inverse, bias = fit.laplace.covariances
            self.matrix, self.kind = self.inverse, "posterior" if kind == "observed" else kind
            flat[:] = False
        #: The share of the residuals' degrees of freedom that fitting leaves, like (n - k) / n.
        self.left = max(1 - fit.edf / fit.n_numbers, 0.05)
        if kind == "sandwich" or (groups is not None and kind != "jackknife"):
            self.matrix = self.inverse @ around.score_products(groups) @ self.inverse / self.left
            if groups is not None:
                self.kind, self.df = "cluster-robust", fit.n_units - 1
                self.matrix *= fit.n_units / self.df
            self.matrix = self.matrix + bias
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
        if status is Status.BOUNDARY and kind != "jackknife":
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

    def candidates(self, function: Callable[[Parameters], Array]) -> list[Array]:
        """Roots (m, ...) of the covariance of a function with very many values; use the widest.

        They are NaN if the function is not identified.
        """
        slopes = self.around.parameter_slopes(function)
        unseen = np.linalg.norm(np.tensordot(self.blind.T, slopes, 1))
        variances, axes = np.linalg.eigh(self.matrix)
        root = np.tensordot((axes * np.sqrt(np.maximum(variances, 0))).T, slopes, 1)
        return [root * (1 if unseen <= 1e-4 * np.linalg.norm(slopes) + 1e-9 else np.nan)]

    def reach(self, level: float, dim: int = 1) -> float:
        """The radius of a region in `dim` dimensions, in standard errors: Hotelling's, if due."""
        if self.df == np.inf:
            return float(np.sqrt(chdtri(dim, 1 - level)))
        if (spare := self.df - dim + 1) < 1:
            return np.inf
        return float(np.sqrt(dim * self.df / spare * fdtri(dim, spare, level)))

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
        names = block_names(self._spec, self.params)
        reach = self.reach(level) * error * np.array([[-1], [1]])
        ends = np.where(
            np.isin(names, NOT_NEGATIVE), np.maximum(estimate + reach, 0), estimate + reach
        )
        logs = np.isin(names, LOGARITHMIC)
        ends[:, logs] = estimate[logs] * np.exp(np.minimum(reach[:, logs] / estimate[logs], 700))
        # Like the reciprocal of any maximum-likelihood variance, kappa is biased upwards.
        if self._spec.penalty is None:
            ends[0, names.index("kappa")] *= self.left**self._spec.family._precision_power
        return {"estimate": estimate, "std_err": error, "lower": ends[0], "upper": ends[1]}
