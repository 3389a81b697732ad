"""Links whose mean is a function of a few linear predictors. All the built-in ones are.

The compiled likelihood serves every such link.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import autograd.numpy as anp

from geosphreg._data import Data, Shape
from geosphreg._numerics._linalg import dot, shaped
from geosphreg._typing import Array, Boxed, Point
from geosphreg.geometry._factors import Factor
from geosphreg.links._base import LinkModel


class PredictorLink(LinkModel, ABC):
    """Each ambient block times its covariates is a predictor, and `_inverse_link` does the rest.

    The first ambient block has p rows.
    """

    #: The ambient blocks that turn with the response, for a link that `_has_frame`.
    _turning: ClassVar[tuple[str, ...]] = ("b01", "Omega_e", "Omega_s")

    def manifolds(self, p: int, qs: int, qe: int) -> dict[str, Factor]:
        return self._factors(Shape(p, qs, qe))

    def mean(self, point: Point, xs: Array, xe: Array) -> Boxed:
        return self._mean(self._ambient(point), Data.from_rows(len(xs), xs=xs, xe=xe)).T

    @abstractmethod
    def _factors(self, shape: Shape, unit: float = 1.0) -> dict[str, Factor]: ...

    @staticmethod
    @abstractmethod
    def _predictors(shape: Shape) -> dict[str, tuple[int, str]]:
        """Each ambient block's number of rows, and what it multiplies: "one", "xs" or "xe"."""

    @staticmethod
    @abstractmethod
    def _inverse_link(predictors: Point) -> Boxed:
        """Mean directions (p, n), from the predictors (k, n) of each ambient block."""

    def _mean(self, ambient: Point, data: Data) -> Boxed:
        return self._inverse_link(self._linear_predictors(ambient, data))

    def _linear_predictors(self, ambient: Point, data: Data) -> Point:
        predictors, shape = {}, Shape(len(next(iter(ambient.values()))), *data.shape[1:])
        for name, (count, kind) in self._predictors(shape).items():
            if kind == "one":
                predictors[name] = shaped(ambient[name], count, 1)
            else:
                x = getattr(data, kind)
                predictors[name] = anp.dot(shaped(ambient[name], count, len(x)), x)
        return predictors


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
