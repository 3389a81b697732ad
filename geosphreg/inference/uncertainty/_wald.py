"""Covariances from the curvature of the likelihood, by the delta method."""

from collections.abc import Iterator

import numpy as np

from geosphreg._errors import InputError
from geosphreg._numerics._linalg import positive_root
from geosphreg._typing import Array
from geosphreg.geometry._factors import on_boundary
from geosphreg.geometry._foreign import Foreign
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference.uncertainty._base import Quantity, Uncertainty
from geosphreg.inference.uncertainty._correlation import allowance
from geosphreg.inference.uncertainty._information import Neighbourhood
from geosphreg.solvers._status import CONVERGED, Status
from geosphreg.tuning._laplace import Laplace


class Observed(Uncertainty):
    """The inverse of the observed information; under a prior, Laplace's approximate posterior.

    If rows share groups, it is a sandwich of the groups' scores (Liang and Zeger, 1986).
    """

    name = "observed"

    def __init__(self, fit: SphericalEstimate) -> None:
        super().__init__(fit)
        self.laplace = self._laplace()
        self.around = Neighbourhood(self.laplace.objective, self.laplace.point.x)
        #: Columns in the tangent coordinates: a root of their covariance, and the directions in
        #: which nothing can be said.
        self._root, self._unknown = self._tangent_root(), self._unknown_directions()
        if fit.spec.dependence and fit.design.groups is None and fit.status in CONVERGED:
            if allowance not in fit.shared:
                fit.shared[allowance] = allowance(self.laplace)
            self._root = np.hstack([self._root, fit.shared[allowance]])
        if fit.design.groups is not None:
            self.name, self.df = "cluster-robust", fit.n_units - 1
        elif self.name == "observed" and not fit.spec.prior.is_flat:
            self.name = "posterior"
            if fit.spec.processes:
                self.df = max(fit.n_numbers - fit.spec.shape.p + 1, fit.spec.shape.p)

    def _laplace(self) -> Laplace:
        return self.fit.laplace

    def _tangent_root(self) -> Array:
        return self.laplace.root if self.fit.design.groups is None else self._sandwich()

    def _sandwich(self) -> Array:
        fit, root = self.fit, self.laplace.root
        middle = (
            root.T @ self.around.score_products(fit.design.clusters) @ root / fit.residual_share
        )
        if fit.design.groups is not None:
            middle *= fit.n_units / (fit.n_units - 1)
        return root @ positive_root(middle + self.laplace.shrinkage)

    def _unknown_directions(self) -> Array:
        space, unknown = self.laplace.objective.space, self.laplace.unidentified
        if self.fit.status not in CONVERGED:
            self.notes.append("there are no standard errors, since the fit is not at an optimum")
            return np.eye(space.dim)
        self.notes += [
            f"{name} is one of many matrices for its point, so its entries mean nothing alone"
            for name, factor in space.factors.items()
            if isinstance(factor, Foreign) and factor.is_quotient
        ]
        if unknown.size:
            loadings = np.sum(unknown**2, axis=1)
            blocks = [k for k, where in space.coordinates.items() if loadings[where].sum() > 0.02]
            self.notes.append(
                f"the information is singular in {unknown.shape[1]} of the directions of "
                f"{', '.join(blocks)}; what depends on those is not identified, and has no "
                "standard error"
            )
        return np.hstack([unknown, *self._boundary_directions()])

    def _boundary_directions(self) -> Iterator[Array]:
        space, x = self.laplace.objective.space, self.laplace.point.x
        for name in space.on_boundary(x) if self.fit.status is Status.BOUNDARY else ():
            factor, entries = space.factors[name], x[space.entries[name]]
            at_edge = [on_boundary(factor, entry[None], True) for entry in entries]
            yield np.eye(space.dim)[:, space.coordinates[name]][:, at_edge]
            self.notes.append(
                f"{name} is on its boundary, where Wald theory fails, so what depends on it has no "
                "standard error"
            )

    def root(self, quantity: Quantity, along: Array | None = None) -> Array:
        slopes = self.around.parameter_slopes(quantity)
        unknown, lengths = (
            np.linalg.norm(each, axis=None if along is not None else 0)
            for each in (np.tensordot(self._unknown.T, slopes, 1), slopes)
        )
        return np.where(
            unknown > 1e-4 * lengths + 1e-9, np.nan, np.tensordot(self._root.T, slopes, 1)
        )


class Expected(Observed):
    """The inverse of the Fisher information, given the covariates."""

    name = "expected"

    def _laplace(self) -> Laplace:
        fit = self.fit
        if not fit.spec.prior.is_flat:
            raise InputError("covariance: a penalised fit has no 'expected' kind; use 'observed'")
        if fit.spec.scatter or fit.spec.link._projection or fit.spec.dependence:
            raise InputError(
                "covariance: there is no 'expected' kind with a projected link, an offset, terms "
                "of the shape or cor; use 'observed'"
            )
        with np.errstate(all="ignore"):
            information = Neighbourhood(fit.laplace.objective, fit.laplace.point.x).expected()
        return Laplace(fit.spec, fit.params, fit.design.data, information)


class Sandwich(Observed):
    """Huber's (1967) covariance, which does not take the error family to be right."""

    name = "sandwich"

    def _tangent_root(self) -> Array:
        return self._sandwich()
