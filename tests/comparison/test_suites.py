"""Comparisons across problems, their profiles, and what is said and drawn of them."""

import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geosphreg as gsr
from geosphreg import geometry, plotting
from geosphreg._numerics._compile import kernel
from geosphreg.comparison import _compare
from geosphreg.comparison._profiles import Profiles
from geosphreg.comparison._statistics import effects
from geosphreg.comparison._verdict import verdict
from geosphreg.datasets import _suite

ROUTES = ["manifold", "omega-tr"]


@pytest.fixture(scope="module")
def models(fit, vmf_fit):
    return {"oval": fit.model, "round": vmf_fit.model}


@pytest.fixture(scope="module")
def suite(models):
    return gsr.compare_parameterisations(models, 3, routes=ROUTES)


def test_a_suite_holds_the_comparison_of_each_problem(suite, models, tmp_path):
    alone = gsr.compare_parameterisations(models["round"], 3, routes=ROUTES).runs
    own = suite.runs.query("problem == 'round'").reset_index()
    pd.testing.assert_frame_equal(own[alone.columns.drop("seconds")], alone.drop(columns="seconds"))
    assert list(suite.runs.iloc[0, :6]) == ["oval", 80, 3, 3, 2, models["oval"].n_params]
    assert_allclose(suite.table["share_best"], suite.runs.groupby("route")["reached_best"].mean())
    suite.runs.to_csv(tmp_path / "runs.csv", index=False)
    assert pd.read_csv(tmp_path / "runs.csv").shape == suite.runs.shape == (12, 24)
    for text in (repr(suite), suite._repr_html_()):
        assert all(words in text for words in ("Over 2 problems", "omega/trust-regions", "CPU"))
    for draw in (plotting.performance_profile, plotting.data_profile):
        assert len(draw(suite, cost="evaluations").lines) == 2


def test_profiles_by_hand():
    result = Profiles()
    rows = [
        ("x", 0, "a", 5, "regular", 10),
        ("x", 0, "b", 5, "regular", 30),
        ("x", 1, "a", 4, "regular", 2),  # quick, but to a lower optimum
        ("x", 1, "b", 5, "regular", 20),
        ("y", 0, "a", 1, "regular", 40),
        ("y", 0, "b", 9, "singular_pole", 5),  # high, but no optimum
        ("y", 1, "a", 1, "stalled", 7),
        ("y", 1, "b", 1, "stalled", 7),
    ]
    columns = ["problem", "start", "route", "loglik", "status", "iterations"]
    result.runs = pd.DataFrame(rows, columns=columns)
    found = result.performance_profile("iterations")
    assert found.to_dict() == {"a": {1: 0.5, 3: 0.5}, "b": {1: 0.25, 3: 0.5}}
    found = 4 * result.data_profile("iterations")
    assert found.to_dict("split")["data"] == [[1, 0], [1, 1], [1, 2], [2, 2]]
    assert list(found.index) == [10, 20, 30, 40]


def invented(reached, **columns):
    """Runs of one solver on some parameterisations; `reached` has a column for each."""
    runs = pd.DataFrame(reached).rename_axis("start").reset_index()
    runs = runs.melt("start", var_name="route", value_name="reached_best")
    fixed = {"solver": "s", "iterations": 9, "seconds": 1.0, "spurious": False}
    return runs.assign(parameterisation=runs["route"], **fixed | columns)


def test_intervals_across_problems_hold_for_new_problems():
    rng, held = np.random.default_rng(0), 0
    for _ in range(20):
        runs = invented({"a": [True] * 60, "b": [True] * 60})
        problem = runs["start"] // 10
        logs = (rng.normal(size=6)[problem] + 0.1 * rng.normal(size=120)) * (runs["route"] == "b")
        found = effects(
            runs.assign(problem=problem, start=runs["start"] % 10, seconds=np.exp(logs))
        )
        held += found["seconds_lower"].item() < 1 < found["seconds_upper"].item()
    assert held >= 16


@pytest.mark.parametrize("lead", range(0, 13, 2))
def test_the_verdict_never_denies_what_the_table_shows(lead):
    starts = np.arange(30)
    runs = invented({"a": starts < 10, "b": starts < 10 + lead, "c": starts < 10, "d": starts < 10})
    said = " ".join(verdict(runs, found := effects(runs)))
    assert ("no route can be said" in said) == (found["share_best_lower"].max() <= 0)
    assert ("allowing for all 6 pairs" in said) == (lead == 6)


def test_times_are_cpu_times(vmf_fit):
    class Sleeper(gsr.Solver):
        def run(self, point, monitor):
            time.sleep(0.1)

    result = gsr.compare_parameterisations(vmf_fit.model, 1, routes=[Sleeper()])
    assert result.runs["seconds"].item() < 0.1


def test_a_run_in_which_a_kernel_was_compiled_is_made_again(vmf_fit):
    @kernel
    def late(x: float) -> float:
        return x

    class Needy(gsr.Solver):
        runs = 0

        def run(self, point, monitor):
            Needy.runs += 1
            if Needy.runs > 1:  # the first is the short one that goes before any timing
                late(1.0)

    gsr.compare_parameterisations(vmf_fit.model, 1, routes=[Needy()])
    assert Needy.runs == 3


def test_an_iterate_above_the_optimum_is_drawn_as_infeasible(fit, sample):
    result = gsr.compare_parameterisations(fit.model, starts=[sample.params], routes=["omega-tr"])
    excess = result.traces["loglik"] - fit.loglik
    assert (result.traces["violation"][excess > 1e-6] > 0).all() and excess.max() > 1e-4
    line, crosses = plotting.convergence(result).lines
    assert "infeasible" in crosses.get_label()
    assert max(crosses.get_ydata()) == pytest.approx(excess.max(), rel=1e-3)
    assert np.isnan(line.get_ydata()[excess.argmax()])


def test_an_interrupt_keeps_the_starts_that_finished(models, monkeypatch):
    calls, run = iter(range(7)), _compare.observed_run

    def interrupted(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return run(*arguments)

    monkeypatch.setattr(_compare, "observed_run", interrupted)
    with pytest.warns(gsr.InterruptedWarning, match="after 3 starts"):
        result = gsr.compare_parameterisations(models, 2, routes=ROUTES)
    assert list(result.runs["problem"]) == ["oval"] * 4 + ["round"] * 2


def test_a_bad_suite_is_refused_before_any_run(models, sample):
    geodesic = gsr.SphericalRegression(sample.y, xe=sample.xe, link="geodesic")
    for given, options, message in [
        ({}, {}, "suite is empty"),
        (list(models.values()), {}, "as a dict"),
        (models, {"starts": [sample.params]}, "starts: for a suite"),
        (models | {"arc": geodesic}, {}, "routes: .*no Omega form.*in the problem 'arc'"),
        ({"fit": 3}, {}, "expected a SphericalRegression.*in the problem 'fit'"),
    ]:
        with pytest.raises(gsr.InputError, match=message):
            gsr.compare_parameterisations(given, **options)


@pytest.mark.parametrize("figure", ["convergence", "optima", "spectra"])
def test_a_figure_of_one_model_refuses_a_suite(suite, figure):
    with pytest.raises(gsr.InputError, match=r"pick it from \.comparisons"):
        getattr(gsr.plotting, figure)(suite)


def test_the_standard_suite_has_the_papers_models(shared, monkeypatch, ridge, quakes):
    monkeypatch.setenv("GEOSPHREG_DATA", str(shared / "data"))
    suite = gsr.datasets.standard_suite()
    assert len(suite) == 26
    for name, fit in (("mid-Atlantic ridge", ridge), ("earthquakes", quakes)):
        assert suite[name].fit(start=fit).loglik == pytest.approx(fit.loglik, abs=1e-6)


def test_without_the_papers_data_it_says_so_and_fetches_nothing(monkeypatch, tmp_path):
    monkeypatch.setenv("GEOSPHREG_DATA", str(tmp_path))
    with pytest.warns(gsr.DataWarning, match="the suite lacks"):
        suite = gsr.datasets.standard_suite(1)
    again = gsr.datasets.standard_suite(1, paper=False)
    assert len(suite) == 24 and all(np.array_equal(suite[k].y, again[k].y) for k in again)


def test_its_problems_are_as_near_to_a_singularity_as_they_say(sample):
    near = _suite._near_the_pole(sample, 0.02)
    assert geometry.distance(near.xs, -near.params.link.rs1).min() == pytest.approx(0.02)
    params = _suite._near_the_antipode(sample, 0.02).params
    means = params.link(sample.xs, _suite._design(sample))
    assert geometry.distance(means, -params.Gamma0[:, 0]).min() == pytest.approx(0.02)
    assert np.ptp(_suite._with_last_scales(sample, 1, -0.01).params.link.beta_s) == pytest.approx(
        0.01
    )
