"""Starts with b01 opposite the data and large scales, where no least-squares start goes.

In stereographic coordinates about -b01 the link is the inversion t / |t|². It stays near -b01 for
most rows, and draws a loop where t nearly vanishes. So a random t is made to nearly vanish at one
row, and a rotation, scale and shift are fitted from t / |t|² to the responses' coordinates. Arrays
have a first axis for the candidates.
"""

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._linalg import T, dot, svd
from geosphreg._typing import Array
from geosphreg.geometry._sphere import reflect
from geosphreg.links._mobius_least_squares import spherical_features
from geosphreg.links._mobius_link import MobiusLink, link_on_axes
from geosphreg.links._poles import log_uniform


def best_inversion(
    data: Data, rs1: Array | None, size: int, rng: np.random.Generator
) -> MobiusLink:
    """The best of `size` random maps, each with its row of `rs1`."""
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
