"""Links whose mean is a function of a few linear predictors. All the built-in ones are.

The compiled likelihood serves every such link.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import autograd.numpy as anp

from geosphreg._numerics._linalg import dot, shaped
from geosphreg._typing import Array, Boxed, Point
from geosphreg.data._data import Data, Shape
from geosphreg.geometry._factors import Factor
from geosphreg.links._base import LinkForm, LinkModel


class PredictorForm(LinkForm, ABC):
    """Each ambient block times its covariates is a predictor, and `inverse_link` does the rest.

    The first ambient block has p rows.
    """

    #: The name of the model.
    label: ClassVar[str]
    #: The ambient blocks that turn with the response, for a form that `has_frame`.
    turning: ClassVar[tuple[str, ...]] = ("b01", "Omega_e", "Omega_s")

    @abstractmethod
    def factors(self, shape: Shape, unit: float = 1.0) -> dict[str, Factor]: ...

    @staticmethod
    @abstractmethod
    def predictors(shape: Shape) -> dict[str, tuple[int, str]]:
        """For each ambient block, its rows and what it multiplies: "one", "xs" or "xe"."""

    @staticmethod
    @abstractmethod
    def inverse_link(predictors: Point) -> Boxed:
        """Mean directions (p, n), from the predictors (k, n) of each ambient block."""

    def mean(self, ambient: Point, data: Data) -> Boxed:
        return self.inverse_link(self.linear_predictors(ambient, data))

    def linear_predictors(self, ambient: Point, data: Data) -> Point:
        predictors, shape = {}, Shape(len(next(iter(ambient.values()))), *data.shape[1:])
        for name, (count, kind) in self.predictors(shape).items():
            if kind == "one":
                predictors[name] = shaped(ambient[name], count, 1)
            else:
                x = getattr(data, kind)
                predictors[name] = anp.dot(shaped(ambient[name], count, len(x)), x)
        return predictors


class BuiltInLink(LinkModel):
    """The public face of a `PredictorForm`."""

    def __init__(self, form: type[PredictorForm]) -> None:
        self._form_type, self.name = form, form.label

    def manifolds(self, p: int, qs: int, qe: int) -> dict[str, Factor]:
        return self._form().factors(Shape(p, qs, qe))

    def mean(self, point: Point, xs: Array, xe: Array) -> Boxed:
        form = self._form()
        return form.mean(form.ambient(point), Data.from_rows(len(xs), xs=xs, xe=xe)).T

    def _form(self) -> PredictorForm:
        return self._form_type(self)


def direction(vectors: Boxed) -> Boxed:
    """Columns scaled to length one."""
    return vectors / anp.sqrt(dot(vectors, vectors))


def block_of_omega(axes: Boxed, scales: Boxed, directions: Boxed) -> Boxed:
    """axes diag(scales) directionsᵀ."""
    return anp.dot(axes * scales, directions.T)


def with_spherical_term(t: Boxed, predictors: Point) -> Boxed:
    """t + Ω_s xs / (1 + rs1ᵀxs), if there is a spherical covariate."""
    return t + predictors["Omega_s"] / (1 + predictors["rs1"]) if "rs1" in predictors else t


def onto_sphere(b01: Boxed, t: Boxed) -> Boxed:
    """The inverse stereographic projection of columns `t` that are orthogonal to `b01`."""
    return 2 / (1 + dot(t, t)) * (t + b01) - b01
