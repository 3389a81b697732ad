import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg.cli import main
from tests import reference
from tests.fields import long_series
from tests.sites import FLAGS, sites

QUICK = ["sites.csv", *FLAGS, "--family", "vmf", "--n-starts", "2"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sites().to_csv("sites.csv", index=False)

    def run(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_midatlantic_in_both_encodings(run, shared):
    table = reference.table("midatlantic")
    angles = [
        *gsr.geometry.to_latlon(table.iloc[:, :3]),
        *gsr.geometry.to_latlon(table.iloc[:, 3:6]),
    ]
    pd.DataFrame(
        dict(zip("abcd", angles, strict=True)) | {"west": table["west"].map({0: "no", 1: "yes"})}
    ).to_csv("angles.csv")
    cartesian = (f"xyz:{place}_x,{place}_y,{place}_z" for place in ("continent", "ridge"))
    for path, response, spherical in (
        (shared / "data/midatlantic.csv", *cartesian),
        ("angles.csv", "latlon:a,b", "latlon:c,d"),
    ):
        status, out, err = run(
            "fit",
            path,
            "--response",
            response,
            "--spherical",
            spherical,
            "--euclidean",
            "west",
            "--json",
        )
        result = json.loads(out)
        assert (status, err, round(result["aic"], 2), result["n_params"]) == (0, "", -463.24, 16)


def test_fit_save_and_predict(run):
    status, out, _ = run("fit", *QUICK, "--save", "model.json", "--figure", "panel.png")
    assert status == 0
    assert "AIC" in out
    assert Path("panel.png").stat().st_size > 10_000
    new = sites().drop(columns=["dec", "inc"]).assign(note="=cmd()")
    new.to_csv("new.csv", index=False)
    expected = gsr.load("model.json").predict(new, coordinates=True)
    assert run("predict", "model.json", "new.csv", "-o", "out.xlsx") == (0, "", "")
    assert_allclose(pd.read_excel("out.xlsx")[["predicted_dec", "predicted_inc"]], expected)
    assert ",'=cmd()," in run("predict", "model.json", "new.csv")[1]
    assert_allclose(
        json.loads(run("predict", "model.json", "new.csv", "--json")[1])["predicted_inc"],
        expected["inc"],
    )


@pytest.mark.slow
def test_a_saved_fit_has_a_summary_and_predictions_have_uncertainty(run):
    sites().assign(site=[f"s{k // 2}" for k in range(40)]).to_csv("sites.csv", index=False)
    printed = run("fit", *QUICK, "--groups", "site", "--save", "model.json")[1]
    assert "in 20 groups" in printed
    assert run("summary", "model.json") == (0, printed, "")
    assert "Omega" not in run("summary", "model.json", "--brief")[1]
    described = json.loads(run("summary", "model.json", "--json")[1])
    assert described["terms"]["age"]["pvalue"] < 0.01 < described["effects"]["age"]["lower"]

    result = json.loads(run("predict", "model.json", "sites.csv", "--json", "--level", "0.9")[1])
    for name, make in (
        ("confidence", gsr.confidence_region),
        ("prediction", gsr.prediction_region),
    ):
        radii = make(gsr.load("model.json"), level=0.9).radii
        assert_allclose(result[f"{name}_degrees"], np.degrees(radii[:, 0]))
    sites().assign(age=9000.5).to_csv("far.csv", index=False)
    assert run("predict", "model.json", "far.csv")[2].count("far outside") == 1


def test_a_prediction_without_a_region_is_still_made(run):
    saved = Path(__file__).parents[1] / "saved/v1-paine.json"
    status, out, err = run("predict", saved, "sites.csv", "--json")
    assert (status, set(json.loads(out)["prediction_degrees"])) == (0, {None})
    assert "prediction_degrees is left empty" in err
    assert "Typical error" in run("summary", saved)[1]


def test_compare(run):
    assert list(json.loads(run("compare", *QUICK, "--json")[1])) == [
        "manifold",
        "omega",
        "omega-tr",
    ]
    out = run("compare", *QUICK, "--routes", "manifold,manifold/arc")[1]
    assert all(word in out for word in ("arc against trust-regions", "Verdict", "Key"))
    out = run("fit", *QUICK, "--parameterisation", "cayley", "--solver", "lbfgs", "--json")[1]
    assert json.loads(out)["method"] == "cayley/lbfgs"
    out = run("compare", *QUICK, "--families", "vmf,svmf", "--cv", "5")[1]
    assert all(word in out for word in ("cv_mse", "least squares", "does not integrate"))


def test_demo(run):
    status, out, err = run("demo")
    assert (status, err) == (0, "")
    assert "vmf errors" in out
    assert "svmf errors" in out
    assert out.count("\n") <= 30
    assert max(map(len, out.splitlines())) <= 100
    assert Path("geosphreg-demo.png").stat().st_size > 10_000


def test_a_fit_that_does_not_converge_says_so(run):
    status, out, err = run("fit", *QUICK, "--max-iterations", "1", "--json")
    assert (status, json.loads(out)["converged"]) == (3, False)
    assert "NaN" not in out
    assert "did not converge" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "absent.csv", *FLAGS], "absent.csv: No such file"),
        (["fit", ".", *FLAGS], "directory"),
        (["fit", "sites.csv"], "--response"),
        (["fit", "sites.csv", "--response", "dec,inc"], "kind:columns"),
        (["fit", "sites.csv", "--response", "decinc:dec"], "expected 2"),
        (["fit", "sites.csv", "--response", "decinc:dec,incl"], "did you mean 'inc'"),
        (["fit", *QUICK, "--save", "sites.csv"], "this is an input"),
        (["fit", *QUICK, "--save", "nowhere/model.json"], "folder that exists"),
        (["predict", "sites.csv", "sites.csv"], "not a saved fit"),
        (["compare", *QUICK, "--cv", "5"], "--families"),
        ([], "required"),
    ],
)
def test_errors_take_one_line(run, arguments, message):
    status, out, err = run(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize("command", [[], ["fit"], ["predict"], ["summary"], ["compare"], ["demo"]])
def test_help_has_examples(run, command):
    assert "examples:" in run(*command, "--help")[1]


@pytest.mark.slow
def test_a_series_is_forecast_from_the_command_line(run):
    frame = long_series(120).round(3)
    frame["t"] = pd.Timestamp("2031-05-01") + pd.to_timedelta(frame["t"], "h")
    frame[:100].to_csv("past.csv", index=False)
    frame[100:].to_csv("later.csv", index=False)
    flags = "fit", "past.csv", "--response", "decinc:dec,inc", "--euclidean", "x", "--family", "vmf"
    assert "are correlated" in run(*flags)[2]
    status, out, _ = run(*flags, "--cor", "t", "--save", "fit.json", "--json")
    assert (
        status == 0
        and 0.1 < json.loads(out)["correlation"]["estimates"]["range[t]"]["estimate"] < 1
    )
    found = json.loads(run("predict", "fit.json", "later.csv", "--horizon", "2h", "--json")[1])
    expected = gsr.load("fit.json").forecast(frame[100:], horizon="2h", coordinates=True)
    assert_allclose(found["predicted_dec"], expected["dec"])


def test_rotations_and_crystals(run):
    cases = Path(__file__).parents[1] / "cases"
    formula = 'euler(yaw, pitch, roll, order="ZYX") ~ task'
    arguments = cases / "rotation_40.csv", "--formula", formula, "--axes", "world"
    effect = json.loads(run("fit", *arguments, "--json", "--save", "arm.json")[1])["effects"]
    assert_allclose([effect["task[rest]"][k] for k in ("degrees", "world_z")], [40, -1], atol=0.3)
    predicted = json.loads(run("predict", "arm.json", cases / "rotation_40.csv", "--json")[1])
    assert_allclose(predicted["predicted_yaw"][:2], [20, 60], atol=0.5)
    assert 2.5 < predicted["prediction_degrees"][0] < 5  # 2.8 times an error of 1 degree, or more
    arguments = "--response", "quaternion:qw,qx,qy,qz", "--symmetry", "cubic"
    assert "Typical error: 1.1" in run("fit", cases / "cubic_grain.csv", *arguments)[1]
    status, _, error = run("fit", cases / "rotation_40.csv", "--response", "euler:yaw,pitch,roll")
    assert status == 2 and "euler[ZYX]:" in error
