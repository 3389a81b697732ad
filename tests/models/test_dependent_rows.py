"""Series and maps, as a user meets them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import geosphreg as gsr
from geosphreg.geometry import from_decinc, from_latlon
from tests.benchmarks.dependence import DESIGNS, coverage, warned
from tests.fields import Field, gaussian, long_series
from tests.figures import faults

pytestmark = pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")
FORMULA = "decinc(dec, inc) ~ x + cor(t)"
PLANE = "decinc(dec, inc) ~ cor(x, y)"
PAST, FUTURE = (rows := long_series(260))[:200], rows[200:]
DATED = rows.assign(t=pd.Timestamp("2031-03-29", tz="CET") + pd.to_timedelta(rows["t"], "h"))


def fitted(formula=FORMULA, frame=PAST, **options):
    return gsr.SphericalRegression.from_formula(formula, frame, units="degrees", **options).fit()


def vectors(frame):
    return from_decinc(frame["dec"], frame["inc"])


def real_series(shared, name):
    frame = pd.read_csv(shared / "data" / "field" / f"{name}.csv")
    return "xyz(y1, y2) ~ xyz(xs1, xs2) + xe1 + xe2", frame


@pytest.fixture(scope="module")
def series():
    with warnings.catch_warnings(action="error"):
        return fitted()


def test_the_summary_gives_the_range_and_the_effective_rows(series):
    (estimate, lower, upper), attrs = series.correlation().iloc[0], series.correlation().attrs
    assert lower < -1 / np.log(0.9) < upper
    near = np.exp(-((cdist(*[PAST[["t"]]] * 2) / estimate) ** (2 * attrs["order"])))
    near += series.correlation()["estimate"]["nugget"] * (np.eye(200) - near)
    assert attrs["effective_rows"] == pytest.approx(np.linalg.inv(near).sum(), rel=0.1)
    assert f"{attrs['effective_rows']:.1f} of 200" in series.summary()


def test_dates_and_the_order_of_the_rows_change_nothing(series):
    fit = fitted(frame=DATED[:200].sample(frac=1, random_state=0))
    assert fit.loglik == pytest.approx(series.loglik, abs=0.01)
    ranges = [each.correlation()["estimate"].iloc[0] for each in (fit, series)]
    assert 24 * ranges[0] == pytest.approx(ranges[1], rel=0.01)
    for horizon in ("3h", pd.Timedelta(hours=3), 3 / 24):
        own = fit.forecast(DATED[200:], horizon=horizon)
        assert_allclose(own, series.forecast(FUTURE, horizon=3), atol=1e-3)
    assert_array_equal(fit.forecast(DATED[200:]), fit.forecast(DATED[200:], horizon="1h"))


def test_kriging_is_the_gaussian_one():
    frame = Field(n=60, places=("u", "v"), reach=2, scatter=0.3).draw(np.random.default_rng(0))
    fit = fitted("decinc(dec, inc) ~ x + cor(u, v, order=1.5, neighbours=30)", frame[0])
    *ranges, nugget = fit.correlation()["estimate"]
    d = np.sqrt(3) * cdist(*[pd.concat(frame)[["u", "v"]] / ranges] * 2)
    near = (1 - nugget) * (1 + d) * np.exp(-d) + nugget * np.eye(80)
    left = vectors(frame[0]) - fit.predict(cor=False)
    expected = near[60:, :60] @ np.linalg.solve(near[:60, :60], left)
    assert_allclose(fit.predict(frame[1]) - fit.predict(frame[1], cor=False), expected, atol=1e-3)
    far = frame[1].assign(u=1e4)
    assert_allclose(fit.predict(far), fit.predict(far[["x"]], cor=False), atol=1e-12)


def test_a_range_on_the_globe_is_in_degrees():
    rng = np.random.default_rng(0)
    lat, lon = rng.uniform(60, 90, 200), rng.uniform(-180, 180, 200)
    errors = 5 * gaussian(rng, np.exp(-cdist(*[from_latlon(lat, lon)] * 2) / np.radians(10)))
    frame = pd.DataFrame({"dec": 90 + errors[0], "inc": errors[1], "lat": lat, "lon": lon})
    _, lower, upper = (
        fitted("decinc(dec, inc) ~ cor(latlon(lat, lon))", frame).correlation().iloc[0]
    )
    assert 3 < lower < 10 < upper < 40


@pytest.mark.parametrize("horizon", [1, 4])
def test_a_forecast_sees_just_the_responses_that_are_early_enough(series, horizon):
    moved = FUTURE.assign(inc=FUTURE["inc"] + 20 * (FUTURE["t"] == 210))
    own, other = (series.forecast(each, horizon=horizon) for each in (FUTURE, moved))
    assert FUTURE["t"][np.abs(own - other).max(axis=1) > 1e-12].min() == 210 + horizon


def test_responses_may_be_absent_blank_or_given_again(series):
    blank = FUTURE.assign(dec=np.nan, inc=np.nan)
    assert_array_equal(series.forecast(blank), series.forecast(FUTURE[["x", "t"]]))
    assert_allclose(series.forecast(rows)[200:], series.forecast(FUTURE), atol=1e-12)
    assert_allclose(series.forecast(rows)[:200], series.forecast(), atol=1e-12)


def test_regions_widen_with_the_horizon(series):
    regions = [gsr.prediction_region(series, FUTURE, horizon=h) for h in (1, 3, 9, 1000)]
    assert (np.diff([each.radii.mean() for each in regions]) > 0).all()
    assert_allclose(regions[0].centre, series.forecast(FUTURE))
    assert regions[0].contains(vectors(FUTURE)).mean() > 0.85
    plain = gsr.prediction_region(series, FUTURE, horizon=1, method="plugin")
    assert plain.radii.mean() == pytest.approx(regions[0].radii.mean(), rel=0.15)
    assert series.logpdf(FUTURE, horizon=1).mean() > series.logpdf(FUTURE, cor=False).mean() + 0.2


def test_a_predictive_density_integrates_to_one():
    fit, grid = fitted("angle(dec) ~ x + cor(t)", family="t"), np.linspace(0, 360, 1441)[1:]
    for t in (100.5, 203, 1e5):
        heights = fit.logpdf(pd.DataFrame({"dec": grid, "x": 1.0, "t": t}))
        assert 2 * np.pi * np.exp(heights).mean() == pytest.approx(1, abs=1e-6)


def test_tracks_are_apart_even_if_they_are_new():
    frame = rows.assign(animal=np.resize(list("ab"), 260))
    fit = fitted("decinc(dec, inc) ~ x + cor(t, by=animal)", frame[:200])
    new = pd.DataFrame({"dec": 100, "inc": 30, "x": 0, "t": [0, 1, 2], "animal": list("cdc")})
    moves = np.linalg.norm(fit.forecast(new) - fit.predict(new, cor=False), axis=1)
    assert (moves > 1e-9).tolist() == [False, False, True]


def test_the_constructor_and_the_estimator_fit_the_same_model():
    own = fitted(family="vmf", penalty=None, link="mobius")
    arrays = gsr.SphericalRegression(vectors(PAST), xe=PAST["x"], family="vmf", cor=PAST["t"]).fit()
    columns = gsr.SphericalRegression.from_frame(
        PAST, "decinc:dec,inc", euclidean="x", cor="t", family="vmf"
    ).fit()
    estimator = gsr.SphericalRegressor(formula="x + cor(t)", family="vmf")
    estimator.fit(PAST[["x", "t"]], vectors(PAST))
    for forecast in (
        arrays.forecast(xe=FUTURE["x"], y=vectors(FUTURE), cor=FUTURE["t"]),
        columns.forecast(FUTURE),
        estimator.forecast(FUTURE[["x", "t"]], vectors(FUTURE)),
    ):
        assert_allclose(forecast, own.forecast(FUTURE), atol=1e-5)
    with pytest.raises(gsr.InputError, match="cor: missing"):
        arrays.predict(xe=[0.0])


@pytest.mark.parametrize("kind", ["formula", "arrays"])
def test_a_saved_fit_forecasts_the_same(kind, tmp_path):
    if kind == "formula":
        fit, new = (
            fitted("decinc(dec, inc) ~ s(x) + cor(t)", DATED[:200], robust=True),
            {"xs": DATED},
        )
    else:
        fit = gsr.SphericalRegression(vectors(PAST), family="vmf", cor=DATED["t"][:200]).fit()
        new = {"cor": DATED["t"], "y": vectors(DATED)}
    gsr.save(fit, tmp_path / "fit.json")
    loaded = gsr.load(tmp_path / "fit.json")
    assert_allclose(loaded.forecast(**new, horizon="2h"), fit.forecast(**new, horizon="2h"))
    assert_allclose(loaded.correlation(), fit.correlation(), rtol=1e-4, atol=1e-8)


def test_the_bootstrap_draws_dependent_rows(series):
    replicates = gsr.bootstrap(series, 12).replicates
    assert replicates["range[t]"].median() == pytest.approx(
        series.correlation().iloc[0, 0], rel=0.4
    )
    with pytest.raises(gsr.InputError, match="use 'parametric'"):
        gsr.bootstrap(series, 2, kind="cases")


def test_folds_keep_neighbours_together(series):
    def folds(fit, *arguments, **options):
        table = gsr.cross_validate(fit, *arguments, start="fit", **options).table
        return table.groupby("fold")["row"].agg(["min", "max"]).to_numpy().tolist()

    assert folds(series, n_folds=2) == [[0, 99], [100, 199]]
    assert folds(series, "rolling", n_folds=2) == [[100, 149], [150, 199]]
    plain = fitted("decinc(dec, inc) ~ x")
    assert folds(plain, "blocked", n_folds=2, along=-PAST["t"]) == [[100, 199], [0, 99]]
    shuffled = fitted("decinc(dec, inc) ~ x", DATED[:200][::-1])
    assert folds(shuffled, "rolling", n_folds=2) == [[50, 99], [0, 49]]
    scores = [gsr.cross_validate(series, "rolling", start="fit", horizon=h).mse for h in (1, None)]
    assert scores[0] < 0.7 * scores[1]
    frame = Field(n=80, places=("u", "v"), reach=2).draw(np.random.default_rng(0))[0]
    table = gsr.cross_validate(fitted("decinc(dec, inc) ~ cor(u, v)", frame), n_folds=4).table
    sides = frame[["u", "v"]].groupby(table["fold"]).agg(np.ptp) / np.ptp(frame["u"])
    assert len(sides) == 4 and sides.prod(axis=1).max() < 0.35


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fitted(frame=PAST.assign(t=PAST["t"].mask(PAST["t"] == 7))), "'t': row 7"),
        (lambda: fitted(frame=DATED.assign(t=DATED["t"].mask(rows["t"] == 7))), "'t': row 7"),
        (lambda: gsr.SphericalRegression(vectors(PAST[:3]), cor=[0, np.nan, 2]), "cor: row 1"),
        (lambda: fitted(frame=PAST.assign(t=1)), "t does not vary"),
        (lambda: fitted(frame=PAST.assign(t=list("ab") * 100)), "holds levels"),
        (lambda: fitted(frame=PAST.iloc[[*range(200), 5]]), "rows 5 and 5 have the same time"),
        (lambda: fitted(frame=PAST.assign(w=2), weights="w"), "use precision="),
        (lambda: fitted(FORMULA + " + cor(x)"), "may have one cor"),
        (lambda: fitted("decinc(dec, inc) ~ x | cor(t)"), "before any bar"),
        (lambda: fitted("decinc(dec, inc) ~ cor(t, order=2)"), "order must be"),
        (lambda: fitted("decinc(dec, inc) ~ x").forecast(FUTURE), "add cor"),
        (lambda: fitted().forecast(FUTURE, horizon="1h"), "holds no dates"),
        (lambda: fitted().forecast(FUTURE, horizon=0), "horizon"),
        (lambda: fitted(frame=DATED).forecast(horizon="6"), "such as '6h'"),
        (lambda: fitted().predict(FUTURE[["x"]]), "or give cor=False"),
        (lambda: fitted(PLANE, PAST.rename(columns={"t": "y"})).forecast(), "must be the time"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(gsr.InputError, match=message):
        call()


@pytest.mark.parametrize("name", ["waves", "windfarm"])
def test_a_real_series_without_cor_is_warned_of(shared, name):
    with pytest.warns(gsr.InferenceWarning, match=r"times too narrow.*Add cor\(t\)"):
        fitted(*real_series(shared, name))


def test_the_warning_names_a_date_or_a_place(tmp_path):
    with pytest.warns(gsr.InferenceWarning, match=r"Add cor\(t\)"):
        fit = fitted("decinc(dec, inc) ~ x", DATED.sample(frac=1, random_state=0))
    gsr.save(fit, tmp_path / "fit.json")
    assert "Add cor(t)" in gsr.load(tmp_path / "fit.json").summary(parameters=False)
    frame = Field(places=("east", "north"), reach=2).draw(np.random.default_rng(0))[0]
    with pytest.warns(gsr.InferenceWarning, match=r"Add cor\(east, north\)"):
        fitted("decinc(dec, inc) ~ x", frame)


def test_tracks_that_cor_was_not_told_of_are_warned_of():
    frame = Field(n=240, tracks=8, between=6).draw(np.random.default_rng(0))[0]
    with pytest.warns(gsr.InferenceWarning, match=r"Write cor\(t, by=track\) in place of cor\(t\)"):
        fitted("decinc(dec, inc) ~ x + re(track) + cor(t)", frame)


def test_an_effect_is_known_though_the_mean_is_not():
    rng = np.random.default_rng(0)
    x, walk = rng.integers(2, size=400), rng.normal(0, 20, 400).cumsum()
    frame = pd.DataFrame({"a": (walk + 15 * x) % 360, "x": x, "t": np.arange(400)})
    _, lower, upper, _ = fitted("angle(a) ~ x + cor(t)", frame).effects().iloc[0]
    assert 8 < lower < 15 < upper < 22


def test_independent_rows_are_seldom_warned_of():
    table = pd.DataFrame([warned(np.random.default_rng(seed), seed, 100) for seed in range(8)])
    assert table.sum().tolist()[:3] == [0, 0, 0] and table.iloc[:, 3].sum() >= 6


def test_the_correlogram_follows_the_truth():
    fit = fitted("decinc(dec, inc) ~ s(x) + cor(t)", long_series(1500))
    table = gsr.correlogram(fit)[:8]
    assert_allclose(
        table[["correlation", "fitted"]].T, [0.9 * 0.9 ** table["distance"]] * 2, 0, 0.12
    )
    assert (table["innovations"].abs() < 2 * table["limit"]).all()
    axes = gsr.plotting.diagnostics(fit)
    assert axes[-1].get_title() == "Correlogram" and not faults(axes[0].figure)


def test_a_smooth_does_not_follow_correlated_noise():
    frame = Field(n=200).draw(np.random.default_rng(0))[0]
    own, plain = (fitted("decinc(dec, inc) ~ x + s(t)" + k, frame) for k in (" + cor(t)", ""))
    assert own.smooths()["edf"].iloc[0] < 5 and plain.smooths()["edf"].iloc[0] > 20


def test_a_wandering_series_gets_no_false_effects(shared):
    """From the search of independent rows alone, the fit ends 80 below one with no covariates."""
    formula, frame = real_series(shared, "windfarm")
    constant = fitted(formula.split("~")[0] + "~ cor(t)", frame, family="t")
    assert fitted(formula + " + cor(t)", frame, family="t").loglik > constant.loglik


def test_a_large_smooth_cannot_escape_its_prior_by_a_long_range():
    """With priors in units of the whole variance, the smooth takes up the walk's steps."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.uniform(size=(80, 2)), columns=["a", "b"]).assign(t=np.arange(80))
    surface = 20 * np.sin(9 * frame["a"]) * np.cos(7 * frame["b"])
    frame["y"] = 100 + surface + np.cumsum(rng.normal(0, 2, 80))
    fit = fitted("bearing(y) ~ s(a, b, k=100) + cor(t)", frame)
    of_truth = -np.log(2 * np.pi * np.e * np.radians(2) ** 2) / 2
    assert fit.converged and fit.loglik - 1.5 * fit.edf < 80 * of_truth


@pytest.mark.slow
@pytest.mark.parametrize("name", ["A series", "A map of 50 rows", "A mean that goes round"])
def test_regions_and_tests_hold_their_levels(name):
    table = pd.DataFrame([coverage(np.random.default_rng(k), k, DESIGNS[name]) for k in range(15)])
    assert table[["Mean", "Idle term kept", "Near response"]].mean().min() > 0.8
