"""Counting parameters, testing terms, and their effects in degrees."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2, f_oneway, kstest

import geosphreg as gsr
from geosphreg import SphericalRegression
from geosphreg._data import Data
from geosphreg.geometry._groups import DIRECTIONS
from geosphreg.inference.tests._score import LinearTest
from geosphreg.inference.uncertainty._angle_interval import angle_interval
from geosphreg.inference.uncertainty._base import Uncertainty
from tests import custom
from tests.sites import COLUMNS, sites

pytestmark = pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")


def scattered(mean, spread, seed=0):
    noise = spread * np.random.default_rng(seed).normal(size=mean.shape)
    return gsr.geometry.exp(mean, noise - np.vecdot(noise, mean)[:, None] * mean)


def levels(count, p=3, n=60):
    level = np.arange(n) % count
    means = np.eye(p)[0] + 0.3 * np.random.default_rng(1).normal(size=(count, p))
    means /= np.linalg.norm(means, axis=1, keepdims=True)
    return scattered(means[level], 0.1), np.eye(count)[level, 1:]


@pytest.mark.parametrize(
    ("count", "p", "options", "expected"),
    [
        *(
            (count, p, {"family": "vmf"}, count * (p - 1) + 1)
            for count in (2, 5)
            for p in (2, 3, 5)
        ),
        (2, 3, {}, 4 + 2 + 2),  # two means, the angle of the axes at each, kappa and a scale
        (3, 3, {}, 6 + 3 + 2),
        (4, 3, {}, 8 + 3 + 2),
        (3, 3, {"base": "mean"}, 6 + 1 + 2),
        (3, 3, {"base": "b01"}, 6 + 3 + 2),
        (3, 3, {"family": "vmf", "xk": np.arange(60)}, 6 + 2),
    ],
)
def test_one_factor_identifies_a_mean_for_each_level(count, p, options, expected):
    y, xe = levels(count, p)
    model = SphericalRegression(y, xe=xe, **options)
    assert model.n_params == model.fit(n_starts=1).n_params == expected


def test_other_designs_with_few_sites():
    y, xe = levels(3)
    assert gsr.PaineRegression(y, xe=xe, family="isotropic").n_params == 6 + 1
    assert gsr.PaineRegression(y, xe=xe).n_params == 6 + 3 + 2
    assert SphericalRegression(y, np.eye(3)[np.arange(60) % 3], family="vmf").n_params == 6 + 1
    assert SphericalRegression(y, xe=np.arange(60) % 4 * 1e6, family="vmf").n_params == 6 + 1
    cells = np.column_stack([np.arange(60) % 2, np.arange(60) // 30])
    null, fit = (SphericalRegression(y, xe=x, family="vmf").fit() for x in (cells[:, :1], cells))
    assert (null.n_params, fit.n_params) == (5, 9)
    assert null.aic == pytest.approx(10 - 2 * null.loglik)


def test_on_a_short_arc_a_factors_test_is_the_f_test():
    rng, level = np.random.default_rng(0), np.arange(24) % 3
    theta = 0.01 * (rng.normal(size=24) + 0.6 * (level == 2))
    frame = pd.DataFrame({"theta": theta, "kind": np.array(list("abc"))[level]})
    model = SphericalRegression.from_frame(frame, "angle:theta", euclidean="kind", units="radians")
    result = gsr.anova(model.fit(), n_resamples=20_000).loc["kind"]
    assert result["df"] == 2
    expected = f_oneway(*(theta[level == k] for k in range(3))).pvalue
    assert result["pvalue"] == pytest.approx(expected, abs=0.01)


def test_with_many_rows_the_statistic_is_the_likelihood_ratio():
    xe = np.random.default_rng(1).normal(size=(900, 3))
    y = scattered(gsr.geometry.from_latlon(*3 * xe.T[:2], units="degrees"), 0.05)
    null, fit = (
        SphericalRegression(y, xe=x, family="vmf").fit(n_starts=4) for x in (xe[:, :2], xe)
    )
    table = gsr.anova(fit, n_resamples=9999)
    assert list(table["pvalue"][:2]) == [1e-4, 1e-4]
    statistic, df, pvalue = table.loc["xe3"]
    assert statistic == pytest.approx(2 * (fit.loglik - null.loglik), abs=0.2)
    assert pvalue == pytest.approx(chi2.sf(statistic, df), abs=0.02)


@pytest.mark.parametrize("clustered", [False, True])
def test_pvalues_are_uniform_under_errors_that_differ_by_row(clustered):
    rng, groups, pvalues = np.random.default_rng(0), np.arange(36) // 2, []
    x = rng.uniform(0, 2, 18)[groups] ** 2
    slopes, added = (np.kron(column[:, None, None], np.eye(2)) for column in (np.ones(36), x))
    noise = np.where((x > 1.2)[:, None, None], np.diag([1, 0.2]), np.diag([0.2, 1]))
    for _ in range(400):
        errors = rng.normal(size=(36, 2)) + clustered * rng.normal(size=(18, 2))[groups]
        test = LinearTest(np.vecdot(noise, errors[:, None]), slopes, added, np.ones(36))
        outcome = test.clustered(groups, 99, rng) if clustered else test.independent(noise, 99, rng)
        pvalues.append(outcome.pvalue)
    assert np.mean(np.array(pvalues) <= 0.05) == pytest.approx(0.05, abs=0.03)
    assert kstest(pvalues, "uniform").statistic < 0.09


def test_the_only_term_is_tested_at_its_level():
    """Without it b01 is not identified, and the likelihood ratio is not chi-squared."""
    xe, pvalues = np.linspace(-1, 1, 20), []
    for seed in range(100):
        y = scattered(np.tile([0.0, 0, 1], (20, 1)), 0.2, seed)
        fit = SphericalRegression(y, xe=xe, family="vmf").fit(n_starts=1)
        pvalues.append(gsr.anova(fit, n_resamples=99, seed=seed)["pvalue"].item())
    assert kstest(pvalues, "uniform").statistic < 0.14


def test_a_level_with_three_rows_can_be_significant():
    rare = np.arange(40) < 3
    y = scattered(gsr.geometry.from_latlon(20 * rare, 0 * rare, units="degrees"), 0.05)
    assert gsr.anova(SphericalRegression(y, xe=rare).fit())["pvalue"].item() < 0.001


def test_a_term_that_reverses_the_direction_is_found():
    is_reversed = np.arange(40) < 12
    y = scattered(np.outer(1 - 2 * is_reversed, [0.0, 0, 1]), 0.1)
    fit = SphericalRegression(y, xe=is_reversed, family="vmf").fit()
    assert gsr.anova(fit)["pvalue"].item() < 0.001
    assert fit.effects()["degrees"].item() > 175


def test_terms_of_the_concentration(sample):
    y = scattered(
        sample.params.link(sample.xs, np.c_[sample.xe, np.ones(80)]),
        0.1 * 2 ** sample.xs[:, :1] * 2**sample.xe,
    )
    xk = pd.DataFrame({"acts": sample.xe[:, 0], "idle": np.arange(80) % 2})
    table = gsr.anova(SphericalRegression(y, sample.xs, sample.xe, xk=xk).fit(n_starts=4))
    assert list(table.index) == ["xs", "xe1", "kappa(acts)", "kappa(idle)"]
    assert list(table["df"]) == [6, 2, 1, 1]
    assert list(table["pvalue"] < 0.01) == [True, True, True, False]


@pytest.mark.parametrize("link", ["rotation", custom.Linear()], ids=["rotation", "own"])
def test_terms_of_other_links(sample, link):
    xe = np.column_stack([sample.xe, np.arange(80) % 2])
    mean = np.column_stack([0.3 * xe[:, 0], 0 * xe[:, 0], np.ones(80)])
    mean = sample.xs if link == "rotation" else mean / np.linalg.norm(mean, axis=1, keepdims=True)
    covariates = {"xs": sample.xs} if link == "rotation" else {"xe": xe}
    model = SphericalRegression(scattered(mean, 0.05), **covariates, link=link, family="vmf")
    found = gsr.anova(model.fit(n_starts=1))["pvalue"] < 0.01
    assert list(found) == ([True] if link == "rotation" else [True, False])


@pytest.fixture(scope="module")
def table_fit():
    return SphericalRegression.from_frame(sites(), **COLUMNS).fit(n_starts=8)


def test_effects_are_angles_between_predictions(table_fit):
    frame, effects = sites(), table_fit.effects()
    assert list(effects.index) == ["lat,lon", "age", "rock[grès]", "rock[tuff]"]
    assert list(gsr.anova(table_fit)["df"].items()) == [("lat,lon", 6), ("age", 2), ("rock", 4)]
    for label, column, values in (
        ("age", "age", frame["age"].quantile([0.25, 0.75])),
        ("rock[tuff]", "rock", ["basalt", "tuff"]),
    ):
        tables = [frame.assign(**{column: value}) for value in values]
        angles = gsr.geometry.distance(*map(table_fit.predict, tables))
        assert effects.loc[label, "degrees"] == pytest.approx(np.degrees(angles).mean())
        before, after = (table_fit.predict(table, coordinates=True) for table in tables)
        change = ((after - before + 180) % 360 - 180).mean()
        assert_allclose(effects.loc[label, ["delta_dec", "delta_inc"]], change)
    assert list(effects["lower"] > 0) == [True, True, False, False]
    assert (effects["lower"] <= effects["degrees"]).all()
    assert (effects["degrees"] < effects["upper"]).all()


def test_a_clear_effect_is_found_where_omega_is_not_identified():
    group = np.arange(60) % 2
    y = scattered(gsr.geometry.from_latlon(21 * group, 0 * group, units="degrees"), 0.1)
    effect = SphericalRegression(y, xe=group, family="vmf").fit().effects().loc["xe1"]
    error = np.degrees(0.1) * np.sqrt(2 / 30)
    assert effect["lower"] < 21 < effect["upper"]
    assert effect["upper"] - effect["lower"] == pytest.approx(2 * 1.96 * error, rel=0.2)


@pytest.mark.parametrize("length", [0, 0.01, 0.03, 0.2])
def test_intervals_for_an_angle_cover_down_to_zero(length):
    class Known(Uncertainty):
        def root(self, quantity, along=None):
            return 0.01 * np.eye(3, 4)[:, None] * [[0], [1]]

    rng, hits, ends = np.random.default_rng(0), [], [Data.from_rows(1)] * 2
    spec = SimpleNamespace(processes=(), penalty=None, link=gsr.LinkModel())
    design = SimpleNamespace(group=DIRECTIONS)
    for chord in np.array([length, 0, 0]) + 0.01 * rng.normal(size=(200, 1, 3)):
        means = np.c_[chord * [[-0.5], [0.5]], np.full(2, np.sqrt(1 - np.sum(chord**2) / 4))]
        fit = SimpleNamespace(mean=lambda _, means=means: means, spec=spec, design=design)
        _, (low, high) = angle_interval(ends, Known(fit), np.ones(1), 0.8)
        hits.append(low <= length <= high)
    assert np.mean(hits) == pytest.approx(0.8, abs=0.07)


def test_weights_count_rows_in_effects_and_tests(sample, vmf_fit):
    weights = 1 + np.arange(80) % 3
    xe, rows = np.c_[sample.xe, np.arange(80) % 5], np.repeat(np.arange(80), weights)
    weighted, repeated = (
        SphericalRegression(sample.y[k], sample.xs[k], xe[k], family="vmf", weights=w).fit()
        for k, w in ((slice(None), weights), (rows, None))
    )
    assert_allclose(weighted.effects()["degrees"], repeated.effects()["degrees"], rtol=1e-4)
    assert_allclose(gsr.anova(weighted).loc["xe2"], gsr.anova(repeated).loc["xe2"], rtol=1e-3)


def test_the_summary_opens_with_what_a_user_needs(table_fit):
    text, y, mean = table_fit.summary(), table_fit.model.y, table_fit.predict()
    centre = y.sum(axis=0) / np.linalg.norm(y.sum(axis=0))
    dec, inc = gsr.geometry.to_decinc(centre[None])
    expected = [
        f"dec {dec[0]:.4g}, inc {inc[0]:.4g}",
        f"{np.degrees(table_fit.residuals('geodesic')).mean():.3g} degrees",
        f"{1 - np.sum((y - mean) ** 2) / np.sum((y - centre) ** 2):.1%}",
        f"{table_fit.effects().loc['age', 'degrees']:.3g}",
        f"{gsr.anova(table_fit).loc['rock', 'pvalue']:.3f}",
        "Omega[",
        "B0[1]",
        "standard errors: jackknife, since",
    ]
    places = [text.index(piece) for piece in expected]
    assert places == sorted(places)
    assert "Omega" not in table_fit.summary(parameters=False)


def test_the_summary_of_a_large_model_leaves_out_its_refits():
    wide = gsr.datasets.simulate(n=120, p=9, qs=0, qe=9, seed=0)
    fit = SphericalRegression(wide.y, xe=wide.xe).fit(start=wide.params)
    text = " ".join(fit.summary(covariance="observed", parameters=False).split())
    assert "geosphreg.anova(fit)" in text
    assert "fit.effects()" in text


def test_a_circular_summary_is_in_angles():
    theta_x = np.linspace(-60, 60, 30)
    text = gsr.fit_circular(40 + theta_x + np.cos(17 * theta_x), theta_x, units="degrees").summary()
    assert re.search(r"theta 40\S* \(degrees\).*\+(59|60|61|62)", text, re.DOTALL)


def test_the_summary_is_html_in_a_notebook(sample):
    xe = pd.DataFrame({"<b>&": sample.xe[:, 0]})
    html = (
        SphericalRegression(sample.y, xe=xe, family="vmf").fit(n_starts=1).summary()._repr_html_()
    )
    assert "<th>&lt;b&gt;&amp;</th>" in html
    assert "<b>" not in html


def test_a_model_without_covariates_has_no_terms(sample):
    fit = SphericalRegression(sample.y, family="vmf").fit()
    assert fit.effects().empty
    assert gsr.anova(fit).empty
    assert "Dispersion explained: 0.0%" in fit.summary()
