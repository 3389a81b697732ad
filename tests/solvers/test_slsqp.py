"""SLSQP's chart, against the textbook's Cayley transform and against differences."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg._numerics._tracing import trace
from geosphreg.geometry._factors import Euclidean, Fixed, Positive, Sphere, Stiefel
from geosphreg.geometry._space import Space
from geosphreg.solvers import _slsqp_driver
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._objective import Constraints
from geosphreg.solvers._slsqp_chart import AmbientChart, AmbientMaps


def residuals(x):
    return x[:2] * x[-1]


def chart_of(rng, **factors):
    space = Space(factors)
    x = space.pack({name: factor._random(rng) for name, factor in factors.items()})
    ambient = AmbientMaps(space, Constraints(residuals, trace(residuals, space.size), 1, 1, 1.0))
    centre = Iterate(SimpleNamespace(space=space), x)
    return AmbientChart(ambient, centre, np.eye(space.dim)), centre


@pytest.mark.parametrize(("n", "k"), [(2, 2), (3, 1), (5, 2), (6, 6), (30, 3)])
def test_frames_move_by_the_cayley_transform(n, k):
    """Its form for Stiefel manifolds is that of Wen and Yin (2013)."""
    chart, centre = chart_of(rng := np.random.default_rng(n), frame=Stiefel(n, k))
    v = 3 * rng.normal(size=chart.dim)
    X, step = centre.x.reshape(n, k), (centre.basis @ v).reshape(n, k)
    half = (np.eye(n) - X @ X.T / 2) @ step @ X.T / 2
    expected = np.linalg.solve(np.eye(n) - half + half.T, X + (half - half.T) @ X)
    assert_allclose(chart.at(v)[0].value, expected.ravel(), atol=1e-12)


def test_values_and_slopes_on_a_product():
    rng = np.random.default_rng(0)
    factors = {"a": Sphere(3), "b": Stiefel(4, 2), "c": Fixed(2), "d": Euclidean(2, 2)}
    chart, centre = chart_of(rng, **factors, e=Positive(1))
    v = rng.normal(size=chart.dim) / 2
    x, (norm, equality) = (each.value for each in chart.at(v))
    ambient = (1 + v[-1]) * centre.x[:3] + centre.basis[:3, :2] @ v[:2]
    assert_allclose(x[:3], ambient / np.linalg.norm(ambient))
    assert_allclose([norm, equality], [ambient @ ambient - 1, x[0] * x[-1]])
    assert_allclose(x[-1], centre.x[-1] * np.exp(v[-2]))
    steps = 1e-6 * np.eye(len(v))
    for k, each in enumerate(chart.at(v)):
        differences = [(chart.at(v + h)[k].value - chart.at(v - h)[k].value) / 2e-6 for h in steps]
        assert_allclose(each.slopes(chart.directions(v)).T, differences, atol=1e-8)


@pytest.mark.parametrize("limit", [1, 7, 16])
def test_every_step_is_counted_and_shown(limit):
    sample, steps = gsr.datasets.simulate(60, seed=1), []
    model = gsr.SphericalRegression(sample.y, sample.xs, sample.xe)
    start = gsr.datasets.simulate(60, seed=2).params
    with pytest.warns(gsr.ConvergenceWarning):
        model.fit(method="omega", start=start, max_iterations=limit, callback=steps.append)
    assert [step.iteration for step in steps] == list(range(limit + 1))


def test_its_trace_shows_a_gradient_that_vanishes(fit, sample):
    fit.model.fit("omega", start=sample.params, callback=(trace := gsr.Trace()))
    assert trace.steps[-1].gradient_norm < 0.01 < 1 < trace.steps[0].gradient_norm


@pytest.mark.parametrize("method", ["omega", "manifold/slsqp", "cayley/slsqp"])
@pytest.mark.parametrize(("qs", "qe"), [(3, 2), (0, 2)])
def test_the_compiled_step_takes_the_path_of_scipys_minimize(method, qs, qe, monkeypatch):
    sample = gsr.datasets.simulate(60, qs=qs, qe=qe, seed=1)
    model, paths = gsr.SphericalRegression(sample.y, sample.xs, sample.xe), []
    for is_known in (_slsqp_driver.IS_KNOWN, False):
        monkeypatch.setattr(_slsqp_driver, "IS_KNOWN", is_known)
        model.fit(method, start=sample.params, callback=(trace := gsr.Trace()))
        paths.append([step.cost for step in trace.steps])
    assert paths[0] == paths[1] and len(paths[0]) > 5
