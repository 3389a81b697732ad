"""A fit and its tests do not depend on origins, or on what levels are called."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

import geosphreg as gsr
from tests.draws import generators

pytestmark = pytest.mark.filterwarnings("ignore::geosphreg.GeosphregWarning")


def fitted(terms, frame, **options):
    return gsr.SphericalRegression.from_formula(
        f"decinc(dec, inc) ~ {terms}", frame, **options
    ).fit()


@pytest.fixture(scope="module")
def rocks():
    rng, n = np.random.default_rng(0), 150
    t, b, lat, lon = rng.uniform(-15, 15, (4, n))
    rock, noise = rng.choice(list("abc"), n), rng.normal(0, 2, (2, n))
    dec = 60 + 3 * (rock == "b") + t * (1 + 0.3 * (rock == "c") + 0.05 * b) + lat / 2 + noise[0]
    inc = 20 + lon / 3 + 4 * (rock == "c") + noise[1]
    return pd.DataFrame(
        {"dec": dec, "inc": inc, "t": t, "b": b, "lat": lat, "lon": lon, "rock": rock}
    )


def renamed(frame):
    return frame.assign(rock=frame["rock"].map({"a": "z", "b": "y", "c": "x"}))


@pytest.mark.parametrize(
    "options", [{}, {"standardize": False}, {"penalty": None, "family": "vmf"}]
)
def test_a_margin_is_tested_alike_for_any_origin_and_reference(rocks, options):
    first, *others = (
        gsr.anova(fitted("t * rock", frame, **options))
        for frame in (rocks, rocks.assign(t=rocks["t"] + 2005), renamed(rocks))
    )
    assert first.loc["rock", "pvalue"] < 0.01
    for other in others:
        assert_allclose(other["statistic"], first["statistic"], rtol=0.01)


@pytest.mark.parametrize("options", [{"penalty": None}, {"link": "mu_h"}, {"link": "mu_w"}])
def test_a_curved_link_does_not_rebuild_a_margin_from_its_interaction(options):
    """The statistic is about that of the additive model, which is the true one."""
    rng, n = np.random.default_rng(0), 150
    t, rock, noise = rng.uniform(-2, 2, n), rng.integers(3, size=n), rng.normal(0, 3, (2, n))
    frame = pd.DataFrame({"dec": 1.5 * t + noise[0], "inc": 5 * rock + noise[1], "t": t})
    additive, crossed = (
        gsr.anova(fitted(terms, frame.assign(rock=rock), family="vmf", **options)).loc["t"]
        for terms in ("t + C(rock)", "t * C(rock)")
    )
    assert crossed["pvalue"] < 0.001
    assert crossed["statistic"] == pytest.approx(additive["statistic"], rel=0.25)


def test_a_margin_of_kappa_is_too(rocks):
    first, other = (
        gsr.anova(fitted("t | t * rock", frame))
        for frame in (rocks, rocks.assign(t=rocks["t"] + 2005))
    )
    assert_allclose(other["statistic"], first["statistic"], rtol=0.01)


@pytest.mark.parametrize("terms", ["t * b", "t * b * rock + latlon(lat, lon)"])
def test_an_interaction_survives_a_distant_origin(rocks, terms):
    near, far = (fitted(terms, rocks.assign(t=rocks["t"] + shift)) for shift in (0, 1e7))
    assert_allclose(far.predict(), near.predict(), atol=1e-4)


@pytest.mark.parametrize("terms", ["latlon(lat, lon) + rock", "latlon(lat, lon) + rock * t + s(b)"])
def test_the_names_of_levels_change_nothing(rocks, terms):
    first, other = fitted(terms, rocks), fitted(terms, renamed(rocks))
    # A penalised fit may stop this far short along a ridge. It is a tenth of a standard error.
    assert_allclose(other.predict(), first.predict(), atol=1e-3)
    assert_allclose(
        gsr.confidence_region(other).radii, gsr.confidence_region(first).radii, rtol=0.03
    )


def test_nor_do_they_under_the_projected_link(rocks):
    wide = rocks.assign(
        dec=rocks["dec"] + 12 * rocks["b"] + 20 * (rocks["rock"] == "c"), inc=rocks["inc"] - 20
    )
    first, other = fitted("rock + s(b)", wide), fitted("rock + s(b)", renamed(wide))
    assert "projected link" in repr(first)
    assert_allclose(other.predict(), first.predict(), atol=1e-3)


def test_a_term_that_adds_nothing_is_told_why_it_has_no_test(rocks):
    fit = fitted("t + twice + one + b", rocks.assign(twice=2 * rocks["t"], one=1.0))
    with pytest.warns(gsr.InferenceWarning, match="constant, or collinear"):
        table = gsr.anova(fit)
    assert table["pvalue"].isna().to_dict() == {"t": True, "twice": True, "one": True, "b": False}
    assert "too few" not in " ".join(table.attrs["notes"])


@settings(max_examples=15)
@given(rng=generators)
def test_a_terms_own_effect_is_orthonormal_and_clear_of_its_margins(rocks, rng):
    frame = rocks.assign(w=rng.uniform(0.2, 3, 150), t=rocks["t"] + rng.normal(0, 1e4))
    model = gsr.SphericalRegression.from_formula(
        "decinc(dec, inc) ~ t * rock", frame, weights="w", standardize=False
    )
    data, (t, rock, both) = model._design.data, model._spec.terms
    own, shares = both.whitening(data.xe, data.weights) @ data.xe, data.weights / data.weights.sum()
    assert_allclose(own * shares @ own.T, np.eye(2), atol=1e-8)
    margins = data.xe[[*t.span, *rock.span, -1]]
    assert_allclose(own * shares @ margins.T / np.abs(margins).max(axis=1), 0, atol=1e-8)
