import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from geosphreg import DataWarning, InputError
from geosphreg import geometry as geo
from tests import reference
from tests.draws import directions, generators


@given(
    generators,
    st.sampled_from(["latlon", "decinc", "trendplunge", "polar", "radec"]),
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


def turned(axes, angles, vector):
    return Rotation.from_euler(axes, np.column_stack(angles), degrees=True).apply(vector)


@given(generators)
def test_hours_and_right_ascensions(rng):
    hours, dec = rng.uniform(0, 24, 9), rng.uniform(-90, 90, 9)
    clock, sky = geo.from_hours(hours), geo.from_radec(hours, dec, units="hours")
    assert_allclose(clock @ [1, 1j], np.exp(2j * np.pi * hours / 24))
    assert_allclose(geo.to_hours(clock), hours)
    assert_allclose(sky, turned("ZY", [15 * hours, -dec], [1, 0, 0]), atol=1e-12)
    assert_allclose(geo.to_radec(sky, units="hours"), [hours, dec])


@given(generators)
def test_a_pole_is_the_vertical_tilted_about_the_strike(rng):
    strike, dip = rng.uniform(0, 360, 9), rng.uniform(0, 90, 9)
    poles = geo.from_strikedip(strike, dip)
    assert_allclose(poles, turned("ZX", [strike, dip], [0, 0, 1]), atol=1e-12)
    for sign in (1, -1):
        assert_allclose(geo.to_strikedip(sign * poles), [strike, dip])


@given(generators)
def test_mechanisms_give_the_tensors_of_aki_and_richards(rng):
    angles = rng.uniform([0, 0, -np.pi], [2 * np.pi, np.pi / 2, np.pi])
    (s, d, r), sin, cos = angles, np.sin, np.cos
    expected = [
        -(sin(d) * cos(r) * sin(2 * s) + sin(2 * d) * sin(r) * sin(s) ** 2),
        sin(d) * cos(r) * cos(2 * s) + sin(2 * d) * sin(r) * sin(2 * s) / 2,
        -(cos(d) * cos(r) * cos(s) + cos(2 * d) * sin(r) * sin(s)),
        sin(d) * cos(r) * sin(2 * s) - sin(2 * d) * sin(r) * cos(s) ** 2,
        -(cos(d) * cos(r) * sin(s) - cos(2 * d) * sin(r) * cos(s)),
        sin(2 * d) * sin(r),
    ]
    y = geo.from_mechanism(*angles, units="radians")
    assert_allclose(np.sqrt(2) * geo.to_cartesian_tensor(y), expected, atol=1e-12)
    assert_allclose(geo.to_mechanism(y, units="radians", near=(s, d)), angles, atol=1e-8)
    shallower = geo.to_mechanism(y)
    assert shallower[1] <= np.degrees(d) + 1e-8
    assert_allclose(geo.from_mechanism(*shallower), y, atol=1e-12)


@given(generators)
def test_a_cartesian_tensor_is_the_spherical_one_in_another_frame(rng):
    matrix = rng.standard_normal((3, 3))
    matrix += matrix.T
    up_south_east = np.array([[0, 0, -1], [-1, 0, 0], [0, 1, 0]])
    spherical = (up_south_east @ matrix @ up_south_east.T)[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    y = geo.from_cartesian_tensor(matrix[np.triu_indices(3)])
    assert_allclose(y, geo.from_moment_tensor(spherical, trace="deviatoric"), atol=1e-12)
    deviator = matrix - np.trace(matrix) / 3 * np.eye(3)
    expected = deviator[np.triu_indices(3)] / np.linalg.norm(deviator)
    assert_allclose(geo.to_cartesian_tensor(y), expected, atol=1e-12)


@given(generators, st.integers(-300, 300))
def test_vectors_of_any_length(rng, power):
    y = directions(rng, 5, 4)
    assert_allclose(geo.from_vector(y * 10.0**power), y)


def test_missing_sources_pass_through_and_a_large_trace_is_doubted():
    y = geo.from_mechanism([10, np.nan], [40, 40], [90, 90])
    assert_allclose(geo.to_mechanism(y), [[10, np.nan], [40, np.nan], [90, np.nan]])
    with pytest.warns(DataWarning, match="row 1 is far from trace-free"):
        geo.from_moment_tensor([[1, -1, 0, 0, 0, 0], [1, 1, 0, 0, 0, 0]])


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
        (lambda: geo.from_hours([3, 1740]), "time: row 1 is 1740"),
        (lambda: geo.from_strikedip([0, 0], [5, 95]), "dip: row 1 is 95"),
        (lambda: geo.from_vector([[1, 2], [0, 0]]), "row 1 is a zero vector"),
        (lambda: geo.to_latlon([[1, 0]]), "length 3"),
    ],
)
def test_bad_coordinates(call, message):
    with pytest.raises(InputError, match=message):
        call()
