"""A model without its data, and the passage between `Parameters` and points of its manifold."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geosphreg._data import Data
from geosphreg._linalg import complete, polar
from geosphreg._typing import Array, Point
from geosphreg.families._axes import (
    Axes,
    CircleAxis,
    FixedBase,
    FreeBase,
    GramSchmidt,
    NoAxes,
    TiedBase,
)
from geosphreg.families._base import Family
from geosphreg.fitting._likelihood import Likelihood, model_space
from geosphreg.fitting._parameters import Parameters
from geosphreg.geometry._sphere import reflect
from geosphreg.links._base import LinkModel


@dataclass(frozen=True, eq=False)
class Specification:
    """A link, a family and a rule for the axes.

    `rule` is "none", "free", "b01", "fixed" (at `base`) or "gram_schmidt".
    """

    link: LinkModel
    family: Family
    rule: str = "none"
    base: Any = None

    @property
    def axes(self) -> str:
        """The rule as `Parameters` names it."""
        return "gram_schmidt" if self.rule == "gram_schmidt" else "transport"

    def _axes(self, link: LinkModel, data: Data, anchor: Array) -> Axes:
        if self.rule == "none":
            return CircleAxis() if len(data.y) == 2 else NoAxes()
        if self.rule == "b01":
            reference = str(link._reference)
            return TiedBase(anchor, reference, len(link._factors(data)[reference].shape) == 2)
        if self.rule == "fixed":
            return FixedBase(anchor)
        return FreeBase() if self.rule == "free" else GramSchmidt()

    def dimension(self, data: Data) -> int:
        """The number of parameters, in the largest component."""
        axes = self._axes(self.link, data, np.eye(len(data.y)))
        return model_space(self.link, axes, self.family, data).dim

    def b01(self, link: LinkModel, point: Point) -> Array:
        block = point[str(link._reference)]
        return block if block.ndim == 1 else block[:, 0]

    def chart(
        self, params: Parameters, data: Data, analytic: bool = True, link: LinkModel | None = None
    ) -> tuple[Likelihood, Array]:
        """The likelihood on the manifold that holds `params`, and their point on it.

        `link` replaces the model's own parameterisation of the link.
        """
        p = len(data.y)
        fitted, errors, anchor = params.link, params.errors, params.Gamma0
        link, point = (link or self.link)._locate(fitted, data)
        if self.rule == "free":
            point["Gamma0"] = polar(anchor) * np.append(
                np.ones(p - 1), np.sign(np.linalg.det(anchor))
            )
        elif self.rule in ("b01", "fixed"):
            anchor = moved_frame(anchor, self.b01(link, point) if self.rule == "b01" else self.base)
            point["K"] = np.eye(p - 1)
        point.update(errors.shape, kappa=np.array([errors.kappa]))
        if len(data.xk):
            slopes = params.kappa_slopes
            point["kappa_slopes"] = np.zeros(len(data.xk)) if slopes is None else slopes
        likelihood = Likelihood(link, self._axes(link, data, anchor), self.family, data, analytic)
        return likelihood, likelihood.space.pack(point)

    def parameters(self, likelihood: Likelihood, x: Array) -> Parameters:
        """The parameters at `x`, in canonical form."""
        if self.rule == "gram_schmidt":  # the order of the columns of B0 is part of the model
            return likelihood.parameters(x, self.rule)
        params = likelihood.parameters(x)
        link = self.link._canonical(params.link, keep_b01=self.rule == "b01")
        return params._replace(link=link)._with_sorted_axes()


def moved_frame(frame: Array, base: Array) -> Array:
    """`frame` transported so that its first column is `base`."""
    if np.linalg.norm(frame[:, 0] + base) < 1e-6:
        return complete(base)
    return np.column_stack([base, reflect(frame[:, 0], base, polar(frame).T[1:]).T])
