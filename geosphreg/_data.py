"""Checked data in the layout of the hot path: observations along the last axis."""

from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import dataclass, fields, replace
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from geosphreg import _checks
from geosphreg._errors import InputError, RowError
from geosphreg._numerics._linalg import column_numbers, svd, triangle
from geosphreg._numerics._parallel import BLOCK, in_threads
from geosphreg._typing import Array
from geosphreg.geometry._frames import principal_axes, standard_frame


class Shape(NamedTuple):
    """Numbers of columns: response, spherical covariate and Euclidean design (0 when absent)."""

    p: int
    qs: int
    qe: int


@dataclass(frozen=True, eq=False)
class Data:
    """Response (p, n), covariates (qs, n), (qe, n), (qk, n) and weights (n,).

    An absent block has no rows. `xe` and `xk` are the designs that the parameters act on,
    after any standardising. `xm` (qm, n) is what smooth terms read, in the user's units. `known`
    (1, n) is the variance that each response is known to have along every axis, in radians².

    Rows that depend on each other have `sites`: the number of a track, and then times or places.
    Once they are given their neighbours they have none, and `unexplained` (1, n) is the share of
    each one's further variance that is left.
    """

    y: Array
    xs: Array
    xe: Array
    xk: Array
    weights: Array
    xm: Array
    known: Array
    sites: Array
    unexplained: Array

    @classmethod
    def from_rows(
        cls,
        n: int,
        y: Array | None = None,
        xs: Array | None = None,
        xe: Array | None = None,
        xk: Array | None = None,
        weights: Array | None = None,
        xm: Array | None = None,
        precision: Array | None = None,
        sites: Array | None = None,
    ) -> "Data":
        def columns(rows: Array | None) -> Array:
            return np.empty((0, n)) if rows is None else np.ascontiguousarray(rows.T)

        weights = np.ones(n) if weights is None else weights
        known = np.empty((0, n)) if precision is None else 1 / precision[None]
        y, xs, xe, xk, xm, sites, unexplained = map(columns, (y, xs, xe, xk, xm, sites, None))
        return cls(y, xs, xe, xk, weights, xm, known, sites, unexplained)

    @property
    def n(self) -> int:
        return len(self.weights)

    @property
    def shape(self) -> Shape:
        return Shape(len(self.y), len(self.xs), len(self.xe))

    def with_response(self, y: Array) -> "Data":
        """The same covariates, with what has been learnt of them, under the response y (p, n)."""
        other = Data.__new__(Data)
        vars(other).update(vars(self), y=y, _heads={})
        vars(other).pop("y_frame", None)
        return other

    def without_sites(self) -> "Data":
        """The same rows, each as if it were far from all others."""
        other = copy(self)
        vars(other).update(sites=self.sites[:0], _heads={})
        return other

    def with_weights(self, weights: Array) -> "Data":
        """The same rows, in the same frames."""
        other = copy(self)
        vars(other).update(weights=weights, _heads={})
        return other

    def head(self, count: int) -> "Data":
        """The first `count` rows at most, which are kept for the next caller."""
        known = vars(self).setdefault("_heads", {})
        if self.n > count and count not in known:
            known[count] = self.take(slice(count))
        return known.get(count, self)

    def derived(self, key: Hashable, compute: Callable[[], Array]) -> Array:
        """A function of the covariates. The last two are kept for the next caller."""
        if key not in (known := vars(self).get("_derived", {})):
            known = vars(self)["_derived"] = dict([*known.items()][-1:]) | {key: compute()}
        return known[key]

    def take(self, rows: Any) -> "Data":
        if isinstance(rows, slice):
            return self._mapped(lambda block: np.ascontiguousarray(block[..., rows]))
        numbers = np.flatnonzero(rows) if np.asarray(rows).dtype == bool else rows
        each = in_threads if len(numbers) > BLOCK else map
        return Data(*each(lambda block: block.take(numbers, -1), self._blocks))

    def view(self, rows: slice) -> "Data":
        return self._mapped(itemgetter((..., rows)))

    def joined(self, other: "Data") -> "Data":
        """Its rows, and then those of `other`."""
        return Data(*map(np.hstack, zip(self._blocks, other._blocks, strict=True)))

    @property
    def _blocks(self) -> list[Array]:
        return [getattr(self, name) for name in _FIELDS]

    def _mapped(self, cut: Callable[[Array], Array]) -> "Data":
        return Data(*map(cut, self._blocks))

    def blocks(self, size: int) -> list["Data"]:
        """Consecutive views of at most `size` observations, unless they depend on each other."""
        if self.n <= size or len(self.sites):
            return [self]
        return [self.view(slice(i, i + size)) for i in range(0, self.n, size)]

    @cached_property
    def places(self) -> Array:
        """A number (n,) for each value of the covariates of the mean, and of any sites."""
        return column_numbers(np.vstack([np.zeros(self.n), self.xs, self.xe, self.xm, self.sites]))

    @cached_property
    def typical_known(self) -> float:
        """The median of the known variances; 0 without any."""
        return float(np.median(self.known)) if self.known.size else 0.0

    @cached_property
    def y_frame(self) -> Array:
        """The paper's preliminary rotation of y: mean direction, then principal axes."""
        return standard_frame(self.y, self.weights)

    @cached_property
    def xs_frame(self) -> Array:
        """The same rotation for the spherical covariate."""
        return standard_frame(self.xs, self.weights)

    @cached_property
    def xs_spread(self) -> float:
        """The root mean square distance of xs from its mean."""
        return float(np.sqrt(self.xs[:, :1000].var(axis=1).sum()))

    @cached_property
    def xe_frame(self) -> Array:
        """Principal axes of the Euclidean design."""
        return principal_axes(self.xe, self.weights)

    @cached_property
    def slope_unit(self) -> float:
        """The size of a Euclidean slope that moves the mean by about a radian."""
        xe = self.xe[:, :1000]
        return float(np.sqrt(xe.size / squares)) if (squares := np.vdot(xe, xe)) else 1.0

    @cached_property
    def xe_whitening(self) -> Array | None:
        """W such that W xe has orthogonal rows of mean square one; None if xe is singular."""
        left, sizes, _ = svd(triangle(self.xe.T).T)
        regular = len(sizes) == len(self.xe) and sizes[-1] > 1e-14 * sizes[0]
        return (left / sizes) @ left.T * np.sqrt(self.n) if regular else None


_FIELDS = [field.name for field in fields(Data)]


def with_precision(data: Data, precision: Any) -> Data:
    """The rows with a user's known κ: one for each, or one for all. Infinity is no known error."""
    if precision is None:
        return data
    kappa = _checks.numbers("precision", precision).ravel()
    if len(kappa) not in (1, data.n):
        raise InputError(f"precision: it has {len(kappa)} rows, but {data.n} are needed")
    if (wrong := np.flatnonzero(~(kappa > 0))).size:
        raise RowError("precision", int(wrong[0]), f"is not a positive κ ({kappa[wrong[0]]:g})")
    return replace(data, known=np.ones((1, data.n)) / kappa)
