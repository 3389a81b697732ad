"""The rules that place the axes γ2, ..., γp at each mean, and so turn (μ, y) into z.

Each rule is a stage with its own parameter blocks, a forward pass and a pull-back. Its arrays
have observations on the last axis, and may carry leading batch axes.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import autograd.numpy as anp
import numpy as np

from geosphreg._linalg import T, dot
from geosphreg._typing import Array, Point
from geosphreg.geometry._factors import Factor, Rotation

#: Takes the gradient in z to those in the mean and in the parameter blocks.
AxesPullback: TypeAlias = Callable[[Any], tuple[Any, Point]]


class Axes(ABC):
    """A rule for the axes."""

    def manifolds(self, p: int) -> dict[str, Factor]:
        return {}

    @abstractmethod
    def forward(self, point: Point, mean: Any, y: Array) -> tuple[Any, AxesPullback]:
        """The coordinates z of y in the frame at `mean`, and their pull-back."""

    def Gamma0(self, point: Point) -> Array | None:
        """The frame that `Parameters` stores."""
        return None

    def base(self, point: Point) -> Array | None:
        """The base of the transport: the rule is singular at its antipode."""
        return None


class NoAxes(Axes):
    """For isotropic errors: z is yᵀμ above the p ambient coordinates of the rest of y."""

    def forward(self, point: Point, mean: Any, y: Array) -> tuple[Any, AxesPullback]:
        cosine = dot(mean, y)

        def pullback(d_z: Any) -> tuple[Any, Point]:
            d_rest = d_z[..., 1:, :]
            return (d_z[..., :1, :] - dot(d_rest, mean)) * y - cosine * d_rest, {}

        return anp.concatenate([cosine, y - cosine * mean], axis=-2), pullback


class CircleAxis(Axes):
    """On the circle the one axis is the mean turned by a right angle."""

    def forward(self, point: Point, mean: Any, y: Array) -> tuple[Any, AxesPullback]:
        turned = np.stack([y[1], -y[0]])
        z = anp.concatenate([dot(mean, y), dot(mean, turned)], axis=-2)
        return z, lambda d_z: (d_z[..., :1, :] * y + d_z[..., 1:, :] * turned, {})


def _reflection(normal: Any, vectors: Any) -> tuple[Any, Callable[[Any], Any]]:
    """R_{a,b} `vectors` for `normal` = a + b, and the pull-back to the normal."""
    scale = 2 / dot(normal, normal)
    ratio = scale * dot(normal, vectors)
    reflected = vectors - ratio * normal
    return reflected, lambda d: -(scale * dot(d, normal)) * reflected - ratio * d


def _transported(Gamma0: Any, mean: Any, y: Array) -> tuple[Any, Callable[[Any], tuple[Any, Any]]]:
    """z for axes transported from Gamma0, and the pull-back to the mean and Gamma0."""
    signs = 1 - 2 * np.eye(1, len(y))  # R sends the mean to minus the base
    frame = Gamma0 * signs
    reflected, back = _reflection(mean + Gamma0[..., :1], y)

    def pullback(d_z: Any) -> tuple[Any, Any]:
        d_normal = back(frame @ d_z)
        d_Gamma0 = (reflected @ T(d_z)) * signs
        d_Gamma0[..., 0] += d_normal.sum(axis=-1)
        return d_normal, d_Gamma0

    return T(frame) @ reflected, pullback


class FreeBase(Axes):
    """Parallel transport of Gamma0, all of which is estimated."""

    def manifolds(self, p: int) -> dict[str, Factor]:
        return {"Gamma0": Rotation(p)}

    def forward(self, point: Point, mean: Any, y: Array) -> tuple[Any, AxesPullback]:
        z, back = _transported(point["Gamma0"], mean, y)

        def pullback(d_z: Any) -> tuple[Any, Point]:
            d_mean, d_Gamma0 = back(d_z)
            return d_mean, {"Gamma0": d_Gamma0}

        return z, pullback

    def Gamma0(self, point: Point) -> Array:
        return point["Gamma0"]

    def base(self, point: Point) -> Array:
        return point["Gamma0"][:, 0]


class FixedBase(Axes):
    """Parallel transport from the first column of `anchor`; K in SO(p - 1) turns the others."""

    def __init__(self, anchor: Array) -> None:
        self.anchor = anchor

    def manifolds(self, p: int) -> dict[str, Factor]:
        return {"K": Rotation(p - 1)}

    def _frame(self, point: Point) -> tuple[Any, Callable[[Any], Point]]:
        across = self.anchor[:, 1:]
        return _join(self.anchor[:, :1], across @ point["K"]), lambda d: {
            "K": across.T @ d[..., 1:]
        }

    def forward(self, point: Point, mean: Any, y: Array) -> tuple[Any, AxesPullback]:
        Gamma0, frame_back = self._frame(point)
        z, back = _transported(Gamma0, mean, y)

        def pullback(d_z: Any) -> tuple[Any, Point]:
            d_mean, d_Gamma0 = back(d_z)
            return d_mean, frame_back(d_Gamma0)

        return z, pullback

    def Gamma0(self, point: Point) -> Array:
        return self._frame(point)[0]

    def base(self, point: Point) -> Array:
        return self.Gamma0(point)[:, 0]


class TiedBase(FixedBase):
    """The base is the link's b01, found in the block `reference`.

    The axes are turned at `anchor`, where b01 started, and carried to where it is now.
    """

    def __init__(self, anchor: Array, reference: str, is_matrix: bool) -> None:
        super().__init__(anchor)
        self.reference, self.is_matrix = reference, is_matrix

    def _frame(self, point: Point) -> tuple[Any, Callable[[Any], Point]]:
        block = point[self.reference]
        b01 = block[..., :1] if self.is_matrix else block[..., None]
        across, normal = self.anchor[:, 1:], b01 + self.anchor[:, :1]
        axes, back = _reflection(normal, across @ point["K"])

        def pullback(d_Gamma0: Any) -> Point:
            d_axes = d_Gamma0[..., 1:]
            d_b01 = d_Gamma0[..., 0] + back(d_axes).sum(axis=-1)
            if self.is_matrix:
                d_b01 = d_b01[..., None] * np.eye(1, block.shape[-1])
            return {"K": across.T @ _reflection(normal, d_axes)[0], self.reference: d_b01}

        return _join(b01, axes), pullback


def _join(first: Any, rest: Any) -> Any:
    """The matrix (first, rest), broadcasting over batch axes."""
    p = first.shape[-2]
    return first * np.eye(1, p) + rest @ np.eye(p - 1, p, 1)


class GramSchmidt(Axes):
    """Gram-Schmidt on (μ, b02, ..., b0p). The rule has no parameters of its own.

    With M = B0ᵀμ and Y = B0ᵀy, let s_j and c_j sum M_k² and M_k Y_k over k = 1 and k > j. Then
    z_j = (Y_j s_j - M_j c_j) / √(s_j (s_j + M_j²)).
    """

    def forward(self, point: Point, mean: Any, y: Array) -> tuple[Any, AxesPullback]:
        B0, p = point["B0"], len(y)
        remaining = np.triu(np.ones((p, p)), 1)[1:] + np.eye(1, p)
        M, Y = T(B0) @ mean, T(B0) @ y
        Mj, Yj = M[..., 1:, :], Y[..., 1:, :]
        s, c = remaining @ (M * M), remaining @ (M * Y)
        before = s + Mj * Mj
        scale = 1 / anp.sqrt(s * before)
        tangent = (Yj * s - Mj * c) * scale

        def pullback(d_z: Any) -> tuple[Any, Point]:
            d_numerator = d_z[..., 1:, :] * scale
            d_log_scale = d_z[..., 1:, :] * tangent
            d_before = -0.5 * d_log_scale / before
            d_squares = remaining.T @ (d_numerator * Yj - 0.5 * d_log_scale / s + d_before)
            d_products = remaining.T @ (-d_numerator * Mj) + d_z[..., :1, :]
            d_M, d_Y = 2 * M * d_squares + Y * d_products, M * d_products
            d_M[..., 1:, :] += 2 * Mj * d_before - d_numerator * c
            d_Y[..., 1:, :] += d_numerator * s
            return B0 @ d_M, {"B0": mean @ T(d_M) + y @ T(d_Y)}

        return anp.concatenate([dot(M, Y), tangent], axis=-2), pullback

    def Gamma0(self, point: Point) -> Array:
        return point["B0"]


def gram_schmidt_frames(Gamma0: Array, mean: Array) -> Array:
    """Frames (n, p, p): Gram-Schmidt on each row of `mean` and the later columns of Gamma0."""
    columns = np.repeat(Gamma0[None], len(mean), axis=0)
    columns[:, :, 0] = mean
    frames, triangle = np.linalg.qr(columns)
    return frames * np.where(np.diagonal(triangle, axis1=1, axis2=2) < 0, -1, 1)[:, None]
