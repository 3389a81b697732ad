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

from geosphreg.geometry import Euclidean, Stiefel
from geosphreg.geometry._space import Space
from geosphreg.solvers import _dense
from geosphreg.solvers._base import Control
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
        _dense.room_for_factor(size),
    )
    shift, decrement, norm = _dense.precondition(hessian, gradient, previous, factor)
    assert -lowest <= shift <= max(-3.001 * lowest, previous / 4, _dense.LEAST_SHIFT)
    assert norm == pytest.approx(np.linalg.norm(hessian))
    if shift + lowest > 1e-3:
        solved = np.linalg.solve(hessian + shift * np.eye(size), gradient)
        assert decrement == pytest.approx(gradient @ solved / 2)


@given(generators, st.integers(5, 40), st.floats(-100, 10), st.floats(-3, 2))
def test_truncated_cg_is_pymanopts(rng, size, lowest, exponent):
    hessian, gradient, factor = (
        symmetric(rng, size, lowest),
        rng.normal(size=size),
        _dense.room_for_factor(size),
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


@pytest.mark.parametrize(
    "solver", [TrustRegion(), Stock(TrustRegions, 500), Stock(ConjugateGradient, 2000)]
)
def test_every_solver_stops_on_the_same_test(solver):
    seen, control = [], Control(tolerance=1e-5)
    control.callback = lambda objective, x: seen.append(Iterate(objective, x).stationarity)
    end, status = solver.run(
        Brockett(), np.append(frame(np.random.default_rng(0), 5, 2), 1), control
    )
    assert status == "regular"
    assert end.cost == pytest.approx(4, abs=1e-4)
    assert seen[-1] < 1e-5 < min(seen[:-1])


def test_the_trust_region_leaves_a_saddle():
    end, status = TrustRegion().run(Brockett(), np.append(np.eye(5)[:, [3, 1]], 0), Control())
    assert (end.cost, status) == (pytest.approx(4), "regular")
