"""Every parameter on its own manifold: for the Möbius link, SO(p) x Stiefel x positive reals."""

from collections.abc import Hashable

from geosphreg import _checks
from geosphreg._typing import Array, Point
from geosphreg.likelihood._parameters import Parameters
from geosphreg.likelihood._specification import Specification
from geosphreg.links._base import Link, LinkModel
from geosphreg.parameterisations._base import SCALES, Parameterisation
from geosphreg.parameterisations._charts import Atlas, LinkChart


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


class Manifold(Parameterisation):
    """The default, ``"manifold"``: every block stays on its own manifold.

    Parameters
    ----------
    scales : {"asinh", "log"}
        The metric on the link's scales; see `Parameterisation`.
    """

    def __init__(self, *, scales: str = "asinh") -> None:
        self.scales = _checks.choice("scales", scales, SCALES)
        self.name = "manifold" + "-log" * (scales == "log")


class ProductManifold(Atlas):
    """It needs no constraints, and every other parameterisation's results are judged on it."""

    name = "manifold"

    def chart(
        self, spec: Specification, params: Parameters, unit: float
    ) -> tuple[ManifoldChart, Array]:
        link, point = spec.link._locate(params.link)
        chart = ManifoldChart(spec, link, unit)
        return chart, chart.point(point, params)


def dimension(spec: Specification) -> int:
    """The number of parameters, in the largest component."""
    return ManifoldChart(spec, spec.link).space.dim
