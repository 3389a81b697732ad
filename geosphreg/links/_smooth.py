"""Any link with smooth terms and random effects, whose sum is f = C φ(x) for a `Basis` φ.

The link itself says how f moves its means; see `LinkModel._vectors`.
"""

from collections.abc import Mapping
from copy import copy
from typing import Any, Self, cast

import autograd.numpy as anp
import numpy as np

from geosphreg import _checks
from geosphreg._data import Data, Shape
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import unit
from geosphreg._typing import Array, Boxed, Point
from geosphreg.geometry._factors import Euclidean, Factor
from geosphreg.geometry._sphere import direction
from geosphreg.links._base import FittedLink, Link, LinkModel, mean_at, vectors_at
from geosphreg.links._basis import Basis
from geosphreg.links._built_in import BuiltInLink
from geosphreg.links._projected import Projected

_OWN = ("smooth", "levels")


class SmoothLink(Link):
    """The link of a fit with smooth terms. It has the attributes of `parametric` too.

    Attributes
    ----------
    parametric : Link
        The link without them, such as a `MobiusLink`.
    coefficients : (p, m)
        Those of the basis functions.
    effects : (p, levels)
        Those of the levels of random effects, in the same units; see `Fit.random_effects`.
    """

    def __init__(
        self, parametric: Link, basis: Basis, coefficients: Array, effects: Array | None = None
    ) -> None:
        self.parametric, self.basis, self._projection = parametric, basis, parametric._projection
        self.coefficients, self._is_axial = _checks.frozen(coefficients), parametric._is_axial
        none = np.broadcast_to(0.0, (len(coefficients), sum(basis.level_counts)))
        self.effects = none if effects is None else _checks.frozen(effects)

    @property
    def shape(self) -> Shape:
        return self.parametric.shape

    @property
    def arrays(self) -> Mapping[str, Array]:
        levels = {"levels": self.effects} if self.basis.levels else {}
        return {**self.parametric.arrays, "smooth": self.coefficients, **levels}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "parametric":
            raise AttributeError(name)
        if name in ("mobius", "gain") and not self._projection:  # as an earlier release named them
            return self.parametric if name == "mobius" else None
        return getattr(self.parametric, name)

    def __repr__(self) -> str:
        return f"SmoothLink({self.shape}, {self.basis.size} basis functions)"


def parametric_part(link: Link) -> Link:
    return link.parametric if isinstance(link, SmoothLink) else link


def with_coefficients(link: Link, **blocks: Any) -> SmoothLink:
    """A `SmoothLink` with other ``coefficients`` or ``effects``, or another ``basis``."""
    other = copy(cast(SmoothLink, link))
    vars(other).update(blocks)
    return other


def with_dense_levels(link: SmoothLink) -> SmoothLink:
    """The same map, with the effects of the levels among the coefficients."""
    C = np.hstack([link.coefficients, link.effects])
    return with_coefficients(link, basis=link.basis.dense(), coefficients=C, effects=C[:, :0])


def shift_of(link: Link, data: Data) -> Array:
    """f (p, n), which is zero for a link without smooths."""
    if not isinstance(link, SmoothLink):
        p = link.shape.p
        return np.zeros((link._projection.width(p) if link._projection else p, data.n))
    if not len(data.xm):
        raise InputError("xm: missing; the link has smooth terms, whose columns are in design()")
    return link.basis.sums(link.coefficients, data) + link.basis.level_sums(link.effects, data)


def vectors_of(link: Link, data: Data) -> Array:
    """`LinkModel._vectors` (n, p) of any link, with its smooths."""
    return vectors_at(parametric_part(link), data, shift_of(link, data))


def predictor_of(link: Link, data: Data) -> Array:
    """m (k, n), for a link that has a `Projection`."""
    own, shift = parametric_part(link), shift_of(link, data)
    if isinstance(own, FittedLink) and isinstance(form := own.model, Projected):
        return form._predictor(form._ambient(dict(own.arrays)), data, shift)
    return vectors_at(own, data, shift).T


@mean_at.register
def _(link: SmoothLink, data: Data) -> Array:
    return unit(vectors_of(link, data)) if link._projection else vectors_of(link, data)


class Smoothed(BuiltInLink):
    """The link `form`, and a Euclidean block with p rows for the functions of `basis`.

    A part of that block may do nothing, and the penalty holds it at zero. The effects of levels
    are in no block: `ProfiledLikelihood` finds them.
    """

    _basis: Basis

    def __init__(self, form: LinkModel, basis: Basis) -> None:
        self._form, self._basis, self.name = form, basis, form.name
        self._has_frame, self._projection = form._has_frame, form._projection
        self._is_axial = form._is_axial

    @property
    def _parametric(self) -> LinkModel:
        return self._form

    @property
    def _label(self) -> str:
        return self._form._label

    @property
    def _key(self) -> tuple[object, ...]:
        return type(self), self._form._key, self._basis.size

    def _options(self) -> dict[str, Any]:
        return self._form._options()

    def _factors(self, shape: Shape, unit: float = 1.0) -> dict[str, Factor]:
        if taken := set(factors := self._form._factors(shape, unit)).intersection(_OWN):
            raise InputError(f"link: smooth terms have a block {taken.pop()!r}; rename your own")
        return factors | {"smooth": Euclidean(self._width(shape.p), self._basis.size)}

    def _ambient(self, point: Point) -> Point:
        return self._form._ambient(_without_smooths(point)) | {"smooth": point["smooth"]}

    def _mean(self, ambient: Point, data: Data) -> Boxed:
        vectors = self._vectors(ambient, data)
        return direction(vectors) if self._projection else vectors

    def _vectors(self, ambient: Point, data: Data, shift: Boxed = None) -> Boxed:
        f = anp.dot(ambient["smooth"], self._basis.features(data))
        f = f + self._basis.level_sums(ambient["levels"], data) if "levels" in ambient else f
        return self._form._vectors(_without_smooths(ambient), data, f)

    def _with(self, parametric: Link, blocks: Mapping[str, Array]) -> SmoothLink:
        """`parametric` with the smooths in `blocks`, or else with flat ones."""
        C = blocks.get("smooth", np.zeros((self._width(parametric.shape.p), self._basis.size)))
        return SmoothLink(parametric, self._basis, C, blocks.get("levels"))

    def _build(self, point: Point, shape: Shape) -> SmoothLink:
        return self._with(self._form._build(point, shape), point)

    def _canonical(self, link: Link, keep_b01: bool) -> SmoothLink:
        parametric = self._form._canonical(parametric_part(link), True)
        return with_coefficients(link, parametric=parametric)

    def _locate(self, link: Link) -> tuple[Self, Point]:
        form, point = self._form._locate(parametric_part(link))
        own = self._with(parametric_part(link), link.arrays).arrays
        return type(self)(form, self._basis), {**own, **point}

    def _adopt(self, link: Link) -> SmoothLink:
        is_own = isinstance(link, SmoothLink) and link.basis is self._basis
        return self._with(self._form._adopt(parametric_part(link)), link.arrays if is_own else {})

    def _restore(self, arrays: Mapping[str, Array], shape: Shape) -> SmoothLink:
        counts = zip(_OWN, (self._basis.size, sum(self._basis.level_counts)), strict=True)
        width = self._width(shape.p)
        if any(np.size(arrays.get(name, ())) != width * count for name, count in counts):
            raise InputError("the smooths' coefficients do not have the shape of their basis")
        return self._with(self._form._restore(_without_smooths(arrays), shape), arrays)

    def _estimates(self, link: Link) -> dict[str, Array]:
        return self._form._estimates(parametric_part(link))

    def _reported(self, shape: Shape) -> dict[str, Factor]:
        return self._form._reported(shape)

    def _opposite(self, link: Link) -> Link | None:
        parametric = self._form._opposite(parametric_part(link))
        return parametric and self._with(parametric, {k: -v for k, v in link.arrays.items()})

    def _aligned(self, link: Link, other: Link) -> SmoothLink:
        own = parametric_part(link)
        aligned = self._form._aligned(own, parametric_part(other))
        # On the circle a Möbius link has two forms, about opposite poles. Smooths act in only one.
        is_same = not self._has_frame or aligned.arrays["B0"][:, 0] @ own.arrays["B0"][:, 0] > 0
        return with_coefficients(link, parametric=aligned if is_same else own)

    def _start(self, data: Data, rng: np.random.Generator, index: int) -> Link:
        return self._adopt(self._form._start(data, rng, index))

    def _neighbour(self, link: Link, data: Data, rng: np.random.Generator) -> Link:
        return self._adopt(self._form._neighbour(parametric_part(link), data, rng))

    def _shuffled(self, link: Link, rng: np.random.Generator) -> Link:
        return self._with(self._form._shuffled(parametric_part(link), rng), link.arrays)


def _without_smooths(blocks: Mapping[str, Boxed]) -> Point:
    return {name: block for name, block in blocks.items() if name not in _OWN}
