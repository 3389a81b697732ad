"""The hand-derived gradient and its complex-step Hessian, against autograd."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg.fitting._iterate import Iterate
from geosphreg.fitting._lagrangian import Lagrangian
from geosphreg.fitting._proposals import independent_start
from geosphreg.links._omega import OmegaForm
from tests.draws import FAMILIES

SHAPES = [
    (2, 2, 0),
    (2, 3, 2),
    (3, 0, 0),
    (3, 3, 1),
    (3, 2, 0),
    (4, 0, 1),
    (4, 5, 4),
    (5, 2, 1),
    (5, 3, 0),
]


def model_and_start(shape, with_xk=False, **options):
    rng, sample = np.random.default_rng(1), gsr.datasets.simulate(60, *shape, kappa=20, seed=1)
    xk, weights = rng.normal(size=(60, 2)) if with_xk else None, rng.uniform(0.5, 2, 60)
    model = gsr.SphericalRegression(
        sample.y, sample.xs, sample.xe, weights=weights, xk=xk, **options
    )
    return model, independent_start(model._spec, model._data, rng, 2)


def assert_same_derivatives(tuned, plain, x):
    space = tuned.space
    x = Iterate(tuned, x).moved(0.05 * np.random.default_rng(0).standard_normal(space.dim)).x
    ours, theirs = Iterate(tuned, x), Iterate(plain, x)
    assert_allclose(ours.gradient, theirs.gradient, atol=1e-10 * np.abs(theirs.gradient).max())
    assert_allclose(ours.hessian, theirs.hessian, atol=1e-9 * np.abs(theirs.hessian).max())
    rough = Iterate(tuned, x)
    rough.rough = True
    assert_allclose(rough.hessian, ours.hessian, atol=1e-4 * np.abs(ours.hessian).max())
    # The curvature terms are shared, so check them against the cost along the retraction.
    step = 1e-5 * np.random.default_rng(1).standard_normal(space.dim)
    second = ours.moved(step).cost - 2 * ours.cost + ours.moved(-step).cost
    assert second == pytest.approx(step @ ours.hessian @ step, rel=2e-3)


def check(shape, **options):
    model, start = model_and_start(shape, **options)
    tuned, x = model._spec.chart(start, model._data)
    assert_same_derivatives(tuned, model._spec.chart(start, model._data, analytic=False)[0], x)
    assert tuned.loglik(x) == pytest.approx(
        tuned.parameters(x, model._spec.axes)._logpdf(model._data) @ model.weights
    )


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "options",
    [{}, {"family": "vmf"}, {"base": "b01"}, {"base": "mean"}, {"axes": "gram_schmidt"}],
    ids=str,
)
def test_every_shape_and_rule(shape, options):
    check(shape, **options)


@pytest.mark.parametrize("shape", [(2, 2, 1), (3, 3, 0), (5, 0, 2)])
@pytest.mark.parametrize("family", [*FAMILIES, gsr.ScaledVonMisesFisherFamily(a1=1.7)])
@pytest.mark.parametrize("with_xk", [False, True])
def test_every_family(shape, family, with_xk):
    check(shape, family=family, with_xk=with_xk)


@pytest.mark.parametrize("p", [2, 4])
@pytest.mark.parametrize(
    "link", ["isotropic_mobius", "orthogonal", "rotation", "projective", "mu_h", "mu_w", "fixed"]
)
def test_every_link(p, link):
    if link in ("mu_h", "mu_w"):
        check((p, 0, p), link=link)
        check((p, p + 1, p), link=link, base="b01")
    else:
        check((p, p, 0), link=gsr.Mobius(rs1=np.eye(p)[1]) if link == "fixed" else link)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("base", ["free", "b01"])
def test_omega_form_with_its_lagrangian(shape, base):
    model, start = model_and_start(shape, base=base)
    multipliers, form = (
        np.random.default_rng(0).normal(size=(shape[0],) * 2),
        OmegaForm(None, model._data),
    )
    (tuned, x), (plain, _) = (
        model._spec.chart(start, model._data, analytic, form) for analytic in (True, False)
    )
    assert_same_derivatives(
        Lagrangian(tuned, multipliers, 50), Lagrangian(plain, multipliers, 50), x
    )
