"""One choice of uncertainty, which every result uses and which changes smoothly with the rows."""

import gc
import warnings
import weakref

import numpy as np
import pytest

import geosphreg as gsr

pytestmark = pytest.mark.filterwarnings("ignore::geosphreg.SearchWarning")


def first_rows(n, **options):
    sample = gsr.datasets.simulate(400, 3, 0, 1, family="vmf", seed=2)
    model = gsr.SphericalRegression(sample.y[:n], xe=sample.xe[:n], family="vmf", **options)
    return model.fit(n_starts=2)


@pytest.mark.parametrize("first", [68, 98, 208])
def test_one_more_row_changes_little(first):
    """With 7 parameters rows are few up to 70 and ample from 210. Past 100 they share blocks."""
    sizes, at = [], {"xe": [[-1], [0], [1]]}
    for fit in map(first_rows, range(first, first + 5)):
        regions = gsr.confidence_region(fit, **at), gsr.prediction_region(fit, **at)
        effect = fit.effects().iloc[0]
        widths = fit.conf_int()["std_err"]["kappa"], effect["upper"] - effect["lower"]
        sizes.append([*(region.radii.mean() for region in regions), *widths])
    assert np.abs(np.diff(np.log(sizes), axis=0)).max() < 0.08


@pytest.mark.parametrize(
    ("n", "options", "name", "method"),
    [
        (40, {}, "jackknife", "jackknife"),
        (100, {}, "68% jackknife, else observed", "jackknife+plugin"),
        (300, {}, "observed", "plugin"),
        (300, {"penalty": "auto"}, "posterior", "plugin"),
        (300, {"groups": np.arange(300) // 10}, "jackknife", "jackknife"),
        (400, {"groups": np.arange(400) % 250}, "cluster-robust", "plugin"),
    ],
)
def test_every_result_names_the_same_kind(n, options, name, method):
    fit = first_rows(n, **options)
    with warnings.catch_warnings(action="error"):
        assert fit.conf_int().attrs["covariance"] == fit.effects().attrs["covariance"] == name
        assert gsr.confidence_region(fit).method == method
    text = " ".join(fit.summary().split())
    assert f"intervals: {name}" in text
    assert f"standard errors: {name}" in text


def test_the_jackknife_is_that_of_refits_without_each_row():
    """Tukey's formula, about the estimate. For kappa it is above the observed error here."""
    rng = np.random.default_rng(0)
    y = gsr.geometry.from_angle(0.1 * rng.standard_t(3, 18), units="radians")
    kappa, *others = (
        gsr.SphericalRegression(np.delete(y, k, 0), family="vmf").fit().errors.kappa
        for k in ([], *range(18))
    )
    error = gsr.SphericalRegression(y, family="vmf").fit().conf_int()["std_err"]["kappa"]
    assert error == pytest.approx(
        np.sqrt(17 / 18 * np.sum((np.array(others) - kappa) ** 2)), rel=1e-3
    )


def test_a_kind_that_is_asked_for_is_given(fit):
    with pytest.warns(gsr.InferenceWarning, match="too narrow"):
        observed = fit.conf_int(covariance="observed")
    with pytest.warns(gsr.InferenceWarning, match="too narrow"):
        assert fit.effects(covariance="sandwich").attrs["covariance"] == "sandwich"
    index = fit.information().index.get_loc(("kappa", 0))
    variance = np.linalg.inv(fit.information().to_numpy())[index, index]
    assert observed.loc["kappa", "std_err"] == pytest.approx(fit.errors.kappa * np.sqrt(variance))
    assert (fit.conf_int()["std_err"] >= observed["std_err"] * (1 - 1e-9)).all()


def test_a_deleted_fit_frees_its_rows_at_once():
    fit = first_rows(100)
    fit.conf_int(), gsr.prediction_region(fit)
    estimate = weakref.ref(fit._estimate)
    gc.disable()
    try:
        del fit
        assert estimate() is None
    finally:
        gc.enable()
