"""Rotations as the response."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from sklearn.base import clone

import geosphreg as gsr
from geosphreg.geometry import misorientation
from geosphreg.search._objective import TextbookObjective, on_manifold
from geosphreg.solvers._iterate import Iterate
from tests import turning
from tests.likelihood.test_derivatives import assert_same
from tests.turning import QUATERNION, Q, rows, table, tumbling, turn

CASES = Path(__file__).parents[1] / "cases"
quietly = pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")


def fitted(formula, frame, **options):
    formula = formula if "~" in formula else f"{QUATERNION} ~ {formula}"
    return gsr.SphericalRegression.from_formula(formula, frame, **options).fit()


def scipys(q):
    return Rotation.from_quat(np.array(q), scalar_first=True)


def degrees(a, b, symmetry=None):
    return np.degrees(misorientation(a, b, symmetry))


def sample(n=100, total=360, sizes=(1, 2, 4), group=None, seed=0):
    rng = np.random.default_rng(seed)
    means = tumbling(t := rng.random(n), total)
    return table(rng, means * turn(rng.normal(0, sizes, (n, 3))), group, t=t), means


@pytest.fixture(scope="module")
def fit():
    return fitted("s(t)", sample()[0])


@pytest.mark.parametrize(
    "response", ["quaternion(qw, qx, qy, qz)", 'euler(yaw, pitch, roll, order="ZYX")']
)
def test_an_effect_is_a_turn_about_an_axis(response):
    fit = fitted(f"{response} ~ task", pd.read_csv(CASES / "rotation_40.csv"))
    effect = fit.effects().iloc[0]
    assert 39 < effect["lower"] < 40 < effect["upper"] < 41
    assert_allclose(effect.filter(like="world"), [0, 0, -1], atol=0.02)
    tilt = Rotation.from_euler("YX", [10, 5], degrees=True)
    assert_allclose(effect.filter(like="body"), tilt.inv().apply([0, 0, -1]), atol=0.02)


def test_a_cubic_grain_has_its_bunge_angles():
    frame = pd.read_csv(CASES / "cubic_grain.csv")
    fit = fitted("quaternion(qw, qx, qy, qz) ~ 1", frame, symmetry="cubic")
    assert_allclose(scipys(fit.predict()[0]).as_euler("ZXZ", degrees=True), [30, 20, 10], atol=0.5)
    assert np.degrees(fit.residuals("geodesic")).mean() == pytest.approx(1, abs=0.2)


def test_every_angle_is_one_of_rotation(fit):
    frame, means = sample()
    own = scipys(fit.predict()).inv() * scipys(frame[Q])
    assert degrees(fit.predict(), means).mean() < 2  # an error is about 4
    assert (fit.predict()[:, 0] >= 0).all()
    assert_allclose(fit.residuals("geodesic"), own.magnitude(), atol=1e-7)
    assert_allclose(fit.residuals("rotvec"), own.as_rotvec(), atol=1e-12)
    assert_allclose(gsr.outliers(fit)["angle"], own.magnitude(), atol=1e-12)
    assert f"Typical error: {np.degrees(own.magnitude()).mean():.3g} degrees" in fit.summary()
    assert fit.variance_components()["degrees"].item() == pytest.approx(7**0.5, rel=0.15)
    folds = gsr.cross_validate(fit, 3)
    errors = misorientation(folds.predictions, frame[Q].to_numpy()[folds.table["row"]])
    assert folds.mean_angle == pytest.approx(errors.mean())


def test_a_region_is_in_radians_of_rotation_about_its_axes(fit):
    region = gsr.prediction_region(fit, pd.DataFrame({"t": [0.5]}))
    assert_allclose(np.degrees(region.radii[0]), 2.8 * np.array([4, 2, 1]), rtol=0.35)
    assert_allclose(abs(region.rotation_axes()[0]), np.eye(3)[::-1], atol=0.2)
    for frame in ("body", "world"):
        turns = (region.rotation_axes(frame) * region.radii)[0].T
        for share, is_inside in ((0.99, True), (1.01, False)):
            pair = scipys(region.centre[0]), Rotation.from_rotvec(share * turns)
            moved = pair[0] * pair[1] if frame == "body" else pair[1] * pair[0]
            assert (region.contains(moved) == is_inside).all()


@pytest.mark.parametrize("axes", ["body", "world"])
@pytest.mark.parametrize(("terms", "total"), [("s(t)", 360), ("t", 40)])
def test_a_fit_depends_on_neither_frame_nor_on_signs(terms, total, axes):
    (frame, _), (left, right) = sample(60, total), Rotation.random(2, rng=5)
    other = table(np.random.default_rng(9), left * scipys(frame[Q]) * right, t=frame["t"])
    with pytest.warns() if terms == "t" else np.errstate():  # its nod is left in the residuals
        one, two = (fitted(terms, each, axes=axes) for each in (frame, other))
    assert two.loglik == pytest.approx(one.loglik, abs=0.01)
    assert degrees(left * scipys(one.predict()) * right, two.predict()).max() < 0.01


@pytest.mark.parametrize("held", ["body", "world"])
def test_errors_are_found_in_their_own_frame(held):
    rng = np.random.default_rng(0)
    means, errors = tumbling(t := rng.random(150)), turn(rng.normal(0, [6, 1, 1], (150, 3)))
    frame = table(rng, means * errors if held == "body" else errors * means, t=t)
    fits = {axes: fitted("s(t)", frame, axes=axes) for axes in ("body", "world")}
    assert max(fits, key=lambda axes: fits[axes].loglik) == held
    assert abs(fits[held].params.Gamma0[1, 1]) > 0.99
    drawn = fitted(
        "s(t)", frame.assign(**dict(zip(Q, fits[held].simulate().T, strict=True))), axes=held
    )
    assert drawn.errors.scales[1] == pytest.approx(fits[held].errors.scales[1], rel=0.2)


@quietly
@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("t", {"family": "t", "robust": True}),
        ("t | 1 | t", {"axes": "world"}),
        ("t", {"symmetry": "trigonal", "family": "t"}),
        ("t + cor(t)", {"symmetry": "monoclinic", "family": "vmf"}),
        pytest.param("t", {"symmetry": "cubic", "family": "esag"}, marks=pytest.mark.slow),
        pytest.param("t", {"link": "eigenvector", "family": "kent"}, marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_densities_integrate_to_one_and_the_kernel_has_their_derivatives(terms, options):
    """Gauss's rule in the middle Euler angle, and the trapezium's in the others, on SO(3)."""
    fit = fitted(terms, sample(40, 40, sizes=(14, 18, 25))[0], **options)
    (cosines, weights), turns = np.polynomial.legendre.leggauss(24), np.arange(40) * np.pi / 20
    angles = np.stack(np.meshgrid(turns, np.arccos(cosines), turns), axis=-1).reshape(-1, 3)
    grid = pd.DataFrame(rows(Rotation.from_euler("ZXZ", angles)), columns=Q).assign(t=0.4)
    mean = np.exp(fit.logpdf(grid)).reshape(24, -1).mean(axis=1) @ weights / 2
    assert 2 * np.pi**2 * mean == pytest.approx(1, abs=0.005)

    own = fit._estimate
    assert own.logpdf(own.design.data).sum() == pytest.approx(fit.loglik)
    objective, x = on_manifold(own.spec, own.params, own.design.data)
    x = Iterate(objective, x).moved(np.random.default_rng(0).normal(0, 0.03, objective.space.dim)).x
    assert_same(objective, TextbookObjective(objective.chart, own.design.data), x, 1e-8)


def test_a_wheel_has_no_seam():
    frame, _ = sample(100)
    fit, t = fitted("s(t, period=1)", frame), np.linspace(0, 1, 100)
    assert degrees(fit.predict(pd.DataFrame({"t": t})), tumbling(t)).max() < 4


def test_a_joint_with_a_sensor_the_wrong_way_round_is_not_distorted():
    rng, subject = np.random.default_rng(0), np.arange(80) % 8
    means = turn(rng.normal(0, 10, (8, 3)) + np.outer(np.arange(8) < 2, [0, 0, 170]))[subject]
    frame = table(rng, means * turn(rng.normal(size=(80, 3))), subject=subject)
    fit = fitted("re(subject)", frame)
    assert fit._estimate.spec.link.name == "projected"
    assert degrees(fit.predict(), means).mean() < 0.8


@pytest.mark.slow
def test_a_rough_flight_gets_enough_functions():
    frame, _ = turning.flight(np.random.default_rng(0), 400)
    test = frame[2::5]
    fit = fitted("s(t)", frame.drop(test.index))
    assert fit.smooths()["functions"].item() > 250
    between = scipys(frame[Q][1::5]).inv() * scipys(frame[Q][3::5])
    halfway = scipys(frame[Q][1::5]) * Rotation.from_rotvec(between.as_rotvec() / 2)
    truth = test[Q].to_numpy()
    assert degrees(fit.predict(test), truth).mean() < degrees(halfway, truth).mean()


@pytest.mark.parametrize("symmetry", ["tetragonal", Rotation.create_group("D4")])
def test_a_crystal_is_fitted_as_if_its_images_were_known(symmetry, fit):
    frame, _ = sample(group="D4")
    crystal = fitted("s(t)", frame, symmetry=symmetry)
    assert degrees(crystal.predict(), fit.predict(), symmetry).max() < 0.01
    assert crystal.loglik == pytest.approx(fit.loglik - 100 * np.log(8), abs=0.01)
    assert gsr.prediction_region(crystal).contains(frame[Q]).mean() > 0.93
    assert crystal.effects()["upper"].item() < 99  # no two are further apart


def test_known_errors_are_in_degrees_of_rotation_and_outliers_are_found():
    rng, n = np.random.default_rng(0), 300
    sd, means = rng.uniform(1, 5, n), tumbling(t := rng.random(n))
    y = rows(means * turn(rng.normal(size=(n, 3)) * np.hypot(sd, 2)[:, None]))
    y[:20] = rows(Rotation.random(20, rng=rng))
    fit = fitted("s(t)", table(rng, scipys(y), t=t, sd=sd), precision="sd(sd)", robust=True)
    assert fit.variance_components()["degrees"].item() == pytest.approx(2, abs=0.4)
    assert list(chances := fit.memberships()) == ["normal", "outlier"]
    assert (chances["outlier"] > 0.5).tolist() == [True] * 20 + [False] * (n - 20)


def test_a_series_is_forecast_resampled_and_saved(tmp_path):
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 150)
    frame = table(rng, tumbling(t, 200) * turn(3 * turning.series(rng, t, 3, 0.04)), "D2", t=t)
    fit = fitted("s(t, k=8) + cor(t)", frame[:120], symmetry="mmm", family="vmf")
    new = frame[120:125]
    assert degrees(fit.forecast(new, horizon=0.001), new[Q], "mmm").mean() < 4.5
    assert gsr.bootstrap(fit, 3).replicates["kappa"].between(500, 20_000).all()
    gsr.save(fit, tmp_path / "fit.json")
    assert_allclose(gsr.load(tmp_path / "fit.json").logpdf(new), fit.logpdf(new))


def test_a_turn_that_the_link_cannot_follow_is_named():
    rng, is_on = np.random.default_rng(0), np.arange(150) % 2 == 1
    means = tumbling(t := rng.random(150), 720) * turn(np.outer(is_on, [3, 0, 0]))
    frame = table(rng, means * turn(rng.normal(size=(150, 3))), t=t, on=is_on)
    with pytest.warns(gsr.InferenceWarning, match=r"as in s\(t, by=on\)"):
        fitted("s(t) + on", frame)
    effect = fitted("s(t, by=on)", frame).effects(0.99).loc["on[True]"]
    assert effect["lower"] < 3 < effect["upper"] and effect["body_x"] > 0.98


def test_a_turn_is_named_where_oval_errors_would_shrink_it():
    rng, is_on = np.random.default_rng(0), np.arange(300) % 2 == 1
    means = turn(np.outer(30 * np.sin(7 * (t := rng.random(300))), [1, 0, 0]))
    y = means * turn(np.outer(is_on, [0, 0, 5])) * turn(rng.normal(0, [0.5, 0.5, 2.5], (300, 3)))
    with pytest.warns(gsr.InferenceWarning, match=r"as in s\(t, by=on\)"):
        fitted("s(t) + on", table(rng, y, t=t, on=is_on))


def test_a_robust_series_keeps_the_rows_that_are_far_from_its_centre():
    frame, means = sample(200, 500, sizes=(1, 1, 1))
    frame.loc[:9, Q] = rows(Rotation.random(10, rng=0))
    fit = fitted("s(t, k=20) + cor(t)", frame, robust=True, family="vmf")
    assert degrees(fit.predict(cor=False), means).mean() < 1


def test_a_robust_series_finds_its_outliers_from_a_smooth():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 250)
    angles = np.column_stack([800 * t, 100 * np.sin(7 * t), 15 * np.sin(30 * t)])
    means = Rotation.from_euler("ZYX", angles, degrees=True)
    frame = table(rng, means * turn(rng.normal(0, 2, (250, 3))), t=t)
    frame.loc[::20, Q] = rows(Rotation.random(13, rng=rng))
    fit = fitted("s(t, k=30) + cor(t)", frame, robust=True, family="vmf")
    assert degrees(fit.predict(cor=False), means).mean() < 1.2


def test_crystals_without_their_symmetry_are_named():
    with pytest.warns(gsr.GeosphregWarning) as caught:
        fitted("1", sample(total=0, group="O")[0], family="vmf")
    assert any("give their symmetry" in str(each.message) for each in caught)


def sensors(n=40, spread=60):
    rng = np.random.default_rng(0)
    A, B, R = *Rotation.random(2, rng=rng), turn(rng.normal(0, spread, (n, 3)))
    return A, B, R, A * R * B * turn(rng.normal(size=(n, 3)))


def test_two_sensors_are_aligned(tmp_path):
    A, B, R, y = sensors()
    frame = table(np.random.default_rng(1), R, y_=y)
    fit = fitted(f"rotation(y_) ~ {QUATERNION}", frame)
    assert_allclose([fit.link.A, fit.link.B], [A.as_matrix(), B.as_matrix()], atol=0.01)
    region = gsr.alignment_region(fit)
    assert region.contains([A, B]).all() and np.degrees(region.radii).max() < 1
    assert not region.contains([A * turn([1, 0, 0]), B * turn([0, 1, 0])]).any()
    assert "The mean is A R B" in fit.summary()
    assert degrees(fit.predict(frame, coordinates=True)["y_"], A * R * B).max() < 1
    arrays = gsr.SphericalRegression(y, R, link="rotation").fit()
    gsr.save(arrays, tmp_path / "fit.json")
    assert degrees(gsr.load(tmp_path / "fit.json").predict(R[:3]), fit.predict()[:3]).max() < 0.1


def test_a_crystal_is_aligned_up_to_its_images():
    A, B, R, y = sensors(60, 25)
    y = y * Rotation.create_group("D2")[np.arange(60) % 4]
    fit = gsr.SphericalRegression(y, R, link="alignment", family="vmf", symmetry="mmm").fit()
    assert degrees(fit.link.a, A) < 1 and degrees(fit.link.b, B, "mmm") < 1


def test_sensors_that_turn_about_one_axis_are_refused():
    R = turn(np.outer(np.linspace(0, 200, 30), [0, 0, 1]))
    y = turn([10, 20, 30]) * R * turn(np.random.default_rng(0).normal(size=(30, 3)))
    with pytest.raises(gsr.InputError, match="xs: the rotations all turn about one axis"):
        gsr.SphericalRegression(y, turn([0, 50, 0]) * R, link="alignment").fit()


def test_a_rotation_is_a_covariate_of_any_response_in_degrees():
    rng, R = np.random.default_rng(0), sensors(120)[2]
    a = 30 * np.cos(R.magnitude())
    frame = table(rng, R, a=a + rng.normal(size=120))
    fit = fitted(f"angle(a) ~ s({QUATERNION}, length_scale=90)", frame)
    assert abs(fit.predict(coordinates=True)["a"] - a).mean() < 0.7
    (length,) = fit._estimate.spec.link._basis.terms[0].kernel.lengths[2:3]
    chord = np.linalg.norm(turn([1, 0, 0]).as_matrix() - np.eye(3)) / 3**0.5  # of one degree
    assert length / chord == pytest.approx(90, rel=1e-3)


def test_the_estimator_takes_rotations_or_a_crystals_quaternions(fit):
    frame, _ = sample()
    estimator = gsr.SphericalRegressor(formula="s(t)", family="svmf_normalised", penalty="auto")
    y, X = scipys(frame[Q]), frame[["t"]]
    assert degrees(estimator.fit(X, y).predict(X), fit.predict()).max() < 1e-3
    assert estimator.score(X, y) == pytest.approx(np.cos(fit.residuals("geodesic") / 2).mean())
    images = sample(group="C2")[0][Q]
    other = clone(estimator.set_params(symmetry=Rotation.create_group("C2"))).fit(X, images)
    assert other.score(X, images) == pytest.approx(np.cos(fit.residuals("geodesic") / 2).mean())


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("t", {"symmetry": "polarity"}, "a rotation has no polarity"),
        ("t", {"symmetry": "cube"}, "symmetry: expected one of 'axial', 'polarity', 'triclinic'"),
        ("t", {"symmetry": 24}, "expected a name or a group"),
        ("t", {"base": "mean"}, "base: the axes of rotations"),
        ("t", {"axes": "gram_schmidt"}, "'body' or 'world'"),
        ("t", {"link": "alignment"}, "one as the only covariate"),
        (f"{QUATERNION} + s(t)", {"link": "alignment"}, "takes no smooths"),
        ("xyz(w, x, y, z) ~ t", {"symmetry": "cubic"}, "needs a rotation as the response"),
        ("xyz(w, x, y, z) ~ t", {"axes": "body"}, "'body' is for rotations"),
        ("euler(w, x, y) ~ t", {}, "Euler angles need their three axes"),
    ],
)
def test_options_that_do_not_suit_are_refused(formula, options, message):
    with pytest.raises(gsr.InputError, match=message):
        fitted(formula, sample()[0], **options)


def test_a_fine_instrument_is_followed_to_its_own_precision():
    frame, means = sample(100, 60, sizes=(0.02, 0.02, 0.02))
    assert (fit := fitted("s(t)", frame)).converged
    assert degrees(fit.predict(), means).max() < 0.05
