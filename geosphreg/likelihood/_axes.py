"""The rules that place the axes γ2, ..., γp at each mean, and so turn (μ, y) into z.

Arrays have a column for each observation.
"""

import autograd.numpy as anp
import numpy as np

from geosphreg._numerics._linalg import dot
from geosphreg._typing import Array, Boxed


def without_axes(mean: Boxed, y: Array) -> Boxed:
    """z with all of its tangent part along one axis: on the circle, the mean turned left."""
    cosine = dot(mean, y)
    if len(y) == 2:
        return anp.concatenate([cosine, mean[:1] * y[1:] - mean[1:] * y[:1]])
    rest = y - cosine * mean
    length = anp.sqrt(dot(rest, rest) + 1e-100)
    return anp.concatenate([cosine, length, np.zeros((len(y) - 2, y.shape[1]))])


def reflection(normal: Boxed, vectors: Boxed) -> Boxed:
    """The paper's R_{a,b} times `vectors`, for `normal` = a + b."""
    return vectors - 2 * dot(normal, vectors) / dot(normal, normal) * normal


def transported(Gamma0: Boxed, mean: Boxed, y: Array) -> Boxed:
    """z for axes that are transported from Gamma0."""
    signs = 1 - 2 * np.eye(1, len(y))  # R sends the mean to minus the base
    return anp.dot((Gamma0 * signs).T, reflection(mean + Gamma0[:, :1], y))


def gram_schmidt(M: Boxed, Y: Boxed) -> Boxed:
    """z for Gram-Schmidt on (μ, b02, ..., b0p), from M = B0ᵀμ and Y = B0ᵀy.

    Let s_j and c_j sum M_k² and M_k Y_k over k = 1 and k > j. Then
    z_j = (Y_j s_j - M_j c_j) / √(s_j (s_j + M_j²)).
    """
    remaining = np.triu(np.ones((len(M), len(M))), 1)[1:] + np.eye(1, len(M))
    s, c = remaining @ (M * M), remaining @ (M * Y)
    tangent = (Y[1:] * s - M[1:] * c) / anp.sqrt(s * (s + M[1:] * M[1:]))
    return anp.concatenate([dot(M, Y), tangent])


def gram_schmidt_frames(Gamma0: Array, mean: Array) -> Array:
    """Frames (n, p, p): Gram-Schmidt on each row of `mean` and the later columns of Gamma0."""
    columns = np.repeat(Gamma0[None], len(mean), axis=0)
    columns[:, :, 0] = mean
    frames, triangle = np.linalg.qr(columns)
    return frames * np.where(np.diagonal(triangle, axis1=1, axis2=2) < 0, -1, 1)[:, None]
