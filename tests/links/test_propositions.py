"""The paper's propositions, each against its own printed statement."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import geosphreg as gsr
from geosphreg import geometry as geo
from tests.draws import covariates, directions, frame, generators, mobius_link, sizes


def turn(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def mirror(v):
    return np.eye(len(v)) - 2 * np.outer(v, v) / (v @ v)


def printed_map(x, R, psi):
    shifted = np.atleast_2d(x) + psi
    return ((1 - psi @ psi) / np.sum(shifted**2, axis=1, keepdims=True) * shifted + psi) @ R.T


@given(generators, sizes)
def test_closed_form(rng, p):
    link, x = mobius_link(rng, p, p + 1, p), covariates(rng, 5, p + 1, p)
    t = (x["xs"] @ link.Rs[:, 1:]) * link.beta_s / (1 + x["xs"] @ link.Rs[:, :1])
    t += (x["xe"] @ link.Re) * link.beta_e
    squared = np.sum(t**2, axis=1, keepdims=True)
    assert_allclose(
        link(**x), ((1 - squared) * link.b01 + 2 * t @ link.B0[:, 1:].T) / (1 + squared), atol=1e-10
    )


def test_mean_at_the_pole_of_the_covariate():
    euclidean = {"beta_e": [0.5, 0.2], "Re": np.eye(2)}
    x = {"xs": [-1, 0, 0], "xe": [[1, 2]]}
    assert_allclose(gsr.MobiusLink(np.eye(3), [1, 0], np.eye(3), **euclidean)(**x), [[-1, 0, 0]])
    # With B_s = 0 the paper prints b01; it is the mean of the Euclidean part.
    without = gsr.MobiusLink(np.eye(3), [0, 0], np.eye(3), **euclidean)
    assert_allclose(without(**x), gsr.MobiusLink(np.eye(3), **euclidean)(xe=x["xe"]))
    assert_allclose(without.to_omega()(**x), without(**x))


@given(generators, st.integers(3, 6), st.data())
def test_image_is_a_subsphere(rng, p, data):
    k = data.draw(st.integers(2, p))
    beta = np.append(rng.uniform(0.2, 1, k - 1), np.zeros(p - k))
    link = gsr.MobiusLink(frame(rng, p), beta, frame(rng, p), beta, frame(rng, p - 1))
    assert_allclose(link(**covariates(rng, 9, p, p - 1)) @ link.B0[:, k:], 0, atol=1e-12)
    target = directions(rng, 1, k)  # and every point of it is reached
    xe = (geo.stereographic(target) / beta[: k - 1]) @ link.Re[:, : k - 1].T
    assert_allclose(link(link.rs1, xe), target @ link.B0[:, :k].T, atol=1e-9)


@given(generators, st.sampled_from([-1, 1]))
def test_downs_mardia_fisher_lee_and_their_hybrid(rng, delta):
    beta0, eta, beta = rng.uniform(-3, 3), rng.uniform(-3, 3), rng.uniform(0.1, 2)
    theta, xe, gamma = rng.uniform(-3, 3, 7), rng.normal(size=(7, 3)), rng.normal(size=3)
    xs, size = geo.from_angle(theta, units="radians"), np.linalg.norm(gamma)
    spherical = {"beta_s": [beta], "Rs": turn(eta) * [1, delta]}
    euclidean = {"beta_e": [size], "Re": gamma / size}
    tangent = delta * beta * np.tan((theta - eta) / 2)
    for mean, argument in (
        (gsr.MobiusLink(turn(beta0), **spherical)(xs), tangent),
        (gsr.MobiusLink(turn(beta0), **euclidean)(xe=xe), xe @ gamma),
        (gsr.MobiusLink(turn(beta0), **spherical, **euclidean)(xs, xe), tangent + xe @ gamma),
    ):
        assert_allclose(
            mean, geo.from_angle(beta0 + 2 * np.arctan(argument), units="radians"), atol=1e-9
        )


@given(generators, sizes)
def test_equal_scales_give_a_mobius_map(rng, p):
    B0, Rs, beta, x = frame(rng, p), frame(rng, p), rng.uniform(0.05, 1), directions(rng, 6, p)
    link, phi = gsr.MobiusLink(B0, np.full(p - 1, beta), Rs), (1 - beta) / (1 + beta)
    assert_allclose(link(x), printed_map(x, B0 @ Rs.T, phi * Rs[:, 0]), atol=1e-9)
    assert_allclose(gsr.MobiusLink.from_sphere_map(link.to_sphere_map())(x), link(x), atol=1e-9)
    assert_allclose(gsr.MobiusLink(B0, np.ones(p - 1), Rs)(x), x @ Rs @ B0.T, atol=1e-9)
    assert_allclose(gsr.MobiusLink(B0, np.ones(p - 1), B0)(x), x, atol=1e-9)


@given(generators, sizes)
def test_omega_meets_its_constraints(rng, p):
    link, x = mobius_link(rng, p, p + 1, p), covariates(rng, 5, p + 1, p)
    omega = link.to_omega()
    assert_allclose(omega(**x), link(**x), atol=1e-10)
    residuals = omega.constraint_residuals()
    assert len(residuals["commutation"]) == (p - 1) * (p - 2) // 2
    assert_allclose(np.concatenate(list(residuals.values())), 0, atol=1e-12)


@given(generators, sizes)
def test_larger_scales_move_the_mean_away_from_b01(rng, p):
    link, x = mobius_link(rng, p, p, p), covariates(rng, 5, p, p)
    scaled = (
        gsr.MobiusLink(link.B0, f * link.beta_s, link.Rs, f * link.beta_e, link.Re)
        for f in (0, 0.1, 1, 10, 1e9)
    )
    heights = np.array([each(**x) @ link.b01 for each in scaled])
    assert (np.diff(heights, axis=0) < 0).all()
    assert_allclose(heights[[0, -1]].T, [[1, -1]] * 5, atol=1e-9)


def downs(alpha, x):
    z = (x[:, 0] + 1j * x[:, 1]) / (1 - x[:, 2])
    w = (alpha[0, 0] * z + alpha[0, 1]) / (alpha[1, 0] * z + alpha[1, 1])
    return np.column_stack([2 * w.real, 2 * w.imag, abs(w) ** 2 - 1]) / (abs(w[:, None]) ** 2 + 1)


@given(generators, st.booleans())
def test_downs_link_is_a_mobius_map(rng, affine):
    alpha, x = rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2)), directions(rng, 6, 3)
    alpha[1, 0] *= not affine
    assert_allclose(geo.SphereMobius.from_downs(alpha)(x), downs(alpha, x), atol=1e-9)


@given(generators, st.booleans())
def test_printed_conversion_from_downs(rng, affine):
    alpha, (e1, e2, e3) = rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2)), np.eye(3)
    alpha[1, 0] *= not affine
    (a, b), (c, d) = alpha
    factor = a / d if affine else (b * c - a * d) / c**2
    B = block_diag(turn(np.angle(factor)), 1)
    if affine:
        v = B.T @ [(b / d).real, (b / d).imag, abs(factor) - 1]
        R, psi = -B @ mirror(v), 2 * abs(factor) * v / (v @ v) - e3
    else:
        u1, u2 = (np.array([w.real, w.imag, 1]) for w in (d / c, a / c))
        v = mirror(u1) @ (abs(factor) * u1 / (u1 @ u1) - mirror(e1) @ B.T @ u2)
        R = -B @ mirror(e2) @ mirror(u1) @ mirror(v)
        psi = mirror(v) @ (2 * u1 / (u1 @ u1) - 2 * v / (v @ v) - e3)
    x = directions(rng, 6, 3)
    assert_allclose(printed_map(x, R, psi), downs(alpha, x), atol=1e-8)


@given(generators, sizes)
def test_closure_with_matching_frames(rng, p):
    inner = gsr.MobiusLink(frame(rng, p), rng.uniform(0.1, 2, p - 1), frame(rng, p))
    outer, x = (
        gsr.MobiusLink(frame(rng, p), rng.uniform(0.1, 2, p - 1), inner.B0),
        directions(rng, 6, p),
    )
    printed = gsr.MobiusLink(outer.B0, outer.beta_s * inner.beta_s, inner.Rs)
    assert_allclose(printed(x), outer(inner(x)), atol=1e-8)
    assert_allclose(outer.canonical().compose(inner.canonical())(x), outer(inner(x)), atol=1e-8)


@given(generators, sizes)
def test_closure_of_isotropic_links(rng, p):
    inner, outer = (
        gsr.MobiusLink(frame(rng, p), np.full(p - 1, rng.uniform(0.1, 0.9)), frame(rng, p))
        for _ in "ab"
    )
    x = directions(rng, 6, p)
    assert_allclose(outer.compose(inner)(x), outer(inner(x)), atol=1e-8)
    (R1, psi1), (R2, psi2) = (vars(link.to_sphere_map()).values() for link in (inner, outer))
    image = printed_map(R1.T @ psi2, np.eye(p), psi1)[0]
    psi, middle = image / (image @ image), R1 @ psi1 / (psi1 @ psi1) + psi2 / (psi2 @ psi2)
    R = R2 @ mirror(psi2) @ mirror(middle) @ R1 @ mirror(psi1) @ mirror(psi)
    assert_allclose(printed_map(x, R, psi), outer(inner(x)), atol=1e-8)


def test_other_links_do_not_compose():
    rng = np.random.default_rng(0)
    with pytest.raises(gsr.InputError, match="not isotropic"):
        mobius_link(rng, 3, 3, 0).compose(mobius_link(rng, 3, 3, 0))


def test_second_moment_of_rotated_residuals_is_the_same_everywhere():
    rng = np.random.default_rng(0)
    params = gsr.Parameters(
        mobius_link(rng, 3, 0, 2), gsr.ScaledVonMisesFisher(30, [1, 2, 0.5]), frame(rng, 3)
    )
    moments = []
    for xe in ([[0, 0]], [[2, -1]]):
        along = (
            params.rotated_residuals(params.sample(xe=xe, n=40_000, seed=rng), xe=xe)
            @ params.Gamma0
        )
        moments.append(along.T @ along / len(along))
    assert_allclose(moments[0], moments[1], atol=3e-3)
    assert_allclose(moments[0], np.diag(np.diag(moments[0])), atol=1e-3)
