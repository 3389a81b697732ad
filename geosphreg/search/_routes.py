"""A route is a parameterisation with a solver. Here alone do their names mean anything."""

import math
import pickle
import time
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, TypeAlias
from uuid import uuid4

from pymanopt.optimizers import ConjugateGradient, SteepestDescent, TrustRegions
from pymanopt.optimizers.optimizer import Optimizer

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg.likelihood._specification import Specification
from geosphreg.parameterisations import Cayley, Exponential, Manifold, Parameterisation, Polar
from geosphreg.parameterisations._base import SCALES
from geosphreg.parameterisations._charts import Atlas, ProductManifold
from geosphreg.parameterisations._mapped import Mapped
from geosphreg.parameterisations._omega import Omega
from geosphreg.search._climb import CompiledTrustRegion
from geosphreg.search._steps import Observer
from geosphreg.solvers._arc import CubicRegularisation
from geosphreg.solvers._base import Monitored, Solver
from geosphreg.solvers._control import TOLERANCE, Control, Minimiser
from geosphreg.solvers._lagrangian import Multipliers
from geosphreg.solvers._lbfgs import LBFGS
from geosphreg.solvers._slsqp import SLSQP
from geosphreg.solvers._stock import Stock
from geosphreg.solvers._trust_region import TrustRegion

ParameterisationLike: TypeAlias = str | Parameterisation
SolverLike: TypeAlias = str | Solver | Optimizer
Pair: TypeAlias = tuple[ParameterisationLike, SolverLike]
#: A penalty can shrink a scale almost to zero. The direction that it multiplies then matters so
#: little that a solver would spend most of its iterations there.
_PENALISED = 1e-4


def _unlimited(optimizer: type[Optimizer], name: str) -> Stock:
    limits = dict.fromkeys(("max_time", "max_iterations", "max_cost_evaluations"), math.inf)
    return Stock(optimizer(min_gradient_norm=0, **limits), name)


_FLAT = (Exponential, Cayley, Polar)
_FORMS: list[Parameterisation | Omega] = [
    Manifold(),
    Omega(),
    Manifold(scales="log"),
    *(kind(recentre=r, scales=s) for kind, r, s in product(_FLAT, (True, False), SCALES)),
]
_PARAMETERISATIONS = {form.name: form for form in _FORMS}
_SOLVERS: dict[str, Solver | SLSQP] = {
    solver.name: solver
    for solver in (
        TrustRegion(),
        CubicRegularisation(),
        LBFGS(),
        SLSQP(),
        _unlimited(ConjugateGradient, "conjugate-gradient"),
        _unlimited(SteepestDescent, "steepest-descent"),
    )
}
#: What stands in for the tuned trust region when the derivatives are autograd's.
_TEXTBOOK = _unlimited(TrustRegions, TrustRegion.name)
METHODS = ("manifold", "omega", "omega-tr")
#: pymanopt's first-order solvers, on the manifold route's parameterisation.
FIRST_ORDER = ("conjugate-gradient", "steepest-descent")
#: The pairs that have a name of their own. Any other is called "parameterisation/solver".
_PAIRS = {
    "manifold": ("manifold", "trust-regions"),
    "omega": ("omega", "slsqp"),
    "omega-tr": ("omega", "trust-regions"),
    **{name: ("manifold", name) for name in FIRST_ORDER},
}
DEFAULT_PAIR = _PAIRS["manifold"]


def method_of(names: tuple[str, str]) -> str:
    return next((name for name, pair in _PAIRS.items() if pair == names), "/".join(names))


def pair_of(method: Any, argument: str = "method") -> Pair:
    """The pair that a user's `method` names. A half that is left out is the default."""
    halves = method.split("/") if isinstance(method, str) else method
    if isinstance(halves, list | tuple) and len(halves) == 2:
        return halves[0], halves[1]
    if isinstance(method, str) and method in _PARAMETERISATIONS:
        return _PAIRS.get(method, (method, TrustRegion.name))
    if isinstance(method, Parameterisation):
        return method, TrustRegion.name
    if isinstance(method, Solver | Optimizer):
        return ProductManifold.name, method
    if not isinstance(method, str) or method not in _PAIRS:
        raise InputError(
            f"{argument}: expected one of {list(_PAIRS)}, or a pair such as 'cayley/lbfgs'; "
            f"got {method!r:.60}"
        )
    return _PAIRS[method]


def chosen_pair(method: Any, parameterisation: Any, solver: Any) -> Pair:
    """The parameterisation and the solver that the three arguments of a fit name."""
    if parameterisation is None and solver is None:
        return pair_of(method)
    if not isinstance(method, str) or method != "manifold":
        raise InputError("method: it names a pair, so give it or parameterisation and solver")
    return (
        ProductManifold.name if parameterisation is None else parameterisation,
        TrustRegion.name if solver is None else solver,
    )


def stored_pair(method: str) -> Pair:
    """The pair of a saved fit. It holds no code, so the default stands in for a user's own."""
    parameterisation, solver = pair_of(method)
    return (
        parameterisation if parameterisation in _PARAMETERISATIONS else ProductManifold.name,
        solver if solver in _SOLVERS else TrustRegion.name,
    )


def atlas_of(given: Any, spec: Specification) -> Atlas:
    if not isinstance(given, Parameterisation):
        name = _known("parameterisation", given, _PARAMETERISATIONS, "a Parameterisation")
        given = _PARAMETERISATIONS[name]
    if isinstance(given, Omega):
        return given
    if type(given) is Manifold and given.scales == "asinh":
        return ProductManifold()
    if type(given) in (Manifold, *_FLAT):
        return Mapped(given, type(given).__name__)
    # A user's own may have changed since the last fit, so no earlier trace of it is trusted.
    return Mapped(given, uuid4(), home=spec)


def identity(half: ParameterisationLike | SolverLike) -> object:
    """Halves with one name are the same if this is equal."""
    if isinstance(half, str) or type(half) in (Manifold, *_FLAT, LBFGS):
        return None
    try:
        return type(half), pickle.dumps(vars(half))
    except (pickle.PicklingError, AttributeError, TypeError):
        return half


def solver_of(given: Any, textbook: bool) -> Solver | SLSQP:
    if isinstance(given, Solver | Optimizer):
        return given if isinstance(given, Solver) else Stock(given)
    name = _known("solver", given, _SOLVERS, "a Solver or a pymanopt Optimizer")
    return _TEXTBOOK if textbook and name == _TEXTBOOK.name else _SOLVERS[name]


def _known(argument: str, given: Any, names: dict[str, Any], kinds: str) -> str:
    if isinstance(given, type):
        raise InputError(f"{argument}: expected an instance, as in {given.__name__}(), not a class")
    if not isinstance(given, str) or given not in names:
        raise InputError(
            f"{argument}: expected {kinds}, or one of {list(names)}; got {given!r:.60}"
        )
    return given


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
    observer: Observer | None = None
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

    def unwatched(self) -> "Route":
        """The same steps for many fits: by the compiled loop, if that can take them."""
        is_usual = self.pair[1] == TrustRegion.name and type(self.atlas) is ProductManifold
        if not is_usual or self.textbook or self.observer or self.max_time < math.inf:
            return self
        return replace(self, minimiser=CompiledTrustRegion())

    def for_starts(self) -> "Route":
        """The route for simpler models, whose fits only give starts. All routes share those."""
        if self.textbook:
            return self
        return replace(
            self, pair=DEFAULT_PAIR, names=DEFAULT_PAIR, atlas=ProductManifold(),
            minimiser=Monitored(TrustRegion()), is_slow=False,
        )  # fmt: skip

    def control(self) -> Control:
        return Control(self.limit, time.perf_counter() + self.max_time, self.tolerance)


def route_for(
    spec: Specification,
    pair: Pair = DEFAULT_PAIR,
    derivatives: str = "analytic",
    max_iterations: int | None = None,
    max_time: float | None = None,
) -> Route:
    """Check a user's arguments, and build their route."""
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
