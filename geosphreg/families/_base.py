"""What an error family is: a parametric form (`Family`) and one member (`ErrorDistribution`).

A distribution lives in its own frame: z = (yᵀμ, yᵀγ2, ..., yᵀγp).
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar

import autograd.numpy as anp
import numpy as np
from autograd import make_vjp
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array, Point, Seed
from geosphreg.geometry._factors import Factor


class Family:
    """A parametric form of error distribution. Subclass it to fit a family of your own.

    Give `log_density` in ``autograd.numpy``, and `manifolds` if there are shape parameters. The
    concentration kappa and the axes are supplied by the model. The density must not change when
    any of z2, ..., zp changes sign. `start` is optional; `sample` is needed for simulation and
    whatever rests on it.
    """

    #: Shown in summaries and stored in saved fits.
    name: str = "custom"
    #: True if the density depends on z1 alone; then there are no axes to fit.
    isotropic: bool = False

    #: Whether `_gradient` is written by hand, and so accepts batches and complex steps.
    _analytic: ClassVar[bool] = False
    #: Whether `_objective` is the log density itself.
    _smooth: ClassVar[bool] = True
    #: At high concentration, kappa is this power of the reciprocal variance.
    _precision_power: ClassVar[float] = 1.0

    def manifolds(self, p: int) -> dict[str, Factor]:
        """The manifold of each shape parameter."""
        return {}

    def log_density(self, z: Any, kappa: Any, shape: Point) -> Any:
        """Normalised log densities (n,) at `z` (n, p); `kappa` has shape (1,) or (n,)."""
        raise NotImplementedError(f"{type(self).__name__} must define log_density(z, kappa, shape)")

    def start(self, variances: Array) -> tuple[float, Point]:
        """Starting kappa and shape, from the residual variance along each of the p - 1 axes."""
        factors = self.manifolds(len(variances) + 1)
        rng = np.random.default_rng(0)
        return 1 / geometric_mean(variances), {k: f._random(rng) for k, f in factors.items()}

    def sample(self, kappa: Array, shape: Point, p: int, rng: np.random.Generator) -> Array:
        """One draw (n, p) for each entry of `kappa` (n,)."""
        raise InputError(f"family: {self.name!r} has no sample() method, so it cannot simulate")

    @property
    def _can_sample(self) -> bool:
        return type(self).sample is not Family.sample

    def _value(self, z: Any, kappa: Any, point: Point, p: int) -> Any:
        """Log densities (1, n) at z (p, n) and kappa (1, 1) or (1, n).

        An isotropic family may get the tangent part of z in any coordinates of the right length.
        """
        if len(z) != p:
            length = anp.sqrt(anp.sum(z[1:] ** 2, axis=0, keepdims=True) + 1e-300)
            z = anp.concatenate([z[:1], length, np.zeros((p - 2, z.shape[1]))])
        return self.log_density(z.T, kappa[0], point)[None]

    def _objective(self, z: Any, kappa: Any, point: Point, p: int) -> Any:
        """What the solver maximises: `_value`, unless that is not smooth."""
        return self._value(z, kappa, point, p)

    def _gradient(
        self, z: Any, kappa: Any, point: Point, p: int, weights: Array
    ) -> tuple[Any, Any, Point]:
        """The gradient of Σ weights · `_objective` in z, kappa and shape; here by autograd.

        That in kappa may be left as one term per observation.
        """
        shape = {name: point[name] for name in self.manifolds(p)}
        pullback, _ = make_vjp(lambda v: self._objective(v[0], v[1], v[2], p))((z, kappa, shape))
        return pullback(weights[None])

    def _build(self, kappa: float, point: Point, p: int) -> "ErrorDistribution":
        return ErrorDistribution(self, p, kappa, {name: point[name] for name in self.manifolds(p)})

    def _options(self) -> dict[str, Any]:
        """Constructor arguments, as plain data."""
        return {}


class AnalyticFamily(Family):
    """A family with a hand-derived gradient. `_value` is its one definition."""

    _analytic = True

    def log_density(self, z: Any, kappa: Any, shape: Point) -> Any:
        return self._value(z.T, anp.reshape(kappa, (1, -1)), shape, z.shape[1])[0]


class ErrorDistribution:
    """One member of a family, in its own frame: the mean is e1 and the axes are e2, ..., ep."""

    def __init__(
        self, family: Family, p: int, kappa: float, shape: Mapping[str, ArrayLike] | None = None
    ) -> None:
        self._family, self._p = family, _checks.count("p", p, least=2)
        self._kappa = _checks.positive("kappa", kappa)
        self._point = {name: _checks.frozen(block) for name, block in (shape or {}).items()}

    @property
    def family(self) -> Family:
        """The parametric form."""
        return self._family

    @property
    def p(self) -> int:
        """The length of the unit vectors."""
        return self._p

    @property
    def kappa(self) -> float:
        """The concentration."""
        return self._kappa

    @property
    def shape(self) -> Mapping[str, Array]:
        """The free shape parameters, as `Family.manifolds` names them."""
        return MappingProxyType(self._point)

    def logpdf(self, z: ArrayLike) -> Array:
        """Log densities (n,) at unit vectors `z` (n, p), with respect to surface area."""
        return self._logpdf(_checks.directions("z", z, self.p), self.kappa)

    def sample(self, n: int, seed: Seed = None) -> Array:
        """Exact draws (n, p)."""
        return self._sample(np.full(_checks.count("n", n), self.kappa), _checks.generator(seed))

    def may_be_multimodal(self) -> bool:
        """Whether the density rises anywhere on the way from the mean along its widest axis."""
        return self._rises(self.kappa)

    def _rises(self, kappa: float) -> bool:
        angles = np.append(np.geomspace(1e-3, 0.1, 20), np.linspace(0.11, np.pi - 1e-3, 150))
        z = np.zeros((self.p - 1, len(angles), self.p))
        z[..., 0] = np.cos(angles)
        z[np.arange(self.p - 1), :, np.arange(1, self.p)] = np.sin(angles)
        highest = self._logpdf(z.reshape(-1, self.p), kappa).reshape(z.shape[:2]).max(axis=0)
        return bool((highest[1:] > highest[:-1] + 1e-11).any())

    def _logpdf(self, z: Array, kappa: Any) -> Array:
        return self._family._value(z.T, np.reshape(kappa, (1, -1)), self._point, self.p)[0]

    def _sample(self, kappa: Array, rng: np.random.Generator) -> Array:
        return self._family.sample(kappa, self._point, self.p, rng)

    def _widths(self) -> Array | None:
        """One number per axis, larger where the spread is; None if the axes have no such order."""
        return None

    def _permuted(self, order: Array) -> "ErrorDistribution":
        """The distribution with its axes in that order."""
        return self

    def _estimates(self) -> dict[str, Array]:
        """The quantities that get standard errors and bootstrap intervals."""
        return {"kappa": np.array(self.kappa), **self._point}

    def __repr__(self) -> str:
        values = ", ".join(f"{k}={np.round(v, 4).tolist()}" for k, v in self._estimates().items())
        return f"{type(self).__name__}({values})"


def geometric_mean(values: Array) -> float:
    return float(np.exp(np.log(values).mean()))


def base_of(batch: Any) -> Array:
    """The real value (r, m) from which a batch (..., r, m) of tiny steps sets out."""
    return batch.real[(0,) * (batch.ndim - 2)]


def steps_of(batch: Any) -> Any:
    """Those steps, imaginary or real."""
    return 1j * batch.imag if np.iscomplexobj(batch) else batch - base_of(batch)


def lift(batch: Any, value: Array, slope: Array) -> Any:
    """Carry the steps through a special function, given its value and slope at their base."""
    return value + slope * steps_of(batch) if batch.ndim > 2 else value
