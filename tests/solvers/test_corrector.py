"""The quasi-Newton steps that follow one of the trust region's."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg._numerics._lanes import new_rows
from geosphreg.geometry import Stiefel
from geosphreg.geometry._space import Space
from geosphreg.search._local import LocalFitter
from geosphreg.search._routes import route_for
from geosphreg.search._starts import independent_start
from geosphreg.solvers import _corrector, _dense
from tests.draws import frame, generators
from tests.problems import problem


@pytest.mark.parametrize("number", [1, 2, 3])
def test_corrections_save_most_of_the_hessians_in_a_valley(number, monkeypatch):
    model = gsr.SphericalRegression(**problem(number, sizes=(60,))[1])
    spec, data = model._spec, model._design.data
    starts = [independent_start(spec, data, np.random.default_rng(k), k) for k in range(8)]

    def hessians():
        fitter = LocalFitter(spec, data, route_for(spec))
        return sum(fitter.fit(start).work.hessians for start in starts)

    corrected = hessians()
    monkeypatch.setattr(_corrector, "most_trials", lambda _: 1)
    assert 2 * corrected < hessians()


@given(generators)
def test_a_correction_is_the_bfgs_step_from_the_preconditioner(rng):
    root, before, step = rng.normal(size=(6, 6)), *rng.normal(size=(2, 6))
    hessian, factor = root @ root.T, new_rows(6, 6)
    shift = _dense.factorise(hessian, before, 0.0, factor)[0]
    change = (hessian + np.diag(rng.uniform(1, 2, 6))) @ step
    turn = np.eye(6) - np.outer(step, change) / (step @ change)
    inverse = turn @ np.linalg.inv(hessian + shift * np.eye(6)) @ turn.T
    expected = -(inverse + np.outer(step, step) / (step @ change)) @ (after := before + change)
    shortened = expected * min(1, 2 * np.linalg.norm(step) / np.linalg.norm(expected))
    found = _corrector.correction(factor, before, after, *np.empty((2, 3, 6)), 0, step)
    assert found == (1, pytest.approx(-expected @ after / 2))
    assert_allclose(step, shortened)


@given(generators)
def test_a_basis_that_is_carried_along_turns_with_the_point(rng):
    space, turn = Space({"X": Stiefel(5, 2)}), np.kron(frame(rng, 5), np.eye(2))
    x = frame(rng, 5, 2).ravel()
    y = space.retract(x, basis := space.basis(x), 0.1 * rng.normal(size=space.dim))
    carried = space.basis(y, (x, basis))
    assert_allclose(carried @ carried.T, space.basis(y) @ space.basis(y).T, atol=1e-12)
    assert np.abs(carried - basis).max() < 2 * np.linalg.norm(y - x)
    assert_allclose(space.basis(turn @ y, (turn @ x, turn @ basis)), turn @ carried, atol=1e-12)
