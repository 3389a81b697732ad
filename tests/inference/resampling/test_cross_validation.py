"""Folds that know nothing of their held-out rows, and tables that compare like with like."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import vonmises_fisher
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, LeaveOneOut, cross_val_predict

import geosphreg as gsr
from geosphreg import SphericalRegression
from geosphreg.inference._estimate import Estimate
from geosphreg.inference.resampling._folds import Partition
from tests import reference

pytestmark = pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")
HALVES = [(np.arange(40, 80), np.arange(40)), (np.arange(40), np.arange(40, 80))]


@pytest.mark.parametrize(
    "make",
    [
        SphericalRegression,
        lambda *blocks: SphericalRegression(*blocks, base="mean"),
        lambda *blocks: gsr.PaineRegression(*blocks, structure=2, family="isotropic"),
    ],
    ids=["free base", "base at the mean", "Paine"],
)
def test_a_held_out_response_cannot_change_its_folds_fit(sample, make):
    def predictions(y, start):
        fit = make(y, sample.xs, sample.xe).fit(n_starts=2)
        return gsr.cross_validate(
            fit, HALVES[:1], n_starts=2 if start == "fresh" else None, start=start
        ).predictions

    other = np.vstack([sample.y[39::-1], sample.y[40:]])
    assert_array_equal(predictions(other, "fresh"), predictions(sample.y, "fresh"))
    assert not np.array_equal(predictions(other, "fit"), predictions(sample.y, "fit"))


@pytest.mark.slow
def test_a_fold_is_the_default_fit_of_its_training_rows(fit, sample):
    result = gsr.cross_validate(fit, HALVES[:1], seed=3)
    alone = SphericalRegression(sample.y[40:], sample.xs[40:], sample.xe[40:]).fit(seed=3)
    assert_allclose(result.predictions, alone.predict(sample.xs[:40], sample.xe[:40]), atol=1e-9)
    errors = gsr.ScaledVonMisesFisher(alone.errors.kappa, alone.errors.scales, normalised=True)
    exact = gsr.Parameters(alone.link, errors, alone.params.Gamma0)
    design = alone.model.design(sample.xs[:40], sample.xe[:40])
    assert_allclose(result.table["logpdf"], exact.logpdf(sample.y[:40], **design), atol=1e-6)
    assert result.mse == pytest.approx(np.mean(2 - 2 * np.cos(result.table["angle"])))


def test_fresh_folds_prefer_round_errors_on_the_earthquakes(quakes):
    fits = {"svmf": quakes, "vmf": reference.earthquakes(family="vmf").fit(n_starts=8)}
    fresh = gsr.compare_models(fits, 7, n_starts=8)["cv_loglik"]
    leaky = gsr.compare_models(fits, 7, start="fit")["cv_loglik"]
    assert fresh["svmf"] < min(fresh["vmf"], leaky["svmf"]) - 20


@pytest.mark.parametrize("cv", [4, "loo", GroupKFold(3)])
@pytest.mark.parametrize("given", ["all rows", "kept rows", "series", "to the model"])
def test_groups_stay_together(sample, vmf_fit, cv, given):
    site = np.array(list("abcdefgh"))[np.random.default_rng(0).integers(8, size=80)]
    xe = pd.DataFrame(sample.xe, index=np.arange(80)[::-1])
    xe.iloc[[3, 50]] = np.nan
    groups = {
        "all rows": list(site),
        "kept rows": np.delete(site, [3, 50]),
        "series": pd.Series(site, xe.index),
    }.get(given)
    options = {"family": "vmf", "missing": "drop", "groups": site if groups is None else None}
    fit = SphericalRegression(sample.y, sample.xs, xe, **options).fit(start=vmf_fit)
    table = gsr.cross_validate(fit, cv, groups=groups, start="fit").table
    assert sorted(table["row"]) == list(np.delete(np.arange(80), [3, 50]))
    assert (table.groupby(site[table["row"]])["fold"].nunique() == 1).all()
    assert table["fold"].nunique() == {4: 4, "loo": 8}.get(cv, 3)


def test_a_level_that_only_the_held_out_rows_have(sample):
    xe = np.column_stack([sample.xe, np.arange(80) < 10])
    for xs in (sample.xs, None):
        fit = SphericalRegression(sample.y, xs, xe, family="vmf").fit(n_starts=2)
        assert np.isfinite(gsr.cross_validate(fit, HALVES[:1]).loglik)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"cv": cv}, "cv") for cv in ("leave", 1, 81, 2.5, [([0, 1], [2])], [([0], [99])])),
        ({"cv": 3, "groups": np.arange(80) % 2}, "as many groups"),
        ({"groups": np.arange(79)}, "79 rows"),
        ({"groups": [None, *range(79)]}, "row 0 is missing"),
        ({"start": "warm"}, "start"),
    ],
)
def test_bad_folds(fit, options, message):
    with pytest.raises(gsr.InputError, match=message):
        gsr.cross_validate(fit, **options)


@pytest.mark.parametrize("cv", ["loo", LeaveOneOut()])
def test_leave_one_out_takes_linear_memory(cv):
    rows = Estimate.of(SphericalRegression(gsr.datasets.simulate(1500).y, family="vmf").fit())
    tracemalloc.start()
    partition = Partition(cv, rows.design, None, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(partition.splits) == 1500
    assert peak < 1500**2  # a list of training rows for each fold takes eight times that


def test_the_table_has_competitors_baselines_and_paired_errors(fit, vmf_fit, sample):
    paine = gsr.PaineRegression(sample.y, sample.xs, sample.xe, family="isotropic", structure=2)
    fits = {"vmf": vmf_fit, "svmf": fit, "paine": paine.fit(n_starts=1)}
    table = gsr.compare_models(fits, HALVES, n_starts=2)
    assert list(table.index) == [*fits, "constant mean", "least squares"]
    assert table["aic"].idxmin() == "svmf"
    assert (table["cv_loglik"] < table["loglik"])[list(fits)].all()
    assert fits["paine"]._estimate.logpdf(fit._estimate.design.data).sum() == pytest.approx(
        fits["paine"].loglik
    )

    x = np.hstack([sample.xs, sample.xe])
    linear = cross_val_predict(LinearRegression(), x, sample.y, cv=HALVES)
    cosines = np.vecdot(linear, sample.y) / np.linalg.norm(linear, axis=1)
    assert table.loc["least squares", "cv_mse"] == pytest.approx(np.mean(2 - 2 * cosines))
    constant = sum(
        vonmises_fisher(*vonmises_fisher.fit(sample.y[train])).logpdf(sample.y[test]).sum()
        for train, test in HALVES
    )
    assert table.loc["constant mean", "cv_loglik"] == pytest.approx(constant, rel=1e-4)

    logpdf = {
        k: gsr.cross_validate(fits[k], HALVES, n_starts=2).table["logpdf"] for k in ("vmf", "svmf")
    }
    behind = logpdf["vmf"] - logpdf["svmf"]  # forty rows are too few for a free base
    found = table.loc["svmf", ["delta_cv_loglik", "delta_cv_loglik_se"]].astype(float)
    assert_allclose(found, [behind.sum(), 80 * behind.sem()])
    with pytest.raises(gsr.InputError, match="another response"):
        gsr.compare_models([fit, SphericalRegression(sample.xs, family="vmf").fit()])


def test_a1_buys_no_likelihood_in_the_table(ridge):
    light = reference.midatlantic(family=gsr.ScaledVonMisesFisherFamily(0.5)).fit(start=ridge)
    table = gsr.compare_models({"1": ridge, "0.5": light}, 5, start="fit", baselines=False)
    assert ridge.aic - light.aic == pytest.approx(140 * np.log(2), abs=2)
    assert np.ptp(table["aic"]) < 2
    assert np.ptp(table["cv_loglik"]) < 2
    assert "does not integrate to 1" in table.attrs["notes"][0]
    assert re.search("AIC about 9[5-9] too low", " ".join(light.summary().split()))


def test_families_are_compared_under_normalised_densities_at_low_concentration():
    z = gsr.ScaledVonMisesFisher(5, [1, 2, 0.5]).sample(300, seed=0)
    fits = {k: SphericalRegression(z, family=k).fit() for k in ("vmf", "svmf", "svmf_normalised")}
    table, exact = gsr.compare_models(fits), fits["svmf_normalised"]
    assert fits["svmf"].aic > exact.aic + 30
    assert_allclose(table["aic"], [fits["vmf"].aic, exact.aic, exact.aic])
    assert_allclose(table["normalising"], [0, exact.loglik - fits["svmf"].loglik, 0])
    assert table.loc["svmf", "aicc"] == pytest.approx(exact.aic + 2 * 5 * 6 / (600 - 5 - 1))
    assert exact.aicc == table.loc["svmf_normalised", "aicc"]
    test = gsr.likelihood_ratio_test(fits["vmf"], fits["svmf"], method="chi2")
    assert test.matched_statistic == pytest.approx(2 * (exact.loglik - fits["vmf"].loglik))
