"""Paths on the sphere and the regions along them, written in the columns of the response."""

import numpy as np

from geosphreg._typing import Array
from geosphreg.geometry._frames import frame_of_rows
from geosphreg.geometry._groups import DIRECTIONS, Group
from geosphreg.geometry._riemannian import exp
from geosphreg.inference.uncertainty._regions import Region
from geosphreg.plotting._axis import axes_of
from geosphreg.tables._direction import Direction
from geosphreg.tables._encodings import other_way, write_direction


class Writer:
    """Writes unit vectors (..., p) in the columns (..., k) of `direction`, without jumps."""

    def __init__(self, direction: Direction, group: Group = DIRECTIONS) -> None:
        self._direction, self._group, self.axes = direction, group, list(axes_of(direction))
        if group and len(self.axes) == 1 and (turn := self.axes[0].turn):
            self.axes = [self.axes[0]._replace(turn=turn / 2, start=0)]

    def written(self, vectors: Array) -> Array:
        columns = write_direction(self._direction, vectors.reshape(-1, vectors.shape[-1]))
        return np.column_stack(list(columns.values())).reshape(*vectors.shape[:-1], -1)

    def near(self, vectors: Array, reference: Array) -> Array:
        """Write each vector in the way that is nearest to `reference`.

        An angle may gain whole turns, a plane may dip past the vertical, and a rotation may pass
        gimbal lock or half a turn.
        """
        return self._nearest(self.written(vectors), reference)

    def _nearest(self, written: Array, reference: Array) -> Array:
        ways = written, other_way(self._direction, written)
        usual, other = (self._turned(each, reference) for each in ways)
        gaps = [np.abs(each - reference).sum(axis=-1) for each in (usual, other)]
        return np.where((gaps[0] <= gaps[1])[..., None], usual, other)

    def _turned(self, values: Array, reference: Array) -> Array:
        columns = [a.near(values[..., j], reference[..., j]) for j, a in enumerate(self.axes)]
        return np.stack(columns, axis=-1)

    def anchor(self, means: Array) -> Array:
        """A writing (k,) of the middle of `means`. Angles on both sides of 0 stay about 0."""
        anchor = self.written(frame_of_rows(means)[:, 0])
        highest = self.near(means, anchor).max(axis=0)
        turns = np.array([axis.turn or 0 for axis in self.axes])
        return anchor - turns * ((highest > turns) & (anchor > turns / 2))

    def path(self, vectors: Array, anchor: Array) -> Array:
        """A continuous writing of `vectors` (m, p), near `anchor`, and mostly the usual one."""
        path, middle = self.written(vectors), len(vectors) // 2
        path[middle] = self._nearest(path[middle], anchor)
        for step, stop in ((1, len(vectors)), (-1, -1)):
            for i in range(middle + step, stop, step):
                path[i] = self._nearest(path[i], path[i - step])
        other = other_way(self._direction, path)
        other += self._turned(other[middle], anchor) - other[middle]
        written = self.written(vectors)
        usual = [np.isclose(each, self._turned(written, each)).mean() for each in (path, other)]
        return other if usual[1] > usual[0] else path

    def shadows(self, region: Region, means: Array, path: Array) -> tuple[Array, Array]:
        """The least and the greatest value (m, k) that each column takes in each region.

        The `path` is a writing of the `means`, which are images of the regions' centres.
        """
        centres, radii = self._group.nearest(region.centre, means), region.radii / self._group.scale
        tangents = region.frames[:, :, 1:].transpose(2, 0, 1)
        tangents = self._group.carried(tangents, region.centre, centres).swapaxes(0, 1)
        nudged = self.near(exp(centres[:, None], 1e-6 * tangents), path[:, None])
        # In an ellipsoid, a linear function is greatest along its gradient times the radii.
        steepest = ((nudged - path[:, None]) * radii[..., None]).transpose(0, 2, 1) + 1e-150
        turns = np.linspace(0, np.pi, 24, endpoint=False)
        fan = np.column_stack([np.cos(turns), np.sin(turns)]) @ np.eye(2, radii.shape[1]) + 1e-150
        ways = np.hstack([steepest, np.broadcast_to(fan, (len(path), *fan.shape))])
        edges = (ways / np.linalg.norm(ways, axis=-1, keepdims=True) * radii[:, None]) @ tangents
        inside = np.hstack([share * edges for share in np.linspace(-1, 1, 9)])
        values = self.near(exp(centres[:, None], inside), path[:, None])
        return values.min(axis=1), values.max(axis=1)
