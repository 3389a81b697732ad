"""Any parameterisation with any solver, and what a callback sees of them."""

import pickle
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymanopt import optimizers
from pymanopt.optimizers.optimizer import Optimizer, OptimizerResult

import geosphreg as gsr
from tests import reference
from tests.tutorials import defined

GramSchmidt, PlainTrustRegion = defined(9, "GramSchmidt"), defined(8, "PlainTrustRegion")
PARAMETERISATIONS = ["manifold", "exponential", "cayley", "polar"]
GRID = list(product(PARAMETERISATIONS, ["trust-regions", "lbfgs", "arc"]))


@pytest.mark.parametrize("number", range(1, 11))
def test_routes_find_the_reference_optima_and_stay_there(shared, number):
    """Each problem is searched by one pair here; the benchmark tries every pair on each."""
    model, expected = reference.problem(number)
    best = model.fit("/".join(GRID[number]), n_starts=29)
    assert best.loglik > expected["loglik_best_known"] - 1e-3
    for pair in GRID:
        again = model.fit(start=best, parameterisation=pair[0], solver=pair[1])
        assert (again.status, again.loglik) == (best.status, pytest.approx(best.loglik, abs=1e-6))


@pytest.mark.parametrize(
    "route",
    [
        *GRID,
        *product(["omega"], ["arc", "lbfgs", optimizers.TrustRegions()]),
        *product(["manifold", "cayley"], ["slsqp", gsr.solvers.LBFGS(5, None)]),
        ("cayley-fixed-log", PlainTrustRegion()),
        ("polar", optimizers.ConjugateGradient(beta_rule="PolakRibiere", max_iterations=9000)),
    ],
)
def test_every_pair_climbs_to_the_same_optimum(route, sample, vmf_fit):
    fit = vmf_fit.model.fit(start=sample.params, parameterisation=route[0], solver=route[1])
    assert (fit.status, fit.loglik) == ("regular", pytest.approx(vmf_fit.loglik, abs=1e-6))
    assert fit.route == route


def test_autograd_serves_the_new_routes_too():
    sample = gsr.datasets.simulate(30, 3, 0, 0, family="vmf")
    model = gsr.SphericalRegression(sample.y, family="vmf")
    expected = model.fit().loglik
    for route in ("cayley/arc", "polar/lbfgs", "exponential/trust-regions"):
        fit = model.fit(route, start=sample.params, derivatives="autograd")
        assert fit.loglik == pytest.approx(expected, abs=1e-7)


def test_a_trust_region_from_nothing_is_pymanopts(sample, vmf_fit):
    ours, theirs = gsr.Trace(), gsr.Trace()
    start = gsr.datasets.simulate(2, 3, 3, 1, family="vmf", seed=5).params
    for solver, trace in ((PlainTrustRegion(), ours), (optimizers.TrustRegions(), theirs)):
        with pytest.warns(gsr.ConvergenceWarning):
            vmf_fit.model.fit(start=start, solver=solver, callback=trace, max_iterations=12)
    numbers = ["cost", "gradient_norm", "step", "radius", "rho", "inner_iterations"]
    assert_allclose(ours.table[numbers], theirs.table[numbers], rtol=1e-5)
    assert ours.table[["accepted", "inner_stop"]].equals(theirs.table[["accepted", "inner_stop"]])


@pytest.mark.parametrize("options", [{}, {"derivatives": "autograd", "max_iterations": 3}])
@pytest.mark.filterwarnings("ignore::geosphreg.ConvergenceWarning")
def test_the_trace_follows_the_rules_of_a_trust_region(sample, options):
    model = gsr.SphericalRegression(sample.y, sample.xs, sample.xe, weights=np.full(80, 3))
    start, trace = gsr.datasets.simulate(2, 3, 3, 1, seed=5).params, gsr.Trace()
    fit = model.fit(start=start, callback=trace, **options)
    assert fit.loglik == model.fit(start=start, **options).loglik
    table = trace.table
    assert list(table["iteration"]) == list(range(fit.n_iterations + 1))
    assert table["loglik"].iloc[-1] == pytest.approx(fit.loglik)
    assert_allclose(table["cost"], -table["loglik"])
    steps, accepted = table[1:], table["accepted"][1:].astype(bool)
    assert accepted.equals(steps["rho"] > 0.1)
    assert accepted.equals(steps["step"] > 0)
    assert accepted.equals(table["cost"].diff()[1:] != 0)
    growth = (steps["radius"].shift(-1) / steps["radius"])[:-1]
    assert (growth == 0.25).equals(steps["rho"][:-1] < 0.25)
    assert options or not accepted.all()


def test_the_gradient_norm_is_that_of_the_problem(fit, sample):
    problem, trace = fit.model.problem(sample.params), gsr.Trace()
    fit.model.fit(start=sample.params, callback=trace)
    gradient = problem.riemannian_gradient(problem.initial_point)
    expected = problem.manifold.norm(problem.initial_point, gradient)
    assert trace.steps[0].gradient_norm == pytest.approx(expected)


@pytest.mark.parametrize("method", ["manifold", "omega", "omega-tr", "cayley/lbfgs"])
def test_a_callback_sees_the_whole_search_and_can_stop_a_fit(method, fit, sample):
    trace = gsr.Trace()
    found = fit.model.fit(method, n_starts=3, callback=trace)
    ends = trace.table.groupby("run").last()
    assert list(ends["model"].str.contains("svmf")) == [False, False, True, True, True]
    assert ends["loglik"].max() == pytest.approx(found.loglik, abs=1e-4)

    def impatient(step):
        if step.iteration == 2:
            raise StopIteration

    with pytest.warns(gsr.ConvergenceWarning):
        assert fit.model.fit(method, sample.params, callback=impatient).n_iterations == 2


@pytest.mark.parametrize("rate", [1e-2, 1e3, np.nan])
@pytest.mark.parametrize("parameterisation", ["manifold", "cayley"])
def test_a_solver_that_diverges_ends_at_its_best_point(rate, parameterisation, sample, fit):
    class Reckless(gsr.Solver):
        def run(self, point, monitor):
            while monitor.running:
                monitor.report(point := point.moved(-rate * point.gradient))

    trace, route = gsr.Trace(), {"parameterisation": parameterisation, "solver": Reckless()}
    with pytest.warns(gsr.ConvergenceWarning, match="no more progress"):
        end = fit.model.fit(start=sample.params, callback=trace, **route)
    assert end.loglik == pytest.approx(trace.table["loglik"].max())


class OneStep(Optimizer):
    """It never asks whether to stop."""

    def run(self, problem, *, initial_point=None):
        step = -1e-5 * problem.riemannian_gradient(initial_point)
        point = problem.manifold.retraction(initial_point, step)
        return OptimizerResult(point, problem.cost(point), 1, "done", 0.0)


@pytest.mark.parametrize(
    ("optimizer", "status"),
    [
        (optimizers.NelderMead(max_iterations=40), "iteration_limit"),
        (optimizers.ParticleSwarm(max_iterations=12, population_size=20), "iteration_limit"),
        (optimizers.SteepestDescent(max_iterations=7), "iteration_limit"),
        (optimizers.ConjugateGradient(min_gradient_norm=5), "stalled"),
        (OneStep(), "stalled"),
    ],
)
def test_any_optimizer_climbs_in_silence_under_its_own_limits(optimizer, status, vmf_fit, capsys):
    start = gsr.Parameters(vmf_fit.link, gsr.VonMisesFisher(0.3 * vmf_fit.errors.kappa))
    before, traces = (pickle.dumps(optimizer), np.random.get_state()[1].tolist()), []  # noqa: NPY002
    for _ in range(2):
        traces.append(gsr.Trace())
        with pytest.warns(gsr.ConvergenceWarning):
            fit = vmf_fit.model.fit(optimizer, start, callback=traces[-1])
    assert (fit.status, fit.method) == (status, f"manifold/{type(optimizer).__name__}")
    assert fit.loglik > traces[0].steps[0].loglik
    assert fit.n_iterations <= optimizer._max_iterations
    assert traces[0].table["cost"].equals(traces[1].table["cost"])
    assert before == (pickle.dumps(optimizer), np.random.get_state()[1].tolist())  # noqa: NPY002
    assert capsys.readouterr().out == ""


def test_a_route_of_your_own_is_searched_resampled_and_saved(vmf_fit, tmp_path):
    runs = []

    class Counted(PlainTrustRegion):
        def run(self, point, monitor):
            runs.append(len(point.gradient))
            super().run(point, monitor)

    own = {"parameterisation": GramSchmidt(), "solver": Counted()}
    fit = vmf_fit.model.fit(n_starts=4, **own)
    assert fit.loglik == pytest.approx(vmf_fit.loglik, abs=1e-6)
    assert fit.method == "gram-schmidt/from-nothing"
    runs.clear()
    drawn, expected = (gsr.bootstrap(each, n_resamples=3) for each in (fit, vmf_fit))
    assert_allclose(drawn.conf_int(), expected.conf_int(), rtol=1e-3, atol=1e-3)
    assert runs == [9 + 9 + 4 + 2 + 2 + 1] * 3
    gsr.save(fit, tmp_path / "fit.json")
    loaded = gsr.load(tmp_path / "fit.json")
    assert (loaded.method, loaded.loglik) == (fit.method, fit.loglik)
    assert loaded.route == ("manifold", "trust-regions")
    gsr.save(
        fit.model.fit(
            start=fit, parameterisation=gsr.parameterisations.Polar(recentre=False), solver="arc"
        ),
        tmp_path / "fit.json",
    )
    assert gsr.load(tmp_path / "fit.json").route == ("polar-fixed", "arc")


class Forgetful(gsr.Parameterisation):
    def to_model(self, own, blocks):
        return {"B0": own["B0"][0]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "newton"}, "solver: expected a Solver or a pymanopt Optimizer, or one of"),
        ({"parameterisation": "euler"}, "parameterisation: expected a Parameterisation"),
        ({"solver": optimizers.TrustRegions}, r"solver: .* as in TrustRegions\(\)"),
        ({"method": "omega", "solver": "arc"}, "method: it names a pair"),
        ({"method": "lbfgs"}, "method: .* such as 'cayley/lbfgs'"),
        ({"parameterisation": "omega", "solver": optimizers.NelderMead()}, "constraints"),
        ({"parameterisation": Forgetful()}, r"to_model\(\) .* 'B0' .* \(3, 3\); got \(3,\)"),
        ({"callback": gsr.Trace}, "callback: expected a function"),
        ({"callback": print, "n_jobs": 2}, "callback: .* n_jobs=1"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(fit, options, message):
    with pytest.raises(gsr.InputError, match=message):
        fit.model.fit(start=fit, **options)
