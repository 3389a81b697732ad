"""The scaled Möbius link by least squares, through each of many pairs of poles.

Given b01 and rs1, the link is linear in stereographic coordinates: t = Ω (xs / (1 + rs1ᵀxs), xe).
An error in t moves the mean μ by 1 + b01ᵀμ times as much, so that is each row's weight. Arrays have
a first axis for the candidates.
"""

import numpy as np

from geosphreg._data import Data, Shape
from geosphreg._numerics._linalg import T, dot, unit
from geosphreg._typing import Array
from geosphreg.links._mobius_link import MobiusLink, link_on_axes


def spherical_features(data: Data, rs1: Array) -> Array:
    """xs in stereographic coordinates about each row of `rs1`."""
    along = (rs1 @ data.xs)[:, None]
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
    pole, features = b01[:, :, None], np.empty((len(b01), qs + qe, data.n))
    features[:, qs:] = data.xe
    if rs1 is not None:
        features[:, :qs] = spherical_features(data, rs1)
    weight, target = _linearised(pole, data.y, mean)
    weighted = features * (weight * data.weights)
    gram, cross = weighted @ T(features * weight), weighted @ T(target)
    sizes = gram.reshape(len(gram), -1)[:, :: qs + qe + 1]  # a view of the diagonals
    sizes += 1e-9 * sizes + 1e-30
    if rs1 is not None:  # no feature lies along rs1
        gram[:, :qs, :qs] += sizes[:, :qs].sum(1)[:, None, None] * rs1[:, :, None] * rs1[:, None]
    if not (qs and qe and p > 2):
        Omega, axes = T(np.linalg.solve(gram, cross)), None
    else:
        if axes is None:
            axes = _trial_axes(T(np.linalg.solve(gram, cross)), pole, data, rng)
        else:
            axes = T(axes.T[_roughly_in_order(rng, len(b01), p - 1)])
        Omega = axes @ _orthogonal_rows(gram, cross @ axes, data.shape, rng)

    best = 0
    if len(b01) > 1:
        t, height = Omega @ features, b01 @ data.y
        along, squares = np.einsum("kjn,jn->kn", t, data.y), np.einsum("kjn,kjn->kn", t, t)
        best = int(((2 * (along + height) / (1 + squares) - height) @ data.weights).argmax())
    axes, rs1 = (None if each is None else each[best] for each in (axes, rs1))
    return link_on_axes(b01[best], axes, rs1, Omega[best])


def _linearised(pole: Array, y: Array, mean: Array | None) -> tuple[Array, Array]:
    """Each row's weight, and that times the t which would carry `mean` on to `y`."""
    if mean is None:
        height = (pole[..., 0] @ y)[:, None]
        return 1 + height, y - pole * height
    weight, residual = 1 + (pole[..., 0] @ mean)[:, None], y - mean * dot(y, mean)
    # This transports the residual to b01.
    kept = 1 - (pole[..., 0] @ residual)[:, None] / np.maximum(weight, 1e-12)
    return weight, mean * kept + pole * (kept - weight) + residual


def _trial_axes(Omega: Array, pole: Array, data: Data, rng: np.random.Generator) -> Array:
    """Later columns for B0: the principal axes of a mixture of the two blocks, shaken up."""
    size, p, qs = len(Omega), *data.shape[:2]
    spherical, euclidean = (block @ T(block) for block in (Omega[..., :qs], Omega[..., qs:]))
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
