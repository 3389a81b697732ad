"""The von Mises-Fisher distribution."""

import numpy as np

from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array, Boxed, Point
from geosphreg.families._base import ErrorDistribution
from geosphreg.families._spread import SpreadFamily
from geosphreg.families._vmf_normaliser import log_normaliser


class VonMisesFisherFamily(SpreadFamily):
    """``family="vmf"``. Its fitted form is `VonMisesFisher`."""

    name = "vmf"
    isotropic = True

    def _of_spread(self, gap: Boxed, spread: Boxed, kappa: Boxed, shape: Point, p: int) -> Boxed:
        return -kappa * gap - log_normaliser(kappa, p)

    def start(self, variances: Array) -> tuple[float, Point]:
        return float(len(variances) / variances.sum()), {}

    def sample(self, kappa: Array, shape: Point, p: int, rng: np.random.Generator) -> Array:
        return sample_vmf(kappa, p, rng)

    @property
    def _distribution(self) -> type[ErrorDistribution]:
        return VonMisesFisher

    def _rises(self, errors: ErrorDistribution, kappa: float) -> bool:
        return False


class VonMisesFisher(ErrorDistribution):
    """f(z) = exp(κ z1) / c_p(κ) on the unit sphere of R^p.

    Parameters
    ----------
    kappa : float
    p : int
        `Parameters` sets it to that of its link.

    Examples
    --------
    >>> VonMisesFisher(1e-9, p=3).logpdf([0, 1, 0]).round(6)  # uniform: -log 4π
    array([-2.531024])
    """

    def __init__(self, kappa: float, p: int = 3) -> None:
        super().__init__(VonMisesFisherFamily(), p, kappa)


def sample_vmf(
    kappa: Array, p: int, rng: np.random.Generator, stretch: Array | float = 1.0
) -> Array:
    """Wood's (1994) rejection sampler, written in 1 - z1 so that it holds at any concentration.

    The tangent direction is that of a normal vector with standard deviations `stretch`.
    """
    drop, pending = np.empty(len(kappa)), np.arange(len(kappa))
    # With one concentration for all, the constants of the envelope are plain numbers.
    varies = len(kappa) and kappa.min() < kappa.max()
    while pending.size:
        k = kappa[pending] if varies else float(kappa[0])
        b = (p - 1) / (2 * k + np.hypot(2 * k, p - 1))
        beta, at_mode = rng.beta((p - 1) / 2, (p - 1) / 2, pending.size), 2 * b / (1 + b)
        divisor = 2 / (1 + b) - 2 * (1 - b) / (1 + b) * beta  # it is one at the mode
        proposal = 2 * at_mode * beta / divisor
        shortfall = k * (proposal - at_mode) + (p - 1) * np.log(divisor)
        drop[pending] = proposal  # until it is drawn again
        pending = pending[rng.standard_exponential(pending.size) < shortfall]
    tangent = unit(stretch * rng.standard_normal((len(kappa), p - 1)))
    sine = np.sqrt(np.maximum(drop * (2 - drop), 0))
    return np.concatenate([1 - drop[:, None], sine[:, None] * tangent], axis=1)
