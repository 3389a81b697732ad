"""The scaled Möbius link by least squares, through each of many pairs of poles.

Given b01 and rs1, the link is linear in stereographic coordinates: t = Ω (xs / (1 + rs1ᵀxs), xe).
An error in t moves the mean μ by 1 + b01ᵀμ times as much, so that is each row's weight. Arrays have
a first axis for the candidates.
"""

import numpy as np

from geosphreg._data import Data, Shape
from geosphreg._numerics._linalg import T, dot, unit
from geosphreg._typing import Array
from geosphreg.links._mobius_link import MobiusLink, link_on_axes, nearest_link


def spherical_features(data: Data, rs1: Array) -> Array:
    """xs in stereographic coordinates about each row of `rs1`."""
    along = rs1[:, None] @ data.xs
    return (data.xs - rs1[:, :, None] * along) / np.maximum(1 + along, 1e-9)


def best_through(
    data: Data,
    b01: Array,
    rs1: Array | None,
    rng: np.random.Generator,
    mean: Array | None = None,
    axes: Array | None = None,
) -> MobiusLink:
    """The link that fits best, among those through the rows of `b01` and `rs1`.

    The problem is linearised at `mean` (p, n); by default, at the responses themselves. Where the
    blocks must commute, they do so on the `axes` (p, p - 1), or else on random ones.
    """
    p, qs, qe = data.shape
    pole, features = b01[:, :, None], np.broadcast_to(data.xe, (len(b01), qe, data.n))
    if rs1 is not None:
        features = np.concatenate([spherical_features(data, rs1), features], axis=1)
    weight, target = _linearised(pole, data.y, data.y if mean is None else mean)
    weighted = features * weight
    gram, cross = np.split(
        (weighted * data.weights) @ T(np.concatenate([weighted, target], axis=1)), [qs + qe], 2
    )
    sizes = np.diagonal(gram, axis1=1, axis2=2)[:, None]
    gram = gram + (1e-9 * sizes + 1e-30) * np.eye(qs + qe)
    if rs1 is not None:  # no feature lies along rs1
        gram[:, :qs, :qs] += sizes[..., :qs].sum(2, keepdims=True) * rs1[:, :, None] * rs1[:, None]
    if not (qs and qe and p > 2):
        Omega, axes = T(np.linalg.solve(gram, cross)), None
    else:
        if axes is None:
            axes = _trial_axes(T(np.linalg.solve(gram, cross)), pole, data, rng)
        else:
            axes = T(axes.T[_roughly_in_order(rng, len(b01), p - 1)])
        Omega = axes @ _orthogonal_rows(gram, cross @ axes, data.shape, rng)

    t, height = Omega @ features, T(pole) @ data.y
    cosines = 2 * (dot(t, data.y) + height) / (1 + dot(t, t)) - height
    best = np.argmax(cosines[:, 0] @ data.weights)
    chosen = None if rs1 is None else rs1[best]
    if axes is None:
        return nearest_link(b01[best], chosen, Omega[best])
    return link_on_axes(b01[best], axes[best], chosen, Omega[best])


def _linearised(pole: Array, y: Array, mean: Array) -> tuple[Array, Array]:
    """Each row's weight, and that times the t which would carry `mean` on to `y`."""
    weight, residual = 1 + T(pole) @ mean, y - mean * dot(y, mean)
    turn = (T(pole) @ residual) / np.maximum(weight, 1e-12)  # transports the residual to b01
    return weight, (mean + pole) * (1 - turn) - pole * weight + residual


def _trial_axes(Omega: Array, pole: Array, data: Data, rng: np.random.Generator) -> Array:
    """Later columns for B0: the principal axes of a mixture of the two blocks, shaken up."""
    size, p, qs = len(Omega), *data.shape[:2]
    spherical, euclidean = (block @ T(block) for block in np.split(Omega, [qs], 2))
    traces = [np.einsum("kii->k", gram)[:, None, None] + 1e-30 for gram in (spherical, euclidean)]
    share = np.exp(3 * rng.standard_normal((size, 1, 1)))
    mixture = share / (1 + share) * spherical / traces[0] + euclidean / traces[1] / (1 + share)
    axes = np.linalg.eigh(mixture - pole * T(pole))[1][:, :, :0:-1]
    axes = axes * np.where(data.y_frame.sum(axis=1) @ axes < 0, -1, 1)[:, None]
    amount = np.maximum(rng.uniform(-1, 1, (size, 1, 1)), 0)
    turn = np.linalg.qr(np.eye(p - 1) + amount * rng.standard_normal((size, p - 1, p - 1)))[0]
    return np.take_along_axis(axes @ turn, _roughly_in_order(rng, size, p - 1)[:, None], 2)


def _roughly_in_order(rng: np.random.Generator, size: int, count: int) -> Array:
    return (np.arange(count) + 1.5 * rng.standard_normal((size, count))).argsort(axis=1)


def _orthogonal_rows(gram: Array, cross: Array, shape: Shape, rng: np.random.Generator) -> Array:
    """Ω on the trial axes. Its blocks commute if the rows of each are orthogonal.

    So each row in turn is fitted under a heavy penalty along those before it. A block of low rank
    is left out of some rows, chosen at random.
    """
    size, (p, qs, qe) = len(gram), shape
    blocks = np.repeat(np.eye(2), [qs, qe], axis=1)
    left_out = [_roughly_in_order(rng, size, p - 1) >= rank for rank in (qs - 1, qe)]
    unused = np.stack(left_out, axis=2) @ blocks
    rows, heavy = np.zeros(unused.shape), 1e7 * np.einsum("kii->k", gram)[:, None, None]
    for j in range(p - 1):
        penalised = gram + heavy * (unused[:, j, None] + 1e-14) * np.eye(qs + qe)
        rows[:, j] = np.linalg.solve(penalised, cross[:, :, j, None])[..., 0] * (1 - unused[:, j])
        taken = unit(rows[:, j, None] * blocks + 1e-100) * (1 - unused[:, j, None])
        gram = gram + heavy * (T(taken) @ taken)
    return rows
