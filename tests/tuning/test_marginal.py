"""The marginal likelihood of the linear model."""

import numpy as np
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import stats

from geosphreg.terms._process import ORDERS, Kernel
from geosphreg.terms._smooth import Smooth
from geosphreg.tuning._marginal import FixedFeatures, KernelFeatures, MarginalLikelihood
from tests.draws import generators


def test_the_marginal_likelihood_is_that_of_a_multivariate_t():
    """With one coordinate and a flat prior on its log variance, the marginal is Student's."""
    rng = np.random.default_rng(0)
    x, z, free = rng.normal(size=(12, 3)), rng.normal(size=(12, 1)), np.ones((12, 1))
    across = np.linalg.svd(free)[0][:, 1:]
    ours, theirs = [], []
    for variance in (0.1, 1, 10):
        ours.append(
            MarginalLikelihood(z, free, 12, 1)
            ._at([FixedFeatures(x, 12)], [np.log([variance])])[0]
            .cost
        )
        shape = across.T @ (np.eye(12) + variance * x @ x.T) @ across
        theirs.append(-stats.multivariate_t(shape=shape, df=1e-9).logpdf(across.T @ z[:, 0]))
    assert_allclose(np.diff(ours), np.diff(theirs), rtol=1e-6)


@settings(max_examples=10)
@given(rng=generators)
def test_the_gradient_of_the_marginal_likelihood(rng):
    k, order = rng.choice([2, 3]), rng.choice(ORDERS)
    points = np.column_stack([rng.integers(2, size=30), rng.normal(size=(30, 4))])
    term = Smooth("s", ["a number", "a direction"], "a level", "a multiplier")
    term.widths = [1, 2]
    kernel = Kernel(term, np.zeros(5), np.ones(5), order)
    scale = rng.uniform(0.5, 2, (30, 1))
    terms = [
        FixedFeatures(rng.normal(size=(30, 2)), 30),
        KernelFeatures(kernel, points, points[:9] + 0.1 * np.eye(5)[2], scale, 30),
    ]
    evidence, at = (
        MarginalLikelihood(rng.normal(size=(30, k)), scale, 30, 2),
        rng.normal(size=4) / 2,
    )
    costs = [
        [evidence._at(terms, np.split(at + step * e, [1]))[0].cost for e in np.eye(4)]
        for step in (1e-4, -1e-4)
    ]
    assert_allclose(
        evidence._at(terms, np.split(at, [1]))[1], np.subtract(*costs) / 2e-4, atol=2e-3
    )
