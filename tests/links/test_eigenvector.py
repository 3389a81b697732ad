"""Axes that turn: the eigenvector link."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg.geometry import from_angle, from_trendplunge
from geosphreg.links._base import mean_at
from geosphreg.links._eigenvector import leading
from geosphreg.links._smooth import with_coefficients
from geosphreg.search._objective import TextbookObjective, on_manifold
from geosphreg.solvers._iterate import Iterate
from geosphreg.tuning._linearised import sensitivity
from tests.benchmarks.rotations import DESIGNS
from tests.draws import generators
from tests.likelihood.test_derivatives import assert_same, check
from tests.turning import axial_degrees, axial_table, half_turn, scattered, series

CASES = Path(__file__).parents[1] / "cases"


def fitted(formula, frame, **options):
    return gsr.SphericalRegression.from_formula(formula, frame, symmetry="axial", **options).fit()


def loop(p, n=100, seed=0):
    rng = np.random.default_rng(seed)
    frames = half_turn(t := rng.random(n), p)
    y = scattered(rng, frames, rng.normal(size=(n, p - 1)) * np.linspace(2, 5, p - 1))
    return *axial_table(y, t=t, site=np.arange(n) % 5), frames[..., 0]


@given(generators, st.integers(2, 7))
def test_the_leading_eigenvector_is_lapacks(rng, p):
    M = rng.normal(size=(30, p, p)) * 10 ** rng.uniform(-8, 8)
    M = M + M.mT - 2 * np.linalg.trace(M)[:, None, None] * np.eye(p) / p
    values, vectors = np.linalg.eigh(M)
    is_clear = values[:, -1] - values[:, -2] > 0.02 * np.linalg.norm(values, axis=1)
    assert axial_degrees(leading(M.T).T, vectors[..., -1])[is_clear].max() < 1e-5


@pytest.mark.parametrize(("shape", "family"), [((2, 2, 1), "t"), ((3, 0, 2), "svmf")])
def test_the_kernel_has_autograds_derivatives(shape, family):
    check(shape, link="eigenvector", symmetry="axial", family=family)


@pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")
def test_so_it_has_with_a_smooth_levels_and_neighbours():
    response, frame, _ = loop(3, 40)
    formula = f"{response} ~ s(t, k=4) + re(site) + cor(t, neighbours=2)"
    fit = fitted(formula, frame, link="eigenvector", family="vmf")._estimate
    objective, x = on_manifold(fit.spec, fit.params, data := fit.design.data)
    x = Iterate(objective, x).moved(np.random.default_rng(0).normal(0, 0.03, objective.space.dim)).x
    assert_same(objective, TextbookObjective(objective.chart, data), x, 1e-8)


def test_its_slopes_are_those_of_its_means():
    response, frame, _ = loop(3)
    fit = fitted(f"{response} ~ s(t)", frame, link="eigenvector")
    link, data = fit.link, fit._estimate.design.data
    step = 1e-6 * np.random.default_rng(0).normal(size=link.coefficients.shape)
    moved = mean_at(with_coefficients(link, coefficients=link.coefficients + step), data)
    expected = np.vecdot(sensitivity(link, data), (step @ link.basis.features(data)).T[:, None])
    assert_allclose(moved - mean_at(link, data), expected, atol=1e-4 * abs(expected).max())


@pytest.mark.parametrize("p", [2, 3, pytest.param(5, marks=pytest.mark.slow)])
def test_an_axis_meets_itself_with_no_seam_whatever_the_signs(p):
    response, frame, _ = loop(p)
    fit, t = fitted(f"{response} ~ s(t, period=1)", frame), np.linspace(0, 1, 200)
    assert fit.status == "regular"
    new, truth = pd.DataFrame({"t": t}), half_turn(t, p)[..., 0]
    assert axial_degrees(fit.predict(new), truth).max() < 4
    assert gsr.confidence_region(fit, new).contains(-truth).mean() > 0.85
    frame.iloc[::3, :p] *= -1
    again = fitted(f"{response} ~ s(t, period=1)", frame)
    assert axial_degrees(again.predict(new), fit.predict(new)).max() < 0.01


def test_a_turning_axis_is_fitted_as_its_doubled_angles_are():
    frame = pd.read_csv(CASES / "turning_axis.csv")
    found = fitted("bearing(azimuth) ~ s(t)", frame).predict(coordinates=True)["azimuth"]
    assert found.between(0, 180).all()
    assert abs((found - 9 * frame["t"] + 90) % 180 - 90).max() < 4
    doubled = frame.assign(azimuth=2 * frame["azimuth"])
    plain = gsr.SphericalRegression.from_formula("bearing(azimuth) ~ s(t)", doubled).fit()
    assert axial_degrees(from_angle(2 * found, units="degrees"), plain.predict()).max() < 0.5


@pytest.mark.parametrize("name", ["turning_quaternion", "swinging_quaternion"])
@pytest.mark.slow
def test_four_columns_of_axes_keep_their_meaning_and_point_to_quaternions(name):
    fit = fitted("xyz(qw, qx, qy, qz) ~ s(t)", pd.read_csv(CASES / f"{name}.csv"))
    assert np.degrees(fit.residuals("geodesic")).mean() < 0.5
    assert "write quaternion(qw, qx, qy, qz)" in " ".join(fit.summary(parameters=False).split())


def test_a_field_of_lines_has_a_singular_point():
    rng = np.random.default_rng(0)
    (u, v), noise = rng.uniform(-1, 1, (2, 200)), rng.normal(0, 5, 200)
    truth = np.degrees(np.arctan2(u, v)) / 2
    fit = fitted("bearing(a) ~ s(u, v)", pd.DataFrame({"u": u, "v": v, "a": (truth + noise) % 180}))
    errors = axial_degrees(fit.predict(), from_angle(truth, units="degrees"))
    assert errors[np.hypot(u, v) > 0.3].max() < 7


def test_lines_are_predicted_by_their_lower_ends_and_differ_by_a_right_angle_at_most():
    rng, x = np.random.default_rng(0), np.resize([0, 1], 60)
    frame = pd.DataFrame({"x": x, "a": rng.normal(20, 2, 60), "b": rng.normal(-60 + 110 * x, 2)})
    fit = fitted("trendplunge(a, b) ~ x", frame, link="projected")
    assert_allclose(fit.predict()[:2], from_trendplunge([200, 20], [60, 50]), atol=0.03)
    effect = fit.effects().iloc[0]
    assert 68 < effect["lower"] < 70 < effect["upper"] < 72


def test_outliers_do_not_hide_a_turn():
    response, frame, truth = loop(3, 120, seed=1)
    frame.iloc[:10, :3] = gsr.geometry.from_vector(np.random.default_rng(0).normal(size=(10, 3)))
    fit = fitted(f"{response} ~ s(t, period=1)", frame, robust=True)
    assert axial_degrees(fit.predict(), truth).max() < 4


def test_a_turning_series_leaves_its_errors_to_cor():
    rng = np.random.default_rng(2)
    frames = half_turn(t := rng.random(150), 2)
    response, frame = axial_table(scattered(rng, frames, 6 * series(rng, t, 1)), t=t)
    fit = fitted(f"{response} ~ s(t) + cor(t)", frame)
    assert fit.smooths()["edf"].iloc[0] < 30
    assert axial_degrees(fit.predict(cor=False), frames[..., 0]).mean() < 4
    with pytest.warns(gsr.GeosphregWarning) as caught:
        fitted(f"{response} ~ cor(t)", frame)
    assert any("nearer another image of their mean" in str(each.message) for each in caught)


@pytest.mark.parametrize("seed", [1, 5])
def test_an_idle_term_of_a_turning_series_is_tested_across_the_means(seed):
    formula, frame, *_ = DESIGNS["Lines in a series"](np.random.default_rng(seed))
    fit = fitted(f"{formula} + idle", frame[:150])
    test = gsr.anova(fit).loc["idle"]
    assert test["df"] == 2 and test["pvalue"] > 0.01


def test_a_plane_that_passes_the_vertical_changes_its_dip_alone():
    noise, is_late = np.random.default_rng(0).normal(size=(2, 40)), np.arange(40) % 2 == 1
    frame = pd.DataFrame({"strike": 30 + 180 * is_late + noise[0], "dip": 75 + noise[1]})
    effect = fitted("strikedip(strike, dip) ~ late", frame.assign(late=is_late)).effects().iloc[0]
    assert_allclose(effect[["degrees", "delta_strike", "delta_dip"]], [30, 0, 30], atol=1)


def test_the_link_needs_axes_and_no_base():
    response, frame, _ = loop(3)
    with pytest.raises(gsr.InputError, match="have no sign; give symmetry='axial'"):
        gsr.SphericalRegression.from_formula(f"{response} ~ t", frame, link="eigenvector")
    with pytest.raises(gsr.InputError, match="base: the axes"):
        fitted(f"{response} ~ t", frame, link="eigenvector", base="mean")
