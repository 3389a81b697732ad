"""What a search has found so far, and how sure of it one can be."""

from bisect import insort
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from geosphreg.search._local import LocalFit
from geosphreg.search._optima import Origin, Peak, merit
from geosphreg.solvers._status import CONVERGED

#: An optimum this close to the best, in log-likelihood, is a rival of it.
RIVAL = 3.0
#: The best optimum is agreed on once this many starts have found it.
AGREEMENT = 4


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
        Starts at the optimum of a submodel or of another family, or at your own `start`.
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
    #: The work done, as a `Tariff` reckons it.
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
        lone = sum(peak.independent == peak.arrivals == 1 for peak in self.within(RIVAL))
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
