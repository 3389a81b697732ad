"""A prior reaches every link and family, the user's too."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg.families._registry import as_family
from tests.custom import Linear, Stretched
from tests.surfaces import around, unit

pytestmark = pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")


def spread(fit):
    """The median angle of the means from their centre. A projective link may reverse a few."""
    means = fit.predict()
    return np.median(gsr.geometry.distance(means, unit(means.mean(axis=0, keepdims=True))))


@pytest.mark.parametrize("penalty", [1e5, 10, "auto"])
def test_a_family_of_ones_own_is_shrunk_like_the_built_in_one(penalty):
    sample = gsr.datasets.simulate(40, 3, 0, 1, seed=1)
    own, built_in = (
        gsr.SphericalRegression(sample.y, xe=sample.xe, family=family, penalty=penalty).fit(
            n_starts=1
        )
        for family in (Stretched(), "svmf_normalised")
    )
    assert own.loglik == pytest.approx(built_in.loglik, abs=0.05)
    assert own.edf == pytest.approx(built_in.edf, abs=0.05)


@pytest.mark.parametrize("family", ["svmf_normalised", "esag"])
@pytest.mark.parametrize("kappa", [0.5, 30, 1e4])
def test_the_default_precisions_are_those_of_the_scales(family, kappa):
    shape, kappa = {"scales": np.array([2.0, 0.8])}, np.array([kappa])
    found = gsr.Family._precisions(as_family(family), kappa, shape, 4)
    assert_allclose(found, np.array([2, 0.8, 1 / 1.6]) ** -2, rtol=0.02)


@pytest.mark.parametrize(
    ("link", "qs", "qe"),
    [
        ("projective", 3, 0),
        ("isotropic_mobius", 3, 0),
        ("mu_h", 0, 2),
        ("mu_w", 0, 2),
        (Linear(), 0, 2),
    ],
)
def test_any_link_is_shrunk_to_no_effect(link, qs, qe):
    sample = gsr.datasets.simulate(80, 3, qs, qe, family="vmf", seed=1)
    y = sample.y @ gsr.preliminary.standard_frame(sample.y)[:, ::-1]
    plain, chosen, half, flat = (
        gsr.SphericalRegression(y, sample.xs, sample.xe, link, "vmf", penalty=penalty).fit(
            n_starts=4
        )
        for penalty in (None, "auto", 80, 1e5)
    )
    assert spread(flat) < 0.01 * spread(plain)
    assert 0.25 < spread(half) / spread(plain) < 0.75  # as many rows again, which show no effect
    assert spread(chosen) == pytest.approx(spread(plain), rel=0.1)
    assert flat.converged


@pytest.mark.parametrize("link", ["mu_h", "mu_w"])
def test_a_clear_effect_keeps_its_size_under_a_link_with_many_parameters(link):
    """Under a linear model, an effect of z standard errors would lose 2 / z² of its size."""
    x = (rng := np.random.default_rng(0)).normal(size=(100, 2))
    mean = unit(np.column_stack([0.2 * x[:, 0], 0.05 * x[:, 1], np.ones(100)]))
    y, kept = around(mean, 0.1, rng), 1 - 2 / 5**2
    plain, fit = (
        gsr.SphericalRegression(y, xe=x, link=link, family="vmf", penalty=penalty).fit(n_starts=4)
        for penalty in (None, "auto")
    )
    ratios = fit.effects()["degrees"] / plain.effects()["degrees"]
    assert_allclose(ratios, [1, kept], atol=0.07)


def test_a_rigid_link_has_nothing_to_shrink(sample):
    plain, penalised = (
        gsr.SphericalRegression(sample.y, sample.xs, link="rotation", family="vmf", penalty=k).fit()
        for k in (None, 1e5)
    )
    assert (penalised.loglik, penalised.edf) == pytest.approx((plain.loglik, plain.edf), abs=1e-3)


def test_an_idle_term_of_any_link_is_shrunk_and_saved(tmp_path):
    x = (rng := np.random.default_rng(0)).normal(size=(40, 2))
    y = around(unit(np.column_stack([0.3 * x[:, 0], np.zeros(40), np.ones(40)])), 0.1, rng)
    plain, fit = (
        gsr.SphericalRegression(y, xe=x, link=Linear(), family="vmf", penalty=penalty).fit(
            n_starts=1
        )
        for penalty in (None, "auto")
    )
    real, idle = np.linalg.norm(fit.link.W[:2], axis=1) / np.linalg.norm(plain.link.W[:2], axis=1)
    assert idle < 0.7 < 0.97 < real
    gsr.save(fit, tmp_path / "fit.json")
    assert gsr.load(tmp_path / "fit.json", link=Linear()).edf == pytest.approx(fit.edf)


def test_very_oval_errors_weaken_the_prior_on_their_shape():
    sample = gsr.datasets.simulate(40, 3, 0, 1, anisotropy=20, kappa=1000)
    plain, fit = (
        gsr.SphericalRegression(sample.y, xe=sample.xe, base="mean", penalty=penalty).fit(
            n_starts=2
        )
        for penalty in (None, "auto")
    )
    assert fit.errors.scales[1] == pytest.approx(plain.errors.scales[1], rel=0.1)


@pytest.mark.parametrize("shape", [(3, 0, 1), (3, 3, 0), (4, 0, 3)])
def test_a_strong_prior_finds_few_outliers_at_the_usual_concentration(shape):
    for seed in range(8):
        sample = gsr.datasets.simulate(30, *shape, family="vmf", seed=seed)
        options = {"family": "vmf", "robust": True, "penalty": 10.0 ** (1 + seed % 2 * 3)}
        fit = gsr.SphericalRegression(sample.y, sample.xs, sample.xe, **options).fit(n_starts=1)
        assert fit.converged
        assert fit.errors.outliers < 0.3


@pytest.mark.parametrize("kappa", [100, 1e6])
@pytest.mark.parametrize("shape", [(2, 0, 1), (3, 0, 1), (3, 3, 0), (4, 0, 3)])
def test_a_strong_prior_makes_no_outliers_of_clean_rows(shape, kappa):
    for seed, penalty in product(range(24, 30), (1, 10, 1e4)):
        sample = gsr.datasets.simulate(30, *shape, family="vmf", kappa=kappa, seed=seed)
        options = {"family": "vmf", "robust": True, "penalty": penalty}
        fit = gsr.SphericalRegression(sample.y, sample.xs, sample.xe, **options).fit(n_starts=1)
        assert fit.converged
        assert fit.errors.outliers < 0.4
