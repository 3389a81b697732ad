"""An optimum, and how to refit it. A user's result holds one, and workers get only that."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._numerics._parallel import Pool
from geosphreg._typing import Array
from geosphreg.design._design import Design
from geosphreg.likelihood._parameters import (
    Parameters,
    changed,
    innovations,
    kappa_at,
    logpdf_at,
    sample_around,
    unmixed,
)
from geosphreg.likelihood._reporting import estimates
from geosphreg.likelihood._specification import Specification
from geosphreg.likelihood._traceable import has_kernel
from geosphreg.links._base import mean_at
from geosphreg.search._local import LocalFit, LocalFitter, Placed
from geosphreg.search._objective import on_manifold
from geosphreg.search._routes import Route, route_for
from geosphreg.search._search import Search
from geosphreg.search._subsamples import refit
from geosphreg.solvers._status import CONVERGED, Status
from geosphreg.tuning._fitting import best_fit, plain_loglik
from geosphreg.tuning._laplace import Laplace
from geosphreg.tuning._levels import with_new_levels

#: A user's `Fit` or `PaineFit`. Those are built on this package, which sees only their `Estimate`.
AnyFit: TypeAlias = Any


@dataclass(frozen=True, eq=False)
class Estimate(ABC):
    """Any model at its fitted parameters. This much serves cross-validation and model tables."""

    design: Design
    loglik: float
    n_params: int
    status: Status

    #: What a user's argument must be, for an error to say.
    expected: ClassVar[str] = "a fitted model"

    @classmethod
    def of(cls, fit: AnyFit, name: str = "fit") -> Self:
        """The estimate inside the user's argument `name`."""
        if not isinstance(estimate := getattr(fit, "_estimate", None), cls):
            raise InputError(f"{name}: expected {cls.expected}, got {fit!r:.80}")
        return estimate

    @property
    @abstractmethod
    def label(self) -> str:
        """The model in a few words."""

    @property
    def method(self) -> str | None:
        """The name of the route, if the model has a choice of them."""
        return None

    @property
    def edf(self) -> float:
        """The effective degrees of freedom, which are fewer than `n_params` under a penalty."""
        return self.n_params

    @property
    def needs_rows(self) -> bool:
        """Whether it can be fitted only to more numbers than it has parameters."""
        return True

    def oriented_means(self, data: Data) -> Array:
        """The means (n, p); under a symmetry, the image of each that is nearest its response."""
        return self.design.group.nearest(self.mean(data), data.y.T)

    @property
    def is_quick(self) -> bool:
        """Whether a refit should take milliseconds."""
        return False

    @abstractmethod
    def mean(self, data: Data) -> Array:
        """Mean directions (n, p)."""

    @abstractmethod
    def logpdf(self, data: Data) -> Array:
        """Log densities (n,)."""

    @abstractmethod
    def refit(self, design: Design, n_starts: int | None = None, seed: int = 0) -> Self:
        """A quiet fit of `design` from here, and from `n_starts` other starts if that is given."""

    @abstractmethod
    def fresh(self, design: Design, n_starts: int | None, seed: int) -> Self:
        """A quiet fit of `design` that owes nothing to this one."""

    def may_be_multimodal(self) -> bool:
        return False

    def normalised(self) -> Self:
        """The same distribution under a density that integrates to 1; itself, if its own does."""
        return self

    def normalised_loglik(self) -> float:
        """The log-likelihood that this optimum has under that density."""
        if (exact := self.normalised()) is self or not np.isfinite(self.loglik):
            return self.loglik
        if self.status in CONVERGED and (moved := exact.refit(self.design)).status in CONVERGED:
            return moved.loglik
        return float(exact.logpdf(self.design.data) @ self.design.data.weights)

    @property
    def n_numbers(self) -> float:
        """How many independent numbers the responses hold: p - 1 for each observation."""
        rows = self.design
        return float(rows.weights.sum()) * (rows.y.shape[1] - 1)

    @property
    def n_units(self) -> float:
        """How many independent groups there are; without groups, observations."""
        groups = self.design.clusters
        return float(self.design.weights.sum() if groups is None else groups.max() + 1)

    @property
    def small_sample_penalty(self) -> float:
        """What AICc adds to AIC."""
        k, spare = self.edf, self.n_numbers - self.edf - 1
        return 2 * k * (k + 1) / spare if spare > 0 else np.inf


@dataclass(frozen=True, eq=False)
class SphericalEstimate(Estimate):
    """A fitted `SphericalRegression`. Its refits take `route`."""

    spec: Specification
    params: Parameters
    route: Route

    expected = "the result of SphericalRegression.fit()"

    @property
    def label(self) -> str:
        return self.spec.label

    @property
    def method(self) -> str:
        return self.route.method

    @property
    def is_quick(self) -> bool:
        return has_kernel(self.spec) and self.design.data.n * self.n_params < 10_000

    @property
    def needs_rows(self) -> bool:
        return self.spec.prior.is_flat

    @cached_property
    def laplace(self) -> Laplace:
        return Laplace(self.spec, self.params, self.design.data)

    @cached_property
    def derived(self) -> dict[Hashable, Any]:
        """A cache of costly results, such as the refits of a jackknife."""
        return {}

    @cached_property
    def shared(self) -> dict[Hashable, Any]:
        """A cache that its `detached` copies have too, for results that hold no estimate."""
        return {}

    def detached(self) -> Self:
        """A copy for what is `derived` to hold: a circle would keep the rows of a deleted fit."""
        other = replace(self)
        vars(other).update(laplace=self.laplace, shared=self.shared)
        return other

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets nothing that has been derived."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def check_can_sample(self, name: str = "fit") -> None:
        if not self.spec.family._can_sample:
            family = self.spec.family.name
            raise InputError(f"{name}: family {family!r} needs a sample() method for this")

    @cached_property
    def by_default_route(self) -> Self:
        """A copy that refits by the default route, which is the quickest."""
        return replace(self, route=route_for(self.spec))

    @property
    def residual_share(self) -> float:
        """The share of the responses' degrees of freedom that fitting leaves, like (n - k) / n."""
        return max(1 - self.edf / self.n_numbers, 0.05)

    @property
    def kappa_correction(self) -> float:
        """The factor that takes the bias out of κ. A conjugate prior has done so already."""
        power = self.spec.family._precision_power
        return 1.0 if self.spec.prior.is_conjugate else self.residual_share**power

    @cached_property
    def edf(self) -> float:
        return self.n_params if self.spec.prior.is_flat else max(self.laplace.edf, 1.0)

    def oriented_means(self, data: Data) -> Array:
        return self.oriented(self.mean(data), data)

    def oriented(self, mean: Array, data: Data) -> Array:
        return self.spec.mixing.alike.nearest(mean, data.y.T)

    @property
    def without_mixture(self) -> "SphericalEstimate":
        """A refit without the mixture, after flipping reversed rows and dropping outliers."""
        return self._without_mixture if any(self.spec.mixing) else self

    @cached_property
    def _without_mixture(self) -> "SphericalEstimate":
        rows, (params, data) = self.design, unmixed(self.params, self.design.all_data)
        weights = rows.weights * (2 * data.weights > rows.weights)
        design = replace(rows, y=data.y.T, weights=weights)
        spec, count = replace(self.spec, family=params.errors.family), len(self.spec.mixing.blocks)
        spec = replace(spec, choices=()) if design.group else spec  # the images suit this link
        start = replace(
            self, spec=spec, params=params, route=route_for(spec), n_params=self.n_params - count
        )
        return start.refit(design)

    def mean(self, data: Data) -> Array:
        return mean_at(self.params.link, data)

    def logpdf(self, data: Data) -> Array:
        return logpdf_at(self.params, data)

    @cached_property
    def innovations(self) -> Data:
        """Independent rows that stand for the fitted ones."""
        return innovations(self.params, self.design.data)

    def refit(self, design: Design, n_starts: int | None = None, seed: int = 0) -> Self:
        return self.ended_at(design, self.local_fit(design, n_starts, seed))

    def fresh(self, design: Design, n_starts: int | None, seed: int) -> Self:
        search = Search(self.spec.for_rows(design.data), self.route, seed, Pool(), n_starts)
        spec, end, _ = best_fit(search, design.data)
        count = self.n_params if spec.prior.is_flat else end.dimension
        return replace(self, spec=spec, n_params=count).ended_at(design, end)

    def ended_at(self, design: Design, end: LocalFit) -> Self:
        """This model at another fit. Its parameters are not counted anew."""
        spec = self.spec.for_rows(design.data)
        return type(self)(
            design,
            plain_loglik(spec, end, design.data),
            self.n_params,
            end.status,
            spec,
            end.params,
            self.route,
        )

    def normalised(self) -> Self:
        if (family := self.spec.family._normalised()) is None:
            return self
        spec, errors = replace(self.spec, family=family), self.params.errors
        exact = spec.family._build(errors.kappa, dict(errors.shape), errors.p)
        params = changed(self.params, errors=exact)
        return replace(self, spec=spec, params=params, route=route_for(spec))

    def local_fit(self, design: Design, n_starts: int | None, seed: int) -> LocalFit:
        """The optimum that `refit` reports."""
        spec, data, own = self.spec.for_rows(design.data), design.data, self.design.data
        if n_starts is not None:
            return Search(spec, self.route, seed, Pool(), n_starts, [self.params]).run(data).best
        if spec is self.spec and data.xe is own.xe and data.weights is own.weights:
            fitter, start = self._prepared
            return refit(fitter.with_response(data.y), start)
        return refit(LocalFitter(spec, data, self.route.unwatched()), self.params)

    @cached_property
    def _prepared(self) -> tuple[LocalFitter, Placed]:
        """What refits to simulated responses have in common. Chance outweighs their last digits."""
        fitter = LocalFitter(self.spec, self.design.data, self.route).for_trials()
        return fitter, fitter.placed(self.params)

    def simulate(self, rng: np.random.Generator) -> Array:
        """A new response for each of the rows, whose levels get new effects."""
        data = self.design.all_data
        if not (self.spec.link._basis and self.spec.random_effects):
            return sample_around(self.params, data, self._means, rng)
        params = with_new_levels(self.spec, self.params, self.design.data, rng)
        return sample_around(params, data, mean_at(params.link, data), rng)

    @cached_property
    def _means(self) -> Array:
        return self.mean(self.design.all_data)

    def with_design(self, design: Design) -> Self:
        """The same parameters, for other rows."""
        return replace(self, design=design, spec=self.spec.for_rows(design.data))

    def may_be_multimodal(self) -> bool:
        with np.errstate(all="ignore"):
            kappa = kappa_at(self.params, self.design.data)
            # A projected link takes κ to zero, on purpose, wherever the mean fades away.
            least = np.median(kappa) if self.spec.link._projection else kappa.min()
            return self.spec.family._rises(self.params.errors, float(least))

    @cached_property
    def anchored(self) -> Parameters:
        """`params`, with axes at the sample mean, or in a rotation's frame, if they have none."""
        if self.params.Gamma0 is not None:
            return self.params
        if self.design.group.is_rotation:
            return changed(self.params, Gamma0=np.eye(4), axes=self.design.frame)
        return changed(self.params, Gamma0=self.design.data.y_frame)

    @cached_property
    def _singularities(self) -> tuple[float, list[Status]]:
        likelihood, x = on_manifold(self.spec, self.params, self.design.data)
        near = likelihood.nearby_singularities(x) if self.status is Status.REGULAR else []
        return likelihood.singular_distance(x), near

    @property
    def singular_distance(self) -> float:
        return self._singularities[0]

    @property
    def nearby_singularities(self) -> list[Status]:
        """The singularities so near that the optimum, though regular, may rest on a few rows."""
        return self._singularities[1]

    def quantities(self) -> list[str]:
        """A name for each entry of `flat_estimates`."""
        names, design = self.design.names, self.design.xe_names
        clash = set(names.xs) & set(design)
        columns = tuple(f"xs.{name}" if clash else name for name in names.xs) + design
        term = self.design.coding.correlation
        axes = [str(j) for j in range(2, len(names.y) + 1)]
        of_shape = [self.design.coding.columns["xm"][j] for j in self.spec.scatter.shape.span]
        known: dict[str, list[Sequence[str]]] = {
            "b01": [names.y], "rs1": [names.xs], "Omega": [names.y, columns], "psi": [names.xs],
            "R": [names.y, names.xs], "A": [names.y, names.xs], "kappa_slopes": [names.xk],
            "beta_s": [axes], "beta_e": [axes], "a": [axes], "lambda": [axes],
            "W": [names.y, design], "intercept": [names.y], "shape_slopes": [axes, of_shape],
            "V": [names.y, names.xe], "speed": [names.xe],
            "range": [[part.text for part in term.inputs]] if term else [],
        }  # fmt: skip
        link, family = self.spec.link._parametric, self.spec.family
        of_errors = {*family._estimates(self.params.errors)}
        own = {*link._factors(self.spec.shape)} - of_errors if link._is_own else set()
        own |= of_errors if family._is_own else set()
        result = []
        for name, block in estimates(self.spec, self.params).items():
            indices = [] if name in own else known.get(name, [])
            if tuple(map(len, indices)) != block.shape:
                indices = [[str(j + 1) for j in range(size)] for size in block.shape]
            for index in np.ndindex(block.shape):
                entry = ", ".join(axis[j] for axis, j in zip(indices, index, strict=True))
                result.append(f"{name}[{entry}]" if entry else name)
        return result
