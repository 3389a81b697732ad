"""Where a fit to dependent rows starts. A pass over them costs too much for a search."""

from dataclasses import replace
from typing import cast

from geosphreg._data import Data
from geosphreg.likelihood._dependence import Dependence
from geosphreg.likelihood._parameters import Parameters
from geosphreg.likelihood._specification import Specification
from geosphreg.parameterisations._omega import Omega
from geosphreg.search._local import LocalFit, LocalFitter
from geosphreg.search._multistart import OPENING
from geosphreg.search._routes import route_for
from geosphreg.search._search import Search
from geosphreg.search._starts import isotropic, moment_start, without_effects
from geosphreg.search._subsamples import nested_samples
from geosphreg.solvers._status import CONVERGED
from geosphreg.tuning._dependence import settled
from geosphreg.tuning._priors import SAMPLE

#: The iterations of a fit that only has to give residuals, and of one that only gives a start.
_ROUGH, _NEAR = 15, 100


def with_dependence(search: Search, data: Data) -> tuple[Specification, Parameters]:
    """An unpenalised model with its `Dependence` settled, and a start for it."""
    spec, sample, starts = search.spec, next(nested_samples(data, SAMPLE)), search.warm[:1]
    plain, dependence = isotropic(spec), cast(Dependence, spec.dependence)
    if starts and (own := starts[0]._correlated) and own.model.term is dependence.term:
        return replace(spec, dependence=own.model), starts[0]
    if not starts:
        found = Search(plain, route_for(plain), search.seed, search.pool, OPENING).run(sample).best
        starts = [found.params, without_effects(plain, found.params, sample, search.seed)]

    def moments(spec: Specification, start: Parameters) -> tuple[Specification, Parameters]:
        correlated = settled(dependence, start, sample)
        spec = replace(spec, dependence=correlated.model)
        base = None if start.Gamma0 is None else start.Gamma0[:, 0]
        return spec, moment_start(spec, sample, start.link, base, correlated)

    def fitted(start: Parameters) -> LocalFit:
        own, start = moments(plain, start)
        return LocalFitter(own, sample, route_for(own, max_iterations=_ROUGH)).fit(start)

    # What the first slopes missed has passed for a nugget, so the correlation is settled again.
    return moments(spec, max(map(fitted, starts), key=lambda each: each.loglik).params)


def approached(spec: Specification, start: Parameters, data: Data) -> Parameters:
    """A start that has been carried through ever more of the rows, and is all but the optimum.

    With many rows, small scales of a Möbius link make a narrow, curved valley on the manifold. It
    is nearly straight in the Omega form, which is used wherever that has no constraints.
    """
    is_straight = not (Omega().refusal(spec) or (spec.shape.qs and spec.shape.p > 2))
    pair = "omega" if is_straight else "manifold", "trust-regions"
    for sample in nested_samples(data, SAMPLE):
        if 6 * sample.n < data.n or (is_straight and sample is data):
            fit = LocalFitter(spec, sample, route_for(spec, pair, max_iterations=_NEAR)).fit(start)
            start = fit.params if fit.status in CONVERGED else start
    return start
