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
    """The family of `ScaledVonMisesFisher`, with the tail parameter `a1` held fixed.

    With a1 = 1 it is ``family="svmf"``, or ``family="svmf_normalised"`` if `normalised`.
    """

    name = "svmf"

    def __init__(self, a1: float = 1.0, *, normalised: bool = False) -> None:
        self._a1, self._normalised = _checks.positive("a1", a1), bool(normalised)
        self.name = "svmf_normalised" if normalised else "svmf"

    def _power(self, p: int) -> int:
        """The density falls as J^(-power / 2)."""
        return p if self._normalised else p - 1

    def _options(self) -> dict[str, Any]:
        return {"a1": self._a1, "normalised": self._normalised}

    def _scales(self, point: Point, p: int) -> Any:
        return all_scales(point, p) + (self._a1 - 1) * np.eye(p, 1)

    def _value(self, z: Any, kappa: Any, point: Point, p: int) -> Any:
        scaled = z / self._scales(point, p)
        J = dot(scaled, scaled)
        chord = scaled / anp.sqrt(J) - np.eye(p, 1)
        constant = log_normaliser(kappa, p) + np.log(self._a1)
        return -0.5 * (kappa * dot(chord, chord) + self._power(p) * anp.log(J)) - constant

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

        radial = -weights * inverse_J * (self._power(p) + kappa * cosine)
        d_z = (radial * scaled) * reciprocal
        d_z[..., :1, :] = (
            (weights / self._a1) * inverse_root * (kappa * sine_squared - self._power(p) * cosine)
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

    That is the published formula, and the one that sphm evaluates. It is unimodal if
    κ ≥ (p - 1)((max aj / a1)² - 1). Its integral is not exactly 1: the Jacobian of the stretching
    has the power p/2, not (p - 1)/2. The integral is about (1 - Σ (aj² / a1² - 1) / 2κ) / a1.

    Parameters
    ----------
    kappa : float
    scales : (p,)
        (a1, ..., ap), with a2 ⋯ ap = 1.
    normalised : bool
        Use the power p/2, which gives the exact density of what `sample` draws.
    """

    def __init__(self, kappa: float, scales: ArrayLike, *, normalised: bool = False) -> None:
        checked = checked_scales(scales)
        family = ScaledVonMisesFisherFamily(float(checked[0]), normalised=normalised)
        super().__init__(family, kappa, checked)
