"""The frame that a set of directions defines: their mean, and then their principal axes."""

import numpy as np

from geosphreg._numerics._linalg import complement
from geosphreg._numerics._parallel import in_blocks
from geosphreg._typing import Array


def principal_axes(x: Array, weights: Array, span: Array | None = None) -> Array:
    """Those within the `span` of some orthonormal columns, if that is given."""

    def moments(axes: Array, power: int) -> Array:
        def of_block(rows: slice) -> Array:
            scores = axes.T @ x[:, rows]
            return (scores ** (power - 1) * weights[rows]) @ scores.T

        return np.add.reduce(in_blocks(of_block, len(weights)))

    span = np.eye(len(x)) if span is None else span
    axes = span @ np.linalg.eigh(moments(span, 2))[1][:, ::-1]
    # Signs by skewness turn with the data, so starts drawn in this frame do too.
    return axes * np.where(moments(axes, 3).diagonal() < 0, -1, 1)


def girdle_frame(x: Array, weights: Array) -> Array:
    """The first of the `principal_axes`, and then the others from the last: any girdle's pole."""
    return np.roll(principal_axes(x, weights)[:, ::-1], 1, axis=1)


def standard_frame(x: Array, weights: Array) -> Array:
    total = x @ weights
    if np.linalg.norm(total) < 1e-8 * weights.sum():
        return principal_axes(x, weights)
    return frame_about(total / np.linalg.norm(total), x, weights)


def frame_of_rows(points: Array) -> Array:
    """The `standard_frame` of `points` (n, p) that count alike."""
    return standard_frame(points.T, np.ones(len(points)))


def frame_about(centre: Array, x: Array, weights: Array) -> Array:
    """`centre`, and then the principal axes of `x` across it."""
    return np.column_stack([centre, principal_axes(x, weights, complement(centre[:, None]))])


def main_plane(x: Array, weights: Array) -> tuple[Array, Array]:
    """The great circle along which the directions `x` spread most, and their radians along it.

    Its rows are their mean and a tangent there. That runs anticlockwise on a circle, and otherwise
    so that the coordinate that changes most rises.
    """
    centre, axis = standard_frame(x, weights).T[:2]
    sense = np.linalg.det([centre, axis]) if len(axis) == 2 else axis[np.abs(axis).argmax()]
    plane = np.array([centre, np.sign(sense) * axis])
    angles = in_blocks(lambda rows: np.arctan2(*plane[::-1] @ x[:, rows]), len(weights))
    return plane, np.concatenate(angles)
