"""Shrinkage of the link, the axes and the shape."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import geosphreg as gsr
from geosphreg.inference._estimate import Estimate
from geosphreg.parameterisations._omega import Omega
from geosphreg.priors._base import FLAT_PRIOR
from tests import reference
from tests.draws import FAMILIES
from tests.likelihood.test_derivatives import RULES, assert_same_nearby, both_forms
from tests.surfaces import around, degrees, unit

pytestmark = pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")


@pytest.fixture(scope="module")
def few():
    return gsr.datasets.simulate(30, 3, 3, 3, kappa=30, seed=4)


@pytest.fixture(scope="module")
def shrunk(few):
    return gsr.SphericalRegression(few.y, few.xs, few.xe, penalty="auto").fit()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_kernel_agrees_with_autograd(few, family):
    k = FAMILIES.index(family)
    model = gsr.SphericalRegression(
        few.y, few.xs, few.xe, family=family, penalty=2.0, **RULES[k % 4]
    )
    fit = Estimate.of(model.fit(n_starts=1))
    atlas = Omega() if k == 4 else None
    assert_same_nearby(*both_forms(fit.spec, fit.design.data, fit.params, atlas))


def test_a_number_gives_ridge_regression_where_the_sphere_is_flat():
    rng = np.random.default_rng(0)
    x = stats.zscore(rng.normal(size=(40, 5)) + rng.normal(size=(40, 1)))
    z = 1e-3 * (x @ rng.normal(size=(5, 2)) + rng.normal(size=(40, 2)))
    y = unit(np.column_stack([np.ones(40), z]))
    fit = gsr.SphericalRegression(y, xe=x, family="vmf", penalty=7).fit(n_starts=1)
    hat = x @ np.linalg.solve(x.T @ x + 7 * np.eye(5), x.T) + 1 / 40
    assert_allclose(fit.predict()[:, 1:], hat @ z, atol=2e-6)
    assert fit.errors.kappa == pytest.approx(80 / np.sum(z * (z - hat @ z)), rel=0.01)
    assert fit.edf == pytest.approx(2 * hat.trace() + 1, abs=0.5)
    assert fit.aic == pytest.approx(2 * fit.edf - 2 * fit.loglik)
    assert fit.loglik == pytest.approx(fit.params.logpdf(y, **fit.model.design()).sum())


def test_a_stronger_penalty_has_fewer_degrees_of_freedom(few):
    fits = [
        gsr.SphericalRegression(few.y, xe=few.xe, base="mean", penalty=penalty).fit(n_starts=8)
        for penalty in (0, 1e-4, 1, 30, 1e5)
    ]
    edfs = [fit.edf for fit in fits]
    assert edfs == sorted(edfs, reverse=True)
    assert edfs[0] == fits[0].n_params
    assert edfs[1] == pytest.approx(edfs[0], abs=0.2)
    assert edfs[-1] == pytest.approx(3, abs=0.1)  # a mean direction and κ


def test_frames_and_units_change_nothing(few, shrunk):
    rng = np.random.default_rng(0)
    Q, R = (stats.special_ortho_group.rvs(3, random_state=rng) for _ in range(2))
    xe = few.xe * [1e3, 1, 1e-4] + [5, -2000, 0]
    other = gsr.SphericalRegression(few.y @ Q, few.xs @ R, xe, penalty="auto").fit()
    assert_allclose(other.predict(), shrunk.predict() @ Q, atol=1e-3)
    assert other.aic == pytest.approx(shrunk.aic, abs=0.05)
    raw, standard = (
        gsr.SphericalRegression(
            few.y, xe=few.xe * [30, 1, 0.1], standardize=flag, penalty="auto"
        ).fit()
        for flag in (False, True)
    )
    assert_allclose(raw.predict(), standard.predict(), atol=3e-3)


def test_a_weight_is_a_repeated_row(few):
    weights = np.arange(30) % 3
    rows = np.repeat(np.arange(30), weights)
    a = gsr.SphericalRegression(few.y, xe=few.xe, weights=weights, penalty="auto").fit()
    b = gsr.SphericalRegression(few.y[rows], xe=few.xe[rows], penalty="auto").fit()
    assert_allclose(a.predict(xe=few.xe), b.predict(xe=few.xe), atol=2e-3)


@pytest.mark.slow
def test_more_coefficients_than_rows():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(225, 3)) @ rng.normal(size=(3, 40)) + rng.normal(size=(225, 40)) / 2
    mean = unit(np.column_stack([np.ones(225), 0.15 * x[:, :2]]))
    y = around(mean, 0.05, rng)[:25]
    fit = gsr.SphericalRegression(y, xe=x[:25], penalty="auto").fit()
    assert fit.converged
    assert fit.edf < 50 < fit.n_params
    assert degrees(fit.predict(xe=x[25:]), mean[25:]) < 0.5 * degrees(
        unit(y.mean(0)[None]), mean[25:]
    )
    assert np.isfinite(gsr.anova(fit, n_resamples=19)["pvalue"]).all()
    with pytest.raises(gsr.InputError, match="too few rows"):
        gsr.SphericalRegression(y, xe=x[:25])


@pytest.mark.slow
def test_few_rows_predict_better_and_keep_off_the_singularity():
    gains = []
    for seed in range(6):
        sample = gsr.datasets.simulate(224, 4, 0, 3, kappa=30, seed=seed)
        plain, fit = (
            gsr.SphericalRegression(
                sample.y[:24], xe=sample.xe[:24], family="esag", penalty=penalty
            ).fit(n_starts=8)
            for penalty in (None, "auto")
        )
        assert fit.status == "regular"
        assert fit.singular_distance > 0.3
        scores = (
            each.params.logpdf(sample.y[24:], **each.model.design(xe=sample.xe[24:]))
            for each in (fit, plain)
        )
        gains.append(np.subtract(*scores).mean())
    assert min(gains) > 0


@pytest.mark.slow
def test_earthquakes_are_predicted_by_fresh_folds(shared):
    assert gsr.cross_validate(reference.earthquakes(penalty="auto").fit(), 10).loglik > 0


def test_every_route_reaches_the_penalised_optimum(few, shrunk):
    for options in ({"method": "omega"}, {"method": "cayley/arc"}, {"derivatives": "autograd"}):
        other = shrunk.model.fit(n_starts=1, **options)
        assert_allclose(other.predict(), shrunk.predict(), atol=5e-3)


def test_the_posterior_is_the_inverse_of_the_penalised_information(shrunk):
    estimate, information = shrunk._estimate, shrunk.information().to_numpy()
    root = estimate.laplace.root
    assert_allclose(root @ root.T @ information, np.eye(len(information)), atol=1e-5)
    plain = replace(estimate, spec=replace(estimate.spec, prior=FLAT_PRIOR))
    assert (np.diag(plain.laplace.information) < np.diag(information) + 1e-6).mean() > 0.8


def test_what_has_no_meaning_is_refused(few, shrunk):
    for penalty in ("ridge", -1, True, np.inf):
        with pytest.raises(gsr.InputError, match=r"^penalty: "):
            gsr.SphericalRegression(few.y, penalty=penalty)
    with pytest.raises(gsr.InputError, match="use anova"):
        gsr.likelihood_ratio_test(shrunk, shrunk)
    with pytest.raises(gsr.InputError, match="penalty=None"):
        gsr.compare_parameterisations(shrunk.model)
    with pytest.warns(gsr.DataWarning, match="'xe2' is constant"):
        gsr.SphericalRegression(few.y, xe=few.xe * [1, 0, 1], penalty="auto")
