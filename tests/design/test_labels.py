"""Results carry the labels of their rows, and labels that disagree are refused."""

import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_index_equal

import geosphreg as gsr
from geosphreg import SphericalRegression
from tests.sites import COLUMNS, sites


@pytest.fixture(scope="module")
def table():
    """Shuffled, with names for labels, a gap, and one wild row."""
    table = sites().set_axis([f"site {k}" for k in range(40)]).sample(frac=1, random_state=0)
    table.loc["site 3", "age"] = np.nan
    table.loc["site 7", "inc"] -= 50
    return table


@pytest.fixture(scope="module")
def labelled(table):
    with pytest.warns(gsr.DataWarning, match="dropped"):
        model = SphericalRegression.from_frame(table, **COLUMNS, family="vmf", missing="drop")
    return model.fit(n_starts=4)


def test_results_join_to_a_shuffled_frame_with_a_dropped_row(table, labelled):
    kept = table.drop("site 3")
    own, again = (labelled.predict(rows, coordinates=True) for rows in (None, kept[::-1]))
    assert_allclose(own, again.loc[own.index])
    for result in (own, gsr.outliers(labelled), gsr.case_influence(labelled, refit=True)):
        assert_index_equal(result.index, kept.index)
    assert_index_equal(gsr.confidence_region(labelled).index, kept.index)
    folds = gsr.cross_validate(labelled, 5, start="fit").table
    assert_index_equal(folds.index, table.index[folds["row"]])
    assert folds["angle"].idxmax() == gsr.outliers(labelled)["pvalue"].idxmin() == "site 7"
    panels = gsr.plotting.diagnostics(labelled, Figure().subplots(2, 3))
    assert "site 7" in [text.get_text() for text in panels[5].texts]


def test_without_frames_rows_keep_their_first_positions(sample):
    xe = np.where(np.arange(80) == 1, np.nan, sample.xe[:, 0])
    with pytest.warns(gsr.DataWarning):
        assert list(SphericalRegression(sample.y, xe=xe, missing="drop").index[:3]) == [0, 2, 3]


@pytest.mark.parametrize("name", ["xs", "xe", "xk", "weights", "groups"])
@pytest.mark.parametrize("index", [np.arange(80)[::-1], np.arange(1, 81)])
def test_the_constructor_refuses_another_index(sample, name, index):
    values = sample.xs if name == "xs" else np.arange(1, 81)
    with pytest.raises(gsr.InputError, match=f"{name}: its index differs from that of y.*row 0"):
        SphericalRegression(pd.DataFrame(sample.y), **{name: pd.DataFrame(values, index)})


def test_other_calls_refuse_another_index(fit, sample, labelled):
    xs, xe = pd.DataFrame(sample.xs), pd.DataFrame(sample.xe, np.arange(1, 81))
    for call in (fit.predict, fit.axes, lambda *new: gsr.prediction_region(fit, *new)):
        with pytest.raises(gsr.InputError, match="xe: its index differs"):
            call(xs, xe)
    assert_allclose(fit.predict(xs.iloc[5], xe.iloc[5]), fit.predict()[5:6])
    y = pd.DataFrame(labelled.model.y, labelled.model.index)
    with pytest.raises(gsr.InputError, match="another order"):
        gsr.prediction_region(labelled).contains(y.sort_index())
    with pytest.raises(gsr.InputError, match="groups: its index differs"):
        gsr.cross_validate(labelled, 2, groups=pd.Series(np.arange(39) % 5))
    with pytest.raises(gsr.InputError, match="its index differs"):
        gsr.fit_circular(xs[0], xe=xe, units="radians")


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(2, 162, 2, name="line"),
        pd.Index(np.arange(80)[::-1] * 3),
        pd.Index(np.append(np.nan, np.arange(79) / 7)),
        pd.Index([f"é{k}" if k % 2 else k for k in range(80)]),
        pd.date_range("2020-03-01", periods=80, tz="Europe/Oslo")._with_freq(None),
        pd.period_range("2020-03", periods=80, freq="M"),
        pd.MultiIndex.from_product(
            [list("abcd"), pd.date_range("2020", periods=20)], names=["s", "t"]
        ),
    ],
    ids=lambda index: type(index).__name__,
)
def test_labels_and_groups_are_saved(sample, vmf_fit, tmp_path, index):
    y, groups = pd.DataFrame(sample.y, index), np.resize(list("zyx"), 80)
    model = SphericalRegression(y, sample.xs, sample.xe, family="vmf", groups=groups)
    gsr.save(model.fit(start=vmf_fit), tmp_path / "fit.json")
    loaded = gsr.load(tmp_path / "fit.json").model
    assert_index_equal(loaded.index, index)
    assert list(loaded.groups) == list(np.arange(80) % 3)


def test_predicting_far_outside_the_data_warns(table, labelled):
    new = table.dropna().head(3)
    with warnings.catch_warnings(action="error"):
        labelled.predict(table.dropna())
        labelled.predict(new.assign(age=table["age"].max() + 50))
    far = new.assign(age=[1500, 9000, 1500])
    for call in (labelled.predict, lambda rows: gsr.confidence_region(labelled, rows)):
        message = f"1 of 3 rows.*row {new.index[1]}, 'age' is 9000"
        with pytest.warns(gsr.ExtrapolationWarning, match=message) as caught:
            call(far)
        assert caught[0].filename == __file__
    with pytest.warns(gsr.ExtrapolationWarning, match="spherical covariate"):
        labelled.predict(new.assign(lat=-table["lat"].mean(), lon=table["lon"].median() + 180))
