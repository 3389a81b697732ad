"""Fields, pole figures, and the curves of axes and rotations."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg import plotting
from tests.figures import key_of
from tests.turning import QUATERNION, table, turn

T = np.linspace(0, 1, 80)


def fitted(formula, frame, **options):
    return gsr.SphericalRegression.from_formula(formula, frame, family="vmf", **options).fit()


@pytest.fixture(scope="module")
def somersault():
    """It pitches from 0° to 200°, through gimbal lock and half a turn."""
    rng = np.random.default_rng(0)
    rotations = turn(np.outer(T, [0, 200, 0])) * turn(rng.normal(0, 0.01, (80, 3)))
    return fitted(f"{QUATERNION} ~ s(t)", table(rng, rotations, t=T))


@pytest.mark.parametrize("coordinates", [None, "rotvec:a,b,c"])
def test_angles_run_on_through_their_singularities(somersault, coordinates):
    axes = plotting.curve(somersault, coordinates=coordinates)
    path = axes[1].lines[0].get_ydata()
    assert_allclose(abs(path - path[0]), np.linspace(0, 200, len(path)), atol=0.5)
    band = axes[1].collections[-1].get_paths()[0].vertices
    radii = np.degrees(gsr.confidence_region(somersault, pd.DataFrame({"t": [0.0]})).radii)
    assert np.ptp(band[band[:, 0] == 0, 1]) == pytest.approx(2 * radii.mean(), rel=0.05)


def test_a_body_that_loops_is_drawn_upright_for_most_of_its_way():
    rng, pitch = np.random.default_rng(0), 360 / (1 + np.exp(20 * (0.5 - T)))
    rotations = turn(np.outer(pitch, [0, 1, 0])) * turn(rng.normal(0, 0.3, (80, 3)))
    yaw = plotting.curve(fitted(f"{QUATERNION} ~ s(t)", table(rng, rotations, t=T)))[0].lines[0]
    assert np.cos(np.radians(yaw.get_ydata()[[0, -1]])).min() > 0.99


def test_a_field_of_planes_shows_their_strike():
    u, v, noise = np.random.default_rng(0).normal(size=(3, 40))
    frame = pd.DataFrame({"u": u, "v": v, "strike": 30 + noise, "dip": 60 + noise[::-1]})
    ax = plotting.field(fitted("strikedip(strike, dip) ~ u + v", frame, symmetry="axial"), n=2)
    bar = [each for each in ax.collections if isinstance(each, LineCollection)][1].get_segments()[0]
    assert np.degrees(np.arctan2(*(bar[1] - bar[0]))) % 180 == pytest.approx(30, abs=2)
    assert "fitted mean's strike" in key_of(ax)


def test_an_axis_runs_on_and_its_labels_wrap_at_half_a_circle():
    frame = pd.DataFrame({"t": T, "a": (400 * T + np.random.default_rng(0).normal(size=80)) % 180})
    [ax] = plotting.curve(fitted("bearing(a) ~ s(t)", frame, symmetry="axial"))
    assert np.ptp(ax.lines[0].get_ydata()) == pytest.approx(400, abs=3)
    assert np.ptp(ax.collections[0].get_offsets()[:, 1] - 400 * T) < 7
    assert ax.yaxis.get_major_formatter()(200) == "20"


def test_poles_are_where_the_body_points(somersault):
    [ax] = plotting.pole_figure(turn([[0, 60, 0], [-90, 0, 0]]), poles=[0, 0, 2])
    assert_allclose(ax.collections[0].get_offsets(), [[0.5**0.5, 0], [0, 1]], atol=1e-12)
    axes = plotting.pole_figure(turn([[10, 20, 30]]), symmetry="cubic")
    assert [len(ax.collections[0].get_offsets()) for ax in axes] == [3, 6, 4]
    region = gsr.prediction_region(somersault, pd.DataFrame({"t": [0.0]}))
    [ax] = plotting.pole_figure(somersault, poles=[0, 0, 1], region=region)
    outline = next(k for k in ax.collections if isinstance(k, LineCollection)).get_segments()[0]
    reach = np.ptp(outline, axis=0) / 2 * 2**0.5
    assert region.radii.min() * 0.99 < reach.min() <= reach.max() < region.radii.max() * 1.01
    assert "95% prediction region" in key_of(ax)


def test_a_report_is_in_degrees_of_rotation(somersault):
    assert len(plotting.report(somersault).axes) == 9
    points = plotting.residuals(somersault).collections[-1].get_offsets()
    assert_allclose(points, np.degrees(somersault.residuals("rotvec"))[:, :2], atol=1e-9)


def test_a_field_has_north_at_the_top_and_fans_as_wide_as_its_regions():
    lat, lon, noise = np.random.default_rng(0).uniform([[59], [0], [-9]], [[61], [4], [9]], (3, 80))
    frame = pd.DataFrame({"lat": lat, "lon": lon, "a": 30 + noise})
    fit = fitted("bearing(a) ~ s(latlon(lat, lon))", frame, symmetry="axial")
    ax = plotting.field(fit, n=3, band="prediction")
    assert (ax.get_xlabel(), ax.get_aspect()) == ("lon (degrees)", pytest.approx(2, abs=0.02))
    bars = [each for each in ax.collections if isinstance(each, LineCollection)][1].get_segments()
    fan = next(each for each in ax.collections if isinstance(each, PolyCollection)).get_paths()[0]

    def bearings(points):
        east, north = (points[1:] - points[0]).T
        return np.degrees(np.arctan2(east / ax.get_aspect(), north)) % 180

    assert_allclose([bearings(bar) for bar in bars], 30, atol=3)
    corner = pd.DataFrame([fan.vertices[0]], columns=["lon", "lat"])
    width = 2 * np.degrees(gsr.prediction_region(fit, corner).radii.item())
    assert np.ptp(bearings(fan.vertices[:26])) == pytest.approx(width, rel=1e-3)


def test_figures_refuse_what_they_cannot_draw(somersault, vmf_fit):
    with pytest.raises(gsr.InputError, match="over: expected two covariates"):
        plotting.field(somersault)
    with pytest.raises(gsr.InputError, match="its response is no rotation"):
        plotting.pole_figure(vmf_fit)
