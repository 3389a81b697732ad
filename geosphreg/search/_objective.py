"""f∘φ: the likelihood and the prior through a parameterisation, as an objective for a solver."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeAlias, cast

import numpy as np
from autograd import grad, make_vjp

from geosphreg._ambient import Ambient
from geosphreg._checks import frozen
from geosphreg._data import Data
from geosphreg._numerics._linalg import packed
from geosphreg._numerics._maps import Expansion, program_for
from geosphreg._numerics._programs import Program
from geosphreg._numerics._tracing import trace
from geosphreg._typing import Array, Boxed
from geosphreg.likelihood import _readable
from geosphreg.likelihood._compiled import CompiledLikelihood, Evaluation
from geosphreg.likelihood._dependent import DependentLikelihood
from geosphreg.likelihood._parameters import Parameters, changed, logpdf_at
from geosphreg.likelihood._profiled import ProfiledLikelihood
from geosphreg.likelihood._reporting import described
from geosphreg.likelihood._specification import Specification
from geosphreg.likelihood._traceable import has_kernel
from geosphreg.links._smooth import with_coefficients
from geosphreg.parameterisations._charts import Chart, ProductManifold
from geosphreg.parameterisations._mapped import MappedChart
from geosphreg.priors._links import CoefficientPrior, ridge_of
from geosphreg.search._singular_pole import SingularPole
from geosphreg.solvers._objective import Constraints, Objective
from geosphreg.solvers._status import Status

#: A base nearer than this to its singularity, in radians, calls for caution.
_CAUTION = 0.2
#: The cost of a block of rows, as a function of a vector.
_Term: TypeAlias = Callable[[Data, Boxed], Boxed]


class ModelObjective(Objective):
    """Minus the log-likelihood of `data` and the log prior, at the points of `chart`."""

    def __init__(self, chart: Chart, data: Data) -> None:
        self.chart, self.data, self.space = chart, data, chart.space
        # Among many rows, some mean is near the antipode by chance alone.
        self._too_near = 1e-4 * min(1, math.sqrt(100 / data.n))

    def _readable_cost(self, at: Ambient, block: Data) -> Boxed:
        return _readable.cost(self.chart.spec, at, block, self.data.weights.sum())

    @cached_property
    def constraints(self) -> Constraints:  # type: ignore[override]
        chart, size = self.chart, self.space.size
        program = program_for((chart.key, chart.spec.shape, size), chart.residuals, size)
        return Constraints(chart.residuals, program, chart.equalities, chart.rank, self.data.n)

    def recentred(self, x: Array) -> Array | None:
        return self.chart.recentred(x)

    def _least_normal(self, x: Array) -> float:
        return _readable.least_normal(self.chart.spec, self.chart.ambient(x), self.data)

    def singular_distance(self, x: Array) -> float:
        """The angle from the base to the nearest antipode of a fitted mean."""
        chord = math.sqrt(self._least_normal(x))
        return chord if chord == math.inf else 2 * math.asin(min(chord / 2, 1))

    def singularity(self, x: Array, stuck: bool = False) -> Status | None:
        if self.singular_distance(x) < self._too_near * (10 if stuck else 1):
            return Status.SINGULAR_BASE
        rs1 = self._rs1(x)
        if rs1 is not None and self._pole.holds_a_row(rs1, partial(self._mean, x), stuck):
            return Status.SINGULAR_POLE
        return None

    def nearby_singularities(self, x: Array) -> list[Status]:
        """The singularities so near that an optimum at `x`, though regular, rests on few rows."""
        near = [Status.SINGULAR_BASE] if self.singular_distance(x) < _CAUTION else []
        rs1 = self._rs1(x)
        if rs1 is not None and self._pole.is_near_a_row(rs1, partial(self._mean, x)):
            near.append(Status.SINGULAR_POLE)
        return near

    @cached_property
    def _pole(self) -> SingularPole:
        return SingularPole(self.data)

    def _rs1(self, x: Array) -> Array | None:
        has_pole = self.chart.spec.link._has_frame and len(self.data.xs)
        return self.chart.ambient(x).link["rs1"] if has_pole else None

    def _mean(self, x: Array, data: Data) -> Array:
        return self.chart.spec.link._mean(self.chart.ambient(x).link, data)

    def loglik(self, x: Array) -> float:
        """Minus the cost, unless that is smoothed."""
        if not self.chart.spec.family._is_smooth and self.chart.spec.prior.is_flat:
            return _readable.loglik(self.chart.spec, self.chart.ambient(x), self.data)
        value = -float(self.cost(x))
        return value if math.isfinite(value) else -math.inf

    def log_densities(self, x: Array, data: Data) -> Array:
        """The log densities of any rows, as the solver sees them."""
        if self.chart.spec.dependence and self.chart.spec.family._is_smooth:  # this is far quicker
            return logpdf_at(self.parameters(x), data)
        at = self.chart.ambient(x)
        levels = {} if (effects := self.effects(x)) is None else {"levels": effects}
        return _readable.log_densities(self.chart.spec, at._replace(link=at.link | levels), data)

    def effects(self, x: Array) -> Array | None:
        """Any random effects (p, levels), at the latest point or very near the best one."""
        return None

    def parameters(self, x: Array) -> Parameters:
        """The chart's parameters, with those effects."""
        return parameters_at(self.chart, x, self.effects(x))


class CompiledObjective(ModelObjective):
    """The kernel, and the chain rule through a traced φ."""

    def __init__(self, chart: Chart, data: Data, likelihood: CompiledLikelihood) -> None:
        super().__init__(chart, data)
        self.likelihood, self._evaluate, prior = likelihood, likelihood.evaluate, chart.spec.prior
        key = likelihood.key, chart.key, prior.key
        self.program = program_for(key, self._coefficients, self.space.size, prior.numbers)
        self._x: Array | None = None

    def _coefficients(self, x: Boxed, numbers: Boxed) -> Boxed:
        prior = self.chart.spec.prior.with_numbers(numbers)
        return self.likelihood.coefficients(self.chart.ambient(x), prior)

    def _at(self, x: Array, order: int) -> Evaluation:
        """A solver asks about one point several times in a row."""
        if x is not self._x:
            self._x, self._map, self._order = x, Expansion(self.program, x), -1
        if order > self._order:
            self._found, self._order = self._evaluate(self._map.value, order), order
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

    def _rs1(self, x: Array) -> Array | None:
        self._at(x, 0)
        return self._map.value[places] if len(places := self.likelihood.rs1) else super()._rs1(x)

    def singular_gaps(self) -> tuple[Array, float, float]:
        """The places of rs1, and the gaps within which `singularity` may find one; see `Limits`."""
        places, pole = self.likelihood.rs1, 0.0
        if self.chart.spec.link._has_frame and len(self.data.xs):
            pole = self._pole.too_near**2 if len(places) else math.inf
        return places, self._too_near**2, pole


class ProfiledObjective(CompiledObjective):
    """The same, at the best random effects for each point. They set out from those of `start`."""

    def __init__(
        self, chart: Chart, data: Data, likelihood: CompiledLikelihood, start: Parameters
    ) -> None:
        super().__init__(chart, data, likelihood)
        own, x = ProductManifold().chart(chart.spec, start, data.slope_unit)
        effects = np.linalg.solve(self._colouring(own.ambient(x)), start.link.arrays["levels"])
        self.profile = ProfiledLikelihood(likelihood, packed(effects.T))
        self._evaluate = self.profile.evaluate

    def _colouring(self, at: Ambient) -> Array:
        spec = self.chart.spec
        return cast(CoefficientPrior, ridge_of(spec.prior)).colouring(at, spec.link, spec.family)

    def effects(self, x: Array) -> Array:
        v = self.profile.effects(Expansion(self.program, packed(x)).value)
        return self._colouring(self.chart.ambient(x)) @ v.T

    def effect_slopes(self, x: Array, directions: Array) -> Array:
        """The slopes (levels p, m) of the standardised effects, at the best point `x`."""
        slopes = cast(Array, self.profile.anchor.slopes)
        return slopes @ Expansion(self.program, x).slopes(directions)


class TextbookObjective(ModelObjective):
    """Autograd, through φ and the readable likelihood."""

    boxed = True

    def _term(self, block: Data, x: Boxed) -> Boxed:
        return self._readable_cost(self.chart.ambient(x), block)

    def cost(self, x: Boxed) -> Boxed:
        return self._term(self.data, x)

    def gradient(self, x: Array) -> Array:
        return _gradient(self._term, self.data, x)

    def second_order(self, x: Array, directions: Array) -> tuple[Array, Array]:
        return _second_order(self._term, self.data, x, directions)

    def quickest(self) -> ModelObjective:
        return self._quickest

    @cached_property
    def _quickest(self) -> ModelObjective:
        return objective_for(self.chart, self.data)


class ReadableObjective(ModelObjective):
    """The objective of a model with no kernel: autograd through f, and a traced φ.

    A `sample` of the rows may give the Hessian.
    """

    def __init__(self, chart: Chart, data: Data, sample: Data | None = None) -> None:
        super().__init__(chart, data)
        self._sample, self.exact = sample or data, sample is None

    @cached_property
    def _program(self) -> Program:
        return trace(lambda x: self.chart.ambient(x).flat(), self.space.size)

    @cached_property
    def _template(self) -> Ambient:
        """Ambient parameters of the right shapes, whose values do not matter."""
        return self.chart.ambient(np.ones(self.space.size))

    def _term(self, block: Data, flat: Boxed) -> Boxed:
        return self._readable_cost(self._template.filled(flat), block)

    def cost(self, x: Array) -> float:
        at = self.chart.ambient(x)
        return sum(self._readable_cost(at, block) for block in self.data.blocks(_readable.BLOCK))

    def gradient(self, x: Array) -> Array:
        phi = Expansion(self._program, x)
        return phi.gradient(_gradient(self._term, self.data, phi.value))

    def second_order(self, x: Array, directions: Array) -> tuple[Array, Array]:
        phi = Expansion(self._program, x)
        jacobian = phi.slopes(np.eye(len(x)))
        outer, rates = _second_order(self._term, self._sample, phi.value, jacobian @ directions)
        gradient, bending = phi.second_order(directions, outer, np.zeros((len(outer), len(outer))))
        share = self.data.weights.sum() / self._sample.weights.sum()
        return share * gradient, share * (bending + jacobian.T @ rates)


class ComposedObjective(ModelObjective):
    """The objective for a map ψ that cannot be traced: autograd through ψ, and then `model`."""

    chart: MappedChart

    def __init__(self, chart: MappedChart, model: ModelObjective) -> None:
        super().__init__(chart, model.data)
        self._model, self.exact = model, model.exact
        self._x: Array | None = None

    def _image(self, x: Array) -> Array:
        if x is not self._x:
            try:
                self._x, self._y = x, packed(self.chart.psi(x))
            except np.linalg.LinAlgError:  # a trial step may end anywhere
                self._x, self._y = x, np.full(self._model.space.size, np.nan)
        return self._y

    def cost(self, x: Array) -> float:
        return self._model.cost(self._image(x))

    def gradient(self, x: Array) -> Array:
        if not np.isfinite(y := self._image(x)).all():
            return np.full(len(x), np.nan)
        return make_vjp(self.chart.psi)(x)[0](self._model.gradient(y))

    def second_order(self, x: Array, directions: Array) -> tuple[Array, Array]:
        if not np.isfinite(y := self._image(x)).all():
            return np.full(len(x), np.nan), np.full(directions.shape, np.nan)
        outer, hessian = self._model.second_order(y, np.eye(len(y)))

        def taylor_model(x: Boxed) -> Boxed:
            change = self.chart.psi(x) - y
            return (outer + change @ hessian / 2) @ change

        return _hessian_products(taylor_model, x, directions)

    def effects(self, x: Array) -> Array | None:
        return self._model.effects(self._image(x))

    def singularity(self, x: Array, stuck: bool = False) -> Status | None:
        return self._model.singularity(self._image(x), stuck)


def _gradient(term: _Term, data: Data, v: Array) -> Array:
    return np.sum([grad(partial(term, block))(v) for block in data.blocks(_readable.BLOCK)], axis=0)


def _second_order(term: _Term, data: Data, v: Array, directions: Array) -> tuple[Array, Array]:
    """The gradient, and the Hessian times each direction."""
    blocks = data.blocks(_readable.BLOCK)
    parts = [_hessian_products(partial(term, block), v, directions) for block in blocks]
    gradient, products = (np.sum(part, axis=0) for part in zip(*parts, strict=True))
    return gradient, products


def _hessian_products(
    function: Callable[[Boxed], Boxed], v: Array, directions: Array
) -> tuple[Array, Array]:
    product, gradient = make_vjp(grad(function))(v)
    return gradient, packed(np.column_stack([product(direction) for direction in directions.T]))


def compiled_for(spec: Specification, data: Data) -> CompiledLikelihood:
    return (DependentLikelihood if spec.dependence else CompiledLikelihood)(spec, data)


def objective_for(
    chart: Chart,
    data: Data,
    compiled: CompiledLikelihood | None = None,
    sample: Data | None = None,
    start: Parameters | None = None,
) -> ModelObjective:
    """The quickest form: on the kernel, which may be given; or else with Hessians on `sample`.

    Any random effects set out from those of `start`.
    """
    if isinstance(chart, MappedChart) and chart.program is None:
        return ComposedObjective(chart, objective_for(chart.model, data, compiled, sample, start))
    if not (compiled or has_kernel(chart.spec)):
        return ReadableObjective(chart, data, sample)
    compiled = compiled or compiled_for(chart.spec, data)
    if chart.spec.n_levels:
        return ProfiledObjective(chart, data, compiled, cast(Parameters, start))
    return CompiledObjective(chart, data, compiled)


def on_manifold(
    spec: Specification, params: Parameters, data: Data
) -> tuple[ModelObjective, Array]:
    """The likelihood on the product manifold that holds `params`, and their point on it."""
    chart, x = ProductManifold().chart(spec, params, data.slope_unit)
    return objective_for(chart, data, start=params), x


def parameters_at(chart: Chart, x: Array, effects: Array | None) -> Parameters:
    params = chart.parameters(x)
    if effects is not None:
        params = changed(params, link=with_coefficients(params.link, effects=frozen(effects)))
    return described(chart.spec, params)
