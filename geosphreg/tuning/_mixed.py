"""A linearised fit as a mixed model, of the link's terms, smooths and random effects."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy import sparse

from geosphreg._data import Data
from geosphreg._numerics._linalg import triangle
from geosphreg._typing import Array
from geosphreg.links._basis import Basis
from geosphreg.terms._process import Kernel, Process, share_of_basis
from geosphreg.terms._random import Levels, RandomEffect
from geosphreg.tuning._features import Features, FixedFeatures, KernelFeatures, LevelFeatures
from geosphreg.tuning._linearised import Linearised
from geosphreg.tuning._marginal import MarginalLikelihood
from geosphreg.tuning._priors import Priors

_BLOCK = 8192


class MixedModels:
    """Builds the marginal likelihoods of a model with these `terms`, for any of its rows."""

    def __init__(self, terms: Sequence[Process], priors: Priors) -> None:
        self.priors = priors
        self._share = share_of_basis(terms, priors.spec.budget // priors.spec.width)
        kernels = [term.kernel(priors.data) for term in terms]
        levels = [Levels(each, 1.0) for each in kernels if isinstance(each.term, RandomEffect)]
        #: The smooths' kernels, of whose length scales the hyperparameters give multiples.
        self.kernels = [each for each in kernels if not isinstance(each.term, RandomEffect)]
        self.levels = tuple(sorted(levels, key=lambda each: -each.count))
        self._drawn = dict[Hashable, Array]()

    def n_strengths(self, model: Linearised) -> int:
        """The number of blocks that are the link's."""
        return self.priors.n_strengths if model.link else 0

    def first_logs(self, model: Linearised) -> list[Array]:
        """The hyperparameters of each block, before anything is known of them."""
        lengths = (each.term.n_lengths for each in self.kernels)
        smooths = [np.append(0, np.full(count, np.log(max(count, 1)) / 2)) for count in lengths]
        return [np.zeros(1)] * self.n_strengths(model) + smooths + [np.zeros(1)] * len(self.levels)

    def of_kernels(
        self, model: Linearised, kernels: Sequence[Kernel], logs: list[Array], most: float = np.inf
    ) -> MarginalLikelihood:
        """That in which length scales vary too. Each smooth has at `most` knots, to suit `logs`."""
        columns = list(map(model.weighted, self.priors.columns(model.link, model.data)))
        blocks: list[Features] = [*self.priors.features(columns, model.count)]
        for kernel, own in zip(kernels, logs[len(blocks) :], strict=False):
            knots = self._knots(kernel.stretched(np.exp(own[1:])), model.data, most)
            points = kernel.term.points(model.data)
            blocks.append(
                KernelFeatures(kernel, points, knots, model.scale, model.count, model.filter)
            )
        blocks += [LevelFeatures(Z, Z.T, model.count) for Z in _level_columns(model, self.levels)]
        return MarginalLikelihood(model.rows, blocks)

    def whole_basis(
        self, model: Linearised, kernels: Sequence[Kernel], logs: list[Array], most: float = np.inf
    ) -> Basis:
        """Every function of every term, at the length scales of `logs` and with variances of 1."""
        pairs, data = zip(kernels, logs[self.n_strengths(model) :], strict=False), model.data
        stretched = (kernel.stretched(np.exp(own[1:])) for kernel, own in pairs)
        functions = (k.term.functions(k, data, self._knots(k, data, most)) for k in stretched)
        return Basis(tuple(functions), self.levels)

    def _knots(self, kernel: Kernel, data: Data, most: float) -> Array:
        """A full set is drawn only once. A Gaussian kernel may need far fewer, so has its own."""
        size = kernel.term.size(self.priors.data, self._share)
        count = int(min(size, most)) if kernel.term.n_lengths else size
        if len(self._drawn.get(key := (kernel.term.name, most, kernel.order < np.inf), ())) < count:
            self._drawn[key] = kernel.term.knots(kernel, data, count)
        return self._drawn[key]

    def columns(self, model: Linearised, basis: Basis) -> list[Array]:
        """The free column and each dense block's, at the rows of `model`."""
        own = (each(model.data).T for each in basis.terms)
        link = self.priors.columns(model.link, model.data)
        return [model.filtered(model.scale), *map(model.weighted, (*link, *own))]

    def of_basis(self, model: Linearised, basis: Basis) -> MarginalLikelihood:
        """That in which only variances vary. Few rows with the same products stand for all."""
        levels, triangles = _level_columns(model, basis.levels), list[Array]()
        products: list[Array | float] = [0.0] * len(levels)
        for first in range(0, model.data.n, _BLOCK):
            rows = slice(first, first + _BLOCK)
            parts = [model.response[rows], *self.columns(model.take(rows), basis)]
            triangles = [triangle(np.vstack([*triangles, columns := np.hstack(parts)]))]
            products = [
                each + Z[rows].T @ columns for each, Z in zip(products, levels, strict=True)
            ]
        ends = np.cumsum([each.shape[1] for each in parts[:-1]])
        response, free, *dense = np.hsplit(triangles[0], ends)
        first = self.n_strengths(model)
        blocks: list[Features] = [*self.priors.features(dense[:first], model.count)]
        blocks += [FixedFeatures(each, model.count) for each in dense[first:]]
        if levels:
            sizes = np.linalg.norm(triangles[0], axis=0) + 1e-300
            inverse = np.linalg.pinv(triangles[0] / sizes, 1e-10) / sizes[:, None]
            blocks += [
                LevelFeatures(Z, each @ inverse, model.count)
                for Z, each in zip(levels, products, strict=True)
            ]
        return MarginalLikelihood(model.rows._replace(response=response, free=free), blocks)


def _level_columns(model: Linearised, levels: Sequence[Levels]) -> list[sparse.csr_array]:
    bases = (Basis((), levels=(each,)) for each in levels)
    return [model.filtered(each.level_matrix(model.data, model.scale)) for each in bases]
