"""The Möbius link with smooth terms, f = C φ(x) for the features φ of a `Basis`.

Inside the link, the part of f across b01 is added to t. No finite t reaches -b01, so a mean that
goes all the way round the sphere needs f outside it: the mean is then the direction of
m = gain · μ + f, and the concentration is κ |m|. That vanishes wherever the direction is undefined,
so the density stays smooth.
"""

from collections.abc import Mapping
from typing import Any, Self, cast

import autograd.numpy as anp
import numpy as np

from geosphreg import _checks
from geosphreg._data import Data, Shape
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import dot, matching
from geosphreg._typing import Array, Boxed, Point
from geosphreg.geometry._factors import Euclidean, Factor, Positive
from geosphreg.links._base import Link, mean_at, strength_at
from geosphreg.links._basis import Basis
from geosphreg.links._mobius import Mobius
from geosphreg.links._mobius_blocks import on_sphere, stereographic_term
from geosphreg.links._mobius_link import MobiusLink, rearranged, unchecked_link
from geosphreg.links._predictors import PredictorLink, onto_sphere, with_spherical_term


class SmoothLink(Link):
    """The link of a fit with smooth terms. It has the attributes of `mobius` too.

    Attributes
    ----------
    mobius : MobiusLink
        The parametric part.
    coefficients : (p, m)
        Those of the basis functions.
    gain : float or None
        The weight of `mobius`, if the smooths are added to its mean and not to its argument.
    """

    def __init__(
        self, mobius: MobiusLink, basis: Basis, coefficients: Array, gain: float | None
    ) -> None:
        self.mobius, self.basis, self.gain = mobius, basis, gain
        self.coefficients = _checks.frozen(coefficients)

    @property
    def shape(self) -> Shape:
        return self.mobius.shape

    @property
    def arrays(self) -> Mapping[str, Array]:
        gain = {} if self.gain is None else {"gain": np.array([self.gain])}
        return {**self.mobius.arrays, "smooth": self.coefficients, **gain}

    def __getattr__(self, name: str) -> Any:
        if name not in ("B0", "beta_s", "Rs", "beta_e", "Re", "b01", "rs1", "Omega"):
            raise AttributeError(f"the link has no parameter {name!r}")
        return getattr(self.mobius, name)

    def __repr__(self) -> str:
        return f"SmoothLink({self.shape}, {self.basis.size} basis functions)"


def mobius_part(link: Link) -> Link:
    return link.mobius if isinstance(link, SmoothLink) else link


def opposite(link: Link) -> Link | None:
    """The link whose means are minus those of `link`, if that is a Möbius one."""
    if isinstance(link, SmoothLink):
        mobius = cast(MobiusLink, opposite(link.mobius))
        return SmoothLink(mobius, link.basis, -link.coefficients, link.gain)
    if not isinstance(link, MobiusLink):
        return None
    return unchecked_link(**{**link.arrays, "B0": -link.B0}).canonical()


def _smooth_part(link: SmoothLink, data: Data) -> Array:
    if not len(data.xm):
        raise InputError("xm: missing; the link has smooth terms, whose columns are in design()")
    return link.basis.sums(link.coefficients, data)


def argument_of(link: Link, data: Data) -> Array:
    """t (p, n), of a Möbius link or of one with smooths inside it."""
    t = stereographic_term(mobius_part(link).arrays, data)[0]
    if not isinstance(link, SmoothLink) or link.basis.outside:
        return t
    f, b01 = _smooth_part(link, data), link.mobius.b01
    return t + f - b01[:, None] * (b01 @ f)


def _resultant(link: SmoothLink, data: Data) -> Array:
    """m (n, p)."""
    return cast(float, link.gain) * mean_at(link.mobius, data) + _smooth_part(link, data).T


def residual_variance(link: Link, data: Data) -> Array:
    """What the smooths may do at each row (n,) unknown to their knots, in errors' variances."""
    if not isinstance(link, SmoothLink):
        return np.zeros(data.n)
    scale = 1.0 if link.basis.outside else 1 + mean_at(link, data) @ link.mobius.b01
    return scale**2 * np.sum([term.residual_variance(data) for term in link.basis.terms], axis=0)


@mean_at.register
def _(link: SmoothLink, data: Data) -> Array:
    if link.basis.outside:
        return (m := _resultant(link, data)) / np.linalg.norm(m, axis=1, keepdims=True)
    return on_sphere(link.mobius.b01, argument_of(link, data))


@strength_at.register
def _(link: SmoothLink, data: Data) -> Array:
    return np.linalg.norm(_resultant(link, data), axis=1) if link.basis.outside else np.ones(1)


class SmoothMobius(PredictorLink):
    """The form `mobius`, and a Euclidean block for the functions of `basis`.

    The block has p rows. Inside the link its part along b01 does nothing, and the penalty holds
    that at zero.
    """

    _has_frame = True
    _turning = (*Mobius._turning, "smooth")
    _basis: Basis

    def __init__(self, mobius: Mobius, basis: Basis) -> None:
        self.mobius, self._basis, self.name = mobius, basis, mobius.name

    @property
    def _parametric(self) -> Mobius:
        return self.mobius

    @property
    def _key(self) -> tuple[object, ...]:
        return type(self), self.mobius._key, self._basis.size, self._basis.outside

    def _options(self) -> dict[str, Any]:
        return self.mobius._options()

    def _factors(self, shape: Shape, unit: float = 1.0) -> dict[str, Factor]:
        own: dict[str, Factor] = {"smooth": Euclidean(shape.p, self._basis.size)}
        gain: dict[str, Factor] = {"gain": Positive(1)} if self._basis.outside else {}
        return self.mobius._factors(shape, unit) | own | gain

    def _ambient(self, point: Point) -> Point:
        own = {name: point[name] for name in ("smooth", "gain") if name in point}
        return self.mobius._ambient(point) | own

    _predictors = staticmethod(Mobius._predictors)
    _inverse_link = staticmethod(Mobius._inverse_link)

    def _acting(self, ambient: Point) -> Boxed:
        """The coefficients of what is added to t, or to a mean of length one."""
        C, b01 = ambient["smooth"], ambient["b01"]
        return C / ambient["gain"] if self._basis.outside else C - b01[:, None] * (b01 @ C)

    def _summed(self, ambient: Point, data: Data) -> Boxed:
        predictors = self._linear_predictors(ambient, data)
        t = with_spherical_term(predictors["Omega_e"], predictors)
        f = anp.dot(self._acting(ambient), self._basis.features(data))
        b01 = predictors["b01"]
        return onto_sphere(b01, t) + f if self._basis.outside else onto_sphere(b01, t + f)

    def _mean(self, ambient: Point, data: Data) -> Boxed:
        m = self._summed(ambient, data)
        return m / anp.sqrt(dot(m, m)) if self._basis.outside else m

    def _strength(self, ambient: Point, data: Data) -> Boxed:
        if not self._basis.outside:
            return 1.0
        m = self._summed(ambient, data)
        return ambient["gain"] * anp.sqrt(dot(m, m))[0]

    def _with(self, mobius: Link, blocks: Mapping[str, Array]) -> SmoothLink:
        """`mobius` with the smooths in `blocks`, or else with flat ones."""
        C = blocks.get("smooth", np.zeros((mobius.shape.p, self._basis.size)))
        gain = float(blocks.get("gain", [1.0])[0]) if self._basis.outside else None
        return SmoothLink(cast(MobiusLink, mobius), self._basis, C, gain)

    def _build(self, point: Point, shape: Shape) -> SmoothLink:
        return self._with(self.mobius._build(point, shape), point)

    def _canonical(self, link: Link, keep_b01: bool) -> SmoothLink:
        return self._with(self.mobius._canonical(mobius_part(link), True), link.arrays)

    def _locate(self, link: Link) -> tuple[Self, Point]:
        mobius, point = self.mobius._locate(mobius_part(link))
        own = self._with(mobius_part(link), link.arrays).arrays
        return type(self)(mobius, self._basis), {**own, **point}

    def _adopt(self, link: Link) -> SmoothLink:
        is_own = isinstance(link, SmoothLink) and link.basis is self._basis
        return self._with(self.mobius._adopt(mobius_part(link)), link.arrays if is_own else {})

    def _restore(self, arrays: Mapping[str, Array], shape: Shape) -> SmoothLink:
        if arrays["smooth"].shape != (shape.p, self._basis.size):
            raise InputError("the smooths' coefficients do not have the shape of their basis")
        parametric = {k: block for k, block in arrays.items() if k not in ("smooth", "gain")}
        return self._with(self.mobius._restore(parametric, shape), arrays)

    def _estimates(self, link: Link) -> dict[str, Array]:
        return self.mobius._estimates(mobius_part(link))

    def _aligned(self, link: Link, other: Link) -> SmoothLink:
        order = matching(link.arrays["B0"][:, 1:], other.arrays["B0"][:, 1:])
        return self._with(rearranged(mobius_part(link), *order), link.arrays)

    def _start(self, data: Data, rng: np.random.Generator, index: int) -> Link:
        return self._adopt(self.mobius._start(data, rng, index))

    def _neighbour(self, link: Link, data: Data, rng: np.random.Generator) -> Link:
        return self._adopt(self.mobius._neighbour(mobius_part(link), data, rng))

    def _shuffled(self, link: Link, rng: np.random.Generator) -> Link:
        return self._with(self.mobius._shuffled(mobius_part(link), rng), link.arrays)
