"""Laplace's approximation at an optimum: covariance, degrees of freedom and better strengths.

A component of the prior is λ |r|² / 2. If J is the Jacobian of r and H the Hessian, an eigenvalue
of λ J H⁻¹ Jᵀ is the share of one direction that the prior decides, and the data decide the rest.
Those rests add up to γ, and the marginal likelihood is stationary at λ = γ / |r|² (MacKay, 1992;
Wood and Fasiolo, 2017).
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import cast

import autograd.numpy as anp
import numpy as np
from scipy import sparse

from geosphreg._data import Data
from geosphreg._numerics._maps import Expansion, program_for
from geosphreg._numerics._triangular import inverse_root
from geosphreg._typing import Array, Boxed
from geosphreg.likelihood._parameters import Parameters
from geosphreg.likelihood._rows import row_key
from geosphreg.likelihood._specification import Specification
from geosphreg.likelihood._traceable import has_kernel
from geosphreg.links._basis import Basis
from geosphreg.priors._base import Adjustable, Prior
from geosphreg.priors._correlation import Restriction
from geosphreg.priors._errors import KappaSlopesPrior, ScatterTermsPrior
from geosphreg.search._objective import ProfiledObjective, on_manifold
from geosphreg.solvers._iterate import Iterate

#: A direction with less curvature only turns what has shrunk away, and is no degree of freedom.
_SHRUNK = 0.02
#: How many degrees of freedom the usual strength of a component counts for.
_TRUST = 0.25
#: These components stand for the determinant of the marginal likelihood.
_DETERMINANTS = KappaSlopesPrior, Restriction


class Laplace:
    """A Gaussian about `params`, an optimum of `spec`. The default `information` is the Hessian."""

    def __init__(
        self, spec: Specification, params: Parameters, data: Data, information: Array | None = None
    ) -> None:
        with np.errstate(all="ignore"):
            self._spec, (self.objective, x) = spec, on_manifold(spec, params, data)
            self.point = Iterate(self.objective, x)
            found = self.point.hessian if information is None else information
        self.information = (
            (found + found.T) / 2 if np.isfinite(found).all() else np.zeros_like(found)
        )
        is_smooth = np.zeros(len(found), bool)
        is_smooth[self.objective.space.coordinates.get("smooth", slice(0))] = True
        of_smooths, values, vectors = _conjugate_directions(self.information, is_smooth)
        # What a prior leaves flat has no effect, but what the likelihood leaves flat is unknown.
        least = 1e-4 * data.weights.mean() if spec.prior.is_flat else 1e-7
        is_curved = values >= least + 1e-13 * values[-1]
        self.unidentified = vectors[:, ~is_curved & spec.prior.is_flat]
        #: Columns whose products add up to H⁻¹, in the tangent coordinates.
        self.root = np.hstack([of_smooths, vectors[:, is_curved] / np.sqrt(values[is_curved])])
        self._counted = np.append(np.ones(of_smooths.shape[1], bool), values[is_curved] > _SHRUNK)

    def _residuals(self, x: Boxed, prior: Prior) -> list[Boxed]:
        return prior.residuals(self.objective.chart.ambient(x), self._spec.link, self._spec.family)

    @cached_property
    def _own_residuals(self) -> list[Array]:
        """Those of each component at the optimum."""
        with np.errstate(all="ignore"):
            return self._residuals(self.point.x, self._spec.prior)

    @cached_property
    def _directions(self) -> Array:
        """The columns of `root` as changes in the point. The tangent basis is mostly zeros."""
        rows, columns = np.nonzero((basis := self.point.basis) != 0)
        return sparse.csr_array((basis[rows, columns], (rows, columns)), basis.shape) @ self.root

    @cached_property
    def _slopes(self) -> list[Array]:
        """The slopes of each component's residuals, along the columns of `root`."""
        spec, prior, x = self._spec, self._spec.prior, self.point.x
        directions = self._directions

        def stacked(x: Boxed, numbers: Boxed = prior.numbers) -> Boxed:
            return anp.concatenate([x[:1], *self._residuals(x, prior.with_numbers(numbers))])

        with np.errstate(all="ignore"):
            if has_kernel(spec):
                key = self.objective.chart.key, row_key(spec, False), len(x), spec.qk, prior.key
                program = program_for(
                    (key, spec.scatter.basis.size), stacked, len(x), prior.numbers
                )
                slopes = Expansion(program, x).slopes(directions)
            else:
                steps = 1e-5 / np.linalg.norm(directions, axis=0)
                moves = [stacked(x + move) - stacked(x - move) for move in (directions * steps).T]
                slopes = np.reshape(moves, (len(steps), len(stacked(x)))).T / (2 * steps)
        ends = np.cumsum([len(each) for each in self._own_residuals], dtype=int)
        return np.split(np.nan_to_num(slopes[1:]), ends)

    @cached_property
    def _of_levels(self) -> tuple[Array, Array]:
        """The slopes of the random effects along `root`, and their variances given all else.

        Both are for standardised effects, and have p rows for each level.
        """
        objective, size = self.objective, self._spec.width * self._spec.n_levels
        if not isinstance(objective, ProfiledObjective) or objective.profile.anchor.factor is None:
            return np.zeros((size, self.root.shape[1])), np.ones(size)
        slopes = objective.effect_slopes(self.point.x, self._directions)
        return slopes, objective.profile.anchor.factor.variances()

    @cached_property
    def shrinkage(self) -> Array:
        """The part of H⁻¹ that stands for the bias of the prior, between the columns of `root`."""
        slopes, of_levels = np.vstack(self._slopes), self._of_levels[0]
        return slopes.T @ slopes + of_levels.T @ of_levels

    def _shares(self, products: Array) -> Array:
        return np.linalg.eigvalsh(products[np.ix_(self._counted, self._counted)])

    @property
    def edf(self) -> float:
        """The effective degrees of freedom: the trace of H⁻¹ times the likelihood's own Hessian."""
        shares = self._shares(self.shrinkage).clip(0, 1)
        return float(np.sum(1 - shares) + np.sum(1 - self._of_levels[1]))

    @cached_property
    def of_ridge(self) -> Array:
        """The squares and the edf (2, columns) of what the prior's first component, a ridge, holds.

        The columns are the basis's functions and levels, and then any of xe and xs.
        """
        spec, (slopes, variances) = self._spec, self._of_levels
        p, qe, size = spec.width, spec.shape.qe, spec.link._basis.size if spec.link._basis else 0
        own = [self._own_residuals[0] ** 2, np.sum(self._slopes[0] ** 2, 1)]
        blocks = [
            k.reshape(2, p, k.size // (2 * p))
            for k in np.hsplit(np.array(own), [p * size, p * (size + qe)])
        ]
        v = (
            self.objective.profile.anchor.v
            if isinstance(self.objective, ProfiledObjective)
            else variances
        )
        levels = np.reshape(
            [v.ravel() ** 2, np.vecdot(slopes, slopes) + variances], (2, spec.n_levels, p)
        )
        squares, shares = np.concatenate([blocks[0], levels.mT, *blocks[1:]], axis=2)
        return np.array([squares.sum(axis=0), np.maximum(1 - shares, 0).sum(axis=0)])

    @property
    def edf_of_processes(self) -> list[float]:
        """The edf of each of the basis's parts."""
        ends = np.cumsum(cast(Basis, self._spec.link._basis).sizes)
        return [float(part.sum()) for part in np.split(self.of_ridge[1], ends)[:-1]]

    @cached_property
    def edf_of_kappa(self) -> list[float]:
        """The edf of each process of log κ."""
        basis, kinds = self._spec.scatter.basis, [type(k) for k in self._spec.prior.components]
        if not basis.terms:
            return []
        shares = np.sum(self._slopes[kinds.index(ScatterTermsPrior)] ** 2, axis=1)
        parts = np.split(np.maximum(1 - shares, 0), np.cumsum(basis.sizes))[:-1]
        return [float(part.sum()) for part in parts]

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood. What has no prior is given one as informative as a row."""
        counted, objective, slopes = self._counted, self.objective, np.vstack(self._slopes)
        shares = self._shares(slopes.T @ slopes)
        shares, n = shares[shares > 1e-10].clip(max=1), objective.data.weights.sum()
        occam = (np.log(shares).sum() - (counted.sum() - len(shares)) * np.log(n)) / 2
        if isinstance(objective, ProfiledObjective) and (factor := objective.profile.anchor.factor):
            occam -= factor.half_log_det
        for component, own in zip(self._spec.prior.components, self._own_residuals, strict=True):
            occam += own @ own / 2 * isinstance(component, _DETERMINANTS)
        return float(np.nan_to_num(occam - self.point.cost, nan=-np.inf))

    def better_prior(self) -> Prior:
        """The prior with each adjustable strength one step nearer the best marginal likelihood."""
        prior, components = self._spec.prior, []
        found = self._own_residuals, self._slopes
        for each, residuals, slopes in zip(prior.components, *found, strict=False):
            if isinstance(each, Adjustable) and len(residuals):
                shares = np.linalg.svdvals(slopes)[: each.rank].clip(max=1) ** 2
                size = residuals @ residuals / each.strength
                decided = np.sum(1 - shares[shares > 1e-10])
                strength = (decided + _TRUST) / (size + _TRUST / each.usual)
                each = replace(each, strength=max(strength, getattr(each, "floor", 0)))
            components.append(each)
        return replace(prior, components=tuple(components))


def _conjugate_directions(H: Array, is_held: Array) -> tuple[Array, Array, Array]:
    """A root of the inverse of a block that the prior holds; and the eigenpairs of what is left.

    Those are Ritz's pairs among the directions that are conjugate to the block. Only they can be
    nearly flat, and they are few.
    """
    held, rest = np.flatnonzero(is_held), np.flatnonzero(~is_held)
    with suppress(np.linalg.LinAlgError):
        if len(held):
            root, others = np.zeros((len(H), len(held))), np.zeros((len(H), len(rest)))
            root[held], others[rest] = inverse_root(H[held][:, held]).T, np.eye(len(rest))
            others = np.linalg.qr(others - root @ (root.T @ H[:, rest]))[0]
            values, vectors = np.linalg.eigh(others.T @ H @ others)
            return root, values, others @ vectors
    return H[:, :0], *np.linalg.eigh(H)
