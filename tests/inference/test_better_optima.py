"""Tests, tables and comparisons say so when they meet a better optimum than a given fit."""

import warnings

import numpy as np
import pytest

import geosphreg as gsr


@pytest.fixture(scope="module")
def poor(vmf_fit):
    """The von Mises-Fisher model, at a regular optimum far below its best."""
    optima = vmf_fit.model.fit(n_starts=60).optima
    lower = next(o for o in optima if o.status == "regular" and o.loglik < vmf_fit.loglik - 5)
    return vmf_fit.model.fit(start=lower.params)


def test_a_table_lends_each_model_the_others_links(poor, vmf_fit, fit):
    with pytest.warns(gsr.SearchWarning, match="'round' is not at its best optimum"):
        table = gsr.compare_models({"round": poor, "oval": fit})
    assert table.loc["round", "loglik"] == poor.loglik
    assert list(table.attrs["better"]) == ["round"]
    mended = poor.model.fit(start=table.attrs["better"]["round"])
    assert mended.loglik == pytest.approx(vmf_fit.loglik)


@pytest.mark.parametrize("method", ["bootstrap", "chi2"])
def test_a_likelihood_ratio_test_says_which_fit_to_mend(poor, vmf_fit, sample, method):
    oval = gsr.SphericalRegression(sample.y, sample.xs, sample.xe, base="mean").fit(start=vmf_fit)
    with pytest.warns(gsr.SearchWarning, match=r"start=test.better\['null_fit'\]"):
        test = gsr.likelihood_ratio_test(poor, oval, n_resamples=2, method=method)
    assert test.statistic == pytest.approx(2 * (oval.loglik - poor.loglik))
    assert poor.model.fit(start=test.better["null_fit"]).loglik == pytest.approx(vmf_fit.loglik)


def test_a_comparison_of_routes_says_when_it_betters_its_start(poor, sample):
    with pytest.warns(gsr.SearchWarning, match="the model reaches"):
        gsr.compare_parameterisations(poor.model, starts=[poor, sample.params], routes=["manifold"])


def test_fits_at_their_best_are_left_in_peace(vmf_fit, fit, sample):
    others = [{"xs": sample.xs}, {"xe": sample.xe}, {}, {"xs": sample.xs, "link": "projective"}]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gsr.GeosphregWarning)
        fits = [gsr.SphericalRegression(sample.y, **each, family="vmf").fit() for each in others]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = gsr.compare_models([fit, vmf_fit, *fits])
        assert gsr.likelihood_ratio_test(vmf_fit, fit, n_resamples=1).better == {}
    assert table.attrs["better"] == {}
    assert np.isfinite(table["aic"]).all()
