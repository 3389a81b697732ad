import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg.cli import main
from tests import reference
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


def test_compare(run):
    assert list(json.loads(run("compare", *QUICK, "--json")[1])) == [
        "manifold",
        "omega",
        "omega-tr",
    ]
    assert "cv_mse" in run("compare", *QUICK, "--families", "vmf,kent", "--cv", "5")[1]


def test_demo(run):
    status, out, err = run("demo")
    assert (status, err) == (0, "")
    assert "vmf errors" in out
    assert "svmf errors" in out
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


@pytest.mark.parametrize("command", [[], ["fit"], ["predict"], ["compare"], ["demo"]])
def test_help_has_examples(run, command):
    assert "examples:" in run(*command, "--help")[1]
