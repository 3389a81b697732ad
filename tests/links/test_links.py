import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg.links._mobius_link import rearranged
from geosphreg.links._registry import as_link
from tests import reference
from tests.draws import covariates, directions, frame, generators, mobius_link, sizes

widths = st.sampled_from([0, 2, 3, 4, 7])


@pytest.mark.parametrize("index", range(8))
def test_pointwise_reference(shared, index):
    case = {k: v for k, v in reference.values("pointwise")[index].items() if v is not None}
    link = gsr.MobiusLink(
        **{k: case[k] for k in ("B0", "beta_s", "Rs", "beta_e", "Re") if k in case}
    )
    x = {k: case[k] for k in ("xs", "xe") if k in case}
    params = gsr.Parameters(
        link, gsr.ScaledVonMisesFisher(case["kappa"], case["scales"]), case["Gamma0"]
    )
    for ours, name in (
        (link(**x), "mean"),
        (link.to_omega()(**x), "mean"),
        (link.to_omega().Omega, "Omega"),
        (params.logpdf(case["y"], **x), "logpdf"),
        (params.rotated_residuals(case["y"], **x), "rotated_residuals"),
    ):
        assert_allclose(ours, case[name], rtol=0, atol=1e-9)


@settings(max_examples=300)
@given(
    generators,
    sizes,
    widths,
    st.integers(0, 6),
    st.sampled_from([None, (0, 0.5), (0.3, 0.4), (0, 0.3, 0.4, 0.5), (1e-9, 1)]),
)
def test_omega_round_trip_with_ties_and_zeros(rng, p, qs, qe, scales):
    link, x = mobius_link(rng, p, qs, qe, scales), covariates(rng, 6, qs, qe)
    back = link.to_omega().to_canonical()
    assert_allclose(back(**x), link(**x), rtol=0, atol=1e-10)
    assert_allclose(back.Omega, link.Omega, atol=1e-12)
    assert np.linalg.det(back.B0) == pytest.approx(1)


@given(generators, sizes)
def test_canonical_form_is_unique(rng, p):
    link = mobius_link(rng, p, p, p)
    order, signs = rng.permutation(p - 1), rng.choice([-1, 1], p - 1)
    first, second = link.canonical(), rearranged(link, order, signs).canonical()
    assert (np.diff(first.beta_s**2 + first.beta_e**2) <= 0).all()
    for name, block in first.arrays.items():
        assert_allclose(second.arrays[name], block, atol=1e-12)


def test_projection_and_an_omega_that_is_no_link():
    rng = np.random.default_rng(0)
    omega = gsr.OmegaLink(*directions(rng, 2, 4), rng.normal(size=(4, 7))).project()
    residuals = omega.constraint_residuals()
    assert_allclose([*residuals["b01"], *residuals["rs1"]], 0, atol=1e-14)
    with pytest.raises(gsr.InputError, match="commutation"):
        omega.to_canonical()


@given(generators, st.integers(2, 4))
def test_variants_follow_the_supplement(rng, p):
    xs, xe, e1 = directions(rng, 5, p), rng.normal(size=(5, p + 1)), np.eye(p)[0]
    B0, Re, Rs, beta, beta_s = (
        frame(rng, p),
        frame(rng, p + 1, p),
        frame(rng, p),
        *rng.uniform(0.2, 1, (2, p)),
    )
    blocks = {"B0": B0, "Re": Re, "Rs": Rs, "beta_e": beta[1:], "beta_s": beta_s[1:]}
    spherical, u = gsr.geometry.stereographic(xs @ Rs) * beta_s[1:], xe @ Re

    def extended(x, sign):
        shifted = x + sign * e1
        return (2 * shifted / np.sum(shifted**2, axis=1, keepdims=True) - sign * e1) * (1 - 2 * e1)

    mu_w = extended(beta * extended(u, 1) + np.pad(spherical, ((0, 0), (1, 0))), -1) @ B0.T
    link = gsr.FittedLink(as_link("mu_w"), (p, p, p + 1), {**blocks, "beta_e1": beta[:1]})
    assert_allclose(link(xs, xe), mu_w / np.linalg.norm(mu_w, axis=1, keepdims=True), atol=1e-9)
    mu_h = gsr.geometry.inverse_stereographic(beta[1:] * u[:, 1:] / (u[:, :1] + 0.7) + spherical)
    link = gsr.FittedLink(as_link("mu_h"), (p, p, p + 1), {**blocks, "ce": [0.7]})
    assert_allclose(link(xs, xe), mu_h @ B0.T, atol=1e-9)


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ({"B0": 2 * np.eye(3)}, "B0: the columns are not orthonormal"),
        ({"B0": np.eye(3), "beta_s": [1, 1]}, "together"),
        ({"B0": np.eye(3), "beta_s": [1, -1], "Rs": np.eye(3)}, "negative"),
        ({"B0": np.eye(3), "beta_e": [1, 1, 1], "Re": np.eye(3)}, "expected 2 scales"),
    ],
)
def test_bad_blocks(blocks, message):
    with pytest.raises(gsr.InputError, match=message):
        gsr.MobiusLink(**blocks)
