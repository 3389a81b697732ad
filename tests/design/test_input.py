import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geosphreg as gsr
from geosphreg import SphericalRegression

SAMPLE = gsr.datasets.simulate(40, 3, 3, 2)
Y, XS, XE = SAMPLE.y, SAMPLE.xs, SAMPLE.xe


def changed(array, row, value):
    array = array.astype(object if isinstance(value, str) else float)
    array[row] = value
    return array


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": changed(Y, 3, np.nan)}, "y: row 3 is not finite.*missing='drop'"),
        ({"xe": changed(XE, 5, np.inf), "missing": "drop"}, "xe: row 5 is not finite"),
        ({"xe": changed(XE, 5, "old")}, "xe: row 5 holds 'old'"),
        ({"xe": XE + 0j}, "xe: expected real numbers"),
        ({"xs": XS[:-1]}, "xs: it has 39 rows but y has 40"),
        ({"xs": changed(XS, 7, 0)}, "xs: row 7 is a zero vector"),
        ({"y": 50 * Y[:, :2]}, "y: row 0 has length.*degrees"),
        ({"y": Y[:, 0]}, "y: unit vectors need at least 2 columns"),
        ({"y": [[1, 0], [1]]}, "differ in length"),
        ({"y": np.tile(Y[0], (40, 1))}, "y: it is constant"),
        ({"xs": np.tile(XS[0], (40, 1))}, "xs: it is constant"),
        ({"xe": np.column_stack([XE, np.full(40, 0.1)])}, "'xe3' is constant"),
        ({"xe": np.column_stack([XE, XE @ [1, 2] + 3])}, "'xe3' is collinear with 'xe1', 'xe2'"),
        ({"y": Y[:8], "xs": XS[:8], "xe": XE[:8]}, "too few rows; 18 parameters need at least 10"),
        ({"y": np.empty((0, 3)), "xs": None, "xe": None}, "no rows"),
        ({"y": np.tile(np.eye(40), (1, 1))}, "past the size limit"),
        ({"xe": np.broadcast_to(0.0, (10**8, 2))}, "past the size limit"),
        ({"weights": changed(np.ones(40), 2, -1)}, "weights: row 2 is negative"),
        ({"weights": np.zeros(40)}, "weights: all are zero"),
        ({"family": "normal"}, "family: expected one of"),
        ({"link": "rotation"}, "no xe"),
        ({"link": "mu_h", "xe": XE[:, :1]}, "at least p = 3 columns"),
        ({"link": "rotation", "xe": None, "base": "b01"}, "no b01"),
        ({"base": [1, 0]}, "base: expected 3 columns"),
        ({"intercept": "no"}, "intercept: expected True or False"),
        ({"y": pd.DataFrame(Y), "xe": pd.DataFrame(XE)[::-1]}, "another order"),
    ],
)
def test_bad_models(arguments, message):
    with pytest.raises(gsr.InputError, match=message):
        SphericalRegression(**{"y": Y, "xs": XS, "xe": XE, **arguments})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "newton"}, "method"),
        ({"derivatives": "numeric"}, "derivatives"),
        ({"n_starts": 0}, "n_starts"),
        ({"n_starts": 2.5}, "n_starts"),
        ({"seed": -1}, "seed"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"start": "best"}, "start"),
        ({"start": SAMPLE.params}, r"start: its link has \(p, qs, qe\)"),
    ],
)
def test_bad_options(fit, arguments, message):
    with pytest.raises(gsr.InputError, match=message):
        fit.model.fit(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"xs": XS}, "xe: missing"),
        ({"xs": XS, "xe": XE}, "xe: expected 1 columns"),
        ({"xs": XS, "xe": XE[:5, :1]}, "differ in their numbers of rows"),
        ({"xs": XS, "xe": changed(XE[:, :1], 4, np.nan)}, "xe: row 4"),
        ({"coordinates": True}, "from_frame"),
    ],
)
def test_bad_predictions(fit, arguments, message):
    with pytest.raises(gsr.InputError, match=message):
        fit.predict(**arguments)


@pytest.mark.parametrize("decimals", [2, 3])
def test_rounded_vectors_are_renormalised(decimals):
    assert_allclose(
        np.linalg.norm(SphericalRegression(Y.round(decimals), XS.round(decimals)).y, axis=1), 1
    )


def test_dropped_rows_are_reported():
    with pytest.warns(gsr.DataWarning, match="dropped 2 of 40 rows.*3, 9"):
        model = SphericalRegression(
            changed(Y, 3, np.nan), XS, changed(XE, 9, np.nan), family="vmf", missing="drop"
        )
    fit = model.fit(n_starts=1)
    assert (model.dropped, fit.n_obs) == ((3, 9), 38)
    assert "2 rows with missing values" in fit.summary()
    assert list(gsr.outliers(fit).index[:4]) == [0, 1, 2, 4]


def test_the_callers_arrays_are_neither_changed_nor_kept():
    y, xe = Y.round(3), XE.copy()
    model = SphericalRegression(y, xe=xe, family="vmf")
    before = model.fit(n_starts=1).loglik
    assert_array_equal(y, Y.round(3))
    assert_array_equal(xe, XE)
    y[:], xe[:] = 0, 0
    assert model.fit(n_starts=1).loglik == before


def test_data_frames_are_matched_by_name():
    xe = pd.DataFrame(XE, columns=["age", "depth"])
    fit = SphericalRegression(Y, xe=xe, family="vmf").fit(n_starts=1)
    assert_allclose(fit.predict(xe=xe[["depth", "age"]]), fit.predict())
    assert "Omega[y1, depth]" in fit.summary()


@pytest.mark.parametrize("order", "CF")
def test_many_rows_are_copied_whatever_their_layout(order, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    sample = gsr.datasets.simulate(70_000, seed=0)
    given = [np.array(block, order=order) for block in (sample.y, sample.xs, sample.xe)]
    model = gsr.SphericalRegression(*given)
    for own, kept in zip(given, (model.y, model.xs, model.xe), strict=True):
        assert own.flags.writeable and not np.shares_memory(own, kept) and (own == kept).all()
