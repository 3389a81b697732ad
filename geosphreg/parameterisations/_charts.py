"""A parameterisation as the library sees it: an `Atlas`, which gives a `Chart` for any start.

The product manifold is the default one, and every other's results are judged on it.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import ClassVar

import numpy as np

from geosphreg import _checks
from geosphreg._ambient import Ambient
from geosphreg._errors import InputError
from geosphreg._typing import Array, Boxed, Point
from geosphreg.geometry._factors import Euclidean, Factor, Fixed, Positive, Share
from geosphreg.geometry._space import Space
from geosphreg.likelihood._parameters import Parameters, anchor_of, unchecked
from geosphreg.likelihood._reporting import canonical, described
from geosphreg.likelihood._scatter import Scatter, contrasts
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import Link, LinkModel


class Chart(ABC):
    """A manifold, `space`, with a map from its flat points to the ambient parameters."""

    spec: Specification
    space: Space
    #: How many of the first `residuals` are constraints, and how many of those are independent.
    equalities = 0
    rank = 0

    @property
    @abstractmethod
    def key(self) -> Hashable:
        """Charts with equal keys, for one likelihood, have the same `ambient` and `residuals`."""

    @abstractmethod
    def ambient(self, x: Boxed) -> Ambient:
        """φ."""

    @abstractmethod
    def parameters(self, x: Array) -> Parameters:
        """The parameters at `x`, column for column."""

    def canonical(self, x: Array) -> Parameters:
        """The parameters at `x`, as they are reported."""
        return canonical(self.spec, described(self.spec, self.parameters(x)))

    def recentred(self, x: Array) -> Array | None:
        """A better point for the same parameters, if `x` has drifted."""
        return None

    def residuals(self, x: Boxed) -> Boxed:
        """What is zero at a feasible point: the constraints, then any gauge.

        The likelihood does not depend on a gauge, which only picks one of the points that give the
        same parameters.
        """
        return np.empty(0)

    def equations(self, x: Boxed, near: Array) -> Boxed:
        """The constraints alone, as `rank` numbers. They serve anywhere but opposite `near`."""
        return np.empty(0)

    def violation(self, x: Array) -> float:
        """The largest amount by which `x` breaks a constraint, in the model's own units."""
        return 0.0


class LinkChart(Chart):
    """A chart whose subclass gives the link's part.

    The axes, the concentration and the shape of the errors are on their own manifolds.
    """

    def __init__(self, spec: Specification, link_factors: dict[str, Factor]) -> None:
        self.spec = spec
        self._link, self._shape = link_factors, spec.family._factors(spec.shape.p)
        self._scatter = spec.scatter.zeros(p := spec.shape.p)
        kappa = Fixed(1) if spec.link._projection else Positive(1, limit=1e13)
        concentration: dict[str, Factor] = {"kappa": kappa}
        if spec.qk:
            concentration["kappa_slopes"] = Euclidean(spec.qk)
        for name, block in self._scatter.items():  # the slopes of the shape sum to zero
            concentration[name] = Euclidean(*[p - 2] * (block.ndim - 1), block.shape[-1])
        parts = [link_factors, self.spec.axes.factors(spec.shape.p), concentration, self._shape]
        self._correlation = spec.dependence.start if spec.dependence else {}
        if spec.dependence:
            ranges = Positive(len(spec.dependence.metric), limit=1e30)
            parts.append(
                {name: ranges if name == "range" else Share() for name in self._correlation}
            )
        factors = {name: factor for part in parts for name, factor in part.items()}
        if len(factors) < sum(map(len, parts)):
            names = [name for part in parts for name in part]
            raise InputError(f"link, family: two parameter blocks share a name, among {names}")
        self.space = Space(factors)

    @abstractmethod
    def link_ambient(self, point: Point) -> Point:
        """The link's ambient blocks, in ``autograd.numpy``."""

    @abstractmethod
    def link_at(self, point: Point) -> Link:
        """The link at `point`, column for column."""

    def ambient(self, x: Boxed) -> Ambient:
        point = self.space.unpack(x)
        link = self.link_ambient({name: point[name] for name in self._link})
        return Ambient(
            link,
            self.spec.axes.Gamma0(point),
            point["kappa"],
            point.get("kappa_slopes", np.empty(0)),
            {name: point[name] for name in self._shape},
            self._scatter_at(point),
            {name: point[name] for name in self._correlation},
        )

    def _scatter_at(self, point: Point) -> Point:
        blocks = {name: point[name] for name in self._scatter}
        if "shape_slopes" in blocks:
            blocks["shape_slopes"] = contrasts(self.spec.shape.p - 1) @ blocks["shape_slopes"]
        return blocks

    def point(self, link_point: Point, params: Parameters) -> Array:
        """The flat point with this link, and with the errors and axes of `params`."""
        spec, (model, blocks) = self.spec, params._scatter
        point = {**link_point, **params.errors.shape, **self._scatter, **self._correlation}
        point |= params._correlated.blocks if params._correlated and spec.dependence else {}
        point["kappa"] = (spec.link._projection or params.errors).kappa
        if model.basis is spec.scatter.basis and model.basis.terms:
            point["kappa_smooth"] = blocks["kappa_smooth"]
        if spec.scatter.shape.span:
            slopes = (blocks if model.shape is spec.scatter.shape else point)["shape_slopes"]
            point["shape_slopes"] = contrasts(spec.shape.p - 1).T @ slopes
        if self.spec.qk:
            slopes = params.kappa_slopes
            point["kappa_slopes"] = np.zeros(self.spec.qk) if slopes is None else slopes
        return self.space.pack(point | self.spec.axes.locate(anchor_of(params), params.link.arrays))

    def parameters(self, x: Array) -> Parameters:
        spec, point = self.spec, self.space.unpack(x)
        Gamma0 = self.spec.axes.Gamma0(point)
        return unchecked(
            self.link_at(point),
            spec.family._build(float(point["kappa"][0]), point, spec.shape.p),
            None if Gamma0 is None else _checks.frozen(Gamma0),
            spec.axes.name,
            _checks.frozen(point["kappa_slopes"]) if spec.qk else None,
            Scatter(spec.scatter, self._scatter_at(point)),
            spec.dependence.at(point) if spec.dependence else None,
        )


class Atlas(ABC):
    """A family of charts that cover the parameters of a model."""

    name: str
    #: Whether its charts have `residuals`, which a solver must bring to zero.
    constrained: ClassVar[bool] = False

    def refusal(self, spec: Specification) -> str | None:
        """Why it cannot hold this model, if it cannot."""
        return None

    @abstractmethod
    def chart(self, spec: Specification, params: Parameters, unit: float) -> tuple[Chart, Array]:
        """A chart that holds `params`, and their point in it.

        `unit` is the size of a Euclidean slope that moves the mean by about a radian.
        """


class ManifoldChart(LinkChart):
    """The component of the product manifold on which the link has the form `link`."""

    def __init__(self, spec: Specification, link: LinkModel, unit: float = 1.0) -> None:
        super().__init__(spec, link._factors(spec.shape, unit))
        self._link_model = link

    @property
    def key(self) -> Hashable:
        return type(self), self._link_model._key, type(self.spec.axes).__name__

    def link_ambient(self, point: Point) -> Point:
        return self._link_model._ambient(point)

    def link_at(self, point: Point) -> Link:
        return self._link_model._build(point, self.spec.shape)


class ProductManifold(Atlas):
    """The model's own product manifold, on which every parameterisation's results are judged."""

    name = "manifold"

    def __init__(self) -> None:
        #: The last chart, with what it was made of. Most of a search's starts share one.
        self._last: tuple[object, ManifoldChart] | None = None

    def chart(
        self, spec: Specification, params: Parameters, unit: float
    ) -> tuple[ManifoldChart, Array]:
        link, point = spec.link._locate(params.link)
        key, last = (spec, link._key, unit), self._last
        chart = last[1] if last and last[0] == key else ManifoldChart(spec, link, unit)
        self._last = key, chart
        return chart, chart.point(point, params)


def dimension(spec: Specification) -> int:
    """The number of parameters, in the largest component."""
    return ManifoldChart(spec, spec.link).space.dim
