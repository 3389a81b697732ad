"""The terms that have coefficients of their own: the spherical covariate, numbers and factors."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import product
from typing import Literal, cast

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import triangle
from geosphreg._typing import Array
from geosphreg.tables._direction import Direction, covariate_names
from geosphreg.tables._variables import Values
from geosphreg.terms._base import Part, Term

#: A combination of columns that is smaller than them by this factor is rounding noise.
_COLLINEAR = 1e-11


class SphericalTerm(Term):
    """The spherical covariate of the link."""

    block = "xs"

    def columns(self, values: Values) -> list[tuple[str, Array]]:
        (part,) = self.parts
        names = covariate_names(cast(Direction, part.direction))
        return list(zip(names, part(values).T, strict=True))

    @property
    def dimension(self) -> int:
        return len(self.span) - 1

    def held_constant(self, data: Data) -> Data:
        """The rows, all at their mean direction."""
        return replace(data, xs=np.repeat(data.xs_frame[:, :1], data.n, axis=1))


class LinearTerm(Term):
    """A number, a factor or a product of those, in the Euclidean block, log κ or the shape.

    Each of its `codings` gives some columns: it names the parts that are multiplied, and says of
    each whether it loses its first level.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        codings: Sequence[Mapping[str, bool]],
        feeds: Literal["mean", "kappa", "shape"],
    ) -> None:
        name = ":".join(part.text for part in parts)
        super().__init__(name if feeds == "mean" else f"{feeds}({name})", parts)
        self.feeds, self._codings = feeds, codings
        self.block = "xe" if feeds == "mean" else "xk" if feeds == "kappa" else "xm"

    def columns(self, values: Values) -> list[tuple[str, Array]]:
        found = []
        for coding in self._codings:
            used = (part for part in self.parts if part.text in coding)
            for pairs in product(*(part.coded(values, coding[part.text]).items() for part in used)):
                names, factors = zip(*pairs, strict=True)
                found.append((":".join(names), reduce(np.multiply, factors)))
        return found

    def whitening(self, x: Array, weights: Array) -> Array:
        """The matrix (k, q) that takes its block `x` (q, n) to its own effect, as orthonormal rows.

        That is what its columns add to its margins and to any constant column. Up to a rotation, it
        does not depend on units, origins or reference levels, so a ridge on it is Zellner's (1986)
        g-prior. A combination that adds nothing, such as an empty cell, keeps its size.
        """
        margins = [j for term in self.margins for j in term.span]
        constants = np.flatnonzero((np.ptp(x, axis=1) == 0) & x.any(axis=1)).tolist()
        given = [j for j in dict.fromkeys(constants + margins) if j not in self.span]
        upper = triangle((x[given + self.span] * np.sqrt(weights / weights.sum())).T)
        sizes, count = np.linalg.norm(upper, axis=0) + 1e-150, len(given)
        slopes = np.linalg.lstsq(upper[:, :count] / sizes[:count], upper[:, count:], 1e-13)[0]
        rows = np.eye(len(x))[self.span]
        rows[:, given] -= slopes.T / sizes[:count]
        left = upper @ rows[:, given + self.span].T
        _, spreads, axes = np.linalg.svd(np.vstack([left, 0 * rows[:, self.span]]), False)
        size = sizes[np.isin(given + self.span, margins + self.span)].max()
        spreads = np.where(spreads > _COLLINEAR * size, spreads, size if size > 1e-149 else 1)
        return axes.T / spreads @ axes @ rows


class Offset(Term):
    """``offset(x)``: a term of log κ whose coefficient is 1."""

    block, feeds = "xm", "kappa"

    def columns(self, values: Values) -> list[tuple[str, Array]]:
        if (x := self.parts[0](values)).shape[1] > 1 or self.parts[0].levels:
            raise InputError(
                f"formula: in {self.name}, {self.parts[0].text} must be a single number"
            )
        return [(self.name, x[:, 0])]
