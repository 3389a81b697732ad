import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymanopt.optimizers import TrustRegions

import geosphreg as gsr
from geosphreg import SphericalRegression
from geosphreg.likelihood._parameters import logpdf_at
from geosphreg.search._local import LocalFitter
from geosphreg.search._objective import on_manifold
from geosphreg.search._routes import pair_of, route_for
from geosphreg.search._starts import moment_start
from geosphreg.solvers._iterate import Iterate
from tests.custom import Linear
from tests.draws import ROUTES, directions, frame
from tests.surfaces import around, unit


def local_fit(model, start, method="manifold"):
    return LocalFitter(
        model._spec, model._design.data, route_for(model._spec, pair_of(method))
    ).fit(start)


def stationarity(fit):
    model = fit.model
    return Iterate(*on_manifold(model._spec, fit.params, model._design.data)).stationarity


def test_result_is_consistent_and_immutable(fit):
    assert fit.loglik == pytest.approx(fit.params.logpdf(fit.model.y, **fit.model.design()).sum())
    assert fit.bic == pytest.approx(16 * np.log(80) - 2 * fit.loglik)
    assert np.linalg.det(fit.link.B0) == pytest.approx(1)
    assert (np.diff(fit.errors.scales[1:]) < 0).all()
    assert_array_equal(pickle.loads(pickle.dumps(fit)).predict(), fit.predict())
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.loglik = 0
    for array in (fit.link.B0, fit.params.Gamma0, fit.model.y):
        with pytest.raises(ValueError, match="read-only"):
            array[0, 0] = 1


def test_rotations_row_order_and_units_change_nothing(sample, monkeypatch):
    rng, climb, heights = np.random.default_rng(0), LocalFitter.fit, []

    def noted(fitter, start, *control):
        heights.append(logpdf_at(getattr(start, "params", start), fitter.data).sum())
        return climb(fitter, start, *control)

    monkeypatch.setattr(LocalFitter, "fit", noted)
    Q, R, order = frame(rng, 3), frame(rng, 3), rng.permutation(80)
    fit = SphericalRegression(sample.y, sample.xs, sample.xe).fit(n_starts=10)
    other = SphericalRegression(
        sample.y[order] @ Q, sample.xs[order] @ R, 1e6 * sample.xe[order] + 3e8
    ).fit(n_starts=10)
    assert other.loglik == pytest.approx(fit.loglik, abs=1e-6)
    assert_allclose(*np.split(np.array(heights), 2), atol=1e-2)  # the starts turn with the data
    assert_allclose(other.predict(), fit.predict()[order] @ Q, atol=1e-5)


@pytest.mark.parametrize("method", ROUTES)
def test_unstandardised_euclidean_covariates_give_the_same_fit(method):
    sample = gsr.datasets.simulate(60, 3, 0, 2)
    fits = [
        SphericalRegression(sample.y, xe=xe, family="vmf", standardize=False).fit(
            method, n_starts=4
        )
        for xe in (sample.xe, sample.xe * [10, 1e-3] + [2000, 0])
    ]
    assert fits[1].loglik == pytest.approx(fits[0].loglik, abs=1e-6)
    assert_allclose(fits[1].predict(), fits[0].predict(), atol=1e-5)


def test_weights_count_rows(sample):
    weights = np.arange(80) % 3
    rows = np.repeat(np.arange(80), weights)
    weighted = SphericalRegression(sample.y, sample.xs, sample.xe, weights=weights).fit(
        start=sample.params
    )
    repeated = SphericalRegression(sample.y[rows], sample.xs[rows], sample.xe[rows]).fit(
        start=sample.params
    )
    assert_allclose([weighted.loglik, weighted.bic], [repeated.loglik, repeated.bic])
    assert_allclose(
        weighted.conf_int(covariance="sandwich"),
        repeated.conf_int(covariance="sandwich"),
        atol=2e-3,
    )
    assert len(weighted.residuals()) == 80


def test_prediction_repeats_the_standardising(sample):
    model = SphericalRegression(sample.y, sample.xs, 10 * sample.xe + 5, family="vmf")
    fit = model.fit(n_starts=1)
    assert fit.params.Gamma0 is None
    assert_allclose(model.design()["xe"], np.column_stack([sample.xe, np.ones(80)]))
    assert_allclose(fit.predict(sample.xs[3], model.xe[3]), fit.predict()[3:4])


def test_residuals_and_simulation(fit):
    mean, y, base = fit.predict(), fit.model.y, fit.params.Gamma0[:, 0]
    angles = fit.residuals("geodesic")
    assert_allclose(np.cos(angles), np.vecdot(mean, y))
    assert_allclose(gsr.geometry.exp(mean, fit.residuals("log")), y, atol=1e-9)
    assert_allclose(fit.residuals() @ base, 0, atol=1e-9)
    assert_allclose(
        fit.residuals() @ fit.params.Gamma0[:, 1:],
        np.einsum("ijk,ij->ik", fit.axes(), y)[:, 1:],
        atol=1e-8,
    )
    assert_allclose(np.mean(fit.residuals("standardised") ** 2, axis=0), 1, atol=0.05)
    assert_array_equal(fit.simulate(seed=1), fit.simulate(seed=1))
    xs, xe = np.tile(fit.model.xs[0], (20_000, 1)), np.tile(fit.model.xe[0], (20_000, 1))
    spread = (fit.simulate(xs=xs, xe=xe) @ fit.axes()[0])[:, 1:].std(axis=0)
    assert_allclose(spread, fit.errors.sample(20_000, seed=1)[:, 1:].std(axis=0), rtol=0.03)


@pytest.mark.parametrize(
    ("shape", "n_params"),
    # On S⁴ with one covariate: b01, a 4 x 2 Omega, kappa, three scales and SO(5).
    [
        ((5, 0, 1), 26),
        ((3, 2, 0), 10),
        ((3, 0, 0), 5),
        ((2, 0, 0), 2),
        ((2, 2, 0), 4),
        ((4, 2, 0), 16),
    ],
)
def test_parameter_count_is_the_rank_of_the_information(shape, n_params):
    sample = gsr.datasets.simulate(300, *shape)
    fit = SphericalRegression(sample.y, sample.xs, sample.xe).fit(start=sample.params)
    assert fit.n_params == n_params == np.linalg.matrix_rank(fit.information("expected"), tol=1e-3)


def test_no_covariates_is_the_sample_mean(sample):
    fit, total = SphericalRegression(sample.y, family="vmf").fit(), sample.y.sum(axis=0)
    assert_allclose(fit.predict()[0], total / np.linalg.norm(total), atol=1e-7)


@pytest.mark.parametrize("method", ROUTES)
@pytest.mark.parametrize("base", ["b01", "mean", [0, 0.6, 0.8]])
def test_bases(sample, method, base):
    fit = SphericalRegression(sample.y, sample.xs, sample.xe, base=base).fit(
        method, start=sample.params
    )
    total = sample.y.sum(axis=0)
    expected = {"b01": fit.link.b01, "mean": total / np.linalg.norm(total)}.get(str(base), base)
    assert (fit.n_params, fit.status) == (14, "regular")
    assert_allclose(fit.params.Gamma0[:, 0], expected, atol=1e-8)
    assert fit.loglik == pytest.approx(fit.params.logpdf(sample.y, **fit.model.design()).sum())


@pytest.mark.parametrize("method", ROUTES)
def test_fixed_rs1_and_a1(sample, method):
    rs1, family = sample.params.link.rs1, gsr.ScaledVonMisesFisherFamily(a1=2)
    fit = SphericalRegression(sample.y, sample.xs, sample.xe, gsr.Mobius(rs1=rs1), family).fit(
        method, n_starts=2
    )
    assert_allclose(fit.link.rs1, rs1)
    assert (fit.n_params, fit.errors.scales[0], fit.status) == (14, 2, "regular")


@pytest.mark.parametrize("method", ROUTES)
def test_autograd_finds_the_same_optimum(method):
    sample = gsr.datasets.simulate(40, 3, 0, 1)
    model = SphericalRegression(sample.y, xe=sample.xe, base="mean")
    plain = model.fit(method, start=sample.params, derivatives="autograd")
    assert plain.status == "regular"
    assert plain.loglik == pytest.approx(model.fit(start=sample.params).loglik, abs=1e-6)


@pytest.mark.parametrize("method", ROUTES[1:])
def test_omega_routes_meet_their_constraints(method):
    sample = gsr.datasets.simulate(80, 4, 4, 3)
    model = SphericalRegression(sample.y, sample.xs, sample.xe)
    fit = local_fit(model, sample.params, method)
    assert fit.status == "regular"
    assert fit.violation < 1e-8
    assert fit.loglik == pytest.approx(
        fit.params.logpdf(sample.y, **model.design()).sum(), abs=1e-9
    )
    assert fit.loglik == pytest.approx(model.fit(start=sample.params).loglik, abs=1e-6)


def test_any_pymanopt_solver_can_take_the_problem(vmf_fit, sample):
    problem = vmf_fit.model.problem(sample.params)
    result = TrustRegions(verbosity=0).run(problem, initial_point=problem.initial_point)
    assert -result.cost == pytest.approx(vmf_fit.loglik, abs=1e-6)
    assert_allclose(problem.parameters(result.point).link.Omega, vmf_fit.link.Omega, atol=1e-4)


@pytest.mark.parametrize("derivatives", ["analytic", "autograd"])
def test_a_scale_crosses_zero_to_the_other_component(derivatives):
    sample = gsr.datasets.simulate(40, 2, 2, 1, family="vmf")
    model, link = (
        SphericalRegression(sample.y, sample.xs, sample.xe, family="vmf"),
        sample.params.link,
    )
    wrong = gsr.MobiusLink(link.B0, [0.01], link.Rs * [1, -1], link.beta_e, link.Re)
    fit = model.fit(start=gsr.Parameters(wrong, sample.params.errors), derivatives=derivatives)
    assert fit.loglik == pytest.approx(model.fit(start=sample.params).loglik, abs=1e-6)


@pytest.mark.parametrize("method", ROUTES)
def test_iteration_limit_is_reported(fit, sample, method):
    with pytest.warns(gsr.ConvergenceWarning, match="iteration_limit"):
        short = fit.model.fit(method, start=sample.params, max_iterations=1)
    assert not short.converged
    assert short.conf_int()["std_err"].isna().all()
    assert "did not converge" in short.summary()


def test_exact_data_end_on_the_boundary(sample):
    model = SphericalRegression(
        sample.xs @ frame(np.random.default_rng(0), 3), sample.xs, family="vmf"
    )
    with pytest.warns(gsr.ConvergenceWarning, match="boundary"):
        exact = model.fit(n_starts=4)
    assert_allclose(exact.predict(), model.y, atol=1e-5)
    assert np.isnan(exact.conf_int().loc["kappa", "std_err"])


def test_a_scale_at_zero_is_a_boundary():
    """Each row has a mirror image, so nothing moves the mean out of the plane."""
    sample = gsr.datasets.simulate(40, 2, 0, 2)
    y = np.vstack(
        [np.column_stack([np.cos(0.1) * sample.y, np.full(40, s * np.sin(0.1))]) for s in (1, -1)]
    )
    with pytest.warns(gsr.ConvergenceWarning, match="boundary"):
        fit = SphericalRegression(y, xe=np.tile(sample.xe, (2, 1)), family="vmf").fit()
    errors = fit.conf_int(covariance="observed")["std_err"]
    assert fit.converged
    assert np.isnan(errors["beta_e[3]"])
    assert errors[["kappa", "beta_e[2]"]].notna().all()
    assert "beta_e is on its boundary" in fit.summary(covariance="observed")


def test_a_base_at_an_antipode_has_its_own_status(fit):
    model = fit.model
    starts = (
        moment_start(model._spec, model._design.data, fit.link, -mean)
        for mean in fit.predict()[:10]
    )
    ends = [local_fit(model, start) for start in starts]
    singular = next(end for end in ends if end.status == "singular_base")
    with pytest.warns(gsr.ConvergenceWarning, match="antipode"):
        stuck = model.fit(start=singular.params)
    assert not stuck.converged
    assert stuck.singular_distance < 1e-3 < fit.singular_distance


def test_multimodal_fit_warns():
    y = gsr.ScaledVonMisesFisher(3, [1, 3, 1 / 3]).sample(300, seed=0)
    with pytest.warns(gsr.MultimodalWarning):
        SphericalRegression(y).fit()


def test_pure_noise_ends_at_a_stationary_point():
    rng = np.random.default_rng(0)
    model = SphericalRegression(directions(rng, 30, 3), directions(rng, 30, 3), family="vmf")
    fit = model.fit(n_starts=6)
    assert fit.loglik > -30 * np.log(4 * np.pi)
    assert fit.status == "regular"
    assert stationarity(fit) < 1e-8


@pytest.mark.filterwarnings("ignore::geosphreg.DataWarning")
@pytest.mark.parametrize("seed", range(6))
def test_a_rare_level_among_many_rows(seed):
    """Its four rows lie about two radians from where the others would put them."""
    rng, n = np.random.default_rng(seed), 20_000
    x, level = rng.normal(size=n), np.arange(n) < 4
    xs = around(np.tile([1, 0, 0], (n, 1)), 0.3, rng)
    y = around(unit(xs + np.column_stack([-2.5 * level, 0.3 * x, level])), 0.05, rng)
    fit = SphericalRegression(y, xs, np.column_stack([x, level]), family="vmf").fit(n_starts=4)
    assert fit.status == "regular"
    assert fit.residuals("geodesic")[:4].max() < 0.6


def test_a_rare_level_with_no_effect_among_many_rows():
    sample = gsr.datasets.simulate(5000, 3, 0, 1)
    model = SphericalRegression(
        sample.y, xe=np.column_stack([sample.xe, np.arange(5000) < 3]), family="vmf"
    )
    fit = model.fit(n_starts=4)
    assert fit.status == "regular"
    assert fit.residuals("geodesic")[:3].max() < 0.5


def test_many_rows_reach_the_optimum_of_all_of_them():
    sample = gsr.datasets.simulate(20_000, 3, 3, 1, seed=2)
    model = SphericalRegression(sample.y, sample.xs, sample.xe, base="b01")
    fit = model.fit(n_starts=6)
    assert fit.status == "regular"
    assert stationarity(fit) < 1e-6
    assert fit.loglik == pytest.approx(model.fit(start=sample.params).loglik, abs=1e-5)


@pytest.mark.filterwarnings("ignore::geosphreg.MultimodalWarning")
def test_a_subclass_that_changes_the_density_is_not_given_the_kernel(sample):
    class Halved(gsr.ScaledVonMisesFisherFamily):
        def log_density(self, z, kappa, shape):
            return super().log_density(z, kappa / 2, shape)

    plain, halved = (
        SphericalRegression(sample.y, family=family).fit(n_starts=1)
        for family in ("svmf", Halved())
    )
    assert halved.errors.kappa == pytest.approx(2 * plain.errors.kappa, rel=1e-4)


def test_many_rows_without_a_kernel_take_sampled_hessians():
    rng = np.random.default_rng(0)
    xe, W = rng.normal(size=(9000, 1)), np.array([[0.5, -0.2], [0.1, 0.3]])
    truth = gsr.Parameters(gsr.FittedLink(Linear(), (3, 0, 2), {"W": W}), gsr.VonMisesFisher(50))
    y = truth.sample(xe=np.column_stack([xe, np.ones(9000)]), seed=1)
    fit = SphericalRegression(y, xe=xe, link=Linear(), family="vmf").fit(start=truth)
    assert fit.status == "regular"
    assert stationarity(fit) < 1e-6


def test_a_problem_takes_its_point_as_plain_lists():
    sample = gsr.datasets.simulate(60, seed=1)
    problem = gsr.SphericalRegression(sample.y, sample.xs, sample.xe).problem(sample.params)
    point = [block.tolist() for block in problem.initial_point]
    assert problem.parameters(point).errors.kappa == sample.params.errors.kappa


def test_the_summary_of_many_rows_counts_them_all_in_any_number_of_threads(monkeypatch):
    sample = gsr.datasets.simulate(70_000, 3, 0, 1, family="vmf")
    model = gsr.SphericalRegression(sample.y, xe=sample.xe, family="vmf")
    found = []
    for count in "13":
        monkeypatch.setenv("NUMBA_NUM_THREADS", count)
        fit = model.fit(n_starts=2)
        found.append((fit.loglik, fit.effects()["degrees"].iloc[0], str(fit.summary())))
    assert found[0] == found[1]
    ends = fit.predict(xe=np.quantile(sample.xe, [0.25, 0.75])[:, None])
    assert found[0][1] == pytest.approx(np.degrees(np.arccos(ends[0] @ ends[1])))
    error = np.degrees(np.arccos(np.vecdot(fit.predict(), sample.y))).mean()
    assert f"Typical error: {error:.3g} degrees" in found[0][2]
