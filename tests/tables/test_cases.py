"""Forms met in several fields' files, through the command line. The values are invented."""

import csv
import gzip
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")
TENSOR = "Mxx,Mxy,Mxz,Myy,Myz,Mzz"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    shutil.copytree(Path(__file__).parents[1] / "cases", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


@pytest.fixture
def fitted(run):
    def fitted(line):
        status, _, err = run(f"fit {line} --family vmf --n-starts 2 --save fit.json")
        assert status in (0, 3), err
        return gsr.load("fit.json")

    return fitted


def mean_of(fit):
    return fit.predict(coordinates=True).iloc[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("clock.csv --response angle:onset", "line 2 holds '23:10', which is ambiguous"),
        ("radec.csv --response latlon:dec,ra", "line 2 holds '17:40:10.0', which is ambiguous"),
        (
            f"tensor_xyz.csv --response moment:{TENSOR}",
            "first three columns are far from trace-free",
        ),
        ("buoy_99.txt --response angle:WDIR --euclidean WVHT", "line 5 holds 99, which looks like"),
        ("no_header.dat --response decinc:1,2", "--no-header"),
        ("raw_vectors.csv --response xyz:mx,my,mz", "vector:"),
        ("magic_two_tables.txt --response decinc:dir_dec,dir_inc --sheet ages", "not in the table"),
        ("buoy_99.txt --response angle:WDIR --na WHVT=99", "did you mean 'WVHT'"),
    ],
)
def test_refused(run, line, message):
    status, out, err = run(f"fit {line}")
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize(
    ("line", "n"),
    [
        (
            "buoy_na_global.txt --response angle:WDIR --euclidean WVHT --na WVHT=99 --missing drop",
            8,
        ),
        ("buoy_99.txt --response angle:WDIR --euclidean WVHT --na WVHT=", 12),
        ("buoy_99.txt --response angle:WDIR --euclidean WVHT --where WVHT<99", 9),
        ("buoy_units.txt --response angle:WDIR --euclidean WSPD", 8),
        ("magic_two_tables.txt --response decinc:dir_dec,dir_inc", 6),
        ("no_header.dat --no-header --response decinc:1,2", 6),
        ("raw_vectors.csv --response vector:mx,my,mz --euclidean depth", 8),
        (
            "mixed_units.csv --response angle[radians]:heading_rad "
            "--spherical angle[degrees]:sun_deg",
            9,
        ),
    ],
)
def test_rows_read(fitted, line, n):
    assert fitted(line).n_obs == n


def test_clock_times(fitted):
    assert abs((mean_of(fitted("clock.csv --response hours:onset"))["onset"] + 12) % 24 - 12) < 0.1


def test_right_ascensions(fitted):
    fit = fitted("radec.csv --response radec:ra,dec")
    assert_allclose(mean_of(fit), [265.51, -28.96], atol=0.005)
    assert "ra 265.5, dec -28.96 (degrees)" in fit.summary()


def test_cartesian_tensors(fitted):
    fit = fitted(f"tensor_xyz.csv --response tensor:{TENSOR}")
    assert mean_of(fit)["Mxz"] == pytest.approx(0.165, abs=0.002)


def test_a_declared_mark_drops_rows_by_their_lines(run, fitted):
    fit = fitted("buoy_99.txt --response angle:WDIR --euclidean WVHT --na 99 --missing drop")
    assert (fit.n_obs, round(fit.errors.kappa)) == (9, 929)
    described = json.loads(run("summary fit.json --json")[1])
    assert (described["dropped"], described["dropped_lines"]) == ([3, 7, 11], [5, 9, 13])
    err = run(
        "fit buoy_na_global.txt --response angle:WDIR --euclidean WVHT --na 99 --missing drop"
    )[2]
    assert "lines 3, 5, 6" in err
    assert "'WDIR': 99 is read as missing, but lies among" in err


def test_compass_points(fitted):
    fit = fitted("compass.csv --response angle:dir --euclidean speed")
    bearings = gsr.geometry.to_angle(fit.model.y, units="degrees")
    assert_allclose(bearings, [0, 22.5, 22.5, 45, -22.5, 67.5, 45, 0])
    assert fit.predict(coordinates=True)["dir"].between(0, 360).all()


def test_letters_decide_the_side_of_a_dip(fitted):
    poles = fitted("strike_dip.csv --response strikedip:strike,dip").model.y
    assert_allclose(
        gsr.geometry.to_trendplunge(poles), [[310, 305, 312, 318, 308], [35, 30, 32, 38, 27]]
    )


def test_dates_are_days(run, fitted):
    fit = fitted("dates.csv --response angle:dir --euclidean date")
    assert_allclose(fit.model.xe[:, 0], 22400 + np.arange(8))
    assert "2031-05-0" in fit.summary()
    Path("new.csv").write_text("date\n3 May 2031\n")
    predicted = float(run("predict fit.json new.csv")[1].splitlines()[1].split(",")[1])
    assert predicted == pytest.approx(fit.predict(coordinates=True)["dir"].iloc[2])


def test_groups_are_labels(fitted):
    rows = (f"{site},{10 + i}" for i, site in enumerate(["1.1", "1.10", "1.2", "1.20"] * 2))
    Path("t.csv").write_text("\n".join(["site,dir", *rows]))
    assert fitted("t.csv --response angle:dir --groups site").model.groups.max() == 3


def test_predict_passes_other_columns_on_as_they_were_written(run, fitted):
    fitted("compass.csv --response angle:dir --euclidean speed")
    rows = [
        ["speed", "well", "version", "country", "area m²", "lat", "count"],
        ["3.50", "1E1", "1.10", "NA", "10²", "-12°30'", "7"],
        ["4", "2E1", "1.1", "-", "a  b", "+3°", "99"],
    ]
    Path("new.csv").write_text("\n".join(map(",".join, rows)))
    out = run("predict fit.json new.csv --na 99")[1]
    assert [row[:7] for row in csv.reader(out.splitlines())] == rows
    run("predict fit.json new.csv --output out.csv.gz")
    assert gzip.decompress(Path("out.csv.gz").read_bytes()).decode() == out
    run("predict fit.json new.csv --output out.xlsx")
    cells = [cell.value for cell in openpyxl.load_workbook("out.xlsx").active[2][:7]]
    assert cells == [3.5, *rows[1][1:6], 7]
    status, _, err = run("predict fit.json new.csv --output out.parquet")
    assert (status, "cannot be written as .parquet" in err) == (2, True)


def test_standard_output_is_appended_to(tmp_path):
    (log := tmp_path / "log").write_text("before\n")
    code = (
        "import geosphreg as g, pandas; g.write_table(pandas.DataFrame({'a': [1]}), '/dev/stdout')"
    )
    with log.open("a") as stream:
        subprocess.run([sys.executable, "-c", code], stdout=stream, check=True)
    assert log.read_text() == "before\na\n1\n"


def test_axes_are_warned_of_and_then_level(run, fitted):
    line = "axial.csv --response trendplunge:trend,plunge"
    for family in ("vmf", "svmf"):
        assert "symmetry='axial'" in run(f"fit {line} --family {family}")[2]
    trend, plunge = fitted(f"{line} --symmetry axial").predict(coordinates=True).iloc[0]
    assert (trend % 180, plunge) == (pytest.approx(90, abs=1), pytest.approx(0, abs=1))


def test_reversals_are_warned_of_and_then_tight(run, fitted):
    line = "polarity.csv --response decinc:dec,inc"
    for family in ("vmf", "svmf"):
        assert "symmetry='polarity'" in run(f"fit {line} --family {family}")[2]
    assert fitted(f"{line} --symmetry polarity").errors.kappa == pytest.approx(325, abs=1)
