"""How long a search goes on. Work is reckoned from iterations, so that no clock has a say."""

import math
from typing import NamedTuple

from geosphreg._data import Data
from geosphreg.likelihood._specification import Specification
from geosphreg.parameterisations._charts import dimension
from geosphreg.search._tally import AGREEMENT, Tally

#: A search of at least this many starts also fits related models, and warns if it ends unsure.
THOROUGH = 30
#: An optimum this close to the best, in log-likelihood, is a sign that there are more to find.
_GOOD = 15.0


class Effort(NamedTuple):
    """Between `least` and `most` starts.

    After `least`, the search stops once its best optimum is agreed on and it has made `patience`
    further starts for each other good one; or else once it has spent its `budget`.
    """

    least: int
    most: int
    budget: float = math.inf
    patience: int = 0

    @classmethod
    def exactly(cls, count: int) -> "Effort":
        return cls(count, count)

    def after(self, tally: Tally) -> "Effort":
        """This much, on top of what `tally` has had."""
        done = tally.starts.total()
        return Effort(done + self.least, done + self.most, tally.spent + self.budget, self.patience)

    def next_round(self, tally: Tally, repeats: float = 1.0) -> int:
        """How many starts to make next; none, if it is time to stop.

        Each row's covariates occur `repeats` times, which spreads the optima that much wider.
        """
        done = tally.starts.total()
        goal = self.most if done >= self.least and self._wants_more(tally, repeats) else self.least
        return max(0, min(max(4, done // 16), goal - done))

    def _wants_more(self, tally: Tally, repeats: float) -> bool:
        if not tally.peaks or tally.spent >= self.budget:
            return False
        due = self.least + self.patience * (len(tally.within(_GOOD * repeats)) - 1)
        return tally.starts.total() < due or tally.peaks[0].arrivals < AGREEMENT


DEFAULT = Effort(32, 1500, budget=18_000, patience=4)
#: With a spherical covariate. An optimum that has -rs1 among its rows has a very small basin.
PATIENT = DEFAULT._replace(patience=24)
#: Under a penalty, which leaves few optima.
PENALISED = Effort(16, 200, budget=2500, patience=4)
#: For the von Mises-Fisher fits that come before those of another family.
PRELIMINARY = Effort(12, 200, budget=1200, patience=4)
#: For each of the other related models.
RELATIVE = Effort(4, 12, budget=250)
#: For a larger sample, after the optima of a smaller one have been carried to it.
SEQUEL = Effort(8, 64, budget=1500)
#: For derivatives by autograd, under which an iteration costs about a hundred times as much.
SPARING = Effort(8, 16, budget=800)


class Tariff:
    """What the starts of one model cost, in iterations of a very small one.

    A large model is charged only the square root of its price, or it would get hardly any starts.
    """

    def __init__(self, spec: Specification, data: Data) -> None:
        d = dimension(spec)
        self._price = 1 + data.n * d / 4000 + d * d / 3000

    def charge(self, iterations: float) -> float:
        """For drawing a start and climbing from it."""
        return (8 + iterations * self._price) / math.sqrt(self._price)
