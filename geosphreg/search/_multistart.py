"""Many local fits of one model to one set of rows.

Starts are drawn in rounds, each from what the earlier rounds found, as in basin hopping (Wales and
Doye, 1997). Nothing depends on timing or on the number of workers.
"""

import math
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
from geosphreg.parameterisations._charts import dimension
from geosphreg.search._local import LocalFit, LocalFitter, Placed
from geosphreg.search._optima import AGREEMENT, NEAR_BEST, Origin, Peak, Tally
from geosphreg.search._routes import Route
from geosphreg.search._standard_position import StandardPosition
from geosphreg.search._starts import Proposals
from geosphreg.search._subsamples import refit
from geosphreg.solvers._control import Pace
from geosphreg.solvers._status import Status

#: A search of at least this many starts also fits submodels, and warns if it ends unsure.
THOROUGH = 30
#: An optimum this close to the best, in log-likelihood, is a sign that there are more to find.
GOOD = 10.0
#: The least number of starts in a round, which threads or workers share.
_ROUND = 8
#: The first starts are all independent.
OPENING = 8
#: Of the later ones this share are hops.
_HOPS = 0.8
#: An optimum that has had no hops is reckoned to have had this many.
_FIRST_HOPS = 4
#: If poor optima are wanted too, this many climbs are kept up wherever they may end.
_SURVEY = 48
#: A climb is kept up if it may end among this many leaders.
_LEADERS = 4
#: Progress is measured over this many iterations, and is expected to last so many times as long.
_WINDOW, _HORIZON = 6, 10.0
#: A climb of more iterations than this is not given up.
_LONGEST = 4000


class Effort(NamedTuple):
    """How long a search goes on: between `least` and `most` starts.

    After `least`, the search stops once its best optimum is agreed on and it has made `patience`
    further starts for each rival; or else once it has spent its `budget`. A rival counts for less
    the lower it is and the more often it was found, since the rare ones foretell others.
    """

    least: int
    most: int
    budget: float = math.inf
    patience: int = 0

    @classmethod
    def exactly(cls, count: int) -> "Effort":
        return cls(count, count)

    def after(self, tally: Tally) -> "Effort":
        """The same effort, on top of what `tally` has had."""
        done = tally.starts.total()
        return Effort(done + self.least, done + self.most, tally.spent + self.budget, self.patience)

    def next_round(self, tally: Tally, repeats: float = 1.0) -> int:
        """How many starts to make next; none, if it is time to stop.

        Each row's covariates occur `repeats` times, which spreads the optima that much wider.
        """
        done = tally.starts.total()
        goal = self.least if done < self.least else min(self.most, self._goal(tally, repeats))
        return max(0, min(max(_ROUND, done // 16), goal - done))

    def _goal(self, tally: Tally, repeats: float) -> int:
        is_cut_short = all(peak.fit.status is Status.ITERATION_LIMIT for peak in tally.peaks)
        if is_cut_short or tally.spent >= self.budget:
            return 0
        if tally.peaks[0].arrivals < AGREEMENT:
            return self.most
        peaks = tally.within(reach := GOOD * repeats)
        gaps = (abs(peaks[0].fit.loglik - peak.fit.loglik) / reach for peak in peaks[1:])
        rivals = ((1 - gap) / peak.arrivals for gap, peak in zip(gaps, peaks[1:], strict=True))
        return self.least + round(self.patience * sum(rivals))


DEFAULT = Effort(32, 3000, budget=75_000, patience=4)
#: With a spherical covariate, or on the circle. An optimum that has -rs1 among its rows, or that
#: goes round between two of them, has a very small basin.
RUGGED = DEFAULT._replace(patience=128)
#: Under a penalty, which leaves few optima.
PENALISED = Effort(16, 200, budget=2500, patience=12)
#: For the von Mises-Fisher fits that come before those of another family. Their budget is a share
#: of that family's.
PRELIMINARY = Effort(12, 400, patience=12)
#: For a larger sample, after the optima of a smaller one have been carried to it.
LARGER_SAMPLE = Effort(8, 64, budget=1500)
#: For derivatives by autograd, under which an iteration costs about a hundred times as much.
AUTOGRAD, AUTOGRAD_PRELIMINARY = Effort(8, 16, budget=800), Effort(4, 12)


def work_of(iterations: float, n: int, dim: int) -> float:
    """The work of drawing a start and climbing from it, in iterations of a very small model.

    A large model is charged only the square root of its price, or it would get hardly any starts.
    """
    price = 1 + n * dim / 4000 + dim * dim / 3000
    return (8 + iterations * price) / math.sqrt(price)


class _Start(NamedTuple):
    params: Parameters
    origin: Origin
    parent: Peak | None = None


class Multistart:
    """Local fits of one model from many starts, whose findings are kept in `tally`."""

    #: Whether poor optima are wanted too. Every climb is then listed, even one that is given up.
    keeps_all = False

    def __init__(
        self, spec: Specification, data: Data, route: Route, seed: Sequence[int], pool: Pool
    ) -> None:
        self.spec, self.data, self.tally = spec, data, Tally()
        self.proposals = Proposals(spec, data)
        self._route, self._rng, self._pool = route, np.random.default_rng(seed), pool
        self._dim = dimension(spec)

    @cached_property
    def fitter(self) -> LocalFitter:
        return LocalFitter(self.spec, self.data, self._route)

    @cached_property
    def _trials(self) -> LocalFitter:
        return self.fitter.for_trials()

    @cached_property
    def _repeats(self) -> float:
        """How many rows there are to a site, that is, to one value of the covariates."""
        data = self.data.head(2000)
        return max(1.0, data.weights.sum() / len(set(map(bytes, np.vstack([data.xs, data.xe]).T))))

    def links(self) -> list[Link]:
        """The links of the best few optima."""
        return [peak.fit.params.link for peak in self.tally.peaks[:8]]

    def run(self, effort: Effort) -> None:
        while size := effort.next_round(self.tally, self._repeats):
            self._fit_from(self._round(size), self._target())

    def borrow(self, starts: Sequence[Parameters], patient: bool = False) -> None:
        """Climb from starts that were found elsewhere; if `patient`, however slowly."""
        target = -np.inf if patient else self._target()
        self._fit_from([_Start(start, Origin.LENT) for start in starts], target)

    def take_over(self, turned: "Multistart", position: StandardPosition) -> None:
        """Take over the findings of a search of the same rows in standard position."""
        self.proposals.links = list(map(position.link, turned.proposals.links))
        self.keeps_all, self.tally = turned.keeps_all, turned.tally
        for peak in self.tally.peaks:
            peak.fit = position.fit(peak.fit)

    def inherit(self, last: "Multistart", peaks: Sequence[Peak]) -> None:
        """Take over from a search of fewer rows, and refit some of its `peaks`."""
        self.proposals.links, self.keeps_all = last.proposals.links, last.keeps_all
        self.tally = Tally(starts=last.tally.starts.copy())
        fits = self._pool.map(partial(refit, self.fitter), [peak.fit.params for peak in peaks])
        for peak, fit in zip(peaks, fits, strict=True):
            self.tally.merge(replace(peak, fit=fit))

    def _fit_from(self, starts: Sequence[_Start], target: float) -> None:
        trials = self._trials
        placed = [trials.placed(start.params) for start in starts]
        ends = self._pool.map(
            partial(_paced_fit, trials, target), placed, compiled=trials.suits_threads
        )
        for start, (fit, given_up) in zip(starts, ends, strict=True):
            self.tally.add(None if given_up and not self.keeps_all else fit, *start[1:])
            iterations = fit.work.iterations / self._route.minimiser.stride
            self.tally.spent += work_of(iterations, self.data.n, self._dim)

    def _target(self) -> float:
        """The log-likelihood that a climb must be on course for, or else be given up."""
        leaders = [peak.fit.loglik for peak in self.tally.within(np.inf)[:_LEADERS]]
        if not leaders or (self.keeps_all and self.tally.starts.total() < _SURVEY):
            return -np.inf
        last = leaders[-1] if len(leaders) == _LEADERS else -np.inf
        return float(np.clip(last, leaders[0] - GOOD, leaders[0] - NEAR_BEST))

    def _round(self, size: int) -> list[_Start]:
        """Hops soon find what is near an optimum, so each gets them in proportion to 1 / rank."""
        starts, fresh, rng = [], self.tally.starts[Origin.INDEPENDENT], self._rng
        parents = self.tally.within(np.inf)
        parents = parents or [
            peak for peak in self.tally.peaks if peak.fit.status is not Status.FAILED
        ]
        for _ in range(size):
            if fresh < OPENING or not parents or rng.random() > _HOPS:
                starts.append(_Start(self.proposals.fresh(rng, fresh), Origin.INDEPENDENT))
                fresh += 1
            else:
                shares = [k * (peak.hops + _FIRST_HOPS) for k, peak in enumerate(parents, 1)]
                parent = parents[shares.index(min(shares))]
                parent.hops += 1
                hop = self.proposals.hop(rng, parent.fit.params)
                starts.append(_Start(hop, Origin.HOP, parent))
        return starts


def _paced_fit(fitter: LocalFitter, target: float, start: Placed) -> tuple[LocalFit, bool]:
    """A local fit, with half the usual iterations at most; and whether it was given up."""
    route, control = fitter.route, fitter.route.control()
    control.max_iterations = route.max_iterations or route.limit // 2
    costs = np.full(min(control.max_iterations, _LONGEST) + 1, np.nan)
    window = round(_WINDOW * route.minimiser.stride)
    control.pace = Pace(-target / fitter.scale, window, _HORIZON, costs)
    fit = fitter.fit(start, control)
    return fit, control.gave_up and fit.status is Status.ITERATION_LIMIT
