"""An order for some sites, and the nearest earlier ones of each (Vecchia, 1988; Guinness, 2018).

Sites are columns: the number of a track, and then coordinates. Sites on different tracks are never
neighbours. A table of neighbours has the nearest first, and -1 where there are too few.
"""

import numpy as np

from geosphreg._typing import Array

#: The most candidates that are looked at in one query.
_CANDIDATES = 2_000_000
_PATCH = 50


def predecessors(sites: Array, count: int) -> tuple[Array, Array]:
    """An order (n,) of the sites, and each one's nearest (count, n) among those before it.

    A series is taken as it happened. A map is taken at random, so that its first sites are far
    apart and carry the long range.
    """
    order = np.lexsort(sites[::-1])
    order = order if len(sites) == 2 else np.random.default_rng(0).permutation(order)
    return order, _among_first(sites, order, sites, order.argsort(), count)


def nearest(known: Array, sites: Array, count: int, lead: float | None = None) -> Array:
    """The nearest `count` of the `known` sites to each of the `sites`, before it and after it.

    With a `lead`, they must all be at least that far before it, in the last coordinate.
    """
    if lead is None and len(sites) == 2:
        mirror = np.array([[1], [-1]])
        before, after = (nearest(k * known, k * sites, count, 0) for k in (1, mirror))
        return np.vstack([before, np.where(known[1, after] > sites[1], after, -1)])
    if lead is None:
        n = known.shape[1]
        return _among_first(known, np.arange(n), sites, np.full(sites.shape[1], n), 2 * count)
    # A difference of two times may have been rounded to just below the lead.
    latest = sites[-1] - lead + min(1e-6 * lead + 4 * np.spacing(abs(sites[-1]).max()), lead / 2)
    latest = np.minimum(latest, np.nextafter(sites[-1], -np.inf)) if lead else latest
    if len(sites) == 2:  # complex numbers are sorted by one part and then by the other
        keys, latest = known[0] + 1j * known[1], sites[0] + 1j * latest
    else:
        keys = known[-1]
    order = keys.argsort(kind="stable")
    return _among_first(known, order, sites, keys[order].searchsorted(latest, "right"), count)


def nearby_order(sites: Array) -> Array:
    """An order (n,) in which sites that are close in the list are close together."""
    if len(sites) == 2:
        return np.lexsort(sites[::-1])
    from scipy.spatial import KDTree

    order = KDTree((sites[1:] / (sites[1:].std(axis=1, keepdims=True) + 1e-300)).T, 2).indices
    return order[sites[0, order].argsort(kind="stable")]


def in_patches(sites: Array) -> Array:
    """A shuffle in which half of the rows stay in patches, which alone show a short range."""
    rng, patches = np.random.default_rng(0), np.arange(sites.shape[1]) // _PATCH
    keys = np.where(patches % 2, rng.random(len(patches))[patches], rng.random(len(patches)))
    return nearby_order(sites)[keys.argsort(kind="stable")]


def _among_first(known: Array, order: Array, sites: Array, limits: Array, count: int) -> Array:
    """Each site may have only so many of the first `known` ones, in that `order`."""
    if len(sites) == 2:
        found = np.empty((count, len(limits)), np.int32)
        for lag in range(count):
            found[lag] = np.where(limits > lag, order.take(limits - lag - 1, mode="clip"), -1)
    else:
        found = _by_trees(known[:, order], sites, limits, count)
        found = np.where(found < 0, -1, order.astype(np.int32)[found])
    for row in found:
        row[known[0, row] != sites[0]] = -1
    return found


def _by_trees(known: Array, sites: Array, limits: Array, count: int) -> Array:
    """Each tree serves the sites that may have at least half of it."""
    from scipy.spatial import KDTree

    apart = np.ones(len(sites))
    apart[0] = 2 * np.ptp(np.hstack([known, sites])[1:], axis=1).sum() + 1
    found, size = np.full((len(limits), count), -1, np.int32), int(limits.max(initial=0))
    while size:
        smaller = size // 2 if size > 4 * count else 0
        tree, asked = KDTree(known.T[:size] * apart), 2 * count
        pending = np.flatnonzero((smaller < limits) & (limits <= size))
        while len(pending):
            asked = min(asked, size)
            for rows in np.array_split(pending, 1 + len(pending) * asked // _CANDIDATES):
                near = tree.query(sites.T[rows] * apart, asked)[1].reshape(len(rows), asked)
                is_late = near >= limits[rows, None]
                firsts = is_late.argsort(axis=1, kind="stable")[:, :count]
                chosen = np.take_along_axis(np.where(is_late, -1, near), firsts, axis=1)
                found[rows, : chosen.shape[1]] = chosen
            pending, asked = pending[(found[pending, -1] < 0) & (asked < size)], 2 * asked
        size = smaller
    return found.T
