"""A route is a parameterisation with a solver, and the limits of its local fits."""

import math
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg.likelihood._specification import Specification
from geosphreg.parameterisations._charts import Atlas
from geosphreg.search._pairs import DEFAULT, Pair, atlas_of, method_of, solver_of
from geosphreg.solvers._base import Monitored
from geosphreg.solvers._control import TOLERANCE, Control, Minimiser
from geosphreg.solvers._lagrangian import Multipliers
from geosphreg.solvers._slsqp import SLSQP
from geosphreg.solvers._stock import Stock

if TYPE_CHECKING:
    from geosphreg.search._steps import Observer


#: A penalty can shrink a scale almost to zero. The direction that it multiplies then matters so
#: little that a solver would spend most of its iterations there.
_PENALISED = 1e-4


@dataclass(frozen=True, eq=False)
class Route:
    """How a local fit is made. `pair` is what the user chose, and `names` are only labels."""

    pair: Pair
    names: tuple[str, str]
    atlas: Atlas
    minimiser: Minimiser
    #: Whether autograd differentiates the readable likelihood, even if there is a compiled one.
    textbook: bool = False
    #: Whether a local fit takes so long that a search can afford few.
    is_slow: bool = False
    max_iterations: int | None = None
    max_time: float = math.inf
    observer: "Observer | None" = None
    tolerance: float = TOLERANCE

    @property
    def method(self) -> str:
        return method_of(self.names)

    @property
    def derivatives(self) -> str:
        return "autograd" if self.textbook else "analytic"

    @property
    def limit(self) -> int:
        return self.max_iterations or self.minimiser.max_iterations

    def control(self) -> Control:
        return Control(self.limit, time.perf_counter() + self.max_time, self.tolerance)


def route_for(
    spec: Specification,
    pair: Pair = DEFAULT,
    derivatives: str = "analytic",
    max_iterations: int | None = None,
    max_time: float | None = None,
) -> Route:
    """From a user's arguments."""
    textbook = _checks.choice("derivatives", derivatives, ("analytic", "autograd")) == "autograd"
    atlas, solver = atlas_of(pair[0], spec), solver_of(pair[1], textbook)
    if cause := atlas.refusal(spec):
        raise InputError(f"method or parameterisation: {cause}; use 'manifold'")
    has_population = isinstance(solver, Stock) and solver.has_population
    if has_population and atlas.constrained:
        raise InputError(
            f"solver: {solver.name} takes no derivatives, so it cannot meet the constraints of "
            f"{atlas.name!r}; choose a parameterisation that has none, such as 'manifold'"
        )
    minimiser: Minimiser = solver if isinstance(solver, SLSQP) else Monitored(solver)
    if atlas.constrained and minimiser is not solver:
        minimiser = Multipliers(minimiser)
    if max_iterations is not None:
        max_iterations = _checks.count("max_iterations", max_iterations)
    elif isinstance(solver, Stock):
        max_iterations = solver.limit
    return Route(
        pair,
        (_label(atlas.name, "parameterisation"), _label(solver.name, "solver")),
        atlas,
        minimiser,
        textbook,
        textbook or has_population,
        max_iterations,
        math.inf if max_time is None else _checks.positive("max_time", max_time),
        tolerance=_PENALISED if spec.is_penalised else TOLERANCE,
    )


def _label(name: Any, argument: str) -> str:
    if not isinstance(name, str) or not name or "/" in name:
        raise InputError(f"{argument}: its name must be a string without '/'; got {name!r:.60}")
    return name
