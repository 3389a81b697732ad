"""The marginal likelihood, or *evidence*, of a linear model with Gaussian coefficients.

Each term has features F (n, m) whose coefficients have the covariance Σ of an error. With the
coefficients and Σ integrated out, minus the log evidence of a response Z (n, k) is

    d/2 log det(I + FᵀF) + (n - 1)/2 log det Q,    Q = Zᵀ (I + F Fᵀ)⁻¹ Z,

where d is the dimension of the sphere. The terms' *settings* are the logarithms of their variances
and length scales.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from geosphreg._typing import Array

#: Σ is pulled towards a round covariance by this many observations for each dimension.
_ROUND = 3
#: Among kin, the standard deviation of a log variance about their common one.
_KIN = 1.0


class Term(Protocol):
    """Its first setting is its log variance."""

    #: The mean and the standard deviation of each setting's prior, and its two bounds.
    prior: Array
    #: Terms that are `kin` have their log variances drawn together.
    kin: bool

    def features(self, settings: Array) -> Array: ...

    def gradient(self, features: Array, slopes: Array) -> Array:
        """In the last settings, of a function with these `slopes` in the `features`."""


class Found(NamedTuple):
    """An optimum of the settings. The arrays in lists have an entry for each term."""

    cost: float
    settings: list[Array]
    coefficients: list[Array]
    residuals: Array
    #: The effective degrees of freedom, for one coordinate of the response.
    edf: list[float]
    #: The part of the cost that is not the fit's.
    complexity: float
    variance: float


class Evidence:
    """For `response` (n, k), which stands for `count` observations on a sphere of dimension `d`.

    The column `free` (n, 1) has no penalty.
    """

    def __init__(self, response: Array, free: Array, count: float, d: int) -> None:
        self._free = free / np.linalg.norm(free)
        self._response, self._count, self._d = self._centred(response), max(count - 1, 1), d

    def _centred(self, columns: Array) -> Array:
        return columns - self._free * (self._free.T @ columns)

    def optimum(
        self, terms: Sequence[Term], start: Sequence[Array] | None = None, steps: int = 40
    ) -> Found:
        from scipy.optimize import minimize  # it takes long to import, and plain fits have no need

        means, deviations, *bounds = np.hstack([np.empty((4, 0)), *(term.prior for term in terms)])
        ends = np.cumsum([0, *(term.prior.shape[1] for term in terms)])
        covariance, kin = np.diag(deviations**2), ends[:-1][[term.kin for term in terms]]
        covariance[np.ix_(kin, kin)] = deviations[kin] ** 2 + _KIN**2 * np.eye(len(kin))
        precision, best = np.linalg.inv(covariance), list[Found]()

        def cost(settings: Array) -> tuple[float, Array]:
            found, gradient = self._at(terms, np.split(settings.copy(), ends[1:])[:-1])
            pull = precision @ (settings - means)
            prior = float(pull @ (settings - means)) / 2
            found = found._replace(cost=found.cost + prior, complexity=found.complexity + prior)
            best[:] = [min([*best, found], key=lambda each: each.cost)]
            # The solver's test of progress is relative, so the cost is kept at one size.
            origin[:] = origin or [found.cost]
            return found.cost - origin[0] - 1e4, gradient + pull

        origin = list[float]()
        first = np.clip(np.concatenate([[], *start]) if start else means, *bounds)
        if not terms:
            cost(first)
            return best[0]
        options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-6, "gtol": 0.02}
        limits = np.transpose(bounds)
        minimize(cost, first, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        return best[0]

    def _at(self, terms: Sequence[Term], settings: list[Array]) -> tuple[Found, Array]:
        parts = [term.features(own) for term, own in zip(terms, settings, strict=True)]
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
            term.gradient(part, slopes[:, span])
            for term, part, span in zip(terms, parts, spans, strict=True)
        )
        complexity = d * float(np.log(factor[0].diagonal()).sum())
        found = Found(
            complexity + misfit, settings, [coefficients[span] for span in spans], residuals,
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
