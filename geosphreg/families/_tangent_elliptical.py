"""The tangent elliptical distribution of García-Portugués et al. (2020), with a vMF radial part."""

from typing import Any

import autograd.numpy as anp
import numpy as np
from numpy.typing import ArrayLike

from geosphreg._linalg import dot, total
from geosphreg._typing import Array, Point
from geosphreg.families._scales import (
    ScaledDistribution,
    ScaledFamily,
    all_scales,
    scales_gradient,
    unit_first_scale,
)
from geosphreg.families._vmf import VonMisesFisherFamily, sample_vmf

#: The solver sees the angular factor smoothed within this many times 1 / √κ of the mean.
_SMOOTHING = 0.2
_RADIAL = VonMisesFisherFamily()


class TangentEllipticalFamily(ScaledFamily):
    """``family="tangent_elliptical"``. Its fitted form is `TangentElliptical`.

    The density jumps at the mean, so the likelihood has a crease wherever a fitted mean meets its
    response, and no maximum that a smooth solver could find. The solver therefore adds
    0.2² / κ to both sums in the angular factor. The reported log-likelihood is the exact one, at
    the parameters so found.
    """

    name = "tangent_elliptical"
    _smooth = False

    def _smoothed(self, z: Any, kappa: Any, point: Point, p: int, floor: Any) -> Any:
        tangent, scaled = z[..., 1:, :], (z / all_scales(point, p))[..., 1:, :]
        ratio = (dot(scaled, scaled) + floor) / (dot(tangent, tangent) + floor)
        return _RADIAL._value(z, kappa, point, p) - (p - 1) / 2 * anp.log(ratio)

    def _value(self, z: Any, kappa: Any, point: Point, p: int) -> Any:
        return self._smoothed(z, kappa, point, p, 1e-300)

    def _objective(self, z: Any, kappa: Any, point: Point, p: int) -> Any:
        return self._smoothed(z, kappa, point, p, _SMOOTHING**2 / kappa)

    def _gradient(
        self, z: Any, kappa: Any, point: Point, p: int, weights: Array
    ) -> tuple[Any, Any, Point]:
        floor = _SMOOTHING**2 / kappa
        tangent = z * (1 - np.eye(p, 1))
        pulled = tangent * (1 / all_scales(point, p) ** 2)
        squares = tangent * pulled
        plain = (p - 1) * weights / (dot(tangent, tangent) + floor)
        scaled = (p - 1) * weights / (squares.sum(axis=-2, keepdims=True) + floor)

        d_z, d_kappa, _ = _RADIAL._gradient(z, kappa, point, p, weights)
        d_z = d_z + plain * tangent - scaled * pulled
        d_kappa = d_kappa + 0.5 * (scaled - plain) * floor / kappa
        return d_z, d_kappa, scales_gradient(total(scaled * squares), point, p)

    def start(self, variances: Array) -> tuple[float, Point]:
        return float(1 / variances.mean()), super().start(variances)[1]

    def sample(self, kappa: Array, shape: Point, p: int, rng: np.random.Generator) -> Array:
        return sample_vmf(kappa, p, rng, stretch=all_scales(shape, p)[1:, 0])

    def _build(self, kappa: float, point: Point, p: int) -> "TangentElliptical":
        return TangentElliptical._at(self, kappa, point, p)


class TangentElliptical(ScaledDistribution):
    """The von Mises-Fisher distance from the mean, in an angular central Gaussian direction.

        f(z) = exp(κ z1) / c_p(κ) · (Σ (zj / aj)² / Σ zj²)^(-(p-1)/2),  the sums over j > 1.

    The limit at ±e1 depends on the direction of approach; there the last factor is taken as 1.

    Parameters
    ----------
    kappa : float
    scales : (p,)
        (1, a2, ..., ap), with a2 ⋯ ap = 1.
    """

    def __init__(self, kappa: float, scales: ArrayLike) -> None:
        super().__init__(TangentEllipticalFamily(), kappa, unit_first_scale(scales))
