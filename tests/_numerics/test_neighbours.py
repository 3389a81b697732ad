import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from geosphreg._numerics._neighbours import nearest, predecessors

CASES = {
    "seed": st.integers(0, 10**6),
    "n": st.integers(2, 150),
    "width": st.integers(1, 3),
    "tracks": st.integers(1, 4),
    "count": st.integers(1, 9),
}


def sites_of(rng, n, width, tracks):
    return np.vstack([rng.integers(tracks, size=n), rng.normal(size=(width, n))])


def assert_nearest(found, known, sites, is_allowed):
    """By brute force."""
    distances = cdist(sites[1:].T, known[1:].T)
    distances[~is_allowed | (sites[0, :, None] != known[0])] = np.inf
    least = np.sort(np.pad(distances, ((0, 0), (0, len(found))), constant_values=np.inf))
    own = np.where(found.T < 0, np.inf, np.take_along_axis(distances, found.T, axis=1))
    assert_allclose(np.sort(own), least[:, : len(found)])
    assert np.isfinite(own).sum() == (found >= 0).sum()


@given(**CASES)
def test_each_site_gets_its_nearest_earlier_ones(seed, n, width, tracks, count):
    sites = sites_of(np.random.default_rng(seed), n, width, tracks)
    order, found = predecessors(sites, count)
    ranks = order.argsort()
    assert_nearest(found, sites, sites, ranks < ranks[:, None])


@given(**CASES)
def test_the_order_of_the_rows_changes_nothing(seed, n, width, tracks, count):
    rng = np.random.default_rng(seed)
    sites, shuffle = sites_of(rng, n, width, tracks), rng.permutation(n)
    own, other = predecessors(sites, count)[1], predecessors(sites[:, shuffle], count)[1]
    assert_array_equal(np.where(other < 0, -1, shuffle[other]), own[:, shuffle])


@given(**CASES, lead=st.floats(0.01, 2))
def test_a_forecast_sees_only_what_is_early_enough(seed, n, width, tracks, count, lead):
    rng = np.random.default_rng(seed)
    known, sites = sites_of(rng, n, width, tracks), sites_of(rng, 20, width, tracks + 1)
    is_early = known[-1] <= sites[-1, :, None] - lead
    assert_nearest(nearest(known, sites, count, lead), known, sites, is_early)


def test_kriging_in_a_gap_looks_to_both_sides():
    known = np.array([[0.0] * 6, [1, 2, 3, 50, 51, 52]])
    assert nearest(known, np.array([[0.0], [4]]), 2).ravel().tolist() == [2, 1, 3, 4]
