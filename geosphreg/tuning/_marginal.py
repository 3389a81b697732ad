"""The marginal likelihood of a linear model with Gaussian coefficients, and its maximum.

Each block has features F (n, m) whose coefficients have the covariance Σ of an error. With the
coefficients and Σ integrated out, minus the log marginal likelihood of a response Y (n, k) is

    d/2 log det(I + FᵀF) + (n - 1)/2 log det Q,    Q = Yᵀ (I + F Fᵀ)⁻¹ Y,

where d is the dimension of the sphere. That is restricted maximum likelihood, as in Wood (2011).
The sparse features Z of random effects are integrated out first, which leaves the rows with the
covariance V = I + Z Zᵀ.
"""

from collections.abc import Sequence
from copy import copy
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from geosphreg._numerics._linalg import positive_root
from geosphreg._numerics._sparse import SparseCholesky
from geosphreg._numerics._triangular import inverse_root, times_lower
from geosphreg._typing import Array
from geosphreg.tuning._features import Features, KernelFeatures, LevelFeatures
from geosphreg.tuning._newton import minimum

#: Σ is pulled towards a round covariance by this many observations for each dimension.
_ROUND = 3
#: Among pooled blocks, the standard deviation of a log variance about their common one.
_POOLED = 1.0


class Rows(NamedTuple):
    """A `response` (n, k) that is so many `observations` on the sphere S^d.

    The column `free` (n, 1) has no penalty.
    """

    response: Array
    free: Array
    observations: float
    d: int


class Conditional(NamedTuple):
    """The posterior for given hyperparameters. Covariances are in units of Σ."""

    #: (1 + m, k): of the free column and the dense features; and a root of their covariance.
    coefficients: Array
    root: Array
    #: (levels, 1 + m + k): the effects that those columns and the response have by themselves.
    absorbed: Array
    #: I + ZᵀZ.
    factor: SparseCholesky | None

    def at(self, X: Array, Z: Any, joint: bool = False) -> tuple[Array, Array]:
        """The means (q, k) at rows with these features, and their variances or covariances."""
        absorbed = Z @ self.absorbed
        X = X - absorbed[:, : X.shape[1]]
        errors, mean = X @ self.root, X @ self.coefficients + absorbed[:, X.shape[1] :]
        spread = errors @ errors.T if joint else np.vecdot(errors, errors)
        if self.factor is None:
            return mean, spread
        return mean, spread + (self.factor.products(Z) if joint else self.factor.variances(Z))


class Hyperparameters(NamedTuple):
    """The model at some hyperparameters. The lists have an entry for each block."""

    cost: float
    logs: list[Array]
    coefficients: list[Array]
    residuals: Array
    #: The effective degrees of freedom, for one coordinate of the response.
    edf: list[float]
    #: The part of the cost that is not the fit's, and the part of that which is the hyperprior's.
    complexity: float
    prior: float
    #: The estimate of Σ.
    covariance: Array
    conditional: Conditional

    @property
    def variance(self) -> float:
        """Of an error, along an average axis."""
        return float(self.covariance.diagonal().mean())


class MarginalLikelihood:
    """That of `rows`, times the hyperpriors. Among the `blocks`, random effects come last."""

    def __init__(self, rows: Rows, blocks: Sequence[Features]) -> None:
        self.rows, self.blocks, self._count = rows, blocks, max(rows.observations - 1, 1)
        self._dense = [each for each in blocks if not isinstance(each, LevelFeatures)]
        levels = [each for each in blocks if isinstance(each, LevelFeatures)]
        self._sizes = [each.columns.shape[1] for each in levels]
        if levels:
            self._Z = sparse.hstack([each.columns for each in levels], format="csr")
            self._gram, across = (self._Z.T @ self._Z).tocsr(), [each.across for each in levels]
            self._across = (
                sparse.vstack(across) if sparse.issparse(across[0]) else np.vstack(across)
            )

        hyperpriors = np.hstack([np.empty((4, 0)), *(block.hyperprior for block in blocks)])
        self.means, deviations, self.bounds = hyperpriors[0], hyperpriors[1], hyperpriors[2:]
        self._ends = np.cumsum([0, *(block.hyperprior.shape[1] for block in blocks)])
        #: The place of each block's log variance among the hyperparameters.
        self.firsts = self._ends[:-1]
        covariance, pooled = np.diag(deviations**2), self.firsts[[b.pooled for b in blocks]]
        covariance[np.ix_(pooled, pooled)] = deviations[pooled] ** 2
        covariance[pooled, pooled] += _POOLED**2
        self._precision = np.linalg.inv(covariance)

    def holding(self, block: int, log: float) -> "MarginalLikelihood":
        """The same, where the log variance of that `block` is given, and so has no prior."""
        other = copy(self)
        other.means, other.bounds = self.means.copy(), self.bounds.copy()
        other.means[self.firsts[block]] = other.bounds[:, self.firsts[block]] = log
        return other

    def optimum(
        self, start: Sequence[Array] | None = None, tolerance: float = 1e-3, bar: float = np.inf
    ) -> Hyperparameters:
        """By the average-information algorithm; see `minimum` for the last two arguments."""
        first = np.concatenate([[], *start]) if start else self.means
        return minimum(partial(_Point, self), first, self.bounds, tolerance, bar).found

    def at(self, hyperparameters: Array) -> Hyperparameters:
        return _Point(self, hyperparameters).found

    def derivatives(self, hyperparameters: Array) -> tuple[Array, Array]:
        """The gradient of the cost, and the average of the observed and expected informations."""
        return _Point(self, hyperparameters).derivatives()

    def _factor(self, roots: Array) -> SparseCholesky:
        """I + ZᵀZ, where the levels have these standard deviations."""
        matrix = self._gram.copy()
        matrix.data *= roots[matrix.indices] * np.repeat(roots, np.diff(matrix.indptr))
        return SparseCholesky(matrix + sparse.eye_array(len(roots), format="csr"), self._sizes)

    def _roots(self, logs: list[Array]) -> Array:
        return np.repeat(np.exp(np.concatenate([[], *logs[len(self._dense) :]]) / 2), self._sizes)

    def leverages(self, found: Hyperparameters) -> Array:
        """The share (n,) that each row has in its own fitted value. The rows must be as given."""
        parts = [block.features(own) for block, own in zip(self._dense, found.logs, strict=False)]
        X = np.hstack([self.rows.free, *parts])
        if not self._sizes:
            return found.conditional.at(X, X[:, :0])[1]
        roots = sparse.diags_array(self._roots(found.logs))
        return found.conditional.at(X, (self._Z @ roots).tocsr())[1]

    def _misfit(self, Q: Array) -> tuple[float, Array, Array]:
        """The second part of the cost, twice its derivative in Q, and the estimate of Σ."""
        n, d, k, total = self._count, self.rows.d, len(Q), abs(Q.trace()) + 1e-300
        if k > d:  # the coordinates of y itself, which share one variance
            covariance, precision = total / (n * d) * np.eye(k), n * d / total * np.eye(k)
        else:
            inverse = np.linalg.inv(shrunk := Q + _ROUND / n * total * np.eye(k))
            covariance = shrunk / (n + _ROUND * k)
            precision = n * inverse + _ROUND * inverse.trace() * np.eye(k)
        return n * d / (2 * k) * float(np.linalg.slogdet(covariance)[1]), precision, covariance


class _Point:
    """A `marginal` likelihood at some `hyperparameters`.

    Its kernels keep only their last features, so only the last point has `derivatives`.
    """

    def __init__(self, marginal: MarginalLikelihood, hyperparameters: Array) -> None:
        self._marginal, rows = marginal, marginal.rows
        self._logs = logs = np.split(hyperparameters.copy(), marginal._ends[1:])[:-1]
        parts = [block.features(own) for block, own in zip(marginal._dense, logs, strict=False)]
        ends = np.cumsum([1, *(part.shape[1] for part in parts), *marginal._sizes])
        #: Where each block is among the coefficients, of which the first `m` are dense.
        self._spans, m = [slice(*each) for each in pairwise(ends)], ends[len(parts)]
        columns = np.empty((len(rows.free), m + rows.response.shape[1]), order="F")
        self._columns = np.concatenate([rows.free, *parts, rows.response], axis=1, out=columns)
        self._roots = marginal._roots(logs)[:, None]
        self._factor = factor = marginal._factor(self._roots[:, 0]) if marginal._sizes else None
        absorbed, self._left = self._without_levels(columns)
        gram = columns.T @ self._left
        self._ridge = (np.arange(m) > 0) + 1e-13 * np.vecdot(columns.T[:m], columns.T[:m])
        root = inverse_root(gram[:m, :m], self._ridge).T
        dense = root @ (root.T @ gram[:m, m:])
        self._conditional = Conditional(dense, root, absorbed, factor)
        self._mixing = mixing = np.vstack([-dense, np.eye(dense.shape[1])])
        self._coefficients = np.vstack([dense, absorbed @ mixing])
        self._residuals = self._left @ mixing
        Q = (self._residuals if factor is None else columns @ mixing).T @ self._residuals
        misfit, self._precision, self._covariance = marginal._misfit(
            (Q + Q.T) / 2 + dense[1:].T @ dense[1:]
        )
        self._pull = marginal._precision @ (hyperparameters - marginal.means)
        self._prior = float(self._pull @ (hyperparameters - marginal.means)) / 2
        half_log_det = -np.log(root.diagonal()).sum() - np.log(np.linalg.norm(rows.free))
        half_log_det += factor.half_log_det if factor else 0
        self._complexity = rows.d * float(half_log_det) + self._prior
        self.cost = self._complexity + misfit

    def _without_levels(self, columns: Array, offsets: Array | float = 0.0) -> tuple[Array, Array]:
        """The levels' effects on the `columns`, shrunk towards `offsets`; and what they leave."""
        if self._factor is None:
            return columns[:0], columns
        across = self._marginal._across
        absorbed = self._factor.solve(self._roots * (across @ columns) + offsets)
        return absorbed, columns - across.T @ (self._roots * absorbed)

    @cached_property
    def found(self) -> Hyperparameters:
        _, root, absorbed, factor = self._conditional
        variances = np.vecdot(root, root)
        if factor is not None:
            through = absorbed[:, : len(root)] @ root
            variances = np.append(variances, factor.variances() + np.vecdot(through, through))
        return Hyperparameters(
            self.cost, self._logs, [self._coefficients[span] for span in self._spans],
            self._residuals, [float(np.sum(1 - variances[span])) for span in self._spans],
            self._complexity, self._prior, self._covariance, self._conditional,
        )  # fmt: skip

    def derivatives(self) -> tuple[Array, Array]:
        """The information is that of Gilmour, Thompson and Cullis (1995), with the hyperprior's.

        It is made of the *tangents*: the slopes of the rows' covariance, times the residuals.
        """
        marginal, found, root = self._marginal, self.found, self._conditional.root
        (n, k), d, m, count = found.residuals.shape, marginal.rows.d, len(root), len(self._pull)
        gradient, tangents = np.zeros(count), np.zeros((count, n, k))
        of_levels = np.zeros((count, len(self._coefficients), k))
        for j, (block, span) in enumerate(zip(marginal.blocks, self._spans, strict=True)):
            own, first = found.coefficients[j], marginal.firsts[j]
            gradient[first] = (d * found.edf[j] - np.vdot(own @ self._precision, own)) / 2
            if isinstance(block, LevelFeatures):
                of_levels[first, span] = own
                continue
            tangents[first] = (features := self._columns[:, span]) @ own
            if isinstance(block, KernelFeatures) and len(found.logs[j]) > 1:
                lengths = slice(first + 1, first + len(found.logs[j]))
                gradient[lengths] = block.gradient(self._left, *self._slopes(span))
                tangents[lengths] = block.tangents(features, own, found.residuals)

        U, T = np.hstack(list(tangents)), np.hstack(list(of_levels[:, m:]))
        absorbed, left = self._without_levels(U, -T)
        through = root.T @ (self._columns[:, :m].T @ left)
        products = (U.T @ left + T.T @ (absorbed + T) - through.T @ through).reshape(
            count, k, -1, k
        )
        information = np.einsum("iajb,ab->ij", products, self._precision)
        # What only changes the size of Σ is no information, since that is estimated too.
        sizes = np.tensordot(tangents, found.residuals @ self._precision)
        sizes += np.tensordot(of_levels, self._coefficients @ self._precision)
        information -= np.outer(sizes, sizes) / (d * marginal._count)
        root = positive_root(information / 2)
        return gradient + self._pull, root @ root.T + marginal._precision

    def _slopes(self, span: slice) -> tuple[Array, Array]:
        """What takes V⁻¹ columns to the cost's slopes in some features; and Fᵀ times those."""
        root, d = self._conditional.root, self._marginal.rows.d
        own = self._coefficients[span]
        mixing = -self._mixing @ self._precision @ own.T
        covariance = times_lower(root[span], root.T).T
        mixing[: len(root)] += d * covariance
        return mixing, d * np.eye(len(own)) - self._ridge[span, None] * mixing[span]
