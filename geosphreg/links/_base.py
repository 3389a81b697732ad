"""What a link is: a parametric form (`LinkModel`) and one member of it (`Link`)."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np
from autograd import make_vjp
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._data import Data, Shape
from geosphreg._errors import InputError
from geosphreg._typing import Array, Point, Pullback
from geosphreg.geometry._factors import Factor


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

    @abstractmethod
    def _mean(self, data: Data) -> Array:
        """Mean directions (n, p) at checked covariates."""

    def __call__(self, xs: ArrayLike | None = None, xe: ArrayLike | None = None) -> Array:
        """Mean directions (n, p) at `xs` (n, qs) and `xe` (n, qe), which are used as given.

        A link without covariates returns one row.
        """
        return self._mean(self._covariates(xs, xe))

    def _covariates(self, xs: Any, xe: Any, n: int | None = None) -> Data:
        _, qs, qe = self.shape
        for name, values, width in (("xs", xs, qs), ("xe", xe, qe)):
            if width and values is None:
                raise InputError(f"{name}: missing; the link needs it, with {width} columns")
            if not width and values is not None:
                raise InputError(f"{name}: the link has no such covariate")
        xs = _checks.directions("xs", xs, qs) if qs else None
        xe = _checks.finite("xe", _checks.table("xe", xe, qe)) if qe else None
        if qs and qe and len(xs) != len(xe):
            raise InputError(f"xs has {len(xs)} rows but xe has {len(xe)}")
        n = len(xs) if qs else len(xe) if qe else n or 1
        return Data.from_rows(n, xs=xs, xe=xe)

    def _estimates(self) -> dict[str, Array]:
        """The quantities that get standard errors and bootstrap intervals."""
        return dict(self.arrays)

    def _shuffled(self, rng: np.random.Generator) -> "Link":
        """The same map with the later columns of B0 in random order."""
        return self

    def _aligned(self, other: "Link") -> "Link":
        """The same map, with signs and column order as close as possible to `other`'s."""
        return self


class LinkModel:
    """A parametric form of link. Subclass it to fit a link of your own.

    Give `manifolds` and `mean`, the latter in ``autograd.numpy``. `start` is optional.
    """

    #: Shown in summaries and stored in saved fits.
    name: str = "custom"

    #: Whether `_forward` is written by hand, and so accepts batches and complex steps.
    _analytic: ClassVar[bool] = False
    #: The block that is b01, or has b01 as its first column.
    _reference: ClassVar[str | None] = None

    def manifolds(self, p: int, qs: int, qe: int) -> dict[str, Factor]:
        """The manifold of each parameter block, for these numbers of columns."""
        raise NotImplementedError(f"{type(self).__name__} must define manifolds(p, qs, qe)")

    def mean(self, point: Point, xs: Array, xe: Array) -> Any:
        """Unit vectors (n, p) for `xs` (n, qs) and `xe` (n, qe); an absent one has no columns."""
        raise NotImplementedError(f"{type(self).__name__} must define mean(point, xs, xe)")

    def start(self, y: Array, xs: Array, xe: Array, rng: np.random.Generator) -> Point:
        """One starting point; the search asks for many. By default it is drawn at random."""
        factors = self.manifolds(y.shape[1], xs.shape[1], xe.shape[1])
        return {name: factor._random(rng) for name, factor in factors.items()}

    def _factors(self, data: Data) -> dict[str, Factor]:
        return self.manifolds(*data.shape)

    def _value(self, point: Point, data: Data) -> Any:
        """Mean directions (p, n)."""
        return self.mean(point, data.xs.T, data.xe.T).T

    def _forward(self, point: Point, data: Data) -> tuple[Any, Pullback]:
        """Mean directions (p, n) and their pull-back, which autograd supplies here."""
        own = {name: point[name] for name in self._factors(data)}
        pullback, mean = make_vjp(self._value)(own, data)
        return mean, pullback

    def _start(self, data: Data, rng: np.random.Generator, index: int) -> Link:
        """Start number `index` of a search; number 0 is the best guess."""
        point = self.start(data.y.T, data.xs.T, data.xe.T, rng)
        for name, factor in self._factors(data).items():
            if name not in point or np.shape(point[name]) != factor.shape:
                raise InputError(f"link: start() must give {name!r} the shape {factor.shape}")
        link = self._build(point, data.shape)
        mean = link._mean(data)
        if mean.shape != data.y.T.shape or not np.allclose(np.sum(mean**2, axis=1), 1):
            raise InputError(f"link: mean() must return unit vectors of shape {data.y.T.shape}")
        return link

    def _neighbour(self, link: Link, data: Data, rng: np.random.Generator) -> Link:
        """A start that differs from a known optimum by one discrete move."""
        return self._start(data, rng, 1 + int(rng.integers(1000)))

    def _build(self, point: Point, shape: Shape) -> Link:
        """The link at `point`, column for column."""
        return FittedLink(self, shape, {name: point[name] for name in self.manifolds(*shape)})

    def _canonical(self, link: Link, keep_b01: bool) -> Link:
        """The representative that is reported, among the parameters that give the same map."""
        return link

    def _locate(self, link: Link, data: Data) -> tuple["LinkModel", Point]:
        """The component of this model that holds `link`, and its point there."""
        return self, dict(link.arrays)

    def _adopt(self, link: Link, data: Data) -> Link:
        """A user's start as a member of this model."""
        if not isinstance(link, FittedLink) or link.model.name != self.name:
            raise InputError(f"start: its link is not of the model's kind, {self.name!r}")
        return link

    def _estimates(self, arrays: Mapping[str, Array]) -> dict[str, Array]:
        """What is reported of a `FittedLink` with these blocks."""
        return dict(arrays)

    def _aligned(self, link: Link, other: Link) -> Link:
        """`Link._aligned` for a `FittedLink`."""
        return link

    def _whitening(self, data: Data) -> Array | None:
        """A matrix W such that fitting on W xe is the same problem, better conditioned."""
        return None

    def _as_mobius(self, link: Link) -> Link | None:
        """The same map as a `MobiusLink`, if this model is a special case of that."""
        return None

    def _restore(self, arrays: Mapping[str, Array], shape: Shape) -> Link:
        """The inverse of `Link.arrays`."""
        return self._build(dict(arrays), shape)

    def _options(self) -> dict[str, Any]:
        """Constructor arguments, as plain data."""
        return {}

    def _with_full_frame(self, shape: Shape) -> "LinkModel":
        """This model with all of B0 among its parameters, for Gram-Schmidt axes."""
        if self._reference != "B0":
            raise InputError(f"axes: Gram-Schmidt axes need B0, which link {self.name!r} lacks")
        return self


class AnalyticLinkModel(LinkModel):
    """A link with a hand-derived pull-back. `_forward` is its one definition."""

    _analytic = True

    def mean(self, point: Point, xs: Array, xe: Array) -> Any:
        return self._value(point, Data.from_rows(len(xs), xs=xs, xe=xe)).T

    def _value(self, point: Point, data: Data) -> Any:
        return self._forward(point, data)[0]


class FittedLink(Link):
    """A link given by its `model` and the parameter blocks in `arrays`.

    The blocks can also be read as attributes, such as ``link.R`` for a rotation.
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
        known = {} if name.startswith("_") else {**self._arrays, **self._estimates()}
        if name not in known:
            raise AttributeError(f"the link has no parameter {name!r}")
        return known[name]

    def _estimates(self) -> dict[str, Array]:
        return self._model._estimates(self._arrays)

    def _aligned(self, other: Link) -> Link:
        return self._model._aligned(self, other)

    def _mean(self, data: Data) -> Array:
        return self._model._value(self._arrays, data).T

    def __repr__(self) -> str:
        return f"FittedLink({self._model.name!r}, {self._shape}, blocks={list(self._arrays)})"
