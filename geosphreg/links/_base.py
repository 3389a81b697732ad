"""What a link is: a parametric form (`LinkModel`) and one member of it (`Link`).

Those two are the user's. The rest of the library works with a model's `LinkForm`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import singledispatch
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array, Boxed, Point
from geosphreg.data._data import Data, Shape
from geosphreg.geometry._factors import Factor, random_point
from geosphreg.links._basis import Basis


class Link(ABC):
    """A map from covariates to a mean direction, with its parameters fixed."""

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
def strength_at(link: Link, data: Data) -> Array:
    """What the link multiplies κ by: (n,), or (1,) if it leaves κ alone."""
    return np.ones(1)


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

        Parameters
        ----------
        y, xs, xe : (n, p), (n, qs), (n, qe)
        rng : numpy.random.Generator

        Returns
        -------
        dict of ndarray
        """
        factors = self.manifolds(y.shape[1], xs.shape[1], xe.shape[1])
        return {name: random_point(factor, rng) for name, factor in factors.items()}

    def _form(self) -> "LinkForm":
        return LinkForm(self)


def link_form(model: LinkModel) -> "LinkForm":
    return model._form()  # noqa: SLF001 (this module's own)


class LinkForm:
    """All that the library asks of a link `model`. The defaults serve a user's own.

    A *point* has a block for each of `factors`. `ambient` turns it into the arrays that the mean
    is computed from.
    """

    #: Whether a point has the block B0, and its ambient form the block b01.
    has_frame: ClassVar[bool] = False
    #: The functions of its smooth terms.
    basis: Basis | None = None

    def __init__(self, model: LinkModel) -> None:
        self.model = model

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def parametric(self) -> "LinkForm":
        """This form without its smooth terms."""
        return self

    @property
    def key(self) -> tuple[object, ...]:
        """Forms with equal keys have the same `ambient` and `mean`."""
        return (type(self),)

    def options(self) -> dict[str, Any]:
        """The model's constructor arguments, as plain data."""
        return {}

    def factors(self, shape: Shape, unit: float = 1.0) -> dict[str, Factor]:
        """`unit` is the size of a Euclidean slope that moves the mean by about a radian."""
        return self.model.manifolds(*shape)

    def ambient(self, point: Point) -> Point:
        return point

    def mean(self, ambient: Point, data: Data) -> Boxed:
        """Mean directions (p, n)."""
        return self.model.mean(ambient, data.xs.T, data.xe.T).T

    def strength(self, ambient: Point, data: Data) -> Boxed:
        """What it multiplies κ by."""
        return 1.0

    def start(self, data: Data, rng: np.random.Generator, index: int) -> Link:
        """Start number `index` of a search; number 0 is the best guess."""
        point = self.model.start(data.y.T, data.xs.T, data.xe.T, rng)
        for name, factor in self.factors(data.shape).items():
            if name not in point or np.shape(point[name]) != factor.shape:
                raise InputError(f"link: start() must give {name!r} the shape {factor.shape}")
        link = self.build(point, data.shape)
        mean = mean_at(link, data)
        if mean.shape != data.y.T.shape or not np.allclose(np.sum(mean**2, axis=1), 1):
            raise InputError(f"link: mean() must return unit vectors of shape {data.y.T.shape}")
        return link

    def neighbour(self, link: Link, data: Data, rng: np.random.Generator) -> Link:
        """A start that differs from a known optimum by one discrete move."""
        return self.start(data, rng, 1 + int(rng.integers(1000)))

    def shuffled(self, link: Link, rng: np.random.Generator) -> Link:
        """The same map with the later columns of B0 in random order."""
        return link

    def build(self, point: Point, shape: Shape) -> Link:
        """The link at `point`, column for column."""
        return FittedLink(self.model, shape, point)

    def canonical(self, link: Link, keep_b01: bool) -> Link:
        """The representative that is reported, among the parameters that give the same map."""
        return link

    def locate(self, link: Link) -> tuple[Self, Point]:
        """The component of this form that holds `link`, and its point there."""
        return self, dict(link.arrays)

    def adopt(self, link: Link) -> Link:
        """A user's start as a member of this form."""
        if not isinstance(link, FittedLink) or link.model.name != self.name:
            raise InputError(f"start: its link is not of the model's kind, {self.name!r}")
        return link

    def restore(self, arrays: Mapping[str, Array], shape: Shape) -> Link:
        """The inverse of `Link.arrays`."""
        return self.build(dict(arrays), shape)

    def estimates(self, link: Link) -> dict[str, Array]:
        """The quantities that get standard errors and bootstrap intervals."""
        return dict(link.arrays)

    def aligned(self, link: Link, other: Link) -> Link:
        """The same map, with signs and column order as close as possible to `other`'s."""
        return link

    def whitening(self, data: Data) -> Array | None:
        """A matrix W such that fitting on W xe is the same problem, better conditioned."""
        return None

    def composed(self, link: Link, matrix: Array) -> Link:
        """The link xe -> μ(matrix xe), for a form that has a `whitening`."""
        raise NotImplementedError

    def as_mobius(self, link: Link) -> Link | None:
        """The same map as a `MobiusLink`, if this form is a special case of that."""
        return None

    def with_full_frame(self) -> Self:
        """This form with all of B0 among its parameters, for Gram-Schmidt axes."""
        if not self.has_frame:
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
        self._model, self._shape = model, Shape(*shape)
        self._arrays = {}
        for name, factor in model.manifolds(*shape).items():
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
            known = self._arrays if name in self._arrays else link_form(self._model).estimates(self)
            if name in known:
                return known[name]
        raise AttributeError(f"the link has no parameter {name!r}")

    def __repr__(self) -> str:
        return f"FittedLink({self._model.name!r}, {self._shape}, blocks={list(self._arrays)})"


@mean_at.register
def _fitted_mean(link: FittedLink, data: Data) -> Array:
    form = link_form(link.model)
    return form.mean(form.ambient(dict(link.arrays)), data).T
