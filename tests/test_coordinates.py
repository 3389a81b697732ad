import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from geosphreg import InputError
from geosphreg import geometry as geo
from tests import reference
from tests.draws import directions, generators


@given(
    generators,
    st.sampled_from(["latlon", "decinc", "trendplunge", "polar"]),
    st.sampled_from(["degrees", "radians"]),
)
def test_pairs_of_angles_round_trip(rng, kind, units):
    y = directions(rng, 9, 3)
    angles = getattr(geo, f"to_{kind}")(y, units=units)
    assert_allclose(getattr(geo, f"from_{kind}")(*angles, units=units), y, atol=1e-12)


@given(generators)
def test_other_round_trips(rng):
    circle, tensor, orthant = (
        directions(rng, 4, 2),
        directions(rng, 4, 5),
        abs(directions(rng, 4, 4)),
    )
    assert_allclose(geo.from_angle(geo.to_angle(circle, units="degrees"), units="degrees"), circle)
    assert_allclose(geo.from_composition(100 * geo.to_composition(orthant)), orthant)
    entries = geo.to_moment_tensor(tensor)
    assert_allclose(geo.from_moment_tensor(1e17 * entries), tensor)
    assert_allclose(entries**2 @ [1, 1, 1, 2, 2, 2], 1)
    isotropic = np.array([1, 1, 1, 0, 0, 0])
    assert_allclose(geo.from_moment_tensor(entries + isotropic, trace="deviatoric"), tensor)


def test_conventions():
    assert_allclose(geo.from_latlon([90, 0], [0, 90]), [[0, 0, 1], [0, 1, 0]], atol=1e-15)
    assert_allclose(geo.from_decinc([90, 0], [0, 90]), [[0, 1, 0], [0, 0, 1]], atol=1e-15)
    assert_allclose(geo.from_polar(90, 180, units="degrees"), [-1, 0, 0], atol=1e-15)
    assert_allclose(geo.to_decinc([0, -1, 0]), [270, 0])


def test_moment_tensors_of_the_catalogue(shared):
    catalogue = reference.table("papua20240709").set_index("Number")
    rows = catalogue.loc[[9, 20, 45, 54, 92], ["Mrr", "Mtt", "Mff", "Mrt", "Mrf", "Mtf"]]
    paper = reference.table("earthquakes").iloc[:, :5].to_numpy()
    assert_allclose(geo.from_moment_tensor(rows), paper[:5], atol=1e-12)
    everything = geo.from_moment_tensor(catalogue[rows.columns])
    assert_allclose((paper @ everything.T).max(axis=1), 1, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: geo.from_latlon([10, 95], [0, 0]), "latitude: row 1 is 95"),
        (lambda: geo.from_latlon([45], [10], units="radians"), "row 0 is 45.*radians"),
        (lambda: geo.from_angle([1], units="grad"), "units"),
        (lambda: geo.from_composition([[1, 2], [1, -1]]), "row 1 has a negative part"),
        (lambda: geo.from_moment_tensor(np.zeros((1, 6))), "row 0 has no deviatoric"),
        (lambda: geo.to_latlon([[1, 0]]), "length 3"),
    ],
)
def test_bad_coordinates(call, message):
    with pytest.raises(InputError, match=message):
        call()
