"""The distinct optima among many local fits, best first."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from geosphreg.families._base import ErrorDistribution
from geosphreg.geometry._factors import on_boundary
from geosphreg.likelihood._parameters import Parameters
from geosphreg.search._local import LocalFit
from geosphreg.solvers._status import Status

#: Fits whose log-likelihoods differ by less than this are taken to be at one optimum.
SAME = 1e-4

#: How much log-likelihood a fit must have in hand to be preferred to a regular optimum.
_HANDICAP = {
    Status.REGULAR: 0.0,
    Status.BOUNDARY: SAME,
    Status.ITERATION_LIMIT: 0.01,
    Status.STALLED: 0.01,
    Status.SINGULAR_BASE: 5.0,
    Status.FAILED: np.inf,
}


@dataclass(frozen=True, eq=False)
class Optimum:
    """A place where `count` local fits of a search ended."""

    loglik: float
    count: int
    status: Status
    params: Parameters = field(repr=False)


def merit(fit: LocalFit) -> tuple[bool, float]:
    """What the search maximises.

    With few rows the likelihood can grow without bound as one error scale collapses. Such a fit
    is chosen only if there is no other.
    """
    collapsed = fit.status is not Status.REGULAR and _has_collapsed(fit.params.errors)
    return fit.status is not Status.FAILED and not collapsed, fit.loglik - _HANDICAP[fit.status]


def _has_collapsed(errors: ErrorDistribution) -> bool:
    factors = errors.family.manifolds(errors.p)
    return any(on_boundary(factor, errors.shape[name], True) for name, factor in factors.items())


def grouped(fits: Iterable[LocalFit]) -> list[list[LocalFit]]:
    """The fits at each distinct optimum, in order of merit."""
    groups: list[list[LocalFit]] = []
    for fit in sorted(fits, key=merit, reverse=True):
        same = (g for g in groups[-3:] if g[0].status is fit.status)
        group = next((g for g in same if not abs(g[0].loglik - fit.loglik) > SAME), None)
        if group is None:
            groups.append([fit])
        else:
            group.append(fit)
    return groups
