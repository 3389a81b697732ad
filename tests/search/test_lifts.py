"""One image of each rotation, so that they form a curve."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg.search._lifts import lifted
from tests.turning import QUATERNION, rows, table, tumbling, turn


def cosines(t, total, scatter=1, terms="s(t)", seed=0, **columns):
    """Those of the lifted cubes with their means, under the one image that suits the most."""
    rng, means = np.random.default_rng(seed), tumbling(t, total)
    frame = table(rng, means * turn(rng.normal(0, scatter, (len(t), 3))), "O", t=t, **columns)
    model = gsr.SphericalRegression.from_formula(f"{QUATERNION} ~ {terms}", frame, symmetry="cubic")
    found = lifted(model._spec, data := model._design.data, rows(means)).y.T
    assert_allclose(gsr.geometry.misorientation(found, data.y.T, "cubic"), 0, atol=1e-7)
    return np.vecdot(found, rows(means))


@pytest.mark.parametrize(
    "t",
    [
        np.random.default_rng(0).random(200),
        np.linspace(0, 1, 30).repeat(12),  # more ties than neighbours
        np.append(np.linspace(0, 0.46, 300), np.linspace(0.52, 1, 300)),  # a gap
        np.linspace(0, 1, 22),  # a far neighbour is alike, but on another face
    ],
)
def test_a_cube_is_followed_through_a_turn_and_more(t):
    assert cosines(t, 400).min() > 0.99


def test_idle_terms_do_not_choose_the_neighbours():
    t, u, v = np.random.default_rng(1).random((3, 120))
    assert cosines(t, 360, terms="s(t) + u + v", u=u, v=v).min() > 0.99


def test_a_loop_has_one_seam():
    found = cosines(np.linspace(0, 0.99, 100), 360, terms="s(t, period=1)")
    assert abs(found).min() > 0.99


def test_wide_scatter_is_not_unwrapped():
    assert np.mean(cosines(np.linspace(0, 1, 500), 0, scatter=13) > 0.85) > 0.98
