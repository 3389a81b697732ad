"""Starting values for the scaled Möbius link.

Given b01 and rs1, the link is linear in stereographic coordinates, so Omega has a weighted
least-squares estimate. Starts differ in the two poles and in how the blocks are made to commute.
Random directions are drawn in the data's own frames, so the starts turn with the data.
"""

from typing import Any

import numpy as np

from geosphreg._numerics._linalg import T, complement, dot, polar, svd, unit
from geosphreg._typing import Array
from geosphreg.data._data import Data
from geosphreg.links._mobius_blocks import projected
from geosphreg.links._mobius_link import MobiusLink, link_on_axes, unchecked_link

#: Each start is the best of this many pairs of poles, in turn: some greedy, some left to chance.
_CANDIDATES = (128, 1, 16, 4)
#: How far a random pole is drawn towards the mean of the data, in standard deviations.
_PULLS = np.array([0.0, 0.0, 1.5, 5.0])


def least_squares_start(
    data: Data, rng: np.random.Generator, index: int, fixed_rs1: Array | None = None
) -> MobiusLink:
    """Start number `index`."""
    if data.shape[1:] == (0, 0):
        return unchecked_link(B0=data.y_frame).canonical()
    size = _CANDIDATES[index % len(_CANDIDATES)]
    b01 = scattered(data.y_frame, size, rng)
    rs1 = None
    if fixed_rs1 is not None:
        rs1 = np.tile(fixed_rs1, (size, 1))
    elif len(data.xs):
        rs1 = scattered(data.xs_frame, size, rng)
        # Half of the time, rs1 is the point that the best orthogonal map sends to b01.
        matched = b01 @ polar((data.y * data.weights) @ data.xs.T) + 1e-3 * rs1
        rs1 = np.where(rng.random((size, 1)) < 0.5, unit(matched), rs1)
    return _best_of(data, b01, rs1, None if index == 0 else rng)


def neighbour(
    link: MobiusLink, data: Data, rng: np.random.Generator, fixed_rs1: Array | None = None
) -> MobiusLink:
    """`link` with the columns of its blocks paired afresh, or with its poles moved."""
    p, qs, qe = link.shape
    if not qs + qe:
        return link
    if qs and qe and p > 2 and rng.random() < 0.5:
        return _commuting(link.b01, link.rs1, link.Omega, rng)
    spread = rng.uniform(0.1, 0.8)
    flip = -1 if fixed_rs1 is None and rng.random() < 0.25 else 1
    b01 = flip * unit(link.b01 + spread * rng.standard_normal((4, p)) @ data.y_frame.T)
    rs1 = None
    if fixed_rs1 is not None:
        rs1 = np.tile(fixed_rs1, (4, 1))
    elif link.rs1 is not None:
        rs1 = flip * unit(link.rs1 + spread * rng.standard_normal((4, qs)) @ data.xs_frame.T)
    return _best_of(data, b01, rs1, rng)


def identity_start(data: Data) -> MobiusLink:
    """The paper's default: identity matrices and scales of 0.9 after its preliminary rotations."""
    p, qs, qe = data.shape
    blocks: dict[str, Any] = {}
    if qs:
        blocks.update(beta_s=np.full(min(p, qs) - 1, 0.9), Rs=data.xs_frame[:, :p])
    if qe:
        blocks.update(beta_e=np.full(min(p - 1, qe), 0.9), Re=data.xe_frame[:, : p - 1])
    return MobiusLink(data.y_frame, **blocks).canonical()


def scattered(frame: Array, size: int, rng: np.random.Generator) -> Array:
    """Directions (size, p) around the first column of `frame`, from close by to uniform."""
    noise = rng.standard_normal((size, len(frame)))
    noise[:, 0] += _PULLS[rng.integers(len(_PULLS), size=size)]
    return unit(noise) @ frame.T


def _best_of(
    data: Data, b01: Array, rs1: Array | None, rng: np.random.Generator | None
) -> MobiusLink:
    """The link through the pair of poles, among the rows of `b01` and `rs1`, that fits best."""
    data = data if data.n <= 300 else data.take(slice(300))
    pole = b01[:, :, None]
    features = np.broadcast_to(data.xe, (len(b01), *data.xe.shape))
    if rs1 is not None:
        along = rs1[:, None] @ data.xs
        across = (data.xs - rs1[:, :, None] * along) / np.maximum(1 + along, 1e-9)
        features = np.concatenate([across, features], axis=1)
    # An error in t moves the mean by (1 + b01.y) times as much: that is each row's weight.
    height = T(pole) @ data.y
    weighted = features * (1 + height)
    gram = (weighted * data.weights) @ T(weighted)
    ridge = 1e-9 * np.diagonal(gram, axis1=1, axis2=2)[:, None] + 1e-30
    cross = (weighted * data.weights) @ T(data.y - pole * height)
    Omega = T(np.linalg.solve(gram + ridge * np.eye(gram.shape[1]), cross))
    t = Omega @ features
    cosines = 2 * (dot(t, data.y) + height) / (1 + dot(t, t)) - height
    best = np.argmax(cosines[:, 0] @ data.weights)
    poles = b01[best], None if rs1 is None else rs1[best]
    return _commuting(*poles, projected(*poles, Omega[best]), rng)


def _commuting(
    b01: Array, rs1: Array | None, Omega: Array, rng: np.random.Generator | None
) -> MobiusLink:
    """A link near Omega, on the principal axes of a mixture of its two blocks."""
    across = complement(b01[:, None])
    mixture = across.T @ Omega
    if rs1 is not None and rng is not None and Omega.shape[1] > len(rs1):
        blocks = mixture[:, : len(rs1)], mixture[:, len(rs1) :]
        mixture = np.hstack(
            [np.exp(rng.normal()) * unit(b.ravel()).reshape(b.shape) for b in blocks]
        )
    axes = svd(mixture)[0]
    if rs1 is not None and rng is not None and rng.random() < 0.5:
        axes = axes * np.where((axes.T @ mixture)[:, -1] < 0, -1, 1)
        axes = axes @ polar(np.eye(len(axes)) + rng.standard_normal(axes.shape))
    return link_on_axes(b01, across @ axes, rs1, Omega)
