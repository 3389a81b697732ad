import numpy as np
import pytest
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg.inference.uncertainty._information import Neighbourhood
from geosphreg.search._objective import on_manifold
from tests.draws import directions


def large_fit(family, n=6000, shape=(3, 3, 1), **options):
    sample = gsr.datasets.simulate(n, *shape, family=family, kappa=30, seed=4)
    return gsr.SphericalRegression(sample.y, sample.xs, sample.xe, family=family, **options).fit(
        start=sample.params
    )


@pytest.mark.parametrize("family", ["svmf", "kent", "esag"])
@pytest.mark.slow
def test_information_is_block_diagonal(family):
    """Judged by the scores of simulated data, which assume nothing of the structure."""
    fit = large_fit(family, 20_000, (3, 0, 2), base="mean")
    model = fit.model
    data = model._design.with_response(fit.simulate()).data
    products = Neighbourhood(*on_manifold(model._spec, fit.params, data)).score_products()
    expected = fit.information("expected")
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    shape = expected.index.get_level_values("block").isin(["kappa", "scales", "ovalness"])
    assert np.abs((products / scale)[shape][:, ~shape]).max() < 0.05
    assert_allclose(expected.to_numpy()[shape][:, ~shape], 0, atol=1e-4)
    assert_allclose(products / scale, expected / scale, atol=0.07)


@pytest.mark.parametrize(
    ("family", "shape"), [("vmf", (4, 0, 3)), ("svmf", (3, 3, 1)), ("kent", (2, 2, 0))]
)
def test_three_kinds_of_standard_error_agree_in_large_samples(family, shape):
    fit = large_fit(family, shape=shape)
    observed, expected, sandwich = (
        fit.conf_int(covariance=k)["std_err"] for k in ("observed", "expected", "sandwich")
    )
    assert_allclose(expected, observed, rtol=0.1)
    assert_allclose(sandwich, observed, rtol=0.15)


def test_standard_error_of_kappa_in_closed_form(sample):
    fit = gsr.SphericalRegression(sample.y, family="vmf").fit()
    kappa = fit.errors.kappa
    information = 80 * (1 / kappa**2 - 1 / np.sinh(kappa) ** 2)
    assert fit.conf_int().loc["kappa", "std_err"] == pytest.approx(information**-0.5, rel=1e-5)


def test_standard_errors_match_the_bootstrap():
    fit = large_fit("vmf", 300)
    assert_allclose(
        gsr.bootstrap(fit, 150).replicates.iloc[:, 2:].std(),
        fit.conf_int(covariance="observed")["std_err"],
        rtol=0.25,
    )


def test_what_is_not_identified_gets_no_number():
    """Two groups fix two means, which leaves b01 and Omega free to trade off."""
    sample, group = gsr.datasets.simulate(60, 3, 0, 1), np.arange(60) % 2
    y = sample.params.sample(xe=np.column_stack([group, np.ones(60)]), seed=0)
    fit = gsr.SphericalRegression(y, xe=group, family="vmf").fit(n_starts=1)
    errors = fit.conf_int()["std_err"]
    assert errors["kappa"] > 0
    assert errors.filter(like="b01").isna().all()
    assert "not identified" in " ".join(fit.summary().split())
    assert gsr.confidence_region(fit).contains(fit.predict()).all()  # the means are identified


@pytest.mark.slow
def test_confidence_regions_cover():
    sample, hits = gsr.datasets.simulate(200, 3, 3, 0, family="vmf"), []
    for seed in range(100):
        y = sample.params.sample(sample.xs, seed=seed)
        fit = gsr.SphericalRegression(y, sample.xs, family="vmf").fit(start=sample.params)
        hits.append(
            gsr.confidence_region(fit, sample.xs[:20], level=0.8).contains(
                sample.params.link(sample.xs[:20])
            )
        )
    assert np.mean(hits) == pytest.approx(0.8, abs=0.06)


@pytest.mark.parametrize("family", ["vmf", "svmf", "kent", "esag", "tangent_elliptical"])
def test_prediction_regions_cover(family):
    """New responses come from the truth, which the fit has not seen."""
    sample = gsr.datasets.simulate(6000, 3, 3, 0, family=family, kappa=30, seed=4)
    model = gsr.SphericalRegression(sample.y[:2000], sample.xs[:2000], family=family)
    fit = model.fit(start=sample.params)
    for method in ("plugin", "inflated", "conformal")[: 3 if family == "svmf" else 2]:
        region = gsr.prediction_region(fit, sample.xs[2000:], level=0.9, method=method)
        assert region.contains(sample.y[2000:]).mean() == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("make", [gsr.confidence_region, gsr.prediction_region])
def test_boundary_separates_inside_from_outside(fit, make):
    region = make(fit, fit.model.xs[0], fit.model.xe[0])
    outwards = gsr.geometry.log(region.centre, region.boundary(n_points=12))
    assert region.contains(gsr.geometry.exp(region.centre, 0.99 * outwards)).all()
    assert not region.contains(gsr.geometry.exp(region.centre, 1.01 * outwards)).any()
    on_axes = gsr.geometry.distance(region.centre, region.boundary(n_points=5)[:2])
    assert_allclose(region.radii[0], on_axes, atol=1e-6)
    assert region.contains([region.centre[0], -region.centre[0]]).tolist() == [True, False]


def test_a_planted_outlier_is_found_and_influential(sample):
    y = sample.y.copy()
    y[17] = gsr.geometry.exp(
        y[17], 0.9 * np.cross(y[17], directions(np.random.default_rng(0), 1, 3)[0])
    )
    fit = gsr.SphericalRegression(y, sample.xs, sample.xe, family="vmf").fit(start=sample.params)
    table, influence = gsr.outliers(fit), gsr.case_influence(fit, refit=True)
    assert list(table.index[table["adjusted"] < 0.05]) == [17]
    assert_allclose(
        table["pvalue"], np.exp(fit.errors.kappa * (np.cos(table["angle"]) - 1)), atol=5e-3
    )
    assert influence["cook"].idxmax() == influence["displacement"].idxmax() == 17
    assert np.median(
        influence["displacement"] / (fit.n_params * influence["cook"])
    ) == pytest.approx(1, abs=0.2)


def test_axes_check_tells_a_wrong_base_from_the_right_one():
    sample = gsr.datasets.simulate(300, 3, 3, 0)
    right, wrong = (
        gsr.SphericalRegression(sample.y, sample.xs, base=sign * sample.params.Gamma0[:, 0]).fit(
            n_starts=1
        )
        for sign in (1, -1)
    )
    assert gsr.check_axes(right).pvalue > 0.05
    assert gsr.check_axes(wrong).pvalue < 0.01
