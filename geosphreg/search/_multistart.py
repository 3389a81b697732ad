"""Many local fits of one model to one set of rows.

Starts are drawn in rounds, each from what the earlier rounds found. Nothing depends on timing or
on the number of workers.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._parallel import Pool
from geosphreg.likelihood._parameters import Parameters
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import Link
from geosphreg.search._effort import Effort, Tariff
from geosphreg.search._local import Climber
from geosphreg.search._optima import Origin, Peak
from geosphreg.search._pace import Bars, paced_climb
from geosphreg.search._pose import Pose
from geosphreg.search._proposals import Proposals
from geosphreg.search._routes import Route
from geosphreg.search._subsamples import refit
from geosphreg.search._tally import RIVAL, Tally
from geosphreg.solvers._status import CONVERGED, Status

#: The first starts are all independent.
OPENING = 8
#: Of the later ones this share are hops, and this share of those set out from a borrowed start.
_HOPS, _FROM_BORROWED = 0.7, 0.1
#: A climb is kept up if it may end among this many leaders, and at most this far below the best.
_LEADERS, _DEPTH = 4, 20.0
#: If poor optima are wanted too, this many climbs are kept up wherever they may end.
_SURVEY = 48


class _Start(NamedTuple):
    params: Parameters
    origin: Origin
    parent: Peak | None = None


class Multistart:
    """Its findings are in `tally`."""

    #: Whether poor optima are wanted too. Every climb is then listed, even one that is given up.
    keeps_all = False

    def __init__(
        self, spec: Specification, data: Data, route: Route, seed: Sequence[int], pool: Pool
    ) -> None:
        self.spec, self.data, self.tally = spec, data, Tally()
        self.proposals = Proposals(spec, data)
        self._route, self._seed, self._pool = route, seed, pool
        self._borrowed: list[Parameters] = []
        self._hops: Counter[Peak] = Counter()
        self._drawn, self._tariff = 0, Tariff(spec, data)

    @cached_property
    def climber(self) -> Climber:
        return Climber(self.spec, self.data, self._route)

    @cached_property
    def _repeats(self) -> float:
        """How many rows there are to a site, that is, to one value of the covariates."""
        data = self.data.head(2000)
        sites = set(map(bytes, np.vstack([data.xs, data.xe]).T))
        return max(1.0, data.weights.sum() / len(sites))

    def links(self) -> list[Link]:
        """Those of the best few optima."""
        return [peak.fit.params.link for peak in self.tally.peaks[:8]]

    def run(self, effort: Effort) -> None:
        while size := effort.next_round(self.tally, self._repeats):
            self._climb(self._round(size), self._bars())

    def borrow(self, starts: Sequence[Parameters], patient: bool = False) -> None:
        """Climb from starts that were found elsewhere; if `patient`, however slowly."""
        self._borrowed += starts
        bars = Bars() if patient else self._bars()
        self._climb([_Start(start, Origin.LENT) for start in starts], bars)

    def take_over(self, posed: "Multistart", pose: Pose) -> None:
        """From a search of the same rows in standard position."""
        self.proposals.links = list(map(pose.link, posed.proposals.links))
        self.keeps_all, self.tally = posed.keeps_all, posed.tally
        for peak in self.tally.peaks:
            peak.fit = pose.fit(peak.fit)

    def inherit(self, last: "Multistart", peaks: Sequence[Peak]) -> None:
        """Take over from a search of fewer rows, and refit some of its `peaks`."""
        self.proposals.links, self.keeps_all = last.proposals.links, last.keeps_all
        self.tally = Tally(starts=last.tally.starts.copy())
        fits = self._pool.map(partial(refit, self.climber), [peak.fit.params for peak in peaks])
        for peak, fit in zip(peaks, fits, strict=True):
            self.tally.merge(replace(peak, fit=fit))

    def _climb(self, starts: Sequence[_Start], bars: Bars) -> None:
        ends = self._pool.map(partial(paced_climb, self.climber, bars), [s.params for s in starts])
        for start, (fit, given_up) in zip(starts, ends, strict=True):
            self.tally.add(None if given_up and not self.keeps_all else fit, *start[1:])
            iterations = fit.work.iterations / self._route.minimiser.stride
            self.tally.spent += self._tariff.charge(iterations)

    def _bars(self) -> Bars:
        heights = [peak.fit.loglik for peak in self.tally.within(np.inf)[:_LEADERS]]
        if not heights:
            return Bars()
        best, last = heights[0], heights[-1] if len(heights) == _LEADERS else -np.inf
        surveys = self.keeps_all and self.tally.starts.total() < _SURVEY
        early = -np.inf if surveys else min(max(last, best - _DEPTH), best - RIVAL)
        return Bars(early, best - 0.3)

    def _round(self, size: int) -> list[_Start]:
        starts, parents = [], self._parents()
        fresh = self.tally.starts[Origin.INDEPENDENT]
        for index in range(self._drawn, self._drawn + size):
            rng = np.random.default_rng([*self._seed, index])
            if fresh < OPENING or not parents or rng.random() > _HOPS:
                starts.append(_Start(self.proposals.fresh(rng, fresh), Origin.INDEPENDENT))
                fresh += 1
            else:
                starts.append(self._hop(rng, parents))
        self._drawn += size
        return starts

    def _parents(self) -> list[Peak]:
        """The optima by merit. The best unconverged fit comes third: good ones lie near spikes."""
        peaks = [peak for peak in self.tally.peaks if peak.fit.status is not Status.FAILED]
        optima = [peak for peak in peaks if peak.fit.status in CONVERGED]
        others = [peak for peak in peaks if peak.fit.status not in CONVERGED]
        return optima[:2] + others[:1] + optima[2:]

    def _hop(self, rng: np.random.Generator, parents: Sequence[Peak]) -> _Start:
        """A hop is likelier from an optimum that ranks high and has been little tried."""
        other = parents[int(rng.integers(min(len(parents), 12)))].fit.params
        if self._borrowed and rng.random() < _FROM_BORROWED:
            start = self._borrowed[rng.integers(len(self._borrowed))]
            return _Start(self.proposals.hop(rng, start, other), Origin.HOP)
        tried = np.array([self._hops[peak] for peak in parents])
        odds = 1 / np.arange(1, len(parents) + 1) ** 2 / (20 + tried)
        parent = parents[rng.choice(len(parents), p=odds / odds.sum())]
        self._hops[parent] += 1
        return _Start(self.proposals.hop(rng, parent.fit.params, other), Origin.HOP, parent)
