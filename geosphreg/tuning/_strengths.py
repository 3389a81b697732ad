"""The strengths on the pole, the base and the shape, which need the whole model's Hessian."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from geosphreg._data import Data
from geosphreg.likelihood._parameters import Parameters, cleaned
from geosphreg.likelihood._penalty import Penalty
from geosphreg.likelihood._specification import Shrinkage, Specification
from geosphreg.links._base import mean_at
from geosphreg.search._local import Climber, LocalFit
from geosphreg.search._routes import route_for
from geosphreg.solvers._status import CONVERGED, Status
from geosphreg.tuning._laplace import USUAL, Laplace

#: A strength that holds its parameters still.
HELD = 1e9
_ROUNDS = 6


class Tuned(NamedTuple):
    """A model with its penalty, and a start at or near its optimum."""

    spec: Specification
    start: Parameters


def climb(spec: Specification, data: Data, start: Parameters) -> LocalFit:
    return Climber(spec, data, route_for(spec, max_iterations=100)).climb(start)


def keeps_to(reference: Parameters, data: Data) -> Callable[[Parameters], bool]:
    """A test of whether a fit's means are about as near the responses as those of `reference`.

    Very long, narrow errors can gain likelihood with means that are far off, by turning each row's
    long axis towards its response. Laplace's approximation does not see such a fit coming.
    """
    rows = cleaned(reference, data)[1]

    def misfit(params: Parameters) -> float:
        return float(np.sum((rows.y.T - mean_at(params.link, rows)) ** 2, axis=1) @ rows.weights)

    limit = 2 * misfit(reference) + 1e-20
    return lambda params: misfit(params) <= limit


def settled(tuned: Tuned, data: Data) -> Tuned:
    """The fit and the strengths, each in turn for the other, for as long as the fit is sound."""
    (spec, params), is_near, sound = tuned, keeps_to(tuned.start, data), None
    is_chosen = cast(Shrinkage, spec.shrinkage).strength == "auto"
    for _ in range(_ROUNDS):
        fit, old = climb(spec, data, params), cast(Penalty, spec.penalty)
        if fit.status is Status.SINGULAR_POLE and len(old.xs_centre) and old.pole < HELD:
            # A term that is shrunk to nothing has no other use for its pole than a spike.
            new = old._replace(pole=HELD)
        elif not is_chosen or (not spec.axes.has_axes and not len(old.xs_centre)):
            return Tuned(spec, fit.params)
        elif fit.status in CONVERGED and is_near(fit.params):
            sound = Tuned(spec, params := fit.params)
            held = {name: HELD for name in USUAL if getattr(old, name) >= HELD}
            new = Laplace(spec, params, data).updated().having(held)
            if all(abs(np.log(getattr(new, name) / getattr(old, name))) < 0.3 for name in USUAL):
                break
        elif sound:
            break
        else:
            new = old._replace(base=5 * old.base, shape=min(5 * old.shape, HELD))
        spec = replace(spec, penalty=new)
    return sound or Tuned(spec, params)
