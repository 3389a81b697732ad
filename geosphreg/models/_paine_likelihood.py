"""The likelihoods of Paine et al. (2020), whose parameters are each linear in the covariates."""

import autograd.numpy as anp
import numpy as np
from autograd import grad, make_vjp

from geosphreg._numerics._linalg import dot
from geosphreg._typing import Array, Boxed
from geosphreg.families._esag import esag_log_density
from geosphreg.families._scales import zero_sum
from geosphreg.geometry._factors import Euclidean
from geosphreg.geometry._space import Space
from geosphreg.solvers._objective import Objective


def _skew(entries: Boxed, size: int) -> Boxed:
    """Skew matrices (n, size, size) from their lower entries (k, n), the first column first."""
    column, row = np.triu_indices(size, 1)
    cells = np.eye(size * size).reshape(size, size, -1)
    return anp.reshape(entries.T @ (cells[row, column] - cells[column, row]), (-1, size, size))


def _cayley(skew: Boxed, vectors: Boxed) -> Boxed:
    """C(A) = (I - A)(I + A)⁻¹ applied to the columns of `vectors`. Its transpose is C(-A)."""
    return (
        2 * anp.linalg.solve(np.eye(len(vectors)) + skew, vectors.T[:, :, None])[:, :, 0].T
        - vectors
    )


class Structure:
    """A density with `varying` linear predictors, then `constant` ones, given as rows of `eta`."""

    number: int
    varying: int
    constant: int

    def __init__(self, p: int, isotropic: bool) -> None:
        self.p, self.isotropic = p, isotropic or p == 2
        self.label = f"Paine structure {self.number}, {'isotropic' if isotropic else 'esag'} errors"

    def mean(self, eta: Array) -> Array:
        raise NotImplementedError

    def log_density(self, eta: Boxed, y: Array) -> Boxed:
        raise NotImplementedError

    def rough_predictors(self, y: Array, kappa: float) -> Array:
        """Predictors (varying + constant, n) whose mean is y itself, with isotropic errors."""
        raise NotImplementedError

    def spreads(self, kappa: float) -> Array:
        """How far to scatter each predictor among the starts: the mean a little, the axes much."""
        raise NotImplementedError


class Structure1(Structure):
    """The frame is C(A) diag(1, C(S)). The predictors: A, S, log κ, and the free log scales."""

    number = 1

    def __init__(self, p: int, isotropic: bool) -> None:
        super().__init__(p, isotropic)
        self.turning = p * (p - 1) // 2
        self.varying = self.turning if self.isotropic else (p - 1) ** 2
        self.constant = 1 if self.isotropic else p - 1

    def mean(self, eta: Array) -> Array:
        return _cayley(
            _skew(eta[: self.turning], self.p), np.eye(self.p, 1) * np.ones(eta.shape[1])
        )

    def log_density(self, eta: Boxed, y: Array) -> Boxed:
        z = _cayley(-_skew(eta[: self.turning], self.p), y)
        tangent, kappa = z[1:], anp.exp(eta[self.varying])[None]
        if not self.isotropic:
            tangent = _cayley(-_skew(eta[self.turning : self.varying], self.p - 1), tangent)
            tangent = tangent * anp.exp(-zero_sum(self.p).T[1:] @ eta[self.varying + 1 :])
        return esag_log_density(z[:1], dot(tangent, tangent), kappa, self.p)[0]

    def rough_predictors(self, y: Array, kappa: float) -> Array:
        eta = np.zeros((self.varying + self.constant, y.shape[1]))
        eta[: self.p - 1], eta[self.varying] = -y[1:] / np.maximum(1 + y[0], 0.1), np.log(kappa)
        return eta

    def spreads(self, kappa: float) -> Array:
        return np.repeat([0.05, 0.8, 0], [self.turning, self.varying - self.turning, self.constant])


class Structure2(Structure):
    """Structure 2, on S², whose predictors are ESAG's mean vector and its shape parameters γ.

    With ξ1 and ξ2 pointing along the meridian and the parallel about the first axis, the inverse
    covariance across the mean is √(1 + |γ|²) I + ((γ1, γ2), (γ2, -γ1)).
    """

    number = 2

    def __init__(self, p: int, isotropic: bool) -> None:
        super().__init__(p, isotropic)
        self.varying, self.constant = 3 if isotropic else 5, 0

    def mean(self, eta: Array) -> Array:
        return eta[:3] / np.linalg.norm(eta[:3], axis=0)

    def log_density(self, eta: Boxed, y: Array) -> Boxed:
        kappa = anp.sqrt(dot(eta[:3], eta[:3]))
        along, radius = dot(eta[:3], y) / kappa, anp.sqrt(eta[1] ** 2 + eta[2] ** 2)
        first = (eta[0] * (eta[1] * y[1] + eta[2] * y[2]) / radius - radius * y[0]) / kappa
        second = (eta[1] * y[2] - eta[2] * y[1]) / radius
        across = first**2 + second**2
        if not self.isotropic:
            across = anp.sqrt(1 + eta[3] ** 2 + eta[4] ** 2) * across
            across = across + eta[3] * (first**2 - second**2) + 2 * eta[4] * first * second
        return esag_log_density(along, across, kappa, 3)[0]

    def rough_predictors(self, y: Array, kappa: float) -> Array:
        return np.vstack([kappa * y, np.zeros((self.varying - 3, y.shape[1]))])

    def spreads(self, kappa: float) -> Array:
        return np.repeat([0.05 * kappa, 1.2], [3, self.varying - 3])


class LinearPredictors(Objective):
    """Minus the log-likelihood in the coefficients. The last row of `x` (q, n) is ones.

    Rows are independent given their predictors, so the Hessian takes one autograd pass for each
    predictor, not for each coefficient.
    """

    def __init__(self, structure: Structure, y: Array, x: Array, weights: Array) -> None:
        self.structure, self.y, self.x, self.weights = structure, y, x, weights
        self.free = np.ones((structure.varying + structure.constant, len(x)), bool)
        self.free[structure.varying :, :-1] = False
        self.space = Space({"coefficients": Euclidean(int(self.free.sum()))})

    def coefficients(self, flat: Array) -> Array:
        matrix = np.zeros(self.free.shape)
        matrix[self.free] = flat
        return matrix

    def _cost(self, eta: Boxed) -> Boxed:
        return -anp.sum(self.structure.log_density(eta, self.y) * self.weights)

    def cost(self, x: Array) -> float:
        try:
            return self._cost(self.coefficients(x) @ self.x)
        except np.linalg.LinAlgError:  # a trial step beyond the range of floats
            return np.inf

    def gradient(self, x: Array) -> Array:
        return (grad(self._cost)(self.coefficients(x) @ self.x) @ self.x.T)[self.free]

    def second_order(self, x: Array, directions: Array) -> tuple[Array, Array]:
        eta, free = self.coefficients(x) @ self.x, self.free.ravel()
        product, d_eta = make_vjp(grad(self._cost))(eta)
        curvature = np.array([product(e[:, None] * np.ones_like(eta)) for e in np.eye(len(eta))])
        hessian = np.einsum("abn,jn,kn->ajbk", curvature, self.x, self.x, optimize=True)
        hessian = hessian.reshape(len(free), -1)[np.ix_(free, free)]
        return (d_eta @ self.x.T)[self.free], hessian @ directions
