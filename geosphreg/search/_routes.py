"""A route is a parameterisation with a solver. Here alone does a method's name mean anything."""

from dataclasses import dataclass

import numpy as np
from pymanopt.optimizers import ConjugateGradient, SteepestDescent, TrustRegions

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg.likelihood._specification import Specification
from geosphreg.parameterisations._base import Parameterisation
from geosphreg.parameterisations._manifold import ProductManifold
from geosphreg.parameterisations._omega import Omega
from geosphreg.solvers._base import Control, Solver
from geosphreg.solvers._lagrangian import Multipliers
from geosphreg.solvers._slsqp import SLSQP
from geosphreg.solvers._stock import Stock
from geosphreg.solvers._trust_region import TrustRegion

_TEXTBOOK = Stock(TrustRegions, 500)
#: Each method's parameterisation and solver, and the solver that it has with autograd if another.
_PAIRS: dict[str, tuple[Parameterisation, Solver, Solver | None]] = {
    "manifold": (ProductManifold(), TrustRegion(), _TEXTBOOK),
    "omega": (Omega(), SLSQP(), None),
    "omega-tr": (Omega(), Multipliers(TrustRegion()), Multipliers(_TEXTBOOK)),
    "conjugate-gradient": (ProductManifold(), Stock(ConjugateGradient, 2000), None),
    "steepest-descent": (ProductManifold(), Stock(SteepestDescent, 2000), None),
}
METHODS = ("manifold", "omega", "omega-tr")
#: pymanopt's first-order solvers, on the manifold route's parameterisation.
FIRST_ORDER = ("conjugate-gradient", "steepest-descent")


@dataclass(frozen=True)
class Route:
    """How a local fit is made. `method` is only a label, for results."""

    method: str
    parameterisation: Parameterisation
    solver: Solver
    #: Whether autograd differentiates the readable likelihood, even if there is a compiled one.
    textbook: bool = False
    max_iterations: int | None = None
    max_time: float = np.inf

    @property
    def derivatives(self) -> str:
        return "autograd" if self.textbook else "analytic"

    @property
    def limit(self) -> int:
        return self.max_iterations or self.solver.max_iterations

    def control(self) -> Control:
        return Control(self.limit, self.max_time)


def named_route(
    spec: Specification,
    method: str = "manifold",
    derivatives: str = "analytic",
    max_iterations: int | None = None,
    max_time: float | None = None,
) -> Route:
    """From a user's arguments."""
    parameterisation, solver, plain = _PAIRS[_checks.choice("method", method, _PAIRS)]
    textbook = _checks.choice("derivatives", derivatives, ("analytic", "autograd")) == "autograd"
    if cause := parameterisation.refusal(spec):
        raise InputError(f"method: {cause}; use method='manifold'")
    return Route(
        method,
        parameterisation,
        plain if textbook and plain else solver,
        textbook,
        None if max_iterations is None else _checks.count("max_iterations", max_iterations),
        np.inf if max_time is None else _checks.positive("max_time", max_time),
    )
