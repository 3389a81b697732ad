"""From the user's covariates to the design that the parameters act on."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geosphreg._data import Data
from geosphreg._errors import InputError
from geosphreg._numerics._linalg import triangle
from geosphreg._typing import Array
from geosphreg.data._observations import Observations

_SAMPLE = 5000


class Scaling(NamedTuple):
    """A block x becomes (x - centre) / scale."""

    centre: Array
    scale: Array


@dataclass(frozen=True, eq=False)
class Design:
    """The standardising of xe and xk, and whether xe gets a column of ones."""

    xe: Scaling | None
    xk: Scaling | None
    intercept: bool

    @classmethod
    def learn(cls, rows: Observations, intercept: bool, standardize: bool) -> "Design":
        xe = _scaling(rows.xe, rows.weights, standardize and intercept, standardize)
        return cls(xe, _scaling(rows.xk, rows.weights, standardize, standardize), intercept)

    def data(
        self,
        n: int,
        y: Array | None = None,
        xs: Array | None = None,
        xe: Array | None = None,
        xk: Array | None = None,
        weights: Array | None = None,
        xm: Array | None = None,
    ) -> Data:
        if xe is not None and self.xe is not None:
            xe = (xe - self.xe.centre) / self.xe.scale
            xe = np.vstack([xe.T, np.ones(n)]).T if self.intercept else xe
        if xk is not None and self.xk is not None:
            xk = (xk - self.xk.centre) / self.xk.scale
        return Data.from_rows(n, y, xs, xe, xk, weights, xm)

    def apply(self, rows: Observations) -> Data:
        return self.data(len(rows.y), rows.y, rows.xs, rows.xe, rows.xk, rows.weights, rows.xm)


def _scaling(x: Array | None, weights: Array, centre: bool, scale: bool) -> Scaling | None:
    if x is None:
        return None
    total, size = weights.sum(), np.abs(x).max(axis=0) + 1e-300
    mean = weights @ x / total
    # Whole weights act as repeated rows with ddof=1; small ones as reliability weights.
    degrees = total - min(1, weights @ weights / total)
    spread = size * np.sqrt(weights @ ((x - mean) / size) ** 2 / max(degrees, 1e-300))
    varies = spread > 1e-13 * size
    return Scaling(mean * centre, np.where(varies & scale, spread, 1.0))


def check_identifiable(rows: Observations, intercept: bool) -> None:
    """Refuse a response that never varies, and covariates that are constant or collinear."""
    used = np.flatnonzero(rows.weights)
    if len(used) > 2 * _SAMPLE:
        with suppress(InputError):  # what holds for some of the rows holds for all
            return _check_all(rows.take(used[:: len(used) // _SAMPLE]), intercept)
    _check_all(rows, intercept)


def _check_all(rows: Observations, intercept: bool) -> None:
    used = slice(None) if rows.weights.all() else rows.weights > 0
    for name in ("y", "xs"):
        block = getattr(rows, name)
        if block is not None and np.ptp(block[used], axis=0).max() < 1e-12:
            raise InputError(f"{name}: it is constant; every row is the same direction")
    for name, with_ones in (("xs", False), ("xe", intercept), ("xk", True)):
        if getattr(rows, name) is not None:
            _check_rank(name, getattr(rows, name)[used], getattr(rows.names, name), with_ones)


def _check_rank(name: str, x: Array, names: tuple[str, ...], with_ones: bool) -> None:
    size = np.abs(x).max(axis=0)
    constant = np.flatnonzero(np.ptp(x, axis=0) <= 1e-13 * size if with_ones else size == 0)
    if constant.size:
        why = "; the model has its own intercept" if with_ones else " at zero"
        raise InputError(f"{name}: column {names[constant[0]]!r} is constant{why}")
    x = x / size
    x = x - x.mean(axis=0) if with_ones else x
    upper = triangle(x / np.linalg.norm(x, axis=0))
    dependent = np.flatnonzero(np.abs(np.diag(upper)) < 1e-8)
    if dependent.size:
        j = dependent[0]
        shares = np.abs(np.linalg.solve(upper[:j, :j], upper[:j, j]))
        others = ", ".join(repr(names[k]) for k in np.flatnonzero(shares > 1e-6))
        advice = "the directions lie in a subspace; use coordinates in that"
        raise InputError(
            f"{name}: column {names[j]!r} is collinear with {others}; "
            + (advice if name == "xs" else "leave one out")
        )
