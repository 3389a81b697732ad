"""The search: what it finds, what it does not depend on, and what it says of itself."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import geosphreg as gsr
from geosphreg import SphericalRegression
from geosphreg.likelihood._parameters import changed, logpdf_at
from geosphreg.search._local import LocalFit, loglik_of
from geosphreg.search._multistart import DEFAULT
from geosphreg.search._optima import Origin, Tally
from geosphreg.search._starts import unlike
from geosphreg.solvers._status import Status, Work
from tests import reference
from tests.draws import directions, frame
from tests.problems import problem, submodels

quiet = pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")


@quiet
@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(2000, 10**6))
def test_no_model_fits_worse_than_one_nested_in_it(number):
    arguments = problem(number, sizes=(100, 200))[1]
    whole = SphericalRegression(**arguments).fit()
    for change in submodels(arguments):
        part = SphericalRegression(**arguments | change).fit(n_starts=16)
        highest = max(optimum.loglik for optimum in part.optima if optimum.status == "regular")
        assert whole.loglik > highest - 1e-3, list(change)


@quiet
@pytest.mark.parametrize("number", range(2003, 2008))
@pytest.mark.slow
def test_the_default_turns_with_the_data(number):
    rng, arguments = np.random.default_rng(number), problem(number, sizes=(60,))[1]
    y, xs, xe, family = (arguments[name] for name in ("y", "xs", "xe", "family"))
    y[:10] = y[10:20]  # the order of tied responses must not matter either
    Q, order = frame(rng, y.shape[1]), rng.permutation(len(y))
    fit = SphericalRegression(**arguments).fit()
    other = SphericalRegression(
        y[order] @ Q,
        None if xs is None else xs[order] @ frame(rng, xs.shape[1]),
        None if xe is None else 1e3 * xe[order] - 50,
        family=family,
    ).fit()
    assert other.loglik == pytest.approx(fit.loglik, abs=1e-8)
    assert other.search == fit.search
    # The last climb is on the unrounded rows, and along a ridge it can stop a few steps apart.
    assert_allclose(other.predict(), fit.predict()[order] @ Q, atol=1e-6)


def test_workers_change_nothing(fit):
    alone, shared = (fit.model.fit(seed=5, n_jobs=n_jobs) for n_jobs in (1, 2))
    assert alone.search == shared.search
    assert [o.loglik for o in alone.optima] == [o.loglik for o in shared.optima]
    assert_array_equal(alone.predict(), shared.predict())


@pytest.mark.parametrize("name", ["eifel-euclidean-vmf", "loop_circle", "loop_sphere"])
def test_a_link_that_draws_a_loop(shared, name):
    model, best_known = reference.search_problem(name)
    fit = model.fit()
    assert fit.loglik == pytest.approx(best_known, abs=0.01)
    assert fit.link.b01 @ model.y.mean(axis=0) < 0
    assert fit.search.sure


@quiet
def test_a_spherical_covariate_never_lowers_the_likelihood(shared):
    without = reference.search_problem("eifel-euclidean-vmf")[1]
    assert reference.search_problem("eifel-both-vmf")[0].fit().loglik > without


def test_an_easy_likelihood_gets_few_starts_and_a_rugged_one_many():
    sample = gsr.datasets.simulate(300, 3, 3, 0, family="vmf")
    easy = SphericalRegression(sample.y, sample.xs, family="vmf").fit().search
    rugged = SphericalRegression(**problem(3002)[1]).fit().search
    assert easy.independent + easy.hops < 40 < 200 < rugged.independent + rugged.hops


def test_rivals_lie_further_apart_when_rows_share_their_covariates():
    tally = Tally()
    for loglik in [0] * 28 + [-40, -60, -80, -100]:
        tally.add(ended(loglik), Origin.INDEPENDENT)
    assert DEFAULT.next_round(tally) == 0 < DEFAULT.next_round(tally, repeats=10)


def test_a_rival_that_is_often_found_asks_for_fewer_starts():
    rare, common = Tally(), Tally()
    for tally, count in ((rare, 1), (common, 16)):
        for loglik in [0] * (34 - count) + [-1] * count:
            tally.add(ended(loglik), Origin.INDEPENDENT)
    assert DEFAULT.next_round(common) == 0 < DEFAULT.next_round(rare)


def test_bases_are_told_apart_more_finely_where_their_antipodes_are_among_the_means():
    mean = gsr.geometry.from_latlon([-2, 2, 0, 0], [0, 0, -2, 2], units="degrees")
    bases = gsr.geometry.from_latlon([0] * 5, [0, 40, 180, 178, 177.9], units="degrees")
    assert_array_equal(unlike(bases, mean), bases[[0, 2, 3]])


@quiet
@pytest.mark.parametrize("number", [5863, 6247])
def test_a_base_with_a_small_basin_is_found(number):
    """The likeliest bases all lead to one optimum here, which is over 2 below the best."""
    model = SphericalRegression(**problem(number)[1])
    best = model.fit(n_starts=150, seed=9).loglik
    assert np.median([model.fit(seed=seed).loglik for seed in range(3)]) > best - 0.5


def test_a_climb_that_put_the_means_opposite_the_base_spoils_nothing():
    sample = gsr.datasets.simulate(40, 3, 0, 1)
    fit = SphericalRegression(sample.y, xe=sample.xe).fit(n_starts=1)
    link = gsr.MobiusLink(np.eye(3), beta_e=[1e200, 1e200], Re=np.eye(2))
    away = changed(fit.params, link=link, Gamma0=np.eye(3))
    with pytest.raises(gsr.InputError, match="antipodal"), np.errstate(all="ignore"):
        logpdf_at(away, data := fit.model._design.data)
    assert loglik_of(away, data) == -np.inf
    assert loglik_of(fit.params, data) == pytest.approx(fit.loglik)


def ended(loglik, status=Status.REGULAR, params=None):
    return LocalFit(lambda: params, loglik, status, Work(), 1)


@pytest.mark.parametrize("seed", range(12))
def test_a_tie_with_the_boundary_goes_to_the_regular_optimum(seed):
    """Many links pass through the means of two groups, and some have huge scales."""
    rng = np.random.default_rng(seed)
    group = rng.integers(2, size=300)
    means = gsr.geometry.from_latlon([10, 30], [0, 20], units="degrees")[group]
    y = gsr.geometry.exp(means, np.cross(means, 0.1 * rng.normal(size=(300, 3))))
    assert SphericalRegression(y, xe=group, family="vmf").fit().status == "regular"


@pytest.mark.parametrize("status", [Status.STALLED, Status.ITERATION_LIMIT])
def test_an_unfinished_climb_must_clearly_beat_a_regular_optimum(vmf_fit, status):
    tally = Tally()
    tally.add(ended(1), Origin.HOP)
    tally.add(ended(1.005, status, vmf_fit.params), Origin.HOP)
    assert tally.best.status is Status.REGULAR
    tally.add(ended(1.05, status, vmf_fit.params), Origin.HOP)
    assert tally.best.status is status


def test_a_spike_at_minus_rs1_is_named_and_passed_over(vmf_fit):
    """xs is idle here, but one response lies far off, and a spike can fit it."""
    sample = gsr.datasets.simulate(60, 3, 0, 1, family="vmf", seed=1)
    y, xs = sample.y.copy(), directions(np.random.default_rng(1), 60, 3)
    y[0] = gsr.geometry.exp(y[0], 1.5 * np.linalg.svd(y[:1])[2][1])
    model = SphericalRegression(y, xs, sample.xe, family="vmf")
    fit = model.fit(n_starts=100)
    spike = next(optimum for optimum in fit.optima if optimum.status == "singular_pole")
    assert np.linalg.norm(xs[0] + spike.params.link.rs1) < 0.01
    with pytest.warns(gsr.ConvergenceWarning, match="-rs1 ran into a row"):
        assert not model.fit(start=spike.params).converged
    assert "narrow bump" in fit.summary()
    assert "narrow bump" not in vmf_fit.summary()

    tally = Tally()
    tally.add(ended(50, spike.status, spike.params), Origin.HOP)
    tally.add(ended(1), Origin.HOP)
    assert tally.best.loglik == 1
    tally.raise_floor(2)  # but no model is to end below a submodel
    assert tally.best.loglik == 50


@quiet
@pytest.mark.slow
def test_slow_climbs_to_a_spike_do_not_hide_a_regular_optimum(shared):
    """With this seed, several run out of iterations on their way to a singular base."""
    model, best_known = reference.search_problem("sim01")
    fit = model.fit(seed=3)
    assert fit.status == "regular"
    assert fit.loglik > best_known - 0.5


@quiet
def test_a_leader_that_runs_out_of_iterations_is_taken_to_its_end():
    fit = SphericalRegression(**problem(2130, sizes=(100,))[1]).fit(n_starts=1)
    assert fit.status != "iteration_limit"


@quiet
@pytest.mark.parametrize("seed", [0, 8])
def test_a_collapsed_error_scale_is_passed_over(seed):
    """With 16 rows for 21 parameters, the likelihood is unbounded as one axis narrows."""
    sample = gsr.datasets.simulate(16, 4, 0, 2, seed=seed)
    fit = SphericalRegression(sample.y, xe=sample.xe).fit(n_starts=29)
    assert fit.errors.scales.min() > 1e-3 > fit.optima[1].params.errors.scales.min()


@quiet
def test_a_number_of_starts_lists_the_poor_optima_too(vmf_fit):
    optima = vmf_fit.model.fit(n_starts=40).optima
    heights = [optimum.loglik for optimum in optima if optimum.status == "regular"]
    assert sum(height < heights[0] - 15 for height in heights) >= 2


@quiet
@pytest.mark.slow
def test_a_subsample_does_not_lead_a_given_start_astray():
    model = SphericalRegression(**problem(2046, sizes=(4000,))[1] | {"family": "vmf"})
    first = model.fit()
    assert model.fit(start=first, n_starts=2, seed=1).loglik > first.loglik - 1e-6


def test_every_start_is_accounted_for(fit):
    for n_starts in (None, 12):
        found = fit.model.fit(n_starts=n_starts)
        report, optima = found.search, found.optima
        made = report.independent + report.hops
        assert made + report.lent == sum(optimum.count for optimum in optima) + report.abandoned
        assert report.hits == optima[0].independent <= report.arrivals <= optima[0].count
        assert f"{report.hits} of {report.independent} independent starts" in found.summary()
    assert (made, report.lent, report.abandoned) == (12, 0, 0)
    assert fit.search is None


def test_hops_that_return_prove_nothing():
    tally = Tally()
    tally.add(ended(1), Origin.INDEPENDENT)
    for _ in range(50):
        tally.add(ended(1), Origin.HOP, tally.peaks[0])
    report = tally.report()
    assert (report.independent, report.hops, report.hits, report.arrivals) == (1, 50, 1, 1)
    assert not report.sure
    assert DEFAULT.next_round(tally) > 0


def test_the_chance_of_a_new_optimum_is_that_of_an_urn():
    """The rivals are drawn with known chances, so the share of those not yet seen is known too."""
    rng, chances, errors = np.random.default_rng(0), 0.9 ** np.arange(100) / 10, []
    for _ in range(200):
        tally, drawn = Tally(), rng.choice(100, 60, p=chances / chances.sum())
        for number in drawn:
            tally.add(ended(-number / 50), Origin.INDEPENDENT)
        errors.append(tally.report().chance_of_new - np.delete(chances, drawn).sum())
    assert 0 < np.mean(errors) < 0.03  # one start's worth on the side of caution


def test_an_unsure_search_warns_and_its_remedy_works():
    rng = np.random.default_rng(0)
    model = SphericalRegression(directions(rng, 60, 4), xe=rng.normal(size=(60, 3)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gsr.MultimodalWarning)
        with pytest.warns(gsr.SearchWarning, match=r"model\.fit\(start=fit, n_starts=200\)"):
            fit = model.fit(n_starts=30)
        warnings.simplefilter("ignore", gsr.SearchWarning)
        assert model.fit(start=fit, n_starts=200).loglik >= fit.loglik - 1e-6
    assert not fit.search.sure
    assert "not sure" in fit.summary()


@quiet
@pytest.mark.parametrize("number", [2002, 2009, 2016])
@pytest.mark.slow
def test_a_subsample_does_not_hide_the_best_optimum(number):
    """Against a long search that sees a third of the rows at once, and is then refitted."""
    arguments = problem(number, sizes=(4000,))[1]
    third = {k: v[:1400] if isinstance(v, np.ndarray) else v for k, v in arguments.items()}
    model = SphericalRegression(**arguments)
    optima = SphericalRegression(**third).fit(n_starts=60, seed=1).optima[:3]
    assert model.fit().loglik > max(model.fit(start=o.params).loglik for o in optima) - 0.5


@quiet
def test_a_search_whose_climbs_are_all_cut_short_ends_soon(fit):
    def impatient(step):
        raise StopIteration

    report = fit.model.fit(callback=impatient).search
    assert report.independent + report.hops + report.lent == 32 and not report.sure
