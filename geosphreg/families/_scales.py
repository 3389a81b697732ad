"""Shape parameters with one value per axis and one constraint among them.

Of the p - 1 values the first p - 2 are free. The last makes their product one (scales) or their
sum zero (Kent).
"""

from functools import cache
from typing import Any

import autograd.numpy as anp
import numpy as np
from numpy.typing import ArrayLike

from geosphreg import _checks
from geosphreg._errors import InputError
from geosphreg._typing import Array, Point
from geosphreg.families._base import AnalyticFamily, ErrorDistribution, Family, geometric_mean
from geosphreg.geometry._factors import Factor, Positive


@cache
def zero_sum(p: int) -> Array:
    """The (p - 2, p) matrix that takes free values f to (0, f, -sum f)."""
    return np.hstack([np.zeros((p - 2, 1)), np.eye(p - 2), -np.ones((p - 2, 1))])


def all_scales(point: Point, p: int) -> Any:
    """(1, a2, ..., ap) as a column (..., p, 1)."""
    if p == 2:
        return np.ones((2, 1))
    return anp.exp(anp.log(point["scales"]) @ zero_sum(p))[..., None]


def scales_gradient(d_log_scales: Any, point: Point, p: int) -> Point:
    """From the gradient (..., p) in the logarithms of all scales to that in the free ones."""
    return {"scales": (d_log_scales @ zero_sum(p).T) / point["scales"]} if p > 2 else {}


class ScaledFamily(AnalyticFamily):
    """A family whose shape is a scale per axis, with a2 ⋯ ap = 1."""

    def manifolds(self, p: int) -> dict[str, Factor]:
        return {"scales": Positive(p - 2, limit=1e4)} if p > 2 else {}

    def start(self, variances: Array) -> tuple[float, Point]:
        typical = geometric_mean(variances)
        return 1 / typical, free_scales(np.sqrt(variances / typical))


def free_scales(scales: Array) -> Point:
    """The shape block for (a2, ..., ap)."""
    return {"scales": scales[:-1]} if len(scales) > 1 else {}


def checked_scales(scales: ArrayLike) -> Array:
    """(a1, ..., ap), positive and with a2 ⋯ ap = 1."""
    checked = _checks.vector("scales", scales)
    if len(checked) < 2 or (checked <= 0).any():
        raise InputError(f"scales: expected (a1, ..., ap), all positive and p >= 2; got {checked}")
    if abs(np.log(checked[1:]).sum()) > 1e-6:
        raise InputError(f"scales: a2 ⋯ ap must be 1, but is {np.prod(checked[1:]):.8g}")
    return checked


class ScaledDistribution(ErrorDistribution):
    """A member of a `ScaledFamily`."""

    def __init__(self, family: Family, kappa: float, scales: Array) -> None:
        self._a1 = float(scales[0])
        super().__init__(family, len(scales), kappa, free_scales(scales[1:]))

    @classmethod
    def _at(cls, family: Family, kappa: float, point: Point, p: int, a1: float = 1.0) -> Any:
        distribution = cls.__new__(cls)
        shape = {name: point[name] for name in family.manifolds(p)}
        ErrorDistribution.__init__(distribution, family, p, kappa, shape)
        distribution._a1 = a1
        return distribution

    @property
    def scales(self) -> Array:
        """(a1, ..., ap)."""
        return np.append(self._a1, self._widths())

    def _widths(self) -> Array:
        return all_scales(self._point, self.p)[1:, 0]

    def _permuted(self, order: Array) -> ErrorDistribution:
        return self.family._build(self.kappa, free_scales(self._widths()[order]), self.p)

    def _estimates(self) -> dict[str, Array]:
        return {"kappa": np.array(self.kappa), **({"a": self._widths()} if self.p > 2 else {})}


def unit_first_scale(scales: ArrayLike) -> Array:
    """Checked scales for a family in which a1 is always 1."""
    checked = checked_scales(scales)
    if checked[0] != 1:
        raise InputError(f"scales: a1 must be 1 in this family, got {checked[0]}")
    return checked
