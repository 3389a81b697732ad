"""Starting values for the scaled Möbius link: fresh ones, and neighbours of a known link.

Each is the best of some random candidates. Many candidates make a greedy start, and few leave it to
chance; the optima need both.
"""

from typing import Any

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._linalg import T, dot, polar, svd, unit
from geosphreg._typing import Array
from geosphreg.geometry._sphere import reflect
from geosphreg.links._base import mean_at
from geosphreg.links._mobius_least_squares import best_through, spherical_features
from geosphreg.links._mobius_link import MobiusLink, link_on_axes, unchecked_link
from geosphreg.links._poles import DirectionSampler, either, log_uniform

#: Candidates are judged on this many rows at most; but those of a scan, which is local, on more.
_ROWS, _SCANNED_ROWS = 400, 1500
#: The candidates of each fresh start, in turn; a negative number stands for as many inversions.
_FRESH = (64, -64, 4, -8, 16, -32, 1, -16)
#: Hops, as candidates and how far b01 and rs1 may move. None lets a pole go anywhere.
_HOPS = (48, 0.0, None), (16, 0.1, None), (16, None, 0.1), (8, 1.0, 1.0)


class Starts:
    """Starting links for `data`, drawn from `rng`. The model may hold rs1 at `fixed_rs1`."""

    def __init__(
        self, data: Data, rng: np.random.Generator, fixed_rs1: Array | None = None
    ) -> None:
        self._data, self._more = data.head(_ROWS), data.head(_SCANNED_ROWS)
        self._rng, self._fixed_rs1 = rng, fixed_rs1
        self._y = DirectionSampler(self._data.y, self._data.y_frame)

    @property
    def _xs(self) -> DirectionSampler:
        return DirectionSampler(self._more.xs, self._more.xs_frame)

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
            rs1 = -self._xs.anywhere(rng, size, 0.02, 1, scattered=0)
            rs1 = either(rng, 0.5, rs1, self._xs.anywhere(rng, size)) if len(data.xe) else rs1
        return best_inversion(data, rs1, size, rng)

    def neighbour(self, link: MobiusLink) -> MobiusLink:
        """`link` with its poles moved, and Omega fitted again around its means."""
        data, rng = self._data, self._rng
        if data.shape[1:] == (0, 0):
            return link
        if link.rs1 is not None and self._fixed_rs1 is None and rng.random() < 0.65:
            return self._scanned(link, link.rs1)
        size, b01_reach, rs1_reach = _HOPS[int(len(_HOPS) * rng.random())]
        rs1 = self._held_rs1(size)
        if rs1 is None and link.rs1 is not None:
            rs1 = self._moved(self._xs, link.rs1, size, rs1_reach)
        elif rs1_reach is None:  # b01 is all that can move
            b01_reach = None
        b01, mean = self._moved(self._y, link.b01, size, b01_reach), mean_at(link, data).T
        return best_through(data, b01, rs1, rng, mean)

    def _scanned(self, link: MobiusLink, rs1: Array) -> MobiusLink:
        """Move rs1 alone. With -rs1 among the rows, a small spherical term bends those near it."""
        data, rng = self._more, self._rng
        size, mean = 4 ** int(3 * rng.random()), mean_at(link, data).T
        if rng.random() < 0.5:
            poles = self._xs.anywhere(rng, size, 0.03, 1, scattered=0)
        else:
            poles = self._xs.around(rs1, rng, size, 0.3)
        b01 = link.b01[None].repeat(size, 0)
        return best_through(data, b01, poles, rng, mean, link.B0[:, 1:])

    def _moved(
        self, sampler: DirectionSampler, pole: Array, size: int, reach: float | None
    ) -> Array:
        if reach is None:
            return sampler.anywhere(self._rng, size)
        return sampler.around(pole, self._rng, size, reach)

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


def best_inversion(
    data: Data, rs1: Array | None, size: int, rng: np.random.Generator
) -> MobiusLink:
    """The best of `size` links with large scales and b01 opposite the data; `rs1` has a row each.

    In stereographic coordinates about -b01 the link is the inversion t / |t|². It stays near -b01
    for most rows, and draws a loop where t nearly vanishes. So a random t is made to nearly vanish
    at one row, and a rotation, scale and shift are fitted from t / |t|² to the responses'
    coordinates. Arrays have a first axis for the candidates.
    """
    row = np.arange(size), slice(None), rng.integers(data.n, size=size)
    t, blocks = np.zeros((size, len(data.y) - 1, data.n)), []
    if rs1 is not None:
        spherical, t = _spherical_term(data, rs1, row, rng)
        blocks.append(spherical)
    if len(data.xe):
        blocks.append(_euclidean_block(data, t[row], data.xe.T[row[2]], rng))
        t = t + blocks[-1] @ data.xe
    best, linear, shift = _best_similarity(t / (dot(t, t) + 1e-12), data)

    # The shift is to the point -b01, about which the coordinates are smaller by 1 + |shift|².
    frame, stretch = data.y_frame, 1 + shift @ shift
    centre = frame @ np.append(2 - stretch, 2 * shift) / stretch
    across = reflect(frame[:, 0], centre, frame.T[1:]).T
    Omega = stretch * linear @ np.concatenate(blocks, axis=2)[best]
    axes = across @ svd(Omega[:, len(data.xs) :] if len(data.xe) else Omega)[0]
    return link_on_axes(-centre, axes, None if rs1 is None else rs1[best], across @ Omega)


def _spherical_term(
    data: Data, rs1: Array, row: tuple, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A block, and its share of t, which varies by about one."""
    block = rng.standard_normal((len(rs1), len(data.y) - 1, len(data.xs))) @ data.xs_frame.T
    block -= block @ rs1[:, :, None] * rs1[:, None]
    if len(data.xe):  # with equal scales it commutes with any Euclidean block
        left, sizes, right = np.linalg.svd(block, full_matrices=False)
        block = (left * (sizes > 1e-9)[:, None]) @ right
    t = block @ spherical_features(data, rs1)
    spread = np.abs(t - t[row][:, :, None]).mean(axis=(1, 2), keepdims=True) + 1e-12
    scale = np.exp(1.2 * rng.standard_normal(spread.shape)) / spread
    return scale * block, scale * t


def _euclidean_block(data: Data, rest: Array, at: Array, rng: np.random.Generator) -> Array:
    """A block that nearly cancels the `rest` of t at the covariates `at`."""
    size, qe = at.shape
    whitening = np.eye(qe) if data.xe_whitening is None else data.xe_whitening
    block = rng.standard_normal((*rest.shape, qe)) @ data.xe_frame.T @ whitening / np.sqrt(qe)
    miss = log_uniform(rng, 0.02, 1, size, 1) * rng.standard_normal(rest.shape)
    # The shift goes into the intercept, or into whatever is most like one.
    constant = (data.xe.mean(axis=1) + 0.01 * at) @ whitening @ whitening
    wanted = miss - rest - np.vecdot(block, at[:, None])
    shift = wanted / (np.vecdot(constant, at)[:, None] + 1e-9)
    return block + shift[:, :, None] * constant[:, None]


def _best_similarity(inverted: Array, data: Data) -> tuple[int, Array, Array]:
    """Procrustes fits of y ≈ s R `inverted` + shift: the best one's number, R / s, and shift."""
    turned = data.y_frame.T @ data.y
    height = np.maximum(1 + turned[0], 1e-6)
    target, weights = turned[1:] / height, data.weights * height**2
    weights = weights / weights.sum()
    target_mean, means = target @ weights, inverted @ weights
    centred = inverted - means[:, :, None]
    left, sizes, right = np.linalg.svd((target * weights) @ T(centred))
    explained, variance = sizes.sum(axis=1) + 1e-30, dot(centred, centred)[:, 0] @ weights + 1e-30
    best = int(np.argmax(explained**2 / variance))
    rotation, scale = left[best] @ right[best], explained[best] / variance[best]
    return best, rotation / scale, target_mean - scale * rotation @ means[best]
