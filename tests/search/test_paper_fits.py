"""The search on the paper's data and on the reference problems."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geosphreg as gsr
from tests import reference
from tests.draws import ROUTES

pytestmark = pytest.mark.usefixtures("shared")
SEARCHES = [*(("manifold", seed) for seed in range(10)), ("omega", 0), ("omega-tr", 0)]


@pytest.mark.parametrize(("method", "seed"), SEARCHES)
def test_midatlantic(method, seed):
    fit = reference.midatlantic().fit(method, seed=seed)
    assert (round(fit.aic, 2), fit.n_params, fit.status) == (-463.24, 16, "regular")
    assert_allclose([fit.link.beta_s, fit.link.beta_e], [[0.90, 0.77], [0.07, 0.25]], atol=0.005)
    assert_allclose(abs(fit.link.Re.T), [[0.13, 0.99], [0.99, 0.13]], atol=0.005)
    assert_allclose([fit.errors.kappa, *fit.errors.scales], [583.35, 1, 2.384, 0.419], rtol=2e-3)
    assert_allclose(
        fit.predict(), reference.values("paper_fits")["midatlantic"]["fitted"], atol=1e-3
    )


@pytest.mark.parametrize(("method", "seed"), SEARCHES)
def test_earthquakes(method, seed):
    fit = reference.earthquakes().fit(method, seed=seed)
    assert fit.aic <= -144.72
    assert (fit.n_params, fit.status) == (38, "regular")


def test_a_longer_search_beats_the_published_earthquake_fit():
    fit = reference.earthquakes().fit(n_starts=100)
    assert fit.aic <= -151.92
    assert sum(optimum.count for optimum in fit.optima) == 100


@pytest.mark.parametrize(
    ("model", "options", "n_params", "loglik"),
    [
        (reference.midatlantic, {"family": "vmf"}, 12, 189.346),
        (reference.midatlantic, {"base": "b01"}, 14, 228.938),
        (reference.earthquakes, {"family": "vmf"}, 25, 70.808),
    ],
)
def test_smaller_models(model, options, n_params, loglik):
    fit = model(**options).fit()
    assert (fit.n_params, fit.loglik) == (n_params, pytest.approx(loglik, abs=1e-3))


@pytest.mark.parametrize(
    ("method", "number"),
    [
        *(("manifold", k) for k in range(1, 11)),
        *((m, k) for m in ROUTES[1:] for k in (1, 2, 4, 10)),
    ],
)
def test_reference_problems(method, number):
    model, expected = reference.problem(number)
    fit = model.fit(method)
    assert fit.loglik > expected["loglik_best_known"] - 0.01
    assert fit.n_params == expected["n_params"]


@pytest.mark.parametrize("first", ROUTES)
@pytest.mark.parametrize("data", ["ridge", "quakes"])
def test_routes_stay_at_each_others_optima(request, data, first):
    model = request.getfixturevalue(data).model
    start = model.fit(first, start="paper")
    assert start.status == "regular"
    for method in ROUTES:
        assert model.fit(method, start=start).loglik == pytest.approx(start.loglik, abs=1e-6)


def test_leave_one_out_error(ridge):
    result = gsr.cross_validate(ridge, start="fit")
    assert round(result.mse, 4) == 0.0107
    assert (result.table["status"] == "regular").all()


@pytest.mark.slow
def test_likelihood_ratio(ridge):
    test = gsr.likelihood_ratio_test(
        reference.midatlantic(family="vmf").fit(), ridge, n_resamples=19
    )
    assert (round(test.statistic, 2), test.pvalue, test.df) == (116.55, 1 / 20, 4)


@pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")
def test_earthquake_intervals(quakes):
    result = gsr.bootstrap(quakes, n_resamples=120)
    intervals = result.conf_int(method="percentile").loc["a[2]":"a[5]", ["lower", "upper"]]
    assert_allclose(
        np.log(intervals),
        np.log([[1.95, 3.04], [1.17, 1.94], [0.75, 1.31], [0.19, 0.40]]),
        atol=0.13,
    )
    assert result.replicates["status"].isin(["regular", "boundary", "singular_base"]).all()


@pytest.mark.parametrize(
    ("options", "n_params", "loglik"),
    [({}, 22, 251.797), ({"family": "isotropic"}, 16, 202.363), ({"structure": 2}, 25, 243.143)],
)
@pytest.mark.slow
def test_paine_structures_reach_the_papers_likelihoods(ridge, options, n_params, loglik):
    model = ridge.model
    fit = gsr.PaineRegression(model.y, model.xs, model.xe, **options).fit()
    assert (fit.n_params, fit.status) == (n_params, "regular")
    assert (
        fit.loglik > loglik - 1e-3 if not options else fit.loglik == pytest.approx(loglik, abs=1e-3)
    )


def test_paine_parameter_count_on_the_earthquakes(quakes):
    assert gsr.PaineRegression(quakes.model.y, xe=quakes.model.xe).n_params == 84
