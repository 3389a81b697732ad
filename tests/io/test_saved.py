import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import geosphreg as gsr
from geosphreg.io._saved import _checksum
from tests import custom
from tests.sites import sites

SAVED = Path(__file__).parents[1] / "saved"


@pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"family": "vmf", "intercept": False, "standardize": False},
        {"family": "kent", "base": "mean", "weights": np.arange(80) % 3},
        {"family": "esag", "base": [0, 0, 1], "xk": np.arange(80)},
        {"family": "tangent_elliptical", "axes": "gram_schmidt"},
        {
            "family": gsr.ScaledVonMisesFisherFamily(2),
            "link": gsr.Mobius(rs1=[0.6, 0, 0.8]),
            "base": "b01",
        },
        {"link": "projective", "xe": None},
        {"link": "mu_h", "xe": np.random.default_rng(0).normal(size=(80, 2))},
        {"xs": None, "xe": None},
        {"weights": np.append(np.nan, np.ones(79)), "missing": "drop"},
    ],
)
def test_round_trip_is_exact(sample, tmp_path, options):
    fit = gsr.SphericalRegression(
        **{"y": sample.y, "xs": sample.xs, "xe": sample.xe, **options}
    ).fit(n_starts=2)
    gsr.save(fit, tmp_path / "fit.json")
    loaded = gsr.load(tmp_path / "fit.json")
    assert_array_equal(loaded.predict(), fit.predict())
    assert loaded.summary() == fit.summary()
    assert [(o.loglik, o.count) for o in loaded.optima] == [(o.loglik, o.count) for o in fit.optima]
    assert_frame_equal(gsr.bootstrap(loaded, 1).replicates, gsr.bootstrap(fit, 1).replicates)


def test_a_new_process_predicts_identically(fit, tmp_path):
    gsr.save(fit, tmp_path / "fit.json")
    code = "import geosphreg; print(geosphreg.load('fit.json').predict().tobytes().hex())"
    printed = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert printed.stdout.strip() == fit.predict().tobytes().hex()


@pytest.mark.parametrize("path", sorted(SAVED.glob("*.json")), ids=lambda path: path.name)
def test_files_of_every_version_still_open(path):
    """Each was fitted to a table like that of tests/sites.py; its predictions are beside it."""
    fit, expected = gsr.load(path), gsr.read_table(path.with_suffix(".csv"))
    assert_allclose(fit.predict(expected, coordinates=True), expected[["dec", "inc"]], atol=1e-9)
    assert fit._estimate.logpdf(fit._estimate.design.data) @ fit.model.weights == pytest.approx(
        fit.loglik
    )
    assert "rock[tuff]" in fit.summary()
    assert gsr.cross_validate(fit, 10, start="fit").mse < 0.2


def test_a_saved_crystal_still_opens():
    fit = gsr.load(SAVED / "rotations/v10-crystal.json")
    expected = gsr.read_table(SAVED / "rotations/v10-crystal.csv")
    assert_allclose(fit.predict(expected, coordinates=True), expected[[*"abc"]], atol=1e-8)
    assert "world axes, rotations with 6-fold symmetry" in " ".join(fit.summary().split())


PENALISED = sorted({*SAVED.glob("*.json")} - {*SAVED.glob("v[1-4]-*")})


@pytest.mark.parametrize("path", PENALISED, ids=lambda path: path.name)
def test_a_saved_fit_is_still_the_optimum_under_its_prior(path):
    estimate = gsr.load(path)._estimate
    assert estimate.refit(estimate.design).loglik == pytest.approx(estimate.loglik, abs=0.02)


def test_a_link_of_ones_own_must_be_given_again(tmp_path):
    table = sites().assign(inc=lambda t: t["inc"].abs())
    model = gsr.SphericalRegression.from_frame(
        table, "decinc:dec,inc", euclidean="age", link=custom.Linear(), family="vmf"
    )
    fit = model.fit(n_starts=1)
    gsr.save(fit, tmp_path / "fit.json")
    with pytest.raises(gsr.InputError, match="link of your own, named 'linear'"):
        gsr.load(tmp_path / "fit.json")
    assert_array_equal(
        gsr.load(tmp_path / "fit.json", link=custom.Linear()).predict(table), fit.predict()
    )


def resealed(text, change):
    envelope = json.loads(text)
    change(envelope["fit"])
    return json.dumps({**envelope, "sha256": _checksum(envelope["fit"])})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[" * 10**5, "damaged"),
        (lambda text: "9" * 10**4, "damaged"),
        (lambda text: '{"a": 1}', "not a fit"),
        (lambda text: text.replace('"version": 11', '"version": 12'), "newer"),
        (lambda text: text.replace('"n_params": 16', '"n_params": 15'), "checksum"),
        (lambda text: resealed(text, lambda fit: fit.pop("data")), "damaged"),
        (
            lambda text: resealed(text, lambda fit: fit["optima"][0]["params"].update(kappa=-1)),
            "kappa",
        ),
        (
            lambda text: resealed(text, lambda fit: fit["data"]["y"].update(shape=[10**9, 3])),
            "damaged",
        ),
    ],
)
def test_damaged_files(fit, tmp_path, damage, message):
    path = tmp_path / "fit.json"
    gsr.save(fit, path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(gsr.InputError, match=message):
        gsr.load(path)


def test_oversized_file(tmp_path):
    with (tmp_path / "fit.json").open("wb") as file:
        file.truncate(501 * 10**6)
    with pytest.raises(gsr.InputError, match="limit is 500 MB"):
        gsr.load(tmp_path / "fit.json")


def test_a_failed_save_leaves_the_old_file(fit, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"fit\.json"):
        gsr.save(fit, tmp_path / "fit.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def resampled(kind, path):
    fit = gsr.load(SAVED / "v1-spherical.json")
    if kind == "bootstrap":
        return gsr.bootstrap(fit, 4, seed=3, checkpoint=path).replicates
    if kind == "cross-validation":
        return gsr.cross_validate(fit, 4, checkpoint=path, start="fit").table
    model = fit.model
    null = gsr.SphericalRegression(model.y, model.xs, model.xe, family="vmf").fit()
    full = gsr.SphericalRegression(model.y, model.xs, model.xe, base="mean").fit()
    return gsr.likelihood_ratio_test(null, full, 4, checkpoint=path).replicates


@pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")
@pytest.mark.parametrize("kind", ["bootstrap", "cross-validation", "likelihood-ratio"])
def test_checkpoints_of_every_version_resume(kind, tmp_path):
    """Each holds a header and four records. Cut to two, it must grow back to the same result."""
    lines, path = (SAVED / f"v1-{kind}.jsonl").read_bytes().splitlines(True), tmp_path / "run.jsonl"
    path.write_bytes(b"".join(lines))
    whole = resampled(kind, path)
    assert path.read_bytes() == b"".join(lines)
    path.write_bytes(b"".join(lines[:3]))
    assert_frame_equal(resampled(kind, path), whole, rtol=1e-3, atol=1e-4)
    assert path.read_bytes().startswith(b"".join(lines[:3]))


def test_folds_from_the_fit_are_never_resumed_as_fresh_ones(tmp_path):
    path, content = tmp_path / "run.jsonl", (SAVED / "v1-cross-validation.jsonl").read_bytes()
    path.write_bytes(content)
    with pytest.raises(gsr.InputError, match="start='fit'"):
        gsr.cross_validate(gsr.load(SAVED / "v1-spherical.json"), 4, checkpoint=path)
    assert path.read_bytes() == content


def test_an_older_count_of_parameters_is_corrected(sample, tmp_path):
    fit = gsr.SphericalRegression(sample.y, xe=sample.xe > 0, family="vmf").fit(n_starts=1)
    gsr.save(fit, path := tmp_path / "fit.json")
    text = resealed(path.read_text(), lambda plain: (plain.update(n_params=7), plain.pop("index")))
    path.write_text(text.replace('"version": 9', '"version": 1'))
    assert gsr.load(path).n_params == fit.n_params == 5
