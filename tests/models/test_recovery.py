"""Every family and link finds the truth that it was simulated from."""

import autograd.numpy as anp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import geosphreg as gsr
from geosphreg.links._registry import as_link
from tests import custom, draws


def assert_recovers(truth, xs=None, xe=None, n_starts=8, method="manifold", **options):
    y = truth.sample(xs, xe, seed=1)
    model = gsr.SphericalRegression(y, xs, xe, intercept=False, standardize=False, **options)
    fit = model.fit(method, n_starts=n_starts)
    assert fit.converged
    assert fit.loglik >= truth.logpdf(y, xs, xe).sum()
    assert fit.loglik == pytest.approx(fit.params.logpdf(y, xs, xe).sum())
    assert np.vecdot(fit.predict(), truth.link(xs, xe)).mean() > 0.995
    return fit


@pytest.mark.parametrize("p", [2, 3, 5])
@pytest.mark.parametrize("family", draws.FAMILIES)
def test_families(family, p):
    """Of 800 rows, kappa has a standard error of 5% at most, and each scale one of 4%."""
    sample = gsr.datasets.simulate(800, p, p, 0, family=family, seed=p)
    found = assert_recovers(sample.params, sample.xs, n_starts=4, family=family).errors
    truth = sample.params.errors
    assert found.kappa == pytest.approx(truth.kappa, rel=0.15)
    if family == "kent":
        assert_allclose(found.lambdas / found.kappa, truth.lambdas / truth.kappa, atol=0.08)
    elif family != "vmf":
        assert_allclose(found.scales, truth.scales, rtol=0.1)


@pytest.mark.parametrize("method", draws.ROUTES[1:])
@pytest.mark.parametrize("family", ["kent", "esag"])
def test_kent_and_esag_under_the_omega_routes(family, method):
    sample = gsr.datasets.simulate(100, 3, 3, 2, family=family)
    design = np.column_stack([sample.xe, np.ones(100)])
    assert_recovers(sample.params, sample.xs, design, n_starts=4, method=method, family=family)


@pytest.mark.parametrize("shape", [(5, 0, 1), (3, 2, 0), (4, 2, 1), (3, 5, 4)])
def test_reduced_and_wide_blocks(shape):
    sample = gsr.datasets.simulate(120, *shape, seed=1)
    design = None if sample.xe is None else np.column_stack([sample.xe, np.ones(120)])
    assert_recovers(sample.params, sample.xs, design, n_starts=12)


def true_link(name, rng, qs):
    R = Rotation.random(random_state=rng).as_matrix()
    variant = {"B0": R, "beta_e": [0.8, 0.5], "Re": draws.frame(rng, 4, 3)}
    variant |= {"beta_s": [0.6, 0.3], "Rs": np.eye(3)} if qs else {}
    arrays = {
        "isotropic_mobius": {"R": -R, "psi": [0.3, -0.2, 0.1]},
        "orthogonal": {"R": -R},
        "rotation": {"R": R},
        "projective": {"Q": R, "diagonal": [2, 0.7], "upper": [0.3, -0.5, 0.2]},
        "mu_h": {**variant, "ce": [4.0]},
        "mu_w": {**variant, "beta_e1": [0.4]},
    }[name]
    return gsr.FittedLink(as_link(name), (3, qs, 4 * name.startswith("mu")), arrays)


@pytest.mark.parametrize("family", ["vmf", "svmf"])
@pytest.mark.parametrize(
    ("name", "qs"),
    [
        *((name, 3) for name in ("isotropic_mobius", "orthogonal", "rotation", "projective")),
        *((name, qs) for name in ("mu_h", "mu_w") for qs in (0, 3)),
    ],
)
def test_links(name, qs, family):
    rng = np.random.default_rng(0)
    link = true_link(name, rng, qs)
    xs = rng.normal([2, 0, 0], size=(120, 3))
    xs = xs / np.linalg.norm(xs, axis=1, keepdims=True) if qs else None
    xe = rng.normal(size=(120, 4)) if link.shape.qe else None
    Gamma0 = np.linalg.svd(link(xs, xe), full_matrices=False)[2].T
    Gamma0 *= np.sign(link(xs, xe).sum(axis=0) @ Gamma0[:, 0])
    truth = gsr.Parameters(link, draws.errors(family, 3, 200), Gamma0)
    fit = assert_recovers(
        truth, xs, xe, n_starts=12 if family == "svmf" else None, link=name, family=family
    )
    assert name in fit.summary()
    with pytest.raises(gsr.InputError, match="no Omega form"):
        fit.model.fit("omega")


def test_rigid_links_equal_the_svd_solution(sample):
    xs, y = sample.xs, sample.y
    rotation = gsr.SphericalRegression(y, xs, link="rotation", family="vmf").fit()
    assert_allclose(rotation.link.R, Rotation.align_vectors(y, xs)[0].as_matrix(), atol=1e-7)
    left, _, right = np.linalg.svd(-y.T @ xs)
    assert_allclose(
        gsr.SphericalRegression(-y, xs, link="orthogonal", family="vmf").fit().link.R,
        left @ right,
        atol=1e-7,
    )
    projective = gsr.SphericalRegression(
        y * np.sign(np.linalg.det(y.T @ xs)), xs, link="projective", family="vmf"
    ).fit(n_starts=3)
    image = xs @ projective.link.A.T
    assert np.linalg.det(projective.link.A) == pytest.approx(1)
    assert_allclose(projective.predict(), image / np.linalg.norm(image, axis=1, keepdims=True))


@pytest.mark.parametrize("p", [3, 4])
def test_gram_schmidt_axes(p):
    sample = gsr.datasets.simulate(150, p, p, 0)
    link = sample.params.link
    truth = gsr.Parameters(link, sample.params.errors, link.B0, axes="gram_schmidt")
    fit = assert_recovers(truth, sample.xs, n_starts=16, axes="gram_schmidt")
    mean, second = fit.predict(), fit.link.B0[:, 1]
    expected = second - (mean @ second)[:, None] * mean
    assert_allclose(
        fit.axes()[:, :, 1], expected / np.linalg.norm(expected, axis=1, keepdims=True), atol=1e-9
    )
    with pytest.raises(gsr.InputError, match="Gram-Schmidt"):
        fit.model.fit("omega-tr")


@pytest.mark.slow
def test_concentration_with_covariates():
    sample, xk = gsr.datasets.simulate(500, 3, 3, 0), np.linspace(-1, 1, 500)[:, None]
    truth = gsr.Parameters(
        sample.params.link, sample.params.errors, sample.params.Gamma0, kappa_slopes=[1.2]
    )
    y = truth.sample(sample.xs, xk=xk, seed=0)
    fit = gsr.SphericalRegression(y, sample.xs, xk=xk, standardize=False).fit(start=sample.params)
    assert fit.params.kappa_slopes[0] == pytest.approx(1.2, abs=0.25)
    ratio = fit.conf_int(covariance="expected")["std_err"] / fit.conf_int()["std_err"]
    assert ratio["kappa_slopes[xk1]"] == pytest.approx(1, abs=0.15)
    inside = gsr.prediction_region(fit).contains(fit.simulate())
    assert_allclose([inside[:250].mean(), inside[250:].mean()], 0.95, atol=0.04)
    assert_allclose(fit.residuals("standardised").reshape(2, -1).std(axis=1), 1, atol=0.1)


@pytest.mark.slow
def test_a_link_and_families_of_ones_own():
    rng = np.random.default_rng(0)
    link = gsr.FittedLink(custom.Linear(), (3, 0, 2), {"W": [[0.5, 0.1], [-0.2, 0.4]]})
    truth, xe = (
        gsr.Parameters(link, draws.errors("svmf", 3, 80), np.eye(3)[:, ::-1]),
        rng.normal(size=(80, 2)),
    )
    built_in = assert_recovers(
        truth, xe=xe, n_starts=1, link=custom.Linear(), base=[0, 0, 1], family="svmf_normalised"
    )
    general = gsr.EllipticalFamily(lambda u, v: u / anp.sqrt(v) - 1.5 * anp.log(v))
    for family in (custom.Stretched(), general):
        own = assert_recovers(
            truth, xe=xe, n_starts=1, link=custom.Linear(), base=[0, 0, 1], family=family
        )
        assert own.loglik == pytest.approx(built_in.loglik, abs=1e-5)
        assert own.conf_int().loc["kappa", "std_err"] == pytest.approx(
            built_in.conf_int().loc["kappa", "std_err"], rel=1e-3
        )


@pytest.mark.parametrize(
    ("name", "circular", "linear"), [("Downs-Mardia", 1, 0), ("Fisher-Lee", 0, 1), ("hybrid", 1, 1)]
)
@pytest.mark.parametrize(("units", "factor"), [("radians", 1), ("degrees", 180 / np.pi)])
def test_circular_links_in_their_usual_parameters(name, circular, linear, units, factor):
    rng = np.random.default_rng(0)
    theta_x, xe = rng.uniform(-np.pi, np.pi, 300), rng.normal(size=(300, 1))
    mean = 2.5 + 2 * np.arctan(
        -0.6 * circular * np.tan((theta_x - 1) / 2) + 0.4 * linear * xe[:, 0]
    )
    theta = factor * (mean + rng.vonmises(0, 50, 300))
    fit = gsr.fit_circular(
        theta, factor * theta_x if circular else None, xe if linear else None, units=units
    )
    truth = {"beta0": 2.5 * factor, "eta": factor, "omega": -0.6, "gamma[xe1]": 0.4, "kappa": 50}
    assert fit.name == name
    assert len(fit.parameters) == 2 + 2 * circular + linear
    for quantity, row in fit.conf_int(0.999).iterrows():
        assert row["lower"] < truth[quantity] < row["upper"]
        assert quantity in fit.summary()
    assert np.cos(fit.predict() / factor - mean).min() > 0.99
