from functools import cache

import autograd.numpy as anp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import roots_legendre
from scipy.stats import kstest, vonmises_fisher

import geosphreg as gsr
from tests import draws


@cache
def quadrature(p):
    """Nodes and weights on the part of the sphere with z2, ..., zp >= 0, weighted for all of it."""
    points, weights = np.ones((1, 1)), np.array([2.0 ** (p - 1)])
    for k in range(p - 1):
        reach, count = (np.pi, 70) if k == p - 2 else (np.pi / 2, 18)
        nodes, mass = roots_legendre(count)
        angle = np.repeat((nodes + 1) * reach / 2, len(points))[:, None]
        points = np.hstack([np.cos(angle), np.sin(angle) * np.tile(points, (count, 1))])
        weights = np.outer(mass * reach / 2, weights).ravel() * np.sin(angle[:, 0]) ** k
    return points, weights


def own_kent(p):
    family = gsr.EllipticalFamily(lambda u, v: u + v, constraint="sum")
    return family._build(6.0, {"shape": draws.errors("kent", p).lambdas[1:-1]}, p)


@pytest.mark.parametrize("p", [2, 3, 5])
@pytest.mark.parametrize(
    "name", ["vmf", "svmf_normalised", "svmf_a1", "kent", "esag", "tangent_elliptical", "own"]
)
def test_density_integrates_to_one_and_matches_its_sampler(name, p):
    errors, (z, weights) = own_kent(p) if name == "own" else draws.errors(name, p), quadrature(p)
    mass = weights * np.exp(errors.logpdf(z))
    assert mass.sum() == pytest.approx(1, abs=1e-6)

    def features(z):
        return np.hstack([z[:, :1], z[:, :1] ** 3, z**2, z**4, abs(z[:, 1:]) * z[:, :1]])

    sample = errors.sample(60_000, seed=p)
    drawn = features(sample)
    assert np.abs(
        (drawn.mean(axis=0) - mass @ features(z)) / drawn.std(axis=0)
    ).max() < 4 / np.sqrt(60_000)
    assert_allclose(sample[:, 1:].mean(axis=0), 0, atol=0.01)


@pytest.mark.parametrize("p", [2, 3, 5, 20])
@pytest.mark.parametrize("kappa", [0.01, 5, 2000])
def test_isotropic_members_are_scipys_von_mises_fisher(p, kappa):
    scipy = vonmises_fisher(np.eye(p)[0], kappa)
    z = scipy.rvs(10, random_state=0)
    for errors in (
        gsr.VonMisesFisher(kappa, p),
        gsr.Kent(kappa, np.zeros(p)),
        gsr.ScaledVonMisesFisher(kappa, np.ones(p)),
        gsr.TangentElliptical(kappa, np.ones(p)),
    ):
        assert_allclose(errors.logpdf(z), scipy.logpdf(z), atol=1e-8)


@pytest.mark.parametrize("p", [2, 3, 4, 5])
def test_general_class_contains_kent_and_the_scaled_family(p):
    z, svmf = (
        draws.directions(np.random.default_rng(0), 8, p),
        draws.errors("svmf_normalised", p, 40.0),
    )
    assert_allclose(own_kent(p).logpdf(z), draws.errors("kent", p).logpdf(z), atol=1e-7)
    family = gsr.EllipticalFamily(lambda u, v: u / anp.sqrt(v) - p / 2 * anp.log(v))
    assert_allclose(
        family._build(40.0, {"shape": svmf.scales[1:-1] ** -2}, p).logpdf(z),
        svmf.logpdf(z),
        atol=1e-6,
    )


@pytest.mark.parametrize("name", ["vmf", "svmf", "kent", "tangent_elliptical", "esag"])
def test_samplers_at_extreme_concentration(name):
    """In the limit each is known in closed form, and has errors of about 1e-5 radians."""
    errors, scales = draws.errors(name, 4, 1e10), np.array([1.5, 1, 1 / 1.5])
    tangent = 1e5 * errors.sample(4000, seed=0)[:, 1:]
    if name == "tangent_elliptical":  # a normal vector's length, in another one's direction
        assert kstest(np.sum(tangent**2, axis=1), "chi2", (3,)).pvalue > 0.001
        directions = tangent / scales / np.linalg.norm(tangent / scales, axis=1, keepdims=True)
        assert all(kstest(u, "uniform", (-1, 2)).pvalue > 0.001 for u in directions.T)
        return
    deviations = {"vmf": 1, "kent": np.array([0.4, 1, 1.6]) ** -0.5}.get(name, scales)
    assert all(kstest(z, "norm").pvalue > 0.001 for z in (tangent / deviations).T)
    assert_allclose(tangent.std(axis=0), deviations, rtol=0.04)


@pytest.mark.parametrize("p", [2, 3, 5])
@pytest.mark.parametrize("a1", [1, 2])
def test_published_scaled_density_lacks_one_factor_of_the_jacobian(p, a1):
    scales, (z, weights) = np.array([a1, *draws.errors("svmf", p).scales[1:]]), quadrature(p)
    published, exact = (
        gsr.ScaledVonMisesFisher(60, scales, normalised=flag).logpdf(z) for flag in (False, True)
    )
    assert_allclose(published - exact, np.log(np.linalg.norm(z / scales, axis=1)), atol=1e-10)
    documented = (1 - np.sum(scales**2 / a1**2 - 1) / 120) / a1
    assert weights @ np.exp(published) == pytest.approx(documented, abs=1e-3)
    u = gsr.VonMisesFisher(2, p).sample(100_000, seed=0)
    diffuse = weights @ np.exp(gsr.ScaledVonMisesFisher(2, scales).logpdf(z))
    assert diffuse == pytest.approx(np.mean(1 / np.linalg.norm(scales * u, axis=1)), rel=0.005)


def test_multimodality_follows_the_known_conditions():
    assert gsr.ScaledVonMisesFisher(5, [1, 2, 0.5]).may_be_multimodal()
    assert not gsr.ScaledVonMisesFisher(6.5, [1, 2, 0.5]).may_be_multimodal()
    assert gsr.Kent(10, [0, 5.5, -5.5]).may_be_multimodal()
    assert not gsr.Kent(10, [0, 4.9, -4.9]).may_be_multimodal()


def test_tangent_elliptical_density_jumps_at_its_mean():
    beside = gsr.TangentElliptical(10, [1, 2, 0.5]).logpdf([[1, 1e-9, 0], [1, 0, 1e-9], [1, 0, 0]])
    assert_allclose(beside - beside[2], [np.log(4), -np.log(4), 0], atol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gsr.VonMisesFisher(-1), "kappa"),
        (lambda: gsr.ScaledVonMisesFisher(1, [1, 2, 2]), "must be 1"),
        (lambda: gsr.Kent(1, [0, 1, 1]), "sum zero"),
        (lambda: gsr.ESAG(1, [2, 1, 1]), "a1"),
    ],
)
def test_bad_parameters(call, message):
    with pytest.raises(gsr.InputError, match=message):
        call()
