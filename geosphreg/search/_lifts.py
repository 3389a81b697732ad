"""Choosing, for each rotation, one of the quaternions that stand for it, so that they form a curve.

Each is put next to a neighbour's, along a spanning tree that prefers rows that are alike. That is
how a phase is unwrapped (Ghiglia and Pritt, 1998). It reads no sign, and no frame.
"""

from typing import NamedTuple

import numpy as np

from geosphreg._data import Data
from geosphreg._numerics._linalg import group_sums, unit
from geosphreg._typing import Array
from geosphreg.geometry._groups import Group
from geosphreg.geometry._rotations import between, product

_NEIGHBOURS = 8
#: Gaps in the covariates are bridged between this many places at most.
_BRIDGES = 500


class _Graph(NamedTuple):
    """The distinct places `x` (m, q) of some rows, and the neighbours (m, k) of each."""

    x: Array
    neighbours: Array
    #: A row at each place.
    firsts: Array

    @classmethod
    def of(cls, data: Data) -> "_Graph":
        from scipy.spatial import KDTree

        firsts = np.unique(data.places, return_index=True)[1]
        x = np.vstack([np.zeros(data.n), data.xe, data.xm, data.sites])[:, firsts]
        x = np.vstack([x / (x.std(axis=1, keepdims=True) + 1e-100), 3 * data.xs[:, firsts]]).T
        x -= x[0]
        count = min(_NEIGHBOURS + 1, len(x))
        return cls(x, KDTree(x).query(x, count)[1].reshape(-1, count)[:, 1:], firsts)

    def gaps(self, points: Array, group: Group | None = None) -> Array:
        """1 - cos (m, k) from each of the `points` to its neighbours', or their nearest images."""
        own, theirs = points[:, None], points[self.neighbours]
        return 1 - np.vecdot(own, group.nearest(theirs, own) if group else theirs)


def lifted(data: Data, group: Group, means: Array | None = None) -> Data:
    """The rows with the images that are the smoother: unwrapped, or all about one centre.

    Together, they are as near as can be to any `means` (n, p).
    """
    graph, y = _Graph.of(data), data.y.T
    points, centre = y[graph.firsts], group.nearest(group.centre(y, data.weights), np.eye(4)[0])
    for _ in range(3 * (len(points) < data.n)):
        points = unit(group_sums(group.nearest(y, points[data.places]), data.places))
    trials = group.nearest(points, centre), _unwrapped(graph, points, centre, group)
    ranks = 1 + np.arange(graph.neighbours.shape[1])
    best = min(trials, key=lambda each: round(np.sum(graph.gaps(each) / ranks), 9))
    y = group.nearest(y, best[data.places]).T
    if means is not None:
        images = [sign * each for each in group.images(y) for sign in (1, -1)]
        y = max(images, key=lambda each: np.vdot(each, means.T))
    return data.with_response(np.ascontiguousarray(y))


def _unwrapped(graph: _Graph, points: Array, centre: Array, group: Group) -> Array:
    """Each of the `points` as the image that is nearest its parent's. The root is the `centre`."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
    from scipy.spatial.distance import cdist

    (m, k), gaps = graph.neighbours.shape, graph.gaps(points, group).clip(0)
    # A far neighbour may be alike only because it has gone all the way round.
    near = (gaps + np.median(gaps[:, :1].sum(axis=1)) + 1e-12) * (1 + np.arange(k))
    some = np.arange(0, m, 1 + m // _BRIDGES)
    bridges = minimum_spanning_tree(cdist(graph.x[some], graph.x[some])).tocoo()
    ends = [
        (np.arange(m).repeat(k), graph.neighbours.ravel(), near.ravel()),
        (some[bridges.row], some[bridges.col], np.full(bridges.nnz, 100.0)),
        (np.full(m, m), np.arange(m), 1000 - np.vecdot(group.nearest(points, centre), centre)),
    ]
    first, second, costs = map(np.concatenate, zip(*ends, strict=True))
    kept = np.unique(first * (m + 1) + second, return_index=True)[1]
    edges = coo_array((costs[kept], (first[kept], second[kept])), (m + 1, m + 1))
    parents = breadth_first_order(minimum_spanning_tree(edges), m, directed=False)[1]
    points, parents[m] = np.vstack([points, centre]), m
    steps = between(points.T, group.nearest(points, points[parents]).T, "body")
    while (parents < m).any():  # each round doubles the way that has been gone towards the root
        steps, parents = product(steps, steps[:, parents]), parents[parents]
    return product(points.T, steps).T[:m]
