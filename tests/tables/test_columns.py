"""What the cells of a data frame mean: directions, marks and dates, in any library's frames."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import geosphreg as gsr
from geosphreg import DataWarning, InputError, SphericalRegression
from geosphreg import geometry as geo
from geosphreg.tables._covariates import Covariate
from geosphreg.tables._direction import as_direction
from geosphreg.tables._encodings import coordinate_changes, read_direction, write_direction
from geosphreg.tables._kinds import KINDS
from tests.draws import directions, generators
from tests.sites import COLUMNS, sites

pytestmark = pytest.mark.filterwarnings("error::geosphreg.DataWarning")
TABLE = sites()


def read(text, **columns):
    return read_direction(as_direction("y", text, None), pd.DataFrame(columns), "", False, True)


def rewritten(text, **columns):
    """The columns as a prediction of these very directions would give them."""
    vectors, direction = read(text, **columns)
    return np.squeeze(list(write_direction(direction, vectors).values()))


def covariate(cells):
    table = pd.DataFrame({"x": cells})
    return Covariate.learn(table, "x").values(table, "", True)[:, 0]


@given(generators, st.sampled_from(["degrees", "radians", "grads"]), st.sampled_from([None, 36]))
def test_every_kind_converts_back(rng, units, period):
    for name, kind in (pair for pair in KINDS.items() if not pair[1].is_rotation):
        y = directions(rng, 6, len(kind.axes) or 4)
        if name in ("composition", "strikedip", "dipdir"):
            y = np.abs(y) if name == "composition" else y * np.sign(y[:, 2:])
        if name == "mechanism":
            y = geo.from_mechanism(*geo.to_mechanism(y))
        columns = list("abcdef"[: kind.width or 4])
        own = {"hours": "hours", "yearday": "days"}.get(name, units)
        has_period = name == "yearday" or (kind.roles and name != "radec" and period)
        direction = gsr.Direction(name, columns, own, period=period or 365 if has_period else None)
        table = pd.DataFrame(write_direction(direction, y))
        assert_allclose(read_direction(direction, table, "", False, True)[0], y, atol=1e-9)


@pytest.mark.parametrize(
    ("cell", "hours"),
    [
        ("17:40:30", 17.675), ("17h40m30s", 17.675), ("17h30", 17.5), ("5:30 PM", 17.5),
        ("12:15 a.m.", 0.25), ("5pm", 17), ("25:30", 1.5), (17.5, 17.5), ("17:30Z", 17.5),
        ("2031-05-01T17:30:00+02:00", 17.5), ("1/5/2031 5:30 pm", 17.5), (dt.time(17, 30), 17.5),
        (pd.Timestamp("2031-05-01 17:30", tz="Asia/Tokyo"), 17.5), (pd.Timedelta("17.5h"), 17.5),
    ],
)  # fmt: skip
def test_times_of_day(cell, hours):
    assert rewritten("hours:t", t=[cell]) == pytest.approx(hours)


@pytest.mark.parametrize(
    ("cell", "degrees"),
    [
        ("NNE", 22.5), ("wsw", 247.5), ("North-East", 45), ("NbE", 11.25), ("SW by W", 236.25),
        ("N40E", 40), ("S 10 E", 170), ("S10°30'W", 190.5), ("N10W", 350), ("E30N", 60),
        ("45:30", 45.5), ("45 30 00", 45.5), ("45d30m", 45.5), ("1E1", 10),
    ],
)  # fmt: skip
def test_bearings(cell, degrees):
    assert rewritten("bearing:b", b=[cell]) == pytest.approx(degrees)


def test_units_settle_a_colon():
    assert rewritten("angle[degrees]:t", t=["17:30"]) == pytest.approx(17.5)
    assert read("angle[hours]:t", t=["18:00"])[0] == pytest.approx(np.array([[0, -1]]))
    for ra in ("17:30:00", "17 30 00", "17h30m", "262°30'", 262.5):
        assert_allclose(rewritten("radec:ra,dec", ra=[ra], dec=["-00:30:00"]), [262.5, -0.5])
    assert_allclose(rewritten("radec[hours]:ra,dec", ra=[17.5], dec=[-30]), [17.5, -30])


def test_changes_in_hours_go_the_short_way_round():
    direction = gsr.Direction("hours", ["t"], "hours")
    assert_allclose(
        coordinate_changes(direction, (), geo.from_hours([23]), geo.from_hours([1]))["t"], 2
    )


def test_planes():
    planes = rewritten(
        "strikedip:s,d", s=["N40E", "N40E", "S40W", "350"], d=["55SE", "55NW", "55 SE", "20°W"]
    )
    assert_allclose(planes, [[40, 220, 40, 170], [55, 55, 55, 20]])
    assert_allclose(read("dipdir:a,d", a=[130], d=[55])[0], [geo.from_strikedip(40, 55)])
    with pytest.warns(DataWarning, match="no letters for its side"):
        read("strikedip:s,d", s=["N40E"], d=[55])


def test_a_mechanism_comes_back_on_the_plane_that_the_table_uses():
    steep = {"s": [20, 30], "d": [70, 75], "r": [80, 100]}
    assert_allclose(rewritten("mechanism:s,d,r", **steep), list(steep.values()))


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("angle:t", {"t": [dt.time(17, 40)]}, "could be hours or degrees"),
        ("decinc:d,i", {"d": ["17 40 10"], "i": [50]}, "could be hours or degrees"),
        ("latlon:a,b", {"a": [10], "b": ["17h40m"]}, "which is in hours; use the kind radec"),
        ("radec:a,b", {"a": [17.5], "b": [-30]}, "could be hours, degrees or radians"),
        ("hours:t", {"t": [0.25, 0.75]}, "fractions of a day"),
        ("hours:t", {"t": [1780]}, "row 0: the time is 1780"),
        ("hours:t", {"t": ["2031-05-01"]}, "not a time of day"),
        ("hours:t", {"t": ["13:00 pm"]}, "not a time of day"),
        ("latlon[hours]:a,b", {"a": [10], "b": [20]}, "units of latlon"),
        ("angle:t", {"t": ["N", "CALM"]}, "row 1 holds 'CALM'.*--na t=CALM"),
        ("angle:t", {"t": ["N95E"]}, "not an angle or a compass point"),
        ("angle[radians]:t", {"t": ["NE"]}, "marked as degrees"),
        ("angle:t", {"t": [10, 350, 999]}, "row 2 holds 999"),
        ("angle:t", {"t": [10, 350, -99]}, "row 2 holds -99"),
        ("strikedip:s,d", {"s": [45], "d": ["50NE"]}, "point along the strike"),
        ("vector:a,b", {"a": [1, 2, -999], "b": [1, 2, 3]}, "row 2 holds -999"),
    ],
)
def test_directions_that_are_refused(text, columns, message):
    with pytest.raises(InputError, match=message):
        read(text, **columns)


def test_the_order_of_a_tensor_is_checked_by_trace_and_by_name():
    y = directions(np.random.default_rng(0), 30, 5)
    values = geo.to_cartesian_tensor(y).T
    named = dict(zip(["Mxx", "Mxy", "Mxz", "Myy", "Myz", "Mzz"], values, strict=True))
    unnamed = dict(zip("abcdef", values, strict=True))
    for text, columns, message in [
        ("moment:a,b,c,d,e,f", unnamed, "first three columns are far from trace-free"),
        ("tensor:a,d,f,b,c,e", unnamed, "but a, d, f are trace-free"),
        ("moment:Mxx,Myy,Mzz,Mxy,Mxz,Myz", named, "these columns are tensor:Mxx,Mxy,Mxz,Myy"),
        ("tensor:Mxx,Myz,Mxz,Myy,Mxy,Mzz", named, "another order"),
    ]:
        with pytest.raises(InputError, match=message):
            read(text, **columns)
    exploding = dict(zip("abcdef", (geo.to_moment_tensor(y) + np.repeat([1, 0], 3)).T, strict=True))
    assert_allclose(read("deviatoric:a,b,c,d,e,f", **exploding)[0], y)


@pytest.mark.parametrize(
    "cells",
    [
        [0.8, 1.2, 99, 2.5],
        [99.0] * 30 + [0.8, 1.2],
        [12, 35, 99.9, 60, 99.9],
        [1013.2, 998.0, 9999.0],
        [5, 1500, -999, 3000],
        [20, 150] + [99] * 8,
        [300, 19873, 77777, 77777],
        [0.3, -0.2, 1e20],
        ["1.2", "99.00", "0.7"],
    ],
)
def test_undeclared_marks_are_refused(cells):
    with pytest.raises(InputError, match="looks like a mark"):
        covariate(cells)


@pytest.mark.parametrize(
    "cells",
    [[990, 999, 1012], [62, 85, 99, 99], range(1, 100), [-9, 4, -2], [-120, -99, -101], [1, 2, 9]],
)
def test_nines_among_their_like_are_measurements(cells):
    assert_array_equal(covariate(cells), cells)


def test_marks_are_declared_for_a_frame_and_doubted_in_arrays():
    table = TABLE.assign(age=TABLE["age"].mask(TABLE.index == 5, -999))
    with pytest.warns(DataWarning, match="dropped 1 of 40 rows with missing values: row 5"):
        model = SphericalRegression.from_frame(table, **COLUMNS, missing="drop", na_values="-999")
    assert (model.dropped, table["age"][5]) == ((5,), -999)
    assert SphericalRegression.from_frame(table, **COLUMNS, na_values={"age": []}).xe.min() == -999
    with pytest.warns(DataWarning, match="'age', row 5 holds -999"):
        SphericalRegression(model.y, xe=table["age"].to_frame()[:39].reset_index(drop=True))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["MM"] * 9 + ["1.2", "1.5"], "'MM', which is not a number"),
        (["10²", "5"], "'10²', which is not a number"),
        (["tuff", '"', "lava"], "row 1 holds '\"'.*ditto"),
        (["01/05/2031", "02/05/2031"], "the day or the month first"),
        (["13/05/31", "14/05/31"], "year in full"),
        (
            ["2031-06-30", "2031-06-31", "2031-07-01"],
            "row 1 holds '2031-06-31', which is not a date",
        ),
    ],
)
def test_covariates_that_are_refused(cells, message):
    with pytest.raises(InputError, match=message):
        covariate(cells)


@given(
    st.lists(st.datetimes(dt.datetime(1900, 1, 1), dt.datetime(2100, 1, 1)), max_size=4),
    st.sampled_from(
        [
            "%Y-%m-%dT%H:%M:%SZ",
            "%Y/%m/%d %H:%M:%S",
            "%d/%m/%Y %H:%M:%S",
            "%m/%d/%Y %I:%M:%S %p",
            "%d.%m.%Y %H:%M:%S",
            "%d-%b-%Y %H:%M:%S",
            "%B %d, %Y %H:%M:%S",
        ]
    ),
)
def test_dates_agree_with_the_calendar(moments, form):
    moments = [moment.replace(microsecond=0) for moment in [dt.datetime(2031, 5, 13), *moments]]
    expected = [moment.replace(tzinfo=dt.UTC).timestamp() / 86400 for moment in moments]
    assert_allclose(covariate([moment.strftime(form) for moment in moments]), expected, 0, 1e-9)
    assert_allclose(covariate(pd.to_datetime(moments)), expected, 0, 1e-9)


def test_time_zones_and_dates_without_separators():
    assert_allclose(
        covariate(["1970-01-02T06:00+06:00", "1970-01-01 18:00-06:00", None]), [1, 1, np.nan]
    )
    assert_allclose(
        covariate([pd.Timestamp("1970-01-02 09:00", tz="Asia/Tokyo"), None]), [1, np.nan]
    )
    with pytest.warns(DataWarning, match="19700131 are read as dates"):
        assert_allclose(covariate([19700131, 19700201, 19700202]), [30, 31, 32])


@pytest.mark.parametrize("library", [pl.from_pandas, lambda t: pl.from_pandas(t).lazy(), pa.table])
def test_frames_of_other_libraries_are_matched_by_name(library):
    expected = SphericalRegression.from_frame(TABLE, **COLUMNS)
    model = SphericalRegression.from_frame(library(TABLE), **COLUMNS | {"euclidean": "age, rock"})
    assert model.names == expected.names
    assert_array_equal(model.design(library(TABLE.iloc[:, ::-1]))["xe"], expected.design()["xe"])
    y = pd.DataFrame(expected.y, index=range(40, 0, -1))
    model = SphericalRegression(y, xe=library(TABLE[["age", "lat"]]))
    assert_array_equal(model.design(xe=library(TABLE[["lat", "age"]]))["xe"], model.design()["xe"])


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize("in_arrow", [False, True])
def test_typed_timestamps_give_the_time_on_their_own_clock(zone, in_arrow):
    texts = ["2021-03-14 01:30:00.0", "2021-03-14 17:45:04.5", "1960-01-01 23:59:24.0", None]
    times = pd.Series(pd.to_datetime(texts)).dt.tz_localize(zone)
    times = times.astype(pd.ArrowDtype(pa.timestamp("us", zone))) if in_arrow else times
    y = read_direction(gsr.Direction("hours", ["t"]), times.to_frame("t"), "", True, True)[0]
    assert_allclose(geo.to_hours(y[:3]), [1.5, 17.75125, 23.99])
    assert np.isnan(y[3]).all()


def test_typed_dates_have_no_time_of_day():
    days = pd.Series([dt.date(2021, 3, 14)], dtype="date32[pyarrow]", name="t")
    with pytest.raises(InputError, match="not a time of day"):
        read_direction(gsr.Direction("hours", ["t"]), days.to_frame(), "", True, True)
