"""The fitted mean against a covariate, and the trends of residuals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg import geometry, plotting
from geosphreg.plotting._axis import Axis
from geosphreg.plotting._trend import group_means, local_lines
from geosphreg.tables._direction import axis_names
from geosphreg.tables._encodings import write_direction
from geosphreg.tables._kinds import KINDS
from tests.figures import key_of, quick_fit


def band_of(ax, x):
    corners = ax.collections[-1].get_paths()[0].vertices
    ends = corners[corners[:, 0] == x, 1]
    return ends.min(), ends.max()


@pytest.fixture(scope="module")
def survey():
    rng, n = np.random.default_rng(0), 200
    frame = pd.DataFrame({"age": rng.uniform(0, 100, n), "rock": rng.choice(["lava", "tuff"], n)})
    frame["day"] = pd.Timestamp("2031-01-01") + pd.to_timedelta(rng.integers(0, 90, n), "D")
    frame["dec"] = (0.4 * (frame["age"] - 55) + rng.normal(0, 2, n)) % 360
    frame["inc"] = 30 + 20 * (frame["rock"] == "tuff") + rng.normal(0, 2, n)
    return frame


@pytest.fixture(scope="module", params=["frame", "formula"])
def field(survey, request):
    if request.param == "frame":
        return quick_fit(survey, "decinc:dec,inc", euclidean="age,rock,day")
    formula = "decinc(dec, inc) ~ center(age) + rock + day"
    model = gsr.SphericalRegression.from_formula(formula, survey, family="vmf", penalty=None)
    return model.fit(n_starts=2)


def test_the_curve_is_the_prediction_and_its_band_the_regions_shadow(field):
    at = {"rock": "tuff", "day": "2031-02-01"}
    dec, inc = plotting.curve(field, at=at, level=0.9)
    new = pd.DataFrame({"age": dec.lines[0].get_xdata(), **at})
    predicted = field.predict(new, coordinates=True)
    assert_allclose(dec.lines[0].get_ydata(), (predicted["dec"] + 180) % 360 - 180)
    assert_allclose(inc.lines[0].get_ydata(), predicted["inc"])
    edge = geometry.to_decinc(gsr.confidence_region(field, new[:1], level=0.9).boundary(0, 500))
    assert_allclose(band_of(dec, new["age"][0]), [edge[0].min() - 360, edge[0].max() - 360], 1e-3)
    assert_allclose(band_of(inc, new["age"][0]), [edge[1].min(), edge[1].max()], 1e-3)
    assert key_of(dec) == ["adjusted response", "fitted mean", "90% confidence band"]
    dec.figure.canvas.draw()
    assert {"350", "0", "10"} <= {label.get_text() for label in dec.get_yticklabels()}


def test_responses_are_adjusted_for_the_other_covariates(field, survey):
    points = plotting.curve(field, at={"rock": "lava"})[1].collections[0].get_offsets()
    assert_allclose(points[:, 0], survey["age"])
    assert abs(points[:, 1].mean() - 30) < 1
    assert points[:, 1].std() < 3 < survey["inc"].std()


def test_factors_and_dates(field):
    by_rock = plotting.curve(field, against="day", by="rock", band="prediction")[1]
    assert [round(line.get_ydata().mean(), -1) for line in by_rock.lines] == [30, 50]
    by_rock.figure.canvas.draw()
    assert "Feb" in [label.get_text() for label in by_rock.get_xticklabels()]
    levels = plotting.curve(field, against="rock")[1]
    assert [label.get_text() for label in levels.get_xticklabels()] == ["lava", "tuff"]
    assert_allclose(levels.collections[1].get_offsets(), [[0, 30], [1, 50]], atol=1)
    assert plotting.residuals_against(field, covariate="age").get_xlabel() == "age"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"against": "depth"}, "against: .*'age', 'rock', 'day'"),
        ({"by": "age", "against": "day"}, "by: 'age' has 200 values"),
        ({"at": {"age": 3}}, "at: .*'rock', 'day'"),
        ({"at": {"rock": "chalk"}}, r"at\['rock'\]: .*'lava', 'tuff'"),
        ({"at": {"day": 3}}, r"at\['day'\]: expected a date"),
        ({"band": "wide"}, "band: "),
        ({"coordinates": "angle:t"}, "coordinates: they are for p = 2, but the fit has p = 3"),
    ],
)
def test_bad_arguments_are_named(field, options, message):
    with pytest.raises(gsr.InputError, match=message):
        plotting.curve(field, **options)


def test_a_plane_dips_on_past_the_vertical():
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, 120)
    poles = geometry.from_trendplunge(rng.normal(-60, 1, 120), rng.normal(5 + 15 * x, 1))
    frame = pd.DataFrame(dict(zip("sd", geometry.to_strikedip(poles), strict=True))).assign(x=x)
    axes = plotting.curve(quick_fit(frame, "strikedip:s,d", euclidean="x", symmetry="axial"))
    strike, dip = (ax.lines[0].get_ydata() for ax in axes)
    assert np.ptp(strike) < 3
    assert_allclose(np.ptp(dip), 30, atol=2)
    assert np.ptp(axes[0].collections[0].get_offsets()[:, 1]) < 10


@pytest.mark.parametrize("kind", [name for name in KINDS if not KINDS[name].is_rotation])
@pytest.mark.slow
def test_every_kind_of_direction_as_response_and_as_covariate(kind):
    names = KINDS[kind].components or list("abcdef"[: KINDS[kind].width or 3])
    own, other = (gsr.Direction(kind, [f"{side}_{name}" for name in names]) for side in "uv")
    units, period = "hours" if kind == "hours" else "degrees", 365 if kind == "yearday" else None
    rng, p, x = np.random.default_rng(1), len(axis_names(own)), np.linspace(-1, 1, 120)
    vectors = geometry.from_vector(
        2 + np.outer(x, np.arange(p) / p) + rng.normal(0, 0.1, (2, 120, p))
    )
    frame = pd.DataFrame({"x": x, "t": 40 + 9 * x + rng.normal(size=120)})
    for direction, values in zip((own, other), vectors, strict=True):
        frame = frame.assign(
            **write_direction(gsr.Direction(kind, direction.columns, units, period=period), values)
        )
    fit = quick_fit(frame, own, euclidean="x", units=units)
    observed = write_direction(fit._estimate.design.response, fit.model.y)
    for ax, name in zip(plotting.curve(fit), own.columns, strict=True):
        assert ax.get_ylabel().startswith(name)
        assert_allclose(ax.collections[0].get_offsets()[:, 1], observed[name], atol=1e-7)
        low, high = band_of(ax, -1)
        assert low < ax.lines[0].get_ydata()[0] < high
    on_direction = quick_fit(frame, "angle[degrees]:t", spherical=other, units=units)
    [ax] = plotting.curve(on_direction, band=None)
    assert ax.get_xlabel().startswith("v")
    assert 10 < np.median(ax.lines[0].get_ydata()) < 70


def test_a_coordinate_that_is_also_a_number_moves_with_its_direction(sample):
    frame = pd.DataFrame(np.hstack([sample.y, sample.xs]), columns=list("uvwabc"))
    formula = "xyz(u, v, w) ~ xyz(a, b, c) + I(a ** 2)"
    model = gsr.SphericalRegression.from_formula(formula, frame, family="vmf", penalty=None)
    assert plotting.curve(model.fit(n_starts=1), band=None)[0].get_xlabel().startswith("a,b,c")


def test_a_fit_without_regions_still_has_its_curve(sample):
    model = gsr.SphericalRegression(sample.y, sample.xs, sample.xe, family="vmf")
    with pytest.warns(gsr.ConvergenceWarning):
        unfinished = model.fit(start="paper", max_iterations=1)
    with pytest.warns(gsr.InferenceWarning, match="the curve has no band"):
        axes = plotting.curve(unfinished, against="xs")
    assert key_of(axes[0]) == ["adjusted response", "fitted mean"]


def test_an_axis_is_cut_in_the_widest_gap():
    bearing = Axis("b", turn=360)
    assert np.ptp(bearing.together(np.array([350.0, 10, 20]))) == 30
    everywhere = np.arange(5.0, 360, 10)
    assert_allclose(bearing.together(everywhere), everywhere)


def test_a_local_line_is_weighted_least_squares():
    rng = np.random.default_rng(0)
    x, values, weights = rng.uniform(size=25), rng.normal(size=(25, 1)), np.full(25, 2.0)
    trend = local_lines(x, values, weights, None)
    offsets = x - trend.places[20]
    kernel = np.maximum(1 - (abs(offsets) / np.sort(abs(offsets))[18]) ** 3, 0) ** 3
    assert_allclose(trend.mean[20], np.polyfit(offsets, values, 1, w=np.sqrt(kernel))[1])
    repeated = local_lines(np.tile(x, 2), np.tile(values, (2, 1)), np.ones(50), None)
    assert_allclose(trend[1:], repeated[1:])
    assert np.isfinite(local_lines(x, values, np.full(25, 0.04), None).error).all()


@pytest.mark.parametrize("find", [local_lines, group_means])
@pytest.mark.parametrize("shared", [False, True])
def test_the_errors_of_a_trend_are_its_spread(find, shared):
    rng, groups = np.random.default_rng(0), np.arange(400) // 4
    x = rng.integers(0, 4, 100)[groups] if find is group_means else rng.uniform(size=100)[groups]
    noise = rng.normal(size=(400, 300)) + shared * rng.normal(size=(100, 300))[groups]
    trend = find(x, noise, np.ones(400), groups if shared else None)
    assert_allclose(trend.error.mean(axis=1), trend.mean.std(axis=1), rtol=0.2)
