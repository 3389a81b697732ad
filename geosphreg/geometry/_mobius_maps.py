"""Möbius maps of the sphere and of extended Euclidean space, as groups: ``f @ g`` is f after g."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import polar, unit
from geosphreg._typing import Array


def _mirror(normal: Array) -> Array:
    return np.eye(len(normal)) - 2 * np.outer(normal, normal) / (normal @ normal)


@dataclass(frozen=True, eq=False, init=False)
class SphereMobius:
    """x -> R ((1 - |ψ|²)(x + ψ) / |x + ψ|² + ψ) on the unit sphere (Kato and McCullagh, 2020).

    It draws points towards ψ / |ψ|, and then turns them. ``f @ g`` composes two of these maps.

    Parameters
    ----------
    R : (p, p)
        Orthogonal.
    psi : (p,)
        One outside the unit ball is stored as the one inside that gives the same map.

    Examples
    --------
    >>> f = SphereMobius(np.eye(3), [0.5, 0, 0])
    >>> (f.inverse() @ f)([0, 0.6, 0.8]).round(12) + 0
    array([[0. , 0.6, 0.8]])
    """

    R: Array
    psi: Array

    def __init__(self, R: ArrayLike, psi: ArrayLike) -> None:
        psi = _checks.vector("psi", psi)
        R, squared = _checks.orthogonal("R", R, len(psi)), psi @ psi
        if squared == 1:
            raise InputError("psi: it has length 1, which would make the map constant")
        if squared > 1:
            R, psi = -R @ _mirror(psi), psi / squared
        self.__dict__.update(R=_checks.frozen(R), psi=_checks.frozen(psi))

    def __call__(self, x: ArrayLike) -> Array:
        """Apply the map.

        Parameters
        ----------
        x : (n, p)
            Unit vectors.

        Returns
        -------
        ndarray (n, p)
        """
        shifted = _checks.directions("x", x, len(self.psi)) + self.psi
        scale = (1 - self.psi @ self.psi) / np.vecdot(shifted, shifted)
        return (scale[:, None] * shifted + self.psi) @ self.R.T

    def inverse(self) -> "SphereMobius":
        """The map that undoes this one.

        Returns
        -------
        SphereMobius
        """
        return SphereMobius(self.R.T, -self.R @ self.psi)

    def __matmul__(self, inner: "SphereMobius") -> "SphereMobius":
        # ψ is the Möbius sum of the two, and R is what is left once that is undone.
        a, b, identity = inner.psi, inner.R.T @ self.psi, np.eye(len(self.psi))
        psi = ((1 + 2 * a @ b + b @ b) * a + (1 - a @ a) * b) / (1 + 2 * a @ b + (a @ a) * (b @ b))
        return SphereMobius(polar(self(inner(SphereMobius(identity, -psi)(identity))).T), psi)

    @classmethod
    def from_downs(cls, coefficients: ArrayLike) -> "SphereMobius":
        """Downs's (2003) link on S², z -> (α11 z + α12) / (α21 z + α22), from the matrix α (2, 2).

        Here z = (x1 + i x2) / (1 - x3). In the singular value decomposition of α the unitary
        factors are rotations, and the ratio of the singular values is the contraction.

        Parameters
        ----------
        coefficients : (2, 2)
            The complex matrix α.

        Returns
        -------
        SphereMobius
        """
        alpha = np.asarray(coefficients, dtype=complex)
        if alpha.shape != (2, 2) or not np.isfinite(alpha).all():
            raise InputError(f"coefficients: expected a finite 2 x 2 matrix, got {coefficients!r}")
        left, (large, small), right = np.linalg.svd(alpha)
        if small <= 1e-15 * large:
            raise InputError("coefficients: α11 α22 - α12 α21 must not be zero")
        psi = (large - small) / (large + small) * _rotation(right)[2]
        return cls(_rotation(left @ right), psi)


def _rotation(unitary: Array) -> Array:
    """The rotation of S² that a unitary matrix of coefficients describes."""
    top, bottom = unitary @ np.array([[1, 1j, 1], [1, 1, 0]])  # e1, e2, e3 as ratios
    planar = 2 * top * bottom.conj()
    return unit(np.array([planar.real, planar.imag, abs(top) ** 2 - abs(bottom) ** 2]), axis=0)


@dataclass(frozen=True, eq=False, init=False)
class EuclideanMobius:
    """x -> A (γ (x + a) / |x + a|^ε + b) on R^p with a point at infinity.

    Parameters
    ----------
    A : (p, p)
        Orthogonal.
    gamma : float
        Not zero.
    a, b : (p,)
    epsilon : {0, 2}
    """

    A: Array
    gamma: float
    a: Array
    b: Array
    epsilon: int

    def __init__(
        self, A: ArrayLike, gamma: float, a: ArrayLike, b: ArrayLike, epsilon: int
    ) -> None:
        a, b = _checks.vector("a", a), _checks.vector("b", b)
        A = _checks.frozen(_checks.orthonormal("A", _checks.table("A", A, len(a))))
        if not len(A) == len(a) == len(b):
            raise InputError(f"A, a, b: their sizes differ ({len(A)}, {len(a)}, {len(b)})")
        if epsilon not in (0, 2):
            raise InputError(f"epsilon: expected 0 or 2, got {epsilon!r}")
        if not (np.isfinite(gamma) and gamma):
            raise InputError(f"gamma: expected a finite number other than zero, got {gamma!r}")
        self.__dict__.update(A=A, gamma=float(gamma), a=a, b=b, epsilon=int(epsilon))

    def __call__(self, x: ArrayLike) -> Array:
        """Apply the map.

        Parameters
        ----------
        x : (n, p)
            Any row with an infinite entry is the point at infinity.

        Returns
        -------
        ndarray (n, p)
        """
        shifted = _checks.table("x", x, len(self.a)) + self.a
        infinite = np.isinf(shifted).any(axis=1, keepdims=True)
        shifted = np.where(infinite, 0, shifted)
        if self.epsilon:
            squared = np.sum(shifted**2, axis=1, keepdims=True)
            shifted, infinite = shifted / np.where(squared, squared, 1), ~infinite & (squared == 0)
        return np.where(infinite, np.inf, (self.gamma * shifted + self.b) @ self.A.T)

    def inverse(self) -> "EuclideanMobius":
        """The map that undoes this one.

        Returns
        -------
        EuclideanMobius
        """
        gamma = self.gamma if self.epsilon else 1 / self.gamma
        return EuclideanMobius(self.A.T, gamma, -self.A @ self.b, -self.A @ self.a, self.epsilon)

    def __matmul__(self, inner: "EuclideanMobius") -> "EuclideanMobius":
        # With u = x + inner.a and J the inner inversion, if any, self sees γ A (J(u) + w).
        w = (inner.b + inner.A.T @ self.a) / inner.gamma
        A, a, b = self.A @ inner.A, inner.a, inner.A.T @ self.b
        gamma = self.gamma / inner.gamma if self.epsilon else self.gamma * inner.gamma
        if not inner.epsilon:
            return EuclideanMobius(A, gamma, a + w, b, self.epsilon)
        if not self.epsilon:
            return EuclideanMobius(A, gamma, a, b + gamma * w, 2)
        if np.linalg.norm(w * inner.gamma) <= 1e-13 * np.linalg.norm(inner.b):
            return EuclideanMobius(A, gamma, a, b, 0)
        # J(J(u) + w) = J(w) + H(w) J(u + J(w)) / |w|²
        image, mirror = w / (w @ w), _mirror(w)
        return EuclideanMobius(
            A @ mirror, gamma / (w @ w), a + image, mirror @ (b + gamma * image), 2
        )
