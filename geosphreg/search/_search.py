"""The seeded search for the best optimum: the paper's stages, from many starts.

Starts are drawn in rounds, each from what the earlier rounds found. Nothing depends on timing or
on the number of workers.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from geosphreg._errors import InterruptedWarning
from geosphreg._numerics._parallel import Pool
from geosphreg.data._data import Data
from geosphreg.likelihood._compiled import has_kernel
from geosphreg.likelihood._parameters import Parameters, logpdf_at
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import Link
from geosphreg.parameterisations._manifold import dimension
from geosphreg.search._local import Climber, LocalFit
from geosphreg.search._optima import grouped, merit
from geosphreg.search._proposals import isotropic, joint_start, link_start
from geosphreg.search._routes import Route
from geosphreg.search._starts import moment_start
from geosphreg.search._subsamples import SUBSAMPLE, nested_samples, refit
from geosphreg.solvers._status import CONVERGED, Status

_Propose: TypeAlias = Callable[[np.random.Generator, int, Sequence[Parameters]], Parameters]
#: Each distinct optimum with the number of starts that reached it, best first.
Found: TypeAlias = list[tuple[LocalFit, int]]


class _Effort(NamedTuple):
    """A stage makes between `least` and `most` starts.

    It ends early once the share `agreement` of them have met the best, or once it has spent
    `iterations`, which are fewer for a model whose iterations cost more.
    """

    least: int
    most: int
    agreement: float = 0
    iterations: int = 0


_PRELIMINARY = _Effort(6, 32, agreement=0.5, iterations=700)
_ISOTROPIC = _Effort(24, 96, agreement=0.6, iterations=2000)
_JOINT = _Effort(24, 56, agreement=0.9, iterations=1400)
#: Optima of a subsample are compared on this many rows at most.
_JUDGES = 20_000


@dataclass
class Search:
    """One search. `warm` starts, if any, are tried besides those that it draws."""

    spec: Specification
    route: Route
    seed: int
    pool: Pool
    n_starts: int | None = None
    warm: Sequence[Parameters] = ()
    interruptible: bool = False
    #: Optima under von Mises-Fisher errors, if they are known already.
    links: Sequence[Link] = ()
    _interrupted: bool = False

    def run(self, data: Data) -> Found:
        samples = nested_samples(data, max(SUBSAMPLE, 12 * dimension(self.spec)))
        sample = judge = next(samples)
        found = self._explore(sample)
        for sample in samples:
            judge = sample if sample.n <= _JUDGES else judge
            found = self._refine(sample, judge, found)
        return self._finish(sample, found)

    def _finish(self, data: Data, found: Found) -> Found:
        """Starts get a short allowance of iterations. If the best ran out, it gets a long one."""
        (best, count), route = found[0], self.route
        patient = (
            route.max_iterations is None and route.max_time == np.inf and not self._interrupted
        )
        if best.status is not Status.ITERATION_LIMIT or not patient:
            return found
        longer = replace(route, max_iterations=4 * route.limit)
        found = [(refit(Climber(self.spec, data, longer), best.params), count), *found[1:]]
        return sorted(found, key=lambda entry: merit(entry[0]), reverse=True)

    def first_start(self, data: Data) -> Parameters:
        """Where a search with one start begins its fit of the whole model."""
        data, rng = next(nested_samples(data, 2000)), np.random.default_rng(self.seed)
        if self.spec.family.isotropic:
            return link_start(self.spec, data, rng, 0, [])
        return joint_start(self.spec, data, rng, 0, [], self._links(data, _Effort(1, 1)))

    def _links(self, data: Data, effort: _Effort) -> list[Link]:
        """The optima under von Mises-Fisher errors, best first."""
        plain = isotropic(self.spec)
        found = self._stage(0, plain, data, partial(link_start, plain, data), effort)
        return [fit.params.link for fit, _ in found]

    def _explore(self, data: Data) -> Found:
        spec, count = self.spec, self.n_starts
        effort = None if count is None else _Effort(count, count)
        if data.shape[1:] == (0, 0):
            effort = effort or _Effort(4, 4)
        if spec.rule == "none" and spec.errors.kernel(spec.shape.p) is not None:
            propose: _Propose = partial(link_start, spec, data)
            return self._stage(0, spec, data, propose, effort or _ISOTROPIC, self.warm)

        # The preliminary stage is cut short for a few starts, and made thorough for many.
        few = None if effort is None or effort.most > 8 else _Effort(*[(effort.most + 1) // 2] * 2)
        thorough = _ISOTROPIC if effort is not None and effort.most >= 100 else _PRELIMINARY
        propose = partial(
            joint_start, spec, data, links=self.links or self._links(data, few or thorough)
        )
        return self._stage(1, spec, data, propose, effort or _JOINT, self.warm)

    def _stage(
        self,
        stage: int,
        spec: Specification,
        data: Data,
        propose: _Propose,
        effort: _Effort,
        warm: Sequence[Parameters] = (),
    ) -> Found:
        if effort.iterations and (self.route.textbook or not has_kernel(spec)):
            effort = _Effort(min(effort.least, 8), effort.most // 4, 0.5, effort.iterations // 2)
        # A redundant parameterisation gets as many starts, which takes about twice the iterations.
        budget = effort.iterations * (2 if self.route.parameterisation.redundant else 1)
        budget /= np.sqrt(1 + data.y.size * dimension(spec) / 15_000)
        allowance = self.route.max_iterations or self.route.limit // 3
        climb = Climber(spec, data, replace(self.route, max_iterations=allowance)).climb
        fits: list[LocalFit] = []
        done, starts, groups = 0, list(warm), grouped(fits)
        while True:
            known = [group[0].params for group in groups if group[0].status in CONVERGED]
            size = 1 if self._interrupted else max(2, effort.least // 8, done // 12)
            indices = range(done, min(done + size, effort.most))
            for index in indices:
                rng = np.random.default_rng([self.seed, stage, index])
                starts.append(propose(rng, index, known))
            self._collect(fits, climb, starts)
            done, starts, groups = indices.stop, [], grouped(fits)
            spent = sum(fit.work.iterations for fit in fits)
            enough = len(groups[0]) >= effort.agreement * len(fits) or spent >= budget
            if self._interrupted or done >= effort.most or (done >= effort.least and enough):
                return [(group[0], len(group)) for group in groups]

    def _collect(self, fits: list[LocalFit], climb: Callable, starts: list[Parameters]) -> None:
        try:
            for fit in self.pool.map(climb, starts):
                fits.append(fit)
        except KeyboardInterrupt:
            if not (self.interruptible and fits) or self._interrupted:
                raise
            self._interrupted = True
            message = "the search was interrupted; the fit is the best of the starts that finished"
            warnings.warn(message, InterruptedWarning, stacklevel=2)

    def _refine(self, data: Data, judge: Data, found: Found) -> Found:
        """Carry the optima that are still in the running to a larger sample.

        They are ranked afresh on `judge`: a base near an antipode can suit a few rows by chance.
        If the base is free, the sample mean is tried for it too.
        """
        lead = merit(found[0][0])[1]
        close = [entry for entry in found if merit(entry[0])[1] > lead - 12] or found[:1]
        if len(close) > 1:
            with np.errstate(all="ignore"):
                close.sort(key=lambda e: -logpdf_at(e[0].params, judge) @ judge.weights)
            del close[4:]
        starts = [(fit.params, count) for fit, count in close]
        if self.spec.rule == "free" and data.n <= _JUDGES:
            starts.append((moment_start(self.spec, data, starts[0][0].link), 1))
        climb = partial(refit, Climber(self.spec, data, self.route))
        fits = list(self.pool.map(climb, [start for start, _ in starts]))
        counts = {fit: count for fit, (_, count) in zip(fits, starts, strict=True)}
        return [(group[0], sum(counts[fit] for fit in group)) for group in grouped(fits)]
