"""The Kent (1982) distribution, for any p."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._linalg import dot, total, unit
from geosphreg._typing import Array, Point
from geosphreg.families._base import AnalyticFamily, ErrorDistribution
from geosphreg.families._kent_normaliser import log_normaliser, log_normaliser_gradient, saddle
from geosphreg.families._scales import zero_sum
from geosphreg.geometry._factors import Euclidean, Factor


def _ovalness(point: Point, p: int) -> Any:
    """(0, λ2, ..., λp) / κ as a column (..., p, 1)."""
    return (point["ovalness"] @ zero_sum(p))[..., None] if p > 2 else np.zeros((2, 1))


class KentFamily(AnalyticFamily):
    """``family="kent"``. Its fitted form is `Kent`.

    The free shape parameters are λj / κ, so the shape stays put when κ varies with covariates.
    """

    name = "kent"

    def manifolds(self, p: int) -> dict[str, Factor]:
        return {"ovalness": Euclidean(p - 2)} if p > 2 else {}

    def _value(self, z: Any, kappa: Any, point: Point, p: int) -> Any:
        e1, ovalness = np.eye(p, 1), _ovalness(point, p)
        exponent = dot(ovalness * z, z) - 0.5 * dot(z - e1, z - e1)
        return kappa * exponent - log_normaliser(kappa * (e1 + ovalness))

    def _gradient(
        self, z: Any, kappa: Any, point: Point, p: int, weights: Array
    ) -> tuple[Any, Any, Point]:
        e1, ovalness = np.eye(p, 1), _ovalness(point, p)
        chord = z - e1
        squares = chord * chord
        expected = log_normaliser_gradient(kappa * (e1 + ovalness))

        weighted = kappa * weights
        d_z = weighted * ((2 * ovalness - 1) * chord)
        d_kappa = weights * (dot(ovalness - 0.5, squares) - dot(e1 + ovalness, expected))
        if p == 2:
            return d_z, d_kappa, {}
        return d_z, d_kappa, {"ovalness": total(weighted * (squares - expected)) @ zero_sum(p).T}

    def start(self, variances: Array) -> tuple[float, Point]:
        precisions = 1 / variances  # κ - 2 λj, at high concentration
        kappa = float(precisions.mean())
        return kappa, _free((1 - precisions / kappa) / 2)

    def sample(self, kappa: Array, shape: Point, p: int, rng: np.random.Generator) -> Array:
        """Rejection from an angular central Gaussian, after Kent, Ganeiber and Mardia (2018).

        κ z1 ≤ κ (c + z1² / c) / 2 bounds the density by a Bingham one for any c > 0, most tightly
        where z1 is about c; the angular Gaussian bounds that in turn.
        """
        lambdas = kappa[:, None] * _ovalness(shape, p).T
        c = np.maximum(kappa / (2 * saddle(kappa, lambdas)[0]), 1 / np.sqrt(p))
        lambdas[:, 0] = kappa / (2 * c)
        rates = lambdas.max(axis=1, keepdims=True) - lambdas
        b = np.ones((len(kappa), 1))
        for _ in range(12):  # any b in (0, p] is exact; Σ 1 / (b + 2 rate) = 1 is the best
            inverse = 1 / (b + 2 * rates)
            level = inverse.sum(axis=1, keepdims=True)
            b = np.minimum(b + (level - 1) * level / np.sum(inverse**2, axis=1, keepdims=True), p)
        spread, b = 1 / np.sqrt(1 + 2 * rates / b), b[:, 0]

        draws, pending = np.empty((len(kappa), p)), np.arange(len(kappa))
        while pending.size:
            rows = np.repeat(pending, max(1, 256 // pending.size))
            z = unit(spread[rows] * rng.standard_normal((rows.size, p)))
            form = np.vecdot(rates[rows], z**2)
            log_ratio = p / 2 * np.log((b[rows] + 2 * form) / p) + (p - b[rows]) / 2 - form
            log_ratio -= kappa[rows] * (z[:, 0] - c[rows]) ** 2 / (2 * c[rows])
            accepted = -rng.standard_exponential(rows.size) <= log_ratio
            done, first = np.unique(rows[accepted], return_index=True)
            draws[done] = z[accepted][first]
            pending = np.setdiff1d(pending, done, assume_unique=True)
        return draws

    def _build(self, kappa: float, point: Point, p: int) -> "Kent":
        kent = Kent.__new__(Kent)
        ErrorDistribution.__init__(kent, self, p, kappa, {k: point[k] for k in self.manifolds(p)})
        return kent


def _free(ovalness: Array) -> Point:
    return {"ovalness": ovalness[:-1]} if len(ovalness) > 1 else {}


class Kent(ErrorDistribution):
    """f(z) ∝ exp(κ z1 + Σ λj zj²). It is unimodal if 2 max λj ≤ κ.

    Parameters
    ----------
    kappa : float
    lambdas : (p,)
        (0, λ2, ..., λp), which sum to zero. For p = 3 they are (0, β, -β).
    """

    def __init__(self, kappa: float, lambdas: ArrayLike) -> None:
        checked, kappa = _checks.vector("lambdas", lambdas), _checks.positive("kappa", kappa)
        if len(checked) < 2 or checked[0] or abs(checked.sum()) > 1e-8 * np.abs(checked).max():
            raise InputError(f"lambdas: expected (0, λ2, ..., λp) with sum zero, got {checked}")
        super().__init__(KentFamily(), len(checked), kappa, _free(checked[1:] / kappa))

    @property
    def lambdas(self) -> Array:
        """(0, λ2, ..., λp)."""
        return self.kappa * _ovalness(self._point, self.p)[:, 0]

    def _widths(self) -> Array:
        return self.lambdas[1:]

    def _permuted(self, order: Array) -> ErrorDistribution:
        return self.family._build(self.kappa, _free(self._widths()[order] / self.kappa), self.p)

    def _estimates(self) -> dict[str, Array]:
        return {"kappa": np.array(self.kappa), **({"lambda": self._widths()} if self.p > 2 else {})}
