"""The plain form: pymanopt's stock product manifold, an autograd cost, and any of its solvers."""

from typing import Any

import autograd.numpy as anp
import numpy as np
import pymanopt
from pymanopt.manifolds import Product
from pymanopt.optimizers import ConjugateGradient, SteepestDescent, TrustRegions

from geosphreg._data import Data
from geosphreg._typing import Array
from geosphreg.fitting._iterate import Control, Iterate
from geosphreg.fitting._objective import Objective
from geosphreg.fitting._parameters import Parameters
from geosphreg.fitting._specification import Specification
from geosphreg.fitting._status import Status
from geosphreg.geometry._factors import LinkScales, Positive

SOLVERS = {
    "trust-regions": TrustRegions,
    "conjugate-gradient": ConjugateGradient,
    "steepest-descent": SteepestDescent,
}


class _Product(Product):
    """pymanopt 2.2's `Product` does not pass `embedding` on to its factors.

    SO(p) needs it, since its tangent vectors are held in the Lie algebra: without it the Hessian
    is wrong and the trust region does not converge.
    """

    def embedding(self, point: Any, tangent_vector: Any) -> list[Array]:
        parts = zip(self.manifolds, point, tangent_vector, strict=True)
        return [manifold.embedding(x, vector) for manifold, x, vector in parts]


class StockProblem(pymanopt.Problem):
    """An `Objective` as a `pymanopt.Problem`. A point is a list of arrays, one per name."""

    def __init__(self, objective: Objective, x: Array) -> None:
        space = objective.space
        self._objective, self._fixed = objective, space.unpack(x)
        #: The blocks of a point, in order. Blocks with no freedom are left out.
        self.names = tuple(name for name, factor in space.factors.items() if factor.dim)
        manifold = _Product([space.factors[name]._stock() for name in self.names])

        @pymanopt.function.autograd(manifold)
        def cost(*blocks: Any) -> Any:
            return objective.cost(self._flat(blocks))

        gradient = None
        if objective.analytic:

            @pymanopt.function.numpy(manifold)
            def gradient(*blocks: Any) -> list[Array]:
                return self._blocks(objective.gradient(self._flat(blocks)))

        super().__init__(manifold, cost, euclidean_gradient=gradient)
        #: Where to start a solver.
        self.initial_point = self._blocks(x)

    def _flat(self, blocks: Any) -> Any:
        point = {**self._fixed, **dict(zip(self.names, blocks, strict=True))}
        return anp.concatenate([anp.ravel(block) for block in point.values()])

    def _blocks(self, x: Array) -> list[Array]:
        point, factors = self._objective.space.unpack(x.copy()), self._objective.space.factors
        return [
            point[name][:, None] if isinstance(factors[name], Positive) else point[name]
            for name in self.names
        ]


class ManifoldProblem(StockProblem):
    """Minus a model's log-likelihood as a `pymanopt.Problem`, with derivatives by autograd.

    Attributes
    ----------
    names : tuple of str
        A point is a list of arrays, one for each of these blocks.
    initial_point : list of ndarray

    Examples
    --------
    >>> import geosphreg as gsr
    >>> sample = gsr.datasets.simulate(n=50, p=3, qs=0, qe=1)
    >>> problem = gsr.SphericalRegression(sample.y, xe=sample.xe).problem()
    >>> solver = pymanopt.optimizers.ConjugateGradient(max_iterations=5, verbosity=0)
    >>> result = solver.run(problem, initial_point=problem.initial_point)
    >>> problem.parameters(result.point).link.shape
    Shape(p=3, qs=0, qe=2)
    """

    def __init__(self, spec: Specification, data: Data, start: Parameters) -> None:
        self._spec = spec
        self._likelihood, x = spec.chart(start, data, analytic=False)
        super().__init__(self._likelihood, _off_zero(self._likelihood, x))

    def parameters(self, point: Any) -> Parameters:
        """The parameters at `point`, in canonical form."""
        return self._spec.parameters(self._likelihood, self._flat(point))


class _Counted:
    """A problem that counts its evaluations, and remembers where the last gradient was taken."""

    def __init__(self, problem: StockProblem, control: Control) -> None:
        self._problem, self._work = problem, control.work
        self.manifold, self.preconditioner = problem.manifold, problem.preconditioner
        self.current = problem.initial_point

    def cost(self, point: Any) -> float:
        self._work.costs += 1
        value = self._problem.cost(point)
        return value if np.isfinite(value) else np.inf

    def riemannian_gradient(self, point: Any) -> Any:
        self._work.gradients += 1
        self.current = point
        return self._problem.riemannian_gradient(point)

    def riemannian_hessian(self, point: Any, tangent_vector: Any) -> Any:
        self._work.hessians += 1
        return self._problem.riemannian_hessian(point, tangent_vector)


def solve(
    objective: Objective, x: Array, control: Control, solver: str = "trust-regions"
) -> tuple[Iterate, Status]:
    """Run a stock solver with its default settings, and judge its end as any other."""
    problem = StockProblem(objective, _off_zero(objective, x))
    counted = _Counted(problem, control)

    class Watched(SOLVERS[solver]):  # type: ignore[valid-type,misc]
        def _check_stopping_criterion(self, **state: Any) -> str | None:
            x = problem._flat(counted.current)
            control.step(objective, x)
            if objective.is_singular(x) or objective.space.ran_away(x):
                return "left the regular part of the manifold"
            return super()._check_stopping_criterion(**state)

    optimizer = Watched(verbosity=0, max_iterations=control.remaining, max_time=control.max_time)
    result = optimizer.run(counted, initial_point=problem.initial_point)
    end = Iterate(objective, problem._flat(result.point))
    limited = "max " in result.stopping_criterion
    status = end.verdict(1e3 * control.tolerance)
    return end, status or (Status.ITERATION_LIMIT if limited else Status.STALLED)


def _off_zero(objective: Objective, x: Array) -> Array:
    """Zero is not a point of the stock manifold of positive reals."""
    x, space = x.copy(), objective.space
    for name, factor in space.factors.items():
        if isinstance(factor, LinkScales):
            x[space.entries[name]] = np.maximum(x[space.entries[name]], 1e-8)
    return x
