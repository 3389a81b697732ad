import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import geosphreg as gsr
from geosphreg import SphericalRegression
from geosphreg import geometry as geo
from geosphreg.tables._encodings import read_direction
from tests.sites import COLUMNS, sites

TABLE = sites()


@pytest.fixture(scope="module")
def table_fit():
    return SphericalRegression.from_frame(TABLE, **COLUMNS, family="vmf").fit(n_starts=2)


def test_a_frame_is_the_same_model_as_its_arrays(table_fit):
    model = table_fit.model
    assert_allclose(model.y, geo.from_decinc(TABLE["dec"], TABLE["inc"]))
    assert_allclose(
        model.xe, np.column_stack([TABLE["age"], TABLE["rock"] == "grès", TABLE["rock"] == "tuff"])
    )
    assert "Omega[down, rock[tuff]]" in table_fit.summary()


def test_prediction_matches_columns_by_name_and_answers_in_them(table_fit):
    new = TABLE[["rock", "lon", "age", "lat"]].rename(columns=str.upper).iloc[[7, 4]]
    answer = table_fit.predict(new, coordinates=True)
    assert (list(answer.columns), list(answer.index)) == (["dec", "inc"], [7, 4])
    assert_allclose(geo.from_decinc(answer["dec"], answer["inc"]), table_fit.predict()[[7, 4]])
    with pytest.raises(gsr.InputError, match="row 7 holds 'chalk', which is not a level"):
        table_fit.predict(new.assign(ROCK="chalk"))
    with pytest.raises(gsr.InputError, match="'age' is not in the table"):
        table_fit.predict(new.drop(columns="AGE"))


@pytest.mark.parametrize(
    ("kind", "width"),
    [("angle", 1), ("polar", 2), ("trendplunge", 2), ("composition", 4), ("moment", 6)],
)
def test_other_encodings_round_trip(kind, width):
    table = pd.DataFrame(np.random.default_rng(0).uniform(10, 80, (30, width))).add_prefix("c")
    if kind == "moment":
        table["c2"] = -table["c0"] - table["c1"]
    direction = gsr.Direction(kind, list(table))
    fit = SphericalRegression.from_frame(table, direction, family="vmf").fit()
    assert_allclose(
        read_direction(direction, fit.predict(table, coordinates=True), "", False)[0], fit.predict()
    )


def test_booleans_and_categories():
    order = pd.Categorical(TABLE["rock"], ["tuff", "unused", "basalt", "grès"])
    table = TABLE.assign(old=TABLE["age"] > 1500, rock=order)
    model = SphericalRegression.from_frame(table, "decinc:dec,inc", euclidean=["old", "rock"])
    assert model.names.xe == ("old[True]", "rock[basalt]", "rock[grès]")


def test_units_are_never_guessed():
    radians = TABLE.assign(dec=np.radians(TABLE["dec"]), inc=np.radians(TABLE["inc"]))
    with pytest.raises(gsr.InputError, match="degrees or radians"):
        SphericalRegression.from_frame(radians, "decinc:dec,inc")
    model = SphericalRegression.from_frame(radians, "decinc:dec,inc", units="radians")
    assert_allclose(model.y, geo.from_decinc(TABLE["dec"], TABLE["inc"]))
    with pytest.raises(gsr.InputError, match="radians"):
        SphericalRegression.from_frame(TABLE, "decinc:dec,inc", units="radians")


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("lat", 91, "row 5: the latitude is 91"),
        ("lat", "12°E", "row 5 holds '12°E'"),
        ("lat", "-12°S", "row 5 holds"),
        ("age", "15OO", "row 5 holds '15OO', which is not a number"),
        ("age", -99999, "row 5 holds -99999.*missing value"),
        ("rock", None, "'rock': row 5 is missing"),
        ("dec", np.inf, "row 5 holds 'inf'"),
    ],
)
def test_bad_cells_are_named(column, value, message):
    table = TABLE.astype({column: object})
    table.loc[5, column] = value
    with pytest.raises(gsr.InputError, match=message):
        SphericalRegression.from_frame(table, **COLUMNS)


def test_suspect_levels_are_reported():
    table = TABLE.copy()
    table.loc[0, "rock"] = "Basalt."
    with pytest.warns(gsr.DataWarning, match="'basalt' and 'Basalt.'|occurs once"):
        assert len(SphericalRegression.from_frame(table, **COLUMNS).names.xe) == 4
    table.loc[0, ["rock", "dec"]] = "bsaalt", np.nan
    with pytest.warns(gsr.DataWarning) as caught:
        model = SphericalRegression.from_frame(table, **COLUMNS, missing="drop")
    assert "'bsaalt' occurs once" in str(caught[0].message)
    assert (model.dropped, len(model.names.xe)) == ((0,), 3)


def test_scikit_learn_estimator(sample, vmf_fit):
    X = pd.DataFrame(np.hstack([sample.xe, sample.xs]), columns=["age", "a", "b", "c"])
    estimator = clone(gsr.SphericalRegressor(["a", "b", "c"], family="vmf", n_starts=2))
    assert_allclose(estimator.fit(X, sample.y).predict(X), vmf_fit.predict(), atol=1e-5)
    assert estimator.score(X, sample.y) == pytest.approx(
        np.cos(vmf_fit.residuals("geodesic")).mean()
    )
    search = GridSearchCV(estimator, {"spherical": [[1, 2, 3], 0]}, cv=3).fit(X, sample.y)
    assert search.best_params_ == {"spherical": [1, 2, 3]}
    pipeline = make_pipeline(StandardScaler(), gsr.SphericalRegressor(family="vmf", n_starts=1))
    assert cross_val_score(pipeline, X, sample.y, cv=3).min() > 0.8
    with pytest.raises(gsr.InputError, match="no column 'z'"):
        gsr.SphericalRegressor(["a", "z"]).fit(X, sample.y)


def test_estimator_keeps_the_conventions_of_scikit_learn(sample):
    X = pd.DataFrame(np.hstack([sample.xe, sample.xs]), range(80, 0, -1), ["age", "a", "b", "c"])
    state = np.random.RandomState(0)
    estimator = gsr.SphericalRegressor(list("abc"), family="vmf", n_starts=1, random_state=state)
    names = estimator.fit(X, pd.DataFrame(sample.y)).fit_.model.names
    assert (names.xs, names.xe) == (("a", "b", "c"), ("age",))
    with pytest.raises(gsr.InputError, match="y: it has 1 rows but X has 80"):
        estimator.score(X, sample.y[0])
    with pytest.raises(gsr.InputError, match="sample_weight: it has 2 rows"):
        estimator.score(X, sample.y, [1, 2])
    with pytest.raises(gsr.InputError, match="not unit length"):
        estimator.fit(X, 2 * sample.y)
    with pytest.raises(NotFittedError):
        estimator.predict(X)
