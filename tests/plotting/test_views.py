"""Stereonets, maps and globes put each point where its conventions say."""

import cartopy.crs as ccrs
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from matplotlib.collections import LineCollection, PathCollection
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg import geometry, plotting
from geosphreg.plotting._views import Globe
from tests.figures import key_of, quick_fit


def markers(ax):
    return [each for each in ax.collections if isinstance(each, PathCollection)]


def lines(ax):
    found = (each for each in ax.collections if isinstance(each, LineCollection))
    return [path.vertices for each in found for path in each.get_paths()]


def fit_about(response, first, second, **options):
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, 30)
    frame = pd.DataFrame({"x": x, "a": first + 8 * x, "b": second + 5 * x})
    frame[["a", "b"]] += rng.normal(0, 1.5, (30, 2))
    return quick_fit(frame, f"{response}:a,b", euclidean="x", **options), frame


def test_a_stereonet_is_schmidts_with_north_up_and_the_upper_hemisphere_open():
    dec, inc = np.array([0, 90, 200, 200, 10]), np.array([0, 30, 55, -55, 90])
    ax = plotting.stereonet(geometry.from_decinc(dec, inc))
    radius = np.sqrt(2) * np.sin(np.radians(90 - abs(inc)) / 2)
    expected = radius * [np.sin(np.radians(dec)), np.cos(np.radians(dec))]
    assert_allclose(markers(ax)[0].get_offsets(), expected.T, atol=1e-12)
    assert ((markers(ax)[0].get_facecolor() == 1).all(axis=1) == (inc < 0)).all()
    assert key_of(ax) == ["upper hemisphere"]
    north = next(text for text in ax.texts if text.get_text() == "N")
    assert north.get_position()[1] > 1


def test_coloured_points_keep_their_colours_when_they_are_open():
    ax = plotting.stereonet(geometry.from_decinc([0, 0, 0], [40, -40, 50]), colour=[0, 1, 1])
    ax.figure.canvas.draw()
    edges, faces = markers(ax)[0].get_edgecolor(), markers(ax)[0].get_facecolor()
    assert_allclose(edges[1], faces[2])
    assert (faces[1] == 1).all()
    assert key_of(ax) == ["upper hemisphere"]


def test_a_line_is_drawn_by_its_lower_end():
    line = geometry.from_trendplunge(70, 20)
    ax = plotting.stereonet([line, -line], axial=True)
    assert_allclose(*markers(ax)[0].get_offsets())
    assert ax.get_legend() is None


def test_a_plane_runs_from_its_strike_through_its_dip():
    [circle] = lines(plotting.stereonet([geometry.from_strikedip(0, 30)], planes=True))
    assert_allclose(np.sort(circle[[0, -1]], axis=0), [[0, -1], [0, 1]], atol=1e-9)
    assert_allclose(circle[45], [np.sqrt(2) * np.sin(np.radians(30)), 0], atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "has", "label"),
    [
        ("decinc", "response", ""),
        ("trendplunge", "response", ""),
        ("dipdir", "fitted plane", ""),
        ("radec", "response", "right ascension"),
    ],
)
def test_the_default_picture_suits_the_kind_of_response(kind, has, label):
    ax = plotting.overview(fit_about(kind, 100, 50)[0])
    assert has in key_of(ax)
    assert ax.get_xlabel() == label
    assert ("N" in [text.get_text() for text in ax.texts]) == (not label)
    assert ax.xaxis_inverted() == (kind == "radec")


def test_what_is_fitted_lies_beside_a_reversed_response():
    frame = fit_about("decinc", 100, 30)[1]
    frame.loc[::3, ["a", "b"]] = frame.loc[::3, ["a", "b"]] * [1, -1] + [180, 0]
    fit = quick_fit(frame, "decinc:a,b", euclidean="x", symmetry="polarity")
    ax = plotting.stereonet(fit, show_axes=True, region=gsr.confidence_region(fit, frame[:1]))
    observed, fitted = (each.get_offsets() for each in markers(ax))
    assert np.abs(observed - fitted).max() < 0.1
    assert sum(len(line) == 61 and line[0, 0] < 0 for line in lines(ax)) == 1


def test_a_globe_draws_down_downwards():
    fit, frame = fit_about("decinc", 100, 30)
    heights = markers(plotting.globe(fit))[0].get_offsets()[:, 1]
    assert np.corrcoef(heights, frame["b"])[0, 1] < -0.99


def test_a_globe_keeps_north_up_and_areas_equal():
    east_and_north = geometry.from_latlon([0, 60], [90, 0])
    view = Globe([1, 0, 0], "equal_area")
    assert_allclose(view(east_and_north), [[np.sqrt(2), 0], [0, 1]], atol=1e-12)
    assert np.isnan(Globe([1, 0, 0], "orthographic")(np.array([-1.0, 0, 0]))).all()


def test_a_map_zooms_across_the_date_line():
    fit, frame = fit_about("latlon", -20, 180)
    ax = plotting.overview(fit)
    ax.figure.canvas.draw()
    places = markers(ax)[0].get_offsets()
    assert_allclose(places[:, 1], frame["a"])
    assert_allclose(places[:, 0] % 360, frame["b"])
    assert np.ptp(ax.get_xlim()) < 25
    assert {"175°E", "180°", "175°W"} <= {label.get_text() for label in ax.get_xticklabels()}
    assert "20°S" in [label.get_text() for label in ax.get_yticklabels()]


def test_no_line_crosses_the_whole_map():
    ax = plotting.geomap(fit_about("latlon", -20, 180)[0], zoom=False)
    assert ax.get_xlim() == (-180, 180)
    assert max(np.nanmax(np.abs(np.diff(line[:, 0])), initial=0) for line in lines(ax)) < 5


@pytest.mark.parametrize("side", [1, -1])
def test_places_round_a_pole_are_seen_from_above_it(side):
    ax = plotting.geomap(geometry.from_latlon(side * np.array([70, 70, 75]), [0, 90, -140]))
    radius = 2 * np.sin(np.radians(10))
    assert_allclose(markers(ax)[0].get_offsets()[:2], [[0, -side * radius], [radius, 0]], atol=1e-9)
    places = {text.get_text(): text.get_position() for text in ax.texts}
    assert places["90°E"][0] > radius
    assert side * places["180°"][1] > radius


@pytest.mark.parametrize("projection", [ccrs.Mollweide(150), ccrs.Orthographic(170, -10)])
def test_cartopy_axes_keep_their_projection(projection):
    fit, frame = fit_about("latlon", -20, 180)
    ax = plt.axes(projection=projection)
    assert plotting.geomap(fit, ax) is ax
    ax.figure.canvas.draw()
    expected = projection.transform_point(frame["b"][0], frame["a"][0], ccrs.PlateCarree())
    assert_allclose(markers(ax)[0].get_offsets()[0], expected, rtol=1e-6)
    assert np.ptp(ax.get_xlim()) < np.ptp(projection.x_limits) / 4


def test_new_responses_replace_the_fitted_rows():
    fit, frame = fit_about("latlon", 40, 10)
    region = gsr.prediction_region(fit, frame[:2])
    ax = plotting.geomap(fit, region=region, observed=geometry.from_latlon([31, 33], [4, 6]))
    assert_allclose(markers(ax)[0].get_offsets(), [[4, 31], [6, 33]])
    assert_allclose(markers(ax)[1].get_offsets()[:, ::-1], fit.predict(frame[:2], coordinates=True))
    with pytest.raises(gsr.InputError, match="observed: it has 30 rows but there are 2 regions"):
        plotting.geomap(fit, region=region, observed=fit.model.y)
    with pytest.raises(gsr.InputError, match="observed: it needs a region"):
        plotting.stereonet(fit, observed=fit.model.y)
    with pytest.raises(gsr.InputError, match="colour: it has 2 values but there are 30 rows"):
        plotting.globe(fit, colour=[1, 2])
