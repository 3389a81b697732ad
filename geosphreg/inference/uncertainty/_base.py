"""What is known of the error of a fit: the covariance of any function of it, regions and draws."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
from scipy.special import betaincinv, chdtri, fdtri

from geosphreg._data import Data
from geosphreg._numerics._linalg import T
from geosphreg._typing import Array
from geosphreg.geometry._groups import AXIAL, DIRECTIONS
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.inference.uncertainty._posterior import Posterior
from geosphreg.inference.uncertainty._ranges import Ranges
from geosphreg.inference.uncertainty._scatter import scatter
from geosphreg.likelihood._parameters import Parameters, further_kappa, unmixed
from geosphreg.likelihood._reporting import aligned, block_names, flat_estimates
from geosphreg.links._base import mean_at
from geosphreg.solvers._status import CONVERGED
from geosphreg.tuning._concentration import InLogKappa

#: Anything that is computed from the parameters.
Quantity: TypeAlias = Callable[[Parameters], Array]


class Uncertainty(ABC):
    """The error of a `fit`: covariances, intervals, regions and draws. A kind gives `root`."""

    #: What a summary calls it, and what `Region.method` does.
    name: str
    method = "plugin"
    #: The degrees of freedom of the covariance itself.
    df = np.inf
    #: The share by which regions are moved towards round ones.
    rounding = 0.0

    def __init__(self, fit: SphericalEstimate) -> None:
        self.fit = fit
        #: What is withheld and why; and those remarks that call for a warning.
        self.notes: list[str] = []
        self.troubles: list[str] = []

    @abstractmethod
    def root(self, quantity: Quantity, along: Array | None = None) -> Array:
        """Errors (m, ...) of a quantity, whose products summed over m are its covariance.

        Entries that are not identified are NaN. Only the variance `along` one direction may be
        wanted.
        """

    def covariance(self, quantity: Quantity, added: Array | float = 0.0) -> Array:
        """The covariance (..., k, k) of a quantity with values (..., k).

        What is `added` is the part of a posterior that Laplace's approximation lacks.
        """
        return products(self.root(quantity)) + added

    def draws(self, root: Array, count: int) -> Array:
        """Errors (count, ...) with that `root`, from Student's distribution, in opposite pairs."""
        rng = np.random.default_rng(0)
        draws = rng.standard_normal((count // 2, len(root)))
        if self.df < np.inf:
            draws /= np.sqrt(rng.chisquare(self.df, (len(draws), 1)) / self.df)
        return np.tensordot(np.vstack([draws, -draws]), root, 1)

    def radius(self, level: float, dim: int = 1) -> float:
        """The radius of a region in `dim` dimensions, in standard errors (Hotelling, 1931)."""
        if self.df == np.inf:
            return float(np.sqrt(chdtri(dim, 1 - level)))
        if (spare := self.df - dim + 1) < 1:
            return np.inf
        return float(np.sqrt(dim * self.df / spare * fdtri(dim, spare, level)))

    def of_means(self, frames: Array, data: Data, whole: bool = True) -> Array:
        """The covariance (n, p - 1, p - 1) of each row's mean, along the axes of its frame.

        Under a prior it is from the `whole` posterior, or else takes that prior as given.
        """
        axes, posterior = frames[:, :, 1:], Posterior.of(self.fit) if whole else None
        return self.covariance(
            lambda at: np.einsum("ijk,ij->ik", axes, mean_at(at.link, data)),
            0.0 if posterior is None else T(axes) @ posterior.covariances(data) @ axes,
        )

    def root_of_means(self, data: Data, along: Array | None = None) -> Array:
        """The `root` (m, n, p) of the means at a few rows; under a prior, from the posterior."""
        means, group = self.fit.mean(data), AXIAL if self.fit.spec.link._is_axial else DIRECTIONS
        own = self.root(lambda at: group.nearest(mean_at(at.link, data), means), along)
        posterior = Posterior.of(self.fit)
        return own if posterior is None else np.concatenate([own, posterior.root(data)])

    def ellipsoids(self, frames: Array, data: Data, level: float) -> Array:
        """Regions for the means, as matrices whose eigenvalues are their squared radii."""
        radius = min(self.radius(level, frames.shape[1] - 1), 1e20)
        return radius**2 * rounded(self.of_means(frames, data), self.rounding)

    def widening(self, frames: Array, data: Data, level: float) -> float:
        """The factor by which their radii must grow for the regions to hold all means together."""
        root = np.einsum("mij,ijk->mik", self.root_of_means(data), frames[:, :, 1:])
        draws = self.draws(root, 8000)
        inverses = np.linalg.pinv(products(root), hermitian=True)
        sizes = np.einsum("mij,ijk,mik->mi", draws, inverses, draws, optimize=True)
        return max(np.quantile(sizes.max(axis=1), level) / np.quantile(sizes, level), 1) ** 0.5

    def scatter(self, level: float) -> Array:
        """The variance of the errors beyond any known one, and the ends of its interval."""
        if self.fit.status not in CONVERGED:
            return np.full(3, np.nan)
        if self.fit.spec.dependence:
            variance = self.fit.spec.family._variance
            error = self.standard_errors(lambda at: np.log([variance(at.errors.kappa)]))[0]
            reach = self.radius(level) * error * np.array([0, -1, 1])
            return variance(self.fit.params.errors.kappa) * np.exp(reach.clip(-50, 50))
        return scatter(self.fit, partial(self.of_means, whole=False), level)

    def standard_errors(self, quantity: Quantity) -> Array:
        """The standard errors of a quantity with values (k,); NaN for a constant."""
        variances = self.covariance(lambda params: quantity(params)[:, None])[:, 0, 0]
        return np.sqrt(np.where(variances > 0, variances, np.nan))

    @cached_property
    def errors(self) -> Array:
        """The standard errors of the reported quantities."""
        spec, own = self.fit.spec, self.fit.params
        errors = self.standard_errors(lambda at: flat_estimates(spec, aligned(spec, at, own)))
        if spec.link._projection:  # the delta method takes the lengths of levels' effects as known
            least = (self._information_of_kappa * self.fit.residual_share) ** -0.5
            errors[0] = np.maximum(errors[0], least * own.errors.kappa)
        return errors

    @cached_property
    def _information_of_kappa(self) -> float:
        """That of all the rows, on the logarithm of a factor that their κ share."""
        params, data = unmixed(self.fit.params, self.fit.innovations)
        model = InLogKappa.at(params, data, further_kappa(params, data), np.zeros(1))
        return float(np.sum(model.roots**2))

    def intervals(self, level: float) -> dict[str, Array]:
        """Columns of estimates, standard errors and interval ends, for the reported quantities."""
        spec, params = self.fit.spec, self.fit.params
        estimate, names = flat_estimates(spec, params), block_names(spec, params)
        ranges, reach = Ranges.of(spec, params), self.radius(level) * np.array([[-1], [1]])
        slopes = np.where(ranges.is_logarithmic, estimate, 1)
        ends = ranges.back(ranges.scaled(estimate) + reach * self.errors / slopes)
        # Like the reciprocal of any maximum-likelihood variance, kappa is biased upwards.
        if self.fit.design.precision is not None:
            with np.errstate(divide="ignore"):
                both = [params.errors.kappa, *spec.family._kappa(self.scatter(level)[1:])]
            ends[:, names.index("kappa")] = np.min(both), np.max(both)
        elif spec.link._projection:
            ends[0, 0] *= np.exp(-self.fit.edf / 2 / self._information_of_kappa)
        else:
            ends[0, names.index("kappa")] *= self.fit.kappa_correction
        for k in np.flatnonzero(ranges.is_share) if self.fit.status in CONVERGED else ():
            low, high = self._of_share(names[k], estimate[k], level)
            ends[:, k] = np.nanmin([ends[0, k], low, estimate[k]]), np.nanmax([ends[1, k], high])
        return {"estimate": estimate, "std_err": self.errors, "lower": ends[0], "upper": ends[1]}

    def _of_share(self, name: str, share: float, level: float) -> Array:
        """The least that the interval of a share must hold. The delta method fails near its ends.

        Were each row's kind known, a share of rows would have Jeffreys's interval (Brown, Cai and
        DasGupta, 2001). For any other, it is the interval of its angle.
        """
        if name in self.fit.spec.mixing.blocks:
            counts = self.fit.design.weights.sum() * np.array([share, 1 - share])
            return betaincinv(*counts + 0.5, [(1 - level) / 2, (1 + level) / 2])

        def angle_of(at: Parameters) -> Array:
            return {**at.errors.shape, **(at._correlated.blocks if at._correlated else {})}[name]

        angle = angle_of(self.fit.params)
        reach = self.radius(level) * self.standard_errors(angle_of)
        return np.sort(np.sin(np.linspace(angle - reach, angle + reach, 201)) ** 2, None)[[0, -1]]


def products(root: Array) -> Array:
    """The covariance (..., k, k) of which `root` (m, ..., k) is a root."""
    moved = np.moveaxis(root, 0, -1)
    return moved @ T(moved)


def rounded(covariances: Array, share: float) -> Array:
    """Moved by that share towards round ones. From few rows, the narrowest axis is too narrow."""
    d, share = covariances.shape[-1], min(share, 1)
    variance = np.trace(covariances, axis1=-2, axis2=-1)[..., None, None] / d
    return (1 - share) * covariances + share * variance * np.eye(d)
