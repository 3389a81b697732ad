"""The scaled von Mises-Fisher distribution of Scealy and Wood (2019)."""

from typing import Any

import autograd.numpy as anp
import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._linalg import dot, total, unit
from geosphreg._typing import Array, Point
from geosphreg.families._scales import (
    ScaledDistribution,
    ScaledFamily,
    all_scales,
    checked_scales,
    scales_gradient,
)
from geosphreg.families._vmf import sample_vmf
from geosphreg.families._vmf_normaliser import deficit, log_normaliser


class ScaledVonMisesFisherFamily(ScaledFamily):
    """``family="svmf"``, with the tail parameter `a1` held fixed. Fits `ScaledVonMisesFisher`."""

    name = "svmf"

    def __init__(self, a1: float = 1.0) -> None:
        self._a1 = _checks.positive("a1", a1)

    def _options(self) -> dict[str, Any]:
        return {"a1": self._a1}

    def _scales(self, point: Point, p: int) -> Any:
        return all_scales(point, p) + (self._a1 - 1) * np.eye(p, 1)

    def _value(self, z: Any, kappa: Any, point: Point, p: int) -> Any:
        scaled = z / self._scales(point, p)
        J = dot(scaled, scaled)
        chord = scaled / anp.sqrt(J) - np.eye(p, 1)
        constant = log_normaliser(kappa, p) + np.log(self._a1)
        return -0.5 * (kappa * dot(chord, chord) + (p - 1) * anp.log(J)) - constant

    def _gradient(
        self, z: Any, kappa: Any, point: Point, p: int, weights: Array
    ) -> tuple[Any, Any, Point]:
        reciprocal = 1 / self._scales(point, p)
        scaled = z * reciprocal
        squares = scaled * scaled
        across = squares[..., 1:, :].sum(axis=-2, keepdims=True)
        inverse_J = 1 / (squares[..., :1, :] + across)
        inverse_root = np.sqrt(inverse_J)
        cosine = scaled[..., :1, :] * inverse_root
        sine_squared = across * inverse_J

        radial = -weights * inverse_J * (p - 1 + kappa * cosine)
        d_z = (radial * scaled) * reciprocal
        d_z[..., :1, :] = (
            (weights / self._a1) * inverse_root * (kappa * sine_squared - (p - 1) * cosine)
        )
        d_kappa = weights * (deficit(kappa, p) - 0.5 * ((1 - cosine) ** 2 + sine_squared))
        return d_z, d_kappa, scales_gradient(-total(radial * squares), point, p)

    def start(self, variances: Array) -> tuple[float, Point]:
        kappa, shape = super().start(variances)
        return kappa / self._a1**2, shape

    def sample(self, kappa: Array, shape: Point, p: int, rng: np.random.Generator) -> Array:
        return unit(sample_vmf(kappa, p, rng) * self._scales(shape, p).T)

    def _build(self, kappa: float, point: Point, p: int) -> "ScaledVonMisesFisher":
        return ScaledVonMisesFisher._at(self, kappa, point, p, self._a1)


class ScaledVonMisesFisher(ScaledDistribution):
    """A von Mises-Fisher vector, stretched by `scales` and normalised.

    With J = Σ (zj / aj)²,

        log f(z) = -log c_p(κ) - log a1 - (p - 1)/2 log J + κ (z1 / a1) / √J.

    It is unimodal if κ ≥ (p - 1)((max aj / a1)² - 1).

    Parameters
    ----------
    kappa : float
    scales : (p,)
        (a1, ..., ap), with a2 ⋯ ap = 1.
    """

    def __init__(self, kappa: float, scales: ArrayLike) -> None:
        checked = checked_scales(scales)
        super().__init__(ScaledVonMisesFisherFamily(float(checked[0])), kappa, checked)
