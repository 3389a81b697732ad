"""The solvers and their geometry, on problems that are no regression."""

from types import SimpleNamespace

import autograd.numpy as anp
import numpy as np
import pytest
from autograd import grad, hessian
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pymanopt.manifolds import Euclidean as FlatSpace
from pymanopt.optimizers import ConjugateGradient, TrustRegions
from scipy.linalg import polar
from scipy.optimize import minimize

from geosphreg._numerics._lanes import new_rows
from geosphreg.geometry import Euclidean, Positive, Stiefel
from geosphreg.geometry._space import Space
from geosphreg.solvers import LBFGS, _dense
from geosphreg.solvers._arc import CubicRegularisation, cubic_minimum
from geosphreg.solvers._base import Monitored
from geosphreg.solvers._control import Control
from geosphreg.solvers._iterate import Iterate
from geosphreg.solvers._objective import Objective
from geosphreg.solvers._stock import Stock
from geosphreg.solvers._trust_region import TrustRegion
from tests.draws import frame, generators


def symmetric(rng, size, lowest):
    axes = frame(rng, size)
    return (axes * np.append(lowest, rng.uniform(max(lowest, 1), 1e3, size - 1))) @ axes.T


@given(generators, st.integers(1, 40), st.floats(-1e4, 10), st.sampled_from([0.0, 50.0, 1e5]))
def test_the_shift_is_enough_and_no_more(rng, size, lowest, previous):
    hessian, gradient, factor = (
        symmetric(rng, size, lowest),
        rng.normal(size=size),
        new_rows(size, size),
    )
    shift, decrement, norm = _dense.precondition(hessian, gradient, previous, factor)
    assert -lowest <= shift <= max(-3.001 * lowest, previous / 4, _dense.LEAST_SHIFT)
    assert norm == pytest.approx(np.linalg.norm(hessian))
    if shift + lowest > 1e-3:
        solved = np.linalg.solve(hessian + shift * np.eye(size), gradient)
        assert decrement == pytest.approx(gradient @ solved / 2)


@pytest.mark.parametrize("lowest", [5, -40, -3000])
def test_a_large_hessian_is_factorised_as_a_small_one_is(lowest, monkeypatch):
    rng = np.random.default_rng(0)
    hessian, gradient, found = symmetric(rng, 21, lowest), rng.normal(size=21), []
    for large in (22, 21):
        monkeypatch.setattr(_dense, "LARGE", large)
        factor, solved = new_rows(21, 21), gradient.copy()
        numbers = _dense.precondition(hessian, gradient, 0.0, factor)
        _dense.solve(factor, solved, solved)
        found.append([*numbers, *solved, _dense.decrement(hessian, 2.0, gradient)])
    assert found[1] == pytest.approx(found[0])


@given(generators, st.integers(5, 40), st.floats(-100, 10), st.floats(-3, 2))
def test_truncated_cg_is_pymanopts(rng, size, lowest, exponent):
    hessian, gradient, factor = (
        symmetric(rng, size, lowest),
        rng.normal(size=size),
        new_rows(size, size),
    )
    shifted = hessian + _dense.precondition(hessian, gradient, 400.0, factor)[0] * np.eye(size)
    problem = SimpleNamespace(
        manifold=FlatSpace(size),
        riemannian_hessian=lambda _, v: hessian @ v,
        preconditioner=lambda _, v: np.linalg.solve(shifted, v),
    )
    radius, zero, step, H_step = 10.0**exponent, np.zeros(size), np.empty(size), np.empty(size)
    *expected, last, why = TrustRegions()._truncated_conjugate_gradient(
        problem, zero, gradient, zero, radius, 1.0, 0.1, 0, 4
    )
    ended = _dense.truncated_cg(hessian, factor, gradient, radius, 1.0, 0.1, 4, step, H_step)
    assert ended == (last, why)
    assert_allclose([step, H_step], expected, rtol=1e-6, atol=1e-9)


@given(generators, st.integers(2, 9), st.integers(1, 9), st.floats(-9, 4))
def test_stiefel_basis_and_retraction(rng, n, k, exponent):
    k = min(k, n)
    space, X = Space({"X": Stiefel(n, k)}), frame(rng, n, k)
    x, step = space.pack({"X": X}), 10.0**exponent * rng.normal(size=space.dim)
    basis = space.basis(x)
    assert_allclose(basis.T @ basis, np.eye(space.dim), atol=1e-13)
    V = (basis @ step).reshape(n, k)
    assert_allclose(X.T @ V, -V.T @ X, atol=1e-12 * 10.0**exponent)
    moved = space.retract(x, basis, step).reshape(n, k)
    assert_allclose(moved.T @ moved, np.eye(k), atol=1e-14)
    assert_allclose(moved, polar(X + V)[0], atol=1e-7)


class Brockett(Objective):
    """trace(XᵀAXN) + t², whose minimum pairs the least eigenvalues of A with the largest of N."""

    boxed, space = True, Space({"X": Stiefel(5, 2), "t": Euclidean(1)})

    def cost(self, x):
        return anp.sum(np.append(np.outer(np.arange(1.0, 6), [2, 1]), 1) * x * x)

    def gradient(self, x):
        return grad(self.cost)(x)

    def second_order(self, x, directions):
        return self.gradient(x), hessian(self.cost)(x) @ directions


SOLVERS = [
    TrustRegion(),
    CubicRegularisation(),
    LBFGS(),
    LBFGS(memory=3, refresh=None),
    Stock(TrustRegions()),
    Stock(ConjugateGradient()),
]


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: solver.name)
def test_every_solver_stops_on_the_same_test(solver):
    seen, control = [], Control(tolerance=1e-5)
    control.callback = lambda point, *_: seen.append(Iterate(point.objective, point.x).stationarity)
    start = np.append(frame(np.random.default_rng(0), 5, 2), 1)
    end, status = Monitored(solver).minimise(Brockett(), start, control)
    assert status == "regular"
    assert end.cost == pytest.approx(4, abs=1e-4)
    assert seen[-1] < 1e-5 < min(seen[:-1])


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: solver.name)
def test_every_solver_leaves_a_saddle(solver):
    saddle = np.append(np.eye(5)[:, [3, 1]], 0)
    end, status = Monitored(solver).minimise(Brockett(), saddle, Control())
    assert (end.cost, status) == (pytest.approx(4), "regular")


@given(generators, st.integers(1, 6), st.floats(-3, 2), st.booleans())
def test_the_cubic_step_is_the_global_minimum(rng, size, exponent, is_hard):
    slopes, curvatures = rng.normal(size=size), np.sort(rng.uniform(-1, 1, size))
    slopes[0] *= not is_hard
    sigma, step = 10.0**exponent, np.empty(size)

    def model(s):
        return slopes @ s + curvatures @ s**2 / 2 + sigma * np.linalg.norm(s) ** 3 / 3

    fall = cubic_minimum(slopes, curvatures, sigma, step)
    assert -fall == pytest.approx(model(step))
    assert -fall <= minimize(model, rng.normal(size=size)).fun + 1e-8 * (1 + fall)


@given(generators, st.integers(1, 5), st.integers(1, 9))
def test_two_loops_apply_the_bfgs_matrix(rng, memory, count):
    steps = rng.normal(size=(count, 6))
    changes, vector = steps @ symmetric(rng, 6, 1), rng.normal(size=6)
    inverse = np.eye(6) * (steps[-1] @ changes[-1]) / (changes[-1] @ changes[-1])
    for s, y in zip(steps[-memory:], changes[-memory:], strict=True):
        V = np.eye(6) - np.outer(y, s) / (s @ y)
        inverse = V.T @ inverse @ V + np.outer(s, s) / (s @ y)
    kept = np.empty((2, memory, 6))
    for k in range(count):
        kept[:, k % memory] = steps[k], changes[k]
    expected = inverse @ vector
    _dense.two_loops(*kept, count, np.empty((0, 0)), vector)
    assert_allclose(vector, expected, rtol=1e-7, atol=1e-12)


def test_transport_projects_and_distance_measures_steps():
    rng, space = np.random.default_rng(0), Space({"X": Stiefel(5, 2), "t": Positive(1)})
    here = Iterate(SimpleNamespace(space=space), np.append(frame(rng, 5, 2), 3))
    step, vector = rng.normal(size=(2, space.dim))
    there = here.moved(step)
    X, V = there.x[:10].reshape(5, 2), (here.basis @ vector)[:10].reshape(5, 2)
    carried = here.transported(vector, there)
    assert_allclose((there.basis @ carried)[:10], (V - X @ (X.T @ V + V.T @ X) / 2).ravel())
    assert carried[-1] == vector[-1]
    length = space.distance(here.x, here.moved(1e-5 * step).x)
    assert length == pytest.approx(1e-5 * np.linalg.norm(step))
