"""The marginal likelihood of a linear model with Gaussian coefficients, and its maximum.

Each block has features F (n, m) whose coefficients have the covariance Σ of an error. With the
coefficients and Σ integrated out, minus the log marginal likelihood of a response Z (n, k) is

    d/2 log det(I + FᵀF) + (n - 1)/2 log det Q,    Q = Zᵀ (I + F Fᵀ)⁻¹ Z,

where d is the dimension of the sphere. That is restricted maximum likelihood, as in Wood (2011).
The *hyperparameters* are the logarithms of the blocks' variances and length scales.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from geosphreg._typing import Array
from geosphreg.terms._process import Kernel, inverse_cholesky

#: Σ is pulled towards a round covariance by this many observations for each dimension.
_ROUND = 3
#: Among pooled blocks, the standard deviation of a log variance about their common one.
_POOLED = 1.0
#: The standard deviations of the priors on a log variance, and on a log length scale.
_VARIANCE, _LENGTH = 2.5, 1.0


def _variance_prior(count: float) -> list[float]:
    """The mean, the standard deviation and the two bounds of a log variance.

    At its lower bound a block of mean square one has 0.02 degrees of freedom.
    """
    return [0.0, _VARIANCE, np.log(0.02 / count), 25.0]


class FixedFeatures:
    """Some `columns` (n, m) with one variance, in a model of `count` observations.

    The variances of all the `pooled` blocks are drawn together.
    """

    def __init__(self, columns: Array, count: float, pooled: bool = False) -> None:
        self.columns, self.pooled = columns, pooled
        self.hyperprior = np.transpose([_variance_prior(count)])

    def features(self, logs: Array) -> Array:
        return self.columns * np.exp(logs[0] / 2)

    def gradient(self, features: Array, slopes: Array) -> Array:
        """Carry these `slopes` in the `features` back to the last hyperparameters."""
        return np.array([np.vdot(features, slopes) / 2])


class KernelFeatures:
    """The process of `kernel` at `points`, as far as `knots` span it; each row times `scale`.

    Its length scales are multiples of the kernel's own.
    """

    pooled = False

    def __init__(
        self, kernel: Kernel, points: Array, knots: Array, scale: Array, count: float
    ) -> None:
        self._kernel, self._points, self.knots, self._scale = kernel, points, knots, scale
        # Inputs that are as far apart as usual are then about as alike, however many they are.
        groups = kernel.term.n_lengths
        lengths = [[np.log(groups) / 2, _LENGTH, -6.0, 6.0] for _ in range(groups)]
        self.hyperprior = np.transpose([_variance_prior(count), *lengths])

    def features(self, logs: Array) -> Array:
        kernel = self._kernel.stretched(np.exp(logs[1:]))
        self._x, self._u = kernel.scaled(self._points), kernel.scaled(self.knots)
        across, self._across_slopes = kernel.with_slopes(self._x, self._u)
        among, self._among_slopes = kernel.with_slopes(self._u, self._u)
        self._whitening, self._factor = inverse_cholesky(among), np.exp(logs[0] / 2) * self._scale
        return self._factor * (across @ self._whitening.T)

    def gradient(self, features: Array, slopes: Array) -> Array:
        products, firsts, W = features.T @ slopes, self._kernel.firsts, self._whitening
        if not len(firsts):
            return np.array([products.trace() / 2])
        # The cost depends on K_xu K_uu⁻¹ K_ux alone, and each K on the squared distances.
        across = self._factor * (slopes @ W) * self._across_slopes
        among = W.T @ products @ W * self._among_slopes / -2
        columns = _by_column(across, self._x, self._u) + _by_column(among, self._u, self._u)
        return np.append(products.trace() / 2, -2 * np.add.reduceat(columns, firsts))


def _by_column(weights: Array, a: Array, b: Array) -> Array:
    """Σ weights[i, j] (a[i] - b[j])², for each column of the points."""
    squares = weights.sum(axis=1) @ a**2 + weights.sum(axis=0) @ b**2
    return squares - 2 * np.sum(a * (weights @ b), axis=0)


Features: TypeAlias = FixedFeatures | KernelFeatures


class Hyperparameters(NamedTuple):
    """An optimum. The arrays in lists have an entry for each block."""

    cost: float
    logs: list[Array]
    coefficients: list[Array]
    residuals: Array
    #: The effective degrees of freedom, for one coordinate of the response.
    edf: list[float]
    #: The part of the cost that is not the fit's.
    complexity: float
    variance: float


class MarginalLikelihood:
    """The marginal likelihood of `response` (n, k): `count` observations on the sphere S^d.

    The column `free` (n, 1) has no penalty.
    """

    def __init__(self, response: Array, free: Array, count: float, d: int) -> None:
        self._free = free / np.linalg.norm(free)
        self._response, self._count, self._d = self._centred(response), max(count - 1, 1), d

    def _centred(self, columns: Array) -> Array:
        return columns - self._free * (self._free.T @ columns)

    def optimum(
        self, blocks: Sequence[Features], start: Sequence[Array] | None = None, steps: int = 40
    ) -> Hyperparameters:
        from scipy.optimize import minimize  # it takes long to import, and plain fits have no need

        means, deviations, *bounds = np.hstack(
            [np.empty((4, 0)), *(block.hyperprior for block in blocks)]
        )
        ends = np.cumsum([0, *(block.hyperprior.shape[1] for block in blocks)])
        covariance, pooled = np.diag(deviations**2), ends[:-1][[block.pooled for block in blocks]]
        covariance[np.ix_(pooled, pooled)] = deviations[pooled] ** 2 + _POOLED**2 * np.eye(
            len(pooled)
        )
        precision, best = np.linalg.inv(covariance), list[Hyperparameters]()

        def cost(logs: Array) -> tuple[float, Array]:
            found, gradient = self._at(blocks, np.split(logs.copy(), ends[1:])[:-1])
            pull = precision @ (logs - means)
            prior = float(pull @ (logs - means)) / 2
            found = found._replace(cost=found.cost + prior, complexity=found.complexity + prior)
            best[:] = [min([*best, found], key=lambda each: each.cost)]
            # The solver's test of progress is relative, so the cost is kept at one size.
            origin[:] = origin or [found.cost]
            return found.cost - origin[0] - 1e4, gradient + pull

        origin = list[float]()
        first = np.clip(np.concatenate([[], *start]) if start else means, *bounds)
        if not blocks:
            cost(first)
            return best[0]
        options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-6, "gtol": 0.02}
        limits = np.transpose(bounds)
        minimize(cost, first, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        return best[0]

    def _at(self, blocks: Sequence[Features], logs: list[Array]) -> tuple[Hyperparameters, Array]:
        parts = [block.features(own) for block, own in zip(blocks, logs, strict=True)]
        F, Z, d = self._centred(np.hstack([self._free[:, :0], *parts])), self._response, self._d
        identity = np.eye(F.shape[1])
        gram = F.T @ F
        factor = cho_factor(gram * (1 + 1e-13 * identity) + identity, check_finite=False)
        inverse = cho_solve(factor, identity, check_finite=False)
        coefficients = cho_solve(factor, F.T @ Z, check_finite=False)
        residuals = Z - F @ coefficients
        Q = residuals.T @ residuals + coefficients.T @ coefficients
        misfit, precision = self._misfit(Q)
        slopes = d * F @ inverse - residuals @ (precision @ coefficients.T)

        ends = np.cumsum([0, *(part.shape[1] for part in parts)])
        spans = list(map(slice, ends[:-1], ends[1:]))
        gradients = (
            block.gradient(part, slopes[:, span])
            for block, part, span in zip(blocks, parts, spans, strict=True)
        )
        complexity = d * float(np.log(factor[0].diagonal()).sum())
        found = Hyperparameters(
            complexity + misfit, logs, [coefficients[span] for span in spans], residuals,
            [float(np.sum(1 - inverse.diagonal()[span])) for span in spans], complexity,
            float(Q.trace()) / self._count / len(Q),
        )  # fmt: skip
        return found, np.concatenate([[], *gradients])

    def _misfit(self, Q: Array) -> tuple[float, Array]:
        """The second part of the cost, and twice its derivative in Q."""
        n, d, k, total = self._count, self._d, len(Q), Q.trace() + 1e-300
        if k > d:  # the coordinates of y itself, which share one variance
            return n * d / 2 * float(np.log(total)), n * d / total * np.eye(k)
        shrunk = Q + _ROUND / n * total * np.eye(k)
        inverse = np.linalg.inv(shrunk)
        precision = n * inverse + _ROUND * inverse.trace() * np.eye(k)
        return n / 2 * float(np.linalg.slogdet(shrunk)[1]), precision
