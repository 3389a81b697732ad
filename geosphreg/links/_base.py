"""What a link is: a parametric form (`LinkModel`) and one member of it (`Link`)."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import singledispatch
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._data import Data, Shape
from geosphreg._errors import InputError
from geosphreg._typing import Array, Boxed, Point
from geosphreg.geometry._factors import Euclidean, Factor, Sphere
from geosphreg.geometry._foreign import as_factors
from geosphreg.geometry._sphere import across, carried_axes, direction, onto_sphere
from geosphreg.links._basis import Basis


class Link(ABC):
    """A map from covariates to a mean direction, with its parameters fixed."""

    #: Its form, if that is one whose vectors have lengths; and the length of a typical row's.
    _projection: "Projection | None" = None
    _length = 1.0
    #: As for `LinkModel`.
    _is_axial = False

    @property
    @abstractmethod
    def shape(self) -> Shape:
        """(p, qs, qe): the columns of the response and of both covariates, 0 when absent."""

    @property
    @abstractmethod
    def arrays(self) -> Mapping[str, Array]:
        """The parameters by name."""

    def __call__(
        self, xs: ArrayLike | None = None, xe: ArrayLike | None = None, xm: ArrayLike | None = None
    ) -> Array:
        """The mean directions at some covariates, which are used as given.

        Parameters
        ----------
        xs : (n, qs), optional
        xe : (n, qe), optional
        xm : (n, qm), optional
            Only smooth terms read it.

        Returns
        -------
        ndarray (n, p)
            One row, for a link without covariates.
        """
        return mean_at(self, checked_covariates(self.shape, xs, xe, xm))


@singledispatch
def mean_at(link: Link, data: Data) -> Array:
    """Mean directions (n, p) at checked covariates."""
    raise NotImplementedError(f"{type(link).__name__} has no mean; use FittedLink")


@singledispatch
def vectors_at(link: Link, data: Data, shift: Array) -> Array:
    """`LinkModel._vectors` (n, p) of a link that has no smooths of its own."""
    raise NotImplementedError(f"{type(link).__name__} takes no smooth terms; use FittedLink")


class Projection(NamedTuple):
    """How the length of a link's vector m sets the concentration: as `kappa` times `factor`."""

    kappa: float = 1.0
    #: Whether the factor is the length itself, as in some saved fits.
    is_linear: bool = False
    #: Whether m is in a space of its own, as for the eigenvector link.
    is_axial: bool = False

    def width(self, p: int) -> int:
        """The number of coordinates of m."""
        return p

    def embedded(self, y: Array) -> Array:
        """The direction (width, n) of an m whose mean is each column of `y`."""
        return y

    def stretch(self, p: int) -> float:
        """What that multiplies small angles by."""
        return 1.0

    def slopes(self, m: Array, mean: Array) -> Array:
        """Those (n, p, width) of each column of `mean` in its column of `m`."""
        across = np.eye(len(m)) - mean.T[:, :, None] * mean.T[:, None]
        return across / np.linalg.norm(m, axis=0)[:, None, None]

    def tangents(self, m: Array, data: Data) -> Array:
        """The axes (n, p - 1, width) along which each column of `m` turns its mean."""
        return carried_axes(data.y_frame, direction(m).T)

    def factor(self, squares: Boxed, power: float, p: int) -> Boxed:
        """For a family whose variance is κ^(-1 / power), where |m|² is `squares`.

        The errors are then about as wide as those of the direction of m plus standard normal noise,
        whether m is long or short. So every row knows its m about equally well.
        """
        return squares**0.5 * (p - 0.5 + squares) ** (0 if self.is_linear else power - 0.5)

    @staticmethod
    def squares(factor: Array, power: float, p: int) -> Array:
        """The inverse of the usual `factor`, whose power is 1 or 1/2."""
        half = (p - 0.5) / 2
        return factor**2 / (half + np.hypot(half, factor) if power == 1 else 1)


def checked_covariates(
    shape: Shape, xs: ArrayLike | None, xe: ArrayLike | None, xm: ArrayLike | None = None
) -> Data:
    _, qs, qe = shape
    for name, values, width in (("xs", xs, qs), ("xe", xe, qe)):
        if width and values is None:
            raise InputError(f"{name}: missing; the link needs it, with {width} columns")
        if not width and values is not None:
            raise InputError(f"{name}: the link has no such covariate")
    blocks = {}
    if qs:
        blocks["xs"] = _checks.directions("xs", xs, qs)
    if qe:
        blocks["xe"] = _checks.finite("xe", _checks.table("xe", xe, qe))
    if xm is not None:
        blocks["xm"] = _checks.finite("xm", _checks.table("xm", xm))
    (first, n), *others = [(name, len(block)) for name, block in blocks.items()] or [("", 1)]
    for name, length in others:
        if length != n:
            raise InputError(f"{first} has {n} rows but {name} has {length}")
    return Data.from_rows(n, **blocks)


class LinkModel:
    """A parametric form of link. Subclass it to fit a link of your own.

    Give `manifolds` and `mean`, the latter in ``autograd.numpy``. `start` is optional.
    """

    #: Shown in summaries and stored in saved fits.
    name: str = "custom"
    #: Whether a point has the block B0, and its ambient form the block b01.
    _has_frame = False
    #: Whether it has a point b01 even without that frame, to which the base can be tied.
    _has_b01 = False
    #: Whether its means have no sign. Each is then on the side of any response that its row has.
    _is_axial = False
    #: The functions of its smooth terms.
    _basis: Basis | None = None
    #: If its `_vectors` have lengths, what those do to κ, which is then no parameter.
    _projection: Projection | None = None

    def manifolds(self, p: int, qs: int, qe: int) -> dict[str, Factor]:
        """The manifold of each parameter block.

        Parameters
        ----------
        p, qs, qe : int
            The numbers of columns of y, xs and the Euclidean design.

        Returns
        -------
        dict of Factor
        """
        raise NotImplementedError(f"{type(self).__name__} must define manifolds(p, qs, qe)")

    def mean(self, point: Point, xs: Array, xe: Array) -> Boxed:
        """The mean directions, in ``autograd.numpy``.

        Parameters
        ----------
        point : dict of ndarray
            One on each of the `manifolds`.
        xs, xe : (n, qs), (n, qe)
            An absent one has no columns.

        Returns
        -------
        array (n, p)
            Unit vectors.
        """
        raise NotImplementedError(f"{type(self).__name__} must define mean(point, xs, xe)")

    def start(self, y: Array, xs: Array, xe: Array, rng: np.random.Generator) -> Point:
        """One starting point; the search asks for many. By default it is drawn at random.

        Euclidean blocks are then of a random size, and a point on the responses' sphere is mostly
        one of them.

        Parameters
        ----------
        y, xs, xe : (n, p), (n, qs), (n, qe)
        rng : numpy.random.Generator

        Returns
        -------
        dict of ndarray
        """
        shape, size = Shape(y.shape[1], xs.shape[1], xe.shape[1]), rng.random() ** 2
        point = self._random_point(shape, rng)
        for name, factor in self._factors(shape).items():
            if isinstance(factor, Euclidean):
                point[name] *= size
            elif isinstance(factor, Sphere) and factor.shape == (shape.p,) and rng.random() < 0.8:
                point[name] = rng.choice(y)
        return point

    # The rest is what the library asks of a link. The defaults need only the methods above.
    # A *point* has a block for each of `_factors`, and `_ambient` gives what `_mean` reads.

    @property
    def _parametric(self) -> "LinkModel":
        """This link without its smooth terms."""
        return self

    def _width(self, p: int) -> int:
        """The number of coordinates of the sum of its smooths."""
        return self._projection.width(p) if self._projection else p

    @property
    def _is_own(self) -> bool:
        """Whether its mean is a user's, of which nothing is known until it has been traced."""
        return True

    @property
    def _label(self) -> str:
        return f"{self.name} link"

    @property
    def _key(self) -> tuple[object, ...]:
        """Links with equal keys have the same `_ambient` and `_mean`."""
        return (type(self),)

    def _options(self) -> dict[str, Any]:
        """The model's constructor arguments, as plain data."""
        return {}

    def _for_design(self, intercept: bool) -> Self:
        """This link, for an xe that ends in a column of ones if it has an `intercept`."""
        return self

    def _factors(self, shape: Shape, unit: float = 1.0) -> dict[str, Factor]:
        """`unit` is the size of a Euclidean slope that moves the mean by about a radian."""
        return as_factors("link", self.manifolds(*shape))

    def _random_point(self, shape: Shape, rng: np.random.Generator) -> Point:
        return {name: factor._random(rng) for name, factor in self._factors(shape).items()}

    def _ambient(self, point: Point) -> Point:
        return point

    def _mean(self, ambient: Point, data: Data) -> Boxed:
        """Mean directions (p, n)."""
        return self.mean(ambient, data.xs.T, data.xe.T).T

    def _vectors(self, ambient: Point, data: Data, shift: Boxed = None) -> Boxed:
        """The means (p, n), moved by the sum `shift` of any smooths.

        By default its part across the mean is a point of the stereographic plane there.
        """
        mean = self._mean(ambient, data)
        return mean if shift is None else onto_sphere(mean, across(mean, shift))

    def _start(self, data: Data, rng: np.random.Generator, index: int) -> Link:
        """Start number `index` of a search; number 0 is the best guess."""
        point = self.start(data.y.T, data.xs.T, data.xe.T, rng)
        for name, factor in self._factors(data.shape).items():
            if name not in point or np.shape(point[name]) != factor.shape:
                raise InputError(f"link: start() must give {name!r} the shape {factor.shape}")
        link = self._build(point, data.shape)
        if index:
            return link
        mean = mean_at(link, data)
        if mean.shape != data.y.T.shape or not np.allclose(np.sum(mean**2, axis=1), 1):
            raise InputError(f"link: mean() must return unit vectors of shape {data.y.T.shape}")
        return link

    def _neighbour(self, link: Link, data: Data, rng: np.random.Generator) -> Link:
        """A start that differs from a known optimum by one discrete move."""
        return self._start(data, rng, 1 + int(rng.integers(1000)))

    def _shuffled(self, link: Link, rng: np.random.Generator) -> Link:
        """The same map with the later columns of B0 in random order."""
        return link

    def _build(self, point: Point, shape: Shape) -> Link:
        """The link at `point`, column for column."""
        return FittedLink(self, shape, point)

    def _canonical(self, link: Link, keep_b01: bool) -> Link:
        """The representative that is reported, among the parameters that give the same map."""
        return link

    def _locate(self, link: Link) -> tuple[Self, Point]:
        """The component of this model that holds `link`, and its point there."""
        return self, dict(link.arrays)

    def _adopt(self, link: Link) -> Link:
        """A user's start as a member of this model."""
        if not isinstance(link, FittedLink) or link.model.name != self.name:
            raise InputError(f"start: its link is not of the model's kind, {self.name!r}")
        return link

    def _restore(self, arrays: Mapping[str, Array], shape: Shape) -> Link:
        """The inverse of `Link.arrays`."""
        return self._build(dict(arrays), shape)

    def _estimates(self, link: Link) -> dict[str, Array]:
        """The quantities that get standard errors and bootstrap intervals."""
        return dict(link.arrays)

    def _reported(self, shape: Shape) -> dict[str, Factor]:
        """The manifold of each of the `_estimates`. One that is left out is Euclidean."""
        return self._factors(shape)

    def _opposite(self, link: Link) -> Link | None:
        """The link whose means are minus those of `link`, if this model has it."""
        return None

    def _aligned(self, link: Link, other: Link) -> Link:
        """The same map, with signs and column order as close as possible to `other`'s."""
        return link

    def _whitening(self, data: Data) -> Array | None:
        """A matrix W such that fitting on W xe is the same problem, better conditioned."""
        return None

    def _composed(self, link: Link, matrix: Array) -> Link:
        """The link xe -> μ(matrix xe), for a link that has a `_whitening`."""
        raise NotImplementedError

    def _as_mobius(self, link: Link) -> Link | None:
        """The same map as a `MobiusLink`, if this model is a special case of that."""
        return None

    def _with_full_frame(self) -> Self:
        """This link with all of B0 among its parameters, for Gram-Schmidt axes."""
        if not self._has_frame:
            raise InputError(f"axes: Gram-Schmidt axes need B0, which link {self.name!r} lacks")
        return self


class FittedLink(Link):
    """A link given by its `model` and the parameter blocks in `arrays`.

    The blocks can also be read as attributes, such as ``link.R`` for a rotation.

    Parameters
    ----------
    model : LinkModel
    shape : (int, int, int)
        p, qs and qe.
    arrays : dict of ndarray
    """

    def __init__(
        self, model: LinkModel, shape: tuple[int, int, int], arrays: Mapping[str, ArrayLike]
    ) -> None:
        self._model, self._shape, self._projection = model, Shape(*shape), model._projection
        self._arrays, self._is_axial = {}, model._is_axial
        for name, factor in as_factors("link", model.manifolds(*shape)).items():
            if name not in arrays or np.shape(arrays[name]) != factor.shape:
                raise InputError(f"arrays: {name!r} must be given, with shape {factor.shape}")
            self._arrays[name] = _checks.frozen(arrays[name])

    @property
    def model(self) -> LinkModel:
        """The parametric form."""
        return self._model

    @property
    def shape(self) -> Shape:
        return self._shape

    @property
    def arrays(self) -> Mapping[str, Array]:
        return MappingProxyType(self._arrays)

    def __getattr__(self, name: str) -> Array:
        if not name.startswith("_"):
            known = self._arrays if name in self._arrays else self._model._estimates(self)
            if name in known:
                return known[name]
        raise AttributeError(f"the link has no parameter {name!r}")

    def __repr__(self) -> str:
        return f"FittedLink({self._model.name!r}, {self._shape}, blocks={list(self._arrays)})"


@mean_at.register
def _fitted_mean(link: FittedLink, data: Data) -> Array:
    return link.model._mean(link.model._ambient(dict(link.arrays)), data).T


@vectors_at.register
def _fitted_vectors(link: FittedLink, data: Data, shift: Array) -> Array:
    return link.model._vectors(link.model._ambient(dict(link.arrays)), data, shift).T
