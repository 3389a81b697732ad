"""Codes, periods and layouts that could be misread without a word. The values are invented."""

import shlex
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg import DataWarning, InputError
from geosphreg.cli import main
from tests import reference
from tests.clean_tables import KINDS, complaint, real_tables

pytestmark = pytest.mark.filterwarnings("error::geosphreg.DataWarning")
CASES = Path(__file__).parents[1] / "cases"
F = gsr.SphericalRegression.from_formula


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Fit a file, and give the exit status, the complaints, and the fit if there is one."""
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(shlex.split(f"fit {line} --family vmf --n-starts 2 --save fit.json"))
        with warnings.catch_warnings(action="ignore"):
            return status, capsys.readouterr().err, gsr.load("fit.json") if status != 2 else None

    return run


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("calm_zero.csv --response bearing:wind_from", 0, "may mean calm"),
        ("calm_zero.csv --response bearing:wind_from", 0, "--where 'knots>0'"),
        ("variable_990.csv --response bearing:wind_from", 2, "--na wind_from=990"),
        ("heading_511.csv --response bearing:heading", 2, "--na heading=511"),
        ("tens_of_degrees.csv --response 'bearing:dir (10s deg)'", 2, "ambiguous"),
        ("tens_of_degrees.csv --response bearing:dir", 2, "bearing[period=36]:dir"),
        ("day_of_year.csv --response bearing:day", 2, "bearing[period=365]:day"),
        ("axes_0_180.csv --response bearing:azimuth", 0, "may be axes"),
        ("magic_two_systems.txt --response decinc:dir_dec,dir_inc", 0, "dir_tilt_correction=100"),
        ("five_lines.ndk --response moment:Mrr,Mtt,Mpp,Mrt,Mrp,Mtp", 2, "ndk format"),
        ("five_lines.ndk --response moment:Mrr,Mtt,Mpp,Mrt,Mrp,Mtp", 2, "obspy.read_events("),
    ],
)
def test_a_doubtful_file_is_refused_or_warned_of(run, line, status, message):
    found, complaints, _ = run(line)
    assert found == status
    assert message in complaints


DROP = "--missing drop --na"


@pytest.mark.parametrize(
    ("line", "n", "mean", "tolerance"),
    [
        ("calm_zero.csv --response bearing:wind_from --where 'knots>0'", 38, 234.6, 0.05),
        ("calm_zero.csv --response bearing:wind_from --na wind_from=", 48, 254.4, 0.05),
        (f"variable_990.csv --response bearing:wind_from {DROP} wind_from=990", 41, 54.7, 0.05),
        (f"heading_511.csv --response bearing:heading {DROP} heading=511", 39, 203.6, 0.05),
        ("tens_of_degrees.csv --response 'bearing[period=36]:dir (10s deg)'", 48, 31.81, 0.005),
        ("tens_of_degrees.csv --formula 'bearing(10 * dir) ~ 1'", 48, 318.1, 0.05),
        ("day_of_year.csv --response bearing[365]:day", 40, 364.4, 0.05),
        ("day_of_year.csv --response bearing:date", 40, 364.4, 0.05),
        ("day_of_year.csv --formula 'yearday(day) ~ 1'", 40, 364.4, 0.05),
        ("axes_0_180.csv --response bearing:azimuth --symmetry axial", 72, 21, 2),
        ("axes_0_180.csv --response bearing[period=180]:azimuth", 72, 21, 2),
        ("axes_0_180.csv --response bearing[period=360]:azimuth", 72, 65.4, 0.05),
        (
            "magic_two_systems.txt --response decinc:dir_dec,dir_inc "
            "--where dir_tilt_correction=100",
            12, [111.4, -56], 0.5,
        ),
        ("observatory.min --response vector:ZZZX,ZZZY,ZZZZ", 24, [0.3784, 0.0315, 0.9251], 2e-4),
        ("hash_header_units.csv --response xyz:rot_w,rot_x,rot_y,rot_z", 24, None, 0),
    ],
)  # fmt: skip
def test_its_remedy_gives_the_right_mean(run, line, n, mean, tolerance):
    status, complaints, fit = run(line)
    assert (status, fit.n_obs) == (0, n)
    assert all("dropped" in each or "correlated" in each for each in complaints.splitlines())
    if mean is not None:
        assert_allclose(fit.predict(coordinates=True).iloc[0], mean, atol=tolerance)


def test_a_boxed_header_is_found_with_no_columns_to_look_for(tmp_path):
    lines = (CASES / "observatory.min").read_text().splitlines(keepends=True)
    lines[1:1] = [" Digital Sampling   10 Hz 2 |\n", " Source of Data is one more word |\n"]
    (tmp_path / "day.min").write_text("".join(lines))
    table = gsr.read_table(tmp_path / "day.min")
    assert (len(table), table.columns[-1]) == (24, "ZZZF")


def test_the_header_of_a_sparse_table_is_not_taken_from_its_rows(tmp_path):
    rows = [
        "site,place,note,dec,inc,k,age",
        "A,X,ok,,,,",
        "B,X,ok,,,,old",
        "C,,,10,40,,",
        "D,,,9,4,8,",
    ]
    (path := tmp_path / "sparse.csv").write_text("\n".join(rows))
    table = gsr.read_table(path)
    assert (list(table), list(table["site"])) == (rows[0].split(","), list("ABCD"))
    path.write_text("\n".join([*rows[:2], "B,X,ok,a,b,c,d,e", "E,X,ok,a,b,c,d", *rows[3:]]))
    with pytest.raises(InputError, match="line 3 has 8 cells"):
        gsr.read_table(path)


def bearings(values, response="bearing(a)", **options):
    return F(f"{response} ~ 1", pd.DataFrame({"a": values}), **options)


def degrees_of(model):
    return np.degrees(np.arctan2(*model.y.T[::-1]))


def assert_same_angles(found, expected):
    assert_allclose((found - np.asarray(expected) + 180) % 360, 180, atol=1e-8)


ALL_ROUND = np.random.default_rng(0).integers(0, 360, 200).tolist()
SOUTH = np.random.default_rng(0).normal(200, 30, 60).round().tolist()
NOISE = np.random.default_rng(1).normal(size=80)


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([*ALL_ROUND, 990], 990), ([*ALL_ROUND, 511], 511), ([*ALL_ROUND, *[361] * 9], 361),
        ([*ALL_ROUND, 888, 999, 888], 888), ([*ALL_ROUND, *[-1] * 9], -1), ([*SOUTH, -1], -1),
        ([*SOUTH, 409.5, 409.5], 409.5), ([*SOUTH, -888], -888),
        ([*range(360)] * 6 + [400], 400), ([*np.linspace(0, 600, 50), 990, 990, 990], 990),
    ],
)  # fmt: skip
def test_a_code_is_refused_until_it_is_declared(values, code):
    with pytest.raises(InputError, match=f"holds {code}, which looks like a mark"):
        bearings(values)
    assert_same_angles(degrees_of(bearings(values, na_values={"a": []})), values)


@pytest.mark.parametrize(
    "values",
    [
        np.linspace(0, 1500, 80) + NOISE, (350 + 10 * NOISE).round(), np.arange(0, 900, 100),
        [*(350 + 10 * NOISE[:9]).round(), 365, 540], -np.linspace(0, 800, 80),
        np.random.default_rng(2).permutation(np.arange(5000, 7000, 23)),
    ],
)  # fmt: skip
def test_unwrapped_angles_are_read(values):
    assert_same_angles(degrees_of(bearings(values)), values)


def test_other_units_and_kinds_may_be_unwrapped_too():
    turns = np.linspace(0, 1500, 80)
    model = bearings(np.radians(turns), 'angle(a, units="radians")')
    assert_same_angles(degrees_of(model), turns)
    track = F("latlon(lat, lon) ~ 1", pd.DataFrame({"lat": 20 * NOISE, "lon": turns}))
    assert_allclose(track.y, gsr.geometry.from_latlon(20 * NOISE, turns % 360), atol=1e-12)
    with pytest.raises(InputError, match="no unwrapped series"):
        bearings(SOUTH, 'angle(a, units="radians")')


@pytest.mark.parametrize("period", [12, 16, 24, 36, 400, 3600, 6400])
def test_whole_numbers_that_fill_another_period_are_ambiguous(period):
    values = np.random.default_rng(0).integers(0, period, 200)
    with pytest.raises(InputError, match=rf"bearing\[period={period}\]:a"):
        bearings(values)
    model = bearings(values, f"bearing(a, period={period})")
    assert_same_angles(degrees_of(model), values * 360 / period)


def test_a_heap_at_north_is_warned_of_with_no_speed_to_show_it():
    for mark in (0, 360):
        with pytest.warns(DataWarning, match=f"rows at {mark} are far more"):
            bearings([*SOUTH, *[mark] * 6])


def test_a_narrow_peak_at_north_is_no_heap_and_a_wide_one_no_axis():
    assert bearings([0] * 60 + [22.5, 337.5] * 9 + [90, 112.5, 135] * 20).n_params
    assert bearings([5, 175, *np.linspace(60, 120, 50)]).n_params


def test_calms_that_are_no_heap_show_by_their_speed():
    rng = np.random.default_rng(0)
    wind = pd.DataFrame({"a": 10 * rng.integers(1, 37, 2000), "speed": rng.integers(1, 20, 2000)})
    wind.iloc[:20] = 0
    with pytest.warns(DataWarning, match="have speed = 0 too"):
        F("bearing(a) ~ 1", wind)


def test_a_date_is_the_same_time_of_year_in_any_form():
    dates = pd.to_datetime(
        ["2031-01-01", "2031-07-02 12:00", "2032-07-02", "2031-12-25"], format="ISO8601"
    )
    expected = np.array([1, 183.5, 183.5, 359]) * 360 / 365
    for cells in (
        dates,
        dates.astype(str),
        dates.strftime("%d/%m/%Y %H:%M"),
        [1, 183.5, 183.5, 359],
    ):
        assert_same_angles(degrees_of(bearings(cells, "yearday(a)")), expected)
    with pytest.raises(InputError, match="yearday for the time of year, or hours"):
        bearings(dates)


@pytest.mark.parametrize(
    "formula",
    ["bearing(a + 180) ~ 1", "bearing((a + 180) %% 360) ~ 1", "angle(a - b) ~ 1",
     "bearing(b) ~ s(a, period=360)"],
)  # fmt: skip
def test_arithmetic_and_smooths_hide_no_code_or_calm(formula):
    table = pd.DataFrame({"a": [*SOUTH, *[990] * 6], "b": ALL_ROUND[:66]})
    with pytest.raises(InputError, match="'a': row 60 holds 990"):
        F(formula, table)
    with pytest.warns(DataWarning, match="'a': its 6 rows at 0"):
        F(formula, table.replace(990, 0))


@pytest.mark.parametrize(
    ("response", "column", "message"),
    [
        ("yearday(a)", 1990 + 30 * np.abs(NOISE), "no unwrapped series"),
        ("yearday(a)", 86400 * np.array([9000] * 3 + [*range(9010, 9050)]), "no unwrapped series"),
        ("yearday(month)", [8, 9, 10] * 9, "period=12 or period=365"),
        ("hours(month)", [8, 9, 10] * 9, "period=12 or period=24"),
        ("hours(a)", [5, 830, 1426, 2359] * 9, "t // 100"),
        ("angle(a + pi)", np.linspace(0, 6, 30), "degrees or radians"),
    ],
)  # fmt: skip
def test_numbers_in_other_units_are_refused(response, column, message):
    with pytest.raises(InputError, match=message):
        F(f"{response} ~ 1", pd.DataFrame({"month" if "month" in response else "a": column}))


def test_times_of_year_are_shown_as_dates_and_ticks_divide_the_turn():
    table = pd.DataFrame({"day": SOUTH, "tens": np.linspace(1, 36, 60)})
    fit = F("yearday(day) ~ s(bearing(tens, period=36))", table, family="vmf").fit()
    assert " Jul)" in fit.summary()
    (ax := np.ravel(gsr.plotting.curve(fit))[0]).figure.canvas.draw()
    assert "Jul" in [label.get_text() for label in ax.get_yticklabels()]
    assert 36 % np.diff(ax.get_xticks())[0] == 0


def test_a_swing_that_the_link_cannot_follow_is_warned_of():
    table = pd.DataFrame({"t": np.linspace(0, 23.7, 80)})
    swing = table.assign(a=200 + 30 * np.sin(table["t"] * np.pi / 12) + 10 * NOISE)
    with pytest.warns(gsr.InferenceWarning, match="link='projected'"):
        F("bearing(a) ~ hours(t)", swing, family="vmf").fit()
    fit = F("bearing(a) ~ hours(t)", table.assign(a=15 * table["t"] + 10 * NOISE)).fit()
    assert "projected" not in fit.summary()


def test_two_periods_of_one_column_are_two_terms():
    table = pd.DataFrame({"a": SOUTH, "t": np.arange(60)})
    model = F("bearing(a) ~ bearing(t, period=24) + bearing(t, period=12)", table)
    assert_allclose(model.xs[:, 0], np.cos(table["t"] * np.pi / 12), atol=1e-12)
    assert_allclose(model.design()["xm"][:, 0], np.cos(table["t"] * np.pi / 6), atol=1e-12)


@pytest.mark.parametrize(
    ("cell", "sign"),
    [("10d51m54S", -1), ("10d51m54sS", -1), ("10d51m54 S", -1), ("10d51m54s", 1), ("10d51m54N", 1),
     ("-10d51m54s", -1), ("+10D51M54S", 1), ("10d51.9mS", -1), ("10D51M54S", None)],
)  # fmt: skip
def test_a_last_s_is_south_or_seconds(cell, sign):
    table = pd.DataFrame({"lat": [cell, *(10 * NOISE[:9])], "lon": SOUTH[:10]})
    if sign is None:
        with pytest.raises(InputError, match="not an angle"):
            F("latlon(lat, lon) ~ 1", table)
    else:
        found = gsr.geometry.to_latlon(F("latlon(lat, lon) ~ 1", table).y)[0]
        assert found[0] == pytest.approx(sign * 10.865)


def reloaded(fit, tmp_path):
    gsr.save(fit, tmp_path / "fit.json")
    return gsr.load(tmp_path / "fit.json")


def test_a_right_ascension_is_read_as_the_fitted_ones_were(tmp_path):
    ra = [f"{degrees}:00:00" for degrees in range(10, 70, 3)]
    table = pd.DataFrame({"ra": ra, "dec": 20 * NOISE[:20], "a": SOUTH[:20]})
    fit = F("bearing(a) ~ radec(ra, dec)", table, units="degrees", family="vmf").fit(n_starts=1)
    alone = reloaded(fit, tmp_path).model.design(table[:1])["xs"]
    assert gsr.geometry.to_radec(alone, units="degrees")[0] == pytest.approx(10)


def test_new_rows_keep_the_marks_and_the_range_of_the_fitted_ones(tmp_path):
    table = pd.DataFrame({"a": SOUTH, "wind": ALL_ROUND[:60], "x": NOISE[:60]})
    options = {"na_values": {"x": -3, "a": 0}, "family": "vmf"}
    fit = reloaded(F("bearing(a) ~ bearing(wind) + x", table, **options).fit(n_starts=1), tmp_path)
    with pytest.raises(InputError, match="row 0 is missing, or holds -3, which the fit declared"):
        fit.predict(table[:1].assign(x=-3))
    with pytest.raises(InputError, match="'a': row 0 is missing"):
        fit.logpdf(table[:1].assign(a=0))
    with pytest.raises(InputError, match="990, which looks like a code"):
        fit.predict(table[:1].assign(wind=990))
    with pytest.warns(DataWarning, match="511, which looks like a code"):
        fit.predict(table[:1].assign(wind=511))
    gsr.plotting.curve(fit, against="wind")


def test_a_heading_with_another_unit_is_warned_of(tmp_path):
    table = pd.DataFrame({"a": SOUTH, "depth [m]": NOISE[:60]})
    fit = reloaded(F("bearing(a - depth) ~ depth", table, family="vmf").fit(n_starts=1), tmp_path)
    assert_allclose(fit.predict(pd.DataFrame({"depth": NOISE[:60]})), fit.predict())
    with pytest.warns(DataWarning, match="its unit is 'ft', but it was fitted in 'm'"):
        fit.predict(pd.DataFrame({"depth [ft]": [1]}))


def test_times_with_a_zone_and_without_are_not_mixed_silently():
    times = pd.date_range("2031-05-01", periods=60, freq="h", tz="Europe/Paris")
    table = pd.DataFrame({"a": SOUTH, "t": times})
    model = F("bearing(a) ~ t", table)
    for same in (times.tz_convert("UTC"), times.astype(str)):
        assert_allclose(model.design(table.assign(t=same))["xe"], model.design()["xe"], atol=1e-9)
    with pytest.warns(DataWarning, match="only the fitted times state a time zone"):
        model.design(table.assign(t=times.tz_localize(None)))


@pytest.mark.parametrize("form", [lambda times: times, lambda times: times.astype(str)])
def test_a_time_of_day_by_another_clock_is_warned_of(form, tmp_path):
    times = pd.date_range("2031-03-29", periods=60, freq="h", tz="Europe/Paris")  # clocks change
    table = pd.DataFrame({"a": SOUTH, "t": form(times)})
    model = F("bearing(a) ~ hours(t)", table, family="vmf", link="projected")
    fit = reloaded(model.fit(), tmp_path)
    for same in (times, times.astype(str), times.tz_localize(None), times.hour):
        assert_allclose(fit.predict(table.assign(t=same)), fit.predict())
    for other in (times.tz_convert("UTC"), times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ")):
        with pytest.warns(
            DataWarning, match=r"UTC\+00:00, but was fitted in UTC\+01:00 or UTC\+02"
        ):
            fit.predict(table.assign(t=other))


@pytest.mark.parametrize("code", [-9900, -900, -9998.5])
def test_any_lone_negative_value_far_below_the_others_is_a_code(code):
    table = pd.DataFrame({"a": SOUTH, "x": [code] * 20 + list(range(0, 400, 10))})
    with pytest.raises(InputError, match=f"holds {code}, which looks like a mark"):
        F("bearing(a) ~ x", table)
    grid, longitudes = np.arange(60) % 15 * 500 - 500, [-120] * 20 + list(range(40))
    for x in (grid, longitudes):
        assert F("bearing(a) ~ x", table.assign(x=x)).y.shape == (60, 2)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("latlon(SiteLon, SiteLat) ~ 1", "are the columns swapped"),
        ("bearing(a) ~ s(t, period=24)", "its period is 24 days"),
    ],
)
def test_a_formula_that_its_columns_belie_is_warned_of(formula, message):
    times = pd.date_range("2031-05-01", periods=60, freq="h")
    places = {"SiteLat": 50 + NOISE[:60], "SiteLon": 10 + NOISE[20:]}
    with pytest.warns(DataWarning, match=message):
        F(formula, pd.DataFrame({"a": SOUTH, "t": times, **places}))


@pytest.mark.parametrize(
    ("response", "values", "message"),
    [
        ("yearday(a)", range(1, 32), "as days of the month would"),
        ("bearing(a)", [k // 60 * 100 + k % 60 for k in range(300, 1400, 7)], "hours and minutes"),
        ("hours(a)", range(600, 2400, 100), "hours and minutes"),
        ("hours(a)", [*range(600, 2400, 100), 1275], "hours and minutes"),
        (
            "bearing(a)",
            np.linspace(0, 3, 20),
            'in a formula, give it units="degrees" or units="rad',
        ),
    ],
)
def test_a_refusal_of_units_has_a_remedy_for_a_formula(response, values, message):
    with pytest.raises(InputError, match=message):
        bearings(values, response)


def test_a_table_with_no_whole_row_has_its_gaps_counted():
    with pytest.raises(InputError, match="none is left to fit; x is missing in 60"):
        F("bearing(a) ~ x", pd.DataFrame({"a": SOUTH, "x": np.nan}), missing="drop")


@pytest.mark.slow
def test_under_one_clean_table_in_a_hundred_draws_a_complaint():
    rng = np.random.default_rng(0)
    assert np.mean([bool(complaint(*make(rng))) for make in [*KINDS.values()] * 100]) < 0.01


def test_the_real_tables_draw_none(shared):
    tables = list(real_tables(reference.SHARED / "data"))
    assert len(tables) > 20
    assert [found for each in tables if (found := complaint(*each))] == []
