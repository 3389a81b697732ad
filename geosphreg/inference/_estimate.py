"""What inference knows of a fitted `SphericalRegression`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from geosphreg import _checks
from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._numerics._parallel import Pool
from geosphreg._typing import Array
from geosphreg.data._dataset import Dataset
from geosphreg.data._smooth import Smooth
from geosphreg.inference._calibration import Calibration
from geosphreg.inference._conformal import Conformal
from geosphreg.inference._covariance import KINDS, Covariance
from geosphreg.inference._fitted import Estimate, Fitted, estimate_of
from geosphreg.inference._jackknife import Jackknife
from geosphreg.likelihood._compiled import has_kernel
from geosphreg.likelihood._parameters import (
    Parameters,
    changed,
    cleaned,
    kappa_at,
    logpdf_at,
    sample_around,
)
from geosphreg.likelihood._reporting import estimates
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import mean_at
from geosphreg.search._lift import on_manifold
from geosphreg.search._local import Climber, LocalFit
from geosphreg.search._routes import Route, route_for
from geosphreg.search._search import Search
from geosphreg.search._subsamples import refit
from geosphreg.solvers._status import CONVERGED, Status
from geosphreg.tuning._fitting import best_fit, plain_loglik
from geosphreg.tuning._laplace import Laplace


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

    @property
    def needs_rows(self) -> bool:
        return self.spec.penalty is None

    @property
    def smooths(self) -> tuple[Smooth, ...]:
        """Those of the model, whether or not the fit has kept them."""
        return self.spec.shrinkage.smooths if self.spec.shrinkage else ()

    @cached_property
    def _laplace(self) -> Laplace:
        return Laplace(self.spec, self.params, self.dataset.data)

    @property
    def laplace(self) -> Laplace:
        return self._laplace

    @cached_property
    def edf(self) -> float:
        return self.n_params if self.spec.penalty is None else max(self.laplace.edf, 1.0)

    def beside(self, data: Data) -> Array:
        mean = self.mean(data)
        if not self.spec.mixing.symmetry:
            return mean
        return mean * np.copysign(1.0, np.vecdot(mean, data.y.T))[:, None]

    @property
    def unmixed(self) -> "SphericalEstimate":
        """The fit without its mixture, to the rows turned back and without the outliers."""
        return self._unmixed if any(self.spec.mixing) else self

    @cached_property
    def _unmixed(self) -> "SphericalEstimate":
        rows, (params, data) = self.dataset.rows, cleaned(self.params, self.dataset.all_data)
        weights = rows.weights * (2 * data.weights > rows.weights)
        dataset = self.dataset.with_rows(replace(rows, y=data.y.T, weights=weights))
        spec, count = replace(self.spec, family=params.errors.family), len(self.spec.mixing.blocks)
        start = replace(
            self, spec=spec, params=params, route=route_for(spec), n_params=self.n_params - count
        )
        return start.refit(dataset)

    def mean(self, data: Data) -> Array:
        return mean_at(self.params.link, data)

    def logpdf(self, data: Data) -> Array:
        return logpdf_at(self.params, data)

    def refit(self, dataset: Dataset, n_starts: int | None = None, seed: int = 0) -> Self:
        return self.ended_at(dataset, self.climb(dataset, n_starts, seed))

    def fresh(self, dataset: Dataset, n_starts: int | None, seed: int) -> Self:
        search = Search(self.spec.for_rows(dataset.data), self.route, seed, Pool(), n_starts)
        spec, end, _ = best_fit(search, dataset.data)
        count = self.n_params if spec.penalty is None else end.dimension
        return replace(self, spec=spec, n_params=count).ended_at(dataset, end)

    def ended_at(self, dataset: Dataset, end: LocalFit) -> Self:
        """This model at another fit. Its parameters are not counted anew."""
        spec = self.spec.for_rows(dataset.data)
        return type(self)(
            dataset,
            plain_loglik(spec, end, dataset.data),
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
            kappa, basis = kappa_at(self.params, self.dataset.data), self.spec.link._basis
            # Smooths outside the link take κ to zero, on purpose, wherever the mean fades away.
            least = np.median(kappa) if basis and basis.outside else kappa.min()
            return self.spec.family._rises(self.params.errors, float(least))

    @cached_property
    def anchored(self) -> Parameters:
        """`params`, with axes at the sample mean if they have none."""
        if self.params.Gamma0 is not None:
            return self.params
        return changed(self.params, Gamma0=self.dataset.data.y_frame)

    def covariance(self, kind: str) -> Covariance:
        known = vars(self).setdefault("_covariances", {})
        if _checks.choice("covariance", kind, KINDS) not in known:
            known[kind] = Jackknife(self) if kind == "jackknife" else Covariance(self, kind)
        return known[kind]

    def conformal(self) -> Conformal | Calibration | None:
        """What sizes prediction regions by held-out rows, if the fit has converged."""
        if self.spec.penalty is not None:
            return self._calibration if self.status in CONVERGED else None
        jackknife = cast(Jackknife, self.covariance("jackknife"))
        if jackknife.refits and "_conformal" not in vars(self):
            vars(self)["_conformal"] = Conformal(self, jackknife)
        return vars(self).get("_conformal")

    @cached_property
    def _calibration(self) -> Calibration:
        return Calibration(self)

    @cached_property
    def _singularities(self) -> tuple[float, list[Status]]:
        likelihood, x = on_manifold(self.spec, self.params, self.dataset.data)
        near = likelihood.nearby_singularities(x) if self.status is Status.REGULAR else []
        return likelihood.singular_distance(x), near

    @property
    def singular_distance(self) -> float:
        return self._singularities[0]

    @property
    def nearby_singularities(self) -> list[Status]:
        """Those so near that the optimum, though regular, may rest on a few rows."""
        return self._singularities[1]

    @property
    def scarcity(self) -> str:
        """In words, for a fit that has few rows."""
        unit = "observations" if self.dataset.groups is None else "groups"
        return f"{self.n_units:.4g} {unit} are few for {self.edf:.0f} parameters"

    def why_not_wald(self) -> str | None:
        """Why errors from the information are too small here, if they are."""
        # A sandwich is itself a rough estimate, so groups need to be more than rows.
        if self.dataset.groups is not None and not self.has_ample_rows:
            return self.scarcity
        if self.has_few_rows and self.spec.penalty is None:  # a posterior allows for that
            return self.scarcity
        if not self.spec.family._is_smooth:
            return "the likelihood is not smooth"
        # Among very many rows, some are near a singularity without the fit resting on them.
        if self.spec.penalty is None and not self.has_ample_rows and self.nearby_singularities:
            return "the optimum is near a singularity"
        return None

    def trusted_covariance(self, kind: str = "observed") -> Covariance:
        """That `kind`, or the jackknife where no other will do."""
        _checks.choice("covariance", kind, KINDS)
        return self.covariance("jackknife" if self.why_not_wald() else kind)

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


def spherical_estimate(
    fit: object, name: str = "fit", simulates: bool = False
) -> SphericalEstimate:
    """That of a `Fit`; and of one that can simulate, if that is needed."""
    estimate = estimate_of(fit) if isinstance(fit, Fitted) else None
    if not isinstance(estimate, SphericalEstimate):
        raise InputError(
            f"{name}: expected the result of SphericalRegression.fit(), got {fit!r:.80}"
        )
    if simulates and not estimate.spec.family._can_sample:
        family = estimate.spec.family.name
        raise InputError(f"{name}: family {family!r} needs a sample() method for this")
    return estimate
