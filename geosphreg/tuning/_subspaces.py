"""A local fit with many basis functions, by a sequence of fits that have few.

A link and a smooth can do each other's work, which leaves a long, curved valley between them. It
runs through the smooth's leading functions. The others are nearly independent, and held by their
prior, so a few sums of them will do: those that the fit has, that it had, and that its gradient
points to. That is the method of conjugate gradients, with each step found by Newton's method.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from scipy.linalg import block_diag

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.likelihood._parameters import Parameters, changed
from geosphreg.likelihood._specification import Specification
from geosphreg.links._basis import Basis
from geosphreg.links._smooth import Smoothed, SmoothLink, with_coefficients
from geosphreg.search._local import LocalFit, LocalFitter
from geosphreg.search._objective import on_manifold
from geosphreg.search._routes import Route
from geosphreg.solvers._status import CONVERGED, Status

#: The coefficients of the leading functions, among all the terms.
_LEADING = 60
#: A basis must be so many times the size of its subspaces, or they would save nothing.
_WORTH = 4
_ROUNDS = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class _Subspace(Basis):
    """Some sums of the functions of a `whole` basis. Orthonormal `rows` keep its prior."""

    whole: Basis
    rows: Array

    @property
    def size(self) -> int:
        return len(self.rows)

    def features(self, data: Data) -> Array:
        return self.rows @ self.whole.features(data)

    def sums(self, coefficients: Array, data: Data) -> Array:
        return self.whole.sums(coefficients @ self.rows, data)


def fit_in_subspaces(spec: Specification, data: Data, route: Route, start: Parameters) -> LocalFit:
    """The local fit from `start`. It is made in the whole basis if that is small, or if need be."""
    last = start
    for _ in range(_ROUNDS * _is_large(spec)):
        with np.errstate(all="ignore"):
            objective, x = on_manifold(spec, start, data)
            slopes = objective.space.unpack(objective.gradient(x))["smooth"]
            cost, (few, within) = objective.cost(x), in_subspace(spec, start, data, last, slopes)
        fit = LocalFitter(few, data, route.unwatched()).fit(within)
        if fit.status not in (*CONVERGED, Status.SINGULAR_POLE):
            break
        start, last = _lifted(fit.params), start
        if fit.status is Status.SINGULAR_POLE or fit.loglik + cost < route.tolerance:
            return replace(fit, report=partial(_lifted, fit.params))
    return LocalFitter(spec, data, route).fit(start)


def _is_large(spec: Specification) -> bool:
    basis = spec.link._basis
    return basis is not None and basis.size >= _WORTH * (_LEADING // spec.width + 3 * spec.width)


def in_subspace(
    spec: Specification, params: Parameters, data: Data, last: Parameters, slopes: Array | float = 0
) -> tuple[Specification, Parameters]:
    """The functions that the rows say most about, and then three directions among the rest.

    Where those do not span as many sums, a row is zero, so that every subspace has one size.
    """
    if not _is_large(spec):
        return spec, params
    own, before = (cast(SmoothLink, each.link).coefficients for each in (params, last))
    # About the diagonal of the Hessian, in units of that of the prior.
    curvatures = 1 + 2 * (basis := cast(Basis, spec.link._basis)).features(data) ** 2 @ data.weights
    directions = np.broadcast_arrays(own, own - before, slopes / curvatures)
    order, k = np.argsort(-curvatures), _LEADING // len(own)
    rests = [each[:, order[k:]] for each in np.nan_to_num(directions)]
    _, sizes, axes = np.linalg.svd(np.vstack([k / (np.linalg.norm(k) or 1) for k in rests]), False)
    rows = block_diag(np.eye(k), axes * (sizes > 1e-8)[:, None])[:, order.argsort()]
    subspace = _Subspace(basis.terms, basis.levels, whole=basis, rows=rows)
    few = replace(spec, link=Smoothed(spec.link._parametric, subspace))
    return few, _in_basis(params, subspace, rows.T)


def _lifted(params: Parameters) -> Parameters:
    subspace = cast(_Subspace, cast(SmoothLink, params.link).basis)
    return _in_basis(params, subspace.whole, subspace.rows)


def _in_basis(params: Parameters, basis: Basis, change: Array) -> Parameters:
    C = cast(SmoothLink, params.link).coefficients @ change
    return changed(params, link=with_coefficients(params.link, basis=basis, coefficients=C))
