"""Any of pymanopt's optimizers as a solver: on its own manifolds, but with our stopping test."""

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymanopt
from pymanopt.optimizers import NelderMead, ParticleSwarm, TrustRegions
from pymanopt.optimizers.optimizer import Optimizer

from geosphreg._typing import Array
from geosphreg.geometry._space import Space
from geosphreg.solvers._base import Solver
from geosphreg.solvers._blocks import Blocks, TangentPlane, is_scale
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._monitor import Monitor
from geosphreg.solvers._trials import gain_ratio
from geosphreg.solvers._trust_region import step_details


class Stock(Solver):
    """A copy of `optimizer` makes each run, in silence. Its own reasons to stop hold too."""

    def __init__(self, optimizer: Optimizer, name: str | None = None) -> None:
        self._optimizer, self.name = optimizer, name or type(optimizer).__name__
        self.second_order = isinstance(optimizer, TrustRegions)
        self.has_population = isinstance(optimizer, NelderMead | ParticleSwarm)
        self.patience = 500 if self.has_population else Solver.patience

    @property
    def limit(self) -> int | None:
        """The optimizer's own limit on iterations, if it has one."""
        limit = vars(self._optimizer).get("_max_iterations")
        return None if limit in (None, math.inf) else int(limit)

    def run(self, point: Iterate, monitor: Monitor) -> None:
        x: Array | None = point.x
        while x is not None and monitor.running:
            optimizer = copy.deepcopy(self._optimizer)
            view = _view(optimizer, point.objective.space, x)
            x = _crossed(_Descent(optimizer, view, point, monitor).run())


def _view(optimizer: Optimizer, space: Space, x: Array) -> Blocks | TangentPlane:
    if isinstance(optimizer, ParticleSwarm):
        size = vars(optimizer)["_population_size"] or 40
        vars(optimizer).update(_population_size=size)
        return TangentPlane(space, x, size)
    if isinstance(optimizer, NelderMead):  # in pymanopt 2.2 it refuses a simplex of dim + 1 points
        return TangentPlane(space, x, space.dim + 2)
    return Blocks(space, x)


def _crossed(point: Iterate) -> Array | None:
    """`point` with its vanished scales on the other side of zero, if that is lower.

    Under pymanopt's metric they would creep towards zero for ever.
    """
    vanished = is_scale(point.objective.space) & (np.abs(point.x) < 1e-5)
    if not vanished.any():
        return None
    x = np.where(vanished, -np.copysign(1e-3, point.x), point.x)
    return x if point.objective.cost(x) < point.cost else None


class _Counted(pymanopt.Problem):
    """A problem that counts its evaluations, and remembers where they were made."""

    def __init__(self, view: Blocks | TangentPlane, start: Iterate) -> None:
        super().__init__(view.manifold, **view.functions(start.objective))
        self._work, self._lowest = start.work, math.inf
        #: Where the last gradient was taken; or, until one is, where the cost was lowest.
        self.current, self._takes_gradients = view.start, False
        self.last_cost = math.nan

    def cost(self, point: Any) -> float:
        self._work.costs += 1
        value = super().cost(point)
        self.last_cost = value if np.isfinite(value) else math.inf
        if self.last_cost < self._lowest and not self._takes_gradients:
            self.current, self._lowest = point, self.last_cost
        return self.last_cost

    def riemannian_gradient(self, point: Any) -> Any:
        self._work.gradients += 1
        self.current, self._takes_gradients = point, True
        return super().riemannian_gradient(point)

    def riemannian_hessian(self, point: Any, tangent_vector: Any) -> Any:
        self._work.hessians += 1
        return super().riemannian_hessian(point, tangent_vector)


class _Descent:
    """One run of `optimizer`, on a `view` of the objective of `start`.

    pymanopt has no callback, so the optimizer's own methods are wrapped.
    """

    def __init__(
        self, optimizer: Optimizer, view: Blocks | TangentPlane, start: Iterate, monitor: Monitor
    ) -> None:
        self._optimizer, self._view, self._monitor = optimizer, view, monitor
        self._problem, self._iteration = _Counted(view, start), None
        self._point = Iterate(start.objective.quickest(), start.x)
        self._attempt: tuple[Any, ...] = ()
        self._own_test = optimizer._check_stopping_criterion  # noqa: SLF001
        vars(optimizer).update(_verbosity=0, _check_stopping_criterion=self._test)
        if isinstance(optimizer, TrustRegions) and monitor.is_watched:
            self._own_inner = optimizer._truncated_conjugate_gradient  # noqa: SLF001
            vars(optimizer).update(_truncated_conjugate_gradient=self._inner)

    def run(self) -> Iterate:
        with _seeded():
            result = self._optimizer.run(self._problem, initial_point=self._view.start)
        if self._iteration is None:  # it never asked whether to stop
            self._report(result.point)
        if self._monitor.running and "max" in str(result.stopping_criterion):
            self._monitor.stop_at_limit()
        return self._point

    def _inner(self, problem: Any, point: Any, gradient: Any, *rest: Any) -> Any:
        found = step, H_step, *ended = self._own_inner(problem, point, gradient, *rest)
        promised = -problem.manifold.inner_product(point, step, gradient + H_step / 2)
        self._attempt = point, promised, rest[1], ended
        return found

    def _test(self, **state: Any) -> str | None:
        """Conjugate gradients also ask before their first step, and a swarm for each particle."""
        iteration = state.get("iteration", -1)
        is_new = iteration != self._iteration or iteration < 0
        if is_new and not math.isnan(state.get("step_size", 0)):
            self._report(self._problem.current, **self._details())
        self._iteration = iteration
        if not self._monitor.running or _crossed(self._point) is not None:
            return "stopped by the library"
        return self._own_test(**state)

    def _details(self) -> dict[str, Any]:
        if not self._attempt:
            return {}
        point, promised, radius, ended = self._attempt
        rho = gain_ratio(self._point.cost, self._problem.last_cost, promised)
        return step_details(radius, rho, self._problem.current is not point, *ended)

    def _report(self, point: Any, **details: Any) -> None:
        if not np.array_equal(x := self._view.flat_point(point), self._point.x):
            self._point = Iterate(self._point.objective, x)
        self._monitor.report(self._point, **details)


@contextmanager
def _seeded() -> Iterator[None]:
    """pymanopt draws from NumPy's global generator, which is left as it was found."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002
