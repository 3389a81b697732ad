"""The built-in maps against SciPy, a user's own, and the checker."""

import autograd.numpy as anp
import numpy as np
import pytest
from autograd.extend import defvjp, primitive
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm, polar

import geosphreg as gsr
from geosphreg.geometry import Euclidean, Rotation, Stiefel
from geosphreg.parameterisations import Cayley, Exponential, Manifold, Polar
from tests.custom import Linear, Stretched
from tests.draws import frame, generators
from tests.tutorials import defined

GramSchmidt, Squares = defined(9, "GramSchmidt"), defined(9, "Squares")


def cayley(A):
    return np.linalg.solve(np.eye(len(A)) - A / 2, np.eye(len(A)) + A / 2)


@given(generators, st.integers(2, 7), st.integers(1, 7), st.floats(0, 6))
def test_charts_turn_their_centre(rng, n, k, length):
    k = min(k, n)
    blocks, X = {"X": Stiefel(n, k)}, frame(rng, n, k)
    coordinates = rng.normal(size=blocks["X"].dim)
    coordinates *= length / np.linalg.norm(coordinates)
    A, planes = np.zeros((n, n)), k * (k - 1) // 2
    A[np.tril_indices(k, -1)] = coordinates[:planes] / np.sqrt(2)
    A[k:, :k] = coordinates[planes:].reshape(n - k, k)
    for chart, turn in ((Exponential(), expm), (Cayley(), cayley)):
        own = chart.from_model({"X": X}, blocks) | {"X": coordinates}
        expected = own["X centre"] @ turn(A - A.T)[:, :k]
        assert_allclose(own["X centre"][:, :k], X)
        assert_allclose(chart.to_model(own, blocks)["X"], expected, atol=1e-10)
        assert chart.has_drifted(own, blocks) == (coordinates @ coordinates > 1.5**2)


@given(generators, st.integers(2, 7), st.integers(1, 7), st.floats(0, 6), st.floats(-5, 5))
def test_polar_factors(rng, n, k, log_condition, log_size):
    k = min(k, n)
    M = frame(rng, n, k) * np.logspace(log_size, log_size + log_condition, k) @ frame(rng, k)
    X = Polar().to_model({"X": M}, {"X": Stiefel(n, k)})["X"]
    assert_allclose(X.T @ X, np.eye(k), atol=1e-9)
    if 10**log_condition <= 30:
        assert_allclose(X, polar(M)[0], atol=1e-10)


class BySolving(gsr.Parameterisation):
    """Cayley coordinates for B0 alone, by a routine that cannot be traced."""

    def manifolds(self, blocks):
        return blocks | {"B0": Euclidean(3), "centre": gsr.geometry.Fixed(3, 3)}

    def to_model(self, own, blocks):
        A = anp.tensordot(own["B0"], np.cross(np.eye(3), np.eye(3)[:, None]), 1)
        return own | {"B0": own["centre"] @ anp.linalg.solve(np.eye(3) - A, np.eye(3) + A)}

    def from_model(self, point, blocks):
        return point | {"B0": np.zeros(3), "centre": point["B0"]}


@pytest.mark.parametrize(
    "form", [Manifold(), Exponential(), Cayley(scales="log"), Polar(), GramSchmidt(), BySolving()]
)
def test_sound_parameterisations_pass_and_fit(form, sample, fit):
    check = gsr.check_parameterisation(form, fit.model)
    assert check, check
    assert check.compiled != isinstance(form, BySolving)
    assert_allclose(check.table["value"].iloc[3:], [2, 3], atol=0.3)
    own = fit.model.fit(start=sample.params, parameterisation=form)
    assert (own.status, own.loglik) == ("regular", pytest.approx(fit.loglik, abs=1e-7))
    assert own.n_params == fit.n_params


@primitive
def wrong_exp(x):
    return np.exp(x)


@primitive
def half_right_exp(x):
    return np.exp(x)


defvjp(wrong_exp, lambda value, x: lambda g: 2 * g * value)
defvjp(half_right_exp, lambda value, x: lambda g: g * wrong_exp(x))


class Kappa(gsr.Parameterisation):
    def __init__(self, forth, back=np.log):
        self.forth, self.back = forth, back

    def manifolds(self, blocks):
        return blocks | {"kappa": Euclidean(1)}

    def to_model(self, own, blocks):
        return own | {"kappa": self.forth(own["kappa"] + 0 * anp.linalg.det(own["B0"]))}

    def from_model(self, point, blocks):
        return point | {"kappa": self.back(point["kappa"])}


class Unconstrained(gsr.Parameterisation):
    def manifolds(self, blocks):
        return blocks | {"B0": Euclidean(3, 3)}


class Frozen(gsr.Parameterisation):
    def manifolds(self, blocks):
        return blocks | {"B0": gsr.geometry.Fixed(3, 3)}


@pytest.mark.parametrize(
    ("form", "failures"),
    [
        (Kappa(anp.exp, np.log2), ["round trip"]),
        (Unconstrained(), ["on the manifold"]),
        (Frozen(), ["missing rank"]),
        (Kappa(wrong_exp), ["gradient slope", "Hessian slope"]),
        (Kappa(half_right_exp), ["Hessian slope"]),
    ],
)
def test_the_checker_names_each_fault(form, failures, vmf_fit):
    check = gsr.check_parameterisation(form, vmf_fit.model)
    assert not check
    assert list(check.table.index[~check.table["passed"]]) == failures
    assert f"{failures[0]}: " in repr(check)


@pytest.mark.parametrize("form", [Unconstrained(), Frozen()])
def test_a_faulty_map_gives_a_true_likelihood_and_no_false_convergence(form, sample, vmf_fit):
    with pytest.warns(gsr.ConvergenceWarning):
        fit = vmf_fit.model.fit(start=sample.params, parameterisation=form, max_iterations=60)
    assert not fit.converged
    assert fit.loglik == pytest.approx(fit.params.logpdf(sample.y, **fit.model.design()).sum())


def test_a_map_need_not_know_the_simpler_models_of_a_search(fit):
    found = fit.model.fit(n_starts=30, parameterisation=Squares())
    assert found.loglik > fit.loglik - 1e-6


def test_a_start_that_a_map_cannot_hold_fails_alone(vmf_fit):
    lost = Kappa(anp.exp, lambda kappa: np.where(kappa > 50, np.log(kappa), np.nan))
    start = gsr.Parameters(vmf_fit.link, gsr.VonMisesFisher(5))
    with pytest.warns(gsr.ConvergenceWarning, match="not finite at the start"):
        failed = vmf_fit.model.fit(start=start, parameterisation=lost)
    assert failed.errors.kappa == 5
    routes = [(lost, "arc"), "manifold"]
    result = gsr.compare_parameterisations(vmf_fit.model, starts=[start, vmf_fit], routes=routes)
    assert list(result.runs["status"]) == ["failed", "regular", "regular", "regular"]


def test_a_map_is_traced_anew_when_it_has_changed(sample, vmf_fit):
    class Power(gsr.Parameterisation):
        def to_model(self, own, blocks):
            return own | {"kappa": own["kappa"] ** self.power}

        def from_model(self, point, blocks):
            return point | {"kappa": point["kappa"] ** (1 / self.power)}

    form = Power()
    for power in (2, 3):
        form.power, trace = power, gsr.Trace()
        vmf_fit.model.fit(start=vmf_fit, parameterisation=form, callback=trace)
        assert trace.steps[0].loglik == pytest.approx(vmf_fit.loglik)


def test_the_metric_decides_whether_a_scale_crosses_zero(sample):
    model = gsr.SphericalRegression(sample.y, sample.xs, sample.xe, family="vmf")
    best = model.fit(start=sample.params)
    flipped = {"Re": best.link.Re * [1, -1], "beta_e": best.link.beta_e * [1, 0.01]}
    start = gsr.Parameters(gsr.MobiusLink(**best.link.arrays | flipped), best.errors)
    routes = ["manifold", (Manifold(scales="log"), "trust-regions"), (Squares(), "arc")]
    result = gsr.compare_parameterisations(model, starts=[start], routes=routes)
    assert list(result.runs["reached_best"]) == [True, False, False]
    assert list(result.runs["spurious"]) == [False, True, True]
    assert list(result.runs["status"]) == ["regular", "stalled", "stalled"]
    assert "1 of manifold-log/trust-regions, 1 of squares/arc" in result.verdict


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((2, 2, 1), {}),
        ((3, 0, 0), {"family": "kent"}),
        ((4, 0, 1), {"base": "b01", "family": "esag"}),
        ((3, 3, 0), {"base": "mean", "link": "rotation"}),
        ((3, 0, 6), {"axes": "gram_schmidt", "weights": np.arange(60) % 3 + 1}),
        ((3, 0, 1), {"link": Linear(), "family": Stretched(), "base": [0, 0, 1]}),
    ],
)
@pytest.mark.filterwarnings("ignore::geosphreg.MultimodalWarning")
def test_charts_hold_every_kind_of_model(shape, options):
    sample = gsr.datasets.simulate(60, *shape, seed=1)
    model = gsr.SphericalRegression(sample.y, sample.xs, sample.xe, **options)
    with pytest.warns(gsr.ConvergenceWarning):
        start = model.fit(n_starts=1, callback=lambda step: next(iter(())))  # it stops at once
    for route in ("cayley/arc", "polar/lbfgs"):
        end = model.fit(route, start=start)
        assert model.fit(start=end).loglik == pytest.approx(end.loglik, abs=1e-6)
        assert end.loglik > start.loglik


def test_a_reflection_is_never_reported_as_a_rotation(sample):
    class Reflecting(gsr.Parameterisation):
        def to_model(self, own, blocks):
            [name] = [k for k, block in blocks.items() if isinstance(block, Rotation)]
            return own | {name: -own[name]}

    model = gsr.SphericalRegression(-sample.xs, sample.xs, link="rotation", family="vmf")
    with pytest.warns(gsr.ConvergenceWarning):
        fit = model.fit(n_starts=1, parameterisation=Reflecting(), max_iterations=20)
    assert np.linalg.det(fit.link.R) == pytest.approx(1)
