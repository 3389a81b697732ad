"""The projected link: its choice, its κ, and what tells direction from scatter."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import geosphreg as gsr
from tests.surfaces import unit

pytestmark = pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")


def fitted(terms, frame, **options):
    return gsr.SphericalRegression.from_formula(
        f"angle(a) ~ {terms}", frame, units="radians", **options
    ).fit()


def animals(seed, kappas, turn):
    rng, animal = np.random.default_rng(seed), np.repeat(np.arange(20), 20)
    is_b = rng.random(400) < 0.5
    mean = rng.normal(1, 0.3, 20)[animal] + np.radians(turn) * is_b
    a = rng.vonmises(mean, np.where(is_b, *kappas[::-1]))
    return pd.DataFrame({"a": a, "g": np.where(is_b, "b", "a"), "id": animal})


def test_with_esag_errors_on_the_circle_it_is_the_projected_normal():
    x = (rng := np.random.default_rng(0)).normal(size=200)
    noisy = np.column_stack([1 + x, 0.5 - x]) + rng.normal(size=(200, 2))
    y = noisy / np.linalg.norm(noisy, axis=1, keepdims=True)

    def cost(W):
        m = np.column_stack([x, np.ones(200)]) @ W.reshape(2, 2).T
        a = np.vecdot(m, y)
        radial = np.log(1 + a * stats.norm.cdf(a) / stats.norm.pdf(a))
        return np.sum(np.vecdot(m, m) / 2 + np.log(2 * np.pi) - radial)

    best = optimize.minimize(cost, np.zeros(4))
    fit = gsr.SphericalRegression(y, xe=x, link="projected", family="esag", standardize=False).fit()
    assert (fit.n_params, fit.loglik) == (4, pytest.approx(-best.fun))
    assert_allclose(fit.link.W.ravel(), best.x, atol=1e-4)
    assert_allclose(fit.conf_int()["std_err"][1:], np.sqrt(best.hess_inv.diagonal()), rtol=0.15)
    assert fit.errors.kappa == pytest.approx(
        np.linalg.norm(fit.model.design()["xe"] @ fit.link.W.T, axis=1).mean()
    )


def test_kappa_holds_the_truth_after_full_turns():
    frame = pd.read_csv(Path(__file__).parents[1] / "cases/full_turns_kappa.csv")
    fit = gsr.SphericalRegression.from_formula("bearing(heading) ~ s(t)", frame).fit()
    lower, upper = fit.conf_int().loc["kappa", ["lower", "upper"]]
    assert 400 < lower < 821 < upper < 3000
    assert fit.edf < 25


@pytest.mark.parametrize("link", ["auto", "projected"])
def test_kappa_and_the_effect_describe_wide_data(link):
    fits = [fitted("g + re(id)", animals(seed, (1.2, 1.2), 30), link=link) for seed in range(5)]
    kappas = pd.DataFrame([fit.conf_int().loc["kappa"] for fit in fits])
    effects = pd.concat([fit.effects() for fit in fits])
    assert kappas["estimate"].mean() == pytest.approx(1.2, abs=0.15)
    for table, truth, widest in ((kappas, 1.2, 0.6), (effects, 30, 40)):
        assert ((table["lower"] < truth) & (table["upper"] > truth)).sum() >= 4
        assert (table["upper"] - table["lower"]).max() < widest


def test_an_effect_within_levels_is_as_well_known_as_under_the_mobius_link():
    frame = animals(0, (30, 30), 30)
    ours, usual = (fitted("g + re(id)", frame, link=k).effects() for k in ("projected", "mobius"))
    assert ours["lower"].item() < 30 < ours["upper"].item()
    assert_allclose(ours["upper"] - ours["lower"], usual["upper"] - usual["lower"], rtol=0.25)


@pytest.mark.parametrize("options", [{}, {"link": "mobius"}], ids=str)
def test_unequal_scatter_is_no_effect_on_the_mean(options):
    fits = [fitted("g + re(id)", animals(seed, (0.8, 2.5), 0), **options) for seed in range(10)]
    tables = pd.DataFrame([gsr.anova(fit, n_resamples=199)["pvalue"] for fit in fits])
    assert (tables["g"] < 0.05).sum() <= 2
    if options:
        assert "link='projected'" in fits[0].summary()
    else:
        assert (tables["kappa(g)"] < 0.01).all()
        ratios = pd.concat([fit.kappa_effects() for fit in fits])
        assert ((ratios["lower"] < 2.5 / 0.8) & (ratios["upper"] > 2.5 / 0.8)).sum() >= 8


@pytest.mark.parametrize("penalty", ["auto", None])
def test_a_turn_is_no_effect_on_the_scatter_and_a_reversal_is_one_on_the_mean(penalty):
    for turn in (60, 180):
        fit = fitted("g", animals(1, (3, 3), turn), link="projected", penalty=penalty)
        assert gsr.anova(fit)["pvalue"].lt(0.01).to_dict() == {"g": True, "kappa(g)": False}


def test_the_mobius_link_is_kept_where_it_is_named_or_the_rows_are_close():
    tight, wide = animals(0, (20, 60), 10), animals(0, (0.8, 2.5), 0)
    assert "mobius link," in repr(fitted("g + re(id)", tight))
    assert "mobius link," in repr(fitted("g + re(id)", wide, link="mobius"))
    fit = fitted("g + re(id)", wide)
    assert "projected link (chosen by marginal likelihood)" in fit.summary().splitlines()[0]
    assert_allclose(fit.model.fit(start=fit).predict(), fit.predict(), atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("zebrafish", -1.6), ("songbirds", -1.25)])
def test_a_smooth_beside_a_term_of_kappa_predicts_wide_data(shared, name, least):
    frame = pd.read_csv(shared / f"data/field/{name}.csv")
    x = "xyz(xs1, xs2)" if "xs1" in frame else "xe1"
    formula = f"xyz(y1, y2) ~ s({x}) | {x}"
    fit = gsr.SphericalRegression.from_formula(formula, frame[frame["fold"] > 1]).fit()
    assert fit.converged
    assert fit.logpdf(frame[frame["fold"] <= 1]).mean() > least


def waving(rng, n, p, sd):
    """A mean that fades and reverses, under noise that grows with x."""
    x, z = rng.uniform(0, 10, n), rng.normal(size=n)
    m = np.column_stack([np.sin(x / 2), np.full((n, p - 1), 0.2)])
    y = unit(m + np.outer(np.exp(0.1 * (x - 5)), sd) * rng.normal(size=(n, p)))
    return pd.DataFrame(y, columns=list("abc"[:p])).assign(x=x, z=z)


def scores(terms, n, p, sd, seed, *options):
    rng, response = np.random.default_rng(seed), f"xyz({', '.join('abc'[:p])})"
    known, new = waving(rng, n, p, sd), waving(rng, 300, p, sd)
    for bar, own in zip(terms, options, strict=True):
        formula = f"{response} ~ x + z + s(x) {bar}"
        fit = gsr.SphericalRegression.from_formula(formula, known, **own).fit()
        assert fit.converged
        yield fit.logpdf(new).mean()


@pytest.mark.parametrize("link", ["mobius", "projected"])
@pytest.mark.parametrize(("n", "sd"), [(40, 0.8), (40, 0.15), (120, 0.8)])
def test_slopes_of_kappa_stay_finite_beside_a_smooth(link, n, sd):
    options = {"link": link, "family": "esag"}
    plain, sloped = scores(["", "| x + z"], n, 2, sd, 0, options, options)
    assert sloped > plain - 0.25


@pytest.mark.parametrize("seed", range(3))
def test_wide_oval_errors_do_not_spin_where_the_mean_fades(seed):
    options = ({"link": "projected", "family": family} for family in ("vmf", "svmf_normalised"))
    round_, oval = scores(["", ""], 60, 3, [0.7, 0.7, 0.2], seed, *options)
    assert oval > round_ - 0.2


def test_a_reversal_of_wide_groups_is_a_change_of_direction():
    rng, g = np.random.default_rng(0), np.repeat(["a", "b"], 150)
    for _ in range(15):
        frame = pd.DataFrame({"a": rng.vonmises(1 + np.pi * (g == "b"), 1), "g": g})
        assert (
            gsr.anova(fitted("g", frame, link="projected"), n_resamples=199)["pvalue"]["g"] < 0.01
        )


@pytest.mark.slow
def test_a_term_that_scales_a_turning_mean_is_sent_after_the_bar():
    rng = np.random.default_rng(0)
    x, z = rng.uniform(0, 1, (2, 300))
    frame = pd.DataFrame({"a": rng.vonmises(2 * np.pi * x, np.exp(0.5 + 2 * z)), "x": x, "z": z})
    assert "put it after the bar" in fitted("s(x) + z", frame).summary(parameters=False)
    assert "put it after the bar" not in fitted("s(x) + z | z", frame).summary(parameters=False)


def test_a_turn_of_bearings_that_go_all_round_is_named():
    rng = np.random.default_rng(0)
    t, x = rng.random((2, 300))
    frame = pd.DataFrame({"t": t, "x": x, "a": 2 * np.pi * t + 0.7 * x + rng.normal(0, 0.25, 300)})
    with pytest.warns(gsr.InferenceWarning, match=r"x seems to turn every mean.*as in s\(t, x\)"):
        fitted("s(t) + x", frame.assign(a=frame["a"] % (2 * np.pi)))
    level = frame.assign(a=(frame["a"] - 0.7 * x) % (2 * np.pi))
    assert "seems to turn" not in str(fitted("s(t) + x", level).summary())
