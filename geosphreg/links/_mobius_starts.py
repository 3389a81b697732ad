"""Starting values for the scaled Möbius link: fresh ones, and neighbours of a known link.

Each is the best of some random candidates. Many candidates make a greedy start, and few leave it to
chance; the optima need both.
"""

from typing import Any

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._linalg import dot, polar, unit
from geosphreg._typing import Array
from geosphreg.links._base import mean_at
from geosphreg.links._mobius_inversions import best_inversion
from geosphreg.links._mobius_least_squares import best_through
from geosphreg.links._mobius_link import MobiusLink, unchecked_link
from geosphreg.links._poles import Cloud, either

#: Candidates are judged on this many rows at most; but those of a scan, which is local, on more.
_ROWS, _SCANNED_ROWS = 400, 1500
#: The candidates of each fresh start, in turn; a negative number stands for as many inversions.
_FRESH = (64, -64, 4, 24, -8, 1, -32, 16)
#: Hops, as candidates and how far b01 and rs1 may move. None lets a pole go anywhere.
_HOPS = (
    (48, 0.0, None), (2, 0.0, None), (16, 0.1, None), (16, None, 0.1),
    (4, 0.2, 0.2), (1, 0.5, 0.5), (8, 1.0, 1.0),
)  # fmt: skip


class Starts:
    """Those for `data`, drawn from `rng`. The model may hold rs1 at `fixed_rs1`."""

    def __init__(
        self, data: Data, rng: np.random.Generator, fixed_rs1: Array | None = None
    ) -> None:
        self._data, self._more = data.head(_ROWS), data.head(_SCANNED_ROWS)
        self._rng, self._fixed_rs1 = rng, fixed_rs1
        self._y = Cloud(self._data.y, self._data.y_frame)

    @property
    def _xs(self) -> Cloud:
        return Cloud(self._more.xs, self._more.xs_frame)

    def fresh(self, index: int) -> MobiusLink:
        """Start number `index`."""
        if self._data.shape[1:] == (0, 0):
            return unchecked_link(B0=self._data.y_frame).canonical()
        size = _FRESH[index % len(_FRESH)]
        return self.least_squares(size) if size > 0 else self._inversion(-size)

    def least_squares(self, size: int) -> MobiusLink:
        """The best fit through any of `size` random pairs of poles."""
        data, rng = self._data, self._rng
        b01, rs1 = self._y.anywhere(rng, size), self._held_rs1(size)
        if rs1 is None and len(data.xs):
            # Sometimes rs1 is the point that the best orthogonal map sends to b01.
            rs1 = self._xs.anywhere(rng, size)
            matched = b01 @ polar((data.y * data.weights) @ data.xs.T) + 1e-3 * rs1
            rs1 = either(rng, 0.3, unit(matched), rs1)
        return best_through(data, b01, rs1, rng)

    def _inversion(self, size: int) -> MobiusLink:
        data, rng, rs1 = self._data, self._rng, self._held_rs1(size)
        if rs1 is None and len(data.xs):
            # The spherical term vanishes at rs1. Elsewhere a Euclidean term must cancel it.
            among, anywhere = self._xs.among(rng, size, 0.02, 1), self._xs.anywhere(rng, size)
            rs1 = either(rng, 0.5 if len(data.xe) else 1, among, anywhere)
        return best_inversion(data, rs1, size, rng)

    def neighbour(self, link: MobiusLink) -> MobiusLink:
        """`link` with its poles moved, and Omega fitted again around its means."""
        data, rng = self._data, self._rng
        if data.shape[1:] == (0, 0):
            return link
        if link.rs1 is not None and self._fixed_rs1 is None and rng.random() < 0.65:
            return self._scanned(link, link.rs1)
        size, b01_reach, rs1_reach = _HOPS[rng.integers(len(_HOPS))]
        rs1 = self._held_rs1(size)
        if rs1 is None and link.rs1 is not None:
            rs1 = self._moved(self._xs, link.rs1, size, rs1_reach)
        elif rs1_reach is None:  # b01 is all that can move
            b01_reach = None
        b01, mean = self._moved(self._y, link.b01, size, b01_reach), mean_at(link, data).T
        if rng.random() < 0.35:  # random weights let a few rows pull the link away
            data = data.with_weights(data.weights * rng.exponential(size=data.n) ** 2)
        return best_through(data, b01, rs1, rng, mean)

    def _scanned(self, link: MobiusLink, rs1: Array) -> MobiusLink:
        """Only rs1 moves. With -rs1 among the rows, a small spherical term bends those near it."""
        data, rng = self._more, self._rng
        size, luck, mean = rng.choice([1, 4, 16]), rng.random(), mean_at(link, data).T
        if luck < 0.4:
            residuals = (data.y - mean * dot(data.y, mean)) * np.sqrt(data.weights)
            poles = -self._xs.at_a_misfit(rng, 4, residuals)
        elif luck < 0.75:
            poles = -self._xs.among(rng, size, 0.03, 1)
        else:
            poles = self._xs.around(rs1, rng, size, 0.3)
        b01 = np.tile(link.b01, (len(poles), 1))
        return best_through(data, b01, poles, rng, mean, link.B0[:, 1:])

    def _moved(self, cloud: Cloud, pole: Array, size: int, reach: float | None) -> Array:
        if reach is None:
            return cloud.anywhere(self._rng, size)
        return cloud.around(pole, self._rng, size, reach)

    def _held_rs1(self, size: int) -> Array | None:
        return None if self._fixed_rs1 is None else np.tile(self._fixed_rs1, (size, 1))


def identity_start(data: Data) -> MobiusLink:
    """The paper's default: identity matrices and scales of 0.9 after its preliminary rotations."""
    p, qs, qe = data.shape
    blocks: dict[str, Any] = {}
    if qs:
        blocks.update(beta_s=np.full(min(p, qs) - 1, 0.9), Rs=data.xs_frame[:, :p])
    if qe:
        blocks.update(beta_e=np.full(min(p - 1, qe), 0.9), Re=data.xe_frame[:, : p - 1])
    return MobiusLink(data.y_frame, **blocks).canonical()
