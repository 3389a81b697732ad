"""The seeded search for the best optimum: the paper's stages, submodels, and more rows."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InterruptedWarning
from geosphreg._numerics._parallel import Pool
from geosphreg.likelihood._parameters import Parameters
from geosphreg.likelihood._specification import Specification
from geosphreg.likelihood._traceable import has_kernel
from geosphreg.links._base import Link
from geosphreg.parameterisations._charts import dimension
from geosphreg.search._local import LocalFitter, loglik_of
from geosphreg.search._multistart import (
    AUTOGRAD,
    AUTOGRAD_PRELIMINARY,
    DEFAULT,
    LARGER_SAMPLE,
    OPENING,
    PENALISED,
    PRELIMINARY,
    RUGGED,
    THOROUGH,
    Effort,
    Multistart,
)
from geosphreg.search._optima import AGREEMENT, Origin, Tally
from geosphreg.search._routes import DEFAULT_PAIR, Route
from geosphreg.search._standard_position import StandardPosition, has_standard_position
from geosphreg.search._starts import Proposals, isotropic
from geosphreg.search._submodels import Submodels
from geosphreg.search._subsamples import (
    CONTESTED,
    RANKING_ROWS,
    SUBSAMPLE,
    contenders,
    nested_samples,
    refit,
)
from geosphreg.solvers._status import CONVERGED, Status


@dataclass
class Search:
    """A search for the best optimum, from any `warm` starts and the `n_starts` that it draws."""

    spec: Specification
    route: Route
    seed: int
    pool: Pool
    n_starts: int | None = None
    warm: Sequence[Parameters] = ()
    interruptible: bool = False
    #: Optima under von Mises-Fisher errors, if they are known already.
    links: Sequence[Link] = ()

    def __post_init__(self) -> None:
        self._is_quick = has_kernel(self.spec) and not (self.route.is_slow or self.spec.dependence)
        # A submodel would need a penalty of its own.
        has_submodels = self._is_quick and self.spec.prior.is_flat
        self._is_thorough = has_submodels and self._efforts()[0].most >= THOROUGH
        self._interrupted, self._stages = False, list[Multistart]()

    def run(self, data: Data) -> Tally:
        samples = nested_samples(data, max(SUBSAMPLE, 12 * dimension(self.spec)))
        main = first = self._explored(ranking := next(samples))
        for sample in samples:
            ranking = sample if sample.n <= RANKING_ROWS else ranking
            main = self._widened(main, sample, ranking)
        if main is not first and self.spec.prior.is_flat:
            self._keep_warm(main)
        self._finish(main)
        self._polish(main)
        return main.tally

    def first_start(self, data: Data) -> Parameters:
        """Where a search with one start begins its fit of the whole model."""
        data, links = next(nested_samples(data, 2000)), list[Link]()
        if not self.spec.family.isotropic:
            plain = self._begin(isotropic(self.spec), data)
            plain.run(Effort.exactly(1))
            links = plain.links()
        return Proposals(self.spec, data, links).fresh(np.random.default_rng(self.seed), 0)

    def _begin(self, spec: Specification, data: Data) -> Multistart:
        seed = [self.seed, len(self._stages)]
        route = self.route if spec is self.spec else self.route.for_starts()
        self._stages.append(Multistart(spec, data, route, seed, self.pool))
        return self._stages[-1]

    def _explored(self, data: Data) -> Multistart:
        from_scratch = not (self.warm or self.links)
        position = (
            StandardPosition(self.spec, data)
            if self._is_thorough and from_scratch and has_standard_position(self.spec)
            else None
        )
        main = self._begin(self.spec, position.data if position else data)
        with self._until_interrupted():
            self._explore(main)
        if not main.tally.peaks:  # it was interrupted among the submodels
            main.run(Effort.exactly(1))
        if position is None:
            return main
        back = self._begin(self.spec, data)
        back.take_over(main, position)
        return back

    def _explore(self, main: Multistart) -> None:
        spec, data = main.spec, main.data
        main.keeps_all = self.n_starts is not None
        main.borrow(self.warm, patient=True)
        effort, preliminary = self._efforts()
        effort = effort.after(main.tally)
        is_plain = not (spec.axes.has_axes or spec.dependence) and has_kernel(spec)
        plain = main if is_plain else self._begin(isotropic(spec), data)
        submodels = Submodels(plain.spec, data, self._begin) if self._is_thorough else None

        if submodels:
            plain.run(Effort.exactly(OPENING).after(plain.tally))
            submodels.lend_to(plain)
        if not is_plain:
            if not self.links:
                plain.run(preliminary)
            main.proposals.links = self.links or plain.links()
            if submodels:
                main.run(Effort.exactly(OPENING).after(main.tally))
                submodels.lend_to(main)
        main.run(effort)

    def _efforts(self) -> tuple[Effort, Effort]:
        """The efforts for the whole model, and for its preliminary fits."""
        count = self.n_starts
        if count is None and self.spec.shape[1:] == (0, 0) and not any(self.spec.mixing):
            count = AGREEMENT
        if count is not None and count <= OPENING:
            return Effort.exactly(count), Effort.exactly((count + 1) // 2)
        p, qs, _ = self.spec.shape
        usual = PENALISED if self.spec.is_penalised else RUGGED if qs or p == 2 else DEFAULT
        if self.route.names != DEFAULT_PAIR and not self.spec.is_penalised:
            usual = usual._replace(budget=usual.budget / 4)  # it has no compiled loop
        effort, preliminary = (
            (usual, PRELIMINARY) if self._is_quick else (AUTOGRAD, AUTOGRAD_PRELIMINARY)
        )
        if count is not None:
            return Effort.exactly(count), preliminary._replace(budget=12 * count)
        return effort, preliminary._replace(budget=effort.budget / 8)

    def _widened(self, last: Multistart, data: Data, ranking: Data) -> Multistart:
        """Carry the optima that are still in the running to a larger sample, and search on there.

        The further search is for what shows only in more rows. Beyond `RANKING_ROWS` of them it is
        made only while the lead is contested.
        """
        main, peaks = self._begin(self.spec, data), contenders(last.tally, last.data, ranking)
        main.inherit(last, peaks)
        adapts = self.n_starts is None and self._is_quick and not self._interrupted
        if adapts and (data.n <= RANKING_ROWS or len(main.tally.within(CONTESTED)) > 1):
            with self._until_interrupted():
                main.run(LARGER_SAMPLE.after(main.tally))
        return main

    def _keep_warm(self, main: Multistart) -> None:
        """A subsample may have led a given start astray; the fit is never to end below it."""
        higher = [each for each in self.warm if loglik_of(each, main.data) > main.tally.best.loglik]
        for start in higher:
            main.tally.add(refit(main.fitter, start), Origin.LENT)

    def _finish(self, main: Multistart) -> None:
        """Starts get a short allowance of iterations. A best one that ran out gets a long one.

        It may turn out to be on its way to a spike, and so may any number of those behind it.
        """
        tally, route = main.tally, self.route
        if route.max_iterations or route.max_time < np.inf or self._interrupted:
            return
        while tally.best.status is Status.ITERATION_LIMIT:
            fitter = LocalFitter(
                self.spec, main.data, replace(route, max_iterations=4 * route.limit)
            )
            peak = tally.peaks.pop(0)
            tally.merge(replace(peak, fit=(fit := refit(fitter, peak.fit.params))))
            if fit.status is Status.ITERATION_LIMIT:
                return

    def _polish(self, main: Multistart) -> None:
        """The route's own solver takes the last steps from where a trial climb stopped."""
        peak, rough = main.tally.peaks[0], main.tally.best
        if rough.status in CONVERGED and rough.tolerance > self.route.tolerance:
            fit = main.fitter.fit(rough.params, replace(self.route.control(), work=rough.work))
            peak.fit = fit if fit.status in CONVERGED else rough

    @contextmanager
    def _until_interrupted(self) -> Iterator[None]:
        """The first Ctrl-C only cuts the search short, if there is a fit to go on with."""
        try:
            yield
        except KeyboardInterrupt:
            if not (self.interruptible and any(stage.tally.peaks for stage in self._stages)):
                raise
            self._interrupted = True
            message = "the search was interrupted; the fit is the best of the starts that finished"
            warnings.warn(message, InterruptedWarning, stacklevel=5)
