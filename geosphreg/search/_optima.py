"""The distinct optima among many local fits, best first, and how sure of the best one can be."""

from bisect import insort
from collections import Counter
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from geosphreg.likelihood._parameters import Parameters
from geosphreg.search._local import LocalFit
from geosphreg.solvers._status import CONVERGED, SINGULAR, Status

#: Fits whose log-likelihoods differ by less than this are taken to be at one optimum.
SAME = 1e-4
_CUT_SHORT = 0.01
#: By how much a fit must beat a regular optimum. Less is a tie, as along a ridge.
_HANDICAP = {Status.BOUNDARY: SAME, Status.ITERATION_LIMIT: _CUT_SHORT, Status.STALLED: _CUT_SHORT}
#: An optimum this close to the best, in log-likelihood, is a rival of it.
NEAR_BEST = 3.0
#: The best optimum is agreed on once this many starts have found it.
AGREEMENT = 4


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
    reaches `floor`, the log-likelihood of a sound submodel. A tie goes to a regular optimum.
    """
    return (
        fit.status is not Status.FAILED and not fit.has_collapsed,
        fit.loglik > floor - SAME,
        fit.status not in SINGULAR,
        fit.loglik - _HANDICAP.get(fit.status, 0),
    )


def betters(fit: LocalFit, loglik: float) -> bool:
    """Whether `fit` is a proper optimum, and above `loglik` by enough to be worth a word."""
    return fit.status in CONVERGED and merit(fit)[0] and fit.loglik > loglik + 0.01


class Origin(Enum):
    """Where a start came from."""

    #: It owes nothing to an earlier fit of this model.
    INDEPENDENT = auto()
    #: It is a neighbour of an optimum.
    HOP = auto()
    #: It is the user's, or an optimum of a submodel.
    LENT = auto()


@dataclass(eq=False)
class Peak:
    """An optimum while the search goes on, with the fits that have ended there."""

    fit: LocalFit
    count: int = 1
    independent: int = 0
    #: All but the hops that set out from here.
    arrivals: int = 1
    #: How many those are, wherever they ended.
    hops: int = 0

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


@dataclass(frozen=True)
class SearchReport:
    """How a fit was searched for, and how sure the search is that it found the best optimum.

    Attributes
    ----------
    independent : int
        Starts that owe nothing to an earlier fit of this model.
    hops : int
        Starts next to an optimum that had been found already.
    lent : int
        Starts at the optimum of a submodel, or at your own `start`.
    abandoned : int
        Of all those, how many were given up as hopeless, or lost the lead on a subsample.
        ``fit.optima`` counts the others.
    hits : int
        The independent starts that reached the best optimum.
    arrivals : int
        All the starts that reached it, but for hops from the optimum itself.
    chance_of_new : float
        An estimate of the chance that another independent start would find a new optimum which is
        better, or at most 3 lower in log-likelihood.
    sure : bool
        Whether the best optimum was reached often enough to rely on. It is evidence, not proof.
    """

    independent: int
    hops: int
    lent: int
    abandoned: int
    hits: int
    arrivals: int
    chance_of_new: float
    sure: bool


@dataclass(eq=False)
class Tally:
    """The `peaks` in order of merit, and the `starts` of each origin."""

    peaks: list[Peak] = field(default_factory=list)
    starts: Counter[Origin] = field(default_factory=Counter)
    #: The work done, as `work_of` reckons it.
    spent: float = 0.0
    #: The best log-likelihood of a submodel, away from its singularities.
    _floor: float = -np.inf

    @property
    def best(self) -> LocalFit:
        return self.peaks[0].fit

    def within(self, depth: float) -> list[Peak]:
        """The first of the converged peaks, and those at most `depth` from it."""
        peaks = [peak for peak in self.peaks if peak.fit.status in CONVERGED]
        return [peak for peak in peaks if abs(peaks[0].fit.loglik - peak.fit.loglik) <= depth]

    def add(self, fit: LocalFit | None, origin: Origin, parent: Peak | None = None) -> None:
        """Count a start, which ended at `fit` or else was abandoned."""
        self.starts[origin] += 1
        if fit is not None:
            returned = parent is not None and parent.holds(fit)
            self.merge(Peak(fit, 1, int(origin is Origin.INDEPENDENT), int(not returned)))

    def merge(self, peak: Peak) -> None:
        if known := next((known for known in self.peaks if known.holds(peak.fit)), None):
            known.absorb(peak)
        else:
            insort(self.peaks, peak, key=self._rank)

    def raise_floor(self, loglik: float) -> None:
        self._floor = max(self._floor, loglik)
        self.peaks.sort(key=self._rank)

    def _rank(self, peak: Peak) -> list[float]:
        return [-float(part) for part in merit(peak.fit, self._floor)]

    def report(self) -> SearchReport:
        top, count = self.peaks[0], self.starts[Origin.INDEPENDENT]
        # Good and Turing: each of these would have been new, had its start been the last.
        lone = sum(peak.independent == peak.arrivals == 1 for peak in self.within(NEAR_BEST))
        return SearchReport(
            count,
            self.starts[Origin.HOP],
            self.starts[Origin.LENT],
            self.starts.total() - sum(peak.count for peak in self.peaks),
            top.independent,
            top.arrivals,
            (lone + 1) / (count + 1),
            top.arrivals >= AGREEMENT,
        )
