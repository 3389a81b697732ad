"""Each quick way to a result, against the plain one."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import geosphreg as gsr
from geosphreg._numerics import _pivots
from geosphreg.likelihood._parameters import changed
from geosphreg.links._smooth import with_coefficients
from geosphreg.search._routes import route_for
from geosphreg.tuning import _tuner
from geosphreg.tuning._laplace import Laplace
from geosphreg.tuning._newton import minimum
from geosphreg.tuning._subspaces import fit_in_subspaces, in_subspace


@pytest.fixture(scope="module")
def estimate():
    rng = np.random.default_rng(0)
    u, v = rng.uniform(size=(2, 300))
    dec, inc = 20 * np.abs([np.sin(9 * u * v), np.cos(7 * v)]) + rng.normal(0, 2, (2, 300))
    frame = pd.DataFrame({"dec": dec, "inc": inc, "u": u, "v": v})
    formula = "decinc(dec, inc) ~ u + s(u, v, order=0.5)"
    return gsr.SphericalRegression.from_formula(formula, frame).fit()._estimate


def test_subspaces_reach_the_optimum_of_the_whole_model(estimate):
    spec, link = estimate.spec, estimate.params.link
    start = changed(
        estimate.params, link=with_coefficients(link, coefficients=0 * link.coefficients)
    )
    fit = fit_in_subspaces(spec, estimate.design.data, route_for(spec), start)
    assert fit.dimension < link.coefficients.size / 3
    assert fit.loglik == pytest.approx(-estimate.laplace.point.cost, abs=2e-3)
    assert_allclose(fit.params.link.coefficients, link.coefficients, atol=2e-3)


def test_a_subspace_gives_the_strengths_of_the_whole_model(estimate):
    data = estimate.design.data
    few = Laplace(*in_subspace(estimate.spec, estimate.params, data, estimate.params), data)
    assert len(few.root) < len(estimate.laplace.root) / 3
    assert_allclose(few.better_prior().numbers, estimate.laplace.better_prior().numbers, rtol=0.05)


def test_a_sketch_gives_up_the_link_that_would_lose(monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=150)
    frame = pd.DataFrame({"x": x, "to": (700 * x**2 + rng.normal(0, 15, 150)) % 360})
    model = gsr.SphericalRegression.from_formula("bearing(to) ~ s(x)", frame)
    quick = model.fit()._estimate
    assert quick.spec.margin > _tuner._FAR_BEHIND
    monkeypatch.setattr(_tuner, "_FAR_BEHIND", np.inf)
    plain = model.fit()._estimate
    assert quick.spec.margin != plain.spec.margin
    assert_allclose(quick.mean(quick.design.data), plain.mean(plain.design.data), atol=1e-9)


def test_the_root_of_laplace_whitens_the_hessian(estimate):
    root, hessian = estimate.laplace.root, estimate.laplace.information
    assert root.shape[1] >= len(root) - 2
    assert_allclose(root.T @ hessian @ root, np.eye(root.shape[1]), atol=1e-6)


def test_pivots_in_blocks_are_drawn_by_the_variance_that_is_left(monkeypatch):
    x, rng = np.array([0, 0.5, 1, 3]), np.random.default_rng(0)
    K = np.exp(-((x[:, None] - x) ** 2) / 2)
    monkeypatch.setattr(np.random, "default_rng", lambda _: rng)
    drawn = Counter(
        tuple(_pivots.random_pivots(lambda i, j: K[i][:, j], np.ones(4), 2)) for _ in range(1500)
    )
    chances = ((1 - K**2) / (1 - K**2).sum(axis=1, keepdims=True))[is_pair := K < 1] / 4
    counts = [drawn[tuple(pair)] for pair in np.argwhere(is_pair)]
    assert stats.chisquare(counts, 1500 * chances).pvalue > 0.01


def test_newtons_method_keeps_to_its_bounds_and_gives_up_without_hope():
    H, centre = np.array([[2, 1.5], [1.5, 2]]), np.array([5.0, 0])

    class Bowl:
        def __init__(self, x):
            self.x, self.cost = x, (x - centre) @ H @ (x - centre) / 2

        def derivatives(self):
            return H @ (self.x - centre), np.diag(H.diagonal())

    bounds = np.array([[-9, -9], [1, 9]])
    assert_allclose(minimum(Bowl, np.zeros(2), bounds, 1e-8).x, [1, 3], atol=1e-3)
    assert not minimum(Bowl, np.zeros(2), bounds, 1e-8, bar=-1e4).x.any()
