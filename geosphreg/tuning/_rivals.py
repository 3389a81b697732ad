"""The parametric links that a penalised fit chooses among, under isotropic errors."""

from typing import NamedTuple, cast

import numpy as np

from geosphreg._numerics._parallel import Pool
from geosphreg._typing import Array
from geosphreg.likelihood._parameters import Parameters, changed, cleaned
from geosphreg.links._mobius import Mobius
from geosphreg.links._mobius_least_squares import best_through
from geosphreg.links._smooth import mobius_part
from geosphreg.search._local import LocalFit
from geosphreg.search._routes import route_for
from geosphreg.search._search import Search
from geosphreg.search._starts import moment_start
from geosphreg.solvers._status import CONVERGED
from geosphreg.tuning._evidence import Evidence
from geosphreg.tuning._linearised import Linearised
from geosphreg.tuning._setting import Setting

#: The starts of the search, and the strengths that it is made under.
_STARTS, _WEAK = 16, 0.1


class Rival(NamedTuple):
    """A link with its `strengths`. Its `cost` is minus its log evidence."""

    params: Parameters
    strengths: Array
    cost: float = 0.0
    #: What it must have in hand, in log evidence, for having chosen its poles.
    handicap: float = 0.0


class Rivals:
    """The best link that a search finds, and the one whose poles are amid the data.

    A `start` takes the place of both.
    """

    def __init__(
        self,
        setting: Setting,
        seed: int,
        pool: Pool,
        n_starts: int | None,
        start: Parameters | None,
    ) -> None:
        self._setting, sample, (p, qs, qe) = setting, setting.sample, setting.spec.shape
        weak = np.full(setting.ridge.size, _WEAK)
        spec, self._central = setting.plain(weak, pole=_WEAK), None
        if start is not None:
            start = moment_start(spec, sample, spec.link._adopt(mobius_part(start.link)))
            found = setting.plain_fit(weak, start)
        else:
            count = min(n_starts or _STARTS, _STARTS if qs + qe else 4)
            found = Search(spec, route_for(spec), seed, pool, count).run(sample).best
        self._handicap = (p + max(qs, 1) - 2) / 2 * np.log(sample.n)
        self._all = [self._tuned(found, weak)._replace(handicap=self._handicap)]
        if start is None and setting.ridge.size:
            rows, held = cleaned(found.params, sample)[1], cast(Mobius, spec.link)._rs1
            rs1 = (rows.xs_frame[:, 0] if held is None else held)[None] if qs else None
            link = best_through(rows, rows.y_frame.T[:1], rs1, np.random.default_rng(seed))
            slopes, ones = found.params.kappa_slopes, np.ones(len(weak))
            self._central = changed(moment_start(spec, sample, link), kappa_slopes=slopes)
            self._all.append(self._tuned(setting.plain_fit(ones, self._central), ones))

    def _tuned(self, fit: LocalFit, strengths: Array) -> Rival:
        """The link and its strengths, each in turn for the other."""
        setting, ridge = self._setting, self._setting.ridge
        if not ridge.size:
            return Rival(fit.params, strengths)
        for _ in range(2):
            model = Linearised.at(fit.params, setting.sample)
            columns = [model.scale * each for each in ridge.columns(model)]
            evidence = Evidence(model.response, model.scale, model.count, setting.spec.shape.p - 1)
            found = evidence.optimum(ridge.planes(columns, model.count))
            strengths = np.exp(-np.concatenate(found.settings))
            fit = setting.plain_fit(strengths, fit.params)
        cost = found.complexity - fit.loglik if fit.status in CONVERGED else np.inf
        return Rival(fit.params, strengths, cost)

    @property
    def best(self) -> Rival:
        """For a model with no smooths."""
        return min(self._all, key=lambda rival: rival.cost + rival.handicap)

    def beside_smooths(self, outside: bool) -> list[Rival]:
        """A link that has bent to the data may only be in a smooth's way, so two are tried."""
        best = min(self._all, key=lambda rival: rival.cost)
        if self._central is None:
            return [best]
        if not outside:
            return [Rival(self._central, best.strengths), best._replace(handicap=self._handicap)]
        flat = np.full(len(best.strengths), 10 * self._setting.data.weights.sum())
        constant = self._setting.plain_fit(flat, self._central).params
        return [Rival(constant, flat), best._replace(handicap=2 * self._handicap)]
