"""What the whole posterior of a mean adds to Laplace's approximation at a penalised fit.

That approximation takes the fit's strengths, length scales and basis as given, and knows each
level's effect once it knows the parameters. The linearised model has no need to. Its posterior is
a mixture over the hyperparameters, integrated along their principal axes as in Rue, Martino and
Chopin (2009). Each member has every term, also one that the fit dropped, and the variance that its
knots leave out. What is added is the mixture's mean square about the fit, less the fit's own part.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.special import softmax

from geosphreg._data import Data
from geosphreg._numerics._linalg import T, positive_root
from geosphreg._numerics._parallel import one_thread
from geosphreg._typing import Array
from geosphreg.geometry._sphere import arcs
from geosphreg.inference._estimate import SphericalEstimate
from geosphreg.links._base import mean_at
from geosphreg.links._basis import Basis
from geosphreg.priors._links import CoefficientPrior, ridge_of
from geosphreg.solvers._status import CONVERGED
from geosphreg.terms._planes import LinkPlane
from geosphreg.terms._process import Kernel
from geosphreg.terms._random import RandomEffect
from geosphreg.tuning._copies import without_copies
from geosphreg.tuning._features import KernelFeatures
from geosphreg.tuning._integration import nodes
from geosphreg.tuning._linearised import Linearised, linearised, sensitivity
from geosphreg.tuning._marginal import Hyperparameters, MarginalLikelihood
from geosphreg.tuning._priors import Priors
from geosphreg.tuning._processes import ProcessTuner

#: An order of kernel with less chance than this is left out, as is a member with a tenth of it.
_NEGLIGIBLE = 0.03


class Member(NamedTuple):
    """The linear model at some hyperparameters: the `basis` that they give, and its posterior."""

    basis: Basis
    found: Hyperparameters


class _Mode(NamedTuple):
    """The optimum `found` under one order of kernel. `basis` is for blocks that have no kernel."""

    chance: float
    marginal: MarginalLikelihood
    found: Hyperparameters
    basis: Basis


class Posterior:
    """For a `fit` with a ridge on its link or processes. `model` has its rows, with no copies."""

    def __init__(self, fit: SphericalEstimate) -> None:
        spec, data = fit.spec, fit.design.data
        self._params, self._ridge = fit.params, cast(CoefficientPrior, ridge_of(spec.prior))
        self.basis = spec.link._basis or Basis(())
        self._priors = priors = Priors(spec, without_copies(data) if spec.processes else data)
        stand_ins = [
            k.kernel.term for k in self.basis.terms if isinstance(k.kernel.term, LinkPlane)
        ]
        self._tuner = ProcessTuner([*spec.processes, *stand_ins], priors)
        self.models, self.model = self._tuner.models, self._linearised(priors.data)
        #: The log variances of the link's blocks.
        self.link_logs = list(-np.log(priors.strengths_of(self._ridge))[:, None])

    @classmethod
    def of(cls, fit: SphericalEstimate) -> "Posterior | None":
        """That of `fit`, if anything of its mean's prior was chosen."""
        is_chosen = fit.spec.processes or fit.spec.penalty == "auto"
        if not (is_chosen and ridge_of(fit.spec.prior) and fit.status in CONVERGED):
            return None
        if "posterior" not in fit.shared:
            fit.shared["posterior"] = cls(fit)
        return fit.shared["posterior"]

    def _linearised(self, data: Data) -> Linearised:
        model = linearised(self._params, data, afresh=self._params.link._projection)
        return replace(model, known=self._ridge.known)

    @cached_property
    def own(self) -> Member:
        """The fit itself."""
        logs = np.concatenate([*self.link_logs, np.zeros(len(self.basis.parts))])
        with one_thread():
            return Member(self.basis, self.models.of_basis(self.model, self.basis).at(logs))

    def _start(self) -> tuple[list[Kernel], list[Array], list[int]]:
        """The fit's kernels, each block's hyperparameters, and the blocks that it dropped."""
        models, first = self.models, len(self.link_logs)
        fitted = {each.kernel.term.name: each for each in self.basis.parts}
        kernels, dropped = [*models.kernels, *(each.kernel for each in models.levels)], []
        logs = [*self.link_logs, *models.first_logs(self.model)[first:]]
        for k, kernel in enumerate(kernels):
            if own := fitted.get(kernel.term.name):
                multiples = (own.kernel.lengths / kernel.lengths)[kernel.firsts]
                logs[first + k] = np.log(np.append(own.amplitude, multiples))
                kernels[k] = kernel._replace(order=own.kernel.order)
            else:
                logs[first + k] = np.append(-4, logs[first + k][1:])
                dropped.append(first + k)
        return kernels[: len(models.kernels)], logs, dropped

    def _modes(self, kernels: list[Kernel], logs: list[Array]) -> list[_Mode]:
        """With more rows than tuning learns length scales on, those stay as the fit has them."""
        if self._priors.sample.n < self.model.data.n:
            basis = self.models.whole_basis(self._linearised(self._priors.sample), kernels, logs)
            marginal = self.models.of_basis(self.model, basis)
            return [_Mode(1.0, marginal, marginal.optimum([each[:1] for each in logs]), basis)]
        trials, basis = self._tuner.each_order(self.model, logs), Basis(())
        pairs = zip(softmax([-each.cost for each in trials]), trials, strict=True)
        return [_Mode(chance, each.marginal, each.found, basis) for chance, each in pairs]

    @cached_property
    def members(self) -> list[tuple[float, Member]]:
        """The mixture, with its weights."""
        kernels, logs, dropped = self._start()
        with one_thread(), np.errstate(all="ignore"):
            members = [
                (mode.chance * weight, self._member(mode, found))
                for mode in self._modes(kernels, logs)
                if mode.chance > _NEGLIGIBLE
                for weight, found in nodes(mode.marginal, mode.found, dropped)
                if mode.chance * abs(weight) > _NEGLIGIBLE / 10
            ]
        total = sum(weight for weight, _ in members)
        return [(weight / total, member) for weight, member in members]

    def _member(self, mode: _Mode, found: Hyperparameters) -> Member:
        first, count = len(self.link_logs), len(self.models.kernels)
        blocks, logs = mode.marginal.blocks[first:], found.logs[first:]
        terms = tuple(
            block.functions(logs[k])
            if isinstance(block, KernelFeatures)
            else mode.basis.terms[k].times(np.exp(logs[k][0]))
            for k, block in enumerate(blocks[:count])
        )
        pairs = zip(self.models.levels, logs[count:], strict=True)
        levels = tuple(each.times(np.exp(own[0])) for each, own in pairs)
        found = found._replace(residuals=found.residuals[:0].copy())
        return Member(Basis(terms, levels), found)

    def _features(self, member: Member, data: Data) -> tuple[Array, Any]:
        """The dense and the sparse features of `member` at some rows, for t or m."""
        columns = self._priors.columns(self.model.link, data)
        link = (x * np.exp(own[0] / 2) for x, own in zip(columns, member.found.logs, strict=False))
        smooths = (each(data).T for each in member.basis.terms)
        return np.hstack([np.ones((data.n, 1)), *link, *smooths]), member.basis.level_matrix(data)

    def _added(self, data: Data, joint: bool) -> tuple[Array, Array, Array]:
        """The variances (n,) or covariances (n, n) that are added, in units of the fit's errors.

        Each member's weight (members,) and its departures from the fit (members, n, k) follow.
        """
        own, features = self.own.found, self._features(self.own, data)
        # Laplace's approximation has the dense part alone, and counts any copies of the rows.
        centre, laplace = own.conditional._replace(factor=None).at(*features, joint)
        spread, departures = -laplace / self._ridge.copies, []
        for weight, member in self.members:
            mean, given = member.found.conditional.at(*self._features(member, data), joint)
            given = given + member.basis.residual_variance(data, joint)
            spread = spread + weight * member.found.variance / own.variance * given
            departures.append(mean - centre)
        return spread, np.array([weight for weight, _ in self.members]), np.array(departures)

    def _slopes(self, data: Data) -> Array:
        """(n, p, k): how each mean moves with the coordinates of the linear model's response."""
        return sensitivity(self._params.link, data) @ self.model.axes

    def covariances(self, data: Data) -> Array:
        """What is added to the covariance (n, p, p) of the mean at each row."""
        spread, weights, departures = self._added(data, joint=False)
        added = spread[:, None, None] * self.own.found.covariance
        added += np.einsum("m,mij,mik->ijk", weights, departures, departures)
        root = self._slopes(data) @ positive_root(added)
        return root @ T(root)

    def root(self, data: Data) -> Array:
        """Errors (m, n, p) of the means at a few rows, whose products are what is added."""
        spread, weights, departures = self._added(data, joint=True)
        flat = departures.reshape(len(weights), -1)
        root = positive_root(np.kron(spread, self.own.found.covariance) + flat.T * weights @ flat)
        root = root[:, root.any(axis=0)].reshape(data.n, departures.shape[2], -1)
        return np.moveaxis(self._slopes(data) @ root, -1, 0)

    def unexplained(self, data: Data) -> Array:
        """Three variances (3, n) of a mean that Laplace's approximation lacks, given the prior.

        They are those of the known levels' effects, of what the smooths' bases leave out, and of
        the effects of new levels.
        """
        found = np.zeros((3, data.n))
        if self.basis.levels and (factor := self.own.found.conditional.factor):
            found[0] = factor.variances(self.basis.level_matrix(data)) / self._ridge.copies
        for each in self.basis.parts:
            if not isinstance(term := each.kernel.term, RandomEffect):
                found[1] += each.residual_variance(data)
            elif (of_new := each.residual_variance(data)).any():
                found[2] += of_new * self.squared_gain(term) * self.own.found.variance
        found[:2] *= self._squared_slopes(data) * (self.model.further + self.model.known)
        return found

    def absorbed(self, data: Data) -> Array:
        """The part (n,) of what the bases leave out that the fitted errors already hold."""
        own, usual = map(self.basis.residual_variance, (data, self._priors.sample))
        unit = self.model.further + self.model.known
        return np.minimum(own, usual.mean()) * self._squared_slopes(data) * unit

    def squared_gain(self, term: RandomEffect) -> float:
        """What takes the variance of its effects to that of the angles through which they turn.

        It is found from the fitted effects, since the link is far from linear for large ones.
        """
        rows = self.model.data.take(slice(0, None, 1 + self.model.data.n // 2000))
        link, without = self._params.link, term.at_levels(rows, -1)
        angles = arcs(mean_at(link, rows) - mean_at(link, without))
        if not angles.any():
            return float(np.average(self._squared_slopes(rows), weights=rows.weights))
        effects = self._between(without, rows)[0]
        return float(angles**2 @ rows.weights / (np.vecdot(effects, effects) @ rows.weights))

    def _squared_slopes(self, data: Data) -> Array:
        """(n,): what takes a variance of the linear model to one of a mean, along one axis."""
        return np.sum(self._slopes(data) ** 2, axis=(1, 2)) / self.model.rows.d

    def variances_between(self, before: Data, after: Data) -> Array:
        """The variances (n,) of the changes in the means, along one axis, given the prior."""
        shares = self._between(before, after)[1]
        return shares * self.own.found.variance * self._squared_slopes(after)

    def _between(self, before: Data, after: Data) -> tuple[Array, Array]:
        """The changes (n, k) in the fit's own linear model, and their variances in its units."""
        (X, Z), (X0, Z0) = (self._features(self.own, rows) for rows in (after, before))
        return self.own.found.conditional.at(X - X0, Z - Z0)
