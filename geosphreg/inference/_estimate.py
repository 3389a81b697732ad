"""What inference knows of a fit. A user's `Fit` holds an `Estimate`, and workers get only that."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._numerics._parallel import Pool
from geosphreg._typing import Array
from geosphreg.data._data import Data
from geosphreg.data._dataset import Dataset
from geosphreg.inference._covariance import Covariance
from geosphreg.inference._information import KINDS
from geosphreg.likelihood._compiled import has_kernel
from geosphreg.likelihood._parameters import Parameters, changed, kappa_at, logpdf_at, sample_around
from geosphreg.likelihood._reporting import estimates
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import mean_at
from geosphreg.search._local import Climber, LocalFit
from geosphreg.search._routes import Route
from geosphreg.search._search import Search
from geosphreg.search._subsamples import refit
from geosphreg.solvers._status import Status


@dataclass(frozen=True, eq=False)
class Estimate(ABC):
    """Any model at its fitted parameters. This much serves cross-validation and model tables."""

    dataset: Dataset
    loglik: float
    n_params: int
    status: Status

    @property
    @abstractmethod
    def label(self) -> str:
        """The model in a few words."""

    @property
    def method(self) -> str | None:
        """The name of the route, if the model has a choice of them."""
        return None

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
    def refit(self, dataset: Dataset, n_starts: int | None = None, seed: int = 0) -> Self:
        """A quiet fit of `dataset` from here, and from `n_starts` other starts if that is given."""

    def may_be_multimodal(self) -> bool:
        return False


@dataclass(frozen=True, eq=False)
class SphericalEstimate(Estimate):
    """A fitted `SphericalRegression`. Its refits take `route`."""

    spec: Specification
    params: Parameters
    route: Route

    @property
    def label(self) -> str:
        return self.spec.label

    @property
    def method(self) -> str:
        return self.route.method

    @property
    def is_quick(self) -> bool:
        return has_kernel(self.spec) and self.dataset.data.n * self.n_params < 10_000

    def mean(self, data: Data) -> Array:
        return mean_at(self.params.link, data)

    def logpdf(self, data: Data) -> Array:
        return logpdf_at(self.params, data)

    def refit(self, dataset: Dataset, n_starts: int | None = None, seed: int = 0) -> Self:
        best, spec = self.climb(dataset, n_starts, seed), self.spec.for_rows(dataset.data)
        return type(self)(
            dataset, best.loglik, best.dimension, best.status, spec, best.params, self.route
        )

    def climb(self, dataset: Dataset, n_starts: int | None, seed: int) -> LocalFit:
        """Where `refit` ends."""
        spec, data, own = self.spec.for_rows(dataset.data), dataset.data, self.dataset.data
        if n_starts is not None:
            return Search(spec, self.route, seed, Pool(), n_starts, [self.params]).run(data).best
        if spec is self.spec and data.xe is own.xe and data.weights is own.weights:
            return refit(self._climber.with_response(data.y), self.params)
        return refit(Climber(spec, data, self.route), self.params)

    @cached_property
    def _climber(self) -> Climber:
        """What refits to new responses have in common."""
        climber = Climber(self.spec, self.dataset.data, self.route)
        climber.expect(self.params)
        return climber

    def simulate(self, rng: np.random.Generator) -> Array:
        """A new response for each of the rows."""
        return sample_around(self.params, self.dataset.all_data, self._means, rng)

    @cached_property
    def _means(self) -> Array:
        return self.mean(self.dataset.all_data)

    def with_dataset(self, dataset: Dataset) -> Self:
        """The same parameters, for other rows."""
        return replace(self, dataset=dataset, spec=self.spec.for_rows(dataset.data))

    def may_be_multimodal(self) -> bool:
        with np.errstate(all="ignore"):
            least = kappa_at(self.params, self.dataset.data).min()
            return self.spec.errors.rises(self.params.errors, least)

    @cached_property
    def anchored(self) -> Parameters:
        """`params`, with axes at the sample mean if they have none."""
        if self.params.Gamma0 is not None:
            return self.params
        return changed(self.params, Gamma0=self.dataset.data.y_frame)

    def covariance(self, kind: str) -> Covariance:
        known = vars(self).setdefault("_covariances", {})
        if _checks.choice("covariance", kind, KINDS) not in known:
            known[kind] = Covariance(self.spec, self.dataset.data, self.params, self.status, kind)
        return known[kind]

    def quantities(self) -> list[str]:
        """A name for each entry of `flat_estimates`."""
        names, design = self.dataset.rows.names, self.dataset.design_names
        clash = set(names.xs) & set(design)
        columns = tuple(f"xs.{name}" if clash else name for name in names.xs) + design
        axes = [str(j) for j in range(2, len(names.y) + 1)]
        known: dict[str, list[Sequence[str]]] = {
            "b01": [names.y], "rs1": [names.xs], "Omega": [names.y, columns], "psi": [names.xs],
            "R": [names.y, names.xs], "A": [names.y, names.xs], "kappa_slopes": [names.xk],
            "beta_s": [axes], "beta_e": [axes], "a": [axes], "lambda": [axes],
        }  # fmt: skip
        result = []
        for name, block in estimates(self.spec, self.params).items():
            indices = known.get(name, [])
            if tuple(map(len, indices)) != block.shape:
                indices = [[str(j + 1) for j in range(size)] for size in block.shape]
            for index in np.ndindex(block.shape):
                entry = ", ".join(axis[j] for axis, j in zip(indices, index, strict=True))
                result.append(f"{name}[{entry}]" if entry else name)
        return result

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


class Fitted(ABC):
    """A user's result, which holds an `Estimate`."""

    @property
    @abstractmethod
    def _estimate(self) -> Estimate: ...


def estimate_of(fit: object, name: str = "fit") -> Estimate:
    """That of the argument `name`."""
    if not isinstance(fit, Fitted):
        raise InputError(f"{name}: expected a fitted model, got {fit!r:.80}")
    return fit._estimate  # noqa: SLF001 (this module's own)


def spherical_estimate(
    fit: object, name: str = "fit", simulates: bool = False
) -> SphericalEstimate:
    """That of a `Fit`; and of one that can simulate, if that is needed."""
    estimate = estimate_of(fit) if isinstance(fit, Fitted) else None
    if not isinstance(estimate, SphericalEstimate):
        raise InputError(
            f"{name}: expected the result of SphericalRegression.fit(), got {fit!r:.80}"
        )
    if simulates and not estimate.spec.errors.can_sample:
        family = estimate.spec.family.name
        raise InputError(f"{name}: family {family!r} needs a sample() method for this")
    return estimate
