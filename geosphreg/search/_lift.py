"""f∘φ: the likelihood on a chart, as an objective for a solver."""

import math
from abc import abstractmethod
from functools import cached_property, partial

import numpy as np
from autograd import grad

from geosphreg._numerics._linalg import packed
from geosphreg._numerics._maps import (
    AutogradExpansion,
    CompiledExpansion,
    program_for,
    second_order,
)
from geosphreg._typing import Array, Boxed
from geosphreg.data._data import Data
from geosphreg.likelihood import _readable
from geosphreg.likelihood._compiled import CompiledLikelihood, Evaluation, has_kernel
from geosphreg.likelihood._parameters import Parameters
from geosphreg.likelihood._specification import Specification
from geosphreg.parameterisations._base import Chart
from geosphreg.parameterisations._manifold import ProductManifold
from geosphreg.solvers._objective import Constraints, Objective


class Lift(Objective):
    """Minus the log-likelihood of `data`, at the points of `chart`."""

    def __init__(self, chart: Chart, data: Data) -> None:
        self.chart, self.data, self.space = chart, data, chart.space
        # Among many rows, some mean is near the antipode by chance alone.
        self._too_near = 1e-4 * min(1, math.sqrt(100 / data.n))

    @abstractmethod
    def _least_normal(self, x: Array) -> float: ...

    def singular_distance(self, x: Array) -> float:
        """The angle from the base to the nearest antipode of a fitted mean."""
        chord = math.sqrt(self._least_normal(x))
        return chord if chord == math.inf else 2 * math.asin(min(chord / 2, 1))

    def clearance(self, x: Array) -> float:
        return self.singular_distance(x) / self._too_near

    def loglik(self, x: Array) -> float:
        """Minus the cost, unless that is smoothed."""
        if not self.chart.spec.errors.smooth:
            return _readable.loglik(self.chart.spec, self.chart.ambient(x), self.data)
        value = -float(self.cost(x))
        return value if math.isfinite(value) else -math.inf

    def log_densities(self, x: Array, data: Data) -> Array:
        """Those of any rows, as the solver sees them."""
        return _readable.log_densities(self.chart.spec, self.chart.ambient(x), data)


class CompiledLift(Lift):
    """The kernel, and the chain rule through a traced φ."""

    def __init__(self, chart: Chart, data: Data, likelihood: CompiledLikelihood) -> None:
        super().__init__(chart, data)
        self._likelihood, self._key = likelihood, (likelihood.key, chart.key)
        self._program = program_for(self._key, self._coefficients, self.space.size)
        self._x: Array | None = None

    def _coefficients(self, x: Boxed) -> Boxed:
        return self._likelihood.coefficients(self.chart.ambient(x))

    @cached_property
    def constraints(self) -> Constraints:  # type: ignore[override]
        program = program_for((self._key, "residuals"), self.chart.residuals, self.space.size)
        residuals = partial(CompiledExpansion, program)
        return Constraints(residuals, self.chart.equalities, self.chart.rank, self.data.n)

    def _at(self, x: Array, order: int) -> Evaluation:
        """A solver asks about one point several times in a row."""
        if x is not self._x:
            self._x, self._map, self._order = x, CompiledExpansion(self._program, x), -1
        if order > self._order:
            self._found, self._order = self._likelihood.evaluate(self._map.value, order), order
        return self._found

    def anticipate(self, x: Array) -> None:
        self._at(x, 2)

    def cost(self, x: Array) -> float:
        return self._at(x, 0).cost

    def gradient(self, x: Array) -> Array:
        found = self._at(x, 1)
        return self._map.gradient(found.gradient)

    def second_order(self, x: Array, directions: Array) -> tuple[Array, Array]:
        found = self._at(x, 2)
        return self._map.second_order(directions, found.gradient, found.hessian)

    def _least_normal(self, x: Array) -> float:
        return self._at(x, 0).least_normal


class ReadableLift(Lift):
    """Autograd, through φ and the readable likelihood. A `sample` may give the Hessian."""

    boxed = True

    def __init__(self, chart: Chart, data: Data, sample: Data | None = None) -> None:
        super().__init__(chart, data)
        self._sample, self.exact = sample or data, sample is None
        residuals = partial(AutogradExpansion, chart.residuals)
        self.constraints = Constraints(residuals, chart.equalities, chart.rank, data.n)

    def _cost(self, data: Data, x: Boxed) -> Boxed:
        return _readable.cost(self.chart.spec, self.chart.ambient(x), data)

    def cost(self, x: Boxed) -> Boxed:
        return sum(self._cost(block, x) for block in self.data.blocks(_readable.BLOCK))

    def gradient(self, x: Array) -> Array:
        blocks = self.data.blocks(_readable.BLOCK)
        return np.sum([grad(partial(self._cost, block))(x) for block in blocks], axis=0)

    def second_order(self, x: Array, directions: Array) -> tuple[Array, Array]:
        gradient, products = np.zeros(len(x)), np.zeros(directions.shape)
        for block in self._sample.blocks(_readable.BLOCK):
            more = second_order(partial(self._cost, block), x, directions)
            gradient, products = gradient + more[0], products + more[1]
        share = self.data.weights.sum() / self._sample.weights.sum()
        return share * gradient, packed(share * products)

    def _least_normal(self, x: Array) -> float:
        return _readable.least_normal(self.chart.spec, self.chart.ambient(x), self.data)

    def quickest(self) -> Lift:
        return lift(self.chart, self.data) if has_kernel(self.chart.spec) else self


def lift(chart: Chart, data: Data) -> Lift:
    """The compiled form, if the model has one."""
    if has_kernel(chart.spec):
        return CompiledLift(chart, data, CompiledLikelihood(chart.spec, data))
    return ReadableLift(chart, data)


def on_manifold(spec: Specification, params: Parameters, data: Data) -> tuple[Lift, Array]:
    """The likelihood on the product manifold that holds `params`, and their point on it."""
    chart, x = ProductManifold().chart(spec, params, data.slope_unit)
    return lift(chart, data), x
