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
from geosphreg.likelihood._specification import Specification

_NEIGHBOURS = 8
#: Gaps in the covariates are bridged between this many places at most.
_BRIDGES = 500


class _Graph(NamedTuple):
    """Some places `x` (m, q), and the neighbours (m, k) of each."""

    x: Array
    neighbours: Array

    @classmethod
    def of(cls, x: Array) -> "_Graph":
        from scipy.spatial import KDTree

        count = min(_NEIGHBOURS + 1, len(x))
        return cls(x, KDTree(x).query(x, count)[1].reshape(-1, count)[:, 1:])

    def gaps(self, points: Array, group: Group) -> Array:
        """1 - cos (m, k) from each of the `points` to the nearest images of its neighbours'."""
        own = points[:, None]
        return np.maximum(1 - np.vecdot(own, group.nearest(points[self.neighbours], own)), 0)

    def roughness(self, points: Array, group: Group) -> float:
        """The sum of the chords to those images, in which nearer neighbours count for more."""
        ranks = 1 + np.arange(self.neighbours.shape[1])
        return round(float(np.sum(np.sqrt(self.gaps(points, group)) / ranks)), 5)

    def misfit(self, points: Array) -> float:
        """The sum of the chords to the mean of each one's neighbours. A steady turn adds little."""
        means = unit(points[self.neighbours].sum(axis=1) + 1e-9 * points)
        return round(float(np.linalg.norm(points - means, axis=1).sum()), 5)


def _best_graph(spec: Specification, rows: Data, points: Array) -> _Graph:
    """That of all the terms; or of those that make neighbours more alike, each in its turn."""
    own = [getattr(rows, k.block)[k.span] for k in spec.terms if k.feeds == "mean"]
    own = [*(own or [rows.xs, *rows.xe[:, None]]), np.vstack([np.zeros(rows.n), rows.sites])]
    blocks = [(x - x[:, :1]).T / (np.sqrt(x.var(axis=1).sum()) + 1e-100) for x in own]

    def trial(weights: Array) -> tuple[float, Array, _Graph]:
        graph = _Graph.of(np.hstack([w * x for w, x in zip(weights, blocks, strict=True)]))
        return graph.roughness(points, spec.mixing.group), weights, graph

    best = trial(np.full(len(blocks), 1e-4))
    while left := [k for k, x in enumerate(blocks) if best[1][k] < 1 and x.any()]:
        trials = (trial(np.where(np.arange(len(blocks)) == k, 1, best[1])) for k in left)
        if (found := min(trials, key=lambda each: each[0]))[0] >= best[0]:
            break
        best = found
    return best[2]


def lifted(spec: Specification, data: Data, means: Array | None = None) -> Data:
    """The rows with the images that are the smoother: unwrapped, or all about one centre.

    Together, they are as near as can be to any `means` (n, p).
    """
    group, y, firsts = spec.mixing.group, data.y.T, np.unique(data.places, return_index=True)[1]
    points, centre = y[firsts], group.nearest(group.centre(y, data.weights), np.eye(4)[0])
    for _ in range(3 * (len(points) < data.n)):
        points = unit(group_sums(group.nearest(y, points[data.places]), data.places))
    graph = _best_graph(spec, data.take(firsts), points)
    trials = group.nearest(points, centre), _unwrapped(graph, points, centre, group)
    best = min(trials, key=graph.misfit)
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

    (m, k), gaps = graph.neighbours.shape, graph.gaps(points, group)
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
