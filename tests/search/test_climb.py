"""The compiled loop against pymanopt's, and on threads."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg.search import _climb
from geosphreg.search._local import LocalFitter
from geosphreg.search._routes import route_for
from geosphreg.search._starts import independent_start
from geosphreg.solvers._control import Pace
from tests._numerics.test_compiling import finish, launch
from tests.problems import problem


def both_ways(model, count, limit=None, target=np.inf):
    """The ends of the same starts, by pymanopt and by the compiled loop."""
    spec, data = model._spec, model._design.data
    route = route_for(spec, max_iterations=limit)
    fitters = [LocalFitter(spec, data, each) for each in (route, route.unwatched())]
    assert isinstance(fitters[1].route.minimiser, _climb.CompiledTrustRegion)
    for index in range(count):
        start = independent_start(spec, data, np.random.default_rng(index), index)
        paces = (Pace(target, 6, 10.0, np.full(501, np.nan)) for _ in fitters)
        yield [each.fit(start, replace(route.control(), pace=next(paces))) for each in fitters]


def assert_the_same(plain, compiled):
    assert (compiled.status, compiled.work.iterations) == (plain.status, plain.work.iterations)
    assert compiled.loglik == plain.loglik


@pytest.mark.parametrize("limit", [1, 7, 40, None])
@pytest.mark.parametrize("number", range(7))
def test_it_takes_pymanopts_steps(number, limit):
    model = gsr.SphericalRegression(**problem(number, sizes=(40, 100))[1])
    for plain, compiled in both_ways(model, 5, limit):
        assert_the_same(plain, compiled)
        assert_allclose(compiled.params.link.Omega, plain.params.link.Omega, 1e-4, 1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"family": "kent"},
        {"link": "projected", "penalty": None},
        {"link": "geodesic", "xs": None},
        {"robust": True},
    ],
)
def test_so_it_does_for_other_models(sample, options):
    model = gsr.SphericalRegression(**{"y": sample.y, "xs": sample.xs, "xe": sample.xe} | options)
    for ends in both_ways(model, 3):
        assert_the_same(*ends)


def test_it_meets_singularities_and_gives_up_where_pymanopt_does():
    model, seen = gsr.SphericalRegression(**problem(3006)[1]), set()
    for target in (np.inf, -model.fit(n_starts=16).loglik):
        for plain, compiled in both_ways(model, 40, None, target):
            assert_the_same(plain, compiled)
            seen.add(plain.status)
    assert seen >= {"regular", "singular_base", "singular_pole", "iteration_limit"}


def test_pymanopt_makes_a_plain_fit_and_the_last_steps_of_a_search(fit, sample, monkeypatch):
    ran, plain, compiled = [], _climb.TrustRegion.run, _climb._run
    monkeypatch.setattr(_climb.TrustRegion, "run", lambda *a: ran.append("plain") or plain(*a))
    monkeypatch.setattr(_climb, "_run", lambda *a: ran.append("compiled") or compiled(*a))
    fit.model.fit(start=sample.params)
    assert ran == ["plain"]
    monkeypatch.setattr("geosphreg.search._local._TRIAL", 0.1)
    found = fit.model.fit(n_starts=8)
    assert set(ran[1:-1]) == {"compiled"} and ran[-1] == "plain"
    assert found.loglik == pytest.approx(fit.loglik, abs=1e-8)


@pytest.mark.filterwarnings("ignore::geosphreg.SearchWarning")
def test_a_callback_changes_nothing():
    model = gsr.SphericalRegression(**problem(3002)[1])
    fits = [model.fit(n_starts=100, callback=each) for each in (None, lambda step: None)]
    assert fits[0].search == fits[1].search and fits[0].loglik == fits[1].loglik


INTERRUPTED = """
import signal
import geosphreg as gsr
sample = gsr.datasets.simulate(1000, 3, 3, 2)
fit = gsr.SphericalRegression(sample.y, sample.xs, sample.xe).fit(n_starts=4)
signal.signal(signal.SIGALRM, signal.default_int_handler)
for k in range(20):
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.02 + k / 1000)
        gsr.bootstrap(fit, 100_000)
    except KeyboardInterrupt:
        pass
print(fit.model.fit(start=fit).converged)
"""


@pytest.mark.slow
@pytest.mark.parametrize("threads", "12")
def test_ctrl_c_within_the_loop_does_no_harm(tmp_path, threads):
    assert finish(launch(INTERRUPTED, tmp_path, NUMBA_NUM_THREADS=threads)) == "True"


def test_threads_change_nothing(fit, monkeypatch):
    found = []
    for count in "13":
        monkeypatch.setenv("NUMBA_NUM_THREADS", count)
        searched = fit.model.fit()
        replicates = gsr.bootstrap(fit, 40).replicates.to_dict()
        found.append((searched.search, [each.loglik for each in searched.optima], replicates))
    assert found[0] == found[1]
