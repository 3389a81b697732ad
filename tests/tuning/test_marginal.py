"""The marginal likelihood of the linear model."""

import numpy as np
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import sparse, stats

from geosphreg.terms._process import ORDERS, Kernel
from geosphreg.terms._smooth import Smooth
from geosphreg.tuning._features import FixedFeatures, KernelFeatures, LevelFeatures
from geosphreg.tuning._integration import nodes, profile_interval
from geosphreg.tuning._marginal import MarginalLikelihood, Rows
from tests.draws import generators


def levels(rng, n, count):
    Z = sparse.csr_array(np.eye(count)[rng.integers(count, size=n)])
    return LevelFeatures(Z, Z.T, n)


def test_the_marginal_likelihood_is_that_of_a_multivariate_t():
    """With one coordinate and a flat prior on its log variance, the marginal is Student's."""
    rng = np.random.default_rng(0)
    x, z, free = rng.normal(size=(12, 3)), rng.normal(size=(12, 1)), np.ones((12, 1))
    blocks = [FixedFeatures(x, 12), levels(rng, 12, 4), levels(rng, 12, 3)]
    across, marginal = (
        np.linalg.svd(free)[0][:, 1:],
        MarginalLikelihood(Rows(z, free, 12, 1), blocks),
    )
    ours, theirs = [], []
    for logs in 2 * rng.normal(size=(4, 3)):
        ours.append((found := marginal.at(logs)).cost - found.prior)
        V = np.eye(12) + sum(
            np.exp(a) * b.columns @ b.columns.T for a, b in zip(logs, blocks, strict=True)
        )
        student = stats.multivariate_t(shape=across.T @ V @ across, df=1e-9)
        theirs.append(-student.logpdf(across.T @ z[:, 0]))
    assert_allclose(np.diff(ours), np.diff(theirs), rtol=1e-6)


@settings(max_examples=10)
@given(rng=generators)
def test_the_gradient_of_the_marginal_likelihood(rng):
    k, order = rng.choice([2, 3]), rng.choice([*ORDERS, 2.5])
    points = np.column_stack([rng.integers(2, size=30), rng.normal(size=(30, 4))])
    term = Smooth("s", ["a number", "a direction"], "a level", "a multiplier")
    term.widths = [1, 2]
    kernel = Kernel(term, np.zeros(5), np.ones(5), order)
    scale = rng.uniform(0.5, 2, (30, 1))
    blocks = [
        FixedFeatures(rng.normal(size=(30, 2)), 30),
        KernelFeatures(kernel, points, points[:9] + 0.1 * np.eye(5)[2], scale, 30),
        levels(rng, 30, 7),
        levels(rng, 30, 4),
    ]
    rows = Rows(rng.normal(size=(30, k)), scale, 30, 2)
    marginal, at = MarginalLikelihood(rows, blocks), rng.normal(size=6) / 2
    costs = [[marginal.at(at + step * e).cost for e in np.eye(6)] for step in (1e-4, -1e-4)]
    assert_allclose(marginal.derivatives(at)[0], np.subtract(*costs) / 2e-4, atol=2e-3)


def test_the_average_information_is_that_of_the_dense_covariance():
    rng = np.random.default_rng(0)
    points = np.column_stack([np.zeros(30), np.ones(30), rng.normal(size=(30, 2))])
    term, free, z = Smooth("s", ["u", "v"]), np.ones((30, 1)), rng.normal(size=(30, 1))
    term.widths = [1, 1]
    kernel, filter = Kernel(term, np.zeros(4), np.ones(4)), np.eye(30) - np.eye(30, k=-1) / 2
    blocks = [KernelFeatures(kernel, points, points[:9], free, 30, filter), levels(rng, 30, 5)]

    def covariance(logs):
        F, Z = blocks[0].features(logs[:3]), blocks[1].columns
        return np.eye(30) + F @ F.T + np.exp(logs[3]) * Z @ Z.T

    marginal, at = MarginalLikelihood(Rows(z, free, 30, 1), blocks), rng.normal(size=4) / 2
    P = np.linalg.inv(covariance(at) + 1e7)
    U = np.hstack([(covariance(at + e) - covariance(at - e)) @ P @ z for e in 1e-4 * np.eye(4)])
    U, Q = U / 2e-4, z.T @ P @ z
    information = 29 / (2 * Q) * (U.T @ P @ U - (U.T @ P @ z) @ (z.T @ P @ U) / Q)
    prior = np.diag([2.5**-2, 1, 1, 2.5**-2])
    assert_allclose(marginal.derivatives(at)[1], information + prior, atol=1e-4)


def test_the_nodes_have_the_moments_of_the_posterior_by_quadrature():
    rng = np.random.default_rng(0)
    block = levels(rng, 100, 20)
    z = block.columns @ rng.normal(size=(20, 2)) + rng.normal(size=(100, 2))
    marginal = MarginalLikelihood(Rows(z, np.ones((100, 1)), 100, 2), [block])
    mode, grid = marginal.optimum(), np.linspace(-3, 3, 200)
    density = np.exp([mode.cost - marginal.at(each[None]).cost for each in grid])
    weights, logs = np.transpose([(w, f.logs[0][0]) for w, f in nodes(marginal, mode, [])])
    assert_allclose(weights @ logs, np.average(grid, weights=density), atol=0.02)
    assert_allclose(np.cov(logs, aweights=weights, ddof=0), np.cov(grid, aweights=density), 0.1)


def test_a_profile_interval_ends_where_chi_squared_says_or_nowhere():
    bounds = np.array([-20, 20])
    _, *ends = profile_interval(lambda x: (x - 1) ** 2 / 8, 0, bounds, 0.95)
    assert_allclose(ends, stats.norm.interval(0.95, 1, 2), atol=0.01)
    _, lower, upper = profile_interval(lambda x: (np.exp(x) - 1) ** 2 / 2, 0, bounds, 0.95)
    assert lower == -np.inf
    assert_allclose(np.exp(upper), 2.96, atol=0.01)
