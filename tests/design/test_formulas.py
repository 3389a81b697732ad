"""Formulas: their columns against formulaic's own, their errors, and that they are only data."""

import json

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg.cli import main
from tests.benchmarks.checks import OVERSIZED, wide_table
from tests.io.test_saved import resealed

pytestmark = pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")


@pytest.fixture(scope="module")
def frame():
    rng, n = np.random.default_rng(0), 90
    ranges = {"lat": (20, 50), "lon": (0, 40), "depth": (1, 9), "age": (0, 100), "wind": (0, 360)}
    frame = pd.DataFrame({name: rng.uniform(*ends, n) for name, ends in ranges.items()})
    frame = frame.assign(rock=rng.choice(["tuff", "basalt", "lava"], n), wet=rng.random(n) < 0.5)
    frame["site"], frame["grain size"] = np.arange(n) % 9 + 1, rng.normal(size=n)
    dec = frame["lon"] / 2 + 8 * np.sin(frame["age"] / 12) + 5 * (frame["rock"] == "lava")
    inc = frame["lat"] + frame["depth"] + 5 * np.cos(np.radians(frame["wind"]))
    return frame.assign(dec=dec + rng.normal(size=n), inc=inc + rng.normal(size=n))


def model_of(terms, frame, **options):
    return gsr.SphericalRegression.from_formula(f"decinc(dec, inc) ~ {terms}", frame, **options)


@pytest.mark.parametrize(
    "terms",
    [
        "rock * depth",
        "rock:depth",
        "rock / depth",
        "rock:C(wet)",
        "rock + depth - 1",
        "(depth + age + rock) ** 2",
        "C(site) + np.log(depth + 1) + I(age ** 2) + {depth * age}",
        "poly(depth, 2) * wet + bs(age, df=5) + center(lat) + scale(`grain size`)",
    ],
)
def test_the_columns_span_formulaics(frame, terms):
    model, theirs = model_of(terms, frame), formulaic.model_matrix(terms, frame).to_numpy(float)
    ours = model.design()["xe"]
    assert ours.shape == theirs.shape
    assert_allclose(ours @ np.linalg.lstsq(ours, theirs)[0], theirs, atol=1e-8)
    assert_allclose(model.design(frame[5:8])["xe"], ours[5:8], atol=1e-12)


def test_it_is_the_model_of_from_frame(frame):
    a = model_of("latlon(lat, lon) + rock + depth | age", frame, penalty=None, family="svmf")
    b = gsr.SphericalRegression.from_frame(
        frame,
        "decinc:dec,inc",
        spherical="latlon:lat,lon",
        euclidean="rock,depth",
        concentration="age",
    )
    assert a.names == b.names
    first, second = a.fit(n_starts=2), b.fit(n_starts=2)
    assert first.loglik == second.loglik
    assert_allclose(first.effects()["degrees"], second.effects()["degrees"])
    assert list(gsr.anova(first).index) == ["latlon(lat, lon)", "rock", "depth", "kappa(age)"]


def test_the_defaults_shrink_and_integrate_to_one(frame):
    fit = model_of("depth", frame).fit()
    assert fit.model.family.name == "svmf_normalised"
    assert fit.edf < fit.n_params


def test_references_and_origins_change_nothing(frame):
    other = frame.assign(
        depth=2000 + 10 * frame["depth"], rock=frame["rock"].replace("tuff", "ash")
    )
    a, b = (model_of("rock * depth", each).fit().predict() for each in (frame, other))
    assert_allclose(a, b, atol=1e-3)


def test_a_second_direction_has_an_effect_and_no_origin(frame):
    terms = "latlon(lat, lon) + depth + bearing(wind)"
    a, b = (
        model_of(terms, each).fit()
        for each in (frame, frame.assign(wind=(frame["wind"] + 70) % 360))
    )
    assert_allclose(a.predict(), b.predict(), atol=1e-4)
    assert gsr.anova(a).loc["bearing(wind)", "pvalue"] < 0.001
    assert list(a.effects().index) == ["latlon(lat, lon)", "depth", "bearing(wind)"]


def test_missing_rows_are_dropped_with_their_levels(frame):
    gappy = frame.assign(age=frame["age"].mask(frame["rock"] == "lava"))
    with pytest.raises(gsr.InputError, match=r"column 'age': row \d+ is missing"):
        model_of("rock + s(age)", gappy)
    with pytest.warns(gsr.DataWarning, match="dropped"):
        model = model_of("rock + s(age)", gappy, missing="drop")
    assert model.names.xe == ("rock[tuff]",)
    assert_allclose(model.design()["xm"][:, 0], gappy["age"].dropna())


def test_frames_of_polars_are_read(frame):
    model = model_of("rock + re(site)", pl.from_pandas(frame))
    assert_allclose(model.design(frame.astype({"site": float}))["xm"], model.design()["xm"])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("depth", "expected text such as"),
        ("dec ~ depth", "response dec is not a direction"),
        ("~ depth", "one direction before"),
        ("decinc(dec) ~ depth", "expected 2 different columns"),
        ("decinc(dec, inc) ~ depth +", "^formula: "),
        ("decinc(dec, inc) ~ depth | | age", r"write \| 1 \|"),
        ("decinc(dec, inc) ~ dept", "did you mean 'depth'"),
        ("decinc(dec, inc) ~ log(depth - 2)", r"log\(depth - 2\): row \d+ has no finite value"),
        ("decinc(dec, inc) ~ log(rock)", "holds levels"),
        ("decinc(dec, inc) ~ s(age):rock", "by=factor"),
        ("decinc(dec, inc) ~ depth | 1 | s(age)", "only be a term of the mean or of log kappa"),
        ("decinc(dec, inc) ~ offset(depth)", "only be a term of log kappa"),
        ("decinc(dec, inc) ~ age | offset(rock)", "must be a single number"),
        ("decinc(dec, inc) ~ s(age, fx=True)", "no option 'fx'"),
        ("decinc(dec, inc) ~ s(age, k=0)", "k must be positive"),
        ("decinc(dec, inc) ~ s(age, depth, period=3)", "one covariate"),
        ("decinc(dec, inc) ~ s()", "needs a covariate"),
        ("decinc(dec, inc) ~ re(site, rock)", r"expected re\(column\)"),
    ],
)
def test_errors_name_their_cause(frame, formula, message):
    with pytest.raises(gsr.InputError, match=message):
        gsr.SphericalRegression.from_formula(formula, frame)


@pytest.mark.parametrize(
    "code",
    [
        "open('ran', 'w')",
        "I(__import__('pathlib').Path('ran').touch())",
        "np.save('ran', depth)",
        "{[open('ran', 'w') for _ in depth]}",
        "depth.tofile('ran')",
        "s(age, k=open('ran', 'w'))",
        "I((lambda: open('ran', 'w'))())",
    ],
)
def test_code_is_never_run(frame, code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(gsr.InputError):
        model_of(code, frame)
    gsr.save(
        model_of("depth + age", frame, penalty=None).fit(n_starts=1), path := tmp_path / "fit.json"
    )
    formula = f"decinc(dec, inc) ~ age + {code}"
    path.write_text(
        resealed(path.read_text(), lambda plain: plain["schema"].update(formula=formula))
    )
    with pytest.raises(gsr.InputError, match="damaged"):
        gsr.load(path)
    assert list(tmp_path.iterdir()) == [path]


def test_the_command_line(frame, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame.to_csv("sites.csv", index=False)
    formula = "decinc(dec, inc) ~ latlon(lat, lon) + rock + s(age) + re(site)"
    assert (
        main(["fit", "sites.csv", "--formula", formula, "--robust", "--save", "fit.json", "--json"])
        == 0
    )
    result = json.loads(capsys.readouterr().out)
    assert result["formula"] == formula
    assert result["smooths"]["s(age)"]["edf"] > 4
    assert result["edf"] < result["n_params"]
    assert main(["predict", "fit.json", "sites.csv", "--json"]) == 0
    predicted = json.loads(capsys.readouterr().out)["predicted_dec"]
    assert_allclose(predicted, gsr.load("fit.json").predict(coordinates=True)["dec"])
    for flags in (["--euclidean", "age"], ["--penalty", "much"]):
        assert main(["fit", "sites.csv", "--formula", formula, *flags]) == 2
        assert flags[0] in capsys.readouterr().err


def test_a_backquoted_name_may_hold_two_bars(frame):
    named = frame.rename(columns={"depth": "p||q"})
    model = gsr.SphericalRegression.from_formula("decinc(dec, inc) ~ `p||q`", named)
    assert_allclose(model.xe[:, 0], frame["depth"])


@pytest.mark.parametrize(
    ("ours", "plain"),
    [
        ("depth %in% rock", "depth:rock"),
        ("age * depth %in% (rock + wet)", "age * depth:rock:wet"),
        ("I(depth^2 + 1) + I(2^(depth - 5))", "I(depth**2 + 1) + I(2**(depth - 5))"),
        ("depth * I(age %% 7 * 2 + age %/% 7)", "depth * I(age % 7 * 2 + floor(age / 7))"),
        ("(depth + age + rock)^2", "(depth + age + rock) ** 2"),
        ("factor(site) + as.factor(wet)", "C(site) + C(wet)"),
        ("depth:I(age > 50)", "depth:{age <= 50} + depth:{age > 50}"),
        ("sin(2 * np.pi * age / 24)", "sin(radians(15 * age))"),
        ("cos(2 * pi * age / 24)", "cos(radians(15 * age))"),
        ("bearing(10 * depth)", "bearing(depth, period=36)"),
        ("(1 | site) + depth", "re(site) + depth"),
        ("(0 + log(depth) | site) + (age-1|rock)", "re(site, by=log(depth)) + re(rock, by=age)"),
        ("(1 + depth || site) | (1|site)", "re(site) + re(site, by=depth) | re(site)"),
    ],
)  # fmt: skip
def test_a_formula_means_what_it_does_in_r(frame, ours, plain):
    a, b = (model_of(terms, frame) for terms in (ours, plain))
    for block in ("xs", "xe", "xm"):
        found, expected = getattr(a._design, block), getattr(b._design, block)
        assert (found is None) == (expected is None)
        if found is not None:
            assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("(depth | site)", r"never correlated here; write re\(site\) \+ re\(site, by=depth\)"),
        ("(1 | rock/site)", "a label for each combination"),
        ("s(age, bs='cc')", r"write s\(age, period=\.\.\.\)"),
        ("s(site, bs='re')", r"write re\(site\)"),
        ("s(age, bs='cr', k=5)", r"write s\(age\)"),
        ("s(lat, lon, bs='sos')", r"write s\(latlon\(lat, lon\)\)"),
        ("te(age, depth)", r"write s\(age, depth\)"),
        ("rock:ns(age, 3)", r"bs\(age, df=4\)"),
        (".", "write out the columns"),
        ("rock + (depth - 1)", "outside any brackets"),
        ("depth^0.5", r"write I\(x \*\* 0.5\)"),
        ("poly(site, 9)", "below the number of different values, which is 9"),
        ("bearing(wind) | bearing(wind, units='grads')", "read in two ways"),
        ("I(2 * site %% 3)", "add brackets"),
        ("I(depth / log(2) %/% 3)", "add brackets"),
        ("I(rock == 'tuff')", "levels cannot be compared"),
        ("poly(depth, age, degree=2)", "takes one column"),
        ("pmax(depth, 0)", r"write maximum\(depth, 0\)"),
        ("ifelse(depth > 2, 1, 0)", "multiply by comparisons"),
        ("I(depth > 2 & age > 0)", r"write I\(a \* b\)"),
        ("I(!(depth > 2))", "the opposite comparison"),
        ("log(depth, 2)", r"write I\(log\(depth\) / log\(base\)\)"),
        ("depth / 2", r"write I\(x / 2\)"),
        ("2 * depth", "A number is no term"),
        ("as.numeric(site)", "not allowed"),
        ("bearing(scale(wind))", "not allowed"),
    ],
)
def test_what_has_another_spelling_is_refused_with_it(frame, terms, message):
    with pytest.raises(gsr.InputError, match=message):
        model_of(terms, frame)


def test_any_name_is_read_as_it_is_written(frame):
    names = {"rock": "class", "depth": "m²", "age": "x 10", "lat": "x 1", "lon": "Na+"}
    names |= {"wind": "Na-", "site": "w.1", "grain size": "pi", "wet": "a:b"}
    terms = "C(`{}`) + log(`{}`) + s(`{}`, `{}`) + I(`{}` + `{}`) + exp(`{}`) + I(2 * `{}`) + `{}`"
    expected = model_of(terms.format(*names), frame).design()
    odd = terms.format(*names.values())
    for written in (odd, odd.replace("`class`", "class").replace("`w.1`", "w.1")):
        found = model_of(written, frame.rename(columns=names)).design()
        assert all((found[block] == expected[block]).all() for block in ("xe", "xm"))
    with pytest.raises(gsr.InputError, match=r"write np\.pi or the column's name, PI"):
        model_of("sin(pi * age)", frame.assign(PI=1))


def test_arithmetic_in_a_direction_is_saved_drawn_and_read_from_files(frame, tmp_path, capsys):
    frame.assign(tens=frame["wind"] / 10).to_csv(table := tmp_path / "sites.csv", index=False)
    formula, path = (
        "bearing(dec + 90) ~ bearing(10 * tens) + sin(pi * age / 50)",
        tmp_path / "f.json",
    )
    assert main(["fit", str(table), "--formula", formula, "--save", str(path)]) == 0
    capsys.readouterr()
    assert main(["predict", str(path), str(table), "--json"]) == 0
    fit, predicted = gsr.load(path), json.loads(capsys.readouterr().out)["predicted_dec + 90"]
    assert_allclose(predicted, fit.predict(coordinates=True)["dec + 90"])
    assert gsr.plotting.curve(fit, against="10 * tens")[0].get_xlabel() == "10 * tens (degrees)"


@pytest.mark.parametrize("terms", OVERSIZED.values(), ids=OVERSIZED)
def test_an_oversized_formula_is_refused_for_its_size(wide, terms):
    with pytest.raises(gsr.InputError, match="size limit"):
        gsr.SphericalRegression.from_formula(f"bearing(a) ~ {terms}", wide)


@pytest.fixture(scope="module")
def wide():
    return wide_table(4000)


def test_the_estimator_matches_an_array_by_position_and_takes_marks(frame):
    X, y = frame[["depth", "age"]], gsr.geometry.from_decinc(frame["dec"], frame["inc"])
    fitted = gsr.SphericalRegressor(formula="log(depth) + age", family="vmf").fit(X, y)
    with pytest.warns(UserWarning, match="X does not have valid feature names"):
        assert_allclose(fitted.predict(X.to_numpy()), fitted.predict(X))
    X = X.assign(depth=X["depth"].mask(X.index < 3, 99))
    with pytest.raises(gsr.InputError, match="na_values"):
        gsr.SphericalRegressor(formula="depth", family="vmf").fit(X, y)
    for formula in ("depth", None):
        options = {"formula": formula, "family": "vmf", "n_starts": 1, "missing": "drop"}
        for marks, n in (([], 90), (99, 87)):
            estimator = gsr.SphericalRegressor(na_values={"depth": marks}, **options)
            assert estimator.fit(X, y).fit_.n_obs == n


def test_directions_in_the_ground_have_no_map(frame):
    fit = gsr.SphericalRegression.from_frame(frame, "trendplunge:dec,inc", family="vmf").fit()
    with pytest.raises(gsr.InputError, match="stereonet"):
        gsr.plotting.geomap(fit)
