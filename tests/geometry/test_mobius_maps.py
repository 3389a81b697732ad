import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from geosphreg.geometry import EuclideanMobius, SphereMobius
from tests.draws import directions, frame, generators, sizes

epsilons = st.sampled_from([0, 2])


def sphere_map(rng, p):
    return SphereMobius(frame(rng, p), rng.uniform(0, 0.9) * directions(rng, 1, p)[0])


def euclidean_map(rng, p, epsilon):
    gamma = rng.choice([-1, 1]) * rng.uniform(0.5, 2)
    return EuclideanMobius(frame(rng, p), gamma, rng.normal(size=p), rng.normal(size=p), epsilon)


@given(generators, sizes)
def test_sphere_maps_form_a_group(rng, p):
    f, g, x = sphere_map(rng, p), sphere_map(rng, p), directions(rng, 6, p)
    assert_allclose((f @ g)(x), f(g(x)), atol=1e-10)
    assert_allclose(f.inverse()(f(x)), x, atol=1e-10)
    assert_allclose((f @ f.inverse()).R, np.eye(p), atol=1e-10)


@given(generators, sizes)
def test_psi_outside_the_ball_keeps_its_meaning(rng, p):
    R, psi, x = frame(rng, p), 2 * directions(rng, 1, p)[0], directions(rng, 6, p)
    printed = (1 - psi @ psi) / np.sum((x + psi) ** 2, axis=1, keepdims=True) * (x + psi) + psi
    assert_allclose(SphereMobius(R, psi)(x), printed @ R.T, atol=1e-12)


@given(generators, st.integers(1, 5), epsilons, epsilons)
def test_euclidean_maps_form_a_group(rng, p, first, second):
    f, g = euclidean_map(rng, p, first), euclidean_map(rng, p, second)
    x = np.vstack([rng.normal(size=(5, p)), np.full(p, np.inf)])
    assert_allclose((f @ g)(x), f(g(x)), rtol=1e-7, atol=1e-9)
    assert_allclose(f.inverse()(f(x[:5])), x[:5], atol=1e-9)
    assert (f.inverse() @ f).epsilon == 0


def test_inversion_swaps_its_pole_with_infinity():
    f = EuclideanMobius(np.eye(2), 2, [1, 0], [0, 3], 2)
    assert_allclose(f([[-1, 0], [np.inf, 0]]), [[np.inf, np.inf], [0, 3]])
