"""The distinct optima among many local fits, best first."""

from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from geosphreg.families._base import ErrorDistribution
from geosphreg.families._mixture import mixing_of
from geosphreg.geometry._factors import on_boundary
from geosphreg.likelihood._parameters import Parameters
from geosphreg.search._local import LocalFit
from geosphreg.solvers._status import CONVERGED, SINGULAR, Status

#: Fits whose log-likelihoods differ by less than this are taken to be at one optimum.
SAME = 1e-4
_CUT_SHORT = 0.01

#: How much log-likelihood a fit must have in hand to be preferred to a regular optimum.
_HANDICAP = {Status.BOUNDARY: SAME, Status.ITERATION_LIMIT: 0.01, Status.STALLED: 0.01}


@dataclass(frozen=True, eq=False)
class Optimum:
    """A place where `count` local fits of a search ended.

    `independent` of them began at independent starts. It is None if that was not recorded.
    """

    loglik: float
    count: int
    status: Status
    params: Parameters = field(repr=False)
    independent: int | None = None


def merit(fit: LocalFit, floor: float = -np.inf) -> tuple[bool, bool, bool, float]:
    """What the search maximises.

    With few rows the likelihood can grow without bound as one error scale collapses. Such a fit
    is chosen only if there is no other. A spike at a singularity is chosen only if nothing else
    reaches `floor`, the log-likelihood of a sound submodel.
    """
    collapsed = fit.status is not Status.REGULAR and _has_collapsed(fit.params.errors)
    return (
        fit.status is not Status.FAILED and not collapsed,
        fit.loglik > floor - SAME,
        fit.status not in SINGULAR,
        fit.loglik - _HANDICAP.get(fit.status, 0),
    )


def betters(fit: LocalFit, loglik: float) -> bool:
    """Whether `fit` is a proper optimum, and above `loglik` by enough to be worth a word."""
    return fit.status in CONVERGED and merit(fit)[0] and fit.loglik > loglik + 0.01


def _has_collapsed(errors: ErrorDistribution) -> bool:
    factors = errors.family.manifolds(errors.p)
    if mixing_of(errors.family).robust and errors.kappa > 1e12:  # it has fitted a few rows exactly
        return True
    return any(on_boundary(factor, errors.shape[name], True) for name, factor in factors.items())


class Origin(Enum):
    """Where a start came from."""

    #: It owes nothing to an earlier fit of this model.
    INDEPENDENT = auto()
    #: It is a neighbour of an optimum.
    HOP = auto()
    #: It is the user's, or an optimum of a related model.
    LENT = auto()


@dataclass(eq=False)
class Peak:
    """An optimum while the search goes on, with the fits that have ended there."""

    fit: LocalFit
    count: int = 1
    independent: int = 0
    #: All but the hops that set out from here.
    arrivals: int = 1

    def absorb(self, other: "Peak") -> None:
        self.count += other.count
        self.independent += other.independent
        self.arrivals += other.arrivals

    def holds(self, fit: LocalFit) -> bool:
        """A climb to a singularity or a boundary is cut short, so its last digits vary."""
        tolerance = _CUT_SHORT if fit.status in (*SINGULAR, Status.BOUNDARY) else SAME
        tolerance = max(tolerance, 500 * fit.tolerance)
        return fit.status is self.fit.status and not abs(fit.loglik - self.fit.loglik) > tolerance

    def optimum(self) -> Optimum:
        fit = self.fit
        return Optimum(fit.loglik, self.count, fit.status, fit.params, self.independent)
