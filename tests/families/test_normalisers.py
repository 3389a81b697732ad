import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gammaln, ive, logsumexp, roots_legendre

import geosphreg as gsr
from geosphreg.families import vmf_normaliser
from geosphreg.families._kent_normaliser import log_normaliser
from geosphreg.families._vmf_normaliser import moments


@pytest.mark.parametrize("p", [2, 3, 4, 5, 10, 31, 100, 1000])
def test_von_mises_fisher_against_mpmath(p):
    for kappa in [1e-8, 1e-3, 0.5, 3, 17, 40, 150, 900, 1e4, 1e6, 1e8, 1e10, 1e12]:
        with mp.workdps(70):
            k, order = mp.mpf(kappa), mp.mpf(p) / 2 - 1
            bessel, higher = (mp.besseli(order + j, k, maxterms=10**6) for j in (0, 1))
            ratio = higher / bessel
            value = p * mp.log(2 * mp.pi) / 2 - order * mp.log(k) + mp.log(bessel)
            expected = [value - k, ratio, 1 - ratio, 1 - ratio**2 - (p - 1) * ratio / k]
        ours = vmf_normaliser(kappa, p)
        assert_allclose(np.ravel(moments(np.full(1, float(kappa)), p)), ours, rtol=1e-10)
        assert_allclose(ours, np.array(expected, float), rtol=1e-10, err_msg=f"{kappa=}")


def kent(kappa, lambdas):
    """log c - kappa."""
    return log_normaliser(np.array([[kappa, *lambdas]], float).T).item()


@pytest.mark.parametrize("kappa", [1e-3, 1, 20, 500, 1e5, 1e8])
@pytest.mark.parametrize("ovalness", [0.01, 0.3, 0.48])
def test_kent_against_its_series(kappa, ovalness):
    j, beta = np.arange(600), ovalness * kappa
    with np.errstate(divide="ignore"):
        terms = (
            gammaln(j + 0.5)
            - gammaln(j + 1)
            + 2 * j * np.log(beta)
            + np.log(ive(2 * j + 0.5, kappa))
        )
    series = np.log(2 * np.pi) + logsumexp(terms - (2 * j + 0.5) * np.log(kappa / 2))
    assert kent(kappa, [beta, -beta]) == pytest.approx(series, abs=1e-8)


@pytest.mark.parametrize(
    ("kappa", "ovalness"), [(0.5, 3), (10, 0.3), (10, 1.5), (300, 0.45), (1e6, 0.4)]
)
@pytest.mark.parametrize("half", [2, 3, 6])
def test_kent_in_higher_dimensions_against_quadrature(kappa, ovalness, half):
    """With λ = ±β on two groups of axes, only the polar angle and the split between them matter."""
    nodes, weights = roots_legendre(400)
    reach, beta = min(np.pi, 60 / np.sqrt(kappa)), ovalness * kappa
    theta, phi = (nodes[:, None] + 1) * reach / 2, (nodes + 1) * np.pi / 4
    exponent = -2 * kappa * np.sin(theta / 2) ** 2 + beta * np.sin(theta) ** 2 * np.cos(2 * phi)
    exponent += (2 * half - 1) * np.log(np.sin(theta)) + (half - 1) * np.log(np.sin(2 * phi) / 2)
    area = np.log(2) + half / 2 * np.log(np.pi) - gammaln(half / 2)
    integral = (
        logsumexp(exponent, b=np.outer(weights, weights)) + np.log(reach * np.pi / 8) + 2 * area
    )
    assert kent(kappa, [beta] * half + [-beta] * half) == pytest.approx(integral, abs=1e-8)


@pytest.mark.parametrize("p", [2, 3, 5, 12])
@pytest.mark.parametrize("kappa", [0.5, 30, 300])
def test_esag_far_from_its_mean(p, kappa):
    for angle in (0.01, 1.5, 1.7, np.pi):
        with mp.workdps(50):
            alpha = kappa * mp.cos(angle)
            radial = (
                mp.gamma(p) * mp.exp(alpha**2 / 4) * mp.pcfd(-p, -alpha)
            )  # ∫ t^(p-1) e^(αt - t²/2)
            expected = mp.log(radial) - kappa**2 / 2 - p * mp.log(2 * mp.pi) / 2
        z = np.pad([np.cos(angle), np.sin(angle)], (0, p - 2))
        assert gsr.ESAG(kappa, np.ones(p)).logpdf(z)[0] == pytest.approx(float(expected), rel=1e-9)
